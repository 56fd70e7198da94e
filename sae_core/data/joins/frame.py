"""Join tables on area and period, and so settle the rows of the analysis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import Integers, Mask, Texts
from sae_core.base.problems import InputError, Notes, count, listing, within
from sae_core.data.areas.columns import Source
from sae_core.data.areas.rows import Rows
from sae_core.data.joins.matching import place_codes
from sae_core.data.joins.zeros import with_leading_zeros
from sae_core.data.tables import keys
from sae_core.data.tables.keys import text_order
from sae_core.data.tables.limits import MAX_AREA_PERIODS, MAX_AREAS, check_limit
from sae_core.data.tables.periods import Times, match_periods, parse_periods, steps
from sae_core.data.tables.spec import TableSpec
from sae_core.data.tables.table import Table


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
        own = self.row(rows)
        found = np.full(len(rows) + 1, -1)
        found[own[::-1]] = np.arange(len(own))[::-1]
        return found

    def source(self, rows: Rows, several: bool) -> Source:
        """The table's columns. It may have `several` rows for one area, as a table of persons has."""
        if not several:
            self.check_unique(rows)
            return Source(self.table, self.positions(rows))
        return Source(self.table, self.positions(rows), self._first(rows)[self.row(rows)])

    def check_unique(self, rows: Rows) -> None:
        own = self.row(rows)
        repeated = (own >= 0) & (np.bincount(own + 1)[own + 1] > 1)
        if not repeated.any():
            return
        twins = self.table.cells.iloc[np.flatnonzero(own == own[repeated][0])]
        codes = pd.unique(rows.areas[self.area[repeated]]).tolist()
        varying = [
            c for c in twins if twins[c].nunique() > 1 and self.table.cells[c].nunique() <= 2 * len(twins)
        ]
        remedy = "Remove the extra rows"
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


def join(tables: list[tuple[Table, TableSpec]], places: list[str], notes: Notes) -> tuple[Rows, list[Placed]]:
    """The first table sets the periods. Areas that only later tables have are added."""
    areas, area_of = _join_areas(tables, places, notes)
    main, spec = tables[0]
    periods, time_steps, times = ("",), (0,), None
    period_of: list[Integers | None] = [None] * len(tables)
    if spec.period:
        with within(places[0]):
            codes, texts, own = _periods(main, spec.period)
        _, first, rank = np.unique(own.index, return_index=True, return_inverse=True)
        times = Times(own.unit, own.index[first], tuple(own.names[i] for i in first) if own.names else ())
        periods, time_steps, period_of[0] = (
            tuple(texts[first]),
            tuple(steps(times.index).tolist()),
            rank[codes],
        )
        if gaps := [f"{periods[i]} and {periods[i + 1]}" for i in np.flatnonzero(np.diff(time_steps) > 1)]:
            notes.info(
                f"Periods are taken to be skipped between {listing(gaps, most=3)}. If these are quarters, "
                "write them as 2020Q1."
            )
        if own.names:
            notes.warn(f"The periods are not dates, so they are put in this order: {listing(periods)}.")
    for position, (table, other) in enumerate(tables[1:], start=1):
        if other.period and times is not None:
            with within(places[position]):
                period_of[position] = _match_periods(table, other.period, times, periods, notes)
    check_limit(main.name, len(areas) * len(periods), MAX_AREA_PERIODS, "combinations of area and period")
    placed = [Placed(table, area, period) for (table, _), area, period in zip(tables, area_of, period_of)]
    return Rows(areas, areas, periods, time_steps), placed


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
                    table, tables[0][0], areas, spec.matches, notes, panel=bool(spec.period)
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


def _periods(table: Table, column: str) -> tuple[Integers, Texts, Times]:
    codes, texts = table.coded(column, "period")
    table.reject((texts == "")[codes], column, "no period", "Fill it in, or remove the row.", "period")
    check_limit(table.name, len(texts), 10_000, "periods")
    return codes, texts, parse_periods(texts.tolist(), f"{table.name}, column '{column}'")


def _match_periods(
    table: Table, column: str, times: Times, periods: tuple[str, ...], notes: Notes
) -> Integers:
    codes, texts, own = _periods(table, column)
    positions = match_periods(own, times)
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
