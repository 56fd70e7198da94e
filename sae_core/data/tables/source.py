"""Tell a file's format, and open it: as a grid of text, or as a frame that declares its own columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from sae_core.base.problems import Notes
from sae_core.data.tables.archives import unpack
from sae_core.data.tables.encodings import to_utf8
from sae_core.data.tables.formats.delimited import split_text
from sae_core.data.tables.formats.typed_formats import read_typed, typed_format
from sae_core.data.tables.formats.values import ValueLabels
from sae_core.data.tables.formats.workbooks import read_sheet
from sae_core.data.tables.grid import Grid
from sae_core.data.tables.spec import Reading

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True, eq=False)
class Source:
    cells: Grid | pd.DataFrame
    used: frozenset[str] = frozenset()  # which of member, sheet, encoding and delimiter this format heeds
    value_labels: ValueLabels = field(default_factory=dict)
    sheets: Sequence[str] = ()
    members: Sequence[str] = ()  # the tables of an archive, if it has several


def open_source(name: str, content: bytes, reading: Reading, notes: Notes) -> Source:
    inner, content = unpack(name, content, reading.member, notes)
    if form := typed_format(inner, content):
        frame, labels = read_typed(name, content, form)
        return Source(frame, frozenset({"member"}), labels)
    if content.startswith(_WORKBOOK_SIGNATURES):
        grid, sheets = read_sheet(name, content, reading.sheet, notes)
        return Source(grid, frozenset({"member", "sheet"}), sheets=sheets)
    grid = split_text(name, to_utf8(name, content, reading.encoding, notes), reading.delimiter, notes)
    return Source(grid, frozenset({"member", "encoding", "delimiter"}))
