"""A release that follows another: the past stays as it was published, but for the periods under revision."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from sae_core.answers.results import AnalysisResults
from sae_core.answers.status import Status
from sae_core.base.problems import InputError, listing
from sae_core.data.tables.time.periods import match_periods, parse_periods
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import Statement, few, say


@dataclass(frozen=True)
class Timeline:
    names: Mapping[str, str]  # for each period of the last release, what it is called now
    periods: tuple[str, ...]  # all, in order
    frozen: tuple[str, ...]


def timeline(last: Release, results: AnalysisResults, name: str) -> Timeline:
    """Periods that the data no longer have are frozen too. `name` is the vintage's."""
    new, revise = results.series[0].data.rows, results.analysis.publish.revise
    areas = last.series[0].rows["area"].unique().tolist()
    if len(set(areas) & set(new.areas)) < min(len(areas), len(new.areas)) / 2:
        raise InputError(
            f"{name} is a release for other areas: it has {listing(areas, most=3)}, and these data have "
            f"{listing(new.areas.tolist(), most=3)}. Choose this survey's vintage.",
            "publish.after",
        )
    if not {published.series.key for published in last.series} & {own.series.key for own in results.series}:
        raise InputError(
            f"{name} is a release of other figures: {listing([p.subject for p in last.series], most=3)}. "
            "Give the indicators the names that they had there, or follow no earlier release.",
            "publish.after",
        )
    has_new_files = not set(last.sources.values()) <= {file.digest for file in results.files}
    if bool(last.period) != bool(new.periods[0]) or (not last.period and revise == 0 and has_new_files):
        raise InputError(
            f"To follow {name}, both releases need a period. Name its column, or revise all periods to "
            "correct the figures.",
            "publish.after",
        )
    names = {period: period for period in last.periods}
    if not set(last.periods) <= set(new.periods):
        old, now = parse_periods(last.periods, name), parse_periods(new.periods, "The survey")
        if old.unit == now.unit and not (old.names or now.names):
            names |= {
                p: new.periods[place]
                for p, place in zip(last.periods, match_periods(old, now))
                if place >= 0 and p not in new.periods
            }
        is_earlier = old.unit == now.unit and not (old.names or now.names) and old.index[-1] < now.index[-1]
        if names[last.periods[-1]] not in new.periods and not is_earlier:
            raise InputError(
                f"{name} is the release for {last.periods[-1]}, and these data end in {new.periods[-1]}. "
                "Add the later periods, or choose an earlier vintage.",
                "publish.after",
            )
    published = list(names.values())
    periods = tuple(
        dict.fromkeys([*published, *new.periods] if not set(published) <= set(new.periods) else new.periods)
    )
    open_periods = (
        published if revise == "all" else published[len(published) - min(int(revise), len(published)) :]
    )
    return Timeline(
        names, periods, tuple(p for p in published if p not in open_periods or p not in new.periods)
    )


def with_past_kept(last: Release, new: Release, time: Timeline) -> Release:
    earlier = {published.series.key: published for published in last.series}
    areas = list(dict.fromkeys([*new.series[0].rows["area"], *last.series[0].rows["area"]]))
    series = tuple(
        _kept(earlier.get(published.series.key), published, time, areas, new.period, last.period)
        for published in new.series
    )
    return replace(new, periods=time.periods, series=series, groups=new.groups.reindex(range(len(areas))))


def _kept(
    old: PublishedSeries | None,
    new: PublishedSeries,
    time: Timeline,
    areas: list[str],
    period: str,
    last_period: str,
) -> PublishedSeries:
    def merged(name: str) -> pd.DataFrame:
        now = getattr(new, name)
        if old is None:
            return now
        before = getattr(old, name).assign(period=lambda table: table["period"].map(time.names))
        parts = before[before["period"].isin(time.frozen)], now[~now["period"].isin(time.frozen)]
        return pd.concat([part for part in parts if len(part)], ignore_index=True)

    every = pd.MultiIndex.from_product([areas, time.periods], names=["area", "period"])
    rows = merged("rows").set_index(["area", "period"]).reindex(every).reset_index()
    labels = dict(zip(rows["area"][rows["label"].notna()], rows["label"].dropna())) | dict(
        zip(new.rows["area"], new.rows["label"])
    )
    rows = rows.assign(
        label=rows["area"].map(labels).fillna(rows["area"]),
        status=rows["status"].fillna(Status.NO_FIGURE.value),
        model=rows["model"].fillna(""),
        **{name: rows[name].eq(True) for name in ("listed", "model_only")},
    )
    order = {name: place for place, name in enumerate(time.periods)}
    aggregates = merged("aggregates").sort_values("period", key=lambda names: names.map(order), kind="stable")
    rows = _without_changes_from_suppressed(rows, ["area"])
    aggregates = _without_changes_from_suppressed(aggregates.reset_index(drop=True), ["level", "name"])
    answers = new.answers.reindex(range(len(areas)))
    if "p_rise" in answers:
        answers["p_rise"] = answers["p_rise"].where(
            rows.loc[rows["period"] == period, "change"].notna().to_numpy()
        )
    kept = replace(new, rows=rows, aggregates=aggregates, answers=answers)
    if old is None:
        return kept
    if period in time.frozen and period == time.names[last_period]:  # then all that is said of it stays too
        place = {area: number for number, area in enumerate(old.rows["area"].unique())}
        answers = old.answers.reindex([place.get(area, -1) for area in areas]).reset_index(drop=True)
        return replace(old, series=new.series, rows=rows, aggregates=kept.aggregates, answers=answers)
    statements = (*new.statements, say("changes_differ")) if time.frozen else new.statements
    return replace(kept, annual=_annual(kept, time), statements=statements)


def _without_changes_from_suppressed(figures: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A frozen figure stays suppressed, though today's fit would publish it."""
    follows = figures.groupby(keys, sort=False)["status"].shift() == Status.SUPPRESSED
    changes = figures.columns.intersection(["change", "change_se", "adjusted_change", "adjusted_change_se"])
    return figures.assign(**{name: figures[name].mask(follows) for name in changes})


def _annual(published: PublishedSeries, time: Timeline) -> pd.DataFrame:
    """A year's average is that of its published figures, and keeps the model's error."""
    annual = published.annual
    if annual.empty:
        return annual
    times = parse_periods(time.periods, "The release")
    years = dict(zip(time.periods, (times.index * times.unit - times.span // 2) // 12))
    areas = published.rows.rename(columns={"area": "name"}).assign(level="area")
    figures = pd.concat([published.aggregates, areas])[["level", "name", "period", "estimate"]]
    means = (
        figures.assign(year=figures["period"].map(years))
        .groupby(["level", "name", "year"])["estimate"]
        .mean(skipna=False)
    )
    shift = (
        means.reindex(pd.MultiIndex.from_frame(annual[["level", "name", "year"]])).to_numpy()
        - annual["estimate"]
    )
    return annual.assign(**{name: annual[name] + shift for name in ("estimate", "lower", "upper")}).dropna(
        subset="estimate"
    )


def comings_and_goings(last: Release, new: Release) -> list[Statement]:
    def areas(release: Release) -> Sequence[str]:
        return release.series[0].areas_in(release.periods[-1])["area"].tolist()

    def titles(release: Release) -> Sequence[str]:
        return [published.series.key for published in release.series]

    said = []
    for noun, listed in (("areas", areas), ("series", titles)):
        before, now = listed(last), listed(new)
        for move, these, others in (("new", now, set(before)), ("gone", before, set(now))):
            if names := [name for name in these if name not in others]:
                said.append(say(f"{move}_{noun}", n=len(names), names=few(names)))
    return said
