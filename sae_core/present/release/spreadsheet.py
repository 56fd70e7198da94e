"""The published tables, as a workbook with a cover, contents and notes."""

from base64 import b64decode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.data.areas.regions import ALL
from sae_core.present.export.sheets import Column, Workbook, sheet_names
from sae_core.present.release import wide, wording
from sae_core.present.release.marks import FAILED, MEANINGS, key, marks_of, marks_used
from sae_core.present.release.masthead import masthead
from sae_core.present.release.wording import about, by_subject
from sae_core.publish import of_figures
from sae_core.publish.imprint import PNG
from sae_core.publish.language import spoken
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import paragraph, worded, words

_FIGURES = {
    "estimate": "Estimate",
    "lower": "lower_limit",
    "upper": "upper_limit",
    "se": "Standard error",
}
_OVER_TIME = {"estimate": "Over time", "se": "Errors over time", "adjusted": "Adjusted for the season"}
_MOST_OVER_TIME = 200_000  # figures of each kind, in all sheets together
_IN_SHEET_NAME = {"estimate": "Over time", "se": "Errors", "adjusted": "Adjusted"}  # which has 31 characters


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
    wanted = [*map(words, ("Cover", "Contents", "Notes")), *(table.name for table in tables)]
    (cover, contents, notes, *names), book, office = sheet_names(wanted, []), Workbook(), masthead(release)
    opening = [release.title, *by_subject(release.leads, about("definition")), release.source()]
    lines = (office.name, office.released, *opening, words("read_first"), office.contact)
    logo = b64decode(office.logo.removeprefix(PNG)) if office.logo.startswith(PNG) else b""
    book.page(cover, release.main_heading, [("", text) for text in lines if text], picture=logo)
    sheets = [(notes, words("How to read the tables")), *zip(names, (table.title for table in tables))]
    book.page(contents, contents, sheets, links=True)
    book.page(notes, notes, _notes(release))
    for name, table in zip(names, tables):
        book.table(name, table.title, table.remarks, table.columns)
    return book.content()


def _notes(release: Release) -> list[tuple[str, str]]:
    every, revisions = release.series, release.revisions
    notes = {
        "Definition": by_subject(release.leads, about("definition")),
        "Intervals": [words("intervals")],
        "Terms": [words("error_terms")],
        "Suppression": [paragraph(of_figures.suppression(release))],
        "Rounding": [" ".join(release.rounding)],
        "Revisions": [revisions.finding, *revisions.remarks] if revisions else [],
        "Warning": by_subject(every, of_figures.alarms, about("warning")),
        "Quality": by_subject(every, wording.quality(release)),
        "Method": by_subject(every, of_figures.method, of_figures.technical),
        "Sums": [*wording.of_benchmark(every), *by_subject(every, about("misses")), *wording.of_sums(every)],
        "Comparability over time": list(release.breaks),
        "Missing": wording.missing(release),
    }
    marks = key([mark for mark in MEANINGS if mark != FAILED])
    return marks + [(words(label), text) for label, texts in notes.items() for text in texts if text]


def _remarks(release: Release, series: Sequence[PublishedSeries], *tables: pd.DataFrame) -> tuple[str, str]:
    units = {published.unit for published in series}
    first = [words("unit", unit=words(units.pop()))] if len(units) == 1 else []
    first += [" ".join(entry) for entry in key(marks_used(*tables))]
    second = [release.source(*series), *by_subject(series, about("definition"), of_figures.alarms)]
    return "  ".join(first), " ".join(second)


def _figures(table: pd.DataFrame, published: PublishedSeries) -> list[Column]:
    marks = marks_of(table)
    return [
        Column(words(title), table[name], _decimals(published, name), marks)
        for name, title in _FIGURES.items()
    ]


def _with_marks(heading: str, values: np.ndarray, decimals: int, marks: np.ndarray) -> Iterator[Column]:
    """The figures stay numbers, so any marks on them stand in the next column."""
    yield Column(heading, values, decimals, marks)
    if (marks[np.isfinite(values)] != "").any():
        yield _part_of(heading, Column(words("Marks"), marks))


def _part_of(subject: str, column: Column) -> Column:
    return replace(
        column, heading=words("column_of", subject=subject, column=spoken().run_on(column.heading))
    )


def _decimals(published: PublishedSeries, column: str) -> int:
    return published.decimals + (column.endswith("se") and not published.is_count)


def _names(release: Release, rows: pd.DataFrame) -> list[Column]:
    named = [Column(words("Area name"), rows["label"])] if release.has_labels else []
    return [Column(words("Area code"), rows["area"]), *named]


