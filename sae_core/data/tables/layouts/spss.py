"""SPSS syntax: DATA LIST, and GET DATA with fixed columns."""

import re
from collections.abc import Iterator

from sae_core.data.tables.layouts.layout import SEVERAL_LINES, RecordLayout, Scanner

OPENING = r"(?:data\s+list|get\s+data)\b"
_NAME = r"(?:[^\W\d]|[@#])[\w.@#$]*"
_QUOTED = r""""[^"\n]*"|'[^'\n]*'"""
_NUMERIC = ("", "F", "N", "E", "COMMA")
_TEXT = ("A", "DATE", "ADATE", "EDATE", "SDATE", "JDATE", "MOYR", "QYR", "TIME")
_CHANGING = r"(?:recode|if|count|select\s+if|filter|sample|n\s+of|missing\s+val\w*|rename\s+var\w*)\b"


def read_spss(file: str, text: str) -> RecordLayout:
    layout, depth = RecordLayout(file, counts_bytes=True), 0
    for command in _commands(text):
        scanner = Scanner(command)
        if nested := scanner.take(r"(file\s+type|record\s+type|repeating\s+data|reread)\b"):
            raise layout.refusal(nested[1], SEVERAL_LINES)
        if opening := scanner.take(OPENING):
            if layout.fields:
                raise layout.refusal(f"a second {opening[0]}", SEVERAL_LINES)
            (_get_data if "get" in opening[0].lower() else _data_list)(scanner, layout)
        elif scanner.take(r"(do\s+if|do\s+repeat|loop)\b"):
            depth += 1
        elif scanner.take(r"end\s+(if|repeat|loop)\b"):
            depth -= 1
        elif verb := scanner.take(r"comp(ute?)?\b"):
            layout.assign(command[verb.end() :], command, depth > 0)
        elif scanner.take(_CHANGING):
            layout.passed_over.append(command)
    return layout


def read_ranges(file: str, text: str) -> RecordLayout:
    """A bare list such as 'year 1-4', which does not say what is a number."""
    layout = RecordLayout(file)
    _variables(Scanner(re.sub(r"(?s)/\*.*?\*/", " ", text).strip().rstrip(".;")), layout, unstated=None)
    return layout


def _commands(text: str) -> Iterator[str]:
    """Each ends at a full stop that ends a line, or at an empty line. Their texts in quotes are emptied."""
    lines: list[str] = []
    for whole_line in [*text.splitlines(), "."]:
        line = re.sub(rf"({_QUOTED})|/\*.*?(?:\*/|$)", lambda m: '""' if m[1] else " ", whole_line).strip()
        if re.match(OPENING, line, re.IGNORECASE) and lines:
            yield " ".join(lines)
            lines = []
        lines += [line.removesuffix(".")] if line else []
        is_open = bool(lines and re.match(OPENING, lines[0], re.IGNORECASE))
        if line.endswith(".") or not (whole_line.strip() or is_open):
            yield " ".join(lines)
            lines = []


def _data_list(scanner: Scanner, layout: RecordLayout) -> None:
    while not scanner.take(r"/\s*(1\b)?"):
        if records := scanner.take(r"records?\s*=?\s*\(?(\d{1,9})\)?"):
            if int(records[1]) != 1:
                raise layout.refusal(records[0], SEVERAL_LINES)
        elif skip := scanner.take(r"skip\s*=?\s*(\d{1,9})"):
            layout.skipped_lines = int(skip[1])
        elif free := scanner.take(r"(free|list)\b"):
            raise layout.refusal(f"DATA LIST {free[1]}", "Such data have separators, and need no layout.")
        elif not scanner.take(r'(file|encoding)\s*=?\s*(""|[^\s/]+)|(fixed|fix|table|notable)\b|,'):
            raise layout.refusal(scanner.rest or "DATA LIST with no /")
    _variables(scanner, layout, unstated=False)


