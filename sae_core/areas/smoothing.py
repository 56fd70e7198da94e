"""Replace noisy sampling variances by smooth ones, and supply those that are missing."""

import warnings
from dataclasses import replace
from typing import Literal

import numpy as np

from sae_core.areas.covariates import area_design
from sae_core.areas.data import AreaData
from sae_core.arrays import Floats, divide, mean_of_known
from sae_core.problems import InputError, Notes
from sae_core.settings import Names, Settings, setting


class Smoothing(Settings):
    method: Literal["none", "log_linear", "design_effect", "common_cv"] = setting(
        "none",
        "Smoothing",
        "A variance from a small sample is itself noisy, and a model trusts most the areas whose variance "
        "happens to be too small. Smoothing steadies the variances, and supplies one where there is none.",
        labels={
            "none": "None",
            "log_linear": "Variance function (log variance on covariates)",
            "design_effect": "Common design effect (rates)",
            "common_cv": "Common CV",
        },
    )
    covariates: Names = setting(
        (),
        "Covariates",
        "For a variance function: what predicts the variance, by default the log of the sample size. "
        "Otherwise: what predicts the rate at which the variance is evaluated, by default the pooled rate.",
        picks="covariates",
    )
    apply: Literal["all", "missing"] = setting(
        "all",
        "Apply to",
        "The direct estimates always keep their own errors. This sets what the models use.",
        labels={"all": "All areas", "missing": "Only areas without a usable variance"},
    )


def smooth(data: AreaData, smoothing: Smoothing) -> AreaData:
    notes = Notes(data.notes)
    lacking = data.sampled & np.isnan(data.reported_variance)
    if smoothing.method != "none":
        if not data.usable.any():
            raise InputError(
                "Smoothing needs some areas with a usable variance, and there are none.", "method"
            )
        smoother = _log_linear if smoothing.method == "log_linear" else _scaled_to_level
        variance, level = smoother(data, smoothing, notes)
        changed = (lacking if smoothing.apply == "missing" else data.sampled) & (variance > 0)
        data = replace(
            data,
            variance=np.where(changed, variance, data.reported_variance),
            variance_level=np.where(changed, level, data.direct),
        )
        data.rows.note(notes, "info", lacking & changed, "Smoothing supplied a variance for {areas}.")
        if smoothing.apply == "all":
            notes.info("The models use smoothed variances. The direct estimates keep their own errors.")
    data.rows.note(
        notes,
        "warning",
        data.sampled & ~data.usable,
        "There is an estimate but no usable variance for {areas}. Area-level models predict these as if "
        "unsampled, which can bias the fit if they differ from the rest. Variance smoothing lets them in.",
    )
    return replace(data, notes=tuple(notes))


def with_other_estimates(data: AreaData, smoothing: Smoothing, estimate: Floats, share: float) -> AreaData:
    """As if a survey of `share` times the size had given these estimates, smoothed afresh.

    Smoothing takes the design effect or CV to be free of sampling error, so that is what carries over.
    """
    reported, within = data.reported_variance / share, np.clip(estimate, *data.bounds)
    other = replace(data.with_direct(estimate, reported), sample_size=data.sample_size * share)
    other = replace(other, variance_level=data.direct)
    if smoothing.method == "none":
        return other
    moved = reported
    if smoothing.method != "log_linear":
        after, before = (_shape(level, smoothing, data.rate_scale) for level in (within, data.direct))
        moved = reported * divide(after, before)
    smoothed = smooth(other.with_direct(within, np.where(moved > 0, moved, np.nan)), smoothing)
    own = data.variance == data.reported_variance
    return replace(
        other,
        variance=np.where(own, reported, smoothed.variance),
        variance_level=np.where(own, data.direct, smoothed.variance_level),
    )


def _shape(level: Floats, smoothing: Smoothing, scale: float | None) -> Floats:
    return level**2 if smoothing.method == "common_cv" or scale is None else level * (scale - level)


