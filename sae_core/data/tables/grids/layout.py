"""Cut the table out of a grid: leave titles and footnotes, and sort out stacked tables."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.arrays import Integers
from sae_core.base.problems import InputError, Notes, Severity, Undo, count, listing
from sae_core.data.tables.grids.body import RULE, Body, Row
from sae_core.data.tables.grids.excerpt import Excerpt
from sae_core.data.tables.grids.grid import Grid
from sae_core.data.tables.grids.headers import find_header
from sae_core.data.tables.grids.names import column_names, names_every_column
from sae_core.data.tables.grids.remarks import KEEP_SUBHEADINGS, Remarks, row_text
from sae_core.data.tables.grids.stubs import fill_down
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.time.periods import is_period

_HEAD = 120  # rows searched for the header
_MOST_TABLES = 2000


@dataclass(frozen=True)
class _Part:
    """One of the stacked tables."""

    titles: list[str]
    header: list[Row]
    rows: Integers


@dataclass(frozen=True, eq=False)
class Cut:
    cells: pd.DataFrame  # under their column names, and indexed by row of the file
    aliases: dict[str, str]  # the columns' other names
    excerpt: Excerpt


def cut_table(name: str, whole_grid: Grid, reading: Reading, notes: Notes) -> Cut:
    grid = _up_to(name, _without_rules(whole_grid), reading.last_row, notes)
    inked = grid.inked()
    used = [position for position, ink in enumerate(inked) if ink.any()]
    if not used:
        raise InputError(f"{name} is empty.", "file")
    filled = np.zeros(len(grid), np.int16)
    for position in used:
        filled += inked[position]
    widths, grid = grid.widths, Grid([grid.columns[position] for position in used])
    occupied = np.flatnonzero(filled)
    body = Body.of(grid.rows(occupied[:: max(1, len(occupied) // 60)] if len(occupied) > _HEAD else occupied))
    _warn_of_cut_data(name, whole_grid, used, len(grid), body, notes)
    header = _header_rows(name, grid, body, reading)
    if reading.subheadings is not False and (described := _descriptions_of_series(grid, header)):
        message = (
            f"{name}: rows {described.start + 1} to {described.stop} describe the columns, and are left out."
        )
        notes.guess(message, KEEP_SUBHEADINGS, is_plain=True)
        header, filled[described.start : described.stop] = range(header.start, described.start), 0
        body = Body.of(grid.rows(range(described.stop, min(len(grid), described.stop + 60))))
    headers = [header, *_later_headers(grid, filled, body, header)]
    is_short = np.zeros(len(grid), bool) if widths is None else widths < np.median(widths[occupied])
    remarks = Remarks(name, grid, filled, is_short, body)
    parts = _split(remarks, headers, reading.last_row is not None or reading.footnotes is False, notes)
    parts = _choose(name, parts, reading.table, notes)
    rows = np.concatenate([part.rows for part in parts])
    between, sections = ([], {}) if reading.subheadings is False else remarks.between(rows, notes)
    rows = rows[~np.isin(rows, between)] if between else rows
    parts = [replace(part, rows=np.setdiff1d(part.rows, between)) for part in parts] if between else parts
    if not len(rows):
        raise InputError(f"{name} has column names but no rows of data.", "file")
    cells = parts[0].header
    if widths is not None and len(header) == 1 and reading.table in (None, 1):
        cells = _check_widths(name, grid, cells, widths, header.start, rows, used, inked, notes)
    names, aliases = column_names(cells, len(used))
    if len(header) > 1 and reading.header_rows is None and names_every_column(cells[0]):
        message = f"{name} has {len(header)} header rows. If that is wrong, set 'header_rows'."
        notes.guess(message, Undo("Read one header row", "header_rows", 1), is_plain=True)
    elif len(header) != 1:
        what = f"{len(header)} header rows" if header else "no column names"
        severity: Severity = "info" if header or reading.header_rows is not None else "warning"
        notes.add(severity, f"{name} has {what}. If that is wrong, set 'header_rows'.")
    elif renamed := [new for new, old in zip(names, cells[0]) if old and new != " ".join(old.split())]:
        notes.warn(f"{name} repeats a column name. The later ones are called {listing(renamed)}.")
    named = [any(row[position] for row in cells) for position in range(len(used))]
    frame = grid.frame(
        rows, {n: place for place, n in enumerate(names) if named[place] or inked[used[place]][rows].any()}
    )
    if len(parts) > 1:
        _label_parts(name, frame, parts, notes)
    if sections and "section" not in frame:
        titles = np.array(["", *sections.values()], object)
        frame["section"] = pd.array(titles[np.searchsorted(list(sections), rows)], dtype="str")
    shown = np.append(occupied[:_HEAD], occupied[np.searchsorted(occupied, rows[-1]) :][:_HEAD])
    others = [*shown, *range(len(grid), len(grid) + _HEAD)]
    excerpt = Excerpt.of(whole_grid, [row for span in headers for row in span], rows, others)
    return Cut(fill_down(name, frame, reading.fill_down, notes), aliases, excerpt)


def _without_rules(grid: Grid) -> Grid:
    """Lines drawn across a small table count as empty rows."""
    if not 0 < len(grid) <= 100_000:
        return grid
    drawn = np.flatnonzero(pc.match_substring_regex(grid.columns[0], f"^{RULE}$").to_numpy())[:_MOST_TABLES]
    ruled = [row for row in drawn if not any(cell.strip("-_=–—─+|* ") for cell in grid.row(row))]
    if not ruled:
        return grid
    mask = pa.array(np.isin(np.arange(len(grid)), ruled))
    return replace(grid, columns=[pc.if_else(mask, "", column) for column in grid.columns])


def _up_to(name: str, grid: Grid, last_row: int | None, notes: Notes) -> Grid:
    if last_row is None:
        return grid
    if last_row < len(grid):
        notes.info(f"{name}: left out all rows after row {last_row:,}, as 'last_row' asks.")
    widths = None if grid.widths is None else grid.widths[:last_row]
    return replace(grid, columns=[column[:last_row] for column in grid.columns], widths=widths)


def _warn_of_cut_data(name: str, whole: Grid, used: list[int], end: int, body: Body, notes: Notes) -> None:
    """A last row that was set for a shorter file cuts the new rows of this one."""
    if end >= len(whole):
        return
    below = Grid([whole.columns[position][end:] for position in used])
    filled = np.sum([pc.not_equal(column, "").to_numpy() for column in below.columns], 0)
    wide = np.flatnonzero(filled >= max(2, body.width / 2))
    cells = below.rows(wide[:_HEAD])
    is_data = [(body.is_data(row) or not body.numeric) and not body.is_remark(row) for row in cells]
    # A heading starts another table, which is a good reason to stop.
    if any(is_data) and not body.is_heading(cells[0]):
        first = is_data.index(True)
        notes.warn(
            f"{name}: 'last_row' leaves out {count(len(wide) - is_data.count(False), 'row')} that may be "
            f"data, from row {end + wide[first] + 1:,} ('{row_text(cells[first])[:60]}'). If the file has "
            "grown, raise or clear it."
        )


def _header_rows(name: str, grid: Grid, body: Body, reading: Reading) -> range:
    skipped = (reading.header_row or 1) - 1
    if skipped >= len(grid):
        raise InputError(f"{name} has only {count(len(grid), 'row')}. Lower 'header_row'.", "header_row")
    guessed = find_header(grid.rows(range(skipped, min(skipped + _HEAD, len(grid)))), body)
    start = skipped if reading.header_row else guessed.start
    length = len(guessed) if reading.header_rows is None else reading.header_rows
    if reading.header_row and reading.header_rows is None:
        length = max(1, length) if guessed.start == 0 else 1
    return range(start, min(start + length, len(grid)))


def _descriptions_of_series(grid: Grid, header: range) -> range:
    """Rows such as 'Unit' and 'Frequency', between the names of the series and their first date."""
    first = grid.columns[0][header.start : header.start + _HEAD].to_pylist()
    if not first or first[0]:
        return range(0)
    start = next((row for row, text in enumerate(first) if is_period(text)), 0)
    is_dated = start > 2 and len(first) > start + 2 and all(map(is_period, first[start : start + 3]))
    if not is_dated or not all(first[1:start]):
        return range(0)
    return range(header.start + 1, header.start + start)


def _later_headers(grid: Grid, filled: Integers, body: Body, header: range) -> list[range]:
    """Where further tables start: at a repeat of the header, or at a new one after a blank row."""
    headers = {}
    if header:
        last = grid.row(header[-1])
        telling = max((p for p in range(len(last)) if last[p]), default=0)
        repeats = np.flatnonzero(pc.equal(grid.columns[telling], last[telling]).to_numpy())
        for end in repeats[repeats >= header.stop + len(header) - 1][:_MOST_TABLES]:
            if grid.row(end) == last:
                headers[end] = range(end - len(header) + 1, end + 1)
    wide = filled >= max(2, 0.4 * body.width)
    after_gap = np.flatnonzero(wide[1:-1] & (filled[:-2] <= 1) & (filled[2:] > 1)) + 1
    taken = {row for rows in headers.values() for row in rows}
    for start in after_gap[after_gap > header.stop][:_MOST_TABLES]:
        row = grid.row(start)
        if start in taken or body.is_remark(row) or not body.is_heading(row):
            continue
        if (filled[max(0, start - 8) : start] == 0).any() and body.has_figures(grid.row(start + 1)):
            headers[start] = range(start, start + 1)
    return [headers[key] for key in sorted(headers)]


def _split(remarks: Remarks, headers: list[range], ends_with_data: bool, notes: Notes) -> list[_Part]:
    grid, filled = remarks.grid, remarks.filled
    titles = [row for row in range(headers[0].start) if filled[row]]
    above, parts = [], []
    for current, end in zip(headers, [*(later.start for later in headers[1:]), len(grid)]):
        rows = current.stop + np.flatnonzero(filled[current.stop : end])
        is_last = end == len(grid)
        length = len(rows) if ends_with_data and is_last else remarks.data_length(rows, not is_last)
        parts.append(_Part([row_text(grid.row(row)) for row in titles], grid.rows(current), rows[:length]))
        above += titles
        titles = rows[length:].tolist()
    remarks.tell_titles(above, headers[0], notes)
    remarks.tell_footnotes(titles, notes)
    return parts


def _choose(name: str, parts: list[_Part], number: int | None, notes: Notes) -> list[_Part]:
    if number is not None:
        if number > len(parts):
            raise InputError(
                f"{name} holds {count(len(parts), 'table')}, so there is no table {number}.", "table"
            )
        return [parts[number - 1]]
    alike = [part for part in parts if part.header == parts[0].header]
    if len(alike) < len(parts):
        notes.warn(
            f"{name} holds {len(parts)} tables with different columns. The first was read: "
            "set 'table' for another."
        )
    return alike


def _label_parts(name: str, frame: pd.DataFrame, parts: list[_Part], notes: Notes) -> None:
    if not any(part.titles for part in parts[1:]):
        notes.info(f"{name}: left out {count(len(parts) - 1, 'repeat')} of the header.")
        return
    # Footnotes of one table run into the titles of the next, so keep the last line that tells them apart.
    labels = []
    for number, part in enumerate(parts, start=1):
        telling = [
            t for t in part.titles if not any(t in other.titles for other in parts if other is not part)
        ]
        labels.append(telling[-1] if telling else str(number))
    column = "table" if "table" not in frame else "stacked table"
    frame[column] = pd.array(np.repeat(labels, [len(part.rows) for part in parts]), dtype="str")
    notes.info(
        f"{name} stacks {len(parts)} tables. The column '{column}' tells them apart: {listing(labels)}. "
        "Choose one with 'table' or 'where'."
    )


def _check_widths(
    name: str,
    grid: Grid,
    header: list[Row],
    widths: Integers,
    header_row: int,
    rows: Integers,
    used: list[int],
    inked: list[Integers],
    notes: Notes,
) -> list[Row]:
    """A row with too many cells has its figures in the wrong columns, so it is never passed over."""
    expected = widths[header_row]
    beyond = np.zeros(len(rows), bool)
    for position in used:
        if position >= expected:
            beyond |= inked[position][rows]
    if beyond.any() and (widths[rows] == expected + 1).all() and len(rows) > 1:
        numbered = grid.columns[0].take(rows).to_pylist() == [str(n + 1) for n in range(len(rows))]
        if numbered:  # as R writes its row names
            notes.info(f"{name}: the header is one name short, and the first column numbers the rows.")
            return [["", *header[0][:-1]]]
    if beyond.any():
        raise InputError(
            f"{name}, row {listing(rows[beyond] + 1)}, has more cells than the header's {expected}. "
            "Put quotation marks around values that contain the separator, or set 'delimiter'.",
            "file",
        )
    short = rows[widths[rows] <= used[-1]]
    if len(short):
        notes.warn(
            f"{name}, row {listing(short + 1)}, has too few cells. The last columns are taken as missing."
        )
    return header
