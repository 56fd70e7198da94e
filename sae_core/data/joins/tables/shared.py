"""What a table of person records and one of figures have in common."""

from collections.abc import Mapping, Sequence

import numpy as np

from sae_core.base.arrays import Mask
from sae_core.data.areas.columns import Columns
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Selection, Series


class NoTable(Exception):
    """Why some series cannot form a table, as the end of a sentence."""


def cells_in(series: Series, cells: Sequence[Selection]) -> Mask:
    return np.array([set(series.selection or ()) <= set(cell) for cell in cells])


def cell_names(cells: Sequence[Selection]) -> tuple[str, ...]:
    return tuple(Series("", cell).subgroup for cell in cells)


def lead_of(data: Mapping[Series, AreaData]) -> Series:
    """Everyone's first rate, since that is what an office is judged by, or else the first count."""
    everyone = [series for series in data if not series.selection]
    if not everyone:
        raise NoTable("there are no figures for everyone together")
    return min(everyone, key=lambda series: data[series].kind == "total")


def columns_by_cell(data: Mapping[Series, AreaData], cells: Sequence[Selection]) -> tuple[Columns, ...]:
    """For each cell, the columns of the narrowest series that holds it."""
    narrowest_first = sorted(data, key=lambda series: -len(series.columns))
    return tuple(
        next(data[series].columns for series in narrowest_first if set(series.selection or ()) <= set(cell))
        for cell in cells
    )


def state_names(states: int, named: Mapping[str, Mask]) -> tuple[str, ...]:
    """After the first indicator that counts that state alone."""
    alone = {int(mask.argmax()): name for name, mask in reversed(list(named.items())) if mask.sum() == 1}
    return tuple(alone.get(state) or "others" for state in range(states))
