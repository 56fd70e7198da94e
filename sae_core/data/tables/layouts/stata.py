"""Stata's infix command, and the dictionaries of infix and infile."""

import re
from collections.abc import Iterator

from sae_core.data.tables.layouts.layout import NAME, SEVERAL_LINES, RecordLayout, Scanner

_PREFIXES = r"(?:(?:qui\w*|cap\w*|noi\w*)[\s:]+)*"
OPENING = (
    rf"(?:^|;)[ \t]*{_PREFIXES}(?:infix\s|infile\s+(?:using|dictionary)\b|dictionary\b[^{{]*\{{|_column\s*\()"
)
_TYPE = r"(?:(?P<type>byte|int|long|float|double|str\d*|strL)\s+)?"
_QUOTED_OR_COMMENT = re.compile(
    r"""(?m)(`"[^\n]*?"'|"[^"\n]*")|(?s:/\*.*?\*/)|(?<!\S)///.*\n|(?<!\S)//.*|^[ \t]*\*[^\n;]*"""
)
_CHANGING = (
    r"(?:recode|mvdecode|ren\w*|e?gen\w*|g|(?:drop|keep)\s+i[fn]|by\w*\b.*:\s*replace|if\b.*replace)\b"
)


def read_stata(file: str, text: str) -> RecordLayout:
    layout, depth = RecordLayout(file, counts_bytes=True), 0
    text = _QUOTED_OR_COMMENT.sub(lambda match: '""' if match[1] else " ", text)
    if dictionary := re.search(r"(?im)^\s*(infix\s+|infile\s+)?dictionary\b[^{]*\{([^}]*)\}?", text):
        is_infix = "infix" in (dictionary[1] or "").lower()
        (_infix if is_infix else _infile)(Scanner(dictionary[2]), layout)
        text = text[dictionary.end() :]
    elif re.match(r"\s*_column", text):
        _infile(Scanner(text), layout)
        return layout
    for command in _commands(text):
        scanner = Scanner(command)
        scanner.take(_PREFIXES)
        if scanner.take(r"(infix|infile)\s+using\b"):
            if not layout.fields:
                raise layout.refusal(command, "The places are in the dictionary that it names: give that.")
        elif scanner.take(r"infile\b"):
            raise layout.refusal(command, "Such data have separators, and need no layout.")
        elif scanner.take(r"infix\b"):
            if layout.fields:
                raise layout.refusal("a second infix", SEVERAL_LINES)
            _infix(scanner, layout)
            layout.passed_over += re.findall(r"\busing\s+\S+\s+(i[fn]\s.*)", command)
        elif verb := scanner.take(r"replace\b"):
            layout.assign(command[verb.end() :], command, depth > 0)
        elif scanner.take(_CHANGING):
            layout.passed_over.append(command)
        depth += command.count("{") - command.count("}")
    return layout


def _commands(text: str) -> Iterator[str]:
    """Each ends with its line, or at a semicolon after '#delimit ;'."""
    parts = re.split(r"(?m)^[ \t]*#d\w*[ \t]*(;|cr).*$", text)
    for ending, part in zip(["cr", *parts[1::2]], parts[::2]):
        yield from (" ".join(command.split()) for command in part.split(";" if ending == ";" else "\n"))


def _infix(scanner: Scanner, layout: RecordLayout) -> None:
    while scanner and not scanner.take(r"using\b"):
        if first := scanner.take(r"([1-9]\d{0,8})\s+first\w*"):
            layout.skipped_lines = int(first[1]) - 1
        elif scanner.take(r"1\s+lines?\b|1\s*:"):
            continue
        elif lines := scanner.take(rf"\d+\s+lines?\b|\d+\s*:|/|{_TYPE}{NAME}\s+(?!1\s*:)\d+\s*:"):
            raise layout.refusal(lines[0], SEVERAL_LINES)
        elif field := scanner.take(
            rf"{_TYPE}(?P<name>{NAME})(?:\s*-\s*(?P<to>{NAME}))?\s+(?:1\s*:\s*)?"
            r"(?P<first>\d{1,9})(?:\s*-\s*(?P<last>\d{1,9}))?"
        ):
            if field["to"]:
                raise layout.refusal(field[0], "Give each field its own places.")
            start, is_text = int(field["first"]), (field["type"] or "").startswith("str")
            layout.add(field["name"], start, int(field["last"] or start), is_text=is_text)
        else:
            raise layout.refusal(scanner.rest)


def _infile(scanner: Scanner, layout: RecordLayout) -> None:
    column = 1
    while scanner:
        if move := scanner.take(r"_(column|skip|first\w*|lines?|newline|lrecl)\b(?:\s*\(\s*(\d{1,9})\s*\))?"):
            order, number = move[1].lower(), int(move[2] or 1)
            if order in ("column", "skip"):
                column = number + (column if order == "skip" else 0)
            elif order.startswith("first"):
                layout.skipped_lines = max(0, number - 1)
            elif order in ("newline", "lrecl") or number != 1:
                raise layout.refusal(move[0], SEVERAL_LINES)
        elif field := scanner.take(
            rf"{_TYPE}(?P<name>{NAME})(?:\s*:\s*{NAME})?\s+"
            r'%(?P<width>\d{1,9})(?:\.(?P<decimals>\d{1,9}))?(?P<kind>[fges])(?:\s*"")?'
        ):
            stop, is_text = column + int(field["width"]), field["kind"] in "sS"
            layout.add(field["name"], column, stop - 1, int(field["decimals"] or 0), is_text)
            column = stop
        else:
            raise layout.refusal(scanner.rest, "Each field needs a width, as in %4f.")
