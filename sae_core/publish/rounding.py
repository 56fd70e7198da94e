"""Rounding that adds up (Cox and Ernst 1982).

Each count goes to one of its two nearest multiples, and every sum that held before still holds: areas to
regions, subgroups to everyone, and states to a count that is made of them. That is an integer programme.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.base.arrays import Floats, Mask, missing
from sae_core.data.areas.regions import ALL
from sae_core.publish.release import MOVES, PublishedSeries, Release
from sae_core.publish.statement import say

_MOST_STATES, _SAME = 8, 1e-9
_SHORT_SUM = 12  # terms
_FURTHEST, _COST_OF_STRAYING = 4, 20


def rounded(release: Release, multiple: int | None, decimals: int | None) -> Release:
    """As the analysis asks: counts to a `multiple`, and the other figures to `decimals`."""
    said = []
    if multiple and any(published.is_count for published in release.series):
        release, strays = _with_rounded_counts(release, multiple, release.periods)
        said.append(say("counts_rounded", multiple=multiple))
        if strays:
            said.append(say("counts_strayed", n=strays))
        if not all(published.is_count for published in release.series):
            said.append(say("rates_unrounded"))
        if any(published.is_count and len(published.annual) for published in release.series):
            said.append(say("annual_rounded_apart"))
    if decimals is not None:
        series = (
            p if p.is_count else replace(_plainly(p, 10.0**-decimals), decimals=decimals)
            for p in release.series
        )
        release = replace(release, series=tuple(series))
    return replace(release, statements=(*release.statements, *said))


def for_reading(release: Release) -> Release:
    """With no more digits than the errors support. Only the release's own period is made to add up."""
    multiple = min((published.nearest for published in release.series if published.is_count), default=1)
    series = (p if p.is_count or p.nearest == 1 else _plainly(p, p.nearest) for p in release.series)
    release = replace(release, series=tuple(series))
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
    return replace(_with_rounded_counts(release, multiple, [release.period])[0], statements=(said, *others))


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


def _with_rounded_counts(release: Release, multiple: int, periods: Collection[str]) -> tuple[Release, int]:
    """And how many counts strayed beyond their two nearest multiples."""
    counts = [published for published in release.series if published.is_count]
    new = [replace(_plainly(published, multiple), decimals=0) for published in counts]
    keys = counts[0].aggregates[["level", "name", "period"]]
    known = {key: place for place, key in enumerate(_keys(counts[0]))}
    places = [np.array([known.get(key, -1) for key in _keys(published)], int) for published in counts]
    in_areas, in_regions = (
        np.column_stack([p.rows["estimate"] for p in counts]),
        missing((len(keys), len(counts))),
    )
    for column, (published, rows) in enumerate(zip(counts, places)):
        in_regions[rows[rows >= 0], column] = published.aggregates["estimate"].to_numpy()[rows >= 0]
    sums, strays = _sums_of_series(counts, np.nansum(in_areas, 0)), 0
    areas_after, regions_after = (multiple * np.round(values / multiple) for values in (in_areas, in_regions))
    for period in periods:
        areas, regions = (table["period"].to_numpy() == period for table in (counts[0].rows, keys))
        figures = np.vstack([in_areas[areas], in_regions[regions]]) / multiple
        whole = controlled(
            figures.ravel(), _equations(release, keys[regions], int(areas.sum()), sums)
        ).reshape(figures.shape)
        strays += int((np.abs(whole - figures) >= 1).sum())
        areas_after[areas], regions_after[regions] = np.split(multiple * whole, [areas.sum()])
    for place, published in enumerate(new):
        of_regions = np.append(regions_after[:, place], np.nan)[places[place]]
        for table, values in ((published.rows, areas_after[:, place]), (published.aggregates, of_regions)):
            table["estimate"] = values
            table["lower"] = np.minimum(table["lower"].to_numpy(), values)
            table["upper"] = np.maximum(table["upper"].to_numpy(), values)
    replaced = dict(zip(counts, new))
    return replace(release, series=tuple(replaced.get(p, p) for p in release.series)), strays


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


def _equations(release: Release, regions: pd.DataFrame, areas: int, sums: Floats) -> sparse.csr_array:
    """All that might hold among the figures, which are (areas and then regions) × series."""
    groups = release.groups.reindex(range(areas))
    members = [
        np.full(areas, True) if level == ALL else (groups.reindex(columns=[level])[level] == name).to_numpy()
        for level, name in zip(regions["level"], regions["name"])
    ]
    of_regions = sparse.hstack([sparse.csr_array(np.array(members, float)), -sparse.eye_array(len(regions))])
    by_region = sparse.kron(of_regions, sparse.eye_array(sums.shape[1]))
    by_series = sparse.kron(sparse.eye_array(areas + len(regions)), sparse.csr_array(sums))
    return sparse.vstack([by_region, by_series], "csr")


def _ever_wider(figures: Mask, equations: sparse.csr_array) -> Iterator[Mask]:
    """These figures and those that share a short sum with them, as within an area. Last of all, every one."""
    short = abs(equations[np.flatnonzero(np.diff(equations.indptr) <= _SHORT_SUM)])
    for _ in range(3):
        figures = figures | (short.T @ (short @ figures) > 0)
        yield figures
    yield np.full(len(figures), True)


def controlled(figures: Floats, equations: sparse.csr_array) -> Floats:
    """Whole numbers near the `figures`, which satisfy those of the `equations` that the figures do."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    values = np.nan_to_num(figures)
    size = abs(equations) @ np.abs(values)
    equations = equations[np.flatnonzero((np.abs(equations @ values) <= _SAME * size) & (size > 0))]
    floor = np.floor(values + _SAME * np.maximum(1, np.abs(values)))
    fraction, wanted = (values - floor).clip(0), -(equations @ floor)
    highest, cost, options = (
        1.0 * (fraction > _SAME * np.maximum(1, np.abs(values))),
        1 - 2 * fraction,
        {"mip_rel_gap": 0.2},
    )
    sums = LinearConstraint(equations, wanted, wanted)
    relaxed = milp(cost, bounds=Bounds(0, highest), constraints=sums, options={"presolve": False}).x
    # Without the demand for whole numbers, nearly all are whole already. So search near the others first.
    for is_free in (
        () if relaxed is None else _ever_wider(np.abs(relaxed - relaxed.round()) > 1e-6, equations)
    ):
        bounds = Bounds(np.where(is_free, 0, relaxed.round()), np.where(is_free, highest, relaxed.round()))
        solution = milp(cost, integrality=1, bounds=bounds, constraints=sums, options=options)
        if solution.x is not None:
            return floor + solution.x.round() + 0 * figures
    # The sums win: a figure may then go further up or down, at a cost.
    room = [
        highest,
        _FURTHEST * (values != 0),
        np.where(values >= 0, np.minimum(floor, _FURTHEST), _FURTHEST),
    ]
    solution = milp(
        np.concatenate([cost, np.full(2 * len(cost), _COST_OF_STRAYING)]),
        integrality=1,
        bounds=Bounds(0, np.concatenate(room)),
        constraints=LinearConstraint(sparse.hstack([equations, equations, -equations]), wanted, wanted),
        options=options,
    )
    return floor + [1, 1, -1] @ solution.x.round().reshape(3, -1) + 0 * figures
