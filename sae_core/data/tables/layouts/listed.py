"""A layout as a table with a row for each field, whose columns are known by their headings."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

from sae_core.data.tables.layouts.layout import SEVERAL_LINES, RecordLayout

Rows = Sequence[Sequence[str]]
_HEAD = 40  # rows searched for the headings
# A heading has the first role that one of its words names.
_ROLES = {
    "decimals": r"dec|dcml|de[cz]imal\w*|implied|nachkomma\w*",
    "scale": r"scale|divisor|multiplier|factor",
    "end": r"end|ending|endpos|endcol|to|last|stop|fin|final|fim|fine|hasta|bis|ende",
    "width": r"width|length|len|size|longitud|tamanho|tamano|ancho|largo|longueur|taille|lange|lunghezza",
    "start": r"start\w*|beg|begin\w*|from|first|inicio|inicial|inizio|desde|debut|von|anfang",
    "format": r"type|format|informat|picture|tipo|formato|typ",
    "label": r"label|desc\w*|question|etiqueta|libelle|diccionario|values?",
    "name": r"name|varname|nombre|nome|nom|mnemonic",
    "variable": r"var|variable|variavel|variabile|field|campo|champ|feld|merkmal|item|code|codigo",
    "place": r"pos|positions?|posicion|posicao|posizione|cols?|columns?|location|stelle",
    "record": r"record|rectype|line|card",
}
_PLACES = re.compile(r"(\d{1,9})(?:\s*[-–:]\s*(\d{1,9}))?")
_FORMAT = re.compile(r"(?i)[%a-z ]*\(?\d+[.,]\s*(\d\d?)[)f]?|S?[9()\d]*V(?:9\((\d\d?)\)|(9+))")
_TEXT = re.compile(r"(?i)\$|(a|an|c|x|s)(\b|\d)|char|str|text|al(ph|f)a|cadena|caract")
_NUMBER = re.compile(r"(?i)(n|f|i)(\b|\d)|num|int|float|double|real|dec")
_IMPLIED = re.compile(r"(?i)(implied|implicit)\s+decimal|decimal\w*\s+(places\s+)?impl[ií]|divide[d ].*by 10")


def read_listed(file: str, rows: Rows, searched: int = _HEAD) -> RecordLayout | None:
    """None if none of the `searched` first rows holds the headings."""
    for top in range(min(searched, len(rows))):
        columns = _columns(rows[top], rows[top + 1 :])
        if "name" in columns and ("width" in columns or "start" in columns):
            layout = RecordLayout(file)
            _add_rows(rows[top], rows[top + 1 :], columns, layout)
            return layout
    return None


def read_unheaded(file: str, rows: Rows) -> RecordLayout | None:
    """Rows of a name, a start, and an end or a width: whichever makes the fields follow each other."""
    listed = [row for row in rows if len(row) > 2 and _is_whole(row[1]) and _is_whole(row[2])]
    if not listed:
        return None
    layout, numbers = RecordLayout(file), [(int(row[1]), int(row[2])) for row in listed]
    as_ends, as_widths = numbers, [(first, first + width - 1) for first, width in numbers]
    possible = [spans for spans in (as_ends, as_widths) if all(first <= last for first, last in spans)]
    spans = min(
        possible or [as_ends], key=lambda one: sum(a[1] + 1 != b[0] for a, b in pairwise(sorted(one)))
    )
    for row, (first, last) in zip(listed, spans):
        if len(row) > 3 and _is_whole(row[3]) and int(row[3]) not in (0, last, last - first + 1):
            raise layout.refusal(" ".join(row), "Head the columns: name, start, end or width, and decimals.")
        layout.add(row[0], first, last)
    return layout


def _is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,9}", text))


def _role(heading: str) -> str | None:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    words = re.findall(
        "[a-z]+", unicodedata.normalize("NFKD", parted).encode("ascii", "ignore").decode().lower()
    )
    if {"record", "type"} <= set(words):
        return "record"
    named = (role for role, pattern in _ROLES.items() if any(re.fullmatch(pattern, word) for word in words))
    return next(named, None) if len(words) < 6 else None


def _columns(headings: Sequence[str], below: Rows) -> dict[str, int]:
    """For each role, the first column that has its heading and the right kind of cells."""
    columns: dict[str, int] = {}
    for position, heading in enumerate(headings):
        if role := _role(heading):
            cells = [row[position] for row in below[:200] if position < len(row) and row[position]]
            has_numbers = 2 * sum(bool(re.fullmatch(r"\d[\d\s.:–-]*", cell)) for cell in cells) >= len(cells)
            if role == "place" and not has_numbers:
                role = "variable"
            is_fitting = bool(cells) and has_numbers != (role in ("name", "variable"))
            if is_fitting or role in ("format", "decimals", "record"):
                columns.setdefault(role, position)
    for role, stand_in in (("name", "variable"), ("start", "place")):
        if stand_in in columns:
            columns.setdefault(role, columns[stand_in])
    return columns


def _add_rows(headings: Sequence[str], rows: Rows, columns: dict[str, int], layout: RecordLayout) -> None:
    records, column = set(), 1
    starts = [row[columns["start"]] for row in rows if columns.get("start", len(row)) < len(row)]
    # Beside ranges or ends, a start alone is a field of one place.
    has_ends = "end" in columns or any(places[2] for places in map(_PLACES.fullmatch, starts) if places)
    for row in rows:
        cells = {role: row[place] if place < len(row) else "" for role, place in columns.items()}
        cells |= {role: text.removesuffix(".0") for role, text in cells.items() if role != "format"}
        name, start, end, width = (cells.get(role, "") for role in ("name", "start", "end", "width"))
        is_heading = name == headings[columns["name"]] and not re.search(r"\d", start + width)
        if is_heading or not (name or width) or not re.search(r"\d", start + end + width):
            continue  # a title, or the label of a value
        places = _PLACES.fullmatch(start if "start" in columns else str(column))
        if not places or not all(_is_whole(text) for text in (end, width) if text):
            if not name:
                continue
            raise layout.refusal(" ".join([name, start, end, width]), "Places are whole numbers.")
        first = int(places[1])
        lasts = {int(text) for text in (places[2], end) if text} | (
            {first + int(width) - 1} if width else set()
        )
        if len(lasts) > 1:
            raise layout.refusal(" ".join([name, start, end, width]), "Its end and its width disagree.")
        if not lasts and not has_ends:
            raise layout.refusal(f"{name} {start}", "It needs an end or a width.")
        last = lasts.pop() if lasts else first
        if cells.get("scale", "") not in ("", "0", "1"):
            raise layout.refusal(headings[columns["scale"]], "Give implied decimals under 'decimals'.")
        records |= {cells["record"]} if cells.get("record") else set()
        if name:
            decimals, form = _decimals(name, cells, layout), cells.get("format", "")
            layout.add(
                name,
                first,
                last,
                decimals,
                bool(_TEXT.match(form)) or (False if _NUMBER.match(form) else None),
            )
            if not decimals and (said := next(filter(_IMPLIED.search, row), None)):
                layout.passed_over.append(f"{name}: {said}")
        column = last + 1
    if 1 < len(records) < len(layout.fields):
        raise layout.refusal(f"{headings[columns['record']]} {', '.join(sorted(records))}", SEVERAL_LINES)


def _decimals(name: str, cells: dict[str, str], layout: RecordLayout) -> int:
    """From their own column, or from a format such as F8.4 or 9(4)V99."""
    if (stated := cells.get("decimals", "")).strip("-–. "):
        if not _is_whole(stated):
            raise layout.refusal(f"{name} with {stated} decimals")
        return int(stated)
    form = _FORMAT.fullmatch(cells.get("format", ""))
    return int(form[1] or form[2] or len(form[3])) if form else 0
