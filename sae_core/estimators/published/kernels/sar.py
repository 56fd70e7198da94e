"""y = Xβ + v + u + e by REML, where v = ρWv + ε is shared by neighbours and u, if any, is AR(1) in time.

Given v the areas are independent, so each one's periods collapse into one mean and its precision. What is
left is a sparse problem in v, whose prior precision is (I − ρW)'(I − ρW)/A. Arrays are areas × periods × any.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from sae_core.base.arrays import Floats, Integers, Mask, cross_products, divide
from sae_core.estimators.published.kernels.area_effects import LARGEST_RHO_TIME, ar1_derivatives
from sae_core.estimators.published.kernels.search import lowest, polished
from sae_core.estimators.published.kernels.sparse_factor import Factor, Pattern

LARGEST_RHO = 0.99
_LEAST_VARIANCE = 1e-5
_PILOT_AREAS = 4000


@dataclass(frozen=True, eq=False)
class SpatialData:
    values: Floats  # the covariates and then y, which has a residual variance near 1 and is 0 if not observed
    sampling: Floats  # areas × periods × periods
    observed: Mask  # the same shape: true where both periods are observed
    apart: Integers  # periods × periods
    weights: sparse.csr_array

    @property
    def over_time(self) -> bool:
        return len(self.apart) > 1

    @cached_property
    def _patterns(self) -> tuple[Pattern, Pattern]:
        w = self.weights
        return Pattern([w]), Pattern([(w + w.T).tocsr(), (w.T @ w).tocsr()])

    def part(self, areas: int) -> "SpatialData":
        """So many areas that lie together."""
        kept = breadth_first_order(self.weights, int(np.diff(self.weights.indptr).argmax()), False, False)[
            :areas
        ]
        weights = self.weights[kept][:, kept]
        weights = (weights * divide(1, weights.sum(1), 0)[:, None]).tocsr()
        return SpatialData(self.values[kept], self.sampling[kept], self.observed[kept], self.apart, weights)

    def mixing(self, rho: float) -> Factor:
        """I − ρW."""
        return self._patterns[0].factor([-rho], np.ones(len(self.values)))

    def posterior(self, variance: float, rho: float, precision: Floats) -> Factor:
        """The precision of v, given means with this `precision`."""
        return self._patterns[1].factor([-rho / variance, rho**2 / variance], 1 / variance + precision)


class WithinAreas:
    """Each area's figures, given its v."""

    def __init__(self, data: SpatialData, time_variance: float = 0, rho_time: float = 0) -> None:
        self.parameters = [time_variance, rho_time] if data.over_time else []
        self.derivatives = ar1_derivatives(time_variance, rho_time, data.apart)
        self.effects = time_variance * self.derivatives[0]
        self.variance = np.where(data.observed, data.sampling + self.effects, np.eye(len(data.apart)))
        self.log_determinant = np.linalg.slogdet(self.variance)[1].sum()
        self.inverse = np.linalg.inv(self.variance) * data.observed
        self.weights = self.inverse.sum(1, keepdims=True)
        self.precision = self.weights.sum((1, 2))
        self.means = divide((self.weights @ data.values)[:, 0], self.precision[:, None], 0)
        centred = data.values - self.means[:, None]
        self.products = cross_products(centred, self.inverse @ centred)

    @cached_property
    def rest(self) -> Floats:
        """What u leaves of a residual."""
        return np.eye(len(self.effects)) - self.effects @ self.inverse


