"""A Gibbs sampler for Chung's model (4.9)-(4.13): yᵢₜ = xᵢₜ'βᵢ + eᵢₜ, βᵢ ~ N(Zᵢγ, Ω⁻¹), eᵢₜ ~ N(0, 1/τᵢ).

Each area's matrices are tiny, and LAPACK would spend its time on overheads. So they are held with the chains
and areas as the last two axes, and each step of the algebra covers all of those at once.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.published.kernels.mcmc import CHAINS, Sampler
from sae_core.estimators.published.kernels.predictive import Draws
from sae_core.estimators.published.kernels.sampling_model import LOG_2PI

_WARM_UP = 150
_SWEEPS = 2  # for each draw that is kept, since checking and summarising a draw costs more than a sweep


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("ij...,j...->i...", matrices, vectors)


def _product(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij...,jk...->ik...", left, right)


def _inverse_factor(matrices: Floats) -> Floats:
    """L⁻¹, where L is the Cholesky factor."""
    factor, inverse = np.zeros((2, *matrices.shape))
    for j in range(len(matrices)):
        column = matrices[j:, j] - _times(factor[j:, :j], factor[j, :j])
        inverse[j, j] = 1 / np.sqrt(column[0])
        factor[j:, j] = column * inverse[j, j]
        inverse[j, :j] = -_times(inverse[:j, :j].swapaxes(0, 1), factor[j, :j]) * inverse[j, j]
    return inverse


@dataclass(frozen=True, eq=False)
class Hyperpriors:
    coefficient_precision: float
    shape: float  # of the gamma prior on each τ
    rate: Floats
    wishart: Floats | None  # R, with as many degrees of freedom as coefficients; None for `spread`
    spread: float = (
        1.0  # the scale of Huang and Wand's half-t priors on the coefficients' standard deviations
    )


@dataclass(frozen=True, eq=False)
class Multilevel:
    y: Floats  # areas × periods; 0 where not observed
    observed: Mask
    matrix: Floats  # areas × periods × coefficients
    area_matrix: Floats  # areas × area covariates, on which each coefficient is regressed
    equal: bool
    priors: Hyperpriors

    @cached_property
    def _products(self) -> tuple[Floats, Floats]:
        """X'X and X'y, with an axis for the chains before that of the areas."""
        seen = (self.matrix * self.observed[..., None]).transpose(0, 2, 1)
        squares, cross = (np.moveaxis(seen @ part, 0, 2).copy() for part in (self.matrix, self.y[..., None]))
        return squares[:, :, None], cross

    def unpack(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """γ, Ω and τ, from the last axis of a draw."""
        size, lead = self.matrix.shape[2], parameters.shape[:-1]
        gamma, omega, tau = np.split(parameters, np.cumsum([self.area_matrix.shape[1] * size, size**2]), -1)
        return gamma.reshape(*lead, -1, size), omega.reshape(*lead, size, size), tau

    def _conditional(self, omega: Floats, tau: Floats) -> tuple[Floats, Floats, Floats]:
        """The root of each βᵢ's covariance given γ, τX'X and τX'y."""
        squares, cross = (tau * part for part in self._products)
        return _inverse_factor(omega.transpose(1, 2, 0)[..., None] + squares).swapaxes(0, 1), squares, cross

    def sample(self, rng: np.random.Generator) -> Sampler:
        priors, z, (areas, _, size) = self.priors, self.area_matrix, self.matrix.shape
        counts, sampled = self.observed.sum(1), self.observed.any(1)
        spread = self.y[self.observed].var()
        tau = np.broadcast_to(rng.lognormal(1, 1, (CHAINS, 1)) / spread, (CHAINS, areas))
        omega = (
            rng.lognormal(1, 1, (CHAINS, 1, 1)) * np.diag((self.matrix[self.observed] ** 2).mean(0)) / spread
        )
        pairs = (z[:, :, None] * z[:, None]).reshape(areas, -1)
        matrix, y, observed = (
            np.moveaxis(part, 0, -1)[..., None, :].copy() for part in (self.matrix, self.y, self.observed)
        )
        for sweep in itertools.count():
            # γ is drawn with the βᵢ integrated out, or it would creep when they differ little.
            root, information, pull = self._conditional(omega, tau)
            gain = _product(_product(omega.transpose(1, 2, 0)[..., None], root), root.swapaxes(0, 1))
            precision = _product(gain, information).reshape(-1, areas) @ pairs
            precision = precision.reshape(size, size, CHAINS, z.shape[1], -1).transpose(2, 3, 0, 4, 1)
            precision = precision.reshape(CHAINS, z.shape[1] * size, -1)
            factor = np.linalg.cholesky(precision + priors.coefficient_precision * np.eye(precision.shape[1]))
            evidence = (_times(gain, pull) @ z).transpose(1, 2, 0)
            standard = np.linalg.solve(factor, evidence.reshape(CHAINS, -1, 1))
            gamma = np.linalg.solve(factor.transpose(0, 2, 1), standard + rng.standard_normal(standard.shape))
            centre = gamma.reshape(CHAINS, -1, size).transpose(2, 0, 1) @ z.T
            pull += _times(omega.transpose(1, 2, 0)[..., None], centre)
            beta = _times(root, _times(root.swapaxes(0, 1), pull) + rng.standard_normal(pull.shape))
            mean = _times(matrix, beta)
            errors = (y - mean) * observed
            squares = np.einsum("tca,tca->ca", errors, errors)
            if self.equal:
                shape, rate = (
                    priors.shape + counts.sum() / 2,
                    priors.rate.mean() + squares.sum(1, keepdims=True) / 2,
                )
            else:
                shape, rate = priors.shape + np.where(sampled, counts, 2) / 2, priors.rate + squares / 2
            tau = np.broadcast_to(rng.standard_gamma(shape, rate.shape) / rate, tau.shape)
            if sweep >= _WARM_UP and sweep % _SWEEPS == 0:
                yield (
                    mean.transpose(1, 2, 0).reshape(CHAINS, 1, -1),
                    np.hstack([gamma[..., 0], omega.reshape(CHAINS, -1), tau])[:, None],
                )
            omega = self._draw_precision((beta - centre).compress(sampled, 2).transpose(1, 2, 0), omega, rng)

    def _draw_precision(self, effects: Floats, omega: Floats, rng: np.random.Generator) -> Floats:
        _, areas, size = effects.shape
        scale, freedom = self.priors.wishart, areas + size
        if scale is None:
            rate = 2 * np.diagonal(omega, 0, 1, 2) + self.priors.spread**-2
            scale = 4 * (rng.standard_gamma((2 + size) / 2, rate.shape) / rate)[..., None] * np.eye(size)
            freedom += 1
        factor = np.linalg.cholesky(scale + effects.transpose(0, 2, 1) @ effects)
        # Bartlett's decomposition of a Wishart matrix.
        diagonal = np.sqrt(rng.chisquare(freedom - np.arange(size), (CHAINS, 1, size))) * np.eye(size)
        half = np.linalg.solve(
            factor.transpose(0, 2, 1), diagonal + np.tril(rng.standard_normal(diagonal.shape), -1)
        )
        return half @ half.transpose(0, 2, 1)

    def deviance(self, mean: Floats, tau: Floats) -> Floats:
        each = LOG_2PI - np.log(tau)[..., None] + tau[..., None] * (self.y - mean) ** 2
        return (each * self.observed).sum((-2, -1))

    def draws(self, means: Floats, parameters: Floats) -> Iterator[Draws]:
        step = max(1, 200_000 // self.matrix.size)
        for start in range(0, len(means), step):
            mean = means[start : start + step].reshape(-1, *self.y.shape)
            gamma, omega, tau = self.unpack(parameters[start : start + step])
            root, _, pull = self._conditional(omega, tau)
            pull += (self.area_matrix @ gamma @ omega).transpose(2, 0, 1)
            beta = _times(root, _times(root.swapaxes(0, 1), pull))
            expected, precision = np.einsum("atj,jca->cat", self.matrix, beta), tau[..., None]
            rooted = self.matrix @ root.transpose(2, 3, 0, 1).copy()
            free = (1 - precision * (rooted**2).sum(-1)).clip(1e-12)
            left_out = (np.log(precision * free) - LOG_2PI - precision * (self.y - expected) ** 2 / free) / 2
            parts = (self.y - mean) * np.sqrt(precision), (self.y - mean) ** 2 + 1 / precision, left_out
            yield Draws(self.deviance(mean, tau), *(part[:, self.observed] for part in parts))
