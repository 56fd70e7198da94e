"""The model y = x'β + u + e for units within areas (Battese, Harter and Fuller), by REML."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.estimators.published.kernels.area_level import falling_roots


@dataclass(frozen=True, eq=False)
class NestedFit:
    area_variance: float
    unit_variance: float
    coefficients: Floats
    covariance: Floats
    variance_covariance: Floats  # of the area variance and the unit variance
    size: Floats
    means: Floats  # each area's sample means: the covariates, and then the outcome
    was_zero: bool


def fit_nested(y: Floats, matrix: Floats, area: Integers, areas: int, frequency: Floats) -> NestedFit:
    """One pass over the units. The search over the ratio of the two variances needs only area means."""
    values = np.column_stack([matrix, y])
    size = np.bincount(area, frequency, areas)
    means = np.column_stack(
        [divide(np.bincount(area, frequency * column, areas), size, 0) for column in values.T]
    )
    centred = values - means[area]
    within, spare = (centred.T * frequency) @ centred, size.sum() - matrix.shape[1]

    def at(ratio: float) -> tuple[Floats, Floats, float, float, float]:
        weight = size / (1 + size * ratio)
        products = within + (means.T * weight) @ means
        inverse = np.linalg.inv(products[:-1, :-1])
        beta = inverse @ products[:-1, -1]
        variance = (products[-1, -1] - beta @ products[:-1, -1]) / spare
        residual, x = means[:, -1] - means[:, :-1] @ beta, means[:, :-1]
        score = weight**2 @ (residual**2 / variance + ((x @ inverse) * x).sum(1)) - weight.sum()
        height = np.linalg.slogdet(inverse)[1] - np.log1p(size * ratio).sum() - spare * np.log(variance)
        return beta, inverse, variance, score / 2, height / 2

    grid = np.append(0, np.geomspace(1e-6, 1e6, 25))
    ratio = max([0.0, *falling_roots(lambda value: at(value)[3], grid)], key=lambda value: at(value)[4])
    if was_zero := ratio == 0:
        roots = falling_roots(lambda value: min(1, ((size > 0).sum() - 1) / 4) + value * at(value)[3], grid)
        ratio = roots[0] if roots else 0.0
    beta, inverse, variance, _, _ = at(ratio)
    n, total = size[size > 0], variance * (1 + size[size > 0] * ratio)
    cross = (n / total**2).sum()
    information = [[(n**2 / total**2).sum(), cross], [cross, ((n - 1) / variance**2 + 1 / total**2).sum()]]
    spread = 2 * np.linalg.inv(information)
    return NestedFit(ratio * variance, variance, beta, variance * inverse, spread, size, means, was_zero)


@dataclass(frozen=True, eq=False)
class Refits:
    """A row for each of many outcomes."""

    coefficients: Floats
    area_variance: Floats
    unit_variance: Floats
    residual: Floats  # each area's mean


def refit_nested(
    outcomes: Floats, matrix: Floats, area: Integers, frequency: Floats, near: NestedFit
) -> Refits:
    """REML for all the columns of `outcomes` at once, on a grid of variance ratios about an earlier fit's."""
    size, x = near.size, near.means[:, :-1]
    averages = sparse.csr_array(
        (frequency / size[area], (area, np.arange(len(area)))), (len(size), len(area))
    )
    means, centred, spare = averages @ outcomes, matrix - x[area], size.sum() - matrix.shape[1]
    within, crossed = (centred.T * frequency) @ centred, (centred.T * frequency) @ outcomes
    squares = frequency @ outcomes**2 - size @ means**2
    spread = np.sqrt(near.variance_covariance[0, 0]) / max(near.area_variance, 1e-300)
    ratios = near.area_variance / near.unit_variance * np.exp(min(spread, 0.6) * np.linspace(-6, 4, 41))
    candidates = []
    for ratio in ratios:
        weight = size / (1 + size * ratio)
        products, moments = within + (x.T * weight) @ x, crossed + (x.T * weight) @ means
        beta = np.linalg.solve(products, moments)
        variance = (squares + weight @ means**2 - (beta * moments).sum(0)) / spare
        height = -np.linalg.slogdet(products)[1] - np.log1p(size * ratio).sum() - spare * np.log(variance)
        candidates.append(np.vstack([height, variance, beta]))
    best = np.argmax([candidate[0] for candidate in candidates], 0)
    variance, beta = np.split(np.array(candidates)[best, 1:, np.arange(len(best))], [1], 1)
    return Refits(beta, ratios[best] * variance[:, 0], variance[:, 0], means.T - beta @ x.T)
