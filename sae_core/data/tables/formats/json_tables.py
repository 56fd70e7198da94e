"""Tables in JSON: rows under a row of names as the US Census gives them, flat records, and JSON-stat."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.problems import InputError, Notes
from sae_core.data.tables.formats.cubes import Dimension, cube_size, long_table
from sae_core.data.tables.formats.values import cell_text
from sae_core.data.tables.limits import MAX_COLUMNS, MAX_JSON_BYTES, MAX_SHEET_CELLS, check_limit


def is_json(head: str) -> bool:
    return bool(re.match(r'\s*(\{\s*("[^"]*"\s*:|\}\s*$)|\[\s*([\[{\]]|("[^"]*"|[-\d.]+)\s*,))', head))


def read_json(name: str, content: bytes, notes: Notes) -> pd.DataFrame:
    check_limit(name, len(content), MAX_JSON_BYTES, "bytes of JSON")
    check_limit(name, content.count(b"[") + content.count(b"{"), MAX_JSON_BYTES // 40, "lists and records")
    try:
        document = _parse(content)
        if isinstance(document, dict):
            cube = document if "dimension" in document else next(iter(document.values()), None)
            if isinstance(cube, dict) and "dimension" in cube and (cube is document or len(document) == 1):
                return _json_stat(name, cube, notes)
        elif document and all(isinstance(row, list) for row in document):
            return _rows(name, document[0], document[1:])
        elif document and all(isinstance(row, dict) for row in document):
            names = list(dict.fromkeys(key for row in document for key in row))
            check_limit(name, len(names) * len(document), MAX_SHEET_CELLS // 4, "cells")
            return _rows(name, names, [[row.get(key) for key in names] for row in document])
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name} is JSON that is damaged or cut short in row {error.lineno}. Download it again.", "file"
        ) from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        pass  # it has another shape than it seemed to
    if re.search(rb'"type"\s*:\s*"(Feature|Topology)', content[:100_000]):
        raise InputError(
            f"{name} is GeoJSON or TopoJSON: give it as boundaries, and the table as CSV.", "file"
        )
    raise InputError(
        f"{name} is JSON, but not a list of rows, a list of flat records or JSON-stat. Export it as CSV.",
        "file",
    )


def _parse(content: bytes) -> Any:
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return json.loads(b"[" + b",".join(line for line in content.splitlines() if line.strip()) + b"]")


def _rows(name: str, names: list[Any], rows: list[list[Any]]) -> pd.DataFrame:
    check_limit(name, len(names), MAX_COLUMNS, "columns")
    if not all(isinstance(title, str) for title in names) or any(len(row) != len(names) for row in rows):
        raise ValueError("no row of names, or uneven rows")
    columns = []
    for cells in zip(*rows):
        kinds = set(map(type, cells)) - {type(None)}
        if kinds & {list, dict}:
            raise ValueError("nested")
        texts = ("" if cell is None else cell_text(cell) for cell in cells)
        columns.append(pd.Series(cells) if kinds and kinds <= {int, float} else pd.Series(texts, dtype="str"))
    return pd.concat(columns, axis=1).set_axis(names, axis=1) if columns else pd.DataFrame()


def _json_stat(name: str, cube: dict[str, Any], notes: Notes) -> pd.DataFrame:
    dimensions = []
    for key in cube.get("id") or cube["dimension"]["id"]:
        about = cube["dimension"][key]
        labels = about["category"].get("label", {})
        index = about["category"].get("index") or list(labels)
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        dimensions.append(Dimension(about.get("label") or key, [labels.get(c, c) for c in codes], codes))
    size, stored = cube_size(name, dimensions), cube["value"]
    if isinstance(stored, dict):
        values = np.full(size, np.nan)
        values[[int(position) for position in stored]] = np.array(list(stored.values()), float)
    else:
        values = np.array(stored, float).reshape(size)
    if cube.get("status"):
        notes.info(f"{name}: left out the status flags of the figures.")
    return long_table(name, dimensions, pd.Series(values))
