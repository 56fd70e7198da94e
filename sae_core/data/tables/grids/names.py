"""Make column names from one or more header rows."""

import re
from collections import Counter
from itertools import pairwise

from sae_core.data.tables.grids.body import Row
from sae_core.data.tables.time.calendar import PERIOD_WORDS
from sae_core.data.tables.time.periods import is_period


def names_every_column(row: Row) -> bool:
    return all(row) and len(set(row)) == len(row)


def column_names(header: list[Row], width: int) -> tuple[list[str], dict[str, str]]:
    """Unique names, and other names by which the columns may be called."""
    rows = [[" ".join(cell.split()) for cell in row] for row in header]
    if len(rows) > 1 and names_every_column(rows[0]):
        return rows[0], dict(zip(rows[-1], rows[0]))  # codes above descriptions or units
    if len(rows) > 1:
        rows = _with_merged_cells(_without_captions(rows))
    joined = [" ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*rows)] or [""] * width
    names: dict[str, None] = {}
    for position, name in enumerate(_with_flag_columns(joined), start=1):
        stem = unique = name or f"column {position}"
        copy = 1
        while unique in names:
            copy += 1
            unique = f"{stem} ({copy})"
        names[unique] = None
    last = rows[-1] if len(rows) > 1 else []
    times = Counter(last)
    return list(names), {short: name for short, name in zip(last, names) if times[short] == 1}


def _without_captions(rows: list[Row]) -> list[Row]:
    """A label written once for a whole row of periods is not part of the first period's name."""
    dated = next((row for row in rows if sum(map(is_period, row)) > 1), None)
    if dated is None:
        return rows
    first = next(position for position, cell in enumerate(dated) if is_period(cell))
    if dated is not rows[-1] and all(rows[-1][:first]):  # 'TIME' above 'GEO' names the row, not the column
        dated[:first] = ["" if re.fullmatch(PERIOD_WORDS, cell, re.I) else cell for cell in dated[:first]]
    return [row if any(row[first + 1 :]) else row[:first] + [""] * (len(row) - first) for row in rows]


def _with_merged_cells(rows: list[Row]) -> list[Row]:
    """A merged cell is stored once. It is carried on where the name below needs it, under one parent."""
    last, repeated = rows[-1], {name for name, times in Counter(rows[-1]).items() if name and times > 1}
    for depth, row in enumerate(rows[:-1]):
        if any(left and left == right for left, right in pairwise(row[1:])) and depth == 0 and all(row[-2:]):
            return rows  # this file writes every label out, so an empty cell is meant
        for right in range(1, len(row)):
            needed = last[right] in repeated or (is_period(last[right]) and is_period(last[right - 1]))
            if not row[right] and needed and all(above[right - 1] == above[right] for above in rows[:depth]):
                row[right] = row[right - 1]
    return rows


def _with_flag_columns(names: list[str]) -> list[str]:
    """An unnamed column after each period holds that period's flags."""
    after = [not name and is_period(before) for before, name in pairwise(["", *names])]
    if sum(after) < 2:
        return names
    return [
        f"{before} flag" if flags else name for flags, (before, name) in zip(after, pairwise(["", *names]))
    ]
