"""R's .rds and .rda. These functions run in a process of their own.

rdata parses the file. Its conversion drops the attributes that make dates and labels, so that is done here.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.problems import InputError, Notes, listing, suggestion
from sae_core.data.tables.formats.native import check_size
from sae_core.data.tables.formats.values import ValueLabels

_LATIN_1 = 1 << 2  # a flag of a string


def read_r(
    name: str, content: bytes, sheet: str | None, undecoded: bool
) -> tuple[pd.DataFrame, ValueLabels, list[str], bool, Notes]:
    """The table, its labels, the names of all tables, and whether its text has a sign for each byte."""
    root, notes = _parse(name, content), Notes()
    tables = dict(_tables(root, ""))
    if not tables:
        raise InputError(f"{name} holds no data frame. In R, save one with saveRDS() or write.csv().", "file")
    names = [title for title in tables if title]
    chosen = max(tables, key=lambda title: _size(tables[title]))
    if sheet is not None and names:
        matches = [title for title in names if title.casefold() == sheet.strip().casefold()]
        if not matches:
            raise InputError(f"{name} has no data frame '{sheet}'. {suggestion(sheet, names)}", "sheet")
        chosen = sheet if sheet in matches else matches[0]
    elif len(names) > 1:
        notes.warn(f"{name}: read '{chosen}', the largest of {listing(names)}. Set 'sheet' for another.")
    try:
        frame, labels = _Converter(name, undecoded, notes).frame(tables[chosen])
    except UnicodeDecodeError:
        undecoded = True
        frame, labels = _Converter(name, undecoded, notes).frame(tables[chosen])
    return frame, labels, names, undecoded, notes


def _parse(name: str, content: bytes) -> Any:
    from rdata import parser

    spelt_out = 0

    def counted(expand: Any) -> Any:
        def sequence(state: Any) -> Any:  # R stores 1:n as three numbers
            nonlocal spelt_out
            spelt_out += 8 * int(state.value[0])
            check_size(name, int(state.value[0]), 0, spelt_out)
            return expand(state)

        return sequence

    known = parser.DEFAULT_ALTREP_MAP
    expanders = {kind: counted(known[kind]) if b"seq" in kind else known[kind] for kind in known}
    return parser.parse_data(content, altrep_constructor_dict=expanders).object


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        tag = node.tag and (node.tag.referenced_object or node.tag)
        yield tag.value.value.decode(errors="replace") if tag else "", node.value[0]
        node = node.value[1]


def _words(node: Any) -> list[str]:
    return [(one.value or b"").decode(errors="replace") for one in node.value] if node else []


def _tables(node: Any, title: str) -> Iterator[tuple[str, Any]]:
    """Data frames and matrices, also inside lists, named as R would reach them."""
    kind, about = node.info.type.name, dict(_pairs(node.attributes))
    matrix = kind in ("INT", "REAL", "LGL", "STR") and "dim" in about and len(about["dim"].value) == 2
    if matrix or (kind == "VEC" and "data.frame" in _words(about.get("class"))):
        yield title, node
    elif kind in ("LIST", "VEC"):
        keys = _words(about.get("names")) or [""] * len(node.value)
        for number, (key, item) in enumerate(_pairs(node) if kind == "LIST" else zip(keys, node.value), 1):
            yield from _tables(item, f"{title}${key or number}".removeprefix("$"))


def _size(node: Any) -> tuple[bool, int]:
    if node.info.type.name != "VEC":
        return False, len(node.value)
    return True, sum(len(column.value) for column in node.value if hasattr(column.value, "__len__"))


class _Converter:
    def __init__(self, name: str, undecoded: bool, notes: Notes) -> None:
        self.name, self.undecoded, self.notes = name, undecoded, notes
        self.size = 0

    def frame(self, node: Any) -> tuple[pd.DataFrame, ValueLabels]:
        about, labels, left = dict(_pairs(node.attributes)), {}, []
        if node.info.type.name == "VEC":
            row_names, columns = about.get("row.names"), []
            for title, column in zip(self._values(about["names"]), node.value):
                attributes = dict(_pairs(column.attributes))
                wide = "dim" in attributes and np.prod(attributes["dim"].value[1:]) > 1
                if wide or column.info.type.name not in ("INT", "REAL", "LGL", "STR"):
                    left.append(title)
                    continue
                columns.append(self._column(column, attributes).rename(title))
                if "labels" in attributes and (
                    texts := dict(_pairs(attributes["labels"].attributes)).get("names")
                ):
                    pairs = zip(self._values(attributes["labels"]).tolist(), self._values(texts))
                    labels[title] = {code: text for code, text in pairs if pd.notna(code)}
        else:
            row_names, titles = about["dimnames"].value if "dimnames" in about else (None, None)
            height, width = map(int, about["dim"].value)
            check_size(self.name, height, width, 0)
            named = self._values(titles) if titles and titles.value else [f"V{n + 1}" for n in range(width)]
            values = self._values(node).to_numpy().reshape(width, height)
            columns = [pd.Series(cells, name=title) for title, cells in zip(named, values)]
        if row_names is not None and row_names.info.type.name == "STR":
            columns.insert(0, self._values(row_names).rename("row name"))
        if left:
            self.notes.warn(f"{self.name}: left out columns that hold lists or matrices: {listing(left)}.")
        frame = pd.concat(columns, axis=1) if columns else pd.DataFrame()
        check_size(self.name, len(frame), len(frame.columns), 0)
        return frame, labels

    def _count(self, size: int) -> None:
        self.size += size
        check_size(self.name, 0, 0, self.size)

    def _values(self, node: Any) -> pd.Series:
        self._count(8 * len(node.value))
        if node.info.type.name == "STR":
            return pd.Series([self._text(one) for one in node.value], dtype=object)
        if np.ma.is_masked(node.value):
            return pd.Series(node.value.astype(float).filled(np.nan))
        return pd.Series(np.asarray(node.value).astype(node.value.dtype.newbyteorder("=")))

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        return node.value.decode("latin-1" if self.undecoded or node.info.gp & _LATIN_1 else "utf-8")

    def _column(self, node: Any, about: dict[str, Any]) -> pd.Series:
        cells, classes = self._values(node), _words(about.get("class"))
        if "na_values" in about:
            cells = cells.mask(cells.isin(self._values(about["na_values"])))
        if "na_range" in about:
            cells = cells.mask(cells.between(*about["na_range"].value))
        if "factor" in classes:
            levels = self._values(about["levels"]).set_axis(range(1, len(about["levels"].value) + 1))
            self._count(int(cells.map(levels.str.len()).sum()))
            return cells.map(levels)
        if "integer64" in classes:
            whole = pd.Series(cells.to_numpy().view(np.int64))
            return whole.mask(whole == np.iinfo(np.int64).min)
        if "Date" in classes or "POSIXct" in classes:
            seconds = cells.astype(float) * (86_400 if "Date" in classes else 1)
            times = pd.to_datetime(seconds.where(np.isfinite(seconds)).round(), unit="s", utc=True)
            zone = "".join(_words(about.get("tzone"))[:1]) or "UTC"
            return times.dt.tz_convert(zone).dt.strftime("%Y-%m-%d")
        for kind, in_year, form in (("yearqtr", 4, "{}Q{}"), ("yearmon", 12, "{}M{:02}")):
            if kind in classes:
                parts = {value: divmod(round(value * in_year), in_year) for value in cells.dropna().unique()}
                return cells.map({value: form.format(year, n + 1) for value, (year, n) in parts.items()})
        return cells
