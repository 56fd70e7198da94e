"""The posterior of the Fay-Herriot model. Given the area variance it is normal, so one integral does it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.published.fay_herriot_hb.quadrature import (
    mixture_moments,
    mixture_quantile,
    posterior_nodes,
)
from sae_core.estimators.published.kernels.area_level import row_quadratic


@dataclass(frozen=True, eq=False)
class Mixture:
    """The first axis of each array runs over the quadrature nodes."""

    weights: Floats
    area_variances: Floats
    coefficient_means: Floats
    coefficient_covariances: Floats
    means: Floats
    variances: Floats

    def summary(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The posterior mean, standard deviation and 95% limits of each row."""
        parts = self.weights, self.means, self.variances
        mean, variance = mixture_moments(*parts)
        return mean, np.sqrt(variance), mixture_quantile(0.025, *parts), mixture_quantile(0.975, *parts)

    def area_variance(self) -> tuple[float, float]:
        mean, variance = mixture_moments(self.weights, self.area_variances, np.zeros(len(self.weights)))
        return float(mean), float(np.sqrt(variance))

    def coefficients(self) -> tuple[Floats, Floats]:
        mean = self.weights @ self.coefficient_means
        apart = self.coefficient_means - mean
        return mean, np.tensordot(self.weights, self.coefficient_covariances, 1) + (
            apart.T * self.weights
        ) @ apart

    def draw(
        self,
        number: int,
        matrix: Floats,
        y: Floats,
        psi: Floats,
        rng: np.random.Generator,
        area_normals: Floats | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """Independent draws of θ, Xβ and the area variance. ψ is infinite for an area left out.

        `area_normals` gives the standard normals behind each area's scatter.
        """
        node = np.searchsorted(np.cumsum(self.weights), (np.arange(number) + 0.5) / number)
        noise = np.linalg.cholesky(self.coefficient_covariances)[node] @ rng.standard_normal(
            (number, matrix.shape[1], 1)
        )
        mean, variance = (
            (self.coefficient_means[node] + noise[..., 0]) @ matrix.T,
            self.area_variances[node, None],
        )
        shrinkage = variance / (variance + psi)
        scatter = np.sqrt(variance * (1 - shrinkage)) * (
            rng.standard_normal(mean.shape) if area_normals is None else area_normals
        )
        return mean + shrinkage * (np.nan_to_num(y) - mean) + scatter, mean, variance


def least_squares_prior(y: Floats, matrix: Floats) -> tuple[Floats, Floats]:
    """Kubacki's prior (13) for β: its precision, and that times its mean."""
    residuals = y - matrix @ np.linalg.lstsq(matrix, y)[0]
    spread = residuals @ residuals / (len(y) - matrix.shape[1])
    return matrix.T @ matrix / spread, matrix.T @ y / spread


def integrate(
    y: Floats,
    psi: Floats,
    matrix: Floats,
    fitted: Mask,
    log_prior: Callable[[float], float],
    coefficient_prior: tuple[Floats, Floats] | None = None,
) -> Mixture:
    """`log_prior` is the density of log √A. β has the `least_squares_prior`, or else a flat one."""
    sample = matrix[fitted]
    centre = np.linalg.lstsq(sample, y)[0]
    residuals = y - sample @ centre
    spread = residuals @ residuals / (len(y) - sample.shape[1])
    prior_precision = coefficient_prior[0] if coefficient_prior else 0.0

    def conditional(area_variance: float) -> tuple[Floats, Floats, float]:
        weights = 1 / (area_variance + psi)
        weighted = sample.T * weights
        covariance = np.linalg.inv(weighted @ sample + prior_precision)
        shift = covariance @ (weighted @ residuals)
        misfit = weights @ residuals**2 - (weighted @ residuals) @ shift
        return (
            centre + shift,
            covariance,
            (np.log(weights).sum() + np.linalg.slogdet(covariance)[1] - misfit) / 2,
        )

    nodes, weights = posterior_nodes(
        lambda log_sd: conditional(np.exp(2 * log_sd))[2] + log_prior(log_sd),
        np.log(spread + np.median(psi)) / 2,
    )
    area_variances = np.exp(2 * nodes)
    betas, covariances = (np.array(part) for part in list(zip(*map(conditional, area_variances)))[:2])
    pull = np.ones((len(nodes), len(matrix)))
    pull[:, fitted] = psi / (area_variances[:, None] + psi)
    means = pull * (betas @ matrix.T)
    means[:, fitted] += (1 - pull[:, fitted]) * y
    leverage = np.array([row_quadratic(matrix, covariance) for covariance in covariances])
    variances = area_variances[:, None] * pull + pull**2 * leverage
    return Mixture(weights, area_variances, betas, covariances, means, variances)
