"""Excel's xlsx, as a stream.

The libraries either lay out the whole rectangle of a sheet, or drop errors and number formats.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable
from functools import cache, partial

from sae_core.data.tables.formats.sheets import BUILT_IN_FORMATS, Sheet, SheetCells, shown, stream_xml

_ESCAPE = re.compile("_x(00[0-9A-Fa-f]{2})_")


def xlsx_sheets(name: str, archive: zipfile.ZipFile) -> list[Sheet]:
    book = _Book(archive)
    return [
        Sheet(title, hidden, partial(_read_cells, name, book, path)) for title, hidden, path in book.sheets
    ]


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


class _Book:
    """What the sheets share."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._paths = {path.replace("\\", "/").lower(): path for path in archive.namelist()}
        main = next(path for kind, path in self._links("").values() if kind == "officeDocument")
        links = self._links(main)
        parts = dict(links.values())
        self.sheets: list[tuple[str, bool, str]] = []
        self.from_1904 = False
        for tag, about in self._elements(main, "sheet", "workbookPr"):
            if tag == "workbookPr":
                self.from_1904 |= about.get("date1904") in ("1", "true")
            elif (link := links[about["id"]])[0] == "worksheet":
                self.sheets.append((about["name"], about.get("state", "visible") != "visible", link[1]))
        self.formats = self._formats(parts.get("styles", "xl/styles.xml"))
        self.strings = self._strings(parts.get("sharedStrings", "xl/sharedStrings.xml"))

    def stream(self, path: str, *handlers: Callable[..., None]) -> None:
        with self._archive.open(self._paths[path.lower()]) as stream:
            stream_xml(stream, *handlers)

    def _elements(self, path: str, *tags: str) -> list[tuple[str, dict[str, str]]]:
        elements: list[tuple[str, dict[str, str]]] = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if _local(tag) in tags:
                elements.append((_local(tag), {_local(key): value for key, value in attributes.items()}))
                if len(elements) > 500_000:
                    raise ValueError("Excel allows far fewer sheets and styles.")

        if path.lower() in self._paths:
            self.stream(path, start)
        return elements

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and path of the parts that this one refers to."""
        folder, file = posixpath.split(part)
        return {
            link["Id"]: (
                posixpath.basename(link["Type"]),
                posixpath.normpath(posixpath.join("/", folder, link["Target"])).lstrip("/"),
            )
            for _, link in self._elements(posixpath.join(folder, "_rels", f"{file}.rels"), "Relationship")
        }

    def _formats(self, path: str) -> dict[str, str]:
        """The number format of each style."""
        codes, styles = dict(BUILT_IN_FORMATS), []
        section = ""
        for tag, about in self._elements(path, "numFmt", "xf", "cellXfs", "cellStyleXfs", "dxfs"):
            if tag == "numFmt" and section != "dxfs":
                codes[int(about["numFmtId"])] = about.get("formatCode", "")
            elif tag == "xf" and section == "cellXfs":
                styles.append(int(about.get("numFmtId", 0)))
            elif tag not in ("numFmt", "xf"):
                section = tag
        return {str(style): codes.get(code, "") for style, code in enumerate(styles)}

    def _strings(self, path: str) -> list[str]:
        strings: list[str] = []
        pieces: list[str] = []
        listening = phonetic = False
        local = cache(_local)

        def start(tag: str, _: dict[str, str]) -> None:
            nonlocal listening, phonetic
            phonetic |= local(tag) == "rPh"  # the reading of a Japanese name, which the cell does not show
            listening = local(tag) == "t" and not phonetic

        def end(tag: str) -> None:
            nonlocal listening, phonetic
            listening = False
            phonetic &= local(tag) != "rPh"
            if local(tag) == "si":
                strings.append(_unescaped("".join(pieces)))
                pieces.clear()

        if path.lower() in self._paths:
            self.stream(path, start, end, lambda text: pieces.append(text) if listening else None)
        return strings


def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(letters)
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _read_cells(name: str, book: _Book, path: str) -> SheetCells:
    cells = SheetCells(name)
    row = column = -1
    about: dict[str, str] = {}
    pieces: list[str] = []
    listening = phonetic = formula = False
    local, position = cache(_local), cache(_column)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, about, listening, phonetic, formula
        tag = local(tag)
        if tag == "c":
            about, phonetic, formula = attributes, False, False
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                row, column = int(place[len(letters) :]) - 1, position(letters)
            else:
                column += 1
        elif tag == "v" or tag == "t":
            listening = not phonetic
        elif tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
        elif tag == "f":
            formula = True
        elif tag == "rPh":
            phonetic = True

    def end(tag: str) -> None:
        nonlocal listening
        listening = False
        if local(tag) != "c":
            return
        stored, kind = "".join(pieces), about.get("t", "n")
        pieces.clear()
        if not stored:
            if formula and kind == "n":
                cells.remark(row, column, "", "formula")
        elif kind == "n":
            cells.add(row, column, *_number(stored, book.formats.get(about.get("s", "0"), ""), book))
        elif kind == "s":
            cells.add(row, column, book.strings[int(stored)])
        elif kind == "b":
            cells.add(row, column, str(stored in ("1", "true")))
        else:
            text = stored.partition("T")[0] if kind == "d" else _unescaped(stored)
            cells.add(row, column, text, "error" if kind == "e" else "")

    book.stream(path, start, end, lambda text: pieces.append(text) if listening else None)
    return cells


def _number(stored: str, number_format: str, book: _Book) -> tuple[str, str]:
    try:
        return shown(float(stored), number_format, book.from_1904)
    except ValueError:  # some programs store text without saying so
        return stored, ""
