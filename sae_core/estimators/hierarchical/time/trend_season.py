"""A model of time for all areas together.

    y[i, t] has mean θ and variance V(θ)/n,    link(θ) = offset + nation[t] + x[i, t]'β + departure[i, t]

The nation and each departure are structural time series, and all areas share the departures' variances. The
estimates are made linear about the fit, which is repeated, so zeros need no care. Their precision-weighted
mean in each period and their distances from it have uncorrelated errors. So the mean tells of the nation, the
distances tell of the departures, and no matrix ever spans all areas. Arrays are areas × periods.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known
from sae_core.data.areas.families import Family
from sae_core.estimators.hierarchical.time.lasting_errors import LastingErrors
from sae_core.estimators.hierarchical.time.levels import AreaPart, Levels
from sae_core.estimators.hierarchical.time.paths import Paths
from sae_core.estimators.hierarchical.time.state_space import kalman_smoother
from sae_core.estimators.hierarchical.time.structural import (
    NormalPriors,
    SeriesFit,
    Structure,
    Values,
    estimate_variances,
    targets_of,
)
from sae_core.estimators.posterior.request import Component
from sae_core.estimators.priors import TrendPriors

_MOST_ROWS = 12_000  # that the variances are estimated from
_LEAST_CHANCE = 0.02  # of a period, for a jump to be looked for there
_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class Regressors:
    values: Floats  # areas × periods × columns; the nation counts as one area
    prior_sd: Floats  # of each slope
    is_calendar: Mask  # whether the adjusted figures leave it out

    @classmethod
    def plain(cls, values: Floats, priors: TrendPriors) -> "Regressors":
        columns = values.shape[2]
        return cls(values, np.full(columns, priors.slope_of_covariate), np.zeros(columns, bool))

    def by_component(self, in_year: int) -> Floats:
        """Areas × periods × components × columns: as they are, and then without their own season."""
        adjusted = self.values.copy()
        if in_year > 1 and adjusted.shape[1] >= 2 * in_year:
            detrended = self.values - uniform_filter1d(self.values, in_year, axis=1)
            for phase in range(in_year):
                adjusted[:, phase::in_year] -= detrended[:, phase::in_year].mean(1, keepdims=True)
        adjusted[..., self.is_calendar] = self.values[..., self.is_calendar].mean(1, keepdims=True)
        return np.stack([self.values, adjusted, adjusted], 2)


@dataclass(frozen=True, eq=False)
class TimeSeriesData:
    family: Family
    y: Floats
    size: Floats  # 0 in gaps
    of_areas: Regressors  # the constant first
    of_nation: Regressors
    in_year: int
    redesigns: Mask
    errors: LastingErrors
    knows_overlap: bool  # if not, the errors' autoregression is estimated too
    priors: TrendPriors
    area_part: AreaPart | None = None  # without one, the areas' first levels are normal about the regression
    offset: Floats | float = 0.0
    contrast: float | None = None  # for a subgroup, whose offset is its area's figure: scales the medians


def moments(family: Family, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """For a normal η: the mean and standard deviation of θ, and its average slope in η."""
    sd = np.sqrt(variance.clip(1e-12))
    theta = family.inverse(mean + sd * _POINTS.reshape(-1, *[1] * mean.ndim))
    expected = np.tensordot(_WEIGHTS, theta, 1)
    spread = np.sqrt(np.tensordot(_WEIGHTS, (theta - expected) ** 2, 1))
    return expected, spread, np.tensordot(_WEIGHTS * _POINTS, theta, 1) / sd


def fit_paths(panel: TimeSeriesData, rough: bool = False) -> Paths:
    """The variances are estimated in the first rounds, and the last rounds settle the linearisation."""
    eta, variance, part = _first_guess(panel), np.zeros(panel.y.shape), panel.area_part
    departures, jumps = eta - panel.offset - (eta - panel.offset).mean(0), np.zeros(eta.shape)
    national_covariates, national_slopes = (
        panel.of_nation.by_component(panel.in_year),
        panel.of_nation.prior_sd,
    )
    explained, slope_sd = np.zeros(eta.shape[1]), panel.of_areas.prior_sd
    nation_values: Values = {}
    values: Values = {}
    errors: Values = {}
    national_variances = nation_values, errors
    levels, (tolerance, rounds, estimating) = None, (2.0, 2, 1) if rough else (0.2, 8, 2)
    for number in range(rounds):
        working, sd = _linearised(panel, eta, variance)
        precision = np.nan_to_num(1 / sd**2)
        weight = precision.sum(1) / precision.sum()
        departures = departures - weight @ departures
        national = divide((precision * (working - departures)).sum(0), precision.sum(0))
        national_sd, origin = np.sqrt(divide(1, precision.sum(0))), float(mean_of_known(national))
        shocks, harmonics = _shocks(national - explained, national_sd, panel), panel.priors.area_harmonics
        structure = Structure(
            panel.in_year, harmonics, shocks, panel.redesigns, panel.errors, panel.priors, jumps
        )
        covariates, distances = _about_the_nation(panel, weight), np.nan_to_num(working - national)
        national, national_sd = np.nan_to_num(national - origin)[None], national_sd[None]
        if number < estimating:
            columns = np.dstack([distances, covariates[:, :, Component.FIGURE]])
            values, errors = _area_variances(structure, panel, columns, sd, values, tolerance)
        of_nation = replace(
            structure, harmonics=panel.in_year, errors=structure.errors_at(values), jumps=None
        )
        if number < estimating:
            columns = np.dstack([national, panel.of_nation.values])
            national_variances = _nation_variances(
                of_nation, panel, columns, national_sd, nation_values, tolerance
            )
            nation_values = _widened(*national_variances, 1)
        nation = SeriesFit.of(
            of_nation.system(nation_values), national, national_sd, national_covariates, national_slopes
        )
        system = structure.system(_widened(values, errors, 0.5), is_flat=bool(part))
        areas = SeriesFit.of(system, distances, sd, covariates, slope_sd)
        area_errors = areas.smoothed
        if part:
            levels = Levels.of(areas, part, levels.point if levels else None, is_final=False)
            area_errors = area_errors.given(Component.TREND, part.period)
        paths = Paths(
            structure,
            nation,
            areas,
            levels,
            area_errors,
            areas,
            weight,
            origin,
            values,
            errors,
            system,
            national_variances,
        )
        departures, variance = paths.departures(), paths.lag_covariances()[..., 0]
        explained = panel.of_nation.values[0] @ nation.coefficients[0]
        moved = (paths.mean() + panel.offset - eta).clip(-1.5, 1.5)
        eta = eta + moved
        if (number or rough) and (new_jumps := _jumps(areas, panel) * (jumps == 0)).any():
            jumps, estimating = jumps + new_jumps, estimating if rough else number + 2
        elif number >= 2 and np.abs(moved / np.sqrt(variance))[panel.size > 0].max() < 0.2:
            break
    return paths if rough else _with_full_errors(paths, part, distances, sd)


def _with_full_errors(paths: Paths, part: AreaPart | None, distances: Floats, sd: Floats) -> Paths:
    """Which allow for the variances having been estimated."""
    structure, areas, estimates = paths.structure, paths.areas, (paths.variances, paths.variance_errors)
    wider = structure.system(_widened(*estimates, 1), is_flat=bool(part))
    area_errors = kalman_smoother(wider, distances[..., None], sd, targets_of(wider))
    if not (part and paths.levels):
        return replace(paths, area_errors=area_errors)
    from_the_past = structure.system(_widened(*estimates, 0.5))
    return replace(
        paths,
        area_errors=area_errors.given(Component.TREND, part.period),
        levels=Levels.of(areas, part, paths.levels.point, is_final=True),
        forecasts=SeriesFit.of(from_the_past, distances, sd, areas.covariates, areas.prior_sd),
    )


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


def _about_the_nation(panel: TimeSeriesData, weight: Floats) -> Floats:
    """The areas' covariates, less each period's mean."""
    centred = panel.of_areas.values - np.tensordot(weight, panel.of_areas.values, 1)
    centred[..., 0] = 1
    return replace(panel.of_areas, values=centred).by_component(panel.in_year)


def _jumps(areas: SeriesFit, panel: TimeSeriesData) -> Floats:
    """The variance to add where an area's level has more likely jumped than not (de Jong and Penzer 1998).

    It is shared among the periods by the chance that the jump came in each.
    """
    smoothed, variance = areas.smoothed, panel.priors.jump**2
    score = smoothed.step_score[..., 0] - smoothed.step_score[..., 1:] @ areas.coefficients[0]
    spread = 1 + variance * smoothed.step_information.clip(0)
    log_factor = (variance * score**2 / spread - np.log(spread)) / 2
    log_factor[:, 0] = -np.inf  # that is the first level itself
    chance = 0 if panel.contrast else panel.priors.jump_chance / panel.in_year
    has_jumped = chance * np.exp(log_factor.clip(max=50)).max(1, keepdims=True) > 1
    when = softmax(log_factor, 1)
    return variance * when * (when > _LEAST_CHANCE) * has_jumped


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
    structure = replace(structure, jumps=None if structure.jumps is None else structure.jumps[chosen])
    slope_sd = panel.of_areas.prior_sd
    return estimate_variances(structure, priors, distances[chosen], sd[chosen], slope_sd, start, tolerance)


def _nation_variances(
    structure: Structure, panel: TimeSeriesData, columns: Floats, sd: Floats, start: Values, tolerance: float
) -> tuple[Values, Values]:
    """Its level is free, and a shock is taken at its own size."""
    priors, slope_sd = _log_sds(panel, of_nation=True), panel.of_nation.prior_sd
    priors |= {"level": (0, 0.01), "shock": (0, 0.01)}
    return estimate_variances(structure, priors, columns, sd, slope_sd, start, tolerance)


def _widened(mode: Values, errors: Values, times: float) -> Values:
    """Each log standard deviation, raised by so many `times` its posterior variance.

    A half gives the standard deviation's posterior mean, which serves the estimates. 1 gives the variance's,
    which an error bar needs if it is to be right on average.
    """
    return {
        name: value if name == "overlap" else value + times * errors[name] ** 2
        for name, value in mode.items()
    }
