"""The filled cells of one sheet, and how a stored number is shown. Shared by the workbook formats."""

import datetime
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import IO
from xml.parsers import expat

from sae_core.data.tables.formats.values import cell_text
from sae_core.data.tables.limits import MAX_BYTES, MAX_ROWS, check_limit

_CELL_BYTES = 20  # what a cell costs besides its text
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')
# Number formats that Excel knows by number alone. Only their kind matters.
BUILT_IN_FORMATS = {
    **dict.fromkeys([9, 10], "0%"),
    **dict.fromkeys([*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)], "yyyy-mm-dd"),
    **dict.fromkeys([*range(18, 22), 32, 33, 45, 46, 47], "h:mm:ss"),
}


class SheetCells:
    """For each column, its filled rows and their text. Positions count from 0."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: dict[int, array[int]] = {}
        self.texts: dict[int, list[str]] = {}
        self.oddities: Counter[str] = Counter()  # cells that the user is told of, by kind
        self.examples: dict[str, list[str]] = defaultdict(list)
        self._bytes = 0

    def reserve(self, cells: int, text: str) -> None:
        """Text that a file stores once counts each time it is used."""
        self._bytes += cells * (_CELL_BYTES + len(text))
        if self._bytes > MAX_BYTES:
            check_limit(self.name, self._bytes, MAX_BYTES, "bytes when unpacked")

    def add(self, row: int, column: int, text: str, oddity: str = "") -> None:
        if oddity:
            self.remark(row, column, text, oddity)
        if text and not text.isspace():
            self.reserve(1, text)
            self.put(range(row, row + 1), column, text)

    def put(self, rows: range, column: int, text: str) -> None:
        if column not in self.rows:
            self.rows[column], self.texts[column] = array("I"), []
        if rows.stop > MAX_ROWS:
            check_limit(self.name, rows.stop, MAX_ROWS, "rows")
        self.rows[column].extend(rows)
        self.texts[column] += [text] * len(rows)

    def remark(self, row: int, column: int, text: str, oddity: str, cells: int = 1) -> None:
        self.oddities[oddity] += cells
        if len(self.examples[oddity]) < 3:
            self.examples[oddity].append(
                f"{text} in {address(row, column)}" if text else address(row, column)
            )


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    cells: Callable[[], SheetCells]  # read only when asked for


def address(row: int, column: int) -> str:
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{row + 1}"


def percent_text(share: float) -> str:
    return cell_text(float(f"{share * 100:.15g}")) + "%"


@lru_cache(maxsize=1000)
def _kind(number_format: str) -> str:
    bare = _LITERALS.sub("", number_format).split(";")[0].lower().replace("general", "")
    if "%" in bare:
        return "percent"
    if re.fullmatch(r"0[-0 ]*0", bare):
        return "code"
    if re.search("[#0?]", bare) and "s" not in bare:
        return "number"
    return (
        "time" if re.fullmatch("[^dy]*[hs][^dy]*", bare) else "date" if re.search("[dmy]", bare) else "number"
    )


def shown(number: float, number_format: str, from_1904: bool) -> tuple[str, str]:
    """A number's text in an Excel format, never rounded, and its oddity."""
    kind = _kind(number_format)
    if kind == "percent":
        return percent_text(number), "percent"
    if kind == "code" and number >= 0 and number.is_integer():
        return cell_text(number).zfill(_LITERALS.sub("", number_format).split(";")[0].count("0")), ""
    if kind in ("date", "time") and 0 <= number < 2_900_000:
        elapsed = datetime.timedelta(seconds=round(number * 86400))
        if kind == "time" or (number < 1 and not from_1904):
            return str(elapsed), ""
        # Excel counts a 29 February 1900 that never was.
        start = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30 + (number < 60))
        return (start + elapsed).isoformat(), ""
    return cell_text(number), ""


def stream_xml(
    stream: IO[bytes],
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """No tree is built, so empty elements cost no memory. Names keep their prefixes."""

    def refuse(*_: object) -> None:
        raise ValueError("A workbook declares no entities, and they could expand without end.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    while piece := stream.read(1 << 20):
        parser.Parse(piece)
    parser.Parse(b"", True)
