"""OpenDocument spreadsheets, as a stream. A cell or row that is repeated is counted before it is copied."""

import zipfile
from functools import partial

from sae_core.data.tables.formats.sheets import Sheet, SheetCells, percent_text, stream_xml
from sae_core.data.tables.formats.values import cell_text
from sae_core.data.tables.limits import MAX_COLUMNS, check_limit

_CELLS = ("table:table-cell", "table:covered-table-cell")
_ASIDES = ("office:annotation", "draw:frame", "table:shapes")
_SPACING = {"text:s": " ", "text:tab": "\t", "text:line-break": "\n", "text:p": "\n"}
_Block = tuple[range, range, str]


def ods_sheets(name: str, archive: zipfile.ZipFile) -> list[Sheet]:
    reader = _Reader(name)
    with archive.open("content.xml") as stream:
        stream_xml(stream, reader.start, reader.end, reader.text)
    return reader.sheets


def _with_blocks(cells: SheetCells, blocks: list[_Block]) -> SheetCells:
    while blocks:
        rows, columns, text = blocks.pop()
        for column in columns:
            cells.put(rows, column, text)
    return cells


class _Reader:
    def __init__(self, name: str) -> None:
        self.name = name
        self.sheets: list[Sheet] = []
        self.hidden_styles: set[str] = set()
        self.style = ""
        self.whole = SheetCells(name)  # all sheets are held at once, so they share the limit
        self.cells, self.blocks = self.whole, list[_Block]()
        self.rows = self.columns = range(0)
        self.cell: dict[str, str] | None = None
        self.pieces: list[str] = []
        self.asides = self.paragraphs = 0

    def start(self, tag: str, about: dict[str, str]) -> None:
        self.asides += tag in _ASIDES
        if self.asides:
            return
        if tag in _CELLS:
            self.cell, self.pieces = about, []
            self.columns = _next(self.columns, about.get("table:number-columns-repeated"))
        elif tag in _SPACING and self.cell is not None:
            self.pieces.append(_SPACING[tag] * min(int(about.get("text:c", 1)), 10))
            self.paragraphs += tag == "text:p"
        elif tag == "table:table-row":
            self.rows, self.columns = _next(self.rows, about.get("table:number-rows-repeated")), range(0)
        elif tag == "table:table":
            self.cells, self.blocks, self.rows = SheetCells(self.name), [], range(0)
            hidden = about.get("table:style-name") in self.hidden_styles
            read = partial(_with_blocks, self.cells, self.blocks)
            self.sheets.append(Sheet(about.get("table:name", ""), hidden, read))
        elif tag == "style:style":
            self.style = about.get("style:name", "")
        elif tag == "style:table-properties" and about.get("table:display") == "false":
            self.hidden_styles.add(self.style)

    def text(self, text: str) -> None:
        if self.paragraphs and not self.asides:
            self.pieces.append(text)

    def end(self, tag: str) -> None:
        if self.asides:
            self.asides -= tag in _ASIDES
        elif tag == "text:p" and self.paragraphs:
            self.paragraphs -= 1
        elif tag in _CELLS and self.cell is not None:
            self._keep(*_value(self.cell, "".join(self.pieces).strip()))
            self.cell = None

    def _keep(self, text: str, oddity: str) -> None:
        repeats = len(self.rows) * len(self.columns)
        if oddity:
            self.cells.remark(self.rows.start, self.columns.start, text, oddity, repeats)
        if text:
            self.whole.reserve(repeats, text)
            check_limit(self.name, self.columns.stop, MAX_COLUMNS, "columns")
            if repeats > 100:
                self.blocks.append((self.rows, self.columns, text))
            else:
                for column in self.columns:
                    self.cells.put(self.rows, column, text)


def _next(previous: range, repeats: str | None) -> range:
    return range(previous.stop, previous.stop + max(1, int(repeats or 1)))


def _value(about: dict[str, str], seen: str) -> tuple[str, str]:
    """A cell's text and oddity, from what is stored and what is seen."""
    kind, formula = about.get("office:value-type"), "table:formula" in about
    if about.get("calcext:value-type") == "error" or (formula and seen.startswith(("#", "Err:"))):
        return seen, "error"
    if kind in ("float", "currency", "percentage") and about.get("office:value"):
        number = float(about["office:value"])
        if kind == "percentage":
            return percent_text(number), "percent"
        padded = seen.isdecimal() and seen.startswith("0") and int(seen) == number
        return seen if padded else cell_text(number), ""
    if kind == "date":
        return about.get("office:date-value", seen).partition("T")[0], ""
    if kind == "boolean":
        return str(about.get("office:boolean-value", "").lower() == "true"), ""
    return about.get("office:string-value") or seen, ""
