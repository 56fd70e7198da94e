"""Rao-Yu by REML: y = Xβ + area effect + AR(1) effect + sampling error, area by area."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, cross_products
from sae_core.estimators.published.kernels.area_effects import LARGEST_RHO_TIME, ar1_derivatives
from sae_core.estimators.published.kernels.search import lowest


@dataclass(frozen=True, eq=False)
class RaoYuData:
    y: Floats  # areas × periods × 1; 0 where not observed
    matrix: Floats
    sampling: Floats  # areas × periods × periods
    observed: Mask  # the same shape: true where both periods are observed
    apart: Integers  # periods × periods


@dataclass(frozen=True, eq=False)
class RaoYu:
    panel: RaoYuData
    parameters: Floats  # the area variance, the variance of the innovations, and ρ

    @cached_property
    def derivatives(self) -> Floats:
        """Of the effects' covariance, by each parameter."""
        (_, time, rho), apart = self.parameters, self.panel.apart
        return np.array([np.ones(apart.shape), *ar1_derivatives(time, rho, apart)])

    @cached_property
    def effects(self) -> Floats:
        return np.tensordot(self.parameters[:2], self.derivatives[:2], 1)

    @cached_property
    def _variance(self) -> Floats:
        return np.where(self.panel.observed, self.panel.sampling + self.effects, np.eye(len(self.effects)))

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self._variance) * self.panel.observed

    @cached_property
    def _weighted(self) -> Floats:
        return self.inverse @ self.panel.matrix

    @cached_property
    def covariance(self) -> Floats:
        return np.linalg.inv(cross_products(self.panel.matrix, self._weighted))

    @cached_property
    def coefficients(self) -> Floats:
        return self.covariance @ cross_products(self._weighted, self.panel.y)

    @cached_property
    def residuals(self) -> Floats:
        return self.panel.y - self.panel.matrix @ self.coefficients

    def misfit(self) -> tuple[float, Floats]:
        """Minus the restricted log-likelihood, and its gradient."""
        scaled = self.inverse @ self.residuals
        value = np.linalg.slogdet(self._variance)[1].sum() - np.linalg.slogdet(self.covariance)[1]
        outer = self.inverse.sum(0) - scaled[..., 0].T @ scaled[..., 0]
        outer -= np.tensordot(self._weighted @ self.covariance, self._weighted, ([0, 2], [0, 2]))
        return (value + (scaled * self.residuals).sum()) / 2, (self.derivatives * outer).sum((1, 2)) / 2

    def information(self) -> Floats:
        """½ tr(P Gⱼ P Gₖ), without building P."""
        whole = [self.inverse @ derivative for derivative in self.derivatives]
        moved = [derivative @ self._weighted for derivative in self.derivatives]
        small = [self.covariance @ cross_products(self._weighted, part) for part in moved]

        def entry(j: int, k: int) -> float:
            lost = 2 * np.sum(self.covariance * cross_products(moved[j], self.inverse @ moved[k]))
            return (np.einsum("ats,ast", whole[j], whole[k]) - lost + np.trace(small[j] @ small[k])) / 2

        return np.array([[entry(j, k) for k in range(3)] for j in range(3)])

    def predict(self, spread: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The EBLUP, each area's second-order MSE matrix, that MSE's own variance, and the pull of β.

        `spread` is the covariance of the three parameters.
        """
        estimate = self.panel.matrix @ self.coefficients + self.effects @ self.inverse @ self.residuals
        rest = np.eye(len(self.effects)) - self.effects @ self.inverse
        leverage = rest @ self.panel.matrix
        moved = np.array([rest @ derivative for derivative in self.derivatives])
        g3 = (moved @ self.inverse @ np.tensordot(spread, moved, 1).transpose(0, 1, 3, 2)).sum(0)
        mse = rest @ self.effects + leverage @ self.covariance @ leverage.transpose(0, 2, 1) + 2 * g3
        slopes = (moved * rest).sum(-1)
        return estimate, mse, np.einsum("jat,jk,kat->at", slopes, spread, slopes), leverage


def fit_rao_yu(panel: RaoYuData, adjusted: bool = False) -> tuple[RaoYu, bool]:
    """The fit, and whether it converged. The data should have a residual variance near 1.

    The `adjusted` likelihood is multiplied by both standard deviations and by 1 − ρ², so it vanishes at
    the edges.
    """

    def model(values: Floats) -> RaoYu:
        # The search uses the stationary variance, which depends much less on ρ than the innovations' does.
        return RaoYu(panel, np.array([values[0], values[1] * (1 - values[2] ** 2), values[2]]))

    def misfit(values: Floats) -> tuple[float, Floats]:
        value, (area, time, rho) = model(values).misfit()
        free = 1 - values[2] ** 2
        gradient = np.array([area, time * free, rho - 2 * values[1] * values[2] * time])
        if adjusted:
            value -= np.log(values[0] * values[1]) / 2 + np.log(free)
            gradient -= [0.5 / values[0], 0.5 / values[1], -2 * values[2] / free]
        return value / len(panel.y), gradient / len(panel.y)

    bounds = [(1e-9 * adjusted, 1e4), (1e-9 * adjusted, 1e4), (-LARGEST_RHO_TIME, LARGEST_RHO_TIME)]
    best, converged = lowest(misfit, [0.3, 0.3, 0.4], bounds, gradient=True)
    return model(best), converged
