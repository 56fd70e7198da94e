"""Intervals at another level than the 95% that every fit has."""

import numpy as np
from scipy.special import ndtri, stdtrit

from sae_core.base.arrays import Floats, divide
from sae_core.estimators.posterior.fit import Z95

USUAL_LEVEL = 0.95
_FREEDOM = 1 / np.linspace(1e-9, 1, 201)
_POWERS, _HALVINGS = (-8.0, 9.0), 24


def limits_at(
    level: float, estimate: Floats, se: Floats, lower: Floats, upper: Floats, bounds: tuple[float, float]
) -> tuple[Floats, Floats]:
    """From the 95% limits, with their skew and their tails.

    The tails are those of the t distribution that makes the interval so wide beside its error. The skew is
    that of a normal on a power of the distance from the nearer end of the range, or from 0.
    """
    if level == USUAL_LEVEL:
        return lower, upper
    below, above = estimate - lower, upper - estimate
    # A limit that was cut off at the end of the range says nothing of the shape.
    uncut = np.fmax(np.maximum(below, above), Z95 * se)
    below, above = np.where(lower <= bounds[0], uncut, below), np.where(upper >= bounds[1], uncut, above)
    t95, t = (stdtrit(_FREEDOM, (1 + each) / 2) for each in (USUAL_LEVEL, level))
    width = divide(2 * below * above, (below + above) * se, 0)  # the harmonic mean, which skew does not raise
    shrink = np.minimum(np.interp(width, t95, t / t95), ndtri((1 + level) / 2) / Z95)
    limits = np.array([estimate - shrink * below, estimate + shrink * above])

    from_top = bounds[1] - estimate < estimate
    end, sign = np.where(from_top, bounds[1], 0), np.where(from_top, -1, 1)
    near, far = np.sort(sign * (np.array([estimate - below, estimate + above]) - end), 0)
    skewed = (near > 0) & (np.minimum(below, above) > 0) & ~np.isclose(below, above, rtol=1e-9, atol=0)
    distances = _on_power_scale(*(x[skewed] for x in (sign * (estimate - end), near, far, shrink)))
    limits[:, skewed] = np.sort(end[skewed] + sign[skewed] * distances, 0)
    return limits[0].clip(lower, estimate), limits[1].clip(estimate, upper)


def _on_power_scale(mean: Floats, lower: Floats, upper: Floats, shrink: Floats) -> Floats:
    """The limits, drawn toward the median on the Box-Cox scale on which they are symmetric about it."""
    # Exact if the quantiles are quadratic in z. An estimate that is itself a median would be put too low.
    median = (mean - (lower + upper) / (2 * Z95**2)) / (1 - 1 / Z95**2)
    median = median.clip(np.minimum(mean, np.sqrt(lower * upper)), (mean + upper) / 2)
    logs = np.log([lower / median, upper / median])
    least, most = (np.full(len(mean), power) for power in _POWERS)
    for _ in range(_HALVINGS):
        power = (least + most) / 2
        is_high = np.expm1(power * logs).sum(0) / power > 0
        least, most = np.where(is_high, least, power), np.where(is_high, power, most)
    return median * np.exp(np.log1p(shrink * np.expm1(power * logs)) / power)
