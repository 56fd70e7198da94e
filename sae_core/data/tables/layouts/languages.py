"""Tell a layout's language, read it by that language's rules, and say what is doubtful in it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import pairwise

from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.tables.formats.other_formats import refuse_other_formats
from sae_core.data.tables.formats.workbooks import WORKBOOK_SIGNATURES, read_sheet
from sae_core.data.tables.layouts import sas, spss, stata
from sae_core.data.tables.layouts.ddi import read_ddi
from sae_core.data.tables.layouts.layout import NAME, RecordLayout
from sae_core.data.tables.layouts.listed import Rows, read_listed, read_unheaded
from sae_core.data.tables.unpacking.encodings import to_utf8

_MOST_ROWS = 100_000
_LANGUAGES = (
    (rf"^[ \t]*{spss.OPENING}", spss.read_spss),
    (stata.OPENING, stata.read_stata),
    (sas.OPENING, sas.read_sas),
)


def read_layout(name: str, content: bytes, sheet: str | None, notes: Notes) -> RecordLayout:
    """`sheet` is for a layout in a workbook."""
    try:
        refuse_other_formats(name, content, "")
        if content.startswith(WORKBOOK_SIGNATURES):
            layout = _from_workbook(name, content, sheet, notes)
        else:
            text = to_utf8(name, content, None, Notes()).decode()
            layout = _from_text(name, re.sub(r"\r\n?", "\n", text).rstrip("\x1a"))
    except InputError as error:
        raise InputError(str(error), "sheet" if error.field == "sheet" else "layout") from None
    if not (layout and layout.fields):
        raise InputError(
            f"{name} gives no places of fields. Give syntax for SPSS, SAS or Stata, a DDI codebook, or a "
            "table with the columns name, start and width.",
            "layout",
        )
    _tell_doubts(layout, notes)
    return layout


def _from_text(name: str, text: str) -> RecordLayout | None:
    if text.lstrip().startswith("<"):
        return read_ddi(name, text)
    for rows in _delimited(text):  # first, since a label in a table may read like a command
        if layout := read_listed(name, rows, searched=1):
            return layout
    code = re.sub(r'(?s)"[^"\n]*"|/\*.*?\*/', " ", text)
    for opening, read in _LANGUAGES:
        if re.search(opening, code, re.IGNORECASE | re.MULTILINE):
            return read(name, text)
    if layout := next(filter(None, (read_listed(name, rows) for rows in _splits(text))), None):
        return layout
    if re.search(rf"(?m)^[ \t]*{NAME}[ \t$]+\d+[ \t]*-[ \t]*\d", code):
        return spss.read_ranges(name, text)
    return next(filter(None, (read_unheaded(name, rows) for rows in _splits(text))), None)


def _delimited(text: str) -> Iterator[Rows]:
    for delimiter in "\t;|,":
        try:
            yield [list(map(str.strip, row)) for row in csv.reader(io.StringIO(text), delimiter=delimiter)]
        except csv.Error:
            continue


def _splits(text: str) -> Iterator[Rows]:
    """The text as a table, by each separator in turn."""
    yield from _delimited(text)
    for gap in (r"\s{2,}", r"\s+"):
        yield [re.split(gap, line.strip()) for line in text.split("\n")]


def _from_workbook(name: str, content: bytes, sheet: str | None, notes: Notes) -> RecordLayout | None:
    def rows(title: str) -> Rows:
        grid = read_sheet(name, content, title, Notes())[0]
        return list(zip(*(column[:_MOST_ROWS].to_pylist() for column in grid.columns)))

    titles = [sheet] if sheet else read_sheet(name, content, None, Notes())[1]
    for read in (read_listed, read_unheaded):
        for title in titles:
            if layout := read(name, rows(title)):
                if len(titles) > 1:
                    notes.info(
                        f"{name}: read the sheet '{title}' of {listing(titles)}. Set 'sheet' for another."
                    )
                return layout
    return None


def _tell_doubts(layout: RecordLayout, notes: Notes) -> None:
    in_order = sorted(layout.fields, key=lambda field: field.start)
    if overlaps := [f"'{a.name}' and '{b.name}'" for a, b in pairwise(in_order) if b.start < a.stop]:
        notes.warn(
            f"{layout.file}: the fields {listing(overlaps, most=3)} overlap. Unless one is meant as a part "
            "of the other, correct their places."
        )
    if commands := [f"'{' '.join(command.split())[:70]}'" for command in layout.passed_over]:
        notes.warn(
            f"{layout.file} also changes the data, which is not carried out: {listing(commands, most=5)}. "
            "Check the fields that you use. Codes for missing go under 'missing'."
        )
