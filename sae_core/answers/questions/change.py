"""Each area's change between two periods."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sae_core.analysis.description import DIRECT
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, divide, mean_of_known, missing
from sae_core.data.areas.sampling import usual_sampling

_PERSISTENCE = np.linspace(0, 0.98, 50)


@dataclass(frozen=True, eq=False)
class Change:
    value: Floats
    se: Floats
    caveat: str  # which way the error leans, if the overlap of the samples is not known

    @property
    def chance_of_rise(self) -> Floats:
        return np.where(self.se == 0, self.value > 0, ndtr(divide(self.value, self.se)))


class Changes:
    """A model over time knows how its errors are correlated. For the others that is worked out here.

    An error is part sampling error, which lasts as far as the samples overlap, and part area effect, which
    lasts as far as the residuals show.
    """

    def __init__(self, results: SeriesResults, model: str) -> None:
        data, self.model, self.fit = results.data, model, results.fits[model]
        self.shape, self.steps = data.rows.shape, np.array(data.rows.steps)
        typed = typed_lag_correlations(results.analysis)
        own = typed.get(model, data.lag_correlations if data.overlap_is_known else None)
        self.lags = (
            next(iter(typed.values()), None) if own is None and self.fit.joint.covariance is None else own
        )
        self.own = (np.ones(len(data.rows)) if self.fit.own_share is None else self.fit.own_share).reshape(
            self.shape
        )
        sampling = usual_sampling(data)
        noise = sampling.variance_at(self.fit.estimate / sampling.unit) if sampling else data.variance
        borrowed = 1 - self.own.ravel()
        effect = divide(self.fit.se**2, borrowed)
        total = np.where(noise > 0, effect + noise, np.nan)
        residual = (divide(data.direct - self.fit.estimate, borrowed) / np.sqrt(total)).reshape(self.shape)
        self.residual = divide(residual, np.sqrt(mean_of_known(residual**2, 0)))
        self.signal = (effect / total).reshape(self.shape)

    def between(self, earlier: int, later: int) -> Change:
        estimate, se = (values.reshape(self.shape).T for values in (self.fit.estimate, self.fit.se))
        if self.fit.joint.covariance is None:
            covariance = self._correlation(earlier, later) * se[earlier] * se[later]
        else:
            covariance = self.fit.joint.covariance.reshape(*self.shape, -1)[:, later, earlier]
        variance = (se[earlier] ** 2 + se[later] ** 2 - 2 * covariance).clip(0)
        return Change(estimate[later] - estimate[earlier], np.sqrt(variance), self._caveat())

    def from_period_before(self) -> dict[str, Floats]:
        found = missing((3, *self.shape))
        for period in range(1, self.shape[1]):
            change = self.between(period - 1, period)
            found[:, :, period] = change.value, change.se, change.chance_of_rise
        return dict(zip(("change", "change_se", "p_rise"), found.reshape(3, -1)))

    def _correlation(self, earlier: int, later: int) -> Floats:
        both = [earlier, later]
        lag = abs(self.steps[later] - self.steps[earlier])
        overlap = None if self.lags is None else [1, *self.lags, 0][min(lag, len(self.lags) + 1)]
        # The more areas and periods, the less a flat prior on the persistence counts.
        product, signal = self.residual[:, both].prod(1), self.signal[:, both]
        known, lasting = np.isfinite(product), _PERSISTENCE[:, None]
        shares = np.sqrt(signal[known].prod(1)), np.sqrt((1 - signal[known]).prod(1))
        expected = (shares[0] * lasting + shares[1] * (lasting if overlap is None else overlap)).clip(
            -0.99, 0.99
        )
        squares = (self.residual[:, both][known] ** 2).sum(1)
        misfit = (
            np.log1p(-(expected**2)) + (squares - 2 * expected * product[known]) / (1 - expected**2)
        ).sum(1)
        persistence = np.average(_PERSISTENCE, weights=np.exp((misfit.min() - misfit) / 2))
        if overlap is None:
            overlap = 0 if self.model == DIRECT else persistence
        own = self.own[:, both]
        return np.sqrt(own.prod(1)) * overlap + np.sqrt((1 - own).prod(1)) * persistence

    def _caveat(self) -> str:
        if self.lags is not None:
            return ""
        opening = "It is not known how far the samples overlap."
        if self.model == DIRECT:
            return f"{opening} If they do, these errors are too large."
        if self.fit.joint.covariance is not None:
            return f"{opening} If they do, this model misreads that, and these errors may be too small."
        return (
            f"{opening} These errors lean large if areas' true differences outlast the sample, as is usual."
        )
