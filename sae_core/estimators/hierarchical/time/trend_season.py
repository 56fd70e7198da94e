"""A model of time for all areas together.

    y[i, t] has mean θ and variance V(θ)/n,    link(θ) = offset + nation[t] + x[i, t]'β + departure[i, t]

The nation and each departure are structural time series, and all areas share the departures' variances. The
estimates are made linear about the fit, which is repeated, so zeros need no care. Their precision-weighted
mean in each period and their distances from it have uncorrelated errors. So the mean tells of the nation, the
distances tell of the departures, and no matrix ever spans all areas. Arrays are areas × periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known, missing, root_of
from sae_core.base.memory import Memory
from sae_core.data.areas.families import Family
from sae_core.estimators.hierarchical.time.lasting_errors import LastingErrors
from sae_core.estimators.hierarchical.time.state_space import Smoothed, kalman_smoother
from sae_core.estimators.hierarchical.time.structural import (
    NormalPriors,
    Structure,
    Values,
    estimate_variances,
    regression,
    targets_of,
)
from sae_core.estimators.posterior.draws import mixed
from sae_core.estimators.posterior.request import Component
from sae_core.estimators.priors import TrendPriors

_MOST_ROWS = 12_000  # that the variances are estimated from
_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class TimeSeriesData:
    family: Family
    y: Floats
    size: Floats  # 0 in gaps
    covariates: Floats  # areas × periods × columns, the constant first
    in_year: int
    redesigns: Mask
    errors: LastingErrors
    knows_overlap: bool  # if not, the errors' autoregression is estimated too
    priors: TrendPriors
    offset: Floats | float = 0.0
    contrast: float | None = (
        None  # for a subgroup, whose offset is its area's figure: the factor on the medians
    )


def moments(family: Family, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """For a normal η: the mean and standard deviation of θ, and its average slope in η."""
    sd = np.sqrt(variance.clip(1e-12))
    theta = family.inverse(mean + sd * _POINTS.reshape(-1, *[1] * mean.ndim))
    expected = np.tensordot(_WEIGHTS, theta, 1)
    spread = np.sqrt(np.tensordot(_WEIGHTS, (theta - expected) ** 2, 1))
    return expected, spread, np.tensordot(_WEIGHTS * _POINTS, theta, 1) / sd


@dataclass(frozen=True, eq=False)
class Course:
    """The posterior of η, which is normal. The departures are centred on their weighted mean."""

    panel: TimeSeriesData
    structure: Structure
    nation: Smoothed
    areas: Smoothed
    area_errors: Smoothed  # the same at larger variances, which allow for their having been estimated
    weight: Floats  # of each area in the nation
    origin: float
    covariates: Floats  # areas × periods × targets × columns, about each period's mean
    variances: Values
    variance_errors: Values
    _root: Memory = field(default_factory=lambda: Memory(1), init=False)  # blocks of draws share it

    @cached_property
    def coefficients(self) -> tuple[Floats, Floats]:
        estimates, covariance = regression(self.areas.filtered, self.panel.priors.slope_of_covariate)
        return estimates[0], covariance[0]

    def _centred(self, values: Floats) -> Floats:
        return values - np.tensordot(self.weight, values, 1)

    def departures(self, target: int = Component.FIGURE, at_the_time: bool = False) -> Floats:
        smoothed = (self.areas.at_the_time if at_the_time else self.areas.mean)[:, :, target]
        unexplained = self.covariates[:, :, target] - smoothed[..., 1:]
        return self._centred(smoothed[..., 0] + unexplained @ self.coefficients[0])

    def mean(self, target: int = Component.FIGURE, at_the_time: bool = False) -> Floats:
        """Without the offset."""
        nation = (self.nation.at_the_time if at_the_time else self.nation.mean)[0, :, target, 0]
        return self.origin + nation + self.departures(target, at_the_time)

    def synthetic(self) -> Floats:
        """The nation's course and the covariates, without the area's own departure or the offset."""
        explained = self.covariates[:, :, Component.FIGURE] @ self.coefficients[0]
        return self.mean() - self.departures() + self._centred(explained)

    def _loadings(self, target: int, periods: Sequence[int] | slice = slice(None)) -> Floats:
        """On the errors of β, made independent."""
        unexplained = self.covariates[:, periods, target] - self.areas.mean[:, periods, target, 1:]
        return self._centred(unexplained) @ np.linalg.cholesky(self.coefficients[1])

    def lag_covariances(self, target: int = Component.FIGURE, lags: int = 0) -> Floats:
        """Areas × periods × (1 + lags)."""
        of_area, weight = self.area_errors.lag_covariances(target, lags), self.weight[:, None, None]
        total = (
            (1 - 2 * weight) * of_area
            + (weight**2 * of_area).sum(0)
            + self.nation.lag_covariances(target, lags)
        )
        loadings, periods = self._loadings(target), of_area.shape[1]
        for lag in range(min(1 + lags, periods)):
            total[:, lag:, lag] += (loadings[:, lag:] * loadings[:, : periods - lag]).sum(-1)
        return total

    def draw(self, normal: Floats, periods: Sequence[int], target: int, rng: np.random.Generator) -> Floats:
        """From standard `normal` values of draws × areas × `periods`, without the offset.

        From the same `normal` and `rng`, the draws of different targets are joint ones.
        """
        ordered, back = np.unique(periods, return_inverse=True)
        ascending = ordered.tolist()
        of_areas, of_nation = self._root.recall(
            (target, *ascending),
            lambda: [_root(s, target, ascending) for s in (self.area_errors, self.nation)],
        )
        normal, shared = normal[..., : len(ordered)], rng.standard_normal((len(normal), 1, len(ordered)))
        if target != Component.FIGURE:
            apart = rng.spawn(1)[0]  # which leaves the stream of `rng` as it is for the figure
            normal, shared = (
                np.dstack([each, apart.standard_normal(each.shape)]) for each in (normal, shared)
            )
        errors = mixed(normal, of_areas)
        errors -= (self.weight @ errors)[:, None]
        errors += mixed(shared, of_nation)
        loadings = self._loadings(target, ascending)
        errors += np.tensordot(rng.standard_normal((len(normal), loadings.shape[-1])), loadings, (1, 2))
        return errors[..., back] + self._means[target][:, periods]

    @cached_property
    def _means(self) -> list[Floats]:
        return [self.mean(component) for component in Component]

    def forecast_errors(self) -> Floats:
        """Of each area's distance from the nation, one step ahead and standardised."""
        innovation, precision = self.areas.filtered.innovation[0], self.areas.filtered.precision[0]
        errors = (innovation[..., 0] - innovation[..., 1:] @ self.coefficients[0]) * np.sqrt(precision)
        return np.where(precision > 0, errors, np.nan)

    def own_share(self) -> Floats:
        """The weight of an area's own sample, of all periods, against that of the other areas."""
        system, periods = (
            self.structure.system(_widened(self.variances, self.variance_errors, 0.5)),
            self.panel.y.shape[1],
        )
        unsampled = kalman_smoother(
            system, np.zeros((1, periods, 1)), missing((1, periods)), targets_of(system)
        )
        with_sample, without = (
            smoothed.lag_covariances(Component.ADJUSTED, 0)[..., 0] for smoothed in (self.areas, unsampled)
        )
        return (1 - with_sample / without).clip(0, 1) * self.panel.size.any(1, keepdims=True)


