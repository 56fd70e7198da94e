"""How an area's errors go together over time.

There is one account of that, a `Correlation`, which every change and annual average reads. A model over time
brings its own. For the survey, and for a model that fits each period alone, it follows from the overlap.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sae_core.base.arrays import Floats, divide, mean_of_known
from sae_core.base.aside import may_be_set_aside
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.sampling import usual_sampling
from sae_core.estimators.posterior.fit import Correlation, Fit

_BLOCK = 12  # periods that are summarised at once
_PERSISTENCE = np.linspace(0, 0.98, 50)


def of_covariance(blocks: Floats) -> Correlation:
    """From areas × periods × periods."""
    sd = np.sqrt(np.diagonal(blocks, 0, 1, 2))
    return lambda earlier, later: divide(blocks[:, later, earlier], sd[:, earlier] * sd[:, later], 0)


def among(correlation: Correlation, periods: Sequence[int]) -> Floats:
    """As areas × periods × periods, for two periods or more."""
    pairs = list(combinations(range(len(periods)), 2))
    values = np.column_stack([correlation(*sorted([periods[i], periods[j]])) for i, j in pairs])
    matrix = np.tile(np.eye(len(periods)), (len(values), 1, 1))
    first, second = np.transpose(pairs)
    matrix[:, first, second] = matrix[:, second, first] = values
    return matrix


@may_be_set_aside("lagged")
@dataclass(frozen=True, eq=False)
class Band:
    """A `Correlation` whose cost is linear in the periods. It keeps only the lags that every table needs."""

    rows: Rows
    lagged: Floats  # areas × periods × lags: the correlations with the errors 1, 2 … steps before
    beyond: Correlation  # works out any other pair, when that is asked for

    def __call__(self, earlier: int, later: int) -> Floats:
        lag = self.rows.steps[later] - self.rows.steps[earlier]
        return self.lagged[:, later, lag - 1] if lag <= self.lagged.shape[-1] else self.beyond(earlier, later)


def lags_needed(rows: Rows) -> int:
    """For the changes on the period before and on the year, and for annual averages."""
    return max(1, rows.calendar.in_year)


def windows(rows: Rows, lags: int) -> Iterator[tuple[list[int], list[int]]]:
    """Blocks of periods, each with its window: itself, and the `lags` steps before."""
    steps, length = np.array(rows.steps), _BLOCK if lags else 1
    for start in range(0, len(steps), length):
        block = list(range(start, min(start + length, len(steps))))
        yield block, list(range(int(np.searchsorted(steps, steps[start] - lags)), block[-1] + 1))


def blocks_before(rows: Rows, period: int) -> int:
    """The number of periods, in whole blocks, that this one's changes and annual average do not reach."""
    return int(np.searchsorted(rows.steps, rows.steps[period] - lags_needed(rows))) // _BLOCK * _BLOCK


def lagged_in(block: list[int], window: list[int], rows: Rows, covariance: Floats, lags: int) -> Floats:
    """The block's part of a band's `lagged`, from the `covariance` in its window."""
    sd = np.sqrt(np.diagonal(covariance, 0, 1, 2))
    lagged = np.zeros((len(covariance), len(block), lags), covariance.dtype)
    for lag in range(lags):
        earlier = rows.earlier(lag + 1)[block]
        later, earlier = np.array(block)[earlier >= 0], earlier[earlier >= 0]
        first, second = later - window[0], earlier - window[0]
        correlation = divide(covariance[:, first, second], sd[:, first] * sd[:, second], 0)
        lagged[:, later - block[0], lag] = correlation
    return lagged


def of_overlap(rows: Rows, lags: Sequence[float]) -> Correlation:
    """Of sampling errors with these correlations at 1, 2 … steps, and none beyond. Alike in all areas."""

    def correlation(earlier: int, later: int) -> Floats:
        lag = rows.steps[later] - rows.steps[earlier]
        return np.array([lags[lag - 1] if lag <= len(lags) else 0.0])

    return correlation


def of_separate_fits(fit: Fit, data: AreaData, overlap: Correlation | None) -> Correlation:
    """An error is part sampling error, which lasts as far as the samples `overlap`, and part area effect.

    That lasts as far as the residuals show. An overlap that is not known is taken to be as high.
    """
    assert fit.own_share is not None
    shape, sampling, borrowed = data.rows.shape, usual_sampling(data), 1 - fit.own_share
    noise = sampling.variance_at(fit.estimate / sampling.unit) if sampling else data.variance
    effect = divide(fit.se**2, borrowed)
    total = np.where(noise > 0, effect + noise, np.nan)
    residuals = (divide(data.direct - fit.estimate, borrowed) / np.sqrt(total)).reshape(shape)
    residuals = divide(residuals, np.sqrt(mean_of_known(residuals**2, 0)))
    signals, own_shares = (effect / total).reshape(shape), fit.own_share.reshape(shape)

    def correlation(earlier: int, later: int) -> Floats:
        both, lasting = [earlier, later], _PERSISTENCE[:, None]
        known = np.isfinite(residuals[:, both].prod(1))
        residual, signal = residuals[:, both][known], signals[:, both][known]
        of_sampling = overlap(earlier, later) if overlap else lasting
        expected = np.sqrt(signal.prod(1)) * lasting + np.sqrt((1 - signal).prod(1)) * of_sampling
        expected = expected.clip(-0.99, 0.99)
        squares = (residual**2).sum(1) - 2 * expected * residual.prod(1)
        misfit = (np.log1p(-(expected**2)) + squares / (1 - expected**2)).sum(1)
        # The more areas there are, the less this flat prior on the persistence counts.
        persistence = np.average(_PERSISTENCE, weights=np.exp((misfit.min() - misfit) / 2))
        sampled, modelled = np.sqrt(own_shares[:, both].prod(1)), np.sqrt((1 - own_shares[:, both]).prod(1))
        return sampled * (of_sampling if overlap else persistence) + modelled * persistence

    return correlation
