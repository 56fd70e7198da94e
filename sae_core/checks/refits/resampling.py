"""Other data for the same areas, and the models' estimates from them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, ndtr

from sae_core.analysis.description import Analysis
from sae_core.analysis.fitting import Fitter, Outcome
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData, remembered
from sae_core.data.areas.persons import by_row, with_samples
from sae_core.data.areas.sampling import filled_variance, has_plain_totals, is_per_head, usual_sampling
from sae_core.data.areas.smoothing import smooth
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.halves import choose_psus, subsample
from sae_core.data.survey.sample import Sample
from sae_core.estimators.sampling_errors import sampling_correlation
from sae_core.estimators.stages.noisy_variances import variances_follow_estimates

_NEARLY_NORMAL = 6  # standard deviations from either end of the range


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Direct estimates that are independent of the training data."""

    estimate: Floats
    variance: Floats  # smooth, so that it does not follow the estimate
    noise: Floats  # the variance again, but unbiased: the gap between the two parts shows it


def has_noisy_variances(data: AreaData) -> bool:
    return bool(data.samples) or variances_follow_estimates(data)


@remembered
def steady_variance(data: AreaData) -> Floats:
    """The whole sample's variances, pooled unless they are smoothed already or need not be."""
    sampling = usual_sampling(data)
    if sampling is None:
        return data.variance
    pooled = sampling.variance_at(sampling.overall(data.rows.period))
    kept = data.usable & ~(has_noisy_variances(data) & (data.variance == data.reported_variance))
    kept &= not (has_plain_totals(data) and is_per_head(data))
    return np.where(data.exact, np.nan, np.where(kept, data.variance, pooled))


def standard_noise(analysis: Analysis, data: AreaData, rng: np.random.Generator) -> Floats:
    """Standard normal draws, correlated over time as each area's sampling errors are."""
    typed = next(iter(typed_lag_correlations(analysis).values()), "survey")
    root = np.linalg.cholesky(sampling_correlation(data, typed, Notes()))  # type: ignore[arg-type]
    return (rng.standard_normal(data.rows.shape) @ root.T).ravel()


def value_range(data: AreaData) -> tuple[float, float]:
    """Means that are all positive stay so, since models rely on that."""
    return -np.inf if (data.direct < 0).any() else 0.0, data.bounds[1]


def within_range(mean: Floats, variance: Floats, low: Floats, high: Floats, normal: Floats) -> Floats:
    """Values with this mean and variance, from standard `normal` ones: beta where a normal would stray."""
    sd = np.sqrt(variance)
    drawn = mean + sd * normal
    low, high = np.maximum(low, mean - 1e3 * sd), np.minimum(high, mean + 1e3 * sd)
    near = np.minimum(mean - low, high - mean) < _NEARLY_NORMAL * sd
    mean, variance, low, high = (values[near] for values in (mean, variance, low, high))
    place = divide(mean - low, high - low, 0).clip(1e-12, 1 - 1e-12)
    size = np.maximum((mean - low) * (high - mean) / variance - 1, 0.02)
    share = betaincinv(place * size, (1 - place) * size, ndtr(normal[near]))
    drawn[near] = np.where(
        np.minimum(mean - low, high - mean) > 0, low + (high - low) * share.clip(1e-9), mean
    )
    return drawn


def redrawn(analysis: Analysis, data: AreaData, estimate: Floats, share: float = 1.0) -> AreaData:
    """As if a survey of `share` times the size had given these estimates, and variances to match them."""
    variance, sampling = data.reported_variance / share, usual_sampling(data)
    if sampling and variances_follow_estimates(data):  # kept as they are, they would give the old ones away
        after, before = (sampling.family.variance(y / sampling.unit) for y in (estimate, data.direct))
        variance = variance * divide(after, before)
    other = replace(
        data.with_direct(estimate, np.where(data.exact, 0, np.where(variance > 0, variance, np.nan))),
        sample_size=data.sample_size * share,
        effective_size=data.effective_size * share,
        columns=data.columns.with_values({analysis.direct.estimate: estimate} if analysis.direct else {}),
        samples=(),
    )
    return smooth(other, data.smoothing)


