"""The posterior of η = x'β + u with u ~ N(0, σ²), under any `Family`, with no sampling.

At each of a grid of σ, expectation propagation (Minka 2001) replaces every area's likelihood by a normal
"site". An area's own posterior keeps its exact likelihood, and takes the other areas through their sites.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats
from sae_core.estimators.posterior.marginals import (
    BLOCK,
    Marginals,
    Observations,
    ScalePrior,
    draw_nodes,
    mixture,
    surprise,
    tilt,
)

_NODES = 11
_NEGLIGIBLE = 8  # in log density


@dataclass(frozen=True, eq=False)
class Approximation:
    """The normal model with sites exp(shift·η − precision·η²/2). The first axis runs over σ."""

    data: Observations
    sd: Floats
    precision: Floats
    shift: Floats

    @cached_property
    def pull(self) -> Floats:
        """The weight of the regression in each area's η."""
        return 1 / (1 + self.sd[:, None] ** 2 * self.precision)

    @cached_property
    def covariance(self) -> Floats:
        weighted = self.data.matrix.T * (self.pull * self.precision)[:, None]
        return np.linalg.inv(weighted @ self.data.matrix + self.data.prior_precision)

    @cached_property
    def coefficients(self) -> Floats:
        return np.einsum("kij,kj->ki", self.covariance, (self.pull * self.shift) @ self.data.matrix)

    @cached_property
    def cavity(self) -> tuple[Floats, Floats]:
        """The mean and variance of each η, from the other areas alone."""
        matrix = self.data.matrix
        leverage = np.einsum("kij,ij->ki", matrix @ self.covariance, matrix)
        rest = np.maximum(1 - self.pull * self.precision * leverage, 1e-12)
        mean = (self.coefficients @ matrix.T - leverage * self.pull * self.shift) / rest
        return mean, leverage / rest + self.sd[:, None] ** 2

    @cached_property
    def marginal(self) -> tuple[Floats, Floats]:
        mean, variance = self.cavity
        posterior = 1 / (1 / variance + self.precision)
        return posterior * (mean / variance + self.shift), posterior

    @cached_property
    def tilted(self) -> tuple[Floats, Floats, Floats]:
        return tilt(self.data, *self.marginal, self.precision, self.shift)

    def log_evidence(self) -> Floats:
        of_areas = np.log(self.pull) + self.pull * (self.sd[:, None] * self.shift) ** 2
        shared = (self.coefficients * ((self.pull * self.shift) @ self.data.matrix)).sum(1)
        return (of_areas.sum(1) + shared + np.linalg.slogdet(self.covariance)[1]) / 2 + self.tilted[0].sum(1)


def _at_mode(data: Observations, sd: Floats) -> Approximation:
    """Laplace's sites, by Newton's method, as a start."""
    eta = np.tile(data.shrunk(), (len(sd), 1))
    for _ in range(30):
        slope, curvature = (data.size * part for part in data.family.slopes(data.y, eta))
        approximation = Approximation(data, sd, curvature, slope + curvature * eta)
        step = approximation.marginal[0] - eta
        if np.abs(step).max() < 0.2:
            break
        eta = eta + step.clip(-1.5, 1.5)
    return approximation


def _propagate(current: Approximation) -> Approximation:
    observed = current.data.size > 0
    for done in range(60):
        (outer, outer_variance), (_, mean, variance) = current.cavity, current.tilted
        moved = np.abs(mean - current.marginal[0]) / np.sqrt(variance)
        if max(moved.max(), np.abs(variance / current.marginal[1] - 1).max()) < 0.01:
            break
        precision = np.maximum(1 / variance - 1 / outer_variance, 0) * observed
        shift = (mean * (precision + 1 / outer_variance) - outer / outer_variance) * observed
        kept = 0.5 * (done > 4)  # areas that share a coefficient can overshoot together
        precision, shift = (
            kept * old + (1 - kept) * new
            for old, new in ((current.precision, precision), (current.shift, shift))
        )
        current = Approximation(current.data, current.sd, precision, shift)
    return current


