"""Join tables on area and period, and so settle the rows of the analysis."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Integers, Mask, Texts
from sae_core.base.problems import InputError, Notes, count, listing, suggestion, within
from sae_core.data.areas.columns import ColumnSource
from sae_core.data.areas.rows import Rows
from sae_core.data.joins.linking.matching import place_codes
from sae_core.data.joins.linking.zeros import with_leading_zeros
from sae_core.data.tables.columns import keys
from sae_core.data.tables.columns.keys import text_order
from sae_core.data.tables.limits import MAX_AREA_PERIODS, MAX_AREAS, check_limit
from sae_core.data.tables.spec import TableSpec
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.periods import (
    Calendar,
    Times,
    in_given_order,
    match_periods,
    parse_periods,
    steps,
)


@dataclass(frozen=True, eq=False)
class Placed:
    """A table, with the area and period of each of its rows. A period of -1 is not in the analysis."""

    table: Table
    area: Integers
    period: Integers | None

    def take(self, kept: Mask | Integers) -> "Placed":
        return Placed(
            self.table.take(kept), self.area[kept], None if self.period is None else self.period[kept]
        )

    def is_unique(self, rows: Rows) -> bool:
        return bool(np.bincount(self.row(rows) + 1)[1:].max(initial=0) <= 1)

    def row(self, rows: Rows) -> Integers:
        """Each row's position among the areas, or among the areas × periods."""
        if self.period is None:
            return self.area
        return np.where(self.period < 0, -1, self.area * len(rows.periods) + self.period)

    def positions(self, rows: Rows) -> Integers:
        """The first of the table's rows for each row of the analysis, or -1."""
        return self._first(rows)[rows.area] if self.period is None else self._first(rows)[:-1]

    def _first(self, rows: Rows) -> Integers:
        row = self.row(rows)
        first = np.full(len(rows) + 1, -1)
        first[row[::-1]] = np.arange(len(row))[::-1]
        return first

    def source(self, rows: Rows, several: bool) -> ColumnSource:
        """The table's columns. It may have `several` rows for one area, as a table of persons has."""
        if not several:
            self.check_unique(rows)
            return ColumnSource(self.table, self.positions(rows))
        return ColumnSource(self.table, self.positions(rows), self._first(rows)[self.row(rows)])

    def check_unique(self, rows: Rows) -> None:
        row = self.row(rows)
        repeated = (row >= 0) & (np.bincount(row + 1)[row + 1] > 1)
        if not repeated.any():
            return
        twins = self.table.cells.iloc[np.flatnonzero(row == row[repeated][0])]
        codes = pd.unique(rows.areas[self.area[repeated]]).tolist()
        varying = [
            c for c in twins if twins[c].nunique() > 1 and self.table.cells[c].nunique() <= 2 * len(twins)
        ]
        remedy = "Remove the extra rows, or for a register say with 'aggregate' that they are to be added up"
        if varying:
            remedy = (
                f"They differ in '{varying[0]}': name it as 'period' or under 'subgroups', or keep one "
                "of its values with 'where'"
            )
        raise InputError(
            f"{self.table.name} lists {count(len(codes), 'area')} more than once in '{self.table.area[0]}': "
            f"{listing(codes)}. For example, {codes[0]} is in rows {listing(twins.index.tolist())}. "
            f"{remedy}.",
            "area",
        )


def join(
    tables: list[tuple[Table, TableSpec]], places: list[str], notes: Notes, order: Sequence[str] = ()
) -> tuple[Rows, list[Placed]]:
    """The first table sets the periods. Areas that only later tables have are added."""
    areas, area_of = _join_areas(tables, places, notes)
    (main, spec), rows = tables[0], Rows(areas, areas)
    period_of: list[Integers | None] = [None] * len(tables)
    if spec.period_column:
        with within(places[0]):
            codes, texts, given = _periods(main, spec.period_column, order)
        _, first, rank = np.unique(given.index, return_index=True, return_inverse=True)
        names = tuple(given.names[i] for i in first) if given.names else ()
        times = replace(given, index=given.index[first], names=names)
        rows = Rows(areas, areas, tuple(texts[first]), tuple(steps(times.index).tolist()), Calendar.of(times))
        period_of[0] = rank[codes]
        _note_periods(rows, notes)
        for position, (table, other) in enumerate(tables[1:], start=1):
            if other.period_column:
                with within(places[position]):
                    period_of[position] = _match_periods(
                        table, other.period_column, times, rows.periods, notes
                    )
    check_limit(main.name, len(rows), MAX_AREA_PERIODS, "combinations of area and period")
    return rows, [Placed(table, area, period) for (table, _), area, period in zip(tables, area_of, period_of)]


def _note_periods(rows: Rows, notes: Notes) -> None:
    periods, calendar = rows.periods, rows.calendar
    if after := rows.after_gaps():
        _warn_of_gaps(rows, after, notes)
    if calendar.fiscal and calendar.in_year > 1:
        notes.info(
            f"Periods such as {periods[0]} are read as parts of a fiscal year. Annual averages are for "
            f"fiscal years, and this one goes by {calendar.first // 12}."
        )
    if calendar.months == 3 and re.fullmatch(r"\d{4}\D?0[1-4]", periods[0]) and _are_quarters(periods):
        notes.info(f"Periods such as {periods[0]} are read as quarters, since none ends in more than 04.")
    if calendar.window > 1:
        notes.info(f"The periods overlap: each shares its sample with the {calendar.window - 1} before it.")
    if not calendar.is_ordered and len(periods) > 1:
        notes.warn(
            f"The periods are not dates, so they are put in this order: {listing(periods)}. No model runs "
            "over time until you set the order of periods."
        )