def _log_linear(data: AreaData, smoothing: Smoothing, notes: Notes) -> tuple[Floats, Floats]:
    """A generalised variance function, with Duan's smearing factor for the back-transformation."""
    covariates = smoothing.covariates
    if not covariates:
        _need_sample_size(data, "A variance function without covariates")
        data = replace(
            data, columns=data.columns.with_values({"n": np.where(data.sampled, data.sample_size, np.nan)})
        )
        covariates = ("log(n)",)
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
    """You (3.1, 3.3): variance = factor × f(level) / n, with f(p) = p(1 − p) or p²."""
    scale = data.rate_scale
    if smoothing.method == "design_effect" and scale is None:
        raise InputError(
            "A common design effect needs rates. Use a common CV or a variance function.", "method"
        )

    def shape(level: Floats) -> Floats:
        return _shape(level, smoothing, scale)

    def over_time(values: Floats) -> Floats:
        return mean_of_known(values.reshape(data.rows.shape), 1)[data.rows.area]

    factor = divide(data.reported_variance, shape(data.direct))
    variance, level = np.full(len(factor), np.nan), data.direct
    if data.is_panel:
        if smoothing.method == "common_cv":
            level = np.where(data.direct != 0, data.direct, over_time(data.direct))
            variance = over_time(np.sqrt(factor)) ** 2 * shape(level)
        else:
            level = over_time(data.direct)
            variance = over_time(factor) * shape(level)
    pooled = data.sampled & ~(variance > 0)
    if pooled.any() and (not data.is_panel or np.isfinite(data.sample_size).any()):
        _need_sample_size(data, "Pooling across areas")
        size = np.where(data.sample_size > 0, data.sample_size, np.nan)
        known = np.isfinite(factor * size)
        if not known.any():
            raise InputError(
                "No area has a sample size, a variance and an estimate above 0 to pool.", "method"
            )
        common = np.average((factor * size)[known], weights=size[known])
        level = np.where(pooled, _pooled_level(data, smoothing, size, notes), level)
        variance = np.where(pooled, common * shape(level) / size, variance)
        name = "design effect" if smoothing.method == "design_effect" else "CV² × sample size"
        notes.info(f"The {name}, pooled across areas, is {common:.3g}.")
    return variance, level


def _pooled_level(data: AreaData, smoothing: Smoothing, size: Floats, notes: Notes) -> Floats:
    """A level that does not follow the area's own sampling error."""
    exposure = np.ones(len(size))
    if data.kind == "total":  # totals differ by size, so pool them per head
        exposure = np.where(data.population > 0, data.population, size)
    observed = data.sampled & np.isfinite(size)
    per_head = data.direct / exposure
    level = np.full(len(size), np.average(per_head[observed], weights=size[observed]))
    if smoothing.covariates:
        import statsmodels.api as sm

        listed = replace(data, listed=data.sampled)
        design = area_design(
            listed, smoothing.covariates, observed, notes, otherwise="the pooled level is used"
        )
        unit = data.rate_scale or np.abs(per_head[observed]).mean()
        positive = sm.families.Poisson() if (per_head[observed] >= 0).all() else sm.families.Gaussian()
        matrix, rows = design.orthogonal()[0], design.fitted
        with warnings.catch_warnings(action="ignore"):  # a level that is all zeros is caught below
            family = sm.families.Binomial() if data.rate_scale else positive
            model = sm.GLM(per_head[rows] / unit, matrix[rows], family, var_weights=size[rows]).fit()
        predicted = unit * model.predict(matrix)
        degenerate = design.complete & (np.abs(predicted) < np.abs(level) / 100)
        if data.rate_scale:
            degenerate |= design.complete & (unit - predicted < (unit - level) / 100)
        data.rows.note(notes, "info", degenerate & observed, "The pooled level is used to smooth {areas}.")
        level = np.where(design.complete & ~degenerate, predicted, level)
    return level * exposure


def _need_sample_size(data: AreaData, what: str) -> None:
    if not np.isfinite(data.sample_size).any():
        raise InputError(f"{what} needs the sample sizes. Name their column as 'sample_size'.", "method")
