"""Figures for groups of areas, and for all of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.results import SUPPRESSED, SeriesResults
from sae_core.answers.status import Status, region_statuses
from sae_core.base.arrays import Floats, Integers, Texts, missing
from sae_core.base.problems import count
from sae_core.data.areas.margins import Margins, covers_unsampled
from sae_core.data.areas.regions import Regions
from sae_core.data.survey.covariance import RegionEstimates, lasting_psus
from sae_core.data.survey.regions import by_region
from sae_core.estimators.direct import t_multiplier
from sae_core.estimators.posterior.dependence import Band, lagged_in, lags_needed, windows
from sae_core.estimators.posterior.fit import SUMMARY, Z95, Correlation, Fit
from sae_core.estimators.posterior.sums import fits_from, tally_of

_AT_ONCE = 1_000_000  # numbers


@dataclass(frozen=True, eq=False)
class RegionFigures:
    """One model's. Arrays have a row for each region in each period, region by region."""

    regions: Regions
    periods: tuple[str, ...]
    fit: Fit
    areas: Integers  # that count in the figure
    listed: Integers  # all the region's areas
    statuses: Texts

    @property
    def public(self) -> "RegionFigures":
        return replace(self, fit=self.fit.without(self.statuses == Status.SUPPRESSED, SUPPRESSED))

    def order(self, period: int | None = None) -> Integers:
        """The rows of the regions that have areas, period by period."""
        rows = np.arange(len(self.listed)).reshape(-1, len(self.periods))
        rows = rows.T.ravel() if period is None else rows[:, period]
        return rows[self.listed[rows] > 0]

    def columns(self) -> dict[str, Texts]:
        level, name = np.array(self.regions.keys, object).repeat(len(self.periods), 0).T
        period = np.resize(np.array(self.periods, object), len(level))
        figures = dict(zip(SUMMARY, self.fit.summary))
        return {
            "level": level,
            "name": name,
            "period": period,
            **figures,
            "areas": self.areas,
            "flag": self.fit.flags,
        }

    def table(self, period: int) -> pd.DataFrame:
        rows = self.order(period)
        return pd.DataFrame(
            {name: values[rows] for name, values in self.columns().items() if name != "period"}
        )


def region_figures(results: SeriesResults, model: str) -> RegionFigures:
    """Rates and means are weighted by population."""
    if model not in results.of_regions:
        results.of_regions[model] = _region_figures(results, model)
    return results.of_regions[model]


def _region_figures(results: SeriesResults, model: str) -> RegionFigures:
    data, regions, of_areas = results.data, results.regions, results.fits[model]
    every = list(range(len(data.rows.periods)))
    listed = regions.count(data.listed)
    if not (data.adds_up or data.samples):
        areas = 0 * listed
        fit = Fit.of(missing((4, len(listed))), areas > 0, contains_direct=True)
        fit = replace(fit, flag=np.full(len(listed), "No figure: this statistic does not add up", object))
    elif model != DIRECT and not data.adds_up:
        direct = region_figures(results, DIRECT)
        flag = np.full(len(listed), "From the survey alone: this statistic does not add up", object)
        fit, areas = replace(direct.fit, flag=flag), direct.areas
    else:
        if place := of_areas.joint.tally:
            fit, areas = place.regions, regions.count(place.tally.counted)
        elif of_areas.joint.over_time:
            tally, formula = tally_of(of_areas, data, results.seed)
            fit, areas = fits_from(tally, {0: formula}, data, areas=False)[0], regions.count(tally.counted)
        elif model == DIRECT and data.samples:
            (summary, over_time), areas = _of_persons(results), _in_survey(results)
            fit = Fit.of(summary, areas > 0, contains_direct=True).linked_by(over_time)
        else:
            figures = np.stack([_in_period(results, model, period) for period in every], -1).reshape(5, -1)
            areas = figures[-1].astype(int)
            fit = Fit.of(figures[:-1], areas > 0, contains_direct=True)
        estimate, lower, upper = np.clip([fit.estimate, fit.lower, fit.upper], *data.bounds)
        is_unweighted = (
            data.kind != "total" and not (place and data.table) and np.isnan(data.population).all()
        )
        flags = [_flag(*sizes, bool(is_unweighted)) for sizes in zip(areas.tolist(), listed.tolist())]
        fit = replace(fit, estimate=estimate, lower=lower, upper=upper, flag=np.array(flags, object))
    statuses = region_statuses(fit, regions, results.statuses(model), data, results.analysis)
    return RegionFigures(regions, data.rows.periods, fit, areas, listed, statuses)


