"""Tables of several dimensions, as PC-Axis and JSON-stat store them, laid out with one figure in a row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_core.data.tables.formats.native import check_size


@dataclass(frozen=True)
class Dimension:
    name: str
    labels: Sequence[str]
    codes: Sequence[str] = ()


def cube_size(name: str, dimensions: Sequence[Dimension]) -> int:
    """The number of cells, if the long table is within the limits."""
    rows = math.prod(len(one.labels) for one in dimensions)
    lists = [texts for one in dimensions for texts in (one.labels, one.codes) if texts]
    size = sum(rows // len(texts) * sum(8 + len(text) for text in texts) for texts in lists if rows)
    check_size(name, rows, len(lists), size)
    return rows


def long_table(name: str, dimensions: Sequence[Dimension], values: pd.Series) -> pd.DataFrame:
    """The last dimension changes fastest."""
    step, columns = cube_size(name, dimensions), []
    for one in dimensions:
        step //= len(one.labels)
        positions = np.arange(len(values)) // step % len(one.labels)
        coded = [(f"{one.name} code", one.codes)] if one.codes and one.codes != one.labels else []
        for title, texts in (*coded, (one.name, one.labels)):
            columns.append(pd.Series(pa.array(texts, pa.string()).take(positions), dtype="str", name=title))
    return pd.concat([*columns, values.rename("value")], axis=1)
