"""Find the header rows among the first rows of a grid, and make column names from them."""

import re
from collections import Counter
from dataclasses import dataclass

from sae_core.data.tables.numbers import is_mark, is_number
from sae_core.data.tables.periods import is_period

Row = list[str]


@dataclass(frozen=True)
class Body:
    """What the rows of data look like."""

    width: int  # the usual number of filled cells
    numeric: list[int]  # the columns that hold figures
    longest_first_cell: int

    @classmethod
    def of(cls, sample: list[Row]) -> "Body":
        widths = sorted(filter(None, map(filled, sample))) or [0]
        width = widths[len(widths) * 3 // 4]
        rows = [row for row in sample if filled(row) >= width / 2 and any(map(is_number, row))] or sample
        rows = rows[1:] or rows
        numeric = []
        for position, cells in enumerate(zip(*rows)):
            stated = [cell for cell in cells if cell and not is_mark(cell)]
            if stated and sum(map(is_number, stated)) >= 0.6 * len(stated):
                numeric.append(position)
        return cls(width, numeric, max((len(row[0]) for row in rows), default=0))

    def has_figures(self, row: Row) -> bool:
        return any(is_number(row[position]) for position in self.numeric)

    def is_heading(self, row: Row) -> bool:
        """Words stand where the figures belong."""
        cells = [row[position] for position in self.numeric]
        words = sum(bool(cell) and not is_mark(cell) for cell in cells)
        return not self.has_figures(row) and words >= max(1, len(cells) / 2)

    def is_period_heading(self, row: Row) -> bool:
        cells = [row[position] for position in self.numeric if is_number(row[position])]
        return bool(cells) and all(map(is_period, cells))

    def is_remark(self, row: Row) -> bool:
        """A title, footnote or line of metadata, and not an area that merely lacks its figures."""
        cells = [cell for cell in row if cell]
        if not cells or (len(cells) <= 2 and cells[0].endswith(":")):
            return True
        if len(cells) > (2 if self.width > 3 else 1) or (self.width == 1 and len(row) == 1):
            return False
        if row[0] and any(map(is_number, cells)) and len(cells) > 1:
            return False
        prose = re.match(r"(?i)[*#©(\[†]|(source|notes?|quelle|źródło|fuente)\b|.*: ", cells[0])
        wordy = len(cells[0]) > self.longest_first_cell + 2 and " " in cells[0]
        return bool(prose) or wordy or not row[0] or (0 in self.numeric and not is_number(row[0]))


def filled(row: Row) -> int:
    return sum(map(bool, row))


def _names_every_column(row: Row) -> bool:
    return all(row) and len(set(row)) == len(row)


def find_header(rows: list[Row], body: Body) -> range:
    """The header's rows, which are none if the data start at once."""
    least = min(body.width, max(2, round(0.6 * body.width)))
    wide = [i for i, row in enumerate(rows) if filled(row) >= least and not _is_preamble(rows, i, body)]
    if not wide:
        return range(0, 1)
    start = wide[0]
    if _is_data(rows[start], body):
        above = next((i for i in range(start - 1, -1, -1) if filled(rows[i])), None)
        if above is None or not any(rows[above][1:]):
            return range(start, start)
        start = above
    end = start + 1
    while end < min(start + 4, len(rows) - 1) and _continues_header(rows[start:end], rows[end], body):
        end += 1
    while start > 0 and end - start < 5 and _spans_header(rows[start - 1], rows[start:end]):
        start -= 1
    return range(start, end)


def _is_data(row: Row, body: Body) -> bool:
    figures = [row[position] for position in body.numeric if row[position]]
    return (
        bool(figures)
        and all(is_number(c) or is_mark(c) for c in figures)
        and body.has_figures(row)
        and not (body.is_period_heading(row))
    )


def _is_preamble(rows: list[Row], position: int, body: Body) -> bool:
    row = rows[position]
    if filled(row) > 2 or body.width < 2:
        return False
    if row[0].endswith(":") or row[0].startswith("#"):
        return True
    # Pairs such as "date, 2011" that end at a blank row, with a header after it.
    for later in range(position, min(position + 12, len(rows) - 2)):
        if not filled(rows[later]) and filled(rows[later + 1]) >= 2:
            return body.is_heading(rows[later + 1]) and rows[later + 1] != row
    following = rows[position + 1] if position + 1 < len(rows) else row
    return (
        filled(following) > 2
        and _names_every_column(following)
        and body.is_heading(following)
        and bool(row[0])
        and not any(row[2:])
    )


def _continues_header(header: list[Row], row: Row, body: Body) -> bool:
    complete = _names_every_column(header[-1])
    if not complete and body.is_period_heading(row) and sum(map(is_period, row)) > 1:
        return True
    if not body.is_heading(row) or re.search(r"\d", row[0]):
        return False
    return not complete or not row[0] or len(body.numeric) > 1


def _spans_header(row: Row, header: list[Row]) -> bool:
    if not any(row[1:]) or row[0].endswith(":"):
        return False
    if not _names_every_column(header[0]):
        return not row[0] or any(row[2:]) or not header[0][0]
    return not row[0] and filled(row) > 1


def column_names(header: list[Row], width: int) -> tuple[list[str], dict[str, str]]:
    """Unique names, and other names by which the columns may be called."""
    rows = [[" ".join(cell.split()) for cell in row] for row in header]
    if len(rows) > 1 and _names_every_column(rows[0]):
        return rows[0], dict(zip(rows[-1], rows[0]))  # codes above descriptions or units
    if rows:
        repeated = {name for name, times in Counter(rows[-1]).items() if name and times > 1}
        for row in rows[:-1]:
            for position in range(1, width):
                # A merged cell is stored once. It is carried on where the name below needs it.
                if not row[position] and rows[-1][position] in repeated:
                    row[position] = row[position - 1]
    joined = [" ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*rows)] or [""] * width
    names: dict[str, None] = {}
    for position, name in enumerate(joined, start=1):
        stem = unique = name or f"column {position}"
        copy = 1
        while unique in names:
            copy += 1
            unique = f"{stem} ({copy})"
        names[unique] = None
    last = rows[-1] if len(rows) > 1 else []
    return list(names), {short: name for short, name in zip(last, names) if last.count(short) == 1}
