"""Split UTF-8 text into cells: delimited or of fixed width."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.tables.formats.values import BareNA
from sae_core.data.tables.grids.grid import Grid, blank_chunks
from sae_core.data.tables.limits import MAX_COLUMNS, MAX_ROWS, MAX_SHEET_CELLS, check_limit

_NAMES = {";": "semicolons", "\t": "tabs", "|": "vertical bars", " ": "spaces"}
_EDGE = 300  # lines at either end that may be titles or footnotes
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_BARE_NA = re.compile(rb'("[^"]*")|(?<=[,;|\t\n])NA(?=[,;|\t\r\n]|\Z)')
_QUOTED_CELL = re.compile(rb'(?:\A(?:\xef\xbb\xbf)?|(?<=[,;|\t\n]))"(?:[^"]|"")*+(?:"(?=[,;|\t\r\n])|"?\Z)')


def one_line_per_row(head: bytes) -> bytes:
    """The start of a file, at the same length, with a space for each line break inside a quoted cell."""
    return _QUOTED_CELL.sub(lambda cell: cell[0].replace(b"\n", b" ").replace(b"\r", b" "), head)


def told_from_quoted_na(name: str, content: bytes, notes: Notes) -> tuple[bytes, BareNA]:
    """And what NA then means. Where a file has both NA and "NA", the bare ones are emptied."""
    quotes_texts = bool(re.match(rb'"[^\n]*\n[^"]{0,2000}"', content[:50_000]))
    if b'"NA"' not in content:
        return content, "missing" if quotes_texts else "either"
    emptied = _BARE_NA.sub(rb"\1", content) if quotes_texts else content
    if len(emptied) < len(content):
        notes.info(f'{name}: NA is taken as missing, and "NA" in quotation marks as text.')
    return emptied, "code"


def split_text(name: str, content: bytes, delimiter: str | None, notes: Notes) -> Grid:
    content = content.rstrip(b"\x1a")
    if b"\n" not in content[:1_000_000].rstrip():
        content = re.sub(rb"\r+\n|\r", b"\n", content)
    elif b"\r" in content and _LONE_RETURN.search(content):
        content = _without_stray_returns(name, re.sub(rb"\r+\n|\r+\Z", b"\n", content), notes)
    if len(content) > MAX_ROWS:
        check_limit(name, content.count(b"\n") - 1, MAX_ROWS, "rows")
    if declared := re.match(rb'"?sep=([,;|\t ])"?[,;]*(?=\r?\n)', content, re.IGNORECASE):
        delimiter, content = delimiter or declared[1].decode(), content[declared.end() :]
    head = content[:500_000]
    if delimiter is None:
        delimiter = _delimiter_of(head)
        if delimiter != ",":
            layout = f"separated by {_NAMES[delimiter]}" if delimiter in _NAMES else "of fixed width"
            notes.info(f"{name}: the columns are {layout}.")
    if delimiter == "fixed":
        return Grid.from_rows(name, _fixed_width(content.decode().expandtabs().splitlines()))
    # Most files are rectangular, but in a large one with a title or a footnote the try would cost too much.
    first, second = (_rectangular, _framed) if len(content) == len(head) else (_framed, _rectangular)
    return (
        first(name, content, delimiter)
        or second(name, content, delimiter)
        or _ragged(name, content, delimiter)
    )


def _without_stray_returns(name: str, content: bytes, notes: Notes) -> bytes:
    """A lone carriage return ends a line, unless the line is one row only when it is left whole."""
    if b"\r" not in content:
        return content
    lines = content.split(b"\n")
    sample = [re.sub(rb'"[^"]*"', b"x", line) for line in lines[:_EDGE] if line.strip()]
    mark = _guess_delimiter([line.replace(b"\r", b"").decode() for line in sample]).encode()
    whole = [line for line in sample if b"\r" not in line and mark in line] or sample
    usual = Counter(line.count(mark) for line in whole).most_common(1)[0][0] if whole else 0
    if content.count(b"\r") > (usual + 1) * len(lines) or _returns_end_rows(sample, mark):
        return content.replace(b"\r", b"\n")
    strays, added = [], 0
    for number, line in enumerate(lines):
        if b"\r" in line:
            bare = re.sub(rb'"[^"]*"', b"x", line)
            pieces = [piece.count(mark) for piece in bare.split(b"\r") if piece.strip()]
            beside_mark = mark + b"\r" in bare or b"\r" + mark in bare
            if len(pieces) < 2 or (sum(pieces) <= usual and (usual not in pieces or beside_mark)):
                lines[number] = line.replace(b"\r", b" ")
                strays.append(number + added + 1)
            else:
                lines[number] = line.replace(b"\r", b"\n")
                added += line.count(b"\r")
    if strays:
        notes.info(f"{name}: read a stray carriage return as a space in row {listing(strays)}.")
    return b"\n".join(lines)


def _returns_end_rows(lines: list[bytes], mark: bytes) -> bool:
    """Whether carriage returns are the file's line ends, and its line feeds lie inside cells."""
    rows = re.sub(rb'"[^"]*"', b"x", b"\n".join(lines)).split(b"\r")
    return len(rows) > 2 and sum(b"\n" not in row and mark in row for row in rows) > 0.9 * (len(rows) - 1)


