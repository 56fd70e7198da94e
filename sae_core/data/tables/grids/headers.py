"""Find the header among the first rows of a grid."""

import re

from sae_core.data.tables.grids.body import Body, Row, filled
from sae_core.data.tables.grids.names import names_every_column
from sae_core.data.tables.time.calendar import PERIOD_WORDS
from sae_core.data.tables.time.periods import is_period

_MOST_ROWS = 8


def find_header(rows: list[Row], body: Body) -> range:
    """The header's rows, which are none if the data start at once."""
    least = min(body.width, max(2, round(0.6 * body.width)))
    wide = [i for i, row in enumerate(rows) if filled(row) >= least and not _is_preamble(rows, i, body)]
    if not wide:
        return range(0, 1)
    start = wide[0]
    if body.is_data(rows[start]) and not _leads_to_heading(rows[start:], body):
        above = next((i for i in range(start - 1, -1, -1) if filled(rows[i])), None)
        if above is None or not any(rows[above][1:]):
            return range(start, start)
        start = above
    end = start + 1
    while end < min(start + _MOST_ROWS, len(rows) - 1) and _continues(rows[start:end], rows[end:], body):
        end += 1
    while start > 0 and end - start < _MOST_ROWS and _spans_header(rows[start - 1], rows[start:end]):
        start -= 1
    return range(start, end)


def _is_preamble(rows: list[Row], position: int, body: Body) -> bool:
    row = rows[position]
    if filled(row) > 2 or body.width < 2:
        return False
    if row[0].endswith(":") or row[0].startswith("#"):
        return True
    # Pairs such as "date, 2011" that end at a blank row, with a header after it.
    for later in range(position, min(position + 12, len(rows) - 2)):
        if not filled(rows[later]) and filled(rows[later + 1]) >= 2:
            after = rows[later + 1]
            return (body.is_heading(after) or body.is_period_heading(after)) and after != row
    following = rows[position + 1] if position + 1 < len(rows) else row
    return (
        filled(following) > 2
        and names_every_column(following)
        and body.is_heading(following)
        and bool(row[0])
        and not any(row[2:])
    )


def _continues(header: list[Row], below: list[Row], body: Body) -> bool:
    row = below[0]
    return (
        _adds_periods(header, row, body)
        or _adds_words(header, row, body)
        or _names_the_labels(header, row, body)
        or _leads_to_heading(below, body)
    )


def _adds_periods(header: list[Row], row: Row, body: Body) -> bool:
    return not names_every_column(header[-1]) and body.is_period_heading(row) and sum(map(is_period, row)) > 1


def _adds_words(header: list[Row], row: Row, body: Body) -> bool:
    if not body.is_heading(row) or body.has_code(row):
        return False
    return not names_every_column(header[-1]) or not row[0] or len(body.numeric) > 1


def _names_the_labels(header: list[Row], row: Row, body: Body) -> bool:
    """Under a row of periods, one that names only the columns of codes and names."""
    above = header[-1][0]
    unnamed = not above or bool(re.fullmatch(PERIOD_WORDS, above, re.IGNORECASE))
    bare = not any(row[position] for position in body.numeric if position) and not body.has_code(row)
    return unnamed and bare and bool(row[0]) and any(map(is_period, header[-1]))


def _leads_to_heading(rows: list[Row], body: Body) -> bool:
    """Rows with no label, whatever codes they hold, above a row that names the labels."""
    if not (filled(rows[0]) and body.is_unlabelled(rows[0])):
        return False
    labelled = next((row for row in rows[:_MOST_ROWS] if not body.is_unlabelled(row)), None)
    return labelled is not None and body.is_heading(labelled) and not body.has_code(labelled)


def _spans_header(row: Row, header: list[Row]) -> bool:
    if not any(row[1:]) or row[0].endswith(":"):
        return False
    if not names_every_column(header[0]):
        return not row[0] or any(row[2:]) or not header[0][0]
    return not row[0] and filled(row) > 1