def _in_period(results: SeriesResults, model: str, period: int) -> Floats:
    """The summary and the number of areas, as 5 × regions."""
    data, regions = results.data.in_period(period), results.regions
    estimate = results.fits[model].estimate[results.data.rows.of_period(period)]
    figures = missing((5, len(regions.keys)))
    figures[-1] = 0
    for places in regions.of_rows[..., period]:
        present = np.unique(places[places >= 0])
        if not len(present):
            continue
        group = np.where(places < 0, -1, np.searchsorted(present, places))
        margins = (Margins.of if model == DIRECT else Margins.of_model)(data, group, np.isfinite(estimate))
        if model == DIRECT:
            direct, se = margins.direct, margins.se
            figures[:-1, present] = direct, se, direct - Z95 * se, direct + Z95 * se
        else:
            figures[:-1, present] = _of_model(margins, estimate, results.draws(model, period))
        figures[-1, present] = margins.areas
    return figures


def _in_survey(results: SeriesResults) -> Integers:
    """How many areas each region's direct estimate stands for, in each period."""
    data, regions = results.data, results.regions
    counted = np.isfinite(results.fits[DIRECT].estimate) & data.sampled
    has_no_population = np.all(np.isnan(data.population).reshape(data.rows.shape), axis=0)
    has_people = np.take(has_no_population, data.rows.period) | (data.population > 0)
    areas = regions.count(counted & (has_people | (data.kind == "total")))
    covered = np.array([covers_unsampled(sample) for sample in data.samples])[data.rows.period]
    return np.where((areas > 0) & (regions.count(covered) > 0), regions.count(data.listed), areas)


def _flag(areas: int, listed: int, is_unweighted: bool) -> str:
    said = [f"Lacks {listed - areas:,} of its {count(listed, 'area')}"] if areas < listed else []
    if is_unweighted:
        said.append("With no population, areas count equally")
    return ". ".join(said)


def sums(margins: Margins, draws: Floats) -> Floats:
    """Draws × groups. Missing if one of a group's areas has no error."""
    blocks = np.array_split(draws, -(-draws.size // _AT_ONCE))
    return np.column_stack(
        [
            np.concatenate([block[:, members] @ margins.weight[members] for block in blocks])
            for members in _members(margins)
        ]
    )


def _members(margins: Margins) -> list[Integers]:
    counted = np.flatnonzero(margins.weight > 0)
    ordered = counted[np.argsort(margins.group[counted], kind="stable")]
    return np.split(ordered, np.cumsum(margins.areas)[:-1])


def _of_model(margins: Margins, estimate: Floats, draws: Floats) -> Floats:
    drawn, figure = sums(margins, draws), margins.sum(estimate)
    return np.array([figure, drawn.std(0), *(figure + np.quantile(drawn - drawn.mean(0), [0.025, 0.975], 0))])


def _of_persons(results: SeriesResults) -> tuple[list[Floats], Correlation | None]:
    """The summary, and the correlation over time if PSUs last. They cut across areas, so no sum will do."""
    rows, size, surveys = results.data.rows, len(results.regions.keys), list(_by_grouping(results))
    estimate, se, freedom = missing((3, size, len(rows.periods)))
    for present, survey in surveys:
        estimate[present], se[present], freedom[present] = (
            values[:-1, :, 0] for values in (survey.estimate, survey.se, survey.freedom)
        )
    estimate, se, margin = estimate.ravel(), se.ravel(), se.ravel() * t_multiplier(freedom.ravel())
    summary = [estimate, se, estimate - margin, estimate + margin]
    if not results.data.overlap_is_known:
        return summary, None

    def correlations(surveys: Iterable[tuple[Integers, RegionEstimates]], periods: list[int]) -> Floats:
        matrices = np.zeros((size, len(periods), len(periods)))
        for present, survey in surveys:
            matrices[present] = [survey.correlation([place], periods) for place in range(len(present))]
        return matrices

    lags = lags_needed(rows)
    lagged = np.hstack(
        [
            lagged_in(block, window, rows, correlations(surveys, window), lags)
            for block, window in windows(rows, lags)
        ]
    )
    # The PSUs' totals are too large to keep for the rare pair that is further apart.
    return summary, Band(rows, lagged, lambda *pair: correlations(_by_grouping(results), list(pair))[:, 1, 0])


def _by_grouping(results: SeriesResults) -> Iterator[tuple[Integers, RegionEstimates]]:
    """The places of its regions among all, and their estimates. A last one is for the areas in none."""
    samples = results.data.samples
    for places in results.regions.of_rows:
        if not len(present := np.unique(places[places >= 0])):
            continue
        region = np.where(places < 0, len(present), np.searchsorted(present, places))
        periods = ([by_region(sample, each, len(present) + 1)] for sample, each in zip(samples, region.T))
        yield present, RegionEstimates.of(periods, lasting_psus(samples), results.analysis.seed)
