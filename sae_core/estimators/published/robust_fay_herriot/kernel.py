"""The robust estimating equations of Sinha and Rao, for many surveys at once: each is a row of `y`."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import chdtr, chdtrc

from sae_core.base.arrays import Floats, Integers, Mask

K = 1.345
MEAN_SQUARE = float(chdtr(3, K**2) + K**2 * chdtrc(1, K**2))  # of Huber's function of a standard normal
_MOST_ROUNDS = 2000
_NEXT_TO_NONE = 1e-5  # an area variance, relative to the median sampling variance


def huber_weight(standardised: Floats) -> Floats:
    return K / np.maximum(np.abs(standardised), K)


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Floats
    area_variance: Floats
    was_zero: Mask  # if so, the variance is from the adjusted equation
    converged: Mask


class _Equations:
    def __init__(self, y: Floats, psi: Floats, matrix: Floats, tolerance: float) -> None:
        self.y, self.psi, self.matrix, self.tolerance = y, psi, matrix, tolerance
        self.coefficients = np.linalg.solve(matrix.T @ matrix, (y @ matrix).T).T
        self.settled = np.zeros(len(y), bool)

    def standardised(self, area_variance: Floats, surveys: Integers) -> Floats:
        """The residuals, after reweighted least squares from where each survey's β last stood."""
        matrix, scale = self.matrix, (area_variance[:, None] + self.psi) ** -0.5
        residuals = scale * (self.y[surveys] - self.coefficients[surveys] @ matrix.T)
        moving = np.arange(len(surveys))
        for _ in range(_MOST_ROUNDS):
            inverse_sd, before = scale[moving], residuals[moving]
            weights = inverse_sd * huber_weight(before)
            products = (matrix.T * (inverse_sd * weights)[:, None]) @ matrix
            step = np.linalg.solve(products, ((weights * before) @ matrix)[..., None])[..., 0]
            change = inverse_sd * (step @ matrix.T)
            self.coefficients[surveys[moving]] += step
            residuals[moving] = before - change
            moving = moving[np.abs(change).max(1) > self.tolerance]
            if not len(moving):
                break
        self.settled[surveys] = True
        self.settled[surveys[moving]] = False
        return residuals

    def score(self, log_variance: Floats, surveys: Integers, power: Floats) -> Floats:
        """The equation of A, scaled as the score of log A, for a likelihood times A to this `power`."""
        variance = np.exp(log_variance)
        squares = np.minimum(self.standardised(variance, surveys) ** 2, K**2)
        return power + variance * ((squares / MEAN_SQUARE - 1) / (variance[:, None] + self.psi)).sum(1) / 2


def solve(y: Floats, psi: Floats, matrix: Floats, tolerance: float) -> Solution:
    """β and the largest root in A, which is bracketed from above. Where there is none, A is adjusted."""
    equations, surveys = _Equations(y, psi, matrix, tolerance), np.arange(len(y))
    spare, least = len(psi) - matrix.shape[1], np.log(_NEXT_TO_NONE * np.median(psi))
    squares = ((y - equations.coefficients @ matrix.T) ** 2).sum(1)
    top = np.log(8 * (squares / spare + np.median(psi)))
    lower, power, falling = top - 1, np.zeros(len(y)), surveys
    upper = top.copy()
    while len(falling):
        falling = falling[equations.score(lower[falling], falling, power[falling]) <= 0]
        upper[falling] = lower[falling]
        lower[falling] -= np.where(lower[falling] < top[falling] - 7, 3, 1)
        zero = falling[(lower[falling] < least) & (power[falling] == 0)]
        # As in Fay-Herriot. With very few areas a lower power keeps the root finite.
        power[zero], upper[zero], lower[zero] = min(1, spare / 4), top[zero], top[zero] - 1
    root = find_root(
        equations.score, (lower, upper), args=(surveys, power), tolerances={"xatol": 10 * tolerance}
    )
    # Where a root is within rounding of a bracket's end, both ends can come out with one sign.
    variance = np.exp(np.where(root.success, root.x, np.where(root.f_bracket[0] > 0, upper, lower)))
    equations.standardised(variance, surveys)
    return Solution(equations.coefficients, variance, power > 0, equations.settled)


def direct_weight(residuals: Floats, psi: Floats, area_variance: Floats | float) -> Floats:
    """The share of a residual that goes to the area effect.

    Huber's function cuts the part with the larger variance first, and that part takes all the rest.
    """
    total = area_variance + psi
    smaller, larger = np.minimum(area_variance, psi), np.maximum(area_variance, psi)
    share = smaller / total * huber_weight(residuals * np.sqrt(larger) / total)
    return np.where(psi > area_variance, share, 1 - share)
