"""What an area-level model does about sampling variances that are themselves estimates."""

import numpy as np

from sae_core.areas.data import AreaData
from sae_core.arrays import Floats
from sae_core.problems import Notes

_FEW = 15


def warn_if_noisy(data: AreaData, notes: Notes) -> None:
    if np.median(data.variance_freedom[data.usable]) < _FEW:
        notes.warn(
            f"Most sampling variances rest on fewer than {_FEW} degrees of freedom, and this model's errors "
            "take them as known, so they are somewhat too small. Variance smoothing mends this."
        )


def allow_for_noise(
    data: AreaData, shrinkage: Floats, g1: Floats, mse: Floats, freedom: Floats
) -> tuple[Floats, Floats]:
    """The MSE and its degrees of freedom, for intervals, with the term of Rivest and Vandal (2003)."""
    own = data.variance_freedom
    total = mse + 4 * g1 * shrinkage * (1 - shrinkage) / own
    return total, 1 / (1 / freedom + (g1 * shrinkage / total) ** 2 / own)
