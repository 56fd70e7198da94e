"""The model of trend and season, from area data to a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known
from sae_core.base.aside import set_aside
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL, NORMAL
from sae_core.data.areas.per_head import with_lags_per_head
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.sampling import Sampling
from sae_core.estimators.hierarchical.area.effects import Effects
from sae_core.estimators.hierarchical.area.terms import is_uninformed
from sae_core.estimators.hierarchical.reduced import with_gaps
from sae_core.estimators.hierarchical.time.explaining import TimeExplainer
from sae_core.estimators.hierarchical.time.lasting_errors import LastingErrors
from sae_core.estimators.hierarchical.time.paths import Paths
from sae_core.estimators.hierarchical.time.terms import TimeDesign, on_rows, on_steps
from sae_core.estimators.hierarchical.time.trend_season import TimeSeriesData, fit_paths, moments
from sae_core.estimators.hierarchical.unknowns import constants_of, of_paths
from sae_core.estimators.method import Context
from sae_core.estimators.posterior.dependence import Band, lags_needed
from sae_core.estimators.posterior.fit import (
    Z95,
    Fit,
    Joint,
    Parameter,
    Review,
    TrendAndSeason,
    standardised_effects,
)
from sae_core.estimators.posterior.request import Component, Request
from sae_core.estimators.posterior.submodel import Submodel
from sae_core.estimators.sampling_errors import check_size
from sae_core.estimators.specification import Specification

FEWEST_PERIODS, YEARS_FOR_SEASON = 8, 3
_MOST_STEPS, _MOST_ROWS = 3000, 2_000_000
_NAMES = {
    "level": "sd of the areas' levels",
    "step": "sd of an area's drift in a year",
    "slope": "sd of the areas' yearly slopes",
    "swing": "sd of passing swings",
    "irregular": "sd of single periods",
    "season": "sd of the areas' seasons",
    "sampling": "factor on the sampling errors",
}


def has_season(rows: Rows) -> bool:
    in_year = rows.calendar.in_year
    return in_year > 1 and rows.steps[-1] + 1 >= YEARS_FOR_SEASON * in_year


def redesigns(rows: Rows) -> Mask:
    return np.isin(np.arange(rows.steps[-1] + 1), [rows.steps[period] for period in rows.redesigned])


def lasting_errors(data: AreaData, model: Specification) -> tuple[LastingErrors, bool]:
    """And whether their correlations are known."""
    if not isinstance(lags := model.lag_correlations, str):
        return LastingErrors.from_lags([*lags, *[0.0] * (2 * len(lags))]), True
    if data.overlap_is_known:
        return LastingErrors.from_lags(with_lags_per_head(data).lag_correlations), True
    return LastingErrors(lasting=model.priors.trend.lasting_error, window=data.rows.calendar.window), False


def fit_over_time(data: AreaData, sampling: Sampling, model: Specification, context: Context) -> Fit:
    check_size(data.rows, _MOST_STEPS, _MOST_ROWS)
    time_model = _TimeModel.of(data, sampling, model, context.rough)
    try:
        with np.errstate(all="ignore"):
            fit = with_gaps(data, model, sampling.observed, time_model.fit, context.notes)
    except np.linalg.LinAlgError:
        raise InputError(
            "The model of time did not converge. Look for extreme values in the estimates and their errors."
        ) from None
    for prepared in () if context.rough else fit.prepared:
        set_aside(prepared.paths, max(1, len(context.scope.every_series)))
    return fit


@dataclass(frozen=True, eq=False)
class PreparedTime:
    """All that a fit took as given, so that another program can repeat it."""

    design: TimeDesign
    panel: TimeSeriesData
    paths: Paths
    unit: Floats
    origin: float


@dataclass(frozen=True, eq=False)
class _TimeModel:
    """The figures are `unit` × (`origin` + `y`)."""

    data: AreaData
    sampling: Sampling
    y: Floats
    size: Floats
    unit: Floats
    origin: float
    errors: LastingErrors
    knows_overlap: bool
    model: Specification
    rough: bool

    @classmethod
    def of(cls, data: AreaData, sampling: Sampling, model: Specification, rough: bool) -> "_TimeModel":
        family, seen, origin, scale = sampling.family, sampling.observed, 0.0, 1.0
        overall = np.array(np.average(sampling.value[seen], weights=sampling.size[seen]) if seen.any() else 0)
        if not seen.any() or family.variance(overall) <= 0:
            raise InputError(
                "Nobody or everybody in the sample has the outcome, so there is nothing to model. Check its "
                "column, or choose broader subgroups.",
                "method",
            )
        if family is NORMAL:
            origin, scale = (
                float(overall),
                float(np.std(sampling.value[seen])) / model.priors.trend.normal_spread,
            )
        elif family is not BINOMIAL:
            scale = float(overall)
        size = sampling.size * scale**2 * family.variance(overall / scale) / family.variance(overall)
        y, unit = (sampling.value - origin) / scale, sampling.unit * scale
        return cls(data, sampling, y, size, unit, origin / scale, *lasting_errors(data, model), model, rough)

    def _back(self, values: Floats) -> Floats:
        return self.unit * (self.origin + values)

    def fit(self, covariates: Sequence[str], notes: Notes) -> Fit:
        rows, family = self.data.rows, self.sampling.family
        design = TimeDesign.of(self.data, covariates, self.model, self.sampling.observed, notes)
        y, size = (on_steps(rows, np.where(design.fitted, values, 0)) for values in (self.y, self.size))
        panel = TimeSeriesData(
            family,
            y,
            size,
            *design.regressors(),
            max(1, rows.calendar.in_year),
            redesigns(rows),
            self.errors,
            self.knows_overlap,
            self.model.priors.trend,
            design.area_part,
        )
        paths = fit_paths(panel, self.rough)
        covariances = paths.lag_covariances(Component.FIGURE, 0 if self.rough else lags_needed(rows))
        eta, variance = on_rows(rows, paths.mean()), on_rows(rows, covariances[..., 0])
        estimate, sd, _ = moments(family, eta, variance)
        lower, upper = (family.inverse(eta + side * Z95 * np.sqrt(variance)) for side in (-1, 1))

        def drawer(request: Request) -> Floats:
            steps = np.array(rows.steps)[request.periods].tolist()
            theta = family.inverse(paths.draw(request.normals, steps, request.component, request.rng))
            return request.pick(self.unit) * (self.origin + theta)

        def far_apart(earlier: int, later: int) -> Floats:
            lag = rows.steps[later] - rows.steps[earlier]
            return _correlations(paths.lag_covariances(Component.FIGURE, lag))[:, rows.steps[later], -1]

        forecast_errors = on_rows(rows, paths.forecasts.forecast_errors())
        errors = paths.structure.errors_at(paths.variances)
        shocks = np.flatnonzero(paths.structure.shocks[list(rows.steps)]).tolist()
        sampling_lags = tuple(errors.correlations(rows.steps[-1]).tolist())
        self._tell(errors, shocks, notes)
        self._tell_of_jumps(paths, notes)
        effects = design.area_part.effects if design.area_part else Effects(self.model.priors.areas)
        is_alone = is_uninformed(effects, covariates, np.zeros(len(rows.areas)) + paths.is_sampled)[rows.area]
        synthetic = family.inverse(on_rows(rows, paths.synthetic()))
        own_share = on_rows(rows, paths.own_share())
        fit = Fit.of(
            (self._back(estimate), self.unit * sd, self._back(lower), self._back(upper)),
            design.complete & np.isfinite(self.unit),
            contains_direct=True,
            parameters=(*design.slopes(paths), *self._variances(paths, errors)),
            measures={} if self.rough else self._checks(paths, forecast_errors),
            submodels=() if self.rough else (self._submodel(paths, design),),
            own_share=own_share,
            synthetic=self._back(synthetic),
            area_effect=standardised_effects(estimate - synthetic, sd, own_share),
            review=Review(mean_share=(1 - own_share) * is_alone),
            residual=forecast_errors,
            joint=Joint(Band(rows, _correlations(covariances)[:, rows.steps], far_apart), drawer=drawer),
            course=replace(self._seasonal(paths), shocks=tuple(shocks), sampling_lags=sampling_lags),
            prepared=(PreparedTime(design, panel, paths, self.unit, self.origin),),
        )
        if self.rough:
            return fit
        names = (*covariates, *self.model.shrunk_covariates)
        fit = fit.explained_by(TimeExplainer(paths, design, family, names, estimate, self.unit, self.origin))
        return fit.revised_by(self._revision(paths) + 0 * fit.estimate)

    def _submodel(self, paths: Paths, design: TimeDesign) -> Submodel:
        constants = [*design.constants, *constants_of(paths), "trend.jump", "trend.jump_chance"]
        constants += ["trend.normal_spread"] * (self.sampling.family is NORMAL)
        return Submodel(tuple(of_paths(paths)), tuple(constants))

    def _seasonal(self, paths: Paths) -> TrendAndSeason:
        rows = self.data.rows
        if self.rough or not has_season(rows):
            return TrendAndSeason()

        def with_error(component: Component) -> tuple[Floats, Floats]:
            eta, variance = paths.mean(component), paths.lag_covariances(component)[..., 0]
            estimate, sd, _ = moments(self.sampling.family, on_rows(rows, eta), on_rows(rows, variance))
            return self._back(estimate), self.unit * sd

        (adjusted, adjusted_se), apart = with_error(Component.ADJUSTED), np.diff(rows.steps)
        lagged = _correlations(paths.lag_covariances(Component.ADJUSTED, apart.max()))
        correlation, se = lagged[:, rows.steps[1:], apart - 1], adjusted_se.reshape(rows.shape)
        variance = se[:, 1:] ** 2 + se[:, :-1] ** 2 - 2 * correlation * se[:, 1:] * se[:, :-1]
        change_se = np.insert(np.sqrt(variance.clip(0)), 0, np.nan, 1).ravel()
        return TrendAndSeason(adjusted, adjusted_se, change_se, *with_error(Component.TREND))

    def _variances(self, paths: Paths, errors: LastingErrors) -> list[Parameter]:
        unused = {"season": paths.structure.in_year == 1, "level": paths.levels is not None}
        names = [name for name in _NAMES if not unused.get(name)]
        sizes = {name: float(np.exp(paths.variances[name])) for name in names}
        return [
            *(Parameter(_NAMES[name], sd, sd * paths.variance_errors[name]) for name, sd in sizes.items()),
            Parameter("correlation of sampling errors at lag 1", float(errors.correlations(1)[0])),
        ]

    def _tell(self, errors: LastingErrors, shocks: list[int], notes: Notes) -> None:
        rows = self.data.rows
        if not self.knows_overlap:
            notes.info(
                "The data do not say how far the samples overlap, so the model estimates it: one period's "
                f"sampling error has a correlation of {errors.correlations(1)[0]:.2f} with the next one's."
            )
        if shocks:
            notes.info(
                f"The overall figure jumped far beyond its usual moves in "
                f"{listing([rows.periods[period] for period in shocks])}. The model follows the jump, and "
                "lets the areas part for some time, so their errors are larger."
            )
        if rows.redesigned:
            notes.warn(
                f"The survey was redesigned in {listing([rows.periods[p] for p in rows.redesigned])}. A "
                "change across that date includes the effect of the new design."
            )

    def _tell_of_jumps(self, paths: Paths, notes: Notes) -> None:
        rows, jumps = self.data.rows, paths.structure.jumps
        if jumps is None or not jumps.any():
            return
        areas = np.flatnonzero(jumps.any(1))
        periods = np.searchsorted(rows.steps, jumps[areas].argmax(1))
        named = [f"{rows.labels[area]} in {rows.periods[period]}" for area, period in zip(areas, periods)]
        notes.add(
            "warning",
            f"The figure jumps far beyond its usual moves for {listing(named)}. The model follows the jump. "
            "If nothing happened there, check the data.",
            tuple(rows.areas[areas]),
        )

    def _is_later(self, paths: Paths) -> Mask:
        """By row: past the start, where the model knows little."""
        rows = self.data.rows
        return np.array(rows.steps)[rows.period] >= min(paths.structure.in_year, rows.steps[-1] // 2)

    def _revision(self, paths: Paths) -> Floats:
        """The last year's figures are still being revised, so they say nothing of the usual revision."""
        rows, inverse = self.data.rows, self.sampling.family.inverse
        last_settled = rows.steps[-1] - min(paths.structure.in_year, rows.steps[-1] // 3)
        settled = self._is_later(paths) & (np.array(rows.steps)[rows.period] <= last_settled)
        first, final = (
            self._back(inverse(on_rows(rows, paths.mean(at_the_time=at_the_time))))
            for at_the_time in (True, False)
        )
        return np.where(settled & self.data.listed, final - first, np.nan)

    def _checks(self, paths: Paths, forecast_errors: Floats) -> dict[str, float]:
        rows, later = self.data.rows, self._is_later(paths)
        errors = np.where(later, forecast_errors, np.nan)
        by_area = errors.reshape(rows.shape)
        checks = {
            "forecast_error": np.sqrt(mean_of_known(errors**2)),
            "forecast_autocorrelation": divide(
                mean_of_known(by_area[:, 1:] * by_area[:, :-1]), mean_of_known(errors**2)
            ),
        }
        if has_season(rows):
            checks["season_left_p"] = _season_left(paths)
        return {name: float(value) for name, value in checks.items()}


def _correlations(covariances: Floats) -> Floats:
    """From areas × steps × (1 + lags) covariances to the correlations at lags from 1 on."""
    sd, correlations = np.sqrt(covariances[..., 0]), np.zeros(covariances[..., 1:].shape)
    for lag in range(1, min(covariances.shape[1:])):
        correlations[:, lag:, lag - 1] = divide(covariances[:, lag:, lag], sd[:, lag:] * sd[:, :-lag], 0)
    return correlations


def _season_left(paths: Paths) -> Floats:
    """The p-value of a test for season that the model misses: forecast errors that repeat after a year.

    This is Maravall's QS, which counts positive correlation only, pooled over the areas and the nation.
    """
    in_year = paths.structure.in_year
    statistic = 0.0
    for errors in (paths.forecasts.forecast_errors(), paths.nation.forecast_errors()):
        products = errors[:, in_year:] * errors[:, :-in_year]
        correlation = np.nan_to_num(divide(mean_of_known(products), mean_of_known(errors**2)))
        statistic += np.isfinite(products).sum() * max(float(correlation), 0) ** 2
    return chdtrc(2, statistic)
