"""How an area's direct estimates scatter about its true values θ: You (3.1)-(3.3), and You and Chapman.

A model's linear predictor η has the shape … × areas × periods × draws.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import gammaln, ndtri, stdtr

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.published.kernels.effect_roots import by_area

LOG_2PI = float(np.log(2 * np.pi))


@dataclass(frozen=True, eq=False)
class SamplingModel:
    y: Floats  # areas × periods × 1, and any valid value where not observed
    observed: Mask
    scale: Floats  # the standard deviation is this times 1, θ or √(θ(ceiling − θ))
    correlation: Floats
    log_link: bool = False
    spread: Literal["fixed", "cv", "rate"] = "fixed"
    ceiling: float = 1.0
    freedom: Floats | None = None  # one period only: estimated variances make the errors Student's t

    @property
    def is_normal(self) -> bool:
        return not self.log_link and self.spread == "fixed" and self.freedom is None

    @cached_property
    def _root(self) -> Floats:
        both = self.observed & self.observed.transpose(0, 2, 1)
        return np.linalg.cholesky(np.where(both, self.correlation, np.eye(len(self.correlation))))

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(self._root) * self.observed

    @cached_property
    def _is_independent(self) -> bool:
        return not np.triu(self.correlation, 1).any()

    def _whitened(self, z: Floats) -> Floats:
        return z * self.observed if self._is_independent else by_area(self._whitening, z)

    @cached_property
    def precision(self) -> Floats:
        """The inverse correlation matrix of each area's observed periods."""
        return self._whitening.transpose(0, 2, 1) @ self._whitening

    def theta(self, eta: Floats) -> Floats:
        return np.exp(eta) if self.log_link else eta

    def sd(self, theta: Floats) -> Floats:
        """Missing where θ is out of range."""
        if self.spread == "fixed":
            return self.scale
        variance = theta * (np.abs(theta) if self.spread == "cv" else self.ceiling - theta)
        return self.scale * np.sqrt(np.where(self.observed, variance, 1))

    def log_density(self, theta: Floats) -> Floats:
        """Of each area's observed periods together, less `constant`."""
        sd = self.sd(theta)
        z = (self.y - theta) / sd
        if self.freedom is not None:
            return (self.observed * -(self.freedom + 1) / 2 * np.log1p(z**2 / self.freedom))[..., 0, :]
        white = self._whitened(z)
        value = -np.einsum("...tk,...tk->...k", white, white) / 2
        if self.spread != "fixed":
            value -= np.einsum("...tk->...k", np.log(sd / self.scale))
        return np.fmax(value, -1e30)

    @cached_property
    def constant(self) -> float:
        each = -np.log(self.scale) + (-LOG_2PI / 2 if self.freedom is None else self._t_constant)
        return float(each[self.observed].sum() - np.log(np.diagonal(self._root, 0, 1, 2)).sum())

    @cached_property
    def _t_constant(self) -> Floats:
        assert self.freedom is not None
        return gammaln((self.freedom + 1) / 2) - gammaln(self.freedom / 2) - np.log(np.pi * self.freedom) / 2

    def gradients(self, eta: Floats) -> tuple[Floats, Floats]:
        """Of the log density, and of each standardised error with its sign changed."""
        theta = self.theta(eta)
        sd = self.sd(theta)
        z = (self.y - theta) / sd
        pull = (
            self.precision @ z * (1 if self.freedom is None else (self.freedom + 1) / (self.freedom + z**2))
        )
        growth: Floats | float = 0.0  # of log sd
        if self.spread != "fixed":
            growth = 1 / theta if self.spread == "cv" else (0.5 / theta - 0.5 / (self.ceiling - theta))
        link = (theta if self.log_link else 1) * self.observed
        slope = (1 / sd + z * growth) * link
        return pull * slope - growth * link, slope

    def first_approximation(self) -> tuple[Floats, Floats]:
        """Pseudo-observations of η, and their precision matrices."""
        level = self.y
        if self.log_link or self.spread != "fixed":
            area_mean = (self.y * self.observed).sum(1, keepdims=True) / self.observed.sum(
                1, keepdims=True
            ).clip(1)
            level = 0.6 * self.y.clip(0) + 0.4 * np.where(
                area_mean > 0, area_mean, self.y[self.observed].mean()
            )
            level = level.clip(max=0.99 * self.ceiling) if self.spread == "rate" else level
        slope = (level if self.log_link else 1) / self.sd(level)
        pseudo = np.log(level) + (self.y / level - 1).clip(-1, 1) if self.log_link else self.y
        return pseudo, slope * self.precision * slope.transpose(0, 2, 1)

    def standardised(self, theta: Floats) -> tuple[Floats, Floats]:
        """Residuals that are independent standard normals under the model, and each estimate's variance."""
        sd = self.sd(theta)
        z = (self.y - theta) / sd
        if self.freedom is None:
            return self._whitened(z), sd**2
        scores = -np.sign(z) * ndtri(stdtr(self.freedom, -np.abs(z)).clip(1e-300)) * self.observed
        return scores, sd**2 * (self.freedom + z**2) / (self.freedom - 1).clip(1)

    def left_out(self, eta: Floats, mean: Floats, variance: Floats) -> Floats:
        """Each estimate's log density given the area's others, with η ~ N(mean, variance) averaged out.

        Integrating it out is what keeps the harmonic mean of these densities stable.
        """
        theta = self.theta(eta)
        sd, diagonal = (
            self.sd(theta),
            np.where(self.observed, np.diagonal(self.precision, 0, 1, 2)[..., None], 1),
        )
        z = (self.y - theta) / sd
        expected, slope = z - self.precision @ z / diagonal, (theta if self.log_link else 1) / sd
        information = diagonal * slope**2 / (1 if self.freedom is None else 1 + 6 / self.freedom)
        width = 1 / (information + 1 / variance)
        centre = width * (information * (eta + (z - expected) / slope) + mean / variance)
        nodes, weights = np.polynomial.hermite_e.hermegauss(
            31 if self.freedom is not None else 1 if self.is_normal else 5
        )
        density = np.zeros(eta.shape)
        for node, weight in zip(nodes, weights * np.exp(nodes**2 / 2)):
            at = centre + np.sqrt(width) * node
            sd = self.sd(theta := self.theta(at))
            squares = diagonal * ((self.y - theta) / sd - expected) ** 2
            if self.freedom is None:
                height = -(squares + LOG_2PI) / 2
            else:
                height = self._t_constant - (self.freedom + 1) / 2 * np.log1p(squares / self.freedom)
            density += np.fmax(weight * np.exp(height - (at - mean) ** 2 / (2 * variance)) / sd, 0)
        return np.log(density * np.sqrt(diagonal * width / variance / (2 * np.pi)) + 1e-300)
