"""The posterior of η = x'β + u with u ~ N(0, σ²), under any `Family`, with no sampling.

At each of a grid of σ, expectation propagation (Minka 2001) replaces every area's likelihood by a normal
"site". An area's own posterior keeps its exact likelihood, and takes the other areas through their sites.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Integers
from sae_core.data.areas.families import Family

_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_NODES = 11
_NEGLIGIBLE = 8  # in log density
_GRID = np.sinh(np.linspace(-3.1, 3.1, 81)) * 0.8  # in standard deviations, closest at the centre
_BLOCK = 1000


@dataclass(frozen=True, eq=False)
class Observations:
    family: Family
    y: Floats
    size: Floats  # 0 for an area that is only predicted
    matrix: Floats
    prior_precision: Floats  # of β, whose prior mean is 0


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
        """With the exact likelihood in place of each site: the log of their ratio, and η's moments."""
        data, (mean, variance) = self.data, self.marginal
        eta = mean + np.sqrt(variance) * _POINTS[:, None, None]
        excess = data.size * data.family.log_likelihood(data.y, eta)
        excess -= eta * (self.shift - self.precision / 2 * eta)
        top = excess.max(0)
        mass, first, second = np.tensordot(_WEIGHTS * _POINTS ** np.c_[:3], np.exp(excess - top), 1)
        moved, spread = first / mass, np.maximum(second / mass - (first / mass) ** 2, 0.05)
        return top + np.log(mass), mean + np.sqrt(variance) * moved, variance * spread

    def log_evidence(self) -> Floats:
        own = np.log(self.pull) + self.pull * (self.sd[:, None] * self.shift) ** 2
        shared = (self.coefficients * ((self.pull * self.shift) @ self.data.matrix)).sum(1)
        return (own.sum(1) + shared + np.linalg.slogdet(self.covariance)[1]) / 2 + self.tilted[0].sum(1)


def _at_mode(data: Observations, sd: Floats) -> Approximation:
    """Laplace's sites, by Newton's method, as a start."""
    overall = np.average(data.y, weights=data.size)
    own = data.size * data.family.slopes(overall, data.family.link(overall))[1]
    eta = np.tile(data.family.link((own * data.y + overall) / (own + 1)), (len(sd), 1))
    for _ in range(30):
        slope, curvature = (data.size * part for part in data.family.slopes(data.y, eta))
        found = Approximation(data, sd, curvature, slope + curvature * eta)
        step = found.marginal[0] - eta
        if np.abs(step).max() < 0.2:
            break
        eta = eta + step.clip(-1.5, 1.5)
    return found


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
        mean = self.mean(self.given_sd.coefficients)
        apart = self.given_sd.coefficients - mean
        return mean, self.mean(self.given_sd.covariance) + (apart.T * self.weights) @ apart

    def density(self, areas: slice | Integers) -> tuple[Floats, Floats]:
        """A grid of η for each of these areas, and the probability of each point."""
        given, data = self.given_sd, self.given_sd.data
        mean, variance, outer, outer_variance = (v[:, areas] for v in (*given.tilted[1:], *given.cavity))
        centre = self.mean(mean)
        eta = centre[:, None] + np.sqrt(self.mean(variance + (mean - centre) ** 2))[:, None] * _GRID
        own = data.size[areas, None] * data.family.log_likelihood(data.y[areas, None], eta)
        own += np.log(np.gradient(_GRID))
        chance = np.zeros(eta.shape)
        for node in np.flatnonzero(self.weights > 1e-5):
            height = own - (eta - outer[node, :, None]) ** 2 / (2 * outer_variance[node, :, None])
            height = np.exp(height - height.max(1, keepdims=True))
            chance += height * (self.weights[node] / height.sum(1, keepdims=True))
        return eta, chance / chance.sum(1, keepdims=True)

    def draw(self, own: Floats, rng: np.random.Generator) -> Floats:
        """Joint draws of θ. `own` has standard normals for the area effects, as draws × areas.

        The normal approximation orders each area's draws, and its exact posterior gives their values.
        """
        given, levels = self.given_sd, (np.arange(len(own)) + 0.5) / len(own)
        node = np.searchsorted(np.cumsum(self.weights), rng.permutation(levels))
        noise = np.linalg.cholesky(given.covariance)[node] @ rng.standard_normal(
            (len(own), given.covariance.shape[1], 1)
        )
        beta, variance, drawn = (
            given.coefficients[node] + noise[..., 0],
            given.sd[node] ** 2,
            np.empty(own.T.shape),
        )
        for start in range(0, len(drawn), _BLOCK):
            areas = slice(start, start + _BLOCK)
            pull, shift = given.pull[node, areas].T, given.shift[node, areas].T
            eta = (
                pull * (given.data.matrix[areas] @ beta.T + variance * shift)
                + np.sqrt(variance * pull) * own.T[areas]
            )
            exact = [np.interp(levels, np.cumsum(p) - p / 2, grid) for grid, p in zip(*self.density(areas))]
            np.put_along_axis(drawn[areas], eta.argsort(1), np.array(exact), 1)
        return given.data.family.inverse(drawn).T

    def summary(self) -> Floats:
        """Each θ's mean, standard deviation and 95% limits, and the mean of V(θ)."""
        family, blocks = self.given_sd.data.family, []
        for start in range(0, len(self.given_sd.data.y), _BLOCK):
            eta, chance = self.density(slice(start, start + _BLOCK))
            theta = family.inverse(eta)
            mean = (chance * theta).sum(1)
            sd = np.sqrt((chance * (theta - mean[:, None]) ** 2).sum(1))
            limits = (family.inverse(_quantile(eta, chance, level)) for level in (0.025, 0.975))
            blocks.append([mean, sd, *limits, (chance * family.variance(theta)).sum(1)])
        return np.hstack(blocks)


