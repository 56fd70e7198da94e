"""The normal model of effects that are linked over space and time, at given variances.

    η[i, t] = x[i, t]'β + s[i] + e[i, t] = μ[i, t] + e[i, t],    e[i] ~ N(0, G[i]),    s ~ ICAR (Besag 1974)

G is periods × periods: a lasting effect and an AR(1), as in Rao and Yu (1994). Area i's data enter as a
normal likelihood with precision P and shift h. Without e, they tell μ with precision P(I + GP)⁻¹, and

    E(η | μ) = (I + GP)⁻¹(μ + Gh),

so (I + GP)⁻¹ is the weight of the synthetic part. What is left is s, which is sparse, and β, which
holds the shrunk covariates' slopes and the regions' effects too. Arrays are areas × periods × columns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, cross_products, divide, root_of
from sae_core.estimators.hierarchical.area.effects import SPATIAL, Effects
from sae_core.estimators.hierarchical.area.icar import Field
from sae_core.estimators.posterior.marginals import Observations

_CHANCE = 0.4  # how far sampling error moves the log of an area's precision between periods


@dataclass(frozen=True, eq=False)
class ErrorLinks:
    """How an area's sampling errors are linked, among the periods in which it is observed."""

    inverse: Floats  # of their correlation
    usual: Floats  # each row's precision, were it at its period's overall level

    @classmethod
    def of(cls, data: Observations, correlation: Floats) -> "ErrorLinks":
        y, size = (values.reshape(-1, len(correlation), 1) for values in (data.y, data.size))
        usual = size * data.family.variance(divide((size * y).sum(0), size.sum(0), 0))
        if len(correlation) == 1:
            return cls(np.ones(size.shape), usual)
        return cls(np.linalg.inv(np.where(size * size.mT > 0, correlation, np.eye(len(correlation)))), usual)

    def mixed(self, slope: Floats, precision: Floats) -> Floats:
        """The slopes of an area's likelihoods, less what each repeats of the others.

        Scaled by their own precisions, the periods that came out high would count more, and rates would be
        biased by a few percent. So the small differences in precision that chance brings are ignored.
        """
        if slope.shape[1] == 1:
            return slope
        seen = precision * self.usual > 0
        apart = np.log(np.where(seen, divide(precision, self.usual), 1))
        apart -= divide(apart.sum(1, keepdims=True), seen.sum(1, keepdims=True), 0)
        sd = np.sqrt(precision * np.exp(-_CHANCE * np.tanh(apart / _CHANCE)))
        return sd * (self.inverse @ divide(slope, sd, 0))


@dataclass(frozen=True, eq=False)
class Sites:
    """Normal stand-ins for the likelihoods: the slope and curvature of each row's own, about η = `at`."""

    at: Floats
    slope: Floats
    precision: Floats
    overlap: ErrorLinks

    @property
    def shift(self) -> Floats:
        return self.slope + self.precision * self.at

    @cached_property
    def joint(self) -> tuple[Floats, Floats]:
        """The precision and shift of all an area's periods together, as in an estimating equation."""
        shape = len(self.overlap.inverse), -1, 1
        at, slope, of_row = (values.reshape(shape) for values in (self.at, self.slope, self.precision))
        precision = np.sqrt(of_row * of_row.mT) * self.overlap.inverse
        return precision, self.overlap.mixed(slope, of_row) + times(precision, at)


def times(blocks: Floats, values: Floats) -> Floats:
    """`matmul` is slow on many blocks of one number."""
    return blocks * values if blocks.shape[-1] == 1 else blocks @ values


