"""The published tables, as a workbook with a cover, contents and notes."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from sae_core.answers.questions.regions import ALL
from sae_core.present.release import wording
from sae_core.present.release.marks import MEANINGS, explained, marks_of, marks_used
from sae_core.publish.release import PublishedSeries, Release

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
    remarks: tuple[str, str]  # the two lines under the title
    columns: list[_Column]


def spreadsheet(release: Release) -> bytes:
    tables = [table for published in release.series for table in _tables(release, published)]
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        writer = _Writer(book)
        about = [
            release.title,
            release.source(),
            "The sheet Contents lists the tables. Read the Notes first.",
        ]
        writer.page("Cover", release.main_heading, [("", text) for text in about if text])
        contents = writer.page("Contents", "Contents", [("Notes", "How to read the tables")], labelled=True)
        for number, table in enumerate(tables, 1):
            link = writer.style(font_color=_BLUE, underline=1)
            contents.write_url(number + 2, 0, f"internal:'Table {number}'!A1", link, f"Table {number}")
            contents.write_string(number + 2, 1, table.title, writer.style(text_wrap=True))
        writer.page("Notes", "Notes", _notes(release), labelled=True)
        for number, table in enumerate(tables, 1):
            writer.table(f"Table {number}", table)
    return buffer.getvalue()


def _notes(release: Release) -> list[tuple[str, str]]:
    notes = [(mark, explained(mark)) for mark in MEANINGS]
    notes += [("Intervals", wording.INTERVALS), ("Terms", _TERMS)]
    statements = []
    for published in release.series:
        quality = f"{wording.reliability(release, published)} {wording.checks(published)}".strip()
        statements += [("Quality", published.subject, quality)]
        statements += [("Method", published.subject, " ".join(wording.method(published)))]
        statements += [("Warning", published.subject, text) for text in published.alarms + published.warnings]
    for label in ("Warning", "Quality", "Method"):
        about = [(subject, text) for kind, subject, text in statements if kind == label]
        notes += [(label, text) for text in wording.by_subject(about, len(release.series))]
    return notes + [("Missing", f"There are no figures for {title}.") for title in release.missing]


def _tables(release: Release, published: PublishedSeries) -> Iterator[_Table]:
    areas, groups = published.areas_in(release.period), published.aggregates_in(release.period)
    when = f", {release.period}" if release.period else ""

    def remarks(figures: pd.DataFrame) -> tuple[str, str]:
        key = "  ".join(f"{mark} {MEANINGS[mark][0]}." for mark in marks_used(figures))
        said = [release.source(published), *published.alarms]
        if reservations := wording.reservations(published):
            said.append(f"Checks of the model. {reservations}")
        return f"Unit: {published.unit}.  {key}", " ".join(said)

    def names(rows: pd.DataFrame) -> list[_Column]:
        named = [_Column("Area name", rows["label"])] if release.has_labels else []
        return [_Column("Area code", rows["area"]), *named]

    def figures(table: pd.DataFrame) -> list[_Column]:
        blanks = np.where(table["estimate"].isna(), marks_of(table), "")
        return [
            _Column(title, table[name], published.decimals + (name == "se"), blanks)
            for name, title in _FIGURES.items()
        ]

    columns = names(areas)
    columns += [_Column(wording.in_words(level), of[areas.index]) for level, of in release.groups.items()]
    columns += [*figures(areas), _Column("Coefficient of variation (%)", areas["cv"], 1)]
    columns += [*_answers(release, published, published.answers.loc[areas.index])]
    columns.append(_Column("Marks", marks_of(areas)))
    yield _Table(release.heading(published.subject), remarks(areas), columns)

    has_groups = len(release.groups.columns) > 0
    columns = [_Column("Grouping", groups["level"].map(wording.in_words))] if has_groups else []
    columns.append(_Column("Name", groups["name"].mask(groups["level"] == ALL, "All areas")))
    columns += [*figures(groups), _Column("Areas", groups["areas"], 0), _Column("Marks", marks_of(groups))]
    if groups["note"].any():
        columns.append(_Column("Note", groups["note"]))
    where = "for all areas and their groups" if has_groups else "for all areas"
    yield _Table(f"{published.subject} {where}{when}", remarks(groups), columns)

    if (periods := len(release.periods)) > 1:
        rows, span = published.rows, f"{release.periods[0]} to {release.periods[-1]}"
        marks = marks_of(rows).reshape(-1, periods)
        for name, title in {"estimate": "{}", "se": "{}: standard errors"}.items():
            values, digits = rows[name].to_numpy().reshape(-1, periods), published.decimals + (name == "se")
            by_period = [_Column(p, values[:, n], digits, marks[:, n]) for n, p in enumerate(release.periods)]
            columns = [*names(rows[::periods]), *by_period[::-1]]
            yield _Table(f"{title.format(published.subject)} by area, {span}", remarks(rows), columns)


def _answers(release: Release, published: PublishedSeries, answers: pd.DataFrame) -> Iterator[_Column]:
    if "change" in answers:
        yield _Column(f"Change since {release.period_before}", answers["change"], published.decimals)
        yield _Column("Chance that it rose (%)", 100 * answers["p_rise"], 0)
    if "p_above" in answers:
        yield _Column(f"Chance of being above {published.line} (%)", 100 * answers["p_above"], 0)
    if "rank" in answers:
        yield _Column("Rank (1 is the highest)", answers["rank"], 0)
        yield _Column("Highest likely rank", answers["rank_lower"], 0)
        yield _Column("Lowest likely rank", answers["rank_upper"], 0)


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
        for row, text in enumerate(table.remarks, 1):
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
        digits = "#,##0" + ("." if column.decimals else "") + ("0" if column.decimals or 0 else "")
        for row, (value, mark) in enumerate(zip(column.values, marks), _HEADER_ROW + 1):
            if column.decimals is not None and np.isfinite(value):
                shown = f'"{mark} "{digits};"{mark} "-{digits}' if mark else digits  # the cell stays a number
                sheet.write_number(row, place, value, self.style(num_format=shown))
            elif text := value if column.decimals is None else mark:
                sheet.write_string(row, place, str(text), self.style(**look))