def _variables(scanner: Scanner, layout: RecordLayout, unstated: bool | None) -> None:
    """`unstated` is whether a field with no format is text."""
    column = 1
    while scanner:
        if record := scanner.take(r"/\s*\d*"):
            raise layout.refusal(f"{record[0]} {scanner.rest}", SEVERAL_LINES)
        names: list[str] = []
        start = scanner.rest
        while name := scanner.take(rf"({_NAME})(?:\s+to\s+({_NAME}))?\s*,?"):
            names += layout.names_from(name[1], name[2]) if name[2] else [name[1]]
        is_marked_text = unstated is None and scanner.take(r"\$")
        if names and (places := scanner.take(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?")):
            first, last = int(places[1]), int(places[2] or places[1])
            form = scanner.take(r"\(\s*([a-z]*)\s*,?\s*(\d{0,9})\s*\)|()\.(\d{1,9})")
            kind, decimals = (form[1] or "", int(form[2] or form[4] or 0)) if form else ("", 0)
            width, remainder = divmod(last - first + 1, len(names))
            if remainder:
                raise layout.refusal(start, "The places do not divide evenly among the names.")
            is_text = bool(is_marked_text) or (_is_text(kind, names[0], layout) if form else unstated)
            for number, each in enumerate(names):
                layout.add(each, first + number * width, first + (number + 1) * width - 1, decimals, is_text)
            column = last + 1
        elif names and (formats := scanner.take(r"\(((?:[^()]|\([^()]*\))*)\)")):
            column = _by_formats(names, formats[1], column, layout)
        else:
            raise layout.refusal(start)
        scanner.take(",")


def _by_formats(names: list[str], formats: str, column: int, layout: RecordLayout) -> int:
    """As in FORTRAN: (T5, 2F3.1, 1X, A4). Returns the next column."""
    spelt_out = re.sub(r"(\d{0,3})\s*\(([^()]*)\)", lambda m: f"{m[2]}," * int(m[1] or 1), formats)
    scanner, waiting = Scanner(spelt_out.replace(",", " ")), names[::-1]
    while scanner:
        if tab := scanner.take(r"T(\d{1,9})"):
            column = int(tab[1])
        elif skip := scanner.take(r"(\d{0,9})X\b"):
            column += int(skip[1] or 1)
        elif form := scanner.take(r"(\d{0,9})([a-z]+)(\d{1,9})(?:\.(\d{1,9}))?"):
            for _ in range(int(form[1] or 1)):
                if not waiting:
                    raise layout.refusal(f"({formats})", "There are more formats than names.")
                name, width = waiting.pop(), int(form[3])
                layout.add(
                    name, column, column + width - 1, int(form[4] or 0), _is_text(form[2], name, layout)
                )
                column += width
        else:
            raise layout.refusal(f"({formats})", SEVERAL_LINES if "/" in formats else "")
    if waiting:
        raise layout.refusal(f"({formats})", "There are more names than formats.")
    return column


def _is_text(kind: str, name: str, layout: RecordLayout) -> bool:
    if kind.upper() not in (*_NUMERIC, *_TEXT):
        raise layout.refusal(f"{name} ({kind})", "Only plain numbers and text are read.")
    return kind.upper() in _TEXT


def _get_data(scanner: Scanner, layout: RecordLayout) -> None:
    """Here the columns count from 0, and a format implies no decimals."""
    while not scanner.take(r"/\s*variables\s*=?\s*(/\s*1\b)?"):
        option = scanner.take(r"/?\s*(\w+)\s*=?([^/]*)")
        if not option:
            raise layout.refusal(scanner.rest or "GET DATA with no /VARIABLES")
        key, value = option[1].lower(), option[2].strip().lower()
        expected = {"type": "txt", "arrangement": "fixed", "fixcase": "1", "importcase": "all"}
        if key == "firstcase" and re.fullmatch(r"[1-9]\d{0,8}", value):
            layout.skipped_lines = int(value) - 1
        elif key not in ("file", "encoding") and value != expected.get(key):
            raise layout.refusal(option[0], SEVERAL_LINES if key == "fixcase" else "")
    while scanner:
        field = scanner.take(rf"({_NAME})\s+(\d{{1,9}})\s*-\s*(\d{{1,9}})\s+(?:\d+X\b|([a-z]+)[\d.]*)")
        if not field:
            raise layout.refusal(scanner.rest)
        if field[4]:
            is_text = None if field[4].upper() == "AUTO" else _is_text(field[4], field[1], layout)
            layout.add(field[1], int(field[2]) + 1, int(field[3]) + 1, is_text=is_text)
