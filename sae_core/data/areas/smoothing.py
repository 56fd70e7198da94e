"""Replace noisy sampling variances by smooth ones, and supply those that are missing."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL, GAMMA, Family
from sae_core.data.areas.sampling import Sampling, has_plain_totals, is_per_head, sampling_of
from sae_core.data.areas.smoothing_settings import Smoothing


def smooth(data: AreaData, smoothing: Smoothing) -> AreaData:
    notes = Notes(data.notes)
    _warn_of_idle_settings(data, smoothing, notes)
    lacking = data.sampled & np.isnan(data.reported_variance)
    if smoothing.method == "common_cv" and _lacks_sizes(data) and not smoothing.covariates:
        if not data.is_panel:
            raise InputError(
                "Pooling the CV of totals needs each area's size: 'population', 'sample_size' or covariates.",
                "method",
            )
        smoothing = smoothing.model_copy(update={"pool": "periods"})
    if smoothing.method != "none":
        if not data.usable.any():
            raise InputError(
                "Smoothing needs some areas with a usable variance, and there are none.", "method"
            )
        smoother = _log_linear if smoothing.method == "log_linear" else _scaled_to_level
        variance, level = smoother(data, smoothing, notes)
        changed = (lacking if smoothing.apply == "missing" else data.sampled) & (variance > 0) & ~data.exact
        data = replace(
            data,
            variance=np.where(changed, variance, data.variance),
            variance_level=np.where(changed, level, data.direct),
        )
        data.rows.note(notes, "info", lacking & changed, "Smoothing supplied a variance for {areas}.")
        if smoothing.apply == "all":
            notes.info("The models use smoothed variances. The direct estimates keep their own errors.")
    message = "There is an estimate but no usable variance for {areas}."
    data.rows.note(notes, "info", data.sampled & ~data.usable, message)
    return replace(data, smoothing=smoothing, notes=tuple(notes))


def _warn_of_idle_settings(data: AreaData, smoothing: Smoothing, notes: Notes) -> None:
    changed = smoothing.model_dump(exclude_defaults=True)
    if smoothing.method == "none":
        for key in changed:
            notes.warn(f"Smoothing: '{key}' has no effect, since no 'method' is chosen.")
    elif "pool" in changed and (smoothing.method == "log_linear" or not data.is_panel):
        reason = "a variance function uses all areas" if data.is_panel else "there is only one period"
        notes.warn(f"Smoothing: 'pool' has no effect, since {reason}.")


def _lacks_sizes(data: AreaData) -> bool:
    return data.kind == "total" and not ((data.population > 0) | (data.sample_size > 0)).any()


def _log_linear(data: AreaData, smoothing: Smoothing, notes: Notes) -> tuple[Floats, Floats]:
    """A generalised variance function, with Duan's smearing factor for the back-transformation."""
    covariates = smoothing.covariates
    if not covariates:
        _need_sample_size(data, "A variance function without covariates")
        data = replace(
            data, columns=data.columns.with_values({"n": np.where(data.sampled, data.sample_size, np.nan)})
        )
        covariates = ("log(n)",) if len(pd.unique(data.sample_size[data.usable])) > 1 else ()
    design = area_design(
        replace(data, listed=data.sampled),
        covariates,
        data.usable,
        notes,
        otherwise="no variance is smoothed",
    )

    def predict(values: Floats) -> Floats:
        rows = design.fitted & (values > 0)
        if not rows.any():
            return data.direct
        fitted = design.matrix @ np.linalg.lstsq(design.matrix[rows], np.log(values[rows]))[0]
        smearing = np.mean(values[rows] / np.exp(fitted[rows]))
        return np.where(design.complete, smearing * np.exp(fitted), np.nan)

    return predict(data.reported_variance), predict(data.direct)