def _of_one_series(release: Release, published: PublishedSeries) -> Iterator[_Table]:
    areas, groups = published.areas_in(release.period), published.aggregates_in(release.period)
    columns = _names(release, areas)
    columns += [Column(wording.in_words(level), of[areas.index]) for level, of in release.groups.items()]
    columns += [*_figures(areas, published), Column(words("Coefficient of variation (%)"), areas["cv"], 1)]
    columns += [
        *_answers(release, published, areas.join(published.answers)),
        Column(words("Marks"), marks_of(areas)),
    ]
    yield _Table(
        words("Areas"), release.heading(published.subject), _remarks(release, [published], areas), columns
    )

    has_groups = len(release.groups.columns) > 0
    columns = [Column(words("Grouping"), groups["level"].map(_grouping))] if has_groups else []
    columns.append(Column(words("Name"), groups["name"].mask(groups["level"] == ALL, words("All areas"))))
    columns += [*_figures(groups, published), *_answers(release, published, groups)]
    columns += [Column(words("Areas"), groups["areas"], 0), Column(words("Marks"), marks_of(groups))]
    if groups["lacking"].any():
        lacks = [
            words("lacks_areas", lacking=int(lacking), areas=int(areas + lacking)) if lacking else ""
            for areas, lacking in zip(groups["areas"], groups["lacking"])
        ]
        columns.append(Column(words("Note"), lacks))
    title = words("for_groups" if has_groups else "for_all", subject=published.subject)
    title = words("titled_in", title=title, period=release.period) if release.period else title
    name = words("Regions" if has_groups else "All areas")
    yield _Table(name, title, _remarks(release, [published], groups), columns)


def _grouping(level: str) -> str:
    return words("Whole") if level == ALL else wording.in_words(level)


def _across(release: Release, whom: str, series: Sequence[PublishedSeries]) -> _Table:
    """One subgroup's figures side by side, and then each one's errors and changes."""
    names, tables = wide.places(release, series)
    columns = [Column(words(name), names[name]) for name in names if name != "Code" or release.has_labels]
    for published, table in zip(series, tables):
        estimates = table["estimate"].to_numpy(float)
        columns += _with_marks(wide.heading(published), estimates, published.decimals, marks_of(table))
    for published, table in zip(series, tables):
        details = [*_figures(table, published)[1:], *_answers(release, published, table)]
        columns += [_part_of(published.title, column) for column in details]
    return _Table(whom, release.heading(whom), _remarks(release, series, *tables), columns)


def _over_time(release: Release, family: Sequence[PublishedSeries]) -> Iterator[_Table]:
    """One indicator, with its subgroups one below the other."""
    if len(release.periods) == 1:
        return
    places = len(release.series) * len(family[0].rows) // len(release.periods)
    shown, lead = release.periods[-max(2, _MOST_OVER_TIME // places) :], family[0]
    rows = pd.concat([p.rows[p.rows["period"].isin(shown)].assign(whom=p.whom) for p in family])
    first, last, periods = shown[0], shown[-1], len(shown)
    whom = [Column(words("Subgroup"), rows["whom"][::periods])] if len(family) > 1 else []
    marks, remarks = marks_of(rows).reshape(-1, periods), _remarks(release, family, rows)
    if periods < len(release.periods):
        remarks = remarks[0], f"{remarks[1]} {words('Earlier periods are in estimates.csv.')}"
    for name in (name for name in _OVER_TIME if name in rows):
        values, digits = rows[name].to_numpy(float).reshape(-1, periods), _decimals(lead, name)
        columns = [*_names(release, rows[::periods]), *whom]
        for place, period in reversed(list(enumerate(shown))):
            columns += _with_marks(worded(period), values[:, place], digits, marks[:, place])
        kind = words(_OVER_TIME[name])
        title = words("over_periods", subject=lead.title, first=first, last=last, table=spoken().run_on(kind))
        ending = spoken().run_on(words(_IN_SHEET_NAME[name]))[:15]
        sheet = f"{lead.title[: 30 - max(9, len(ending))].rstrip()} {ending}"
        yield _Table(sheet if len(release.indicators) > 1 else kind, title, remarks, columns)


def _answers(release: Release, published: PublishedSeries, answers: pd.DataFrame) -> Iterator[Column]:
    moves = {
        "change": words("change_since", period=release.period_before or ""),
        "year_change": words("Change on the year"),
        "adjusted": words("Adjusted for the season"),
        "adjusted_change": words("adjusted_change_since", period=release.period_before or ""),
        "trend": words("Trend"),
    }
    for name, title in moves.items():
        if name in answers and answers[name].notna().any():
            yield Column(title, answers[name], published.decimals)
            yield Column(words("error_of", column=title), answers[f"{name}_se"], _decimals(published, "se"))
    if "p_rise" in answers:
        yield Column(words("Chance that it rose (%)"), 100 * answers["p_rise"], 0)
    if "p_above" in answers:
        yield Column(words("chance_above", line=published.line), 100 * answers["p_above"], 0)
    if "rank" in answers:
        yield Column(words("Rank (1 is the highest)"), answers["rank"], 0)
        yield Column(words("Highest likely rank"), answers["rank_lower"], 0)
        yield Column(words("Lowest likely rank"), answers["rank_upper"], 0)
