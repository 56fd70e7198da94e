"""A structural time series with the survey's error in its state, and the estimation of its variances.

    figure[t] = level[t] + swing[t] + irregular[t] + season[t]
    level[t]  = level[t − 1] + slope[t − 1] + step,    slope and swing are AR(1),    season = Σ harmonics

This follows Harvey (1989) and van den Brakel and Krieg (2015). All is on the link's scale. A shock lets the
level and the swing jump in step with its size. At a redesign the level jumps, and the errors start afresh.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.hierarchical.time.lasting_errors import LastingErrors
from sae_core.estimators.hierarchical.time.state_space import (
    Filtered,
    Smoothed,
    System,
    kalman_filter,
    kalman_smoother,
)
from sae_core.estimators.posterior.request import Component
from sae_core.estimators.priors import TrendPriors

# For each parameter, the mean and standard deviation of a normal prior. All but `overlap` are logs.
NormalPriors = Mapping[str, tuple[float, float]]
Values = Mapping[str, float]
_LEVEL, _SLOPE, _SWING, _IRREGULAR, _SEASON = range(5)
_MOST_ROUNDS, _DIFFERENCE = 12, 1e-4
_FLAT = 100.0  # a variance beside which any level is near 0


@dataclass(frozen=True, eq=False)
class Structure:
    in_year: int  # periods; 1 if there is no season
    harmonics: int
    shocks: Floats  # by period: the size of the nation's jump, or 0
    redesigns: Mask  # by period
    errors: LastingErrors
    priors: TrendPriors
    jumps: Floats | None = None  # areas × periods: the variance that one area's own jump adds to its level

    @cached_property
    def _waves(self) -> tuple[Floats, Floats]:
        """The season's regressors as periods × waves, and each one's share of its variance."""
        order = np.arange(1, min(self.harmonics, self.in_year // 2) + 1)
        angle = 2 * np.pi * np.outer(np.arange(len(self.shocks)), order) / self.in_year
        has_sine = 2 * order < self.in_year
        share = 1 / order**2 / np.sum(1 / order**2) if len(order) else np.zeros(0)
        return np.hstack([np.cos(angle), np.sin(angle)[:, has_sine]]), np.append(share, share[has_sine])

    @cached_property
    def upheaval(self) -> Floats:
        """The squared shocks, and a fading part of each in the periods after it."""
        squares, fading = self.shocks**2, self.priors.aftershock_lasts ** (1 / self.in_year)
        after = np.zeros(len(squares))
        for period in np.flatnonzero(squares):
            after[period + 1 :] += (
                self.priors.aftershock * squares[period] * fading ** np.arange(len(after) - period - 1)
            )
        return squares + after

    def errors_at(self, values: Values) -> LastingErrors:
        if "overlap" not in values:
            return self.errors
        return replace(self.errors, autoregression=(0.95 * float(np.tanh(values["overlap"])),))

    def system(self, values: Values, is_flat: bool = False) -> System:
        """If `is_flat`, the first level may be anything: the area part supplies its prior."""
        variance = {name: np.exp(2 * value) for name, value in values.items()}
        (waves, share), periods, year = self._waves, len(self.shocks), 1 / self.in_year
        priors = self.priors
        slope_lasts, swing_lasts = priors.slope_lasts**year, priors.swing_lasts**year
        transition = np.diag([1, slope_lasts, swing_lasts, 0, *np.ones(len(share))])
        transition[_LEVEL, _SLOPE] = year
        start = [
            *(variance[n] for n in ("level", "slope", "swing", "irregular")),
            *variance["season"] * share,
        ]
        start[_LEVEL] = _FLAT if is_flat else start[_LEVEL]
        steps = [
            variance["step"] * year,
            variance["slope"] * (1 - slope_lasts**2),
            variance["swing"] * (1 - swing_lasts**2),
            variance["irregular"],
            *variance["season"] * share * year * priors.season_drift,
        ]
        error_transition, error_steps, error_start, error_weights = self.errors_at(values).states()
        disturbance = np.tile([*steps, *error_steps], (periods, 1))
        parting = variance["shock"] * self.upheaval[:, None]
        disturbance[:, [_LEVEL, _SWING]] += parting * [priors.shock_lasting, 1 - priors.shock_lasting]
        disturbance[self.redesigns, _LEVEL] += min(variance["level"] / 4, priors.redesign**2)
        signal = np.zeros(disturbance.shape)
        signal[:, [_LEVEL, _SWING, _IRREGULAR]], signal[:, _SEASON : len(start)] = 1, waves
        error = np.append(np.zeros(len(start)), error_weights * np.sqrt(variance.get("sampling", 1)))
        return System(
            block_diag(transition, error_transition)[None],
            disturbance[None],
            block_diag(np.diag(start), error_start)[None],
            signal,
            error[None],
            np.outer(self.redesigns, np.arange(len(error)) >= len(start)),
            self.jumps,
        )


def targets_of(system: System) -> Floats:
    """The weights of each `Component` on the state. The trend is the level and the swing."""
    state = np.arange(system.signal.shape[1])
    return np.stack([system.signal * kept for kept in (True, state < _SEASON, state < _IRREGULAR)], 1)


def regression(filtered: Filtered, prior_sd: Floats) -> tuple[Floats, Floats]:
    """Generalised least squares of the first column on the others: each model's β and its covariance."""
    innovation = filtered.innovation.reshape(len(filtered.innovation), -1, filtered.innovation.shape[-1])
    products = (innovation * filtered.precision.reshape(len(innovation), -1, 1)).mT @ innovation
    covariance = np.linalg.inv(products[:, 1:, 1:] + np.eye(products.shape[1] - 1) / prior_sd**2)
    return (covariance @ products[:, 1:, :1])[..., 0], covariance


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """A structural time series plus covariates: that of the nation, or those of the areas' departures."""

    smoothed: Smoothed
    covariates: Floats  # areas × periods × components × columns
    prior_sd: Floats  # of their slopes

    @classmethod
    def of(cls, system: System, y: Floats, sd: Floats, covariates: Floats, prior_sd: Floats) -> "SeriesFit":
        columns = np.dstack([y, covariates[:, :, Component.FIGURE]])
        return cls(kalman_smoother(system, columns, sd, targets_of(system)), covariates, prior_sd)

    @cached_property
    def coefficients(self) -> tuple[Floats, Floats]:
        estimates, covariance = regression(self.smoothed.filtered, self.prior_sd)
        return estimates[0], covariance[0]

    def mean(self, component: int, at_the_time: bool = False) -> Floats:
        smoothed = (self.smoothed.at_the_time if at_the_time else self.smoothed.mean)[:, :, component]
        return (
            smoothed[..., 0] + (self.covariates[:, :, component] - smoothed[..., 1:]) @ self.coefficients[0]
        )

    def loadings(self, component: int, periods: Sequence[int] | slice = slice(None)) -> Floats:
        """On the errors of the slopes, made independent."""
        unexplained = self.covariates[:, periods, component] - self.smoothed.mean[:, periods, component, 1:]
        return unexplained @ np.linalg.cholesky(self.coefficients[1])

    def forecast_errors(self) -> Floats:
        """One step ahead, and standardised."""
        innovation, precision = self.smoothed.filtered.innovation[0], self.smoothed.filtered.precision[0]
        errors = (innovation[..., 0] - innovation[..., 1:] @ self.coefficients[0]) * np.sqrt(precision)
        return np.where(precision > 0, errors, np.nan)


