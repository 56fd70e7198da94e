"""A file's cells as text, before anything is known about titles or headers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.arrays import Integers, Mask, Texts
from sae_core.data.tables.limits import MAX_COLUMNS, MAX_SHEET_CELLS, check_limit

_BLOCK = 1 << 16
_SHORT, _WIDE = 100, 1000


@dataclass(frozen=True)
class Grid:
    columns: list[pa.ChunkedArray]  # trimmed text, empty where there is nothing
    widths: Integers | None = None  # cells in each row of a delimited file, if they differ
    delimiter: str = ""

    @classmethod
    def from_rows(cls, name: str, rows: Sequence[Sequence[str]], delimiter: str = "") -> "Grid":
        widths = np.fromiter(map(len, rows), int, len(rows))
        width, size = int(widths.max(initial=0)), int(widths.sum())
        check_limit(name, width, MAX_COLUMNS, "columns")
        if width * len(rows) <= 10 * size:
            check_limit(name, size, 3 * MAX_SHEET_CELLS, "cells")
            texts = (pa.chunked_array([cells], pa.string()) for cells in zip_longest(*rows, fillvalue=""))
            columns = [pc.utf8_trim_whitespace(cells) for cells in texts]
        else:  # a few rows are far longer than the rest
            check_limit(name, width * len(rows), MAX_SHEET_CELLS, "cells")
            columns, reaching = [], np.arange(len(rows))
            for position in range(width):
                reaching = reaching[widths[reaching] > position]
                columns.append(
                    sparse_column(reaching, [rows[row][position] for row in reaching.tolist()], len(rows))
                )
        return cls.delimited(columns, widths, delimiter) if delimiter else cls(columns)

    @classmethod
    def delimited(cls, columns: list[pa.ChunkedArray], widths: Integers, delimiter: str) -> "Grid":
        """A row without text has no width, however many separators it holds."""
        blank = np.ones(len(widths), bool)
        for column in columns:
            if not blank.any():
                break
            blank &= pc.equal(column, "").to_numpy()
        widths[blank] = 0
        return cls(columns, None if ((widths == len(columns)) | blank).all() else widths, delimiter)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def as_array(self) -> Texts | None:
        """Only for a few rows of very many columns, where each call on a column would tell."""
        if len(self) > _SHORT or len(self.columns) < _WIDE:
            return None
        joined = pa.chunked_array([chunk for column in self.columns for chunk in column.chunks], pa.string())
        return joined.combine_chunks().to_numpy(zero_copy_only=False).reshape(len(self.columns), -1).T

    def inked(self) -> list[Mask]:
        """For each column, the cells that hold something."""
        if self.as_array is not None:
            return list(self.as_array.T != "")
        return [pc.not_equal(column, "").to_numpy() for column in self.columns]

    def frame(self, rows: Integers, columns: Mapping[str, int]) -> pd.DataFrame:
        """These columns by name, indexed by row of the file."""
        if self.as_array is not None:
            return pd.DataFrame(
                self.as_array[rows][:, list(columns.values())], rows + 1, list(columns), object
            )
        table = pa.table([self.columns[position] for position in columns.values()], names=list(columns))
        is_run = rows[-1] - rows[0] + 1 == len(rows)
        return (
            (table.slice(rows[0], len(rows)) if is_run else table.take(rows)).to_pandas().set_axis(rows + 1)
        )

    def rows(self, positions: Sequence[int] | Integers) -> list[list[str]]:
        if self.as_array is not None:
            return self.as_array[list(positions)].tolist()
        return [[column[int(position)].as_py() for column in self.columns] for position in positions]

    def row(self, position: int) -> list[str]:
        return self.rows([position])[0]


@cache
def _blanks() -> pa.Array:
    return pa.repeat("", _BLOCK)


def blank_chunks(length: int) -> list[pa.Array]:
    """Empty cells that take no memory, since all are views of one block."""
    return [_blanks().slice(0, min(_BLOCK, length - start)) for start in range(0, length, _BLOCK)]


def sparse_column(rows: Sequence[int] | Integers, texts: Sequence[str], length: int) -> pa.ChunkedArray:
    """A column that is empty but for these rows."""
    places = np.asarray(rows, np.int64)
    values = pc.utf8_trim_whitespace(pa.array([*texts, ""], pa.string()))
    order = np.argsort(places, kind="stable")
    chunks, done = [], 0
    for run in np.split(order, np.flatnonzero(np.diff(places[order]) > 200) + 1) if len(order) else []:
        first, last = int(places[run[0]]), int(places[run[-1]])
        picks = np.full(last - first + 1, len(texts))
        picks[places[run] - first] = run
        chunks += [*blank_chunks(first - done), values.take(picks)]
        done = last + 1
    return pa.chunked_array([*chunks, *blank_chunks(length - done)], pa.string())
