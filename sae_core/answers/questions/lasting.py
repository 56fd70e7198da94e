"""How an area's errors go together over time, for a model that fits each period alone.

An error is part sampling error, which lasts as far as the samples overlap, and part area effect, which lasts
as far as the residuals show.
"""

from collections.abc import Sequence

import numpy as np

from sae_core.base.arrays import Floats, divide, mean_of_known
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import usual_sampling
from sae_core.estimators.posterior.fit import Fit

_PERSISTENCE = np.linspace(0, 0.98, 50)


def overlap_at(lags: Sequence[float], steps: int) -> float:
    """The correlation of sampling errors so many steps apart. Beyond the list it is 0."""
    return [1, *lags, 0][min(steps, len(lags) + 1)]


class Lasting:
    def __init__(self, fit: Fit, data: AreaData) -> None:
        assert fit.own_share is not None
        shape, sampling, borrowed = data.rows.shape, usual_sampling(data), 1 - fit.own_share
        noise = sampling.variance_at(fit.estimate / sampling.unit) if sampling else data.variance
        effect = divide(fit.se**2, borrowed)
        total = np.where(noise > 0, effect + noise, np.nan)
        residual = (divide(data.direct - fit.estimate, borrowed) / np.sqrt(total)).reshape(shape)
        self.own_share = fit.own_share.reshape(shape)
        self.residual = divide(residual, np.sqrt(mean_of_known(residual**2, 0)))
        self.signal = (effect / total).reshape(shape)

    def correlation(self, earlier: int, later: int, overlap: float | None) -> Floats:
        """By area. An `overlap` that is not known is taken to be as high as the effects' persistence."""
        both = [earlier, later]
        # The more areas and periods, the less a flat prior on the persistence counts.
        product, signal = self.residual[:, both].prod(1), self.signal[:, both]
        known, lasting = np.isfinite(product), _PERSISTENCE[:, None]
        shares = np.sqrt(signal[known].prod(1)), np.sqrt((1 - signal[known]).prod(1))
        expected = shares[0] * lasting + shares[1] * (lasting if overlap is None else overlap)
        expected, squares = expected.clip(-0.99, 0.99), (self.residual[:, both][known] ** 2).sum(1)
        misfit = np.log1p(-(expected**2)) + (squares - 2 * expected * product[known]) / (1 - expected**2)
        misfit = misfit.sum(1)
        persistence = np.average(_PERSISTENCE, weights=np.exp((misfit.min() - misfit) / 2))
        own = self.own_share[:, both]
        of_sampling = persistence if overlap is None else overlap
        return np.sqrt(own.prod(1)) * of_sampling + np.sqrt((1 - own).prod(1)) * persistence
