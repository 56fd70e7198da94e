"""A release that follows another. A frozen period stays as it was published: nothing moves, comes or goes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.answers.status import Status
from sae_core.base.aside import set_aside
from sae_core.base.problems import InputError
from sae_core.publish.ledger import AREA_KEYS, REGION_KEYS, years_of
from sae_core.publish.release import FIGURES, PublishedSeries, Release
from sae_core.publish.statement import on, say
from sae_core.publish.timeline import Timeline

_CHANGES = ["change", "change_se", "adjusted_change", "adjusted_change_se"]
_OF_YEAR = ["level", "name", "year"]


def check_units(last: Release, new: Release, time: Timeline) -> None:
    for key, published in new.by_key.items():
        old = last.by_key.get(key, published)
        if old.unit != published.unit and old.rows["listed"][old.rows["period"].isin(time.frozen)].any():
            raise InputError(
                f"{old.subject} was published with the unit '{old.unit}', and now has '{published.unit}'. "
                "One series cannot have both. Set its kind back, revise all periods, or make it an indicator "
                "of another name.",
                "publish.revise",
            )


def with_past_kept(last: Release, new: Release, time: Timeline, unmoved: Collection[str]) -> Release:
    """The `unmoved` periods are under revision, but differ from the last release only by noise."""
    areas = list(dict.fromkeys([*new.series[0].rows["area"], *last.series[0].rows["area"]]))
    labels = {
        area: label
        for release in (last, new)
        for area, label in zip(release.series[0].rows["area"], release.series[0].rows["label"])
    }
    merger = _Merger(last, new, time, unmoved, areas, labels)
    # If the release's own period is frozen, so is all that is said of it.
    leading = last if merger.is_last_again else new
    keys = {**leading.by_key, **new.by_key, **last.by_key}
    every = [set_aside(merger.series(key), len(keys)) for key in keys]
    present = [published for published in every if len(published.areas_in(new.period))]
    return replace(
        new,
        periods=time.periods,
        series=tuple(present),
        past_series=tuple(p for p in every if p not in present and p.rows["listed"].any()),
        groups=merger.by_area(leading, leading.groups),
        cv_limits=leading.cv_limits,
        suppressed_bands=leading.suppressed_bands,
        missing=leading.missing,
        statements=(
            *on(new.statements, "steps"),
            *(
                statement
                for statement in on(leading.statements, "rounding")
                if statement.kind != "other_rounding"
            ),
        ),
        bases={period: (last if period in time.frozen else new).bases[period] for period in time.periods},
        flags=new.flags if time.new else last.flags,
    )


@dataclass(frozen=True)
class _Merger:
    last: Release
    new: Release
    time: Timeline
    unmoved: Collection[str]
    areas: Sequence[str]
    labels: dict[str, str]

    @property
    def is_last_again(self) -> bool:
        return self.new.period in self.time.frozen and self.new.period == self.last.period

    def by_area(self, release: Release, table: pd.DataFrame) -> pd.DataFrame:
        """From the order of that release's areas to the order of all."""
        places = pd.Index(release.series[0].rows["area"].unique()).get_indexer(self.areas)
        return table.reindex(places).reset_index(drop=True)

    def series(self, key: str) -> PublishedSeries:
        old, fresh = self.last.by_key.get(key), self.new.by_key.get(key)
        source = self.last if fresh is None or (old and self.is_last_again) else self.new
        published, rows = source.by_key[key], self._rows(old, fresh)
        order = {period: place for place, period in enumerate(self.time.periods)}
        aggregates = self._table(old, fresh, "aggregates", REGION_KEYS)
        aggregates = aggregates.sort_values("period", key=lambda periods: periods.map(order), kind="stable")
        aggregates = _without_changes_from_suppressed(aggregates.reset_index(drop=True), REGION_KEYS)
        answers = self.by_area(source, published.answers)
        if source.period != self.new.period:
            answers = answers[[]]
        if len(self.time.periods) > 1:
            changes = rows.loc[rows["period"] == self.new.period, "change"].to_numpy()
            is_refitted = fresh and self.new.period in self._after_late
            chances = self.by_area(self.new, fresh.answers) if fresh and is_refitted else answers
            answers["p_rise"] = chances.reindex(columns=["p_rise"])["p_rise"].where(np.isfinite(changes))
        statements = published.statements
        if self.time.frozen and source is self.new:
            statements += (say("changes_differ"),)
        if fresh:  # it may have a new name
            published = replace(published, series=fresh.series, name=fresh.name)
        kept = replace(published, rows=rows, aggregates=aggregates, answers=answers, statements=statements)
        return replace(kept, annual=self._annual(old, fresh, kept))

    @property
    def _after_late(self) -> list[str]:
        """The published periods whose change was one from another period than the one before them now."""
        return self.time.after_gap(self.time.published)

    def _table(
        self, old: PublishedSeries | None, fresh: PublishedSeries | None, name: str, places: list[str]
    ) -> pd.DataFrame:
        keys, frozen = [*places, "period"], self.time.frozen
        empty = getattr(old or fresh, name).iloc[:0]
        before, now = (getattr(published, name) if published else empty for published in (old, fresh))
        if len(self.time.periods) > 1:
            before, now = (
                t.reindex(columns=t.columns.union(_CHANGES[:2], sort=False)) for t in (before, now)
            )
        now = _taken(now, empty, keys, self.time.after_gap(self.new.periods), _CHANGES)
        before = _taken(before, now, keys, self._after_late, _CHANGES)
        now = _taken(now, before, keys, self.unmoved, FIGURES)
        parts = before[before["period"].isin(frozen)], now[~now["period"].isin(frozen)]
        return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)

    def _rows(self, old: PublishedSeries | None, fresh: PublishedSeries | None) -> pd.DataFrame:
        every = pd.MultiIndex.from_product([self.areas, self.time.periods], names=[*AREA_KEYS, "period"])
        rows = self._table(old, fresh, "rows", AREA_KEYS).set_index(every.names).reindex(every).reset_index()
        rows = rows.assign(
            label=rows["area"].map(self.labels),
            status=rows["status"].fillna(Status.NO_FIGURE.value),
            model=rows["model"].fillna(""),
            **{name: rows[name].eq(True) for name in ("listed", "model_only")},
        )
        return _without_changes_from_suppressed(rows, AREA_KEYS)

    def _annual(
        self, old: PublishedSeries | None, fresh: PublishedSeries | None, kept: PublishedSeries
    ) -> pd.DataFrame:
        """A year with frozen periods has the average of its published figures, and the model's error."""
        tables = [published.annual.assign(is_old=published is old) for published in (fresh, old) if published]
        if not (tables := [table for table in tables if len(table)]):
            return kept.annual
        annual, years = pd.concat(tables, ignore_index=True), years_of(self.time.periods)
        keys = pd.MultiIndex.from_frame(annual[_OF_YEAR])
        mean = _means(kept, years).reindex(keys).to_numpy()
        former_mean = _means(old, years).reindex(keys).to_numpy() if old else np.nan
        has_past = annual["year"].isin([years[period] for period in (*self.time.frozen, *self.unmoved)])
        stays = annual["is_old"] & has_past & (mean == former_mean)
        step = self.new.bases[self.new.period].step(kept.is_count)
        shift = (step * np.round(mean / step) if step else mean) - annual["estimate"]
        moves = ~stays & (has_past | annual["is_old"])
        for name in ("estimate", "lower", "upper"):
            moved = annual[name] + shift
            annual[name] = annual[name].mask(moves, moved.round(10) if step else moved)
        is_superseded = keys.isin(keys[stays]) & ~stays
        annual = annual[np.isfinite(mean) & ~is_superseded].drop_duplicates(_OF_YEAR)
        return annual.sort_values("year", kind="stable", ignore_index=True).drop(columns="is_old")