class Normal:
    """The posterior of η at one `point`. μ is the part that areas share: x'β and the spatial effect."""

    def __init__(self, data: Observations, effects: Effects, sites: Sites, point: Floats) -> None:
        self.data, self.effects, self.sites, self.point = data, effects, sites, point
        precision, shift = sites.joint
        self._effect_covariance, self._effect_slopes = effects.of_area(point)
        periods = len(effects.steps)
        self._inflation = np.eye(periods) + times(self._effect_covariance, precision)
        self._synthetic_weight = 1 / self._inflation if periods == 1 else np.linalg.inv(self._inflation)
        self._precision_about_mu = times(precision, self._synthetic_weight)
        matrix = data.matrix.reshape(*shift.shape[:2], -1)
        weighted = times(self._precision_about_mu, matrix)
        self._field, self._spatial_variance = None, 0.0
        if effects.graph:
            self._spatial_variance = effects.variance(SPATIAL, point)
            self._field = Field(effects.graph, self._spatial_variance * self._precision_about_mu.sum((1, 2)))
        # As β rises, the spatial effect gives way.
        both = self._smoothed(np.concatenate([weighted, times(self._synthetic_weight.mT, shift)], 2))
        self._given_way, smoothed = both[..., :-1], both[..., -1:]
        self._matrix = matrix - self._given_way
        self._pooled_precision = np.zeros(matrix.shape[-1])
        for name, columns in effects.columns.items():
            self._pooled_precision[columns] = 1 / effects.variance(name, point)
        prior_precision = data.prior_precision + np.diag(self._pooled_precision)
        self.coefficient_covariance = np.linalg.inv(cross_products(self._matrix, weighted) + prior_precision)
        self._beta, self._shared, self._eta = self._solve(shift, smoothed)
        self._spatial = smoothed - self._given_way @ self._beta if self._field else smoothed
        self.coefficients, self.mean = self._beta[:, 0], self._eta.ravel()

    def _smoothed(self, shift_in_mu: Floats) -> Floats:
        """The spatial effect that these shifts in μ would bring, if β were 0."""
        if self._field is None:
            return np.zeros((1, 1, shift_in_mu.shape[2]))
        return self._spatial_variance * self._field.solve(shift_in_mu.sum(1))[:, None]

    def _solve(self, shift: Floats, smoothed: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The means of β, μ and η, for each column of shifts."""
        shift_in_mu = times(self._synthetic_weight.mT, shift)
        beta = self.coefficient_covariance @ cross_products(self._matrix, shift_in_mu)
        shared = self._regression(beta) + (self._smoothed(shift_in_mu) if smoothed is None else smoothed)
        return beta, shared, times(self._synthetic_weight, shared + times(self._effect_covariance, shift))

    def _regression(self, columns: Floats) -> Floats:
        return (self._matrix.reshape(-1, len(columns)) @ columns).reshape(*self._matrix.shape[:2], -1)

    @cached_property
    def _shared_covariances(self) -> tuple[Floats, Floats]:
        """Of each area's μ: over time, and with its spatial effect."""
        spread = self._regression(self.coefficient_covariance)
        over_time = np.einsum("itp,isp->its", spread, self._matrix)
        if self._field is None:
            return over_time, np.zeros(0)
        spatial = self._spatial_variance * self._field.variances()[:, None, None]
        return over_time + spatial, spatial - np.einsum("itp,isp->its", spread, self._given_way)

    @cached_property
    def covariance(self) -> Floats:
        """Of each area's η over time."""
        return times(
            self._synthetic_weight,
            times(self._shared_covariances[0], self._synthetic_weight.mT) + self._effect_covariance,
        )

    @property
    def variance(self) -> Floats:
        return np.einsum("itt->it", self.covariance).ravel()

    def covariance_times(self, columns: Floats) -> Floats:
        """The covariance of all rows' η, times rows × any."""
        return self._solve(columns.reshape(*self._eta.shape[:2], -1))[2].reshape(columns.shape)

    @property
    def own_weight(self) -> Floats:
        return (self.covariance * self.sites.joint[0]).sum(2).ravel()

    def moved_by_each_area(self) -> tuple[Floats, Floats]:
        """How far its own sample moves β, as areas × coefficients, and its spatial effect, as areas × 1."""
        (precision, shift), (shared, with_spatial) = self.sites.joint, self._shared_covariances
        left = np.eye(shift.shape[1]) - times(self._precision_about_mu, shared)
        news = np.linalg.solve(left, shift - times(precision, self._eta))
        of_spatial = (with_spatial * news).sum(1) if self._field else np.zeros((len(news), 1))
        return (self._matrix * news).sum(1) @ self.coefficient_covariance, of_spatial

    def log_evidence(self) -> float:
        """Up to a constant that depends on the sites alone."""
        value = np.sum(self.sites.joint[1] * self._eta) - np.linalg.slogdet(self._inflation)[1].sum()
        value += np.linalg.slogdet(self.coefficient_covariance)[1]
        value += np.log(self._pooled_precision[self._pooled_precision > 0]).sum()
        if self._field:
            value -= self._field.log_determinant - self._field.graph.alone
        return float(value / 2)

    def slopes(self) -> tuple[Floats, Floats, Floats]:
        """In the point: the log evidence's gradient and average information, and the slopes of η's mean."""
        (precision, shift), (shared, with_spatial) = self.sites.joint, self._shared_covariances
        residual = shift - times(precision, self._eta)
        about_mu = self._precision_about_mu
        excess = residual * residual.mT - about_mu + times(about_mu, times(shared, about_mu))
        gradient, moves = np.zeros(len(self.point)), np.zeros((*shift.shape[:2], len(self.point)))
        for name, slope in self._effect_slopes.items():
            place = self.effects.place[name]
            gradient[place], moves[..., place] = np.sum(slope * excess) / 2, times(slope, residual)[..., 0]
        squares = (self.coefficients**2 + self.coefficient_covariance.diagonal()) * self._pooled_precision
        for name, columns in self.effects.columns.items():
            place, explained = self.effects.place[name], self.data.matrix[:, columns] @ self._beta[columns]
            gradient[place] += np.sum(squares[columns] - 1)
            moves[..., place] += 2 * explained.reshape(shift.shape[:2])
        if self._field:
            place = self.effects.place[SPATIAL]
            gradient[place] = (
                np.sum(residual * self._spatial) - times(self._precision_about_mu, with_spatial).sum()
            )
            moves[..., place] = 2 * self._spatial[..., 0]
        weighted = times(precision, moves)
        moved = moves - self._solve(weighted)[2]
        return gradient, cross_products(weighted, moved) / 2, moved.reshape(-1, len(self.point))

    def draw(self, scores: Floats, periods: list[int], rng: np.random.Generator) -> Floats:
        """Of η in these periods, from standard normal `scores` for e: areas × periods × draws."""
        normal = rng.standard_normal((len(self._beta), scores.shape[2]))
        synthetic_weight, root = (
            self._synthetic_weight[:, periods],
            np.linalg.cholesky(self.coefficient_covariance),
        )
        drawn = self._eta[:, periods] + times(synthetic_weight, self._matrix) @ (root @ normal)
        if self._field:
            spatial = np.sqrt(self._spatial_variance) * self._field.draw(scores.shape[2], rng)
            drawn += synthetic_weight.sum(2, keepdims=True) * spatial[:, None]
        covariance = times(synthetic_weight, self._effect_covariance)[..., periods]
        return drawn + times(root_of(covariance), scores)
