"""Tell a file's format, and open it: as a grid of text, or as a frame that declares its own columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from sae_core.base.problems import Notes
from sae_core.data.tables.formats.delimited import split_text, told_from_quoted_na
from sae_core.data.tables.formats.json_tables import is_json, read_json
from sae_core.data.tables.formats.other_formats import refuse_other_formats
from sae_core.data.tables.formats.pc_axis import is_pc_axis, read_pc_axis
from sae_core.data.tables.formats.typed_formats import read_typed, typed_format
from sae_core.data.tables.formats.values import BareNA, ValueLabels
from sae_core.data.tables.formats.workbooks import WORKBOOK_SIGNATURES, read_sheet
from sae_core.data.tables.grids.grid import Grid
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.unpacking.archives import unpack
from sae_core.data.tables.unpacking.encodings import marked_encoding, to_utf8


@dataclass(frozen=True, eq=False)
class OpenedFile:
    cells: Grid | pd.DataFrame
    used: frozenset[str] = frozenset()  # which of member, sheet, encoding and delimiter apply to this file
    value_labels: ValueLabels = field(default_factory=dict)
    sheets: Sequence[str] = ()
    members: Sequence[str] = ()  # the tables of an archive, if it has several
    bare_na: BareNA = "either"


def open_source(name: str, content: bytes, reading: Reading, notes: Notes) -> OpenedFile:
    inner, content, members = unpack(name, content, reading.member, notes)
    source = _open_format(name, inner, content, reading, notes)
    if members is None:
        return source
    return replace(source, used=source.used | {"member"}, members=members if len(members) > 1 else ())


def _open_format(name: str, inner: str, content: bytes, reading: Reading, notes: Notes) -> OpenedFile:
    if form := typed_format(inner, content):
        typed = read_typed(name, content, form, reading.encoding, reading.sheet, notes)
        return OpenedFile(typed.frame, typed.used, typed.labels, typed.objects)
    head = content[:20_000].decode(marked_encoding(content) or "latin-1", "replace").removeprefix("\ufeff")
    refuse_other_formats(name, content, head)
    if content.startswith(WORKBOOK_SIGNATURES):
        grid, sheets = read_sheet(name, content, reading.sheet, notes)
        return OpenedFile(grid, frozenset({"sheet"}), sheets=sheets)
    if is_pc_axis(head):
        return OpenedFile(read_pc_axis(name, content, reading.encoding, notes), frozenset({"encoding"}))
    text = to_utf8(name, content, reading.encoding, notes)
    if is_json(head):
        return OpenedFile(read_json(name, text, notes), frozenset({"encoding"}))
    text, bare_na = told_from_quoted_na(name, text, notes)
    grid = split_text(name, text, reading.delimiter, notes)
    return OpenedFile(grid, frozenset({"encoding", "delimiter"}), bare_na=bare_na)