def _taken(
    table: pd.DataFrame, source: pd.DataFrame, keys: list[str], periods: Collection[str], columns: list[str]
) -> pd.DataFrame:
    """With these `columns` of these `periods` from the `source`, and missing where it lacks them."""
    if not (chosen := table["period"].isin(periods)).any():
        return table
    columns = [name for name in columns if name in table]
    values = source.set_index(keys).reindex(pd.MultiIndex.from_frame(table[keys]), columns=columns)
    return table.assign(**{name: np.where(chosen, values[name], table[name]) for name in columns})


def _without_changes_from_suppressed(figures: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A frozen figure stays suppressed, though today's fit would publish it."""
    follows = figures.groupby(keys, sort=False)["status"].shift() == Status.SUPPRESSED
    changes = figures.columns.intersection(_CHANGES)
    return figures.assign(**{name: figures[name].mask(follows) for name in changes})


def _means(published: PublishedSeries, years: dict[str, int]) -> pd.Series:
    """By level, name and year. Missing if a figure is."""
    areas = published.rows.rename(columns={"area": "name"}).assign(level="area")
    figures = pd.concat([published.aggregates, areas])[["level", "name", "period", "estimate"]]
    by_year = figures.assign(year=figures["period"].map(years)).groupby(_OF_YEAR)["estimate"]
    means, sizes = by_year.mean(), pd.Series(years).value_counts()
    return means.where(by_year.count().to_numpy() == sizes[means.index.get_level_values("year")].to_numpy())