def _delimiter_of(head: bytes) -> str:
    """Lines with quoted breaks are joined if that makes a regular table. Joined footnotes only mislead."""
    head = b"\n".join(head.split(b"\n", 2 * _EDGE)[: 2 * _EDGE])
    lines, rows = _first_lines(head), _first_lines(one_line_per_row(head))
    if rows != lines:
        delimiter = _guess_delimiter(rows)
        if delimiter in ",;|\t" and _regularity(_without_quoted(rows), delimiter) > 0.9:
            return delimiter
    return _guess_delimiter(lines)


def _first_lines(head: bytes) -> list[str]:
    return [line.rstrip("\r") for line in head.decode(errors="ignore").split("\n")[:300] if line.strip()]


def _without_quoted(lines: list[str]) -> list[str]:
    return [re.sub(r'"[^"]*"', "x", line) if '"' in line else line for line in lines]


def _regularity(bare: list[str], delimiter: str) -> float:
    """The share of lines that have the usual number of cells."""
    if delimiter not in "".join(bare):
        return 0
    try:
        widths = [len(row) for row in csv.reader(bare, delimiter=delimiter, skipinitialspace=True)]
    except csv.Error:
        return 0
    width, rows = max(Counter(w for w in widths if w > 1).items(), key=lambda x: x[1], default=(0, 0))
    return rows / len(widths) if width else 0


def _guess_delimiter(lines: list[str]) -> str:
    bare = _without_quoted(lines)
    if not lines:
        return ","
    scores = {delimiter: _regularity(bare, delimiter) for delimiter in "\t;|,"}
    # Commas also stand inside numbers and names, so they need a clear lead.
    best = max(scores, key=lambda delimiter: scores[delimiter] - 0.25 * (delimiter == ","))
    if scores[best] == 0 or (scores[best] < scores[","] and _header_lacks(bare, best)):
        best = ","
    padded = (
        np.mean(["  " in line and bool(re.search(r"[^\s,;|] {2,}[^\s,;|]", line)) for line in lines]) > 0.6
    )
    if padded and (scores[best] < 0.5 or (best == "," and not _header_has_commas(lines))):
        return "fixed" if len(_column_spans(lines)) > 1 else " "
    if scores[best] < 0.5 and _regularity(bare, " ") > 0.9:
        return " "
    if scores[best] < 0.2 and len(lines) > 2 and len(_column_spans(lines)) > 1:
        return "fixed"
    return best


