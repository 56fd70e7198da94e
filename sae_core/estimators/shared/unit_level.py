"""What the models for persons share."""

import numpy as np

from sae_core.base.arrays import Floats, mean_of_known
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData


def person_counts(data: AreaData, notes: Notes) -> Floats:
    """How often each person counts in an unweighted model: not at all outside the denominator."""
    sample = data.samples[0]
    if not np.isin(sample.denominator, (0, 1)).all():
        raise InputError("This model needs a denominator of 0 or 1. Choose an area-level model.", "method")
    if (effect := mean_of_known(data.design_effect)) > 1.5:
        notes.warn(
            f"This model ignores weights and PSUs, and the mean design effect is {effect:.1f}, so its "
            "errors may be too small. Area-level models respect the design."
        )
    return sample.frequency * sample.denominator


def warn_of_zero_variance(notes: Notes) -> None:
    notes.warn(
        "The area variance was estimated as 0, so the adjusted likelihood was used to keep it above 0."
    )