def _warn_of_gaps(rows: Rows, after: list[str], notes: Notes) -> None:
    calendar = rows.calendar
    change = f"The change in {listing(after, most=3)} is over a longer time than the others."
    if not calendar.months:
        notes.info(f"Some periods are taken to be skipped. {change}")
        return
    skipped = rows.skipped()
    said = [f"There is no survey for {listing([calendar.name(step) for step in skipped])}.", change]
    if calendar.in_year > 1:
        years = [str(year) for year in np.unique(calendar.years(skipped))]
        said.append(f"There is no annual average for {listing(years)}, and no change on the year from a gap.")
    if calendar.months == 1 and all((calendar.first + step) % 12 < 4 for step in rows.steps):
        said.append("If these are quarters, write them as 2020Q1.")
    notes.warn(" ".join(said))


def _are_quarters(periods: Sequence[str]) -> bool:
    return {period[-1] for period in periods} >= {"4"} and all(period[-1] in "1234" for period in periods)


def with_redesigns(rows: Rows, named: Sequence[str]) -> Rows:
    for name in named:
        if name not in rows.periods[1:]:
            hint = suggestion(name, rows.periods[1:])
            raise InputError(f"'{name}' is no period after the survey's first. {hint}", "redesigned")
    return replace(rows, redesigned=tuple(sorted({rows.periods.index(name) for name in named})))


def _join_areas(
    tables: list[tuple[Table, TableSpec]], places: list[str], notes: Notes
) -> tuple[Texts, list[Integers]]:
    areas, area_of = np.array([], object), []
    for (table, spec), place in zip(tables, places):
        codes, distinct = table.coded_keys()
        check_limit(table.name, len(distinct), MAX_AREAS, "areas")
        if len(areas):
            with within(place):
                distinct, positions = place_codes(
                    table, tables[0][0], areas, spec.matches, notes, panel=bool(spec.period_column)
                )
        else:
            positions = np.full(len(distinct), -1)
        new: Mask = positions < 0
        if len(areas) and new.all():
            raise InputError(
                f"{table.name} and {tables[0][0].name} have no area code in common. '{table.area[0]}' has "
                f"{listing(distinct.tolist(), most=3)}, and '{tables[0][0].area[0]}' has "
                f"{listing(areas.tolist(), most=3)}. Choose columns with the same kind of code, or "
                "join them under 'matches'.",
                f"{place}.area",
            )
        if (
            len(areas)
            and new.any()
            and (near := keys.near_matches(distinct[new], np.delete(areas, positions[~new])))
        ):
            notes.warn(
                f"{table.name}: these may be one area spelt in two ways, and were not joined: "
                f"{listing(near)}."
            )
        if twice := keys.spelt_twice(distinct[new]):
            notes.warn(
                f"{table.name}: these codes are alike, and are kept as different areas: {listing(twice)}."
            )
        added = distinct[new]
        if len(areas) and len(added):
            added = with_leading_zeros(table, areas[positions[~new]], new, areas, notes)
        positions[new] = len(areas) + np.arange(new.sum())
        areas = np.concatenate([areas, added])
        area_of.append((positions, codes))
    order = text_order(areas)
    rank = np.argsort(order)
    return areas[order], [rank[positions][codes] for positions, codes in area_of]


def _periods(table: Table, column: str, order: Sequence[str] = ()) -> tuple[Integers, Texts, Times]:
    codes, texts = table.coded(column, "period")
    table.reject((texts == "")[codes], column, "no period", "Fill it in, or remove the row.", "period")
    check_limit(table.name, len(texts), 10_000, "periods")
    place, spelt = f"{table.name}, column '{column}'", texts.tolist()
    return codes, texts, in_given_order(spelt, order, place) if order else parse_periods(spelt, place)


def _match_periods(
    table: Table, column: str, times: Times, periods: tuple[str, ...], notes: Notes
) -> Integers:
    codes, texts, its_times = _periods(table, column)
    # A few periods alone may be read otherwise than the survey's many, so the same spelling counts first.
    spelt = {period.casefold(): position for position, period in enumerate(periods)}
    positions = np.array([spelt.get(text.casefold(), -1) for text in texts])
    if its_times.unit == times.unit > 0 or (positions < 0).all():
        positions = np.where(positions < 0, match_periods(its_times, times), positions)
    if (positions < 0).all():
        raise InputError(
            f"{table.name} has no period in common with the survey: '{column}' has "
            f"{listing(texts.tolist(), most=3)}, and the survey has {listing(periods, most=3)}.",
            "period",
        )
    if (positions < 0).any():
        notes.info(
            f"{table.name}: left out periods that the survey lacks: {listing(texts[positions < 0].tolist())}."
        )
    return positions[codes]
