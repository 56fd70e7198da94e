"""A layout, whatever its language, and what the parsers of those languages share."""

import re
from dataclasses import dataclass, field, replace

from sae_core.base.problems import InputError
from sae_core.data.tables.limits import MAX_COLUMNS, check_limit

NAME = r"[^\W\d]\w*"
SEVERAL_LINES = "Each record must be one line, and all of one kind."
_LONGEST_LINE, _MOST_DECIMALS = 1_000_000, 30
_SCALING = re.compile(
    r"(?P<name>[\w.]+)\s*=\s*\(?\s*(?P=name)\s*(?P<sign>[*/])\s*\(?\s*"
    r"(?:10\s*(?:\^|\*\*)\s*(?P<power>\d\d?)|(?P<number>(?:\d{1,20}\.?\d*|\.\d+)(?:e[-+]?\d\d?)?))[\s)]*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class FixedField:
    name: str
    start: int  # from 0
    stop: int
    decimals: int = 0  # implied, in a value with no point
    is_text: bool | None = None  # None if the layout does not say
    divisor: float = 1  # of every value, by a later command


@dataclass
class RecordLayout:
    file: str
    counts_bytes: bool = False  # and not characters, by the rule of its language
    drops_zeros: bool = False  # from the front of a number, even where that serves as a code
    skipped_lines: int = 0
    fields: list[FixedField] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)  # what would change the data, and is not carried out

    def add(self, name: str, first: int, last: int, decimals: int = 0, is_text: bool | None = None) -> None:
        """`first` and `last` count from 1."""
        if not 0 < first <= last < _LONGEST_LINE:
            raise InputError(
                f"{self.file}: '{name}' has impossible places, {first} to {last}. They count from 1.",
                "layout",
            )
        if decimals > _MOST_DECIMALS:
            raise self.refusal(f"{name} with {decimals} decimals")
        self.fields.append(FixedField(name, first - 1, last, decimals, is_text))
        check_limit(self.file, len(self.fields), MAX_COLUMNS, "fields")

    def refusal(self, what: str, why: str = "") -> InputError:
        return InputError(
            f"{self.file}: '{' '.join(what.split())[:50]}' is not understood. {why}{' ' * bool(why)}Correct "
            "the layout, or read the data with its own program and save them as a table.",
            "layout",
        )

    def assign(self, assignment: str, command: str, is_conditional: bool) -> None:
        """Carry out 'weight = weight / 100', and keep any other command for a warning."""
        scaling = None if is_conditional else _SCALING.fullmatch(assignment.strip())
        if scaling and (number := float(scaling["number"] or f"1e{scaling['power']}")):
            for place, scaled in enumerate(self.fields):
                if scaled.name.casefold() == scaling["name"].casefold():
                    divisor = scaled.divisor * (number if scaling["sign"] == "/" else 1 / number)
                    self.fields[place] = replace(scaled, divisor=divisor)
                    return
        self.passed_over.append(command)

    def names_from(self, first: str, last: str) -> list[str]:
        """Such as w1, w2, w3."""
        start, end = (re.fullmatch(r"(.*?)(\d{1,9})", name) for name in (first, last))
        if not (start and end and start[1].casefold() == end[1].casefold()) or int(end[2]) < int(start[2]):
            raise self.refusal(f"{first} to {last}")
        numbers = range(int(start[2]), int(end[2]) + 1)
        check_limit(self.file, len(numbers), MAX_COLUMNS, "fields")
        return [f"{start[1]}{number:0{len(start[2])}d}" for number in numbers]


class Scanner:
    """Takes a command apart from left to right, so that nothing in it is passed over."""

    def __init__(self, text: str) -> None:
        self._text, self._place = text.rstrip(), 0

    @property
    def rest(self) -> str:
        """As much of it as a message needs."""
        return self._text[self._place : self._place + 200].strip()

    def __bool__(self) -> bool:
        return self._place < len(self._text)

    def take(self, pattern: str) -> re.Match[str] | None:
        match = re.compile(rf"\s*(?:{pattern})", re.IGNORECASE).match(self._text, self._place)
        self._place = match.end() if match else self._place
        return match
