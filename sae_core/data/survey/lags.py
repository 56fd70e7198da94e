"""The correlation between an area's sampling errors in different periods, from PSUs that last."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.sample import Sample

_LONGEST_LAG = 12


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
    areas, crossings = estimators[0].sample.areas, [e.sample.crossing for e in estimators]
    keys = [psus[c.part_psu].astype(np.int64) * areas + c.part_area for c, psus in zip(crossings, lasting)]
    parts = np.unique(np.concatenate(keys))
    part_psu, part_area = np.divmod(parts, areas)
    layers, part_layer = np.unique(stratum[part_psu] * areas + part_area, return_inverse=True)
    layer_stratum, layer_area = np.divmod(layers, areas)
    totals = np.zeros((len(steps), len(parts)))
    for period, (estimator, key) in enumerate(zip(estimators, keys)):
        totals[period, np.searchsorted(parts, key)] = np.bincount(crossings[period].part, estimator.scores)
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
    variances = covariance(every, every)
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


def _adding(group: Integers, groups: int | None = None) -> sparse.csr_array:
    """A matrix that adds columns by their group."""
    shape = len(group), groups or group.max() + 1
    return sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)), shape)
