"""Rounding that adds up.

Each count goes to one of its two nearest multiples, and every sum that held before still holds: areas to
regions, subgroups to everyone, and states to a count that is made of them.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask, missing
from sae_core.data.areas.regions import ALL
from sae_core.publish.controlled import controlled
from sae_core.publish.of_figures import CHANGES, scores
from sae_core.publish.release import MOVES, PublishedSeries, Release
from sae_core.publish.statement import Statement, say

_MOST_STATES = 8


def rounded(
    release: Release, multiple: int | None, decimals: int | None, frozen: Collection[str] = ()
) -> Release:
    """As the analysis asks: counts to a `multiple`, and the other figures to `decimals`.

    The `frozen` periods will give way to those published, so they are not made to add up.
    """
    said = []
    if multiple and any(published.is_count for published in release.series):
        periods = [period for period in release.periods if period not in frozen]
        release, exceptions = _with_rounded_counts(release, multiple, periods)
        said += [say("counts_rounded", multiple=multiple), *exceptions]
        if not all(published.is_count for published in release.series):
            said.append(say("rates_unrounded"))
        if any(published.is_count and len(published.annual) for published in release.series):
            said.append(say("annual_rounded_apart"))
    if decimals is not None:
        series = (
            p if p.is_count else replace(_plainly(p, 10.0**-decimals), decimals=decimals)
            for p in release.series
        )
        release = release.with_series(series)
    return replace(release, statements=(*release.statements, *said))


def for_reading(release: Release) -> Release:
    """With no more digits than the errors support. Only the release's own period is made to add up."""
    multiple = min((published.nearest for published in release.series if published.is_count), default=1)
    scored = (replace(p, rows=_scored(p.rows), aggregates=_scored(p.aggregates)) for p in release.series)
    series = (p if p.is_count or p.nearest == 1 else _plainly(p, p.nearest) for p in scored)
    release = release.with_series(series)
    if multiple == 1:
        return release
    said = say("counts_shown", multiple=multiple)
    if len(release.periods) > 1:
        said = say("counts_shown_in", multiple=multiple, period=release.period)
    others = (
        statement
        for statement in release.statements
        if statement.topic != "rounding" or statement.kind == "other_rounding"
    )
    shown, exceptions = _with_rounded_counts(release, multiple, [release.period])
    return replace(shown, statements=(said, *exceptions, *others))


def in_last_digits(values: Floats, decimals: int) -> Floats:
    """As they are printed, without the decimal sign: 7.25 to one decimal is 72."""
    scaled = values * 10**decimals
    near_half = np.flatnonzero(np.abs(scaled % 1 - 0.5) < 1e-4)  # scaling may have tipped these
    scaled[near_half] = [round(value, decimals) * 10**decimals for value in values[near_half].tolist()]
    return scaled.round()


def _scored(figures: pd.DataFrame) -> pd.DataFrame:
    """So that rounding makes no change look clearer than it is, or less clear."""
    return figures.assign(**{f"{name}_score": scores(figures, name) for name in CHANGES if name in figures})


def _plainly(published: PublishedSeries, unit: float) -> PublishedSeries:
    """Each figure by itself. An interval is rounded outward, and an error keeps one more digit."""
    digits = max(0, round(-np.log10(unit)))

    def table(figures: pd.DataFrame) -> pd.DataFrame:
        changed = {}
        for name in figures.columns.intersection(["estimate", "se", "lower", "upper", *MOVES]):
            step = unit / 10 if name.endswith("se") else unit
            move = {"lower": np.floor, "upper": np.ceil}.get(name, np.round)
            changed[name] = (step * move((figures[name].to_numpy(float) / step).round(9))).round(
                digits + 1
            ) + 0.0
        return figures.assign(**changed)

    rows, aggregates, annual = map(table, (published.rows, published.aggregates, published.annual))
    return replace(published, rows=rows, aggregates=aggregates, annual=annual, nearest=1)


