"""The published tables, as a workbook with a cover, contents and notes."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from sae_core.answers.results import AnalysisResults
from sae_core.present.release import wording
from sae_core.present.release.edition import MARKS, Edition, key_to

_FIGURES = {
    "estimate": "Estimate",
    "lower": "Lower limit of the 95% interval",
    "upper": "Upper limit of the 95% interval",
    "se": "Standard error",
}
_HEADER_ROW, _BLUE = 4, "#0072B2"
_TERMS = (
    "The standard error is the typical size of an estimate's error. The coefficient of variation is that "
    "error in percent of the estimate. Cells hold more digits than they show."
)


@dataclass(frozen=True, eq=False)
class _Column:
    heading: str
    values: Any
    decimals: int | None = None  # None for text
    marks: Any = None  # shown in the cells: after a figure, or in place of one


@dataclass(frozen=True, eq=False)
class _Table:
    title: str
    edition: Edition
    columns: list[_Column]
    marks: pd.Series


def spreadsheet(results: AnalysisResults, editions: Sequence[Edition]) -> bytes:
    tables, buffer, first = [table for own in editions for table in _tables(own)], io.BytesIO(), editions[0]
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        writer = _Writer(book)
        about = [
            results.analysis.title,
            first.source,
            "The sheet Contents lists the tables. Read the Notes first.",
        ]
        writer.page("Cover", first.title, [("", text) for text in about if text])
        contents = writer.page("Contents", "Contents", [("Notes", "How to read the tables")], labelled=True)
        for number, table in enumerate(tables, 1):
            link = writer.style(font_color=_BLUE, underline=1)
            contents.write_url(number + 2, 0, f"internal:'Table {number}'!A1", link, f"Table {number}")
            contents.write_string(number + 2, 1, table.title, writer.style(text_wrap=True))
        notes = [*MARKS.items(), ("Intervals", wording.INTERVALS), ("Terms", _TERMS)]
        for own in editions:
            whose = f"{own.view.subject}. " * (len(editions) > 1)
            notes += [("Quality", whose + " ".join(wording.trust(own)[1:]))]
            notes += [("Method", whose + " ".join(wording.method(own)))]
        notes += [("Missing", f"There are no figures for {series.title}.") for series in results.failures]
        writer.page("Notes", "Notes", notes, labelled=True)
        for number, table in enumerate(tables, 1):
            writer.table(f"Table {number}", table)
    return buffer.getvalue()


def _tables(edition: Edition) -> Iterator[_Table]:
    view, areas, groups, decimals = edition.view, edition.areas, edition.groups, edition.decimals
    when, rows = f", {edition.period}" * bool(edition.period), edition.results.data.rows

    def names(chosen: Any) -> list[_Column]:
        named = [_Column("Area name", rows.labels[chosen])] if edition.results.analysis.label else []
        return [_Column("Area code", rows.areas[chosen]), *named]

    def figures(table: pd.DataFrame) -> list[_Column]:
        blanks = table["marks"].where(table["estimate"].isna(), "")
        return [
            _Column(title, table[name], decimals + (name == "se"), blanks) for name, title in _FIGURES.items()
        ]

    columns = names(areas.index)
    columns += [_Column(_words(level), own[areas.index]) for level, own in view.data.groups.items()]
    columns += [*figures(areas), _Column("Coefficient of variation (%)", areas["cv"], 1)]
    columns += [_Column(title, values[areas.index], digits) for title, values, digits in _answers(edition)]
    yield _Table(edition.title, edition, [*columns, _Column("Marks", areas["marks"])], areas["marks"])

    levels = [_Column("Grouping", [_words(level) for level in groups["level"]])] if view.data.groups else []
    columns = [
        *levels,
        _Column("Name", groups["name"]),
        *figures(groups),
        _Column("Areas", groups["areas"], 0),
    ]
    columns += [_Column("Note", groups["flag"])] if groups["flag"].any() else []
    where = "for all areas" + " and their groups" * bool(levels)
    yield _Table(f"{view.subject} {where}{when}", edition, columns, groups["marks"])

    if len(rows.periods) > 1:
        span, marks = f"{rows.periods[0]} to {rows.periods[-1]}", edition.by_period("marks")
        for name, title in {"estimate": view.subject, "se": f"{view.subject}: standard errors"}.items():
            values, digits = edition.by_period(name), decimals + (name == "se")
            periods = [_Column(p, values[:, n], digits, marks[:, n]) for n, p in enumerate(rows.periods)]
            columns = [*names(slice(None)), *periods[::-1]]
            yield _Table(f"{title} by area, {span}", edition, columns, edition.rows["marks"])


def _answers(edition: Edition) -> Iterator[tuple[str, Any, int]]:
    view, asked = edition.view, edition.results.analysis.questions
    if view.period:
        change, before = view.change(view.period - 1), edition.results.data.rows.periods[view.period - 1]
        yield f"Change since {before}", change.value, edition.decimals
        yield "Chance that it rose (%)", 100 * change.chance_of_rise, 0
    if asked.threshold is not None:
        line = edition.text(view.standing.line(asked.threshold))
        yield f"Chance of being above {line} (%)", 100 * view.standing.chance_above(asked.threshold), 0
    if asked.ranks:
        ranks = view.standing.ranks
        yield "Rank (1 is the highest)", ranks.rank, 0
        yield "Highest likely rank", ranks.lower, 0
        yield "Lowest likely rank", ranks.upper, 0


def _words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


class _Writer:
    """Each cell is written by its type, so that text never becomes a formula or a link."""

    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self.book = book
        self.style = cache(lambda **look: book.add_format({"font_name": "Arial", "valign": "top", **look}))

    def _sheet(self, name: str, title: str) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.set_row(0, 24)
        sheet.write_string(0, 0, title, self.style(bold=True, font_size=15))
        return sheet

    def page(self, name: str, title: str, lines: Sequence[tuple[str, str]], labelled: bool = False) -> Any:
        sheet = self._sheet(name, title)
        sheet.set_column(0, 0, 12)
        sheet.set_column(int(labelled), int(labelled), 110)
        for row, (label, text) in enumerate(lines, 2):
            sheet.write_string(row, 0, label, self.style(bold=True))
            sheet.write_string(row, int(labelled), text, self.style(text_wrap=True))
            sheet.set_row(row, 4 + 15 * (1 + len(text) // 110))
        return sheet

    def table(self, name: str, table: _Table) -> None:
        sheet = self._sheet(name, f"{name}. {table.title}")
        key = "  ".join(
            f"{mark} {text.partition(':')[0].rstrip('.')}." for mark, text in key_to(table.marks).items()
        )
        for row, text in enumerate([f"Unit: {table.edition.unit.lower()}.  {key}", table.edition.source], 1):
            sheet.write_string(row, 0, text, self.style())
        heading = {
            "bold": True,
            "font_color": "white",
            "bg_color": _BLUE,
            "text_wrap": True,
            "valign": "bottom",
        }
        for place, column in enumerate(table.columns):
            look = (
                {"align": "left", "indent": int(place > 0)} if column.decimals is None else {"align": "right"}
            )
            sheet.write_string(_HEADER_ROW, place, column.heading, self.style(**heading, **look))
            longest = max(map(len, column.values), default=0) + 5 if column.decimals is None else 15
            sheet.set_column(place, place, min(max(longest, 12), 60))
            self._cells(sheet, place, column, look)
        sheet.set_row(_HEADER_ROW, 6 + 15 * min(3, 1 + max(len(c.heading) for c in table.columns) // 14))
        sheet.freeze_panes(_HEADER_ROW + 1, 0)
        sheet.repeat_rows(_HEADER_ROW)

    def _cells(self, sheet: Any, place: int, column: _Column, look: dict[str, Any]) -> None:
        marks = [""] * len(column.values) if column.marks is None else column.marks
        digits = "#,##0" + "." * bool(column.decimals) + "0" * (column.decimals or 0)
        for row, (value, mark) in enumerate(zip(column.values, marks), _HEADER_ROW + 1):
            if column.decimals is not None and np.isfinite(value):
                shown = f'"{mark} "{digits};"{mark} "-{digits}' if mark else digits  # the cell stays a number
                sheet.write_number(row, place, value, self.style(num_format=shown))
            elif text := value if column.decimals is None else mark:
                sheet.write_string(row, place, str(text), self.style(**look))
