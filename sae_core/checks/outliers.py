"""Areas that lie further from a model than chance allows."""

import numpy as np
from scipy.special import ndtri

from sae_core.base.arrays import Integers
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.published.robust_fay_herriot import METHOD as ROBUST

POINTER = f"If the data of the outlying areas are right, '{ROBUST.title}' limits their pull on the others."
_LEVEL = 0.05  # of the test over all areas


def outlying(fit: Fit) -> Integers:
    """The rows of one period's fit, the furthest first."""
    if fit.residual is None or (known := np.isfinite(fit.residual).sum()) < 3:
        return np.empty(0, int)
    size = np.nan_to_num(np.abs(fit.residual))
    return np.argsort(-size)[: (size > ndtri(1 - _LEVEL / 2 / known)).sum()]


def calls_for_robust_model(fit: Fit) -> bool:
    return not fit.review.resists_outliers and len(outlying(fit)) > 0
