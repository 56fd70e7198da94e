"""The least effective sample size and the largest R-hat over many quantities.

arviz-stats takes them one at a time, which for thousands of areas costs more than the sampling. So the same
statistics are first worked out for all at once, and arviz-stats then gives the figures for the worst.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from sae_core.base.arrays import Floats, Integers

_WORST = 5
_BLOCK = 150_000


def _order(flat: Floats) -> Integers:
    """`argsort` along each row in single precision, by a plain sort, which is several times faster."""
    # A single stored as a double ends in 29 bits of 0, which can carry its place.
    keys = np.nan_to_num(flat.astype(np.float32)).astype(np.float64, order="C")
    places = keys.view(np.int64)
    places |= np.arange(flat.shape[1])
    keys.sort()
    places &= 2**29 - 1
    return places


def _normal_scores(split: Floats) -> Floats:
    quantities, size = len(split), split[0].size
    table = ndtri((np.arange(1, size + 1) - 0.375) / (size + 0.25)).astype(np.float32)
    scores = np.empty(split.size, np.float32)
    scores[_order(split.reshape(quantities, size)) + size * np.arange(quantities)[:, None]] = table
    return scores.reshape(split.shape)


def _variances(scores: Floats) -> tuple[Floats, Floats]:
    """Within the chains, and over all."""
    within = scores.var(2, ddof=1).mean(1)
    return within, within * (1 - 1 / scores.shape[2]) + scores.mean(2).var(1, ddof=1)


def _screen(draws: Floats) -> Floats:
    """Bulk ESS and R-hat, as 2 × quantities, from quantities × chains × draws."""
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], 1)
    scores = _normal_scores(split)
    middle = np.take_along_axis(
        split.reshape(len(split), -1), np.abs(scores).reshape(len(split), -1).argmin(1)[:, None], 1
    )
    within, total = _variances(scores)
    tail_within, tail_total = _variances(_normal_scores(np.abs(split - middle[..., None])))
    length = fft.next_fast_len(half + half // 4, real=True)
    power = (np.abs(fft.rfft(scores - scores.mean(2, keepdims=True), length)) ** 2).mean(1)
    covariance = fft.irfft(power, length)[:, : half // 8 * 2] / half
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], 1).clip(0)
    return np.array(
        [
            split[0].size / (2 * pairs.sum(1) - 1).clip(0.1),
            np.sqrt(np.maximum(total / within, tail_total / tail_within)),
        ]
    )


def _by_arviz(draws: Floats) -> tuple[Floats, float]:
    from arviz_stats.base import array_stats

    draws = draws.astype(float)
    return array_stats.ess(draws, method="bulk"), float(np.max(array_stats.rhat(draws)))


def _gathered(draws: Floats, columns: Integers) -> Floats:
    """As columns × chains × draws. Copying their range first reads the large store in order."""
    first = columns.min()
    return draws[..., first : columns.max() + 1].copy().transpose(2, 0, 1)[columns - first]


def worst(draws: Floats, columns: Integers) -> tuple[float, float, Integers]:
    """The least ESS, the largest R-hat and the worst columns, from chains × draws × columns."""
    if len(columns) > 2 * _WORST:
        step = max(1, _BLOCK // draws[..., 0].size)
        blocks = (_gathered(draws, columns[i : i + step]) for i in range(0, len(columns), step))
        ess, rhat = np.hstack([_screen(block) for block in blocks])
        columns = columns[np.union1d(ess.argsort()[:_WORST], rhat.argsort()[-_WORST:])]
    sizes, largest = _by_arviz(draws[..., columns].transpose(2, 0, 1))
    return float(sizes.min()), largest, columns[sizes.argsort()]
