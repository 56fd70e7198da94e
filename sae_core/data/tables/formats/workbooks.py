"""Choose a sheet of an Excel or OpenDocument workbook, and lay out its cells."""

import io
import re
import zipfile
from collections import Counter
from functools import partial

import numpy as np

from sae_core.base.problems import InputError, Notes, count, listing, suggestion
from sae_core.data.tables.formats.binary_workbooks import read_xls, read_xlsb
from sae_core.data.tables.formats.isolation import isolated
from sae_core.data.tables.formats.ods import ods_sheets
from sae_core.data.tables.formats.sheets import Sheet, SheetCells, address
from sae_core.data.tables.formats.xlsx import xlsx_sheets
from sae_core.data.tables.grids.grid import Grid, sparse_column
from sae_core.data.tables.limits import MAX_COLUMNS, MAX_SHEET_CELLS, check_limit

WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WIDEST_GAP = 10  # empty columns kept between two filled ones
_HEAD = 300  # cells of each column that a sheet is judged by
_FIGURE = re.compile(r"[-−+]?\d[\d.,\s]*%?")
_ABOUT = re.compile(
    r"\W*((table of |list of )?contents?|index|[ie]nquiries|"
    r"cover|(foot|explanatory )?notes?|read ?me|meta[- ]?dat\w+|about|"
    r"documentation|definitions?|glossary|inhalt\w*|impressum|titel\w*|erläuterung\w*|hinweise?|sommaire|"
    r"lisez[- ]?moi|m[ée]tadonn[ée]es|[íi]ndice|notas?|spis tre\w+|opis|obsah|inhoud|toelichting|"
    r"содержание|目次|目录|목차|메타정보)( ?(sheet|page))?[\W_]*",
    re.IGNORECASE,
)


def read_sheet(name: str, content: bytes, sheet: str | None, notes: Notes) -> tuple[Grid, list[str]]:
    """The sheet asked for, or else the first with figures, and the names of all sheets."""
    try:
        sheets = _sheets(name, content, notes)
        names = [one.name for one in sheets]
        if sheet is not None:
            cells = sheets[named_sheet(name, sheet, names)].cells()
        else:
            chosen, cells = _first_with_figures(name, sheets)
            if len(names) > 1:
                notes.info(f"{name}: read the sheet '{chosen}' of {listing(names)}. Set 'sheet' for another.")
    except InputError:
        raise
    except Exception:  # damage can show in the archive, the XML or any value
        raise InputError(
            f"{name} cannot be read as a workbook. It may be damaged or have a password: save it again.",
            "file",
        ) from None
    _tell_oddities(name, cells, notes)
    return _grid(name, cells), names


def named_sheet(name: str, wanted: str, names: list[str], noun: str = "sheet") -> int:
    folded = [known.strip().casefold() for known in names]
    if wanted.strip().casefold() not in folded:
        raise InputError(f"{name} has no {noun} '{wanted}'. {suggestion(wanted, names)}", "sheet")
    return names.index(wanted) if wanted in names else folded.index(wanted.strip().casefold())


def _sheets(name: str, content: bytes, notes: Notes) -> list[Sheet]:
    read = read_xls
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if "content.xml" in archive.namelist():
            return ods_sheets(name, archive)
        if "xl/workbook.bin" not in archive.namelist():
            return xlsx_sheets(name, archive)
        read = read_xlsb
        notes.warn(
            f"{name} is a binary workbook, so errors are read as empty, 6.2% as 0.062, and a code shown as "
            "007 as 7. Save it as xlsx to keep them."
        )
    sheets = isolated(name, read, content)
    return [Sheet(title, hidden, partial(_same, cells)) for title, hidden, cells in sheets]


def _same(cells: SheetCells) -> SheetCells:
    return cells


def _first_with_figures(name: str, sheets: list[Sheet]) -> tuple[str, SheetCells]:
    """Failing that the fullest, as a table of names has no figures."""
    visible = [sheet for sheet in sheets if not sheet.hidden]
    fullest, most = ("", SheetCells(name)), (False, 0)
    for sheet in sorted(visible, key=lambda one: is_named_as_notes(one.name)):
        cells = sheet.cells()
        if has_figures(cells):
            return sheet.name, cells
        filled = sum(map(len, cells.rows.values()))
        if filled and (rank := (not is_named_as_notes(sheet.name), filled)) > most:
            fullest, most = (sheet.name, cells), rank
        if most[0] and all(is_named_as_notes(one.name) for one in visible[visible.index(sheet) + 1 :]):
            break
    if not most[1] and (hidden := [sheet.name for sheet in sheets if sheet.hidden]):
        raise InputError(
            f"{name} has nothing in its visible sheets. Set 'sheet' for a hidden one: {listing(hidden)}.",
            "sheet",
        )
    return fullest


def is_named_as_notes(title: str) -> bool:
    return bool(_ABOUT.fullmatch(title))


def has_figures(cells: SheetCells) -> bool:
    """Whether figures fill ten rows or half of all. A list's numbering and its years are not figures."""
    filled, figured = Counter[int](), set[int]()
    for column, rows in cells.rows.items():
        filled.update(rows[:_HEAD])
        figures = {
            row: text for row, text in zip(rows[:_HEAD], cells.texts[column]) if _FIGURE.fullmatch(text)
        }
        numbering = column == min(cells.rows) and all(
            text.rstrip(".") == str(n) or re.fullmatch(r"\d\.\d\d?", text)
            for n, text in enumerate(figures.values(), 1)
        )
        if not numbering and not all(re.fullmatch(r"(19|20)\d\d", text) for text in figures.values()):
            figured.update(figures)
    lines = sum(cells > 1 for cells in filled.values())
    return len(figured) >= min(10, max(2, lines / 2))


def _tell_oddities(name: str, cells: SheetCells, notes: Notes) -> None:
    for oddity, number in cells.oddities.items():
        how_many, such = count(number, "cell"), listing(cells.examples[oddity], number)
        if oddity == "percent":
            notes.info(f"{name}: {how_many} formatted as percent read as shown, out of 100: {such}.")
        elif oddity == "error":
            notes.warn(f"{name} has an error in place of a value in {how_many}: {such}.")
        else:
            notes.warn(
                f"{name} has a formula without its result in {how_many}, read as empty: {such}. Open the "
                "workbook in a spreadsheet and save it again."
            )


def _grid(name: str, cells: SheetCells) -> Grid:
    """Rows keep their numbers. Wide gaps between columns are narrowed."""
    places = sorted(cells.rows)
    gaps = np.minimum(np.diff([-1, *places]) - 1, _WIDEST_GAP)
    gaps[np.cumsum(gaps) > 10 * _WIDEST_GAP] = 0
    check_limit(name, len(places), MAX_COLUMNS, "columns")
    last, its_column = max(((int(np.max(cells.rows[place])), place) for place in places), default=(-1, 0))
    if (last + 1) * (len(places) + gaps.sum()) > MAX_SHEET_CELLS:
        raise InputError(
            f"{name} spreads over more than {MAX_SHEET_CELLS:,} cells, which is the limit. Delete what lies "
            f"outside the table: the lowest cell is {address(last, its_column)}.",
            "file",
        )
    empty, columns = sparse_column([], [], last + 1), []
    for place, gap in zip(places, gaps):
        columns += [*[empty] * gap, sparse_column(cells.rows[place], cells.texts.pop(place), last + 1)]
    return Grid(columns)