def estimate_variances(
    structure: Structure,
    priors: NormalPriors,
    data: Floats,
    sd: Floats,
    slope_sd: Floats,
    start: Values,
    tolerance: float,
) -> tuple[Values, Values]:
    """The posterior mode under the restricted likelihood, and the posterior standard deviations.

    It is found by scoring, with the information of Harvey (1989, equation 3.4.69). The derivatives are
    differences between models that go through the filter together.
    """
    names, (centre, spread) = list(priors), np.array(list(priors.values())).T
    point, seen = np.array([start.get(name, priors[name][0]) for name in names]), np.isfinite(sd)
    best, step, information = -np.inf, np.zeros(len(names)), np.diag(1 / spread**2)
    for _ in range(_MOST_ROUNDS):
        points = point + step + _DIFFERENCE * np.eye(len(names) + 1, len(names), -1)
        systems = System.stack([structure.system(dict(zip(names, values))) for values in points])
        filtered = kalman_filter(systems, data, sd)
        coefficients, covariance = regression(filtered, slope_sd)
        innovation, precision = filtered.innovation[:, seen], filtered.precision[:, seen]
        residual = innovation[..., 0] - (innovation[..., 1:] @ coefficients[..., None])[..., 0]
        height = (np.log(precision) - precision * residual**2).sum(1) + np.linalg.slogdet(covariance)[1]
        height = (height - (((points - centre) / spread) ** 2).sum(1)) / 2
        if not height[0] > best:
            step /= 3
        else:
            best, point = height[0], points[0]
            of_variance = (precision[1:] / precision[0] - 1) / _DIFFERENCE
            of_mean = (residual[1:] - residual[0]) * np.sqrt(precision[0]) / _DIFFERENCE
            information = of_variance @ of_variance.T / 2 + of_mean @ of_mean.T + np.diag(1 / spread**2)
            step = np.linalg.solve(information, (height[1:] - best) / _DIFFERENCE)
            step /= max(1, np.abs(step).max())
        if step @ information @ step < tolerance:
            point = point + step
            break
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return dict(zip(names, point.tolist())), dict(zip(names, errors.tolist()))
