"""The sampling errors of a panel, for the models that borrow strength over time."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.per_head import with_lags_per_head
from sae_core.data.areas.rows import Rows
from sae_core.estimators.stages.noisy_variances import warn_of_own_levels

Covariance = Literal["equal_deff", "equal_cv", "smoothed", "direct"]
Lags = Literal["survey"] | tuple[Annotated[float, Field(gt=-1, lt=1)], ...]
CANADIAN_LAGS = [0.48, 0.31, 0.21, 0.16, 0.11]
_LEAST_EIGENVALUE = 0.02


def covariance_setting(default: str | None) -> Any:
    return setting(
        default,
        "Sampling variances",
        "One period's variance is noisy. Each area's design effect or CV can be taken as equal over time. "
        "'Smoothed' applies the mean CV to the direct estimate, which favours the low ones.",
        labels={
            "equal_deff": "Equal design effect (rates)",
            "equal_cv": "Equal CV",
            "smoothed": "Smoothed (mean CV × estimate)",
            "direct": "As they are",
        },
        unset="Equal design effect for rates, or else equal CV",
        advanced=True,
    )


def lags_setting(usual: str = "From the person records, if any", advanced: bool = False) -> Any:
    return setting(
        "survey",
        "Lag correlations",
        "If the same households are visited again, an area's sampling errors are correlated at lag 1, 2 and "
        "so on. Leaving that out makes errors too small. Beyond the list they are 0.",
        labels={"survey": usual, "own": "Typed in"},
        start=CANADIAN_LAGS,
        advanced=advanced,
    )


def sampling_correlation(data: AreaData, lags: Lags, notes: Notes) -> Floats:
    values = data.lag_correlations if isinstance(lags, str) else lags
    if isinstance(lags, str) and not data.overlap_is_known:
        notes.warn(
            "The data do not say how far the samples overlap, so their errors are taken as independent over "
            "time. If they do overlap, this model is worse than it reports. Give lag correlations, or 0."
        )
    apart = np.abs(np.subtract.outer(data.rows.steps, data.rows.steps))
    matrix = np.array([1, *values, 0])[apart.clip(max=len(values) + 1)]
    least = np.linalg.eigvalsh(matrix)[0]
    if isinstance(lags, str) and least < _LEAST_EIGENVALUE:
        factor = (1 - _LEAST_EIGENVALUE) / (1 - least)
        message = (
            f"The survey's lag correlations cannot all hold together, and were multiplied by {factor:.2f}."
        )
        notes.add("warning" if factor < 0.9 else "info", message)
        return factor * matrix + (1 - factor) * np.eye(len(matrix))
    if least < 1e-6:
        raise InputError(
            "These lag correlations cannot all hold together. Let them fall to 0 more gradually.",
            "lag_correlations",
        )
    return matrix


def check_size(rows: Rows, most_periods: int, most_rows: int) -> None:
    """Past its limit a model over time would run for hours, or out of memory."""
    periods = rows.steps[-1] + 1
    if periods > most_periods or periods * len(rows.areas) > most_rows:
        raise InputError(
            f"This model takes at most {most_periods:,} periods, and {most_rows:,} areas × periods. These "
            f"data have {len(rows.areas):,} areas and {periods:,} periods. Keep only the latest periods"
            + (", or choose the model of trend and season." if most_periods < 1000 else "."),
            "method",
        )


def rate_correlation(data: AreaData, lags: Lags, notes: Notes) -> Floats:
    """For a model that takes totals per head."""
    return sampling_correlation(with_lags_per_head(data) if isinstance(lags, str) else data, lags, notes)


def sampling_scale(data: AreaData, covariance: Covariance, notes: Notes) -> tuple[Floats, Mask]:
    """The standard deviation, or what multiplies θ or √(θ(1 − θ)) to give it, and the rows that have one."""
    level = data.variance_level
    if covariance == "direct":
        scale = np.sqrt(data.variance)
    elif covariance == "equal_deff":
        if not data.rate_scale:
            raise InputError("An equal design effect needs rates. Choose an equal CV.", "covariance")
        scale = np.sqrt(data.rows.area_means(divide(data.variance, level * (data.rate_scale - level))))
    else:
        if (data.direct < 0).any():
            raise InputError(
                "A CV needs figures that are not negative. Take the variances as they are.", "covariance"
            )
        scale = data.rows.area_means(divide(np.sqrt(data.variance), level))
        if covariance == "smoothed":
            warn_of_own_levels(data, notes, "Use variance smoothing, and take the variances as they are.")
            scale = scale * np.where(data.direct > 0, data.direct, data.rows.area_means(data.direct))
    observed = data.sampled & (scale > 0)
    data.rows.note(notes, "info", observed & ~data.usable, "Other periods supply a variance for {areas}.")
    message = "No period gives a CV or design effect for {areas}, so these are predicted as if unsampled."
    data.rows.note(notes, "warning", data.usable & ~observed, message)
    return scale, observed


def sampling_sd(data: AreaData, covariance: Covariance, notes: Notes) -> tuple[Floats, Mask]:
    """For a linear model, with each area's mean in place of θ, and the rows that have one."""
    sd, observed = sampling_scale(data, covariance, notes)
    if covariance.startswith("equal"):
        warn_of_own_levels(data, notes, "Use variance smoothing, and take the variances as they are.")
        level = data.rows.area_means(data.direct)
        sd = sd * (level if covariance == "equal_cv" else np.sqrt(level * ((data.rate_scale or 1) - level)))
    return sd, observed & (sd > 0)
