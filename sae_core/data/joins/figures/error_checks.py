"""Whether the errors in a table of area figures can be those of its estimates.

Each limit is far outside what a survey gives, since a series in doubt has no publishable figure.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtr

from sae_core.base.arrays import Floats, Mask
from sae_core.base.problems import Notes, listing
from sae_core.data.areas.data import AreaData
from sae_core.data.joins.guessing.column_names import error_roles, named
from sae_core.data.joins.specs import Direct

_DESIGN_EFFECTS = 0.03, 50
_EFFECTIVE_SIZES = 2, 200_000  # of the median area
_LEAST_CV, _LEAST_CV_OF_RECORDS = 0.0005, 0.01
_FEW_AREAS, _AREAS_FOR_A_SLOPE = 5, 10
_IN_WORDS = {"se": "a standard error", "variance": "a variance", "cv": "a CV", "moe": "a margin of error"}


def with_errors_checked(data: AreaData, spec: Direct, notes: Notes) -> AreaData:
    doubt = _misnamed(spec) or _doubt_in_any_period(data)
    if not doubt:
        return data
    notes.warn(
        f"The errors from '{spec.error_column}' do not fit the estimates in '{spec.estimate}': {doubt}. "
        "Check that the column belongs to this estimate, has its unit, and is the kind of error that is "
        "chosen. Until then, no figure is publishable."
    )
    return replace(data, errors_in_doubt=True)


def _misnamed(spec: Direct) -> str | None:
    role, column = spec.error_role, spec.error_column
    if column == spec.estimate:
        return "they are the same column"
    suggested = error_roles(column)
    if role not in _IN_WORDS or role in suggested or named([column], "sqrt|root"):
        return None
    # A 'relative standard error' is a CV, and a margin given as 'se' errs on the safe side.
    telling = ("variance", "cv", "se") if role == "variance" else ("variance", "cv")
    other = next((other for other in telling if other in suggested), None)
    return other and f"the column is used as {_IN_WORDS[role]}, and its name suggests {_IN_WORDS[other]}"


def _doubt_in_any_period(data: AreaData) -> str | None:
    """One period alone may have come in another unit."""
    stated = data.sampled & (data.reported_variance > 0)
    periods = [stated & (data.rows.period == period) for period in range(len(data.rows.periods))]
    doubts = {
        name: _doubt_of_size(data, rows) or _doubt_of_scatter(data.direct[rows], data.reported_variance[rows])
        for name, rows in zip(data.rows.periods, periods)
        if rows.sum() >= _FEW_AREAS
    }
    if not doubts:
        return _doubt_of_size(data, stated)
    doubtful = [name for name, doubt in doubts.items() if doubt]
    if not doubtful:
        return None
    when = f"in {listing(doubtful, most=4)}, " if len(doubtful) < len(doubts) else ""
    return f"{when}{doubts[doubtful[0]]}"


def _doubt_of_size(data: AreaData, rows: Mask) -> str | None:
    rows = rows & (data.direct != 0) & (data.direct != (data.rate_scale or 0))
    if not rows.any():
        return None
    estimate, variance, size = data.direct[rows], data.reported_variance[rows], data.sample_size[rows]
    # A survey of most of the population has small errors by right.
    fraction = size / np.where(data.population[rows] >= size, data.population[rows].clip(1), np.inf)
    variance = variance / (1 - np.nan_to_num(fraction)).clip(0.001)
    if data.rate_scale:
        return _doubt_of_rates(estimate * (data.rate_scale - estimate) / variance, size)
    cv = np.sqrt(variance) / np.abs(estimate)
    if (sized := size > 0).any():
        too_small = np.median((cv * np.sqrt(size.clip(0)))[sized]) < _LEAST_CV_OF_RECORDS
    else:
        too_small = np.median(cv) < _LEAST_CV
    if data.kind == "total" and not (estimate % 1).any():
        # A count's variance is about the count times the weight, so this allows even for thousands.
        too_small |= np.median(variance / np.abs(estimate)) < 0.002
    if too_small:
        return f"the typical error is {100 * np.median(cv):.2g}% of its estimate, too small for a survey"
    return None


def _doubt_of_rates(effective_size: Floats, size: Floats) -> str | None:
    if not (sized := size > 0).any():
        typical = np.median(effective_size)
        if typical < _EFFECTIVE_SIZES[0]:
            return "they are very large, as if the typical area had a sample of one person"
        if typical > _EFFECTIVE_SIZES[1]:
            return (
                f"they are as small as if the typical area had a sample of {typical:,.0f} persons (if it "
                "has, name the 'sample_size')"
            )
        return None
    design_effect = (size / effective_size)[sized]
    if not _DESIGN_EFFECTS[0] < (typical := np.median(design_effect)) < _DESIGN_EFFECTS[1]:
        return f"with these sample sizes the design effect is {typical:.2g}, where 1 to 3 is usual"
    if _falls_with_size(design_effect, size[sized]):
        return "they fall with the sample size as variances do, and not as standard errors do"
    return None


def _falls_with_size(design_effect: Floats, size: Floats) -> bool:
    """On log scales the slope is about 0, and it is −1 if variances are taken for standard errors."""
    if len(size) < _AREAS_FOR_A_SLOPE or size.max() < 2 * size.min():
        return False
    (slope, _), covariance = np.polyfit(np.log(size), np.log(design_effect), 1, cov=True)
    return bool(slope + 3 * np.sqrt(covariance[0, 0]) < -0.6)


def _doubt_of_scatter(estimate: Floats, variance: Floats) -> str | None:
    """Even if all areas were truly alike, Cochran's Q would be about its degrees of freedom."""
    freedom = len(estimate) - 1
    q = np.sum((estimate - np.average(estimate, weights=1 / variance)) ** 2 / variance)
    if q < freedom / 5 and chdtr(freedom, q) < 1e-5:
        return "they are very large, and the areas differ far less than such errors would make them"
    return None