def _root(smoothed: Smoothed, target: int, periods: list[int]) -> Floats:
    """What turns normals into the target's errors: first those of the figure, and then as many of its own."""
    of_figure = root_of(smoothed.covariance(Component.FIGURE, periods))
    if target == Component.FIGURE:
        return of_figure
    shared = np.linalg.pinv(of_figure, 1e-5, hermitian=True) @ smoothed.covariance(
        Component.FIGURE, periods, target
    )
    return np.hstack([shared, root_of(smoothed.covariance(target, periods) - shared.mT @ shared)])


def fit_course(panel: TimeSeriesData, rough: bool = False) -> Course:
    """The variances are estimated in the first rounds, and the last rounds settle the linearisation."""
    eta, variance = _first_guess(panel), np.zeros(panel.y.shape)
    departures, course = eta - panel.offset - (eta - panel.offset).mean(0), None
    nation_values: Values = {}
    values: Values = {}
    errors: Values = {}
    tolerance, rounds = (2.0, 2) if rough else (0.2, 8)
    for number in range(rounds):
        working, sd = _linearised(panel, eta, variance)
        precision = np.nan_to_num(1 / sd**2)
        weight = precision.sum(1) / precision.sum()
        departures = departures - weight @ departures
        national = divide((precision * (working - departures)).sum(0), precision.sum(0))
        national_sd, origin = np.sqrt(divide(1, precision.sum(0))), float(mean_of_known(national))
        shocks, harmonics = _shocks(national, national_sd, panel), panel.priors.area_harmonics
        structure = Structure(panel.in_year, harmonics, shocks, panel.redesigns, panel.errors, panel.priors)
        covariates = _covariates(panel, weight)
        distances = np.dstack([np.nan_to_num(working - national), covariates[:, :, Component.FIGURE]])
        national_data = np.nan_to_num(national - origin)[None, :, None], national_sd[None]
        is_estimating = number < (1 if rough else 2)
        if is_estimating:
            values, errors = _area_variances(structure, panel, distances, sd, values, tolerance)
        of_nation = replace(structure, harmonics=panel.in_year, errors=structure.errors_at(values))
        national_priors = _log_sds(panel, of_nation=True) | {"level": (0, 0.01), "shock": (0, 0.01)}
        if is_estimating:
            nation_values = _widened(
                *estimate_variances(of_nation, national_priors, *national_data, nation_values, tolerance), 1
            )
        systems = of_nation.system(nation_values), structure.system(_widened(values, errors, 0.5))
        nation = kalman_smoother(systems[0], *national_data, targets_of(systems[0]))
        areas = kalman_smoother(systems[1], distances, sd, targets_of(systems[1]))
        course = Course(panel, structure, nation, areas, areas, weight, origin, covariates, values, errors)
        departures, variance = course.departures(), course.lag_covariances()[..., 0]
        moved = (course.mean() + panel.offset - eta).clip(-1.5, 1.5)
        eta = eta + moved
        if number >= 2 and np.abs(moved / np.sqrt(variance))[panel.size > 0].max() < 0.2:
            break
    assert course
    if rough:
        return course
    wider = structure.system(_widened(values, errors, 1))
    return replace(course, area_errors=kalman_smoother(wider, distances[..., :1], sd, targets_of(wider)))


