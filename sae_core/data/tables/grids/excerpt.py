"""The start and end of a file as it stands, with what each row was taken for."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_core.base.arrays import Integers, Texts
from sae_core.data.tables.grids.grid import Grid

_HEAD, _TAIL, _COLUMNS = 40, 15, 30


@dataclass(frozen=True, eq=False)
class Excerpt:
    rows: Integers  # counted from 0
    roles: Texts
    cells: list[pa.Array]

    @classmethod
    def of(
        cls,
        grid: Grid,
        headers: Collection[int] = (),
        data: Integers | None = None,
        others: Collection[int] = (),
    ) -> "Excerpt":
        """The first rows, and those around the end of the data. Without `data`, nothing is marked."""
        end = len(grid) if data is None else int(data[-1]) + 1
        spans = [(0, min(_HEAD, len(grid)))]
        if len(grid) > _HEAD:
            spans.append((max(_HEAD, end - 5), min(end + _TAIL, len(grid))))
        rows = np.concatenate([np.arange(*span) for span in spans])
        cells = [
            pa.concat_arrays([part for a, z in spans for part in column[a:z].chunks])
            for column in grid.columns[:_COLUMNS]
        ]
        roles = np.full(len(rows), "", object)
        if data is not None:
            left = np.isin(rows, list(others))
            roles[left] = np.where(rows < data[0], "Title", np.where(rows < end, "Left out", "Footnote"))[
                left
            ]
            roles[np.isin(rows, list(headers))] = "Header"
            roles[data[np.searchsorted(data, rows).clip(max=len(data) - 1)] == rows] = "Data"
        return cls(rows, roles, cells)

    def frame(self) -> pd.DataFrame:
        columns = {str(number): cells.to_pylist() for number, cells in enumerate(self.cells, start=1)}
        return pd.DataFrame({"Row": self.rows + 1, "Taken as": self.roles, **columns})
