"""What the models for persons share."""

from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide, mean_of_known
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.survey.sample import Sample


def person_counts(data: AreaData, notes: Notes, weighted: bool = False) -> Floats:
    """How often each person counts in an unweighted model: not at all outside the denominator."""
    sample = data.samples[0]
    if not data.adds_up:
        raise InputError(
            "This model is for means and rates. Choose the census model, or an area-level one.", "method"
        )
    if not np.isin(sample.denominator, (0, 1)).all():
        raise InputError("This model needs a denominator of 0 or 1. Choose an area-level model.", "method")
    if not weighted and (effect := mean_of_known(data.design_effect)) > 1.5:
        notes.warn(
            f"This model ignores weights and PSUs, and the mean design effect is {effect:.1f}, so its "
            "errors may be too small. Area-level models respect the design."
        )
    return sample.frequency * sample.denominator


def warn_of_zero_variance(notes: Notes) -> None:
    notes.warn(
        "The area variance was estimated as 0, so the adjusted likelihood was used to keep it above 0."
    )


@dataclass(frozen=True, eq=False)
class Weighting:
    """Survey weights, scaled so that each area's add up to its effective sample size.

    The usual fit then gives the pseudo-EBLUP (You and Rao 2002), with the right variance of an area's mean.
    """

    frequency: Floats
    psu: Integers
    correlation: float  # of the errors of two units in one PSU

    @classmethod
    def of(cls, sample: Sample, used: Mask, y: Floats, matrix: Floats) -> "Weighting":
        """`y` and `matrix` are those of the `used` persons."""
        area, psu = sample.area[used], np.unique(sample.crossing.part[used], return_inverse=True)[1]
        share = sample.weight[used] / np.bincount(area, sample.weight[used])[area]
        by_unit = np.bincount(area, share**2)[area]
        by_psu = np.bincount(area, share * np.bincount(psu, share)[psu])[area]
        correlation = _within_psus(within_residuals(y, matrix, area, np.ones(len(y))), area, psu)
        return cls(share / (by_unit + correlation * (by_psu - by_unit)), psu, correlation)


def within_residuals(y: Floats, matrix: Floats, area: Integers, weight: Floats) -> Floats:
    """With a fixed effect for each area."""
    values, total = np.column_stack([matrix, y]), np.bincount(area, weight)
    centred = (
        values - np.column_stack([divide(np.bincount(area, weight * v), total, 0) for v in values.T])[area]
    )
    products = (centred.T * weight) @ centred
    return centred[:, -1] - centred[:, :-1] @ np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], 1e-10)[0]


def _within_psus(residual: Floats, area: Integers, psu: Integers) -> float:
    """By the analysis of variance for PSUs nested in areas."""
    sizes, areas = np.bincount(psu), len(np.unique(area))
    if len(sizes) in (len(psu), areas):
        return 0.0
    between = (np.bincount(psu, residual) ** 2 / sizes).sum()
    unit = (residual @ residual - between) / (len(psu) - len(sizes))
    shared = (between - unit * (len(sizes) - areas)) / (
        len(psu) - (sizes[psu] / np.bincount(area)[area]).sum()
    )
    return float(divide(max(shared, 0), max(shared, 0) + unit, 0))


def thinned(residuals: Floats, most: int = 1500) -> Floats:
    """Evenly spaced order statistics, which give the same Q-Q plot."""
    return np.sort(residuals)[
        ((np.arange(kept := min(most, len(residuals))) + 0.5) * len(residuals) / kept).astype(int)
    ]
