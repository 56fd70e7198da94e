"""The correlation between an area's sampling errors in different periods, from PSUs that last."""

from collections.abc import Sequence
from itertools import combinations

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
    in_stratum = sparse.csr_array((np.ones(len(stratum)), (np.arange(len(stratum)), stratum)))
    present = [np.bincount(psus, minlength=len(stratum)).astype(float) for psus in lasting]
    if np.max(np.sum(present, 0)) < 2:
        return ()
    sizes = [psus @ in_stratum for psus in present]
    totals = [
        sparse.csr_array(
            (e.scores, (e.sample.area, psus[e.sample.design.psu])), (e.sample.areas, len(stratum))
        )
        for e, psus in zip(estimators, lasting)
    ]
    means = [(total @ in_stratum) * divide(1, size, 0) for total, size in zip(totals, sizes)]

    def covariance(t: int, s: int) -> Floats:
        both = present[t] * present[s]
        scale = np.sqrt(divide(sizes[t] * sizes[s], (sizes[t] - 1) * (sizes[s] - 1), 0).clip(0))
        first, second = ((totals[i] * both) @ in_stratum for i in (t, s))
        centring = first * means[s] + second * means[t] - means[t] * means[s] * (both @ in_stratum)
        return (totals[t] * totals[s]) @ scale[stratum] - centring @ scale

    variances = [covariance(t, t) for t in range(len(steps))]
    weights = [e.sample.crossing.counts(e.sample.counted)[0] - 1 for e in estimators]
    sums = np.zeros((2, min(steps[-1], _LONGEST_LAG)))
    for t, s in combinations(range(len(steps)), 2):
        if (lag := steps[s] - steps[t]) <= _LONGEST_LAG:
            product, weight = variances[t] * variances[s], np.minimum(weights[t], weights[s])
            known = (weight > 0) & (product > 1e-12 * np.median(product))
            correlation = covariance(t, s)[known] / np.sqrt(product[known])
            sums[:, lag - 1] += weight[known] @ correlation, weight[known].sum()
    return tuple(divide(sums[0], sums[1], 0).tolist())
