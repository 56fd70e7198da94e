"""The posterior when each area's likelihood for η is replaced by a normal curve, exp(b'η − η'Pη/2).

The random effects and coefficients then integrate out exactly, in time linear in the areas.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.published.kernels.area_effects import AreaEffects
from sae_core.estimators.published.kernels.effect_roots import (
    DenseRoot,
    DenseRoots,
    WalkRoot,
    WalkRoots,
    over_periods,
    roots,
)
from sae_core.estimators.published.kernels.sampling_model import SamplingModel


@dataclass(frozen=True, eq=False)
class Conditional:
    """The posterior given the variance parameters. The first axis runs over several values of those."""

    parameters: Floats
    log_density: Floats
    coefficients: Floats
    coefficient_root: Floats
    root: DenseRoot | WalkRoot  # of each area's covariance, given the coefficients
    pull: Floats  # root' [PX, b]

    def draw_coefficients(self, noise: Floats) -> Floats:
        return self.coefficients + (self.coefficient_root @ noise[..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class Latent:
    """η = Xβ + root × (centre + standard scores), given the coefficients too."""

    root: DenseRoot | WalkRoot
    regression: Floats  # values × areas × periods × 1, like `centre`
    centre: Floats
    height: Floats  # of each area's normal curve at Xβ

    def at(self, scores: Floats) -> tuple[Floats, Floats]:
        """η, and the log of each area's normal curve there."""
        shifted = self.centre + scores
        effects, square = self.root.effects(shifted)
        rise = (self.centre.transpose(0, 1, 3, 2) @ shifted)[:, :, 0]
        return self.regression + effects, self.height + rise - square / 2

    def update(self, other: "Latent", chosen: Mask) -> None:
        self.root.update(other.root, chosen)  # type: ignore[arg-type]  # both are of one kind
        for name in ("regression", "centre", "height"):
            getattr(self, name)[chosen] = getattr(other, name)[chosen]


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    matrix: Floats  # areas × periods × coefficients
    effects: AreaEffects
    log_prior: Callable[[Floats], Floats]  # of each log standard deviation
    precision: Floats  # P
    linear: Floats  # b
    coefficient_prior: tuple[Floats, Floats] | None = None  # its precision, and that times its mean

    @cached_property
    def _weighted(self) -> Floats:
        return np.concatenate([self.precision @ self.matrix, self.linear], 2)

    @cached_property
    def _products(self) -> Floats:
        products = np.tensordot(self.matrix, self._weighted, ([0, 1], [0, 1]))
        return products + (np.column_stack(self.coefficient_prior) if self.coefficient_prior else 0)

    @cached_property
    def _roots(self) -> DenseRoots | WalkRoots:
        return roots(self.effects, self.precision, self._weighted)

    def latent(self, state: Conditional, coefficients: Floats) -> Latent:
        shape = (*state.pull.shape[:3], 1)
        signed = np.column_stack([-coefficients, np.ones(len(coefficients))])
        centre = (state.pull.reshape(len(signed), -1, signed.shape[1]) @ signed[..., None]).reshape(shape)
        regression = (coefficients @ self.matrix.reshape(-1, self.matrix.shape[2]).T).reshape(shape)
        slope = (signed @ self._weighted.reshape(-1, signed.shape[1]).T).reshape(shape)
        return Latent(state.root, regression, centre, over_periods(regression, self.linear + slope) / 2)

    def given(self, parameters: Floats) -> Conditional:
        root, pull, log_determinant = self._roots.given(parameters)
        flat = pull.reshape(len(pull), -1, pull.shape[3])
        explained = flat.transpose(0, 2, 1) @ flat
        products = self._products - explained[:, :-1]
        scales, axes = np.linalg.eigh(products[..., :-1])
        scales = scales.clip(1e-13 * np.abs(self._products[:, :-1]).max())
        coefficient_root = axes / np.sqrt(scales)[:, None] @ axes.transpose(0, 2, 1)
        standard = coefficient_root @ products[..., -1:]
        height = explained[:, -1, -1] + (standard**2).sum((1, 2)) - np.log(scales).sum(1) - log_determinant
        height = (
            height / 2
            + self.log_prior(parameters[:, :2]).sum(1)
            - 2 * np.log(np.cosh(parameters[:, 2:])).sum(1)
        )
        return Conditional(
            parameters, height, (coefficient_root @ standard)[..., 0], coefficient_root, root, pull
        )

    def log_density(self, parameters: Floats) -> Floats:
        step = max(1, 300_000 // self.precision.size)
        return np.concatenate(
            [self.given(parameters[i : i + step]).log_density for i in range(0, len(parameters), step)]
        )

    def newton_step(self, start: Floats) -> tuple[Floats, Floats, float]:
        """A point nearer the mode, the inverse curvature, and the gain in log density."""
        size, h = len(start), 0.02
        unit = np.eye(size)
        offsets = np.vstack([np.zeros(size), unit, -unit, *(a + b for a, b in combinations(unit, 2))])
        heights = self.log_density(start + h * offsets)
        rows, columns = np.triu_indices(size)
        terms = np.column_stack([np.ones(len(offsets)), offsets, offsets[:, rows] * offsets[:, columns]])
        fitted, curvature = np.linalg.solve(terms, heights - heights.max()), np.zeros((size, size))
        curvature[rows, columns] = -fitted[size + 1 :] / h**2
        scales, axes = np.linalg.eigh(curvature + curvature.T)
        covariance = axes / np.maximum(np.abs(scales), 0.5) @ axes.T
        step = covariance @ fitted[1 : size + 1] / h
        points = start + np.array([[0.25], [1.0]]) * step / max(1, np.abs(step).max())
        gains = self.log_density(points) - heights[0]
        return (points[gains.argmax()] if gains.max() > 0 else start), covariance, gains.max()

    def refitted(
        self, model: SamplingModel, eta: Floats, weight: Floats, share: float
    ) -> "NormalApproximation":
        """Moved by `share` toward the curve that best matches the likelihood's gradient at these η."""
        observed = model.observed
        gradient, error_slope = (np.where(weight > 0, np.nan_to_num(v), 0) for v in model.gradients(eta))
        mean, mean_gradient = (values @ weight.transpose(0, 2, 1) for values in (eta, gradient))
        both, centred = observed & observed.transpose(0, 2, 1), (eta - mean) * observed
        # Between periods the curvature has a closed form. Only the rest of the diagonal is regressed, so the
        # draws need not outnumber the periods.
        curvature = model.precision * ((error_slope * weight) @ error_slope.transpose(0, 2, 1))
        missed, weighted = gradient - mean_gradient + curvature @ centred, centred * weight
        change = (missed * weighted).sum(2) / ((centred * weighted).sum(2) + 1e-100)
        scales, axes = np.linalg.eigh(both * (curvature - change[..., None] * np.eye(eta.shape[1])))
        precision = both * (axes * scales.clip(0)[:, None] @ axes.transpose(0, 2, 1))
        precision = share * precision + (1 - share) * self.precision
        slope = share * mean_gradient + (1 - share) * (self.linear - self.precision @ mean)
        return replace(self, precision=precision, linear=slope + precision @ mean)
