"""A file's cells as text, before anything is known about titles or headers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.arrays import Integers
from sae_core.data.tables.limits import MAX_COLUMNS, MAX_SHEET_CELLS, check_limit


@dataclass(frozen=True)
class Grid:
    columns: list[pa.ChunkedArray]  # trimmed text, empty where there is nothing
    widths: Integers | None = None  # cells in each row of a delimited file, if they differ
    delimiter: str = ""

    @classmethod
    def from_rows(cls, name: str, rows: Sequence[Sequence[str]], delimiter: str = "") -> "Grid":
        widths = np.fromiter(map(len, rows), int, len(rows))
        check_limit(name, widths.max(initial=0), MAX_COLUMNS, "columns")
        check_limit(name, widths.max(initial=0) * len(rows), 3 * MAX_SHEET_CELLS, "cells")
        columns = [pa.chunked_array([cells], pa.string()) for cells in zip_longest(*rows, fillvalue="")]
        return cls([pc.utf8_trim_whitespace(c) for c in columns], widths if delimiter else None, delimiter)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, positions: Sequence[int] | Integers) -> list[list[str]]:
        return [[column[int(position)].as_py() for column in self.columns] for position in positions]

    def row(self, position: int) -> list[str]:
        return self.rows([position])[0]
