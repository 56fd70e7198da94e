"""Cut a file's lines into the fields of its layout."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.tables.grids.names import column_names
from sae_core.data.tables.layouts.layout import FixedField, RecordLayout
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table
from sae_core.data.tables.unpacking.encodings import guessed_encoding, marked_encoding, to_utf8

_FILLER = "\uffff"  # no character of any text: it stands for a letter's further bytes
_FAR_BEYOND = 200
_CODE = re.compile(r"(?i)area|cod|psu|strat|region|district|county|state|prov|muni|geo|(^|_)id|id$")


def cut_records(name: str, content: bytes, layout: RecordLayout, reading: Reading, notes: Notes) -> Table:
    text = to_utf8(name, content, reading.encoding, notes).decode().rstrip("\x1a")
    every_line = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    rows = [row for row in range(layout.skipped_lines, len(every_line)) if every_line[row].strip()]
    if not rows:
        raise InputError(f"{name} has no rows of data.", "file")
    lines = pa.array([every_line[row] for row in rows], pa.large_string())
    by_bytes = None if text.isascii() else _as_bytes(lines, text, _encoding(name, content, reading))
    is_padded = by_bytes is not None and _counts_bytes(name, lines, by_bytes, layout, notes)
    lines = by_bytes if is_padded else lines
    _check_reach(name, pc.max(pc.utf8_length(lines)).as_py(), layout, notes)
    names, columns = column_names([[field.name for field in layout.fields]], len(layout.fields))[0], {}
    for column, field in zip(names, layout.fields):
        cells = pc.utf8_slice_codeunits(lines, field.start, field.stop)
        cells = pc.replace_substring(cells, _FILLER, "") if is_padded else cells
        columns[column] = pd.array(pc.utf8_trim_whitespace(cells), "str")
    as_written = Table(name, pd.DataFrame(columns, np.array(rows) + 1), decimal=reading.decimal or ".")
    return _with_numbers(as_written, layout, notes)


def _encoding(name: str, content: bytes, reading: Reading) -> str:
    if stated := reading.encoding or marked_encoding(content):
        return stated.removesuffix("-sig")
    try:
        content.decode()
    except UnicodeError:
        return guessed_encoding(name, content, Notes())
    return "utf-8"


def _as_bytes(lines: pa.Array, text: str, encoding: str) -> pa.Array | None:
    """The lines with one character for each byte, unless they have that already."""
    if len("a".encode(encoding)) > 1:
        return None
    sizes = {letter: len(letter.encode(encoding, "replace")) for letter in set(text)}
    padded = {ord(letter): letter + _FILLER * (size - 1) for letter, size in sizes.items() if size > 1}
    return pa.array([line.translate(padded) for line in lines.to_pylist()], lines.type) if padded else None


def _counts_bytes(name: str, lines: pa.Array, by_bytes: pa.Array, layout: RecordLayout, notes: Notes) -> bool:
    """Lines of one length tell, or else lines that end where the layout does."""
    end = max(field.stop for field in layout.fields)
    characters, sizes = (pc.utf8_length(form).to_numpy() for form in (lines, by_bytes))
    for fits in (lambda lengths: np.ptp(lengths) == 0, lambda lengths: lengths.max() == end):
        if fits(sizes) != fits(characters):
            return bool(fits(sizes))
    unit, example = "bytes" if layout.counts_bytes else "characters", lines[np.argmax(sizes > characters)]
    notes.warn(
        f"{name} has letters of several bytes, and its lines do not show how places are counted. They are "
        f"taken as {unit}. Check the fields that follow '{re.findall(r'[^ -~]', example.as_py())[0]}'."
    )
    return layout.counts_bytes


def _check_reach(name: str, longest: int, layout: RecordLayout, notes: Notes) -> None:
    if max(field.start for field in layout.fields) >= longest + _FAR_BEYOND:
        raise InputError(f"The lines of {name} are far shorter than its layout. Check both files.", "layout")
    if beyond := [f"'{field.name}'" for field in layout.fields if field.start >= longest]:
        notes.warn(f"No line of {name} reaches {listing(beyond)}. Check that {layout.file} is its layout.")


def _with_numbers(table: Table, layout: RecordLayout, notes: Notes) -> Table:
    """Whole numbers stay as they are written, so that one that serves as a code keeps its zeros."""
    changed, types, scaled = {}, {}, []
    for column, field in zip(table.columns, layout.fields):
        cells = table.cells[column]
        if field.is_text:
            continue
        if field.decimals or field.divisor != 1:
            changed[column] = _scaled(table, column, field, notes)
            scaled.append(f"'{column}' by {10**field.decimals * field.divisor:,.12g}")
        elif not cells.str.fullmatch(r"[-+]?\d*\.?\d*").all():
            continue
        elif cells.str.contains(r"\.\d").any():
            changed[column] = table.parse(column).values
        elif layout.drops_zeros:
            changed[column] = cells.str.replace(r"^(-?)0+(\d)", r"\1\2", regex=True)
        elif (field.is_text is False or not _CODE.search(column)) and not table.is_numeric(column):
            types[column] = "number"
    if scaled:
        notes.info(f"{table.name}: divided {listing(scaled)}, as {layout.file} says.")
    return Table(table.name, table.cells.assign(**changed), types=types)


def _scaled(table: Table, column: str, field: FixedField, notes: Notes) -> pd.Series:
    parsed, cells = table.parse(column), table.cells[column]
    remedy = "Check the layout's places, and 'decimal'."
    table.reject(parsed.unreadable, column, "text where the layout has a number", remedy, "layout")
    if parsed.remarks:
        notes.info(f"{table.name}, column '{column}': {'; '.join(parsed.remarks)}.")
    implied = np.where(cells.str.contains(table.decimal or ".", regex=False), 1, 10.0**field.decimals)
    return pd.Series(parsed.values / (implied * field.divisor), cells.index)