class Spatial:
    """The model at one value of its variances and correlations."""

    def __init__(self, data: SpatialData, within: WithinAreas, area_variance: float, rho: float) -> None:
        self.data, self.within, self.area_variance, self.rho = data, within, area_variance, rho
        self.posterior = data.posterior(area_variance, rho, within.precision)
        smoothed = self.posterior.solve(within.precision[:, None] * within.means)
        # This form of X'V⁻¹X does not cancel when an area has next to no sampling error.
        means, mixed = (values - rho * (data.weights @ values) for values in (within.means, smoothed))
        self._products = within.products + means.T @ mixed / area_variance
        self.covariance = np.linalg.inv(self._products[:-1, :-1])
        self.coefficients = self.covariance @ self._products[:-1, -1]

    @property
    def parameters(self) -> Floats:
        return np.array([self.area_variance, self.rho, *self.within.parameters])

    def misfit(self, log_mixing: float) -> float:
        """Minus the restricted log-likelihood, given log |I − ρW|."""
        squares = self._products[-1, -1] - self._products[-1, :-1] @ self.coefficients
        prior = 2 * log_mixing - len(self.data.values) * np.log(self.area_variance)
        variance = self.within.log_determinant + self.posterior.log_determinant - prior
        return float(squares + variance - np.linalg.slogdet(self.covariance)[1]) / 2

    def _less_area_effect(self, values: Floats) -> Floats:
        return values - self.posterior.solve((self.within.weights @ values)[:, 0])[:, None]

    def weigh(self, values: Floats) -> Floats:
        """V⁻¹ times `values`."""
        return _each(self.within.inverse, self._less_area_effect(values))

    def rest(self, values: Floats) -> Floats:
        """(I − GV⁻¹) times `values`: what the predicted effects leave of them."""
        return _each(self.within.rest, self._less_area_effect(values))


def _each(matrices: Floats, values: Floats) -> Floats:
    return matrices * values if matrices.shape[1] == 1 else matrices @ values


def fit_spatial(
    data: SpatialData, rho: float | None, rough: bool, report: Callable[[], None]
) -> tuple[Spatial, bool, bool]:
    """The REML fit, whether it converged, and whether the likelihood had to be adjusted to keep it inside.

    The adjusted likelihood is multiplied by each 1 − ρ², and by A or, over time, both standard deviations.
    """
    # The search is over log A, atanh ρ, and the same for u, whose stationary variance depends little on ρ.
    size = 4 if data.over_time else 2
    free = np.array([True, rho is None, True, True])[:size]
    start = np.array([-1, 0.3 if rho is None else np.arctanh(rho), -1.5, 0.3])[:size]
    highest = np.array([10, np.arctanh(LARGEST_RHO), 10, np.arctanh(LARGEST_RHO_TIME)])[:size]
    is_variance = np.arange(size) % 2 == 0
    least = np.where(is_variance, np.log(_LEAST_VARIANCE), -highest)
    # A step in one parameter leaves the work that belongs to the others as it was.
    log_mixing = lru_cache(lambda value: data.mixing(value).log_determinant)
    within = lru_cache(3)(partial(WithinAreas, data))

    def natural(point: Floats) -> Floats:
        whole = start.copy()
        whole[free] = point
        return np.where(is_variance, np.exp(whole), np.tanh(whole))

    def model(point: Floats) -> Spatial:
        area, space, *time = natural(point)
        within_area = within(time[0] * (1 - time[1] ** 2), time[1]) if time else within()
        return Spatial(data, within_area, area, space)

    def misfit(point: Floats, adjusted: bool = False) -> float:
        report()
        values = natural(point)
        adjustment = np.log(values[::2]).mean() + np.log1p(-(values[1::2] ** 2)).sum()
        return (model(point).misfit(log_mixing(values[1])) - adjusted * adjustment) / len(data.values)

    def is_at_edge(point: Floats) -> bool:
        # A log variance only creeps toward its limit, so that is tried outright.
        ends = np.where(np.eye(len(point)), least[free], point)[is_variance[free]]
        return bool((np.abs(point) > highest[free] - 1e-4).any() or min(map(misfit, ends)) <= misfit(point))

    search = partial(lowest, start=start[free], bounds=list(zip(least[free], highest[free])), gradient=False)
    best, converged = None, True
    if len(data.values) > 2 * _PILOT_AREAS:  # each try is costly there, so a part of the map finds the way
        with suppress(np.linalg.LinAlgError):
            pilot = fit_spatial(data.part(_PILOT_AREAS), rho, True, report)[0].parameters
            pilot[2:3] /= 1 - pilot[3:] ** 2
            pilot[::2], pilot[1::2] = np.log(pilot[::2]), np.arctanh(pilot[1::2])
            best = polished(misfit, pilot[free])
    if best is None or (best < least[free]).any() or (best > highest[free]).any():
        best, converged = search(misfit, rough=rough)
    if adjusted := is_at_edge(best):
        best, converged = search(partial(misfit, adjusted=True), rough=rough)
    return model(best), converged, adjusted
