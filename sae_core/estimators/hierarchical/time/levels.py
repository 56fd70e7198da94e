"""The area part of a model of time. It describes each area's level in one period, in the middle.

Under a flat prior, the smoother gives that level a normal likelihood, so the area part is again a problem of
one period. An area's other periods then move with its level, as far as they are correlated with it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Integers
from sae_core.data.areas.families import NORMAL
from sae_core.estimators.hierarchical.area.effects import Effects
from sae_core.estimators.hierarchical.area.linked import LinkedPosterior, at_mode, integrate_linked
from sae_core.estimators.hierarchical.area.linked_normal import Normal
from sae_core.estimators.hierarchical.time.structural import SeriesFit
from sae_core.estimators.posterior.marginals import Observations
from sae_core.estimators.posterior.request import Component


@dataclass(frozen=True, eq=False)
class AreaPart:
    effects: Effects
    period: int
    columns: Integers  # the panel's covariates that have a wide prior here, the constant first
    known_in: Integers  # by area: the period whose covariates stand for it, should it lack them in `period`


@dataclass(frozen=True, eq=False)
class Levels:
    posterior: LinkedPosterior
    period: int
    pull: Floats  # areas × periods × components: the slope of each on the level
    seen: Floats  # the level, from the area's own sample alone
    explained_by_filter: Floats  # the part of it that the filter puts down to covariates
    loadings: Floats  # of `seen`, on the errors of the filter's slopes

    @classmethod
    def of(cls, areas: SeriesFit, part: AreaPart, start: Floats | None, is_final: bool) -> "Levels":
        smoothed, (slopes, covariance), trend = areas.smoothed, areas.coefficients, Component.TREND
        with_level = smoothed.covariances_with(trend, part.period)
        variance, state = with_level[:, part.period, trend], smoothed.mean[:, part.period, trend]
        covariates = areas.covariates[np.arange(len(state)), part.known_in, Component.FIGURE]
        unexplained = covariates - state[:, 1:]
        seen, size = state[:, 0] + unexplained @ slopes, smoothed.filtered.precision[0].any(1) / variance
        priors, pools = part.effects.priors, part.effects.pools.values()
        matrix = np.hstack([covariates[:, part.columns], *(pool.matrix for pool in pools)])
        precision = np.zeros(matrix.shape[1])
        precision[: len(part.columns)], precision[0] = 1 / priors.slope**2, 1 / priors.intercept**2
        observations = Observations(NORMAL, seen, size, matrix, np.diag(precision))
        posterior = (integrate_linked if is_final else at_mode)(observations, part.effects, np.eye(1), start)
        pull, loadings = with_level / variance[:, None, None], unexplained @ np.linalg.cholesky(covariance)
        return cls(posterior, part.period, pull, seen, covariates @ slopes, loadings)

    @property
    def point(self) -> Floats:
        return self.posterior.nodes[0].point

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return self.posterior.moments()

    @property
    def variance(self) -> Floats:
        return self._moments[1]

    @cached_property
    def own_weight(self) -> Floats:
        return 1 - self.posterior.borrowed()

    @property
    def regression(self) -> Floats:
        return self.posterior.data.matrix @ self.posterior.coefficients()[0]

    @cached_property
    def replaced_loadings(self) -> Floats:
        """The error of the filter's slopes leaves a level as far as the area part does not follow it."""
        size = self.posterior.data.size[:, None]
        return self.loadings - self._at_mode[0].covariance_times(size * self.loadings)

    def move(self, component: int) -> Floats:
        return self.pull[..., component] * (self._moments[0] - self.seen)[:, None]

    @cached_property
    def _at_mode(self) -> tuple[Normal, Floats]:
        """The levels' errors are correlated as at the variances' mode, and this stretches them."""
        posterior = self.posterior
        normal = Normal(posterior.data, posterior.effects, posterior.nodes[0].sites, self.point)
        return normal, np.sqrt(self.variance / normal.variance)[:, None]

    def lag_covariances(self, component: int, lags: int, weight: Floats) -> Floats:
        """What the levels' errors add to departures that are centred on their `weight`ed mean."""
        (normal, stretch), pull = self._at_mode, self.pull[..., component]
        with_mean = stretch * normal.covariance_times(stretch * weight[:, None] * pull)
        periods, covariances = pull.shape[1], np.zeros((*pull.shape, 1 + lags))
        for lag in range(min(1 + lags, periods)):
            now, before = slice(lag, None), slice(periods - lag)
            crossed = pull[:, now] * with_mean[:, before]
            covariances[:, now, lag] = pull[:, before] * (
                pull[:, now] * self.variance[:, None] - with_mean[:, now]
            ) + (weight @ crossed - crossed)
        return covariances

    def draw(self, number: int, rng: np.random.Generator) -> Floats:
        """The levels' errors, as draws × areas."""
        normal, stretch = self._at_mode
        drawn = normal.draw(rng.standard_normal((len(stretch), 1, number)), [0], rng)[:, 0]
        return (stretch * (drawn - normal.mean[:, None])).T
