"""How an area's cells differ from one another, in one period.

    y[c, i] ~ Binomial(n[c, i], p)/n
    logit p = offset[i] + α[c] + x[c, i]'γ + a[i] + v[c, i],    v ~ N(0, σ²)

Only the differences between an area's cells are wanted. So a[i] has a wide prior, and takes up whatever the
cells share, the error of the area's PSUs included. σ is integrated over on a grid, and at each node
expectation propagation (Minka 2001) puts a normal site in the place of each binomial. Arrays are cells ×
areas, after an axis of nodes if any.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, softmax

from sae_core.base.arrays import Floats, divide
from sae_core.data.areas.families import BINOMIAL
from sae_core.estimators.posterior.marginals import Observations, ScalePrior, draw_nodes, tilt
from sae_core.estimators.priors import TablePriors

_SD = np.geomspace(0.02, 1.5, 18)
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class CellSample:
    """What the contrasts were fitted to."""

    y: Floats
    size: Floats
    offset: Floats
    covariates: Floats
    overall: float  # the logit about which the α are normal


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The posterior of α + x'γ + v. Given σ, it is `means` plus three independent errors."""

    weights: Floats  # of the nodes
    means: Floats
    regressions: Floats  # α + x'γ alone
    own_sd: Floats  # of the error that each cell has alone
    shared_sd: Floats  # of the one that an area's cells share
    loadings: Floats  # nodes × cells × areas × coefficients: on the errors of α and γ, made independent
    coefficients: Floats  # nodes × coefficients: α and γ
    coefficient_variances: Floats
    sample: CellSample | None = None

    @property
    def mean(self) -> Floats:
        return np.tensordot(self.weights, self.means, 1)

    @property
    def regression(self) -> Floats:
        return np.tensordot(self.weights, self.regressions, 1)

    @property
    def shrinkage(self) -> Floats:
        """The weight of a cell's own sample in its difference from its area."""
        return np.tensordot(self.weights, 1 - (self.own_sd / _SD[:, None, None]) ** 2, 1)

    @property
    def variance(self) -> Floats:
        given_sd = self.own_sd**2 + self.shared_sd**2 + (self.loadings**2).sum(-1)
        return np.tensordot(self.weights, given_sd + (self.means - self.mean) ** 2, 1)

    @property
    def sd(self) -> tuple[float, float]:
        """σ's posterior mean and standard deviation."""
        mean = self.weights @ _SD
        return float(mean), float(np.sqrt(self.weights @ (_SD - mean) ** 2))

    @property
    def slopes(self) -> tuple[Floats, Floats]:
        """The posterior means and standard deviations of α and γ."""
        mean = self.weights @ self.coefficients
        return mean, np.sqrt(self.weights @ (self.coefficient_variances + (self.coefficients - mean) ** 2))

    def draw(self, number: int, rng: np.random.Generator) -> Floats:
        """Cells × areas × draws."""
        node = draw_nodes(self.weights, number, rng)
        means, own_sd, shared_sd = (
            np.moveaxis(values, 0, -1).astype(np.float32)[..., node]
            for values in (self.means, self.own_sd, self.shared_sd)
        )
        loadings = np.tensordot(self.weights, self.loadings, 1).astype(np.float32)
        means += own_sd * rng.standard_normal(means.shape, np.float32)
        means += shared_sd * rng.standard_normal(means.shape[1:], np.float32)
        return means + loadings @ rng.standard_normal((loadings.shape[-1], number), np.float32)


