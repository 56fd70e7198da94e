"""The size of changes between periods: Brown's fourth property."""

import numpy as np

from sae_core.base.arrays import divide
from sae_core.data.areas.data import AreaData
from sae_core.estimators.posterior.fit import Fit


def stability(data: AreaData, fit: Fit) -> float:
    """The mean absolute change from one period to the next, over that of the direct estimates."""
    own, direct = (np.abs(np.diff(values.reshape(data.rows.shape))) for values in (fit.estimate, data.direct))
    both = np.isfinite(own + direct)
    return float(divide(own[both].sum(), direct[both].sum()))
