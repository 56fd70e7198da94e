"""Moran's I: whether neighbouring areas have similar residuals."""

import numpy as np
from scipy.special import ndtr

from sae_core.base.arrays import Floats, divide
from sae_core.data.areas.data import AreaData

POINTER = (
    "Neighbouring areas have similar residuals. A spatial model, or a regional covariate, may do better."
)


def moran_statistics(data: AreaData, residuals: Floats) -> dict[str, float]:
    """With row-standardised weights. The p-value is one-sided, and assumes normality."""
    if data.neighbours is None:
        return {}
    known = np.isfinite(residuals)
    while (alone := known & (data.neighbours @ known == 0)).any():  # with one-way weights, one leaves another
        known &= ~alone
    known = np.flatnonzero(known)
    if len(known) < 5 or np.ptp(residuals[known]) == 0:
        return {}
    links, centred, n = (
        data.neighbours[known][:, known],
        residuals[known] - residuals[known].mean(),
        len(known),
    )
    weights = links * divide(1, links.sum(1))[:, None]
    value = centred @ (weights @ centred) / (centred @ centred)
    first, second = ((weights + weights.T) ** 2).sum() / 2, ((1 + weights.sum(0)) ** 2).sum()
    variance = (n * first - second + 3 * n) / (n * (n**2 - 1)) - 1 / (n - 1) ** 2
    score = divide(value + 1 / (n - 1), np.sqrt(max(variance, 0)))
    return {"moran_i": float(value), "moran_p": float(ndtr(-score))}


def is_large(statistics: dict[str, float]) -> bool:
    return statistics.get("moran_i", 0) > 0.1 and statistics["moran_p"] < 0.01