def _scaled_to_level(data: AreaData, smoothing: Smoothing, notes: Notes) -> tuple[Floats, Floats]:
    """You (3.1, 3.3): variance = V(level) / effective size, with V(p) = p(1 − p) or p²."""
    family = BINOMIAL if smoothing.method == "design_effect" else GAMMA
    if family is BINOMIAL and not data.rate_scale and data.has_other_series:
        family = GAMMA
        notes.info("A common design effect is for rates, so this indicator is smoothed with a common CV.")
    if family is BINOMIAL and not data.rate_scale:
        raise InputError(
            "A common design effect needs rates. Use a common CV or a variance function.", "method"
        )
    sampling = _pooled(data, family, notes)
    level = _pooled_level(data, smoothing, sampling, notes)
    variance, level = sampling.variance_at(level), sampling.unit * level
    if data.is_panel and smoothing.pool == "periods":
        area_variance, area_level = _over_own_periods(data, family)
        return np.where(area_variance > 0, area_variance, variance), np.where(
            area_variance > 0, area_level, level
        )
    notes.info(f"Smoothing uses {sampling.source}.")
    return variance, level


def _pooled(data: AreaData, family: Family, notes: Notes) -> Sampling:
    if data.kind != "total" or (is_per_head(data) and not has_plain_totals(data)):
        return sampling_of(data, notes, family)
    # These totals differ by size, and their errors include that of the size itself.
    unit = np.where(data.population > 0, data.population, data.sample_size)
    unit = np.where(unit > 0, unit, np.nan) if (unit > 0).any() else np.ones(len(unit))
    variance = data.reported_variance / unit**2
    means = replace(data, kind="mean", samples=()).with_direct(data.direct / unit, variance)
    return replace(sampling_of(means, notes, family), unit=unit)


def _over_own_periods(data: AreaData, family: Family) -> tuple[Floats, Floats]:
    over_time, scale = data.rows.area_means, data.rate_scale or 1
    factor = divide(data.reported_variance, family.variance(data.direct / scale))
    if family is GAMMA:
        level = np.where(data.direct != 0, data.direct, over_time(data.direct))
        return over_time(np.sqrt(factor)) ** 2 * family.variance(level / scale), level
    level = over_time(data.direct)
    return over_time(factor) * family.variance(level / scale), level


def _pooled_level(data: AreaData, smoothing: Smoothing, sampling: Sampling, notes: Notes) -> Floats:
    """A level that does not follow the area's own sampling error."""
    value, observed, level = sampling.value, sampling.observed, sampling.overall(data.rows.period)
    level = np.where(sampling.family.variance(level) > 0, level, sampling.overall(0 * data.rows.period))
    if not smoothing.covariates:
        return level
    import statsmodels.api as sm

    listed = replace(data, listed=data.sampled)
    design = area_design(listed, smoothing.covariates, observed, notes, otherwise="the pooled level is used")
    unit = 1 if data.rate_scale else np.abs(value[observed]).mean()
    positive = sm.families.Poisson() if (value[observed] >= 0).all() else sm.families.Gaussian()
    matrix, rows = design.orthogonal()[0], design.fitted
    # A level that is all zeros is caught below. A lasting filter is safe among threads.
    warnings.filterwarnings("ignore", category=sm.tools.sm_exceptions.PerfectSeparationWarning)
    with np.errstate(all="ignore"):
        family = sm.families.Binomial() if data.rate_scale else positive
        model = sm.GLM(value[rows] / unit, matrix[rows], family, var_weights=sampling.size[rows]).fit()
    predicted = unit * model.predict(matrix)
    degenerate = design.complete & (np.abs(predicted) < np.abs(level) / 100)
    if data.rate_scale:
        degenerate |= design.complete & (1 - predicted < (1 - level) / 100)
    data.rows.note(notes, "info", degenerate & observed, "The pooled level is used to smooth {areas}.")
    return np.where(design.complete & ~degenerate, predicted, level)


def _need_sample_size(data: AreaData, what: str) -> None:
    if not np.isfinite(data.sample_size).any():
        raise InputError(f"{what} needs the sample sizes. Name their column as 'sample_size'.", "method")
