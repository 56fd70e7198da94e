"""The published tables, as a workbook with a cover, contents and notes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.data.areas.regions import ALL
from sae_core.present.export.sheets import Column, Workbook, sheet_names
from sae_core.present.release import wide, wording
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
    "error in percent of the estimate."
)


@dataclass(frozen=True, eq=False)
class _Table:
    name: str  # of its sheet
    title: str
    remarks: tuple[str, str]  # the two lines under the title
    columns: list[Column]


def spreadsheet(release: Release) -> bytes:
    if len(release.series) == 1:
        tables = list(_of_one_series(release, release.series[0]))
    else:
        tables = [_across(release, whom, series) for whom, series in release.subgroups.items()]
    tables += [table for family in release.indicators for table in _over_time(release, family)]
    names, book = sheet_names([table.name for table in tables], ["Cover", "Contents", "Notes"]), Workbook()
    about = [release.title, release.source(), "The sheet Contents lists the tables. Read the Notes first."]
    book.page("Cover", release.main_heading, [("", text) for text in about if text])
    contents = [("Notes", "How to read the tables"), *zip(names, (table.title for table in tables))]
    book.page("Contents", "Contents", contents, links=True)
    book.page("Notes", "Notes", _notes(release))
    for name, table in zip(names, tables):
        book.table(name, table.title, table.remarks, table.columns)
    return book.content()


def _notes(release: Release) -> list[tuple[str, str]]:
    notes = [(mark, explained(mark)) for mark in MEANINGS]
    notes += [("Intervals", wording.INTERVALS), ("Terms", _TERMS)]
    notes += [("Rounding", " ".join(release.rounding))] if release.rounding else []
    if release.revisions:
        notes += [("Revisions", text) for text in (release.revisions.finding, *release.revisions.remarks)]
    statements = []
    for published in release.series:
        quality = f"{wording.reliability(release, published)} {wording.checks(published)}".strip()
        statements += [("Quality", published.subject, quality)]
        statements += [("Method", published.subject, " ".join(wording.method(published)))]
        statements += [("Sums", published.subject, text) for text in published.coherence]
        statements += [("Warning", published.subject, text) for text in published.alarms + published.warnings]
    for label in ("Warning", "Quality", "Method", "Sums"):
        about = [(subject, text) for kind, subject, text in statements if kind == label]
        notes += [(label, text) for text in wording.by_subject(about, len(release.series))]
    return notes + [("Missing", f"There are no figures for {title}.") for title in release.missing]


def _remarks(release: Release, series: Sequence[PublishedSeries], *tables: pd.DataFrame) -> tuple[str, str]:
    key = "  ".join(f"{mark} {MEANINGS[mark][0]}." for mark in marks_used(*tables))
    said = [
        release.source(*series),
        *dict.fromkeys(text for published in series for text in published.alarms),
    ]
    doubts = [(p.title, text) for p in series if (text := wording.reservations(p))]
    if doubts:
        said += ["Checks of the model.", *wording.by_subject(doubts, len(series))]
    units = {published.unit for published in series}
    return (f"Unit: {units.pop()}.  {key}" if len(units) == 1 else key), " ".join(said)


def _figures(table: pd.DataFrame, published: PublishedSeries) -> list[Column]:
    blanks = np.where(table["estimate"].isna(), marks_of(table), "")
    return [
        Column(title, table[name], _decimals(published, name), blanks) for name, title in _FIGURES.items()
    ]


def _decimals(published: PublishedSeries, column: str) -> int:
    return published.decimals + (column.endswith("se") and not published.is_count)


def _names(release: Release, rows: pd.DataFrame) -> list[Column]:
    named = [Column("Area name", rows["label"])] if release.has_labels else []
    return [Column("Area code", rows["area"]), *named]


def _of_one_series(release: Release, published: PublishedSeries) -> Iterator[_Table]:
    areas, groups = published.areas_in(release.period), published.aggregates_in(release.period)
    columns = _names(release, areas)
    columns += [Column(wording.in_words(level), of[areas.index]) for level, of in release.groups.items()]
    columns += [*_figures(areas, published), Column("Coefficient of variation (%)", areas["cv"], 1)]
    columns += [
        *_answers(release, published, areas.join(published.answers)),
        Column("Marks", marks_of(areas)),
    ]
    yield _Table("Areas", release.heading(published.subject), _remarks(release, [published], areas), columns)

    has_groups = len(release.groups.columns) > 0
    columns = [Column("Grouping", groups["level"].map(wording.in_words))] if has_groups else []
    columns.append(Column("Name", groups["name"].mask(groups["level"] == ALL, "All areas")))
    columns += [*_figures(groups, published), *_answers(release, published, groups)]
    columns += [Column("Areas", groups["areas"], 0), Column("Marks", marks_of(groups))]
    if groups["note"].any():
        columns.append(Column("Note", groups["note"]))
    where = "for all areas and their groups" if has_groups else "for all areas"
    title = ", ".join(filter(None, [f"{published.subject} {where}", release.period]))
    yield _Table(
        "Regions" if has_groups else "All areas", title, _remarks(release, [published], groups), columns
    )


def _across(release: Release, whom: str, series: Sequence[PublishedSeries]) -> _Table:
    """One subgroup's figures side by side, and then each one's errors and changes."""
    names, tables = wide.places(release, series)
    columns = [Column(name, names[name]) for name in names if name != "Code" or release.has_labels]
    columns += [
        Column(wide.heading(p), t["estimate"], p.decimals, marks_of(t)) for p, t in zip(series, tables)
    ]
    for published, table in zip(series, tables):
        details = [*_figures(table, published)[1:], *_answers(release, published, table)]
        columns += [
            replace(c, heading=f"{published.title}: {c.heading[0].lower()}{c.heading[1:]}") for c in details
        ]
    return _Table(whom, release.heading(whom), _remarks(release, series, *tables), columns)


def _over_time(release: Release, family: Sequence[PublishedSeries]) -> Iterator[_Table]:
    """One indicator, with its subgroups one below the other."""
    if (periods := len(release.periods)) == 1:
        return
    rows, lead = pd.concat([p.rows.assign(whom=p.series.subgroup) for p in family]), family[0]
    whom = [Column("Subgroup", rows["whom"][::periods])] if len(family) > 1 else []
    marks, remarks = marks_of(rows).reshape(-1, periods), _remarks(release, family, rows)
    kinds = {"estimate": "over time", "se": "errors over time", "adjusted": "adjusted for the season"}
    for name in (name for name in kinds if name in rows):
        values, digits = rows[name].to_numpy().reshape(-1, periods), _decimals(lead, name)
        by_period = [Column(p, values[:, n], digits, marks[:, n]) for n, p in enumerate(release.periods)]
        title = f"{lead.title} by area, {release.periods[0]} to {release.periods[-1]}: {kinds[name]}"
        sheet = (
            f"{lead.title[:14]} {kinds[name]}" if len(release.indicators) > 1 else kinds[name].capitalize()
        )
        yield _Table(sheet, title, remarks, [*_names(release, rows[::periods]), *whom, *by_period[::-1]])


def _answers(release: Release, published: PublishedSeries, answers: pd.DataFrame) -> Iterator[Column]:
    moves = {"change": f"Change since {release.period_before}", "year_change": "Change on the year"}
    for name, title in (moves | {"adjusted": "Adjusted for the season"}).items():
        if name in answers and answers[name].notna().any():
            yield Column(title, answers[name], published.decimals)
            yield Column(f"{title}: standard error", answers[f"{name}_se"], _decimals(published, "se"))
    if "p_rise" in answers:
        yield Column("Chance that it rose (%)", 100 * answers["p_rise"], 0)
    if "p_above" in answers:
        yield Column(f"Chance of being above {published.line} (%)", 100 * answers["p_above"], 0)
    if "rank" in answers:
        yield Column("Rank (1 is the highest)", answers["rank"], 0)
        yield Column("Highest likely rank", answers["rank_lower"], 0)
        yield Column("Lowest likely rank", answers["rank_upper"], 0)
