"""The two models of incomes that predict a census."""

import numpy as np

from sae_core.base.arrays import Floats
from sae_core.base.problems import InputError
from sae_core.data.areas.data import AreaData


def incomes(data: AreaData) -> Floats:
    sample = data.samples[0]
    return sample.outcome if sample.amount is None else sample.amount


def has_amounts(data: AreaData) -> bool:
    """Whether the records are of whole households or persons, with an amount that has many values."""
    if not data.samples or (data.samples[0].amount is None and (data.samples[0].denominator % 1 != 0).any()):
        return False
    return len(np.unique(incomes(data)[data.samples[0].counted])) > 20


def suits_census_model(data: AreaData) -> bool:
    """Whether there is a census, and an amount with many values."""
    if data.imputations > 1:
        return False
    try:
        return data.census is not None and has_amounts(data) and bool(data.census.members.any())
    except InputError:  # the census lacks the subgroup's column
        return False
