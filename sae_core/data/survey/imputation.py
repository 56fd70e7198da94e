"""Rubin's rules, for figures that were worked out on each imputed copy. Arrays start with the copies."""

import numpy as np

from sae_core.base.arrays import Floats, divide

_ROUNDING = 1e-12


def deviations(estimates: Floats) -> Floats:
    """Scaled so that their squares add up to (1 + 1/m) times the variance between the m copies."""
    copies, apart = len(estimates), estimates - estimates.mean(0)
    apart = np.where(np.abs(apart) <= _ROUNDING * np.abs(estimates), 0, apart)
    return apart * np.sqrt((1 + 1 / copies) / (copies - 1))


def variance(within: Floats, between: Floats) -> Floats:
    """A copy whose answers are all alike has a variance of 0. If that is so in all, none is usable."""
    mean = np.where(np.isnan(within).all(0), np.nan, np.nan_to_num(within).mean(0))
    return mean + (between**2).sum(0)


def freedom(complete: Floats, total: Floats, between: Floats) -> Floats:
    """Barnard and Rubin's (1999) degrees of freedom, from those that the design would have."""
    share = np.nan_to_num(divide((between**2).sum(0), total, 0))
    observed = (complete + 1) / (complete + 3) * complete * (1 - share)
    combined = divide(observed, 1 + observed * share**2 / (len(between) - 1))
    return np.where(share > 0, combined.clip(1), complete)
