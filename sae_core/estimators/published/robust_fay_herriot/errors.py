"""The robust predictor and its mean squared errors."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtr, softmax

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.published.kernels.area_level import row_quadratic
from sae_core.estimators.published.robust_fay_herriot.kernel import (
    MEAN_SQUARE,
    K,
    direct_weight,
    huber_weight,
    solve,
)

_EFFICIENCY = float(chdtr(1, K**2)) ** 2 / MEAN_SQUARE  # of β against least squares, with normal errors
_CELLS_AT_ONCE = 500_000
# The prior for outlying effects: their share of the areas, and their variance over a usual residual's.
_SHARES, _SHARE_PRIOR = np.array([0, 0.003, 0.01, 0.03, 0.1, 0.2]), np.array([10, 2, 2, 2, 2, 1])
_WIDTHS = 4.0 ** np.arange(1, 8)


class Robust:
    """One survey's fit. `matrix` has every row, and `y` and `psi` only the `fitted` ones."""

    def __init__(self, y: Floats, psi: Floats, matrix: Floats, fitted: Mask) -> None:
        self.psi, self.matrix, self.fitted, design = psi, matrix, fitted, matrix[fitted]
        self.solution = solve(y[None], psi, design, 1e-10)
        self.coefficients, self.area_variance = self.solution.coefficients[0], self.solution.area_variance[0]
        self.synthetic, self.total = matrix @ self.coefficients, self.area_variance + psi
        self.residuals = y - self.synthetic[fitted]
        self.shrinkage = self._by_row(direct_weight(self.residuals, psi, self.area_variance))
        self.effects = self.shrinkage * self._by_row(self.residuals)
        self.covariance = np.linalg.inv((design.T / self.total) @ design) / _EFFICIENCY

    def _by_row(self, values: Floats) -> Floats:
        result = np.zeros((*values.shape[:-1], len(self.fitted)))
        result[..., self.fitted] = values
        return result

    def _g1(self, area_variance: Floats | float) -> Floats:
        return area_variance * (1 - self._by_row(area_variance / (area_variance + self.psi)))

    def standardised_residuals(self) -> Floats:
        """Missing where an area has a coefficient to itself."""
        left = self.total - _EFFICIENCY * row_quadratic(self.matrix[self.fitted], self.covariance)
        return self.residuals / np.sqrt(np.where(left > 1e-8 * self.total, left, np.nan))

    def first_order_mse(self) -> Floats:
        g1 = self._g1(self.area_variance)
        return g1 + (g1 / self.area_variance) ** 2 * row_quadratic(self.matrix, self.covariance)

    def pseudo_linear_mse(self) -> Floats:
        """As if the weight that each direct estimate has in each result were fixed."""
        design, psi, rest = self.matrix[self.fitted], self._by_row(self.psi), 1 - self.shrinkage
        weights = huber_weight(self.residuals / np.sqrt(self.total)) / self.total
        bread = np.linalg.inv((design.T * weights) @ design)
        regression = row_quadratic(self.matrix, bread @ (design.T * weights**2 * self.total) @ design @ bread)
        leverage = self._by_row(weights * row_quadratic(design, bread))
        overlap = 2 * rest * leverage * (self.shrinkage * psi - rest * self.area_variance)
        return rest**2 * (self.area_variance + regression) + self.shrinkage**2 * psi + overlap

    def degrees_of_freedom(self, mse: Floats) -> Floats:
        """Satterthwaite's, from the uncertainty of A."""
        return 2 * mse**2 / ((self._g1(self.area_variance) / self.area_variance) ** 4 * self.spread)

    @property
    def spread(self) -> float:
        """The large-sample variance of the estimate of A, with normal errors."""
        fourth = 3 * chdtr(5, K**2) + K**4 * (1 - chdtr(1, K**2))
        return float((fourth - MEAN_SQUARE**2) / chdtr(3, K**2) ** 2 / (self.total**-2).sum())

    def bootstrap_mse(
        self, replicates: int, rng: np.random.Generator, report: Callable[[float], None]
    ) -> Floats:
        """Under normal effects and errors.

        The best predictor's error is independent of the survey, and has variance g1. So only the distance
        from that predictor is simulated, which takes most of the noise out of the bootstrap.
        """
        design, squares = self.matrix[self.fitted], np.zeros(len(self.fitted))
        at_once = max(1, _CELLS_AT_ONCE // self.matrix.size)
        for done in range(0, replicates, at_once):
            report(done / replicates)
            y = np.sqrt(self.total) * rng.standard_normal((min(at_once, replicates - done), len(design)))
            again = solve(y, self.psi, design, 1e-3)
            residuals = y - again.coefficients @ design.T
            effects = residuals * direct_weight(residuals, self.psi, again.area_variance[:, None])
            best = y * self.area_variance / self.total
            squares += ((again.coefficients @ self.matrix.T + self._by_row(effects - best)) ** 2).sum(0)
        return self._g1(self.area_variance) + squares / replicates

    def allowing_for_outliers(self, mse: Floats) -> Floats:
        """Mix a normal-theory `mse` with the squared error if the area's effect is an outlying one.

        Such effects come from a wider normal. Their share and width are integrated over on a grid, which
        gives each area a chance of being one, from its residual.
        """
        wide = self.area_variance + np.median(self.total) * _WIDTHS[:, None]
        total = wide + self.psi
        log_ratio = (np.log(self.total / total) + self.residuals**2 * (1 / self.total - 1 / total)) / 2
        outlying = np.log(_SHARES)[:, None, None] + log_ratio
        either = np.logaddexp(np.log1p(-_SHARES)[:, None, None], outlying)
        log_prior = np.log(_SHARE_PRIOR)[:, None] - np.log(_WIDTHS) / 2
        posterior = softmax(either.sum(2) + log_prior)
        chance = self._by_row(np.einsum("sw,swa->wa", posterior, np.exp(outlying - either)))
        chance[:, ~self.fitted] = (_SHARES @ posterior)[:, None]
        error = self._g1(wide) + (self._by_row(self.residuals * wide / total) - self.effects) ** 2
        return (1 - chance.sum(0)) * mse + (chance * error).sum(0)
