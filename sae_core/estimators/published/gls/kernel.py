"""Kim, Park and Kim's combination of sources. Source j measures β₀ + β₁X, with model and sampling error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide

_MOST_EXACT, _GROUPS = 400, 50


@dataclass(frozen=True, eq=False)
class Measurement:
    """One source's figures by area. The estimate is missing where it has none."""

    estimate: Floats
    variance: Floats
    covariance: Floats  # with the direct estimate

    def take(self, rows: Mask) -> "Measurement":
        return Measurement(self.estimate[rows], self.variance[rows], self.covariance[rows])

    def error_variance(self, direct: "Measurement", slope: Floats) -> Floats:
        """Of this source less its line through the direct estimate, without the model error."""
        return slope**2 * direct.variance - 2 * slope * self.covariance + self.variance


def fit_link(
    direct: Measurement,
    source: Measurement,
    size: Floats,
    kept: Floats,
    intercept: bool,
    lost: int,
    start: Floats,
) -> Floats:
    """β₀, β₁ and σ² for each row of `kept`, which marks the areas of one fit. Missing if it does not settle.

    The model variance of an area is σ² × `size`. Equations (22), (23) and (26) all set the weighted sum of
    squared residuals to the number of areas, less `lost` degrees of freedom.
    """
    x, y, target = direct.estimate, source.estimate, kept.sum(1, keepdims=True) - lost
    sums = np.column_stack([np.ones(len(x)), x, y, x * y - source.covariance, x**2 - direct.variance])
    slope, variance = (np.full((len(kept), 1), value) for value in start[1:])
    weight, damping = kept / (variance * size + source.error_variance(direct, slope)), 1.0
    for step in range(400):
        total, sum_x, sum_y, cross, square = (weight @ sums).T[..., None]
        new_slope = (cross - intercept * sum_x * sum_y / total) / (square - intercept * sum_x**2 / total)
        level = intercept * (sum_y - new_slope * sum_x) / total
        squares, error = kept * (y - level - new_slope * x) ** 2, source.error_variance(direct, new_slope)
        inverse = 1 / (variance * size + error)
        scaled = squares * inverse
        fit, fall = scaled.sum(1, keepdims=True), (scaled * inverse) @ size[:, None]
        new_variance = np.maximum(
            variance + (fit / target - 1) * divide(fit, fall, 0), 0
        )  # Newton on 1 / fit
        change = np.abs(new_slope / slope - 1) + np.abs(new_variance - variance) * divide(fall, fit, 0)
        damping = 0.3 if step > 60 else damping
        slope, variance = (
            slope + damping * (new_slope - slope),
            variance + damping * (new_variance - variance),
        )
        if not (change > 1e-9).any():
            break
        weight = kept / (variance * size + error)
    return np.where(change < 1e-6, np.hstack([level, slope, variance]), np.nan)


def jackknife_groups(areas: int) -> Floats:
    """The areas that each refit keeps. Many areas are deleted in groups, so that the cost stays linear."""
    groups = areas if areas <= _MOST_EXACT else _GROUPS
    return (np.arange(areas) % groups != np.arange(groups)[:, None]).astype(float)


def combine(
    direct: Measurement | None, sources: Sequence[Measurement], links: Sequence[Floats], size: Floats
) -> tuple[Floats, Floats, list[Floats]]:
    """The GLS estimate, its variance for known parameters, and the weights, the direct one first.

    Each link has a row of parameters for each set of results. The errors' covariance matrix is diagonal but
    for the direct estimate's row, so it is inverted in closed form.
    """
    precision = total = overlap = explained = shift = np.zeros(len(size))
    shares = []
    for source, link in zip(sources, links):
        (level, slope, variance), known = link.T[..., None], np.isfinite(source.estimate)
        floor = 1e-14 * np.mean(source.estimate[known] ** 2) if known.any() else 1
        weight = np.where(known, 1 / np.maximum(variance * size + source.variance, floor), 0)
        centred = np.where(known, source.estimate - level, 0)
        precision, total = precision + slope**2 * weight, total + slope * weight * centred
        pull = weight * source.covariance
        overlap, explained, shift = (
            overlap + pull * slope,
            explained + pull * source.covariance,
            shift + pull * centred,
        )
        shares.append((slope**2 * weight, pull * slope))
    direct_weight = np.zeros(len(size))
    if direct is not None:
        left = np.maximum(direct.variance - explained, 1e-6 * direct.variance)
        direct_weight = np.where(np.isfinite(direct.estimate), (1 - overlap) / left, 0)
        precision, total = (
            precision + direct_weight * (1 - overlap),
            total + direct_weight * np.nan_to_num(direct.estimate - shift),
        )
    variance = divide(1, precision)
    return (
        total * variance,
        variance,
        [direct_weight * variance, *((share - direct_weight * lost) * variance for share, lost in shares)],
    )


def jackknife_mse(estimates: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Kim (29), (30), and its degrees of freedom. The rows are the full fit, and then the refits."""
    factor = 1 - 1 / (len(estimates) - 1)
    noise, moved = factor * ((estimates[1:] - estimates[0]) ** 2).sum(0), variances[1:] - variances[0]
    corrected = variances[0] - factor * moved.sum(0)
    mse = np.where(corrected > 0, corrected, variances[0]) + noise
    return mse, divide(2 * mse**2, factor * (moved**2).sum(0))
