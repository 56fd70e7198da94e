"""Each row's own posterior: its exact likelihood, times a normal "cavity" that stands for all the rest."""

from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats, Integers
from sae_core.data.areas.families import Family

_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_GRID = np.sinh(np.linspace(-3.1, 3.1, 81)) * 0.8  # in standard deviations, closest at the centre
BLOCK = 1000


@dataclass(frozen=True, eq=False)
class Observations:
    family: Family
    y: Floats
    size: Floats  # 0 for an area that is only predicted
    matrix: Floats
    prior_precision: Floats  # of β, whose prior mean is 0

    def shrunk(self, variance: float = 1.0) -> Floats:
        """A first guess at η, if it has this variance about the overall level."""
        overall = np.average(self.y, weights=self.size)
        sample_weight = variance * self.size * self.family.slopes(overall, self.family.link(overall))[1]
        return self.family.link((sample_weight * self.y + overall) / (sample_weight + 1))


@dataclass(frozen=True)
class ScalePrior:
    """The density of σ is a power of it, times a half-normal."""

    power: float
    scale: float

    def log_density(self, sd: Floats) -> Floats:
        return self.power * np.log(sd) - (sd / self.scale) ** 2 / 2


def tilt(
    data: Observations, mean: Floats, variance: Floats, precision: Floats, shift: Floats
) -> tuple[Floats, Floats, Floats]:
    """With the exact likelihood in place of each site: the log of their ratio, and η's moments.

    A site is exp(shift·η − precision·η²/2). The arrays are nodes × rows.
    """
    eta = mean + np.sqrt(variance) * _POINTS[:, None, None]
    excess = data.size * data.family.log_likelihood(data.y, eta)
    excess -= eta * (shift - precision / 2 * eta)
    top = excess.max(0)
    mass, first, second = np.tensordot(_WEIGHTS * _POINTS ** np.c_[:3], np.exp(excess - top), 1)
    moved, spread = first / mass, np.maximum(second / mass - (first / mass) ** 2, 0.05)
    return top + np.log(mass), mean + np.sqrt(variance) * moved, variance * spread


def surprise(cavity: tuple[Floats, Floats], precision: Floats, shift: Floats) -> Floats:
    """The standardised gap between each site and its cavity."""
    mean, variance = cavity
    return np.nan_to_num((shift - precision * mean) / np.sqrt(precision * (1 + precision * variance)))


def mixture(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of a vector, from those at each node."""
    mean = np.tensordot(weights, means, 1)
    apart = means - mean
    return mean, np.tensordot(weights, covariances + apart[..., None] * apart[..., None, :], 1)


@dataclass(frozen=True, eq=False)
class Marginals:
    """A mixture over nodes, which are values of the variance parameters."""

    data: Observations
    weights: Floats
    moments: tuple[Floats, Floats]  # the mean and variance of η, as nodes × rows: they place its grid
    cavity: tuple[Floats, Floats]

    def density(self, rows: slice | Integers) -> tuple[Floats, Floats]:
        """A grid of η for each of these rows, and the probability of each point."""
        data = self.data
        mean, variance, outer, outer_variance = (v[:, rows] for v in (*self.moments, *self.cavity))
        centre = self.weights @ mean
        eta = centre[:, None] + np.sqrt(self.weights @ (variance + (mean - centre) ** 2))[:, None] * _GRID
        log_likelihood = data.size[rows, None] * data.family.log_likelihood(data.y[rows, None], eta)
        log_likelihood += np.log(np.gradient(_GRID))
        chance = np.zeros(eta.shape)
        for node in np.flatnonzero(self.weights > 1e-5):
            height = log_likelihood - (eta - outer[node, :, None]) ** 2 / (2 * outer_variance[node, :, None])
            height = np.exp(height - height.max(1, keepdims=True))
            chance += height * (self.weights[node] / height.sum(1, keepdims=True))
        return eta, chance / chance.sum(1, keepdims=True)

    def in_order_of(self, eta: Floats, rows: slice | Integers) -> Floats:
        """Values of θ from the exact posteriors, in the order of approximate rows × draws of η."""
        levels, drawn = even_levels(eta.shape[1]), np.empty(eta.shape)
        exact = [np.interp(levels, np.cumsum(p) - p / 2, grid) for grid, p in zip(*self.density(rows))]
        np.put_along_axis(drawn, eta.argsort(1), np.array(exact), 1)
        return self.data.family.inverse(drawn)

    def summary(self) -> Floats:
        """Each θ's mean, standard deviation and 95% limits, and the mean of V(θ)."""
        family, blocks = self.data.family, []
        for start in range(0, len(self.data.y), BLOCK):
            eta, chance = self.density(slice(start, start + BLOCK))
            theta = family.inverse(eta)
            mean = (chance * theta).sum(1)
            sd = np.sqrt((chance * (theta - mean[:, None]) ** 2).sum(1))
            limits = (family.inverse(_quantile(eta, chance, level)) for level in (0.025, 0.975))
            blocks.append([mean, sd, *limits, (chance * family.variance(theta)).sum(1)])
        return np.hstack(blocks)


def even_levels(number: int) -> Floats:
    return (np.arange(number) + 0.5) / number


def draw_nodes(weights: Floats, number: int, rng: np.random.Generator) -> Integers:
    return np.searchsorted(np.cumsum(weights), rng.permutation(even_levels(number)))


def _quantile(grid: Floats, chance: Floats, level: float) -> Floats:
    below, rows = np.cumsum(chance, 1) - chance / 2, np.arange(len(grid))
    right = (below < level).sum(1).clip(1, grid.shape[1] - 1)
    left = rows, right - 1
    share = (level - below[left]) / np.maximum(below[rows, right] - below[left], 1e-300)
    return grid[left] + share.clip(0, 1) * (grid[rows, right] - grid[left])
