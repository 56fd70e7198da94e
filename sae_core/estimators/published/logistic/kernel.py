"""The model logit p = x'β + u with u ~ N(0, A), for counts by area and cell, by Laplace's approximation.

Counts have the shape sets × areas × cells, so that many bootstrap samples are fitted at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from sae_core.base.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class BinomialFit:
    coefficients: Floats  # sets × coefficients
    area_variance: Floats  # sets
    effects: Floats  # sets × areas: the conditional modes
    information: Floats  # of the coefficients
    variance_information: Floats
    area_information: Floats  # sets × areas: what an area's own counts say of its effect
    converged: Mask


def fit_binomial(
    successes: Floats,
    trials: Floats,
    matrix: Floats,
    start: BinomialFit | None = None,
    power: Floats | float = 0.0,
    tolerance: float = 1e-5,
) -> BinomialFit:
    """Fisher scoring on the Laplace likelihood times A^`power`. `matrix` is areas × cells × coefficients."""
    sets, size = len(successes), matrix.shape[-1]
    flat = matrix.reshape(-1, size)
    squares = (flat[:, :, None] * flat[:, None, :]).reshape(len(flat), -1)
    if start is None:
        level = logit((successes.sum() / sets + 0.5) / (trials.sum() + 1))
        beta, first = np.linalg.lstsq(flat[trials.ravel() > 0], np.full((trials > 0).sum(), level))[0], 0.1
    else:
        beta, first = start.coefficients[0], max(start.area_variance[0], 1e-3)
    beta, variance = np.tile(beta, (sets, 1)), np.full((sets, 1), first)
    effects, last_step, damping = np.zeros(successes.shape[:2]), np.zeros((sets, 1)), np.ones((sets, 1))
    power = np.reshape(power, (-1, 1))
    for _ in range(200):
        fixed = (beta @ flat.T).reshape(successes.shape)
        for _ in range(30):
            p = expit(fixed + effects[..., None])
            residual, weight = successes - trials * p, trials * p * (1 - p)
            score, total = residual.sum(-1), weight.sum(-1)
            spread = 1 + variance * total
            move = (variance * score - effects) / spread
            effects = effects + move.clip(-1, 1)
            if np.abs(move).max() < tolerance:
                break
        residual, score = residual - weight * move[..., None], score - total * move
        skew = weight * (1 - 2 * p)
        pull, total_skew = variance / spread, skew.sum(-1)
        slope = residual - pull[..., None] / 2 * (skew - (pull * total_skew)[..., None] * weight)
        means = np.matmul(weight.transpose(1, 0, 2), matrix).transpose(1, 0, 2)
        information = (weight.reshape(sets, -1) @ squares).reshape(sets, size, size)
        information -= (means * pull[..., None]).transpose(0, 2, 1) @ means
        gradient = slope.reshape(sets, -1) @ flat
        step = np.linalg.solve(information + 1e-9 * np.eye(size), gradient[..., None])[..., 0]
        rise = (score**2 - (total + pull * total_skew * score) / spread).sum(1, keepdims=True) / 2
        curvature = ((total / spread) ** 2).sum(1, keepdims=True) / 2
        safe = np.maximum(variance, 1e-12)
        variance_step = (rise + power / safe) / (curvature + power / safe**2)
        damping = np.where(
            variance_step * last_step < -0.5 * last_step**2, damping / 2, np.minimum(1, 1.2 * damping)
        )
        new = np.clip(variance + damping * variance_step, (power > 0) * variance / 4, 4 * variance + 0.5)
        change = np.maximum((step * gradient).sum(1), (curvature * (new - variance) ** 2)[:, 0])
        beta = beta + step / np.maximum(1, np.abs(step @ flat.T).max(1, keepdims=True) / 2)
        variance, last_step = new, variance_step
        if (converged := change < tolerance**2).all():
            break
    return BinomialFit(beta, variance[:, 0], effects, information, curvature[:, 0], total, converged)


def probabilities(fit: BinomialFit, matrix: Floats) -> Floats:
    return expit(np.einsum("sk,ack->sac", fit.coefficients, matrix) + fit.effects[..., None])