def _quantile(grid: Floats, chance: Floats, level: float) -> Floats:
    below, rows = np.cumsum(chance, 1) - chance / 2, np.arange(len(grid))
    right = (below < level).sum(1).clip(1, grid.shape[1] - 1)
    left = rows, right - 1
    share = (level - below[left]) / np.maximum(below[rows, right] - below[left], 1e-300)
    return grid[left] + share.clip(0, 1) * (grid[rows, right] - grid[left])


def integrate(data: Observations, log_prior: Callable[[Floats], Floats]) -> Posterior:
    """`log_prior` is the density of σ. The grid is even in √σ, and closes in on the posterior."""
    from scipy.interpolate import CubicSpline

    low, high, places = 0.0, 1.5, (np.arange(_NODES) + 0.5) / _NODES
    found = _at_mode(data, (high * places) ** 2)
    for _ in range(12):
        roots = low + (high - low) * places
        nearest = np.abs(np.sqrt(found.sd) - roots[:, None]).argmin(1)
        found = _propagate(Approximation(data, roots**2, found.precision[nearest], found.shift[nearest]))
        evidence = found.log_evidence()
        if not np.isfinite(evidence).all():
            raise np.linalg.LinAlgError("The evidence is not finite.")
        width = high - low
        fine = np.linspace(max(low - width / 50, width / 1000), high + width / 50, 600)
        curve = CubicSpline(roots, evidence)(fine) + log_prior(fine**2) + np.log(fine)
        alive = fine[curve > curve.max() - _NEGLIGIBLE]
        open_ends = low > 0 and curve[0] > curve.max() - 5, curve[-1] > curve.max() - 5
        if not any(open_ends) and np.ptp(alive) > 0.6 * width:
            break
        margin = max(np.ptp(alive) / 20, width / 100)
        low = max(0, alive[0] - (width if open_ends[0] else margin))
        high = alive[-1] + (width if open_ends[1] else margin)
    height = evidence + log_prior(roots**2) + np.log(roots)
    weights = np.exp(height - height.max())
    return Posterior(found, weights / weights.sum())
