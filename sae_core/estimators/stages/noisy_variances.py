"""What an area-level model does about sampling variances that are themselves estimates."""

import numpy as np

from sae_core.base.arrays import Floats, divide, mean_of_known
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData, remembered
from sae_core.data.areas.sampling import slope_among_equals

_FEW = 15
_HARMLESS_CV = 0.07  # the bias is about the square of the CV


@remembered
def variances_follow_estimates(data: AreaData) -> bool:
    """Whether the survey's own variances move with its estimates, among areas of the same size."""
    scale, size = data.rate_scale or 1.0, data.sample_size
    size = size if np.isfinite(size).any() else data.population
    shape = data.direct * (scale - data.direct) if data.rate_scale else np.abs(data.direct)
    if (data.direct < 0).any():
        return False
    if ((shape == 0) & np.isnan(data.reported_variance)).sum() > 0.02 * data.sampled.sum():
        return True
    slope, se = slope_among_equals(shape, data.reported_variance, size)
    return slope > max(0.3, 2.5 * se)


def warn_of_given_variances(data: AreaData, notes: Notes) -> None:
    data.rows.note(
        notes,
        "warning",
        data.sampled & ~data.usable,
        "With no usable variance, {areas} are predicted as if unsampled. That biases the fit if they differ "
        "from the rest. Variance smoothing lets them in.",
    )
    is_unsmoothed = data.variance == data.reported_variance
    if data.is_panel and data.smoothing.pool == "periods" and data.smoothing.method != "none":
        warn_of_own_levels(data, notes, "Pool the smoothing over all areas.")
    elif (
        is_unsmoothed.sum() > data.usable.sum() / 2
        and _is_imprecise(data)
        and variances_follow_estimates(data)
    ):
        notes.warn(
            "The sampling variances move with the estimates, so areas that came out extreme by chance get "
            "the wrong weight, and this model is biased. Turn on variance smoothing for all areas, or use "
            "the automatic model."
        )


def warn_of_own_levels(data: AreaData, notes: Notes, remedy: str) -> None:
    if _is_imprecise(data):
        notes.warn(
            "Each variance is smoothed over the area's own estimates. With samples this small, that gives "
            f"most weight to the areas that came out low, and biases the model. {remedy}"
        )


def _is_imprecise(data: AreaData) -> bool:
    return bool(mean_of_known(divide(data.reported_variance, data.direct**2)) > _HARMLESS_CV**2)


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
    variance_freedom = data.variance_freedom
    total = mse + 4 * g1 * shrinkage * (1 - shrinkage) / variance_freedom
    return total, 1 / (1 / freedom + (g1 * shrinkage / total) ** 2 / variance_freedom)
