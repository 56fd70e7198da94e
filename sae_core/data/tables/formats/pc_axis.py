"""PC-Axis files, in their main language."""

import codecs
import re

import pandas as pd

from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.tables.formats.cubes import Dimension, cube_size, long_table
from sae_core.data.tables.unpacking.encodings import marked_encoding, to_utf8

_KEYWORD = r'\s*([A-Z][A-Z0-9-]*)\s*(\[[^\]]*\])?\s*(?:\(((?:"[^"]*"|[^")])*+)\))?\s*='
_ENTRY = re.compile(_KEYWORD + r'((?:"[^"]*"|[^";])*+);')
_Entries = dict[tuple[str, ...], list[str]]


def is_pc_axis(head: str) -> bool:
    known = r"^\s*(CHARSET|AXIS-VERSION|MATRIX|STUB|HEADING|SUBJECT-CODE|DECIMALS)\s*="
    return bool(re.match(_KEYWORD, head) and re.search(known, head, re.MULTILINE))


def read_pc_axis(name: str, content: bytes, encoding: str | None, notes: Notes) -> pd.DataFrame:
    text = to_utf8(name, content, encoding or _declared_encoding(content), notes).decode()
    entries: _Entries = {}
    position = 0
    while not (data := re.compile(r"\s*DATA\s*=").match(text, position)):
        if not (entry := _ENTRY.match(text, position)):
            row = text.count("\n", 0, len(text) - len(text[position:].lstrip())) + 1
            raise _damaged(name, f"row {row} is neither a keyword nor the data")
        if not entry[2]:  # other languages are marked, as in VALUES[en]
            entries[entry[1], *_strings(entry[3] or "")] = _strings(entry[4])
        position = entry.end()
    if any(key[0] == "KEYS" for key in entries):
        raise InputError(f"{name} is a PC-Axis file with KEYS, which is not read. Export it as CSV.", "file")
    titles = [*entries.get(("STUB",), []), *entries.get(("HEADING",), [])]
    dimensions = [_dimension(name, title, entries) for title in titles]
    size = cube_size(name, dimensions)
    cells = re.findall(r'"[^"]*"|[^\s;,"]+', text[data.end() :].rstrip("\x1a"))
    if not dimensions or len(cells) != size:
        raise _damaged(name, f"it has {count(len(cells), 'figure')} where its dimensions need {size:,}")
    if units := entries.get(("UNITS",)):
        notes.info(f"{name} is a PC-Axis file. The unit of 'value' is '{units[0]}'.")
    return long_table(name, dimensions, _figures(name, cells, notes))


def _damaged(name: str, fault: str) -> InputError:
    return InputError(f"{name} is a damaged PC-Axis file: {fault}. Download it again, or as CSV.", "file")


def _declared_encoding(content: bytes) -> str | None:
    """CODEPAGE, unless the text is plainly UTF-8, as it is after many an editor."""
    declared = re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', content[:100_000])
    if not declared or marked_encoding(content) or "\ufffd" not in content.decode(errors="replace"):
        return None
    try:
        page = codecs.lookup(declared[1].decode()).name
        content.decode(page)
    except (LookupError, ValueError):
        return None
    # Windows' quotation marks and dashes are common in files that claim the ISO page.
    return None if page.startswith("iso") and re.search(rb"[\x80-\x9f]", content) else page


def _strings(text: str) -> list[str]:
    """Strings without a comma between them are one that was split over lines."""
    runs = re.findall(r'(?:"[^"]*"\s*)+', text)
    return ["".join(re.findall('"([^"]*)"', run)).replace("\r", "").replace("\n", "").strip() for run in runs]


def _dimension(name: str, title: str, entries: _Entries) -> Dimension:
    codes = entries.get(("CODES", title), [])
    labels = entries.get(("VALUES", title)) or codes
    if not labels or len(codes) not in (0, len(labels)):
        raise _damaged(name, f"the values of '{title}' are missing, or do not match their codes")
    return Dimension(title, labels, codes)


def _figures(name: str, cells: list[str], notes: Notes) -> pd.Series:
    texts = pd.Series(cells, dtype="str").str.strip('"')
    if nil := int((texts == "-").sum()):
        notes.info(f"{name}: read '-' as 0 in {count(nil, 'cell')}, which is its meaning in PC-Axis.")
    figures = pd.to_numeric(texts.replace("-", "0"), errors="coerce")
    if len(marks := texts[figures.isna()]):
        shown = listing([f"'{mark}'" for mark in marks.unique()])
        notes.info(f"{name}: took {shown} as missing in {count(len(marks), 'cell')}.")
    return figures
