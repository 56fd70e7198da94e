"""The survey alone, as a fit."""

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from sae_core.base.arrays import Floats, divide
from sae_core.data.areas.data import AreaData
from sae_core.data.survey.direct import DirectEstimator
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.posterior.levels import USUAL_LEVEL
from sae_core.estimators.stages.soundness import keep_in_range, with_best_band

# The least sample size and degrees of freedom of a direct estimate that is reliable, or that is publishable.
RELIABLE_SAMPLE, PUBLISHABLE_SAMPLE = (50, 8), (30, 3)


def direct_fit(data: AreaData, level: float = USUAL_LEVEL) -> Fit:
    se, t = np.sqrt(data.reported_variance), t_multiplier(data.degrees_of_freedom, level)
    lower, upper = data.direct - t * se, data.direct + t * se
    statistic = data.statistic if data.samples else ""
    if statistic == "median":
        by_period = zip(data.samples, t.reshape(data.rows.shape).T)
        limits = np.stack(
            [DirectEstimator(sample).median_limits(multiple) for sample, multiple in by_period], -1
        )
        lower, upper = np.where(data.exact, data.direct, limits.reshape(2, -1))
    elif data.samples and data.rate_scale and statistic != "gini" and not data.has_losses:
        lower, upper = np.where(
            data.exact, data.direct, data.rate_scale * _korn_graubard(data, data.rate_scale, t, level)
        )
    lower, upper = np.minimum(lower, data.direct), np.maximum(upper, data.direct)
    fit = keep_in_range(Fit.of((data.direct, se, lower, upper), data.sampled, contains_direct=True), data)
    # A small CV from a small sample is often luck.
    size = np.where(np.isnan(data.sample_size), data.effective_size, data.sample_size)
    small, tiny = (
        ((size < n) | (data.degrees_of_freedom < df)) & ~data.exact
        for n, df in (RELIABLE_SAMPLE, PUBLISHABLE_SAMPLE)
    )
    if statistic == "gini":
        fit = fit.flagged(~data.sampled & (data.sample_size > 0), "The incomes do not add up to more than 0")
    fit = fit.flagged(~data.sampled, "No answers in the sample").flagged(np.isnan(se), "No usable variance")
    fit = fit.flagged(data.exact, "Exact").flagged(tiny, "Too small a sample").flagged(small, "Small sample")
    return with_best_band(fit, data, 1.0 * small + tiny)


def t_multiplier(freedom: Floats, level: float = USUAL_LEVEL) -> Floats:
    """The multiplier of an interval."""
    end = (1 + level) / 2
    distinct, places = np.unique(freedom, return_inverse=True)
    return np.where(np.isfinite(distinct), stdtrit(distinct.clip(1), end), ndtri(end))[places]


def _korn_graubard(data: AreaData, scale: float, t: Floats, level: float) -> Floats:
    """Clopper and Pearson's limits on the effective size, which is lowered for few degrees of freedom."""
    rate = (data.direct / scale).clip(0, 1)
    size = divide(rate * (1 - rate), data.reported_variance / scale**2)
    size = (
        np.where(size > 0, size, data.sample_size)
        * np.minimum(1, t_multiplier(data.sample_size - 1, level) / t) ** 2
    )
    return clopper_pearson(rate, size, level)


def clopper_pearson(rate: Floats, size: Floats, level: float = USUAL_LEVEL) -> Floats:
    cases, others = size * rate, size * (1 - rate)
    lower = np.where(cases > 0, betaincinv(cases, others + 1, (1 - level) / 2), 0)
    return np.array([lower, np.where(others > 0, betaincinv(cases + 1, others, (1 + level) / 2), 1)])
