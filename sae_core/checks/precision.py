"""Coefficients of variation, their reduction, and reliability bands: You 5.1, Chung 5.3, Kubacki Table I."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_core.analysis.check_settings import CAUTION, RELIABLE, UNRELIABLE
from sae_core.base.arrays import Floats, Integers, Mask, Texts, divide, mean_of_known
from sae_core.data.areas.data import AreaData
from sae_core.estimators.posterior.fit import Fit

BANDS = (RELIABLE, CAUTION, UNRELIABLE, None)


def cv(fit: Fit) -> Floats:
    return 100 * divide(fit.se, np.abs(fit.estimate))


def cv_reduction(fit: Fit, baseline: Fit) -> Floats:
    return 100 * (1 - divide(cv(fit), cv(baseline)))


def band_numbers(fit: Fit, limits: Sequence[float]) -> Integers:
    """Positions in `BANDS`. A small CV is not enough where the figure rests on too little."""
    values = cv(fit)
    band = np.where(values <= limits[0], 0, np.where(values <= limits[-1], 1, 2))
    best = 0 if fit.review.best_band is None else fit.review.best_band
    # With one limit there is no middle band.
    band = np.maximum(band, best if len(limits) > 1 else 2 * (best == 2))
    return np.where(np.isnan(fit.estimate), 3, band).astype(int)


def reliability(fit: Fit, limits: Sequence[float]) -> Texts:
    return np.array(BANDS, object)[band_numbers(fit, limits)]


def is_publishable(fit: Fit, limits: Sequence[float]) -> Mask:
    return band_numbers(fit, limits) <= BANDS.index(CAUTION)


def precision_statistics(data: AreaData, fit: Fit, direct: Fit, limits: Sequence[float]) -> dict[str, float]:
    """For one period. Means are over the areas whose direct estimate has a CV, so models compare fairly."""
    compared = np.isfinite(cv(direct))
    bands = reliability(fit, limits)[data.listed]
    reduction = cv_reduction(fit, direct)
    statistics = {
        "mean_cv": mean_of_known(cv(fit)[compared]),
        "mean_cv_reduction": mean_of_known(reduction),
        "areas_estimated": np.isfinite(fit.estimate[data.listed]).sum(),
        "areas_reliable": (bands == RELIABLE).sum(),
        "areas_publishable": is_publishable(fit, limits)[data.listed].sum(),
    }
    if fit.own_share is not None:
        statistics["mean_own_share"] = 100 * mean_of_known(fit.own_share[data.listed])
    statistics["share_publishable"] = 100 * divide(statistics["areas_publishable"], len(bands))
    if fit.makeup.relative_bias is not None and fit.makeup.relative_se is not None:  # Chung's Table 3
        statistics["mean_relative_bias"] = mean_of_known(np.abs(fit.makeup.relative_bias))
        statistics["mean_relative_se"] = mean_of_known(fit.makeup.relative_se)
        statistics["mean_relative_rmse"] = mean_of_known(cv(fit))
    for group, levels in data.groups.items():
        for level, mean in pd.Series(reduction).groupby(levels).mean().drop("", errors="ignore").items():
            statistics[f"mean_cv_reduction:{group}:{level}"] = mean
    return {name: float(value) for name, value in statistics.items()}
