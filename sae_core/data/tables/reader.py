"""The one way from a file to a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.tables.columns.codes import rows_with_code
from sae_core.data.tables.files import File, Folder
from sae_core.data.tables.formats.values import cell_text
from sae_core.data.tables.grids.excerpt import Excerpt
from sae_core.data.tables.grids.layout import cut_table
from sae_core.data.tables.grids.names import column_names
from sae_core.data.tables.layouts.languages import read_layout
from sae_core.data.tables.layouts.records import cut_records
from sae_core.data.tables.reshape import split_packed_columns
from sae_core.data.tables.source import OpenedFile, open_source
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table
from sae_core.data.tables.unpacking.archives import unpack


def read_table(file: File, reading: Reading, layout: File | None = None) -> Table:
    """`layout` is the file that the `reading` names as such."""
    notes = Notes()
    if isinstance(file.content, pd.DataFrame):
        _note_idle_options(file.name, OpenedFile(file.content), reading, notes)
        table = Table(file.name, tidy_frame(file.name, file.content))
    else:
        content = file.content if isinstance(file.content, bytes) else Folder(Path()).read(str(file.content))
        if reading.layout:
            table = _read_fields(file.name, content, reading, layout, notes)
        else:
            table = _read_bytes(file.name, content, reading, notes)
    return as_set(table, reading, notes)


def as_set(table: Table, reading: Reading, notes: Notes) -> Table:
    """With the types, decimal mark and missing codes that the user has set."""
    types = {
        table.find(column, "types"): kind for column, kind in reading.types.items() if table.lookup(column)
    }
    table = replace(table, decimal=reading.decimal, types={**table.types, **reading.types, **types})
    table = _without_codes(table, reading.missing, notes) if reading.missing else table
    return replace(table, notes=(*notes, *table.notes))


def _read_fields(name: str, content: bytes, reading: Reading, layout: File | None, notes: Notes) -> Table:
    if layout is None or not isinstance(layout.content, bytes):
        raise InputError(f"{name} cannot be read by a layout. Convert it to CSV first.", "layout")
    places = read_layout(layout.name, layout.content, reading.sheet, notes)
    table = cut_records(name, unpack(name, content, reading.member, notes)[1], places, reading, notes)
    _note_idle_options(
        name, OpenedFile(table.cells, frozenset({"member", "sheet", "encoding"})), reading, notes
    )
    return table


def _read_bytes(name: str, content: bytes, reading: Reading, notes: Notes) -> Table:
    source = open_source(name, content, reading, notes)
    _note_idle_options(name, source, reading, notes)
    if isinstance(source.cells, pd.DataFrame):
        frame, labels = source.cells, source.value_labels if reading.value_labels else {}
        texts = {c: frame[c].replace(labels[c]) for c in labels if frame[c].dtype in ("str", object)}
        frame = frame.assign(**{f"{column} label": cells for column, cells in texts.items()})
        return Table(
            name, tidy_frame(name, frame), value_labels=labels, sheets=source.sheets, members=source.members
        )
    if re.match(rb"(\d{14}[\d .]*\r?\n){3}", content):
        notes.warn(f"{name} seems to have fields with no space between them. Give their places, as 'layout'.")
    cut = cut_table(name, source.cells, reading, notes)
    table = Table(name, cut.cells, delimiter=source.cells.delimiter, aliases=cut.aliases, excerpt=cut.excerpt)
    return split_packed_columns(
        replace(table, sheets=source.sheets, members=source.members, bare_na=source.bare_na)
    )


def _note_idle_options(name: str, source: OpenedFile, reading: Reading, notes: Notes) -> None:
    idle = [option for option in ("member", "sheet", "encoding", "delimiter") if option not in source.used]
    if isinstance(source.cells, pd.DataFrame):
        idle += ["header_row", "header_rows", "last_row", "footnotes", "subheadings", "table", "fill_down"]
    for option in idle:
        if getattr(reading, option) is not None:
            notes.warn(f"{name}: '{option}' has no effect on this kind of file.")
    if not reading.value_labels and not source.value_labels:
        notes.warn(f"{name}: 'value_labels' has no effect, since the file has no labels.")


def raw_excerpt(file: File, reading: Reading) -> Excerpt | None:
    """For a file in which no table was found."""
    if not isinstance(file.content, bytes):
        return None
    try:
        cells = open_source(file.name, file.content, reading, Notes()).cells
    except InputError:
        return None
    return None if isinstance(cells, pd.DataFrame) or not len(cells) else Excerpt.of(cells)


def tidy_frame(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers stay numbers, and all else becomes trimmed text."""
    if frame.empty:
        raise InputError(f"{name} has no rows of data.", "file")
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    names, _ = column_names([[str(column) for column in frame.columns]], frame.shape[1])
    columns = {}
    for column, (_, cells) in zip(names, frame.items()):
        if cells.dtype == "str":
            cells = cells if _is_bare(cells) else cells.fillna("").str.strip()
        elif not pd.api.types.is_numeric_dtype(cells):
            try:
                codes, distinct = pd.factorize(cells)
            except TypeError:  # lists and other nested values
                codes, distinct = pd.factorize(cells.map(str))
            texts = np.array([*(cell_text(value).strip() for value in distinct), ""], object)
            cells = pd.Series(texts[codes], dtype="str")
        columns[column] = cells.array
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(frame) + 1), copy=False)


def _is_bare(cells: pd.Series) -> bool:
    """Whether all cells are printable ASCII without spaces, as codes are. Their bytes tell at a glance."""
    text = pa.table({"cells": pa.array(cells)})["cells"]
    blocks = (np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in text.chunks)
    return not text.null_count and all(block.min(initial=127) > ord(" ") for block in blocks)


def _without_codes(table: Table, missing: Sequence[str] | Mapping[str, Sequence[str]], notes: Notes) -> Table:
    by_column = missing if isinstance(missing, Mapping) else dict.fromkeys(table.columns, missing)
    changed, blanked = {}, []
    for name, codes in by_column.items():
        column = table.find(name, "missing")
        cells, labels = table.cells[column], table.value_labels.get(column, {})
        for code in codes:
            if (rows := rows_with_code(cells, code, labels, table.decimal)).any():
                numeric = pd.api.types.is_numeric_dtype(cells)
                changed[column] = cells = cells.astype(float).mask(rows) if numeric else cells.mask(rows, "")
                blanked.append(f"{code} in '{column}' ({count(rows.sum(), 'row')})")
    taken = f"taken as missing: {listing(blanked, most=20)}" if blanked else "no code for missing occurs"
    notes.info(f"{table.name}: {taken}.")
    return replace(table, cells=table.cells.assign(**changed))