def fit_contrasts(
    y: Floats, size: Floats, offset: Floats, covariates: Floats, priors: TablePriors
) -> Contrasts:
    """`size` is 0 where a cell has no sample. `covariates` is cells × areas × any, standardised."""
    cells, areas = y.shape
    overall = (np.sum(size * y) + 0.5) / (size.sum() + 1)
    start = logit(((size * y).sum(1) + overall) / (size.sum(1) + 1))
    matrix = np.dstack([np.broadcast_to(np.eye(cells)[:, None], (cells, areas, cells)), covariates])
    prior_mean = np.append(np.full(cells, logit(overall)), np.zeros(covariates.shape[-1]))
    prior_sd = np.append(np.full(cells, priors.subgroup), np.full(covariates.shape[-1], priors.cell_slope))
    centre = matrix @ prior_mean + offset
    data = Observations(BINOMIAL, y.ravel(), size.ravel(), matrix, np.diag(prior_sd**-2))
    expected = expit(start[:, None] + offset)
    precision = np.tile(size * expected * (1 - expected), (len(_SD), 1, 1))
    shift = precision * logit(expected) + size * (y - expected)
    for _ in range(_ROUNDS):
        working = divide(shift, precision, 0)
        contrasts, eta, variance = _given_normal(
            working - centre, precision, matrix, prior_sd, priors.shared_error
        )
        sites = (values.reshape(len(_SD), -1) for values in (eta + centre, variance, precision, shift))
        excess, mean, spread = (values.reshape(eta.shape) for values in tilt(data, *sites))
        evidence = contrasts.weights + (excess + precision * working**2 / 2).sum((1, 2))
        wanted = (precision + 1 / spread - 1 / variance).clip(precision / 4)
        shift = shift + mean * (1 / variance + wanted - precision) - (eta + centre) / variance
        precision, shift = wanted * (size > 0), shift * (size > 0)
    prior = ScalePrior(priors.cell_effects_power, priors.cell_effects)
    weights = softmax(prior.log_density(_SD) + np.log(_SD) + evidence)
    means, regressions = (values + matrix @ prior_mean for values in (contrasts.means, contrasts.regressions))
    sample = CellSample(y, size, offset, covariates, float(logit(overall)))
    coefficients = contrasts.coefficients + prior_mean
    return replace(
        contrasts,
        weights=weights,
        means=means,
        regressions=regressions,
        coefficients=coefficients,
        sample=sample,
    )


def _given_normal(
    working: Floats, precision: Floats, matrix: Floats, prior_sd: Floats, shared_sd: float
) -> tuple[Contrasts, Floats, Floats]:
    """With the log likelihoods for weights, and the mean and variance of the whole logit, a[i] included.

    An area's covariance is diagonal plus a constant, which Sherman and Morrison's formula inverts.
    """
    variance, nodes = _SD[:, None, None] ** 2, len(_SD)
    alone = precision / (1 + precision * variance)  # the precision of each cell, given a[i]
    of_shared = 1 / (shared_sd**-2 + alone.sum(1))  # the variance of a[i], given the coefficients
    columns = np.concatenate([working[..., None], np.broadcast_to(matrix, (nodes, *matrix.shape))], -1)
    shared = (of_shared[..., None] * np.einsum("nca,ncak->nak", alone, columns))[:, None]
    weighted = alone[..., None] * (columns - shared)
    products = columns.reshape(nodes, working[0].size, -1).mT @ weighted.reshape(nodes, working[0].size, -1)
    covariance = np.linalg.inv(products[:, 1:, 1:] + np.diag(prior_sd**-2))
    coefficients, root = covariance @ products[:, 1:, :1], np.linalg.cholesky(covariance)[:, None]
    misfit = products[:, 0, 0] - (coefficients[..., 0] * products[:, 1:, 0]).sum(1)
    misfit += np.log1p(precision * variance).sum((1, 2)) - np.log(of_shared).sum(1)
    unexplained = matrix - variance[..., None] * weighted[..., 1:]
    means = variance * weighted[..., 0] + (unexplained @ coefficients[:, None])[..., 0]
    own_variance, pull = variance / (1 + precision * variance), variance * alone
    contrasts = Contrasts(
        (np.linalg.slogdet(covariance)[1] - misfit) / 2,
        means,
        (matrix @ coefficients[:, None])[..., 0],
        np.sqrt(own_variance),
        pull * np.sqrt(of_shared[:, None]),
        unexplained @ root,
        coefficients[..., 0],
        np.diagonal(covariance, axis1=1, axis2=2),
    )
    eta = means + shared[..., 0] - (shared[..., 1:] @ coefficients[:, None])[..., 0]
    of_coefficients = (((unexplained - shared[..., 1:]) @ root) ** 2).sum(-1)
    return contrasts, eta, own_variance + (1 - pull) ** 2 * of_shared[:, None] + of_coefficients