def _header_lacks(lines: list[str], delimiter: str) -> bool:
    """Whether the first line with the usual number of commas does without this other delimiter."""
    commas = [line.count(",") for line in lines]
    usual = Counter(filter(None, commas)).most_common(1)
    return bool(usual) and delimiter not in lines[commas.index(usual[0][0])]


def _header_has_commas(lines: list[str]) -> bool:
    widths = [len(row) for row in csv.reader(lines)]
    first = widths.index(Counter(widths).most_common(1)[0][0])
    return widths[first] > 1 and not re.search(r"\d {2,}[-\d]|\d,\d+ {2,}", lines[first])


def _framed(name: str, content: bytes, delimiter: str) -> Grid | None:
    """The fast path for the middle of a long file, and the slow one for its ends."""
    start, end = _after_titles(content), _before_footnotes(content)
    if start >= end:
        return None
    try:
        head, tail = _records(name, content[:start], delimiter), _records(name, content[end:], delimiter)
    except InputError:  # the slow path knows the row's number
        return None
    width = Counter(len(row) for row in head[-20:] if row).most_common(1)
    middle = _arrow_columns(name, content, range(start, end), delimiter, width[0][0]) if width else None
    if middle is None:
        return None
    ends, length = Grid.from_rows(name, head + tail).columns, len(middle[0])
    check_limit(name, length * (len(ends) - len(middle)), MAX_SHEET_CELLS, "cells")
    inner = [column.chunks for column in middle] + [blank_chunks(length)] * (len(ends) - len(middle))
    columns = [
        pa.chunked_array([*outer[: len(head)].chunks, *chunks, *outer[len(head) :].chunks], pa.string())
        for outer, chunks in zip(ends, inner)
    ]
    widths = np.full(len(columns[0]), len(middle), np.int16)
    widths[: len(head)], widths[len(head) + length :] = [len(row) for row in head], [len(row) for row in tail]
    return Grid.delimited(columns, widths, delimiter)


def _after_titles(content: bytes) -> int:
    """The start of a line some way in, and outside quotation marks."""
    position = quotes = 0
    for line in range(2 * _EDGE):
        if not (following := content.find(b"\n", position) + 1):
            break
        position, quotes = following, quotes + content.count(b'"', position, following)
        if line >= _EDGE and quotes % 2 == 0:
            return position
    return len(content)


def _before_footnotes(content: bytes) -> int:
    position, quotes = len(content), 0
    for line in range(2 * _EDGE):
        previous = content.rfind(b"\n", 0, max(0, position - 1)) + 1
        position, quotes = previous, quotes + content.count(b'"', previous, position)
        if line >= _EDGE and quotes % 2 == 0:
            return position
    return 0


def _rectangular(name: str, content: bytes, delimiter: str) -> Grid | None:
    """The fast path, for files whose rows all have the same number of cells."""
    first_line = content[:500_000].partition(b"\n")[0].decode(errors="ignore")
    width = len(next(csv.reader([first_line[:130_000].replace("\r", "")], delimiter=delimiter), []))
    columns = _arrow_columns(name, content, range(len(content)), delimiter, width)
    return None if columns is None else Grid(columns, None, delimiter)


def _arrow_columns(
    name: str, content: bytes, part: range, delimiter: str, width: int
) -> list[pa.ChunkedArray] | None:
    def holds(text: bytes) -> bool:
        return content.find(text, part.start, part.stop) >= 0

    check_limit(name, width, MAX_COLUMNS, "columns")
    quoted = holds(b'"')
    if delimiter == " " or not width or (quoted and content.count(b'"', part.start, part.stop) % 2):
        return None
    if quoted and delimiter.encode() + b' "' in content[part.start : part.start + 100_000]:
        return None
    lines = content.count(b"\n", part.start, part.stop)
    if width * lines > len(part) + MAX_SHEET_CELLS // 10:
        return None  # mostly empty lines, each of which Arrow would fill with cells
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(part.start, len(part))),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    columns = table.columns
    del table  # so that each column is let go as it is replaced
    spaced = holds(b" ") or (delimiter != "\t" and holds(b"\t")) or not content.isascii()
    broken = quoted and lines > len(columns[0]) - (content[part.stop - 1] != 10)
    for position, column in enumerate(columns):
        if broken and pc.any(pc.match_substring(column, "\r")).as_py():
            column = pc.replace_substring(column, "\r\n", "\n")
        columns[position] = pc.utf8_trim_whitespace(column) if spaced or broken else column
    return columns


