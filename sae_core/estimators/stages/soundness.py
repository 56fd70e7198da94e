"""Figures that a small CV cannot vouch for: those at the end of their range, and extrapolations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import covariate_values
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.per_head import with_counts_per_head
from sae_core.estimators.posterior.fit import Fit

_NOT_PUBLISHABLE = "Such a figure does not count as publishable, however small its CV."


def keep_in_range(fit: Fit, data: AreaData, as_published: bool = False) -> Fit:
    """An estimate out of range moves to the nearer end, and takes its interval along.

    `as_published`, it stays where the paper's equations put it, and no release will show it.
    """
    estimate = fit.estimate.clip(*data.bounds)
    lower, upper = (end + (estimate - fit.estimate) for end in (fit.lower, fit.upper))
    notes, (low, high) = Notes(fit.notes), data.bounds
    message = f"The 95% interval is cut off at {_ends(data)} for {{areas}}."
    data.rows.note(notes, "info", (lower < low) | (upper > high), message)
    kept = replace(
        fit, estimate=estimate, lower=lower.clip(low, high), upper=upper.clip(low, high), notes=tuple(notes)
    )
    # A figure that is out by rounding alone is sound.
    outside = np.abs(estimate - fit.estimate) > 1e-9 * (data.rate_scale or 1)
    remedy = "Check the data there, or try the automatic model or a log or logit scale."
    if not as_published:
        return held_at_end(kept, data, outside, remedy)
    message = f"The estimate is out of range for {{areas}}, and is left out of the release. {remedy}"
    return _marked(
        kept.with_summary(np.where(outside, fit.summary, kept.summary)),
        data,
        outside,
        "Out of range",
        message,
    )


def held_at_end(fit: Fit, data: AreaData, rows: Mask, remedy: str) -> Fit:
    message = f"The estimate would be out of range for {{areas}}, and is held at {_ends(data)}."
    return _marked(fit, data, rows, "Held at the end of its range", f"{message} {_NOT_PUBLISHABLE} {remedy}")


def _ends(data: AreaData) -> str:
    return f"0 or {data.rate_scale:g}" if data.rate_scale else "0"


def mark_extrapolations(fit: Fit, data: AreaData, covariates: Sequence[str]) -> Fit:
    """Where a covariate is far from those of the other sampled areas, and the area's sample says little."""
    borrowed = np.isfinite(fit.estimate) & data.listed & ~data.exact & ~(fit.se**2 > data.variance / 2)
    for name in covariates:
        message = (
            f"'{name}' is far outside the values of the other sampled areas for {{areas}}, so the "
            f"estimate is an extrapolation. {_NOT_PUBLISHABLE} Check the value, or take its log."
        )
        far = borrowed & _is_far(name, data, fit.review.counts_per_head)
        fit = _marked(fit, data, far, "Extrapolated far beyond the sample", message)
    return fit


def _is_far(covariate: str, data: AreaData, per_head: bool) -> Mask | bool:
    try:
        # A large area's counts are large, which is no extrapolation in a model per head.
        compared = with_counts_per_head(data, [covariate], Notes()) if per_head else data
        values = covariate_values(compared, [covariate], Notes())[covariate]
    except InputError:  # it describes persons or cells, and not areas
        return False
    return False if values.dtype == object else _far_from_sample(values, data)


def _far_from_sample(values: Floats, data: AreaData) -> Mask:
    """Beyond the range of the period's other sampled areas by more than that range is wide."""
    sampled = np.where(data.sampled, values, np.nan).reshape(data.rows.shape)
    low, high = -_highest_of_others(-sampled), _highest_of_others(sampled)
    width = high - low
    return (width > 0) & ((values < low - width) | (values > high + width))


def _highest_of_others(values: Floats) -> Floats:
    """By row, from areas × periods."""
    first, second = -np.sort(-np.vstack([values, np.nan * values[:1]]), 0)[:2]
    return np.ravel(np.where(values == first, second, first))


def _marked(fit: Fit, data: AreaData, rows: Mask, flag: str, message: str) -> Fit:
    if not rows.any():
        return fit
    notes = Notes()
    data.rows.note(notes, "warning", rows, message)
    return replace(
        fit,
        review=replace(fit.review, unsound=1.0 * (rows | fit.marks(fit.review.unsound))),
        flag=np.where(rows, flag, fit.flags),
        notes=tuple(dict.fromkeys([*fit.notes, replace(notes[0], topic="unsound")])),
    )


def inherit_doubts(fit: Fit, base: Fit) -> Fit:
    """What is unsound in a model is unsound in those built on it, and they repeat its warning."""
    rows = base.marks(base.review.unsound) & np.isfinite(fit.estimate)
    doubts = [note for note in base.notes if note.topic == "unsound" or note.urgent]
    return replace(
        fit.flagged(rows, base.flags),
        review=replace(fit.review, unsound=1.0 * (rows | fit.marks(fit.review.unsound))),
        notes=tuple(dict.fromkeys([*fit.notes, *doubts])),
    )


def with_best_band(fit: Fit, data: AreaData, band: Floats) -> Fit:
    """No better than `band`, and not publishable where the figure or the data behind it are in doubt."""
    known = np.isfinite(fit.estimate)
    dominated = known & data.dominated & ~data.exact & fit.contains_direct
    in_doubt = known & data.errors_in_doubt
    fit = fit.flagged(dominated, "A few records carry the weight").flagged(in_doubt, "Errors in doubt")
    best_band = np.where(fit.marks(fit.review.unsound) | dominated | in_doubt, 2, band)
    return replace(fit, review=replace(fit.review, best_band=best_band))
