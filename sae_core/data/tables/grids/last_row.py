"""Where the data end in a file that takes another's place."""

import pandas as pd

from sae_core.base.problems import Notes
from sae_core.data.tables.files import File
from sae_core.data.tables.grids.grid import Grid
from sae_core.data.tables.source import open_source
from sae_core.data.tables.spec import Reading

_LONGEST_TAIL = 2000


def moved_last_row(old: File, new: File, reading: Reading) -> int | None:
    """The row above the same footnotes, or None if those cannot be found and the end must be guessed."""
    before, after = _grid(old, reading), _grid(new, reading)
    if before is None or after is None or reading.last_row is None:
        return None
    cut = _first_cells(before, reading.last_row)
    if not cut:
        return None
    tail = _first_cells(after, max(0, len(after) - _LONGEST_TAIL))
    first_cut = next(iter(cut.values()))
    same = [row for row, text in tail.items() if text == first_cut]
    if len(same) == 1:
        return same[0] or None
    # The words have changed, as a date of issue does. As many filled rows are cut as before.
    return list(tail)[-len(cut)] if len(tail) > len(cut) else None


def _grid(file: File, reading: Reading) -> Grid | None:
    if not isinstance(file.content, bytes):
        return None
    cells = open_source(file.name, file.content, reading, Notes()).cells
    return None if isinstance(cells, pd.DataFrame) else cells


def _first_cells(grid: Grid, start: int) -> dict[int, str]:
    """The first filled cell of each row from `start` on that has one."""
    rows = range(start, min(len(grid), start + _LONGEST_TAIL))
    columns = [column[rows.start : rows.stop].to_pylist() for column in grid.columns]
    return {row: next(filter(None, cells)) for row, cells in zip(rows, zip(*columns)) if any(cells)}