@dataclass(frozen=True, eq=False)
class Posterior:
    given_sd: Approximation
    weights: Floats  # of the values of σ

    def mean(self, values: Floats) -> Floats:
        return np.tensordot(self.weights, values, 1)

    def coefficients(self) -> tuple[Floats, Floats]:
        return mixture(self.weights, self.given_sd.coefficients, self.given_sd.covariance)

    def parameters(self) -> dict[str, Floats]:
        """At each node."""
        return {"area_variance": self.given_sd.sd**2}

    def borrowed(self) -> Floats:
        """One less the weight of each row's own estimate."""
        return self.mean(self.given_sd.pull)

    def residuals(self) -> Floats:
        return self.mean(surprise(self.given_sd.cavity, self.given_sd.precision, self.given_sd.shift))

    @property
    def _marginals(self) -> Marginals:
        return Marginals(self.given_sd.data, self.weights, self.given_sd.tilted[1:], self.given_sd.cavity)

    def summary(self) -> Floats:
        return self._marginals.summary()

    def draw(self, area_normals: Floats, periods: list[int], rng: np.random.Generator) -> Floats:
        """Joint draws of θ, from standard normals for the area effects as draws × areas × one period.

        The normal approximation orders each area's draws, and its exact posterior gives their values.
        """
        given, node, normal = (
            self.given_sd,
            draw_nodes(self.weights, len(area_normals), rng),
            area_normals[..., 0].T,
        )
        noise = np.linalg.cholesky(given.covariance)[node] @ rng.standard_normal(
            (len(area_normals), given.covariance.shape[1], 1)
        )
        beta, variance = given.coefficients[node] + noise[..., 0], given.sd[node] ** 2
        drawn = np.empty(normal.shape)
        for start in range(0, len(drawn), BLOCK):
            areas = slice(start, start + BLOCK)
            pull, shift = given.pull[node, areas].T, given.shift[node, areas].T
            eta = (
                pull * (given.data.matrix[areas] @ beta.T + variance * shift)
                + np.sqrt(variance * pull) * normal[areas]
            )
            drawn[areas] = self._marginals.in_order_of(eta, areas)
        return drawn.T[..., None]


def integrate(data: Observations, prior: ScalePrior) -> Posterior:
    """The grid of σ is even in √σ, and closes in on the posterior."""
    from scipy.interpolate import CubicSpline

    low, high, places = 0.0, 1.5, (np.arange(_NODES) + 0.5) / _NODES
    approximation = _at_mode(data, (high * places) ** 2)
    for _ in range(12):
        roots = low + (high - low) * places
        nearest = np.abs(np.sqrt(approximation.sd) - roots[:, None]).argmin(1)
        approximation = _propagate(
            Approximation(data, roots**2, approximation.precision[nearest], approximation.shift[nearest])
        )
        evidence = approximation.log_evidence()
        if not np.isfinite(evidence).all():
            raise np.linalg.LinAlgError("The evidence is not finite.")
        width = high - low
        fine = np.linspace(max(low - width / 50, width / 1000), high + width / 50, 600)
        curve = CubicSpline(roots, evidence)(fine) + prior.log_density(fine**2) + np.log(fine)
        alive = fine[curve > curve.max() - _NEGLIGIBLE]
        open_ends = low > 0 and curve[0] > curve.max() - 5, curve[-1] > curve.max() - 5
        if not any(open_ends) and np.ptp(alive) > 0.6 * width:
            break
        margin = max(np.ptp(alive) / 20, width / 100)
        low = max(0, alive[0] - (width if open_ends[0] else margin))
        high = alive[-1] + (width if open_ends[1] else margin)
    height = evidence + prior.log_density(roots**2) + np.log(roots)
    weights = np.exp(height - height.max())
    return Posterior(approximation, weights / weights.sum())