def _ragged(name: str, content: bytes, delimiter: str) -> Grid:
    return Grid.from_rows(name, _records(name, content, delimiter), delimiter)


def _records(name: str, content: bytes, delimiter: str) -> list[list[str]]:
    text = io.StringIO(content.decode().removesuffix("\n") + "\n\n", newline=None)
    reader = csv.reader(
        map(str.strip, text) if delimiter == " " else text, delimiter=delimiter, skipinitialspace=True
    )
    rows: list[list[str]] = []
    try:
        rows.extend(reader)
    except csv.Error:
        rows.append(["runs on"])
    if rows and rows[-1]:  # the added empty line was swallowed by a quote that never closed
        raise InputError(f"{name}, row {len(rows)}, opens a quotation mark and never closes it.", "file")
    return rows[:-1]


def _body_lines(lines: list[str]) -> list[str]:
    """The lines that hold figures, judged by having about the usual number of them."""
    figures = np.array([len(re.findall(r"(?<!\S)[-−]?\d[\d.,]*(?!\S)", line)) for line in lines])
    usual = np.median(figures[figures > 0]) if figures.any() else 0
    ends = [len(line.rstrip()) for line in lines]
    reach = 0.7 * np.median(ends)
    return [line for line, n, end in zip(lines, figures, ends) if n >= 0.6 * usual and end >= reach]


def _column_spans(lines: list[str]) -> list[tuple[int, int]]:
    body = _body_lines(lines)
    if not body:
        return []
    body = body[:: max(1, len(body) // 20_000)]
    width = min(max(map(len, body)), 10_000)
    characters = np.array([line[:width].ljust(width) for line in body]).view("U1").reshape(len(body), -1)
    ink = characters != " "
    used = ink.sum(0) > len(body) // 200  # a stray title or footnote does not close a gap
    edges = np.flatnonzero(np.diff(np.concatenate([[0], used, [0]])))
    spans: list[tuple[int, int]] = []
    for start, end in zip(edges[::2], edges[1::2]):
        one_space = spans and start - spans[-1][1] == 1
        wordy = np.char.isalpha(characters[:, start]).any()
        if one_space and wordy and ink[:, start:end].any(1).mean() < 0.9:  # the later words of a name
            spans[-1] = (spans[-1][0], end)
        else:
            spans.append((start, end))
    return spans


def _fixed_width(lines: list[str]) -> list[list[str]]:
    lines = ["" if re.fullmatch(r"[-=_+\s]{4,}", line) else line for line in lines]
    spans = _column_spans([line for line in lines if line.strip()]) or [(0, 1)]
    starts, ends = np.array(spans).T
    reach = np.arange(max(map(len, lines), default=0) + 2)[:, None] / 1.0
    nearest = np.maximum(np.maximum(starts - reach, reach - ends + 1), 0).argmin(1).tolist()
    rows = []
    for line in lines:
        cells = [""] * len(spans)
        phrases = list(re.finditer(r"\S+(?: \S+)*", line))
        if len(phrases) == 1 and len(line.split()) != len(spans):
            cells[0] = phrases[0][0]  # a title or footnote
        else:
            for word in re.finditer(r"\S+", line):
                column = nearest[(word.start() + word.end() - 1) // 2]
                cells[column] = f"{cells[column]} {word[0]}"
        rows.append(cells)
    return rows
