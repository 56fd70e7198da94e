"""The Fay-Herriot model, y = Xβ + u + e with u ~ N(0, A) and e ~ N(0, ψ), in time linear in the areas."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from sae_core.base.arrays import Floats, Mask

VarianceFit = Literal["adjusted", "reml", "ml", "moments"]


@dataclass(frozen=True, eq=False)
class Regression:
    """Generalised least squares at one value of the area variance."""

    area_variance: float
    weights: Floats  # 1 / (A + ψ)
    coefficients: Floats
    covariance: Floats
    residuals: Floats
    weighted_matrix: Floats

    @classmethod
    def at(cls, area_variance: float, y: Floats, psi: Floats, matrix: Floats) -> "Regression":
        weights = 1 / (area_variance + psi)
        weighted = matrix.T * weights
        covariance = np.linalg.inv(weighted @ matrix)
        coefficients = covariance @ (weighted @ y)
        return cls(area_variance, weights, coefficients, covariance, y - matrix @ coefficients, weighted)

    @property
    def lost_information(self) -> float:
        """tr(Q X'V⁻²X): what estimating β takes from the score of A."""
        return float(np.sum(self.covariance * (self.weighted_matrix @ self.weighted_matrix.T)))

    def log_likelihood(self, restricted: bool) -> float:
        value = np.log(self.weights / (2 * np.pi)).sum() - self.weights @ self.residuals**2
        return float(value + (np.linalg.slogdet(self.covariance)[1] if restricted else 0)) / 2

    def score(self, restricted: bool) -> float:
        scaled = self.weights * self.residuals
        return float(scaled @ scaled - self.weights.sum() + (self.lost_information if restricted else 0)) / 2


def row_quadratic(matrix: Floats, covariance: Floats) -> Floats:
    """x'Qx for each row x."""
    return np.einsum("ij,ij->i", matrix @ covariance, matrix)


def residual_scale(y: Floats, psi: Floats, matrix: Floats) -> float:
    """A unit in which the scatter about the regression is near 1, to make a search free of units."""
    return float(np.sqrt(np.var(y - matrix @ np.linalg.lstsq(matrix, y)[0]) + np.median(psi) / 10))


def falling_roots(equation: Callable[[float], float], grid: Floats) -> list[float]:
    signs = np.array([equation(value) > 0 for value in grid])
    falls = np.flatnonzero(signs[:-1] & ~signs[1:])
    return [brentq(equation, grid[i], grid[i + 1], xtol=1e-14 * grid[i + 1], rtol=1e-12) for i in falls]


def estimate_area_variance(
    y: Floats, psi: Floats, matrix: Floats, fit: VarianceFit
) -> tuple[Regression, bool]:
    """The regression at the estimate of A, and whether the plain estimate was 0.

    Roots are bracketed on a grid, so there is no iteration that could fail, and the highest mode is found.
    """
    spare = len(y) - matrix.shape[1]

    def at(value: float) -> Regression:
        return Regression.at(value, y, psi, matrix)

    residuals = y - matrix @ np.linalg.solve(matrix.T @ matrix, matrix.T @ y)
    top = 20 * (residuals @ residuals / spare + psi.max())
    bottom = np.partition(psi, len(psi) // 20)[len(psi) // 20] / 30
    grid = np.append(0, np.geomspace(bottom, top, 24 if len(y) < 200 else 8))
    if fit == "moments":
        roots = falling_roots(lambda value: (r := at(value)).weights @ r.residuals**2 - spare, grid[[0, -1]])
        return at(roots[0] if roots else 0.0), not roots
    restricted = fit != "ml"
    modes = [at(value) for value in (0.0, *falling_roots(lambda value: at(value).score(restricted), grid))]
    best = max(modes, key=lambda mode: mode.log_likelihood(restricted))
    if best.area_variance > 0 or fit != "adjusted":
        return best, best.area_variance == 0
    # Li and Lahiri maximise A × likelihood. With very few areas a lower power keeps the maximum finite.
    power = min(1, spare / 4)
    return at(falling_roots(lambda value: power + value * at(value).score(True), grid)[0]), True


def highest_log_likelihood(y: Floats, psi: Floats, matrix: Floats) -> float:
    """For a search among many models. Fisher's scoring needs a few steps, since the top is flat."""
    regression = Regression.at(float(np.median(psi)), y, psi, matrix)
    for _ in range(30):
        information = regression.weights @ regression.weights / 2
        variance = max(0.0, regression.area_variance + regression.score(restricted=False) / information)
        if (variance - regression.area_variance) ** 2 * information < 1e-3:
            break
        regression = Regression.at(variance, y, psi, matrix)
    else:  # the steps swing, as with very unequal errors
        regression = estimate_area_variance(y, psi, matrix, "ml")[0]
    return regression.log_likelihood(restricted=False)


@dataclass(frozen=True, eq=False)
class Prediction:
    estimate: Floats
    synthetic: Floats
    shrinkage: Floats  # the weight of the direct estimate
    g1: Floats  # the variance that would remain if A and β were known
    mse: Floats
    degrees_of_freedom: Floats  # of the MSE as an estimate, by Satterthwaite's rule
    variance_of_area_variance: float


def predict(
    regression: Regression, y: Floats, psi: Floats, matrix: Floats, fitted: Mask, fit: VarianceFit
) -> Prediction:
    """Each row's EBLUP, with the second-order MSE that matches the `fit`."""
    area_variance, weights = regression.area_variance, regression.weights
    spread, bias = 2 / (weights @ weights), 0.0
    if fit == "ml":
        bias = -regression.lost_information / (weights @ weights)
    elif fit == "moments":
        spread = 2 * len(weights) / weights.sum() ** 2
        bias = 2 * (len(weights) * (weights @ weights) - weights.sum() ** 2) / weights.sum() ** 3
    precision = np.zeros(len(fitted))
    precision[fitted] = weights
    shrinkage = area_variance * precision
    synthetic = matrix @ regression.coefficients
    estimate = synthetic.copy()
    estimate[fitted] += shrinkage[fitted] * (y - synthetic[fitted])
    pull = (1 - shrinkage) ** 2
    g1 = area_variance * (1 - shrinkage)
    mse = g1 + pull * (row_quadratic(matrix, regression.covariance) + 2 * spread * precision)
    corrected = mse - bias * pull
    mse = np.where(corrected > 0, corrected, mse)
    return Prediction(estimate, synthetic, shrinkage, g1, mse, 2 * mse**2 / (pull**2 * spread), spread)
