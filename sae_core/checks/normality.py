"""Normal Q-Q plots of residuals and area effects: Chung 5.2."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.data.areas.data import AreaData
from sae_core.estimators.posterior.fit import Fit

_SHAPIRO_LIMIT = 5000  # the test's p-value is not accurate for more


def residuals(data: AreaData, fit: Fit) -> Floats:
    """The method's own standardised residuals, or else direct less model over their joint error."""
    if fit.residual is not None:
        return fit.residual
    return divide(data.direct - fit.estimate, np.sqrt(data.reported_variance + np.nan_to_num(fit.se**2)))


def shapiro_p(values: Floats) -> float:
    from scipy.stats import shapiro

    values = values[np.isfinite(values)]
    values = values[:: -(-len(values) // _SHAPIRO_LIMIT) or 1]
    return (
        float(shapiro(values / np.ptp(values)).pvalue)
        if len(values) > 2 and np.ptp(values) > 1e-9
        else np.nan
    )


@dataclass(frozen=True, eq=False)
class QQ:
    rows: Integers  # in order of value
    expected: Floats
    observed: Floats
    line: Floats
    lower: Floats  # a pointwise 95% band, from the distribution of normal order statistics
    upper: Floats

    @classmethod
    def of(cls, values: Floats) -> "QQ | None":
        rows = np.argsort(values)[: np.isfinite(values).sum()]
        if len(rows) < 3:
            return None
        observed, rank = values[rows], np.arange(1, len(rows) + 1)
        expected = ndtri((rank - 0.375) / (len(rows) + 0.25))
        band = (ndtri(betaincinv(rank, rank[::-1], level)) for level in (0.025, 0.975))
        line, lower, upper = (observed.mean() + observed.std(ddof=1) * z for z in (expected, *band))
        return cls(rows, expected, observed, line, lower, upper)


def normality_statistics(data: AreaData, fit: Fit) -> dict[str, float]:
    statistics = {"shapiro_p": shapiro_p(residuals(data, fit))}
    if fit.area_effect is not None:
        statistics["area_effect_shapiro_p"] = shapiro_p(fit.area_effect)
    return statistics
