"""A SAS data step, or its INPUT statement alone: column input and formatted input."""

import re
from collections.abc import Iterator

from sae_core.data.tables.layouts.layout import NAME, SEVERAL_LINES, RecordLayout, Scanner

_BARE = r"^[ \t]*@\s*\d"
OPENING = rf"(?:^|;)[ \t]*input\s+[^\d\s,;|][^;]*(?:;|\d\.)|{_BARE}"
_PIECE = re.compile(r"""(?s)(/\*.*?\*/)|("[^"]*"|'[^']*')|[^;/"']+|.""")
_COMMENT = re.compile(r"\s*%?\*[^;]*;?")
_POINTER = r"@\s*(?P<at>\d{1,9})|\+\s*(?:(?P<on>\d{1,9})|\(\s*(?P<back>-\s*\d{1,9})\s*\))"
_INFORMAT = r"(?P<text>\$?)\s*(?P<kind>[a-z]*|s370f\w+?)(?P<width>\d{1,9})\.(?P<decimals>\d{0,9})"
_NUMERIC = ("", "F", "BEST", "COMMA", "Z", "E")
_TEXT = ("CHAR", "DATE", "YYMMDD", "DDMMYY", "MMDDYY", "YYMMN", "MONYY", "YYQ", "TIME")


def read_sas(file: str, text: str) -> RecordLayout:
    layout, statements = RecordLayout(file, counts_bytes=True, drops_zeros=True), list(_statements(text))
    if not any(re.search(r"(?i)(^|\bthen\s|\belse\s)\s*input\s", statement) for statement in statements):
        statements = list(_statements(re.sub(f"(?m){_BARE}", r";input \g<0>", text, count=1)))
    texts: set[str] = set()
    depth = 0  # of DO and SELECT blocks
    for statement in statements:
        scanner = Scanner(statement)
        if scanner.take(r"input\b(?!\s*=)"):
            if layout.fields or depth:
                raise layout.refusal("a second or conditional INPUT", SEVERAL_LINES)
            _input(scanner, layout, texts)
        elif re.search(r"(?i)\b(then|else|otherwise)\s+input\b", statement):
            raise layout.refusal(statement, SEVERAL_LINES)
        elif scanner.take(r"infile\b"):
            _infile(statement, layout)
        elif verb := scanner.take(r"length\b"):
            for names, mark in re.findall(r"([^$]*?)(\$\s*|\s)\d+\b", statement[verb.end() :]):
                texts |= set(names.casefold().split()) if "$" in mark else set()
        elif re.search(r"(?i)^(do|select)\b(?!\s*=)|\b(then|else)\s+do\b", statement):
            depth += 1
        elif scanner.take(r"end$"):
            depth -= 1
        elif layout.fields and scanner.take(rf"{NAME}\s*([(\[{{][^=]*)?="):
            layout.assign(statement, statement, depth > 0)
        elif layout.fields and scanner.take(r"(if|else|when|where|rename|delete)\b"):
            layout.passed_over.append(statement)
    return layout


def _statements(text: str) -> Iterator[str]:
    """Without comments, and with their texts in quotes emptied."""
    place, statement = 0, ""
    while place < len(text):
        if not statement.strip() and (comment := _COMMENT.match(text, place)):
            place = comment.end()
            continue
        piece = _PIECE.match(text, place)
        assert piece
        place = piece.end()
        if piece[0] == ";":
            yield statement.strip()
            statement = ""
        else:
            statement += " " if piece[1] else '""' if piece[2] else piece[0]
    yield statement.strip()


def _infile(statement: str, layout: RecordLayout) -> None:
    if option := re.search(r"(?i)\b(dsd\b|(dlm|delimiter)\s*=)", statement):
        raise layout.refusal(option[0], "Such data have separators, and need no layout.")
    if first := re.search(r"(?i)\bfirstobs\s*=\s*([1-9]\d{0,8})", statement):
        layout.skipped_lines = int(first[1]) - 1
    layout.passed_over += re.findall(r"(?i)\bobs\s*=\s*\d+", statement)


def _input(scanner: Scanner, layout: RecordLayout, texts: set[str]) -> None:
    """`texts` are the names that a LENGTH statement has made text."""
    column = 1
    while scanner:
        start = scanner.rest
        if pointer := scanner.take(_POINTER):
            column = _moved(column, pointer)
        elif scanner.take(r"#\s*1\b"):
            continue
        elif scanner.take(r"[#/@]"):
            raise layout.refusal(start, SEVERAL_LINES)
        elif group := scanner.take(r"\(([^()]*)\)\s*\(((?:[^()]|\([^()]*\))*)\)"):
            column = _group(group[1], group[2], column, layout)
        elif not (name := scanner.take(rf"({NAME})\s*\?{{0,2}}")):
            raise layout.refusal(start)
        elif informat := scanner.take(_INFORMAT):
            column = _formatted(name[1], informat, column, layout)
        elif places := scanner.take(r"(\$?)\s*(\d{1,9})(?:\s*-\s*(\d{1,9}))?(?:\s*\.(\d{1,9}))?"):
            last, is_text = int(places[3] or places[2]), bool(places[1]) or name[1].casefold() in texts
            layout.add(name[1], int(places[2]), last, int(places[4] or 0), is_text)
            column = last + 1
        else:
            raise layout.refusal(start, "Each field needs its columns or its width.")


def _moved(column: int, pointer: re.Match[str]) -> int:
    if pointer["at"]:
        return int(pointer["at"])
    return column + int(pointer["on"] or "".join(pointer["back"].split()))


def _formatted(name: str, informat: re.Match[str], column: int, layout: RecordLayout) -> int:
    """Returns the next column."""
    kind, stop = informat["kind"].upper(), column + int(informat["width"])
    if kind not in (*_NUMERIC, *_TEXT):
        raise layout.refusal(f"{name} {informat[0]}", "Only plain numbers and text are read.")
    layout.add(
        name, column, stop - 1, int(informat["decimals"] or 0), bool(informat["text"]) or kind in _TEXT
    )
    return stop


def _group(listed: str, informats: str, column: int, layout: RecordLayout) -> int:
    """As in (w1-w80) (8.4), where the informats are used again until the names run out."""
    names: list[str] = []
    scanner = Scanner(listed)
    while name := scanner.take(rf"({NAME})(?:\s*-\s*({NAME}))?"):
        names += layout.names_from(name[1], name[2]) if name[2] else [name[1]]
    spelt_out = re.sub(r"(\d{1,4})\s*\*\s*([$\w.]+)", lambda m: f"{m[2]} " * int(m[1]), informats)
    if scanner or "." not in informats:
        raise layout.refusal(f"({listed}) ({informats})")
    for each in names:
        while not (informat := scanner.take(_INFORMAT)):
            if not scanner:
                scanner = Scanner(spelt_out.replace(",", " "))
            elif pointer := scanner.take(_POINTER):
                column = _moved(column, pointer)
            else:
                raise layout.refusal(f"({informats})")
        column = _formatted(each, informat, column, layout)
    return column
