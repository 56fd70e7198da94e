"""The correlation between an area's sampling errors in different periods, from PSUs that last."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.sample import Sample

_LONGEST_LAG = 12
_FEW_PAIRS = 20_000  # of a PSU and an area


def lasting_strata(samples: Sequence[Sample]) -> Integers:
    """The stratum of each lasting PSU. Each period numbers its own strata, so shared PSUs match them up."""
    from scipy.sparse.csgraph import connected_components

    psus = np.concatenate([sample.lasting for sample in samples])
    # Each PSU is tied to the first of its stratum, which are in ascending order.
    firsts = [s.lasting[np.searchsorted(s.design.stratum, s.design.stratum)] for s in samples]
    ties = sparse.csr_array((np.ones(len(psus)), (psus, np.concatenate(firsts))), (psus.max() + 1,) * 2)
    return connected_components(ties, directed=False)[1]


def lag_correlations(
    estimators: Sequence[DirectEstimator],
    lasting: Sequence[Integers],
    stratum: Integers,
    steps: Sequence[int],
) -> tuple[float, ...]:
    """Averaged over areas and pairs of periods. Empty if no PSU is seen twice.

    `lasting` numbers each period's PSUs in a way that holds over time, and `stratum` follows that numbering.
    """
    present = np.array([np.bincount(psus, minlength=len(stratum)) > 0 for psus in lasting])
    if present.sum(0).max() < 2:
        return ()
    # A part is one area's share of one PSU, and a layer its share of one stratum.
    areas, errors = estimators[0].sample.areas, [_errors(estimator) for estimator in estimators]
    keys = [psus[psu].astype(np.int64) * areas + area for (psu, area, _), psus in zip(errors, lasting)]
    parts = np.unique(np.concatenate(keys))
    part_psu, part_area = np.divmod(parts, areas)
    layers, part_layer = np.unique(stratum[part_psu] * areas + part_area, return_inverse=True)
    layer_stratum, layer_area = np.divmod(layers, areas)
    totals = np.zeros((len(steps), len(parts)))
    for period, ((*_, error), key) in enumerate(zip(errors, keys)):
        totals[period, np.searchsorted(parts, key)] = error
    in_stratum, in_layer, in_area = _adding(stratum), _adding(part_layer), _adding(layer_area, areas)
    sizes, has_part = (present @ in_stratum)[:, layer_stratum], present[:, part_psu]
    means = divide(totals @ in_layer, sizes, 0)

    def covariance(t: Integers, s: Integers) -> Floats:
        """Pairs of periods × areas, over the PSUs that are in both."""
        both = ((present[t] & present[s]) @ in_stratum)[:, layer_stratum]
        scale = np.sqrt(divide(sizes[t] * sizes[s], (sizes[t] - 1) * (sizes[s] - 1), 0).clip(0))
        first, second = (totals[t] * has_part[s]) @ in_layer, (totals[s] * has_part[t]) @ in_layer
        centring = first * means[s] + second * means[t] - means[t] * means[s] * both
        return (((totals[t] * totals[s]) @ in_layer - centring) * scale) @ in_area

    every, place = np.arange(len(steps)), {step: period for period, step in enumerate(steps)}
    variances = covariance(every, every) * [_with_imputation(estimator) for estimator in estimators]
    weights = np.array([e.sample.crossing.counts(e.sample.counted)[0] - 1 for e in estimators])
    correlations = np.zeros(min(steps[-1], _LONGEST_LAG))
    for lag in range(1, len(correlations) + 1):
        if pairs := [(period, place[step + lag]) for step, period in place.items() if step + lag in place]:
            t, s = np.array(pairs).T
            product, weight = variances[t] * variances[s], np.minimum(weights[t], weights[s])
            known = (weight > 0) & (product > 1e-12 * np.median(product, 1, keepdims=True))
            correlation = covariance(t, s)[known] / np.sqrt(product[known])
            correlations[lag - 1] = divide(weight[known] @ correlation, weight[known].sum(), 0)
    return tuple(correlations.tolist())


def _errors(estimator: DirectEstimator) -> tuple[Integers, Integers, Floats]:
    """PSUs, areas, and what the one adds to the error of the other.

    With calibrated weights every PSU adds to every area. Where areas are many, each is too small a part of a
    class for that to count, and only its own PSUs are followed.
    """
    sample, crossing = estimator.sample, estimator.sample.crossing
    psu, area, totals = crossing.part_psu, crossing.part_area, estimator.part_totals
    if not sample.calibration:
        return psu, area, totals
    if (pairs := len(sample.design.stratum) * sample.areas) <= max(len(sample.area), _FEW_PAIRS):
        totals = np.bincount(psu * sample.areas + area, totals, pairs)
        psu, area = np.divmod(np.arange(pairs), sample.areas)
    return psu, area, totals - sample.calibration.first_stage.fitted(area, psu, estimator.slopes)


def _with_imputation(estimator: DirectEstimator) -> Floats:
    """Each area's variance over that of the copies' average. The rest is taken not to last."""
    if not estimator.copies:
        return np.ones(estimator.sample.areas)
    linear = replace(estimator.sample, variance_method="linearization")
    whole, of_average = (DirectEstimator(s).variance(0) for s in (linear, replace(linear, imputations=1)))
    return np.nan_to_num(divide(whole, of_average), nan=1)


def _adding(group: Integers, groups: int | None = None) -> sparse.csr_array:
    """A matrix that adds columns by their group."""
    shape = len(group), groups or group.max() + 1
    return sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)), shape)