def _with_rounded_counts(
    release: Release, multiple: int, periods: Collection[str]
) -> tuple[Release, list[Statement]]:
    """And what is to be said where the counts could not all go to one of their two nearest multiples."""
    counts = [published for published in release.series if published.is_count]
    keys = counts[0].aggregates[["level", "name", "period"]]
    known = {key: place for place, key in enumerate(_keys(counts[0]))}
    places = [np.array([known.get(key, -1) for key in _keys(published)], int) for published in counts]
    in_areas, in_regions = (
        np.column_stack([p.rows["estimate"].to_numpy(copy=True) for p in counts]),
        missing((len(keys), len(counts))),
    )
    for column, (published, rows) in enumerate(zip(counts, places)):
        in_regions[rows[rows >= 0], column] = published.aggregates["estimate"].to_numpy()[rows >= 0]
    sums, strays = _sums_of_series(counts, np.nansum(in_areas, 0)), 0
    is_apart = False
    areas_after, regions_after = (multiple * np.round(values / multiple) for values in (in_areas, in_regions))
    for period in periods:
        areas, regions = (table["period"].to_numpy() == period for table in (counts[0].rows, keys))
        figures = np.vstack([in_areas[areas], in_regions[regions]]) / multiple
        whole = controlled(figures, _members(release, keys[regions], int(areas.sum())), sums)
        if whole is None:
            is_apart = True
            continue
        strays += int((np.abs(whole - figures) >= 1).sum())
        areas_after[areas], regions_after[regions] = np.split(multiple * whole, [areas.sum()])

    def adding_up(place: int) -> PublishedSeries:
        published = replace(_plainly(counts[place], multiple), decimals=0)
        of_regions = np.append(regions_after[:, place], np.nan)[places[place]]
        for table, values in ((published.rows, areas_after[:, place]), (published.aggregates, of_regions)):
            table["estimate"] = values
            table["lower"] = np.minimum(table["lower"].to_numpy(), values)
            table["upper"] = np.maximum(table["upper"].to_numpy(), values)
        return published

    said = [say("counts_strayed", n=strays)] if strays else []
    said += [say("counts_rounded_apart")] if is_apart else []
    return release.with_series(adding_up(counts.index(p)) if p.is_count else p for p in release.series), said


def _keys(published: PublishedSeries) -> Iterator[tuple[str, ...]]:
    return zip(*(published.aggregates[name].tolist() for name in ("level", "name", "period")))


def _sums_of_series(counts: Sequence[PublishedSeries], totals: Floats) -> Floats:
    """Sums × series: 1 for each part and −1 for their whole."""
    series = [published.series for published in counts]

    def candidates() -> Iterator[tuple[int, Sequence[int]]]:
        for whole, broad in enumerate(series):
            within = [
                n
                for n, s in enumerate(series)
                if s.indicator == broad.indicator and set(s.selection or ()) > set(broad.selection or ())
            ]
            for columns in dict.fromkeys(series[n].columns for n in within):
                yield whole, [n for n in within if series[n].columns == columns]
            states = [n for n, s in enumerate(series) if s.selection == broad.selection and n != whole][
                :_MOST_STATES
            ]
            for size in range(2, len(states) + 1):
                yield from ((whole, parts) for parts in combinations(states, size))

    sums = []
    for whole, parts in candidates():
        if (
            abs(totals[list(parts)].sum() - totals[whole]) < 0.2 * abs(totals[whole])
            or series[parts[0]].selection != series[whole].selection
        ):
            sums.append(np.isin(np.arange(len(series)), parts) - 1.0 * (np.arange(len(series)) == whole))
    return np.array(sums).reshape(-1, len(series))


def _members(release: Release, regions: pd.DataFrame, areas: int) -> Mask:
    """Regions × areas."""
    groups = release.groups.reindex(range(areas))
    members = [
        np.full(areas, True) if level == ALL else (groups.reindex(columns=[level])[level] == name).to_numpy()
        for level, name in zip(regions["level"], regions["name"])
    ]
    return np.array(members, bool).reshape(len(regions), areas)
