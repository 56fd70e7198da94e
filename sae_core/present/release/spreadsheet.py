"""The published tables, as a workbook with a cover, contents and notes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.answers.questions.regions import ALL
from sae_core.present.export.sheets import Column, Workbook
from sae_core.present.release import wording
from sae_core.present.release.marks import MEANINGS, explained, marks_of, marks_used
from sae_core.publish.release import PublishedSeries, Release

_FIGURES = {
    "estimate": "Estimate",
    "lower": "Lower limit of the 95% interval",
    "upper": "Upper limit of the 95% interval",
    "se": "Standard error",
}
_TERMS = (
    "The standard error is the typical size of an estimate's error. The coefficient of variation is that "
    "error in percent of the estimate. Cells hold more digits than they show."
)


@dataclass(frozen=True, eq=False)
class _Table:
    title: str
    remarks: tuple[str, str]  # the two lines under the title
    columns: list[Column]


def spreadsheet(release: Release) -> bytes:
    tables = [table for published in release.series for table in _tables(release, published)]
    names, book = [f"Table {number}" for number in range(1, len(tables) + 1)], Workbook()
    about = [release.title, release.source(), "The sheet Contents lists the tables. Read the Notes first."]
    book.page("Cover", release.main_heading, [("", text) for text in about if text])
    contents = [("Notes", "How to read the tables"), *zip(names, (table.title for table in tables))]
    book.page("Contents", "Contents", contents, links=True)
    book.page("Notes", "Notes", _notes(release))
    for name, table in zip(names, tables):
        book.table(name, f"{name}. {table.title}", table.remarks, table.columns)
    return book.content()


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

    def names(rows: pd.DataFrame) -> list[Column]:
        named = [Column("Area name", rows["label"])] if release.has_labels else []
        return [Column("Area code", rows["area"]), *named]

    def figures(table: pd.DataFrame) -> list[Column]:
        blanks = np.where(table["estimate"].isna(), marks_of(table), "")
        return [
            Column(title, table[name], published.decimals + (name == "se"), blanks)
            for name, title in _FIGURES.items()
        ]

    columns = names(areas)
    columns += [Column(wording.in_words(level), of[areas.index]) for level, of in release.groups.items()]
    columns += [*figures(areas), Column("Coefficient of variation (%)", areas["cv"], 1)]
    columns += [*_answers(release, published, published.answers.loc[areas.index])]
    columns.append(Column("Marks", marks_of(areas)))
    yield _Table(release.heading(published.subject), remarks(areas), columns)

    has_groups = len(release.groups.columns) > 0
    columns = [Column("Grouping", groups["level"].map(wording.in_words))] if has_groups else []
    columns.append(Column("Name", groups["name"].mask(groups["level"] == ALL, "All areas")))
    columns += [*figures(groups), Column("Areas", groups["areas"], 0), Column("Marks", marks_of(groups))]
    if groups["note"].any():
        columns.append(Column("Note", groups["note"]))
    where = "for all areas and their groups" if has_groups else "for all areas"
    yield _Table(f"{published.subject} {where}{when}", remarks(groups), columns)

    if (periods := len(release.periods)) > 1:
        rows, span = published.rows, f"{release.periods[0]} to {release.periods[-1]}"
        marks = marks_of(rows).reshape(-1, periods)
        for name, title in {"estimate": "{}", "se": "{}: standard errors"}.items():
            values, digits = rows[name].to_numpy().reshape(-1, periods), published.decimals + (name == "se")
            by_period = [Column(p, values[:, n], digits, marks[:, n]) for n, p in enumerate(release.periods)]
            columns = [*names(rows[::periods]), *by_period[::-1]]
            yield _Table(f"{title.format(published.subject)} by area, {span}", remarks(rows), columns)


def _answers(release: Release, published: PublishedSeries, answers: pd.DataFrame) -> Iterator[Column]:
    if "change" in answers:
        yield Column(f"Change since {release.period_before}", answers["change"], published.decimals)
        yield Column("Chance that it rose (%)", 100 * answers["p_rise"], 0)
    if "p_above" in answers:
        yield Column(f"Chance of being above {published.line} (%)", 100 * answers["p_above"], 0)
    if "rank" in answers:
        yield Column("Rank (1 is the highest)", answers["rank"], 0)
        yield Column("Highest likely rank", answers["rank_lower"], 0)
        yield Column("Lowest likely rank", answers["rank_upper"], 0)
