"""Labels that a table for reading writes only once."""

import numpy as np
import pandas as pd

from sae_core.base.problems import Notes, Undo
from sae_core.data.tables.columns.numbers import is_number
from sae_core.data.tables.time.periods import is_period

_MOST_ROWS = 200_000  # a longer table was not made for reading


def fill_down(name: str, frame: pd.DataFrame, asked: bool | None, notes: Notes) -> pd.DataFrame:
    """Carry the labels of the first columns down to the rows that they stand for."""
    if asked is False or (len(frame) > _MOST_ROWS and not asked):
        return frame
    carried: dict[str, pd.Series] = {}
    for position in reversed(range(min(3, frame.shape[1] - 1))):
        column, following = frame.columns[position : position + 2]
        cells, after = frame[column], carried.get(following, frame[following])
        blank = (cells == "").to_numpy()
        possible = blank.any() and not blank[0] and _are_labels(cells[~blank])
        if possible and (asked or _written_once(cells, after)):
            carried[column] = cells.mask(blank).ffill()
    for column in carried:
        notes.guess(
            f"{name}: the labels in '{column}' are written once, and were carried down to the empty cells "
            "below. If those are missing instead, set 'fill_down' to no.",
            Undo("Leave them empty", "fill_down", False),
        )
    if asked and not carried:
        notes.warn(
            f"{name}: 'fill_down' has no effect, since the first columns have no labels to carry down."
        )
    return frame.assign(**carried)


def _are_labels(cells: pd.Series) -> bool:
    texts = cells.iloc[:50].tolist()
    is_code = all(text.isdigit() for text in texts) and len(set(map(len, texts))) == 1
    return is_code or all(map(is_period, texts)) or not any(map(is_number, texts))


def _written_once(cells: pd.Series, following: pd.Series) -> bool:
    """Blocks of rows, each under one label, within which the next column tells the rows apart."""
    texts, blank = cells.to_numpy(object), (cells == "").to_numpy()
    if blank.sum() < 2 or (following == "").any() or ((texts[1:] == texts[:-1]) & ~blank[1:]).any():
        return False
    blocks = pd.DataFrame({"block": np.cumsum(~blank), "label": following.to_numpy()})
    if blocks.duplicated().any() or not _are_labels(following):
        return False
    return blank.mean() >= (0.25 if following.nunique() <= 0.6 * len(following) else 0.6)
