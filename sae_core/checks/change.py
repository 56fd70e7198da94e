"""Change between periods: its error, and its stability (Brown's fourth property)."""

import numpy as np

from sae_core.base.arrays import Floats, divide, missing
from sae_core.data.areas.data import AreaData
from sae_core.estimators.fit import Fit


def change(data: AreaData, fit: Fit, earlier: int, later: int) -> tuple[Floats, Floats]:
    """Each area's change and its standard error, which only a model over time has."""
    first, second = (fit.take(data.rows.of_period(period)) for period in (earlier, later))
    before, after = first.covariance, second.covariance
    if before is None or after is None:
        return second.estimate - first.estimate, missing(len(first.estimate))
    return second.estimate - first.estimate, np.sqrt(
        (before[:, earlier] + after[:, later] - 2 * after[:, earlier]).clip(0)
    )


def changes_from_last_period(data: AreaData, fit: Fit) -> dict[str, Floats]:
    found = missing((2, *data.rows.shape))
    for period in range(1, data.rows.shape[1]):
        found[:, :, period] = change(data, fit, period - 1, period)
    return {"change": found[0].ravel(), "change_se": found[1].ravel()}


def stability(data: AreaData, fit: Fit) -> float:
    """The mean absolute change from one period to the next, over that of the direct estimates."""
    own, direct = (np.abs(np.diff(values.reshape(data.rows.shape))) for values in (fit.estimate, data.direct))
    both = np.isfinite(own + direct)
    return float(divide(own[both].sum(), direct[both].sum()))