def _first_guess(panel: TimeSeriesData) -> Floats:
    """Each period's overall figure, times each area's, both drawn toward the whole panel's."""
    family, size, y = panel.family, panel.size, np.nan_to_num(panel.y)
    overall = np.average(y, weights=size)
    information = size * family.slopes(overall, family.link(overall))[1]

    def effect(axis: int, prior_precision: float) -> Floats:
        shrunk = ((information * y).sum(axis) + prior_precision * overall) / (
            information.sum(axis) + prior_precision
        )
        return np.expand_dims(family.link(shrunk) - family.link(overall), axis)

    if panel.contrast:
        return family.link(overall) + panel.offset - np.average(panel.offset, weights=size)
    return family.link(overall) + effect(0, 4) + effect(1, 10)


def _linearised(panel: TimeSeriesData, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The estimates on the link's scale, less the offset, and their standard deviations there."""
    expected, _, slope = moments(panel.family, eta, variance)
    slope = np.maximum(slope, 1e-8)
    sd = np.sqrt(divide(np.maximum(panel.family.variance(expected), 1e-8), panel.size)) / slope
    return np.where(panel.size > 0, eta - panel.offset + (panel.y - expected) / slope, 0), sd


def _covariates(panel: TimeSeriesData, weight: Floats) -> Floats:
    """About each period's mean, for each `Component`: as they are, and then without their own season."""
    covariates = panel.covariates - np.tensordot(weight, panel.covariates, 1)
    covariates[..., 0], adjusted = 1, covariates.copy()
    adjusted[..., 0] = 1
    if panel.in_year > 1 and covariates.shape[1] >= 2 * panel.in_year:
        detrended = covariates - uniform_filter1d(covariates, panel.in_year, axis=1)
        for phase in range(panel.in_year):
            adjusted[:, phase :: panel.in_year] -= detrended[:, phase :: panel.in_year].mean(1, keepdims=True)
    return np.stack([covariates, adjusted, adjusted], 2)


def _shocks(national: Floats, sd: Floats, panel: TimeSeriesData) -> Floats:
    """The nation's moves that are far beyond its usual ones, the season aside, and its sampling error."""
    seen, shocks = np.flatnonzero(np.isfinite(national)), np.zeros(len(national))
    moves, phase = np.diff(national[seen]), seen[1:] % panel.in_year
    if len(moves) < 4:
        return shocks
    usual = np.full(len(moves), np.median(moves))
    for alike in (phase == number for number in range(panel.in_year)):
        usual[alike] = np.median(moves[alike]) if alike.sum() >= 3 else usual[alike]
    unusual = moves - usual
    overlap = panel.errors.correlations(1)[0] if panel.knows_overlap else panel.priors.shock_overlap
    noise = np.hypot(sd[seen[1:]], sd[seen[:-1]]) * np.sqrt(1 - overlap)
    spread = np.maximum(noise, 1.5 * np.median(np.abs(unusual)))
    limit = np.maximum(panel.priors.shock_errors * spread, panel.priors.shock_size)
    shocks[seen[1:]] = np.where(np.abs(unusual) > limit, unusual, 0)
    return shocks * ~panel.redesigns


def _log_sds(panel: TimeSeriesData, of_nation: bool) -> dict[str, tuple[float, float]]:
    """The normal priors of the log standard deviations. Steps and slopes are those of a year."""
    priors = panel.priors
    if of_nation:
        medians = (
            priors.nation_step,
            priors.nation_slope,
            priors.nation_swing,
            priors.nation_irregular,
            priors.nation_season,
        )
    else:
        medians = (
            priors.area_step,
            priors.area_slope,
            priors.area_swing,
            priors.area_irregular,
            priors.area_season,
        )
    sizes = {} if of_nation else {"level": priors.area_level}
    sizes |= dict(zip(("step", "slope", "swing", "irregular", "season"), medians))
    return {
        name: (float(np.log((panel.contrast or 1) * size)), priors.spread) for name, size in sizes.items()
    }


def _area_variances(
    structure: Structure,
    panel: TimeSeriesData,
    distances: Floats,
    sd: Floats,
    start: Values,
    tolerance: float,
) -> tuple[Values, Values]:
    given = panel.priors
    priors: NormalPriors = (
        _log_sds(panel, of_nation=False)
        | {"shock": (np.log(given.shock_parting), given.spread)}
        | {"sampling": (0, given.sampling_factor)}
        | ({} if panel.knows_overlap else {"overlap": (given.overlap, given.overlap_sd)})
    )
    sampled = np.flatnonzero(np.isfinite(sd).any(1))
    if len(sampled) < 2:
        return {name: prior[0] for name, prior in priors.items()}, dict.fromkeys(priors, 0.0)
    # Of a large panel, areas of every precision stand for the rest.
    by_precision = sampled[np.argsort(mean_of_known(sd[sampled], 1), kind="stable")]
    chosen = by_precision[:: int(np.ceil(len(sampled) / max(_MOST_ROWS / sd.shape[1], 40)))]
    return estimate_variances(structure, priors, distances[chosen], sd[chosen], start, tolerance)


def _widened(mode: Values, errors: Values, times: float) -> Values:
    """Each log standard deviation, raised by so many `times` its posterior variance.

    A half gives the standard deviation's posterior mean, which serves the estimates. 1 gives the variance's,
    which an error bar needs if it is to be right on average.
    """
    return {
        name: value if name == "overlap" else value + times * errors[name] ** 2
        for name, value in mode.items()
    }
