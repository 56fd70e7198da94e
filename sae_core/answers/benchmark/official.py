"""The figures that one series must meet: from a file, or typed in."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sae_core.analysis.benchmark_settings import Benchmark
from sae_core.analysis.description import Analysis
from sae_core.answers.benchmark.annual import Years
from sae_core.base.arrays import Floats, Integers, Mask, divide, missing
from sae_core.base.problems import InputError, Notes, listing
from sae_core.base.words import number
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.rows import Rows
from sae_core.data.joins.subgroups import Subgroups
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.period_columns import with_period_from
from sae_core.data.tables.time.periods import match_periods, parse_periods

_OTHER_UNIT = 3  # times the model's figure, or a third of it, in a period's median region
_ABOUT = 0.2
_FAR_OFF = 30  # the same, for a single figure


class Official:
    """Arrays are regions × periods. Those are the survey's, unless there are `years`."""

    def __init__(
        self, analysis: Analysis, table: Table | None, regions: list[str], rows: Rows, notes: Notes
    ) -> None:
        assert analysis.benchmark
        self.spec: Benchmark = analysis.benchmark
        self.table, self.regions, self.rows = table, regions, rows
        self.years: Years | None = None
        if table:
            self.subgroups = Subgroups(table, analysis)
            self.region, self.period = self._regions(table), self._periods(table, notes)
        elif len(rows.periods) > 1:
            raise InputError("A typed figure is for one period. For several, give a file.", "estimate")

    @property
    def periods(self) -> tuple[str, ...]:
        return self.years.names if self.years else self.rows.periods

    @property
    def source(self) -> str:
        return f"the official figures in {self.table.name}" if self.table else "an official figure"

    def figures(self, data: AreaData, model: Floats, ceiling: Floats, notes: Notes) -> Floats | None:
        """None if there are none for this series. `model` has its figures, and `ceiling` their highest."""
        given, series, table = self.spec.estimate, data.series, self.table
        given = given.get(series.indicator) if isinstance(given, dict) else given
        if given is None or not series.columns <= (self.subgroups.levels.keys() if table else set()):
            return None
        if self.years:
            if (model <= 0).any():
                raise InputError(
                    "Annual figures scale the periods, which needs figures above 0. Give one for each "
                    "period.",
                    "period",
                )
            model, ceiling = self.years.average(model), self.years.average(ceiling.clip(max=1e300))
        if table is None:
            figures = np.full(model.shape, float(given))
            self._check(figures, model, ceiling, data, lambda place: "The typed figure")
            return figures
        column = table.find(given if isinstance(given, str) else f"{given:g}", "estimate")
        values = table.numbers(column, notes, "estimate")
        kept = self.subgroups.rows_of(series.selection or ()) & (self.region >= 0) & (self.period >= 0)
        finer = [name for name in self.subgroups.levels if name not in series.columns]
        if not kept.any() and series.selection:
            return None
        if any((kept & ~self.subgroups.everyone(name)).any() for name in finer):
            if data.kind != "total":
                return None  # rates of finer subgroups cannot be added
        else:
            finer = []
        figures, row = self._placed(kept & np.isfinite(values), values, finer)
        lacking = np.isnan(figures) & np.isfinite(model)
        if self.years:  # the factors reach a year that has no figure
            figures = np.where(np.isfinite(model), figures, np.nan)
            lacking &= np.isnan(figures).all(1, keepdims=True)
        if lacking.any():
            raise InputError(
                f"{table.name} has no figure in '{column}' for "
                f"{listing(self._names(lacking, series.subgroup))}. "
                "Add a row for each, or keep only the periods and areas that it covers.",
                "estimate",
            )
        self._check(
            figures, model, ceiling, data, lambda place: f"{table.name}, row {row[place]}: '{column}'"
        )
        return figures

    def _regions(self, table: Table) -> Integers:
        if not self.spec.area:
            return np.zeros(len(table), int)
        codes, texts = table.coded(self.spec.area, "area")
        known = {fold(name): place for place, name in enumerate(self.regions)}
        return np.array([known.get(fold(text), -1) for text in texts])[codes]

    def _periods(self, table: Table, notes: Notes) -> Integers:
        periods = self.rows.periods
        if not self.spec.period:
            if len(periods) > 1:
                raise InputError(
                    f"The survey has several periods. Name the column of {table.name} for them.", "period"
                )
            return np.zeros(len(table), int)
        parts = as_names(self.spec.period)
        column = " and ".join(parts)
        codes, texts = (with_period_from(table, parts, column) if len(parts) > 1 else table).coded(
            column, "period"
        )
        if not periods[0]:
            return np.zeros(len(table), int)
        spelt = np.array([periods.index(text) if text in periods else -1 for text in texts])
        times = parse_periods(texts.tolist(), table.name), parse_periods(periods, "The survey")
        if longer := Years.of(times[0], texts.tolist(), self.rows, table.name, notes):
            self.years, places = longer
            return places[codes]
        return np.where(spelt >= 0, spelt, match_periods(*times))[codes]

    def _placed(self, kept: Mask, values: Floats, finer: list[str]) -> tuple[Floats, Integers]:
        """The figures, added over the `finer` subgroups, and a row of the file for each."""
        assert self.table
        shape, lines = (len(self.regions), len(self.periods)), self.table.cells.index.to_numpy()[kept]
        place = self.region[kept], self.period[kept]
        keys = np.column_stack([*place, *(self.subgroups.levels[name][0][kept] for name in finer)])
        _, same, repeats = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        if (repeats > 1).any():
            raise InputError(
                f"{self.table.name} has several rows for one region and period: rows "
                f"{listing(lines[same == repeats.argmax()].tolist())}. Remove the extra ones, or name the "
                "column of regions or periods.",
                "area",
            )
        figures, entries, row = np.zeros(shape), np.zeros(shape), np.zeros(shape, int)
        np.add.at(figures, place, values[kept])
        np.add.at(entries, place, 1)
        row[place] = lines
        return np.where((entries > 0) & (entries == entries.max()), figures, missing(shape)), row

    def _names(self, places: Mask, subgroup: str = "") -> list[str]:
        whom = f" ({subgroup})" if subgroup not in ("", "all") else ""
        return [
            " in ".join(filter(None, [self.regions[region] if self.spec.group else "", self.periods[period]]))
            + whom
            or "all areas"
            for region, period in np.argwhere(places)
        ]

    def _check(
        self, figures: Floats, model: Floats, ceiling: Floats, data: AreaData, where: Callable[[Any], str]
    ) -> None:
        def refuse(places: Mask, problem: Callable[[Any], str]) -> None:
            if places.any():
                place = tuple(np.argwhere(places)[0])
                name = self._names(places)[0]
                raise InputError(
                    f"{where(place)} is {figures[place]:,.10g} for {name}, {problem(place)}", "estimate"
                )

        ratio = divide(figures, model)
        # One period's figures, or a single one, may have come in another unit than the rest.
        of_periods = [np.nanmedian(column) if np.isfinite(column).any() else 1.0 for column in ratio.T]
        is_far = ((ratio > _FAR_OFF) & (figures <= ceiling)) | ((ratio > 0) & (ratio < 1 / _FAR_OFF))
        factors = np.where(is_far | np.isnan(ratio), ratio, of_periods)
        if (is_off := (factors > 0) & ((factors <= 1 / _OTHER_UNIT) | (factors >= _OTHER_UNIT))).any():
            usual = factors[is_off][0]
            power = round(-np.log10(usual))
            way_out = {3: "in thousands: multiply it by 1,000", 2: "a proportion: give it in percent"}
            way_out |= {-2: "in percent: give it as a proportion", 6: "in millions: give it in full"}
            remedy = way_out.get(power, "another figure: check the column, its unit and the survey's data")
            if self.years and abs(usual * self.years.shares.max() - 1) < _ABOUT:
                remedy = "a sum over the periods: give their average"
            refuse(
                is_off,
                lambda place: f"and the model has {number(model[place])}. It seems to be {remedy}.",
            )
        limit = "the population of" if data.kind == "total" else "the highest possible,"
        refuse(
            figures > ceiling,
            lambda place: f"which exceeds {limit} {ceiling[place]:,.0f}. Correct one of them.",
        )
        refuse(figures < data.bounds[0], lambda place: "which cannot be negative. Correct it.")
