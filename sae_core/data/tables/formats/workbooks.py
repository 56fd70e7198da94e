"""Cells of Excel and OpenDocument workbooks."""

import io
import re
import zipfile

from sae_core.base.problems import InputError, Notes, listing, suggestion
from sae_core.data.tables.formats.values import cell_text
from sae_core.data.tables.grid import Grid
from sae_core.data.tables.limits import MAX_SHEET_CELLS, check_limit


def read_sheet(name: str, content: bytes, sheet: str | None, notes: Notes) -> tuple[Grid, list[str]]:
    """The chosen sheet, or else the fullest, and the names of all sheets."""
    from python_calamine import CalamineWorkbook

    try:
        _check_extent(name, content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = list(workbook.sheet_names)
        if sheet is not None:
            matches = [known for known in names if known.strip().casefold() == sheet.strip().casefold()]
            if not matches:
                raise InputError(f"{name} has no sheet '{sheet}'. {suggestion(sheet, names)}", "sheet")
            chosen = workbook.get_sheet_by_name(matches[0])
        else:
            sheets = [workbook.get_sheet_by_name(known) for known in names]
            largest = max(one.height * one.width for one in sheets)
            # The first sheet of any substance: cover sheets and notes are small.
            chosen = next(one for one in sheets if one.height * one.width >= largest / 3)
            if len(names) > 1:
                notes.info(
                    f"{name}: read the sheet '{chosen.name}' of {listing(names)}. Set 'sheet' for another."
                )
        cells = chosen.to_python(skip_empty_area=False) if chosen.height else []
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"{name} cannot be read as a workbook. It may be damaged or have a password: save it again.",
            "file",
        ) from None
    return Grid.from_rows(name, [[cell_text(cell) for cell in row] for row in cells]), names


def _check_extent(name: str, content: bytes) -> None:
    """One stray cell far away would make the reader allocate the whole rectangle."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            xml = archive.read(member)
            widest = max(set(re.findall(rb'<c r="([A-Z]+)', xml)), key=lambda c: (len(c), c), default=b"A")
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(widest)))
            rows = max(map(int, re.findall(rb'<row r="(\d+)', xml)), default=0)
            check_limit(name, rows * columns, MAX_SHEET_CELLS, "cells in one sheet")