def split(
    analysis: Analysis, data: AreaData, share: float, rng: np.random.Generator
) -> tuple[AreaData, HeldOut]:
    """Training data with `share` of the information, and the rest."""
    return (_by_psu if data.samples else _by_thinning)(analysis, data, share, rng)


def _by_thinning(
    analysis: Analysis, data: AreaData, share: float, rng: np.random.Generator
) -> tuple[AreaData, HeldOut]:
    """The two parts are uncorrelated if the noise has an unbiased estimate of the variance."""
    y, variance, rest = data.direct, filled_variance(data), 1 - share
    low, high = value_range(data)
    ends = np.maximum(low, (y - rest * high) / share), np.minimum(high, (y - rest * low) / share)
    training = within_range(y, variance * rest / share, *ends, standard_noise(analysis, data, rng))
    other = (y - share * training) / rest
    held_out = HeldOut(other, steady_variance(data) / rest, share * (training - other) ** 2)
    return replace(redrawn(analysis, data, training, share), split=(training - y, data.variance)), held_out


def _by_psu(
    analysis: Analysis, data: AreaData, share: float, rng: np.random.Generator
) -> tuple[AreaData, HeldOut]:
    chosen = choose_psus(data.samples, share, rng)
    if any(psus.all() or not psus.any() for psus in chosen):
        raise InputError("The sample cannot be split, because no stratum has two PSUs. Merge strata.")
    kept, rest = (
        [subsample(sample, psus == side) for sample, psus in zip(data.samples, chosen)]
        for side in (True, False)
    )
    training = with_samples(replace(data, notes=()), [DirectEstimator(part) for part in kept], analysis.seed)
    sampling, plain = usual_sampling(data), has_plain_totals(data)
    unit = sampling.unit if sampling and plain and is_per_head(data) else None
    first, second = (
        by_row([DirectEstimator(part if unit is None else replace(part, unit=1.0)).estimate for part in side])
        * (1 if unit is None else unit)
        for side in (kept, rest)
    )
    kept_size, rest_size = (by_row([_kish_size(part) for part in side]) for side in (kept, rest))
    trained = divide(kept_size, kept_size + rest_size)
    if not data.adds_up:
        first, second = _without_small_sample_bias(data.direct, (first, second), (kept_size, rest_size))
    if plain and unit is None:  # such a total is unbiased only with its zeros, and with all its strata
        lonely = by_row([s.sum(s.design.lonely[s.design.stratum[s.design.psu]]) > 0 for s in data.samples])
        first, second = (np.where(data.sampled & ~lonely, np.nan_to_num(y), np.nan) for y in (first, second))
        trained = np.full(len(first), chosen[0].mean())
    held_out = HeldOut(second, divide(steady_variance(data), 1 - trained), trained * (first - second) ** 2)
    return smooth(training, data.smoothing), held_out


def _without_small_sample_bias(
    whole: Floats, parts: tuple[Floats, Floats], sizes: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """A Gini coefficient from n records is too low by about θ·b/n, and a median of incomes too high.

    Left in, that would reward a model for sharing the bias. The mean of the two parts has twice the bias of
    the whole, so their gap estimates it (Quenouille 1956). One b serves all areas.
    """
    size = sizes[0] + sizes[1]
    gap = whole - divide(sizes[0] * parts[0] + sizes[1] * parts[1], size)
    rows = np.isfinite(gap)
    b = divide(np.sum((size * gap)[rows]), np.sum(whole[rows]), 0)
    first, second = (part * (1 + divide(b, n - np.minimum(b, n / 2))) for part, n in zip(parts, sizes))
    return first, second


def _kish_size(sample: Sample) -> Floats:
    weight = sample.weight * sample.denominator
    return divide(sample.sum(weight) ** 2, sample.sum(weight**2), 0)


def refit(analysis: Analysis, data: AreaData, names: Iterable[str], rough: bool = True) -> dict[str, Outcome]:
    fitter = Fitter(analysis, data, rough=rough)
    return {name: fitter.fit(name) for name in names}
