"""The other forms in which two tables may write the same area codes. Each rule gives one, or none."""

import re
from collections import Counter
from collections.abc import Iterator

_CODE = r"[A-Za-z]{0,4}\d[\w.-]*"
_WITH_NAME = [
    re.compile(rf"[(\[]?(?P<code>{_CODE}?)[)\]]?(?:\s*[-–:|]\s+|\s*[:|]|\s+)(?P<name>.*[^\W\d].*)"),
    re.compile(rf"(?P<name>.*[^\W\d].*?)(?:\s*[(\[]|\s*[-–:|,]?\s+)(?P<code>{_CODE})[)\]]?"),
    re.compile(r"(?P<code>\d+)[-_](?P<name>[^\W\d]{2}.*)"),
]


def code_and_name(cell: str) -> tuple[str, str] | None:
    """'0101 Alder', 'Alder (0101)', 'E06000001 : Alder'."""
    match = next(filter(None, (form.fullmatch(cell) for form in _WITH_NAME)), None)
    return (match["code"], match["name"].strip()) if match else None


def split_cells(codes: list[str]) -> Iterator[list[str]]:
    parts = [code_and_name(code) for code in codes]
    if 2 * sum(map(bool, parts)) >= len(codes):
        yield from ([pair[side] if pair else code for pair, code in zip(parts, codes)] for side in (0, 1))


def without_prefix(codes: list[str]) -> Iterator[list[str]]:
    """What most codes start with, up to its last letter or sign, as in '0500000US12073'."""
    starts = Counter(match[1] for code in codes if (match := re.fullmatch(r"(\S*[^\d\s])\d+", code)))
    for prefix, times in starts.most_common(1):
        if 2 * times > len(codes):
            yield [code.removeprefix(prefix) for code in codes]


def without_padding(codes: list[str]) -> Iterator[list[str]]:
    """The zeros that every code ends with, as in '0202000'."""
    zeros = min(len(code) - len(code.rstrip("0")) for code in codes) if len(codes) > 2 else 0
    for length in range(1, min(zeros, 12) + 1):
        yield [code[:-length] for code in codes]


def other_forms(codes: list[str]) -> Iterator[list[str]]:
    for first in (codes, *split_cells(codes)):
        for second in (first, *without_prefix(first)):
            yield from (form for form in (second, *without_padding(second)) if form is not codes)
