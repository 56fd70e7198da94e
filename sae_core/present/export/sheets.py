"""Write a workbook. Each cell is written by its type, so that text never becomes a formula or a link."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from sae_core.base.words import width_of

_BLUE = "#0072B2"
_HEADING = {"bold": True, "font_color": "white", "bg_color": _BLUE, "valign": "bottom"}
_LONGEST_TEXT, _LONGEST_NAME = 32_767, 31  # Excel's own limits
_WIDEST = 90
_NO_DATE = datetime(1980, 1, 1)  # so that the same figures give the same file


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    values: Any
    decimals: int | None = None  # of numbers; None leaves them as they are
    marks: Any = None  # each stands in place of its figure, if that is missing


def columns_of(table: pd.DataFrame, decimals: Mapping[str, int] | None = None) -> list[Column]:
    return [Column(name, table[name], None if decimals is None else decimals.get(name, 2)) for name in table]


def sheet_names(wanted: Sequence[str], taken: Sequence[str]) -> list[str]:
    """As near to the `wanted` names as Excel allows."""
    names = list(taken)
    for text in wanted:
        plain = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", text).split()) or "Table"
        endings = ("", *(f" {number}" for number in range(2, len(names) + 3)))
        choices = (plain[: _LONGEST_NAME - len(ending)].rstrip() + ending for ending in endings)
        used = {name.casefold() for name in (*names, "History")}
        names.append(next(name for name in choices if name.casefold() not in used))
    return names[len(taken) :]


class Workbook:
    def __init__(self) -> None:
        self._buffer = io.BytesIO()
        self._book = book = xlsxwriter.Workbook(self._buffer, {"in_memory": True})
        book.set_properties({"created": _NO_DATE})
        self._style = cache(lambda **look: book.add_format({"font_name": "Arial", "valign": "top", **look}))

    def content(self) -> bytes:
        self._book.close()
        return self._buffer.getvalue()

    def page(
        self,
        name: str,
        title: str,
        lines: Sequence[tuple[str, str]],
        links: bool = False,
        picture: bytes = b"",
    ) -> None:
        """Lines of text, each with a label or none, and below them any PNG `picture`.

        With `links`, the labels are the names of sheets.
        """
        sheet, place = self._titled(name, title), int(any(label for label, _ in lines))
        sheet.set_column(0, 0, max(12, *(width_of(label) + 4 for label, _ in lines)))
        sheet.set_column(place, place, 110)
        for row, (label, text) in enumerate(lines, 2):
            if links:
                sheet.write_url(row, 0, f"internal:'{label}'!A1")
            look = {"font_color": _BLUE, "underline": 1} if links else {"bold": True}
            sheet.write_string(row, 0, label, self._style(**look))
            sheet.write_string(row, place, text[:_LONGEST_TEXT], self._style(text_wrap=True))
            sheet.set_row(row, 4 + 15 * (1 + width_of(text) // 110 + text.count("\n")))
        if picture:
            options = {"image_data": io.BytesIO(picture), "x_scale": 0.5, "y_scale": 0.5, "decorative": True}
            sheet.insert_image(len(lines) + 3, 0, "logo.png", options)

    def table(self, name: str, title: str, remarks: Sequence[str], columns: Sequence[Column]) -> None:
        """For reading: under a title and some remarks."""
        sheet, top = self._titled(name, title), len(remarks) + 2
        for row, text in enumerate(remarks, 1):
            sheet.write_string(row, 0, text[:_LONGEST_TEXT], self._style())
        self._columns(sheet, top, columns)
        sheet.set_row(top, 6 + 15 * min(7, 1 + max(width_of(column.heading) for column in columns) // 13))

    def data(self, name: str, columns: Sequence[Column]) -> None:
        """For further work: from the first row, with filters."""
        sheet = self._book.add_worksheet(name)
        self._columns(sheet, 0, columns)
        sheet.autofilter(0, 0, len(columns[0].values), len(columns) - 1)

    def _titled(self, name: str, title: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.set_row(0, 24)
        sheet.write_string(0, 0, title, self._style(bold=True, font_size=15))
        return sheet

    def _columns(self, sheet: Any, top: int, columns: Sequence[Column]) -> None:
        for place, column in enumerate(columns):
            values = np.asarray(column.values)
            is_text = values.dtype.kind not in "fiub"
            side = {"align": "left", "indent": int(place > 0)} if is_text else {"align": "right"}
            sheet.write_string(top, place, column.heading, self._style(**_HEADING, **side, text_wrap=top > 0))
            width = (self._texts if is_text else self._numbers)(sheet, top + 1, place, column, side)
            # Codes that are typed into the first column keep their zeros.
            typed = self._style(num_format="@") if is_text and not place else None
            sheet.set_column(place, place, width if top else max(width, len(column.heading) + 4), typed)
        sheet.freeze_panes(top + 1, 0)
        sheet.repeat_rows(top)

    def _texts(self, sheet: Any, start: int, place: int, column: Column, side: dict[str, Any]) -> int:
        """Returns the width that they need."""
        texts = pd.Series(column.values, dtype="str").fillna("").tolist()
        longest = max(map(width_of, texts), default=0)
        style = self._style(**side, text_wrap=_WIDEST < longest < 2000)
        for row, text in enumerate(texts, start):
            if len(text) > _LONGEST_TEXT:
                sheet.write_string(row, place, text[: _LONGEST_TEXT - 30] + " ... see the CSV file", style)
            elif text:
                sheet.write_string(row, place, text, style)
        return min(max(longest + 5, 12), _WIDEST)

    def _numbers(self, sheet: Any, start: int, place: int, column: Column, side: dict[str, Any]) -> int:
        values = np.asarray(column.values)
        write = sheet.write_boolean if values.dtype == bool else sheet.write_number
        marks = [""] * len(values) if column.marks is None else column.marks
        digits = "General"
        if column.decimals is not None and values.dtype != bool:
            digits = f"#,##0.{'0' * column.decimals}".rstrip(".")
        style = self._style(num_format=digits)
        for row, (value, known, mark) in enumerate(zip(values.tolist(), np.isfinite(values), marks), start):
            if known:
                write(row, place, value, style)
            elif mark:
                sheet.write_string(row, place, mark, self._style(**side))
        return 15
