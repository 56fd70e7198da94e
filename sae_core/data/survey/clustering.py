"""What weights and PSUs do to the variance of each area's mean."""

from dataclasses import astuple, dataclass

import numpy as np

from sae_core.base.arrays import Floats, divide
from sae_core.data.survey.direct import DirectEstimator


@dataclass(frozen=True, eq=False)
class Clustering:
    """Each outcome is a person's own part plus one shared within the PSU. Arrays end in those two parts.

    A design variance from two or three PSUs is too low, and from one it does not exist. These sums of squares
    have a known expectation however few PSUs there are, so they can be pooled over areas.
    """

    loading: Floats  # areas × 2: what multiplies each part's variance in that of the area's mean
    squares: Floats  # areas × 2: of the weighted residuals of persons, and of PSUs
    expected: Floats  # areas × 2 × 2: what multiplies each part's variance in those

    @classmethod
    def of(cls, estimator: DirectEstimator) -> "Clustering":
        if estimator.copies:
            each = [astuple(cls.of(copy)) for copy in estimator.copies]
            return cls(*(np.mean(values, 0) for values in zip(*each)))
        sample, crossing = estimator.sample, estimator.sample.crossing
        share = estimator.weights * sample.denominator
        share = share * divide(1, sample.sum(share), 0)[sample.area]
        residual = estimator.scores / (sample.unit or 1)
        psu, psu_square, psu_residual = (np.bincount(crossing.part, v) for v in (share, share**2, residual))
        of_persons, shared, mixed, cubes, squares = (
            np.bincount(crossing.part_area, values, sample.areas)
            for values in (psu_square, psu**2, psu * psu_square, psu**3, psu_residual**2)
        )
        crossed = of_persons - 2 * mixed + of_persons * shared
        expected = [
            [of_persons - 2 * sample.sum(share**3) + of_persons**2, crossed],
            [crossed, shared - 2 * cubes + shared**2],
        ]
        return cls(
            np.column_stack([of_persons, shared]),
            np.column_stack([sample.sum(residual**2), squares]),
            np.moveaxis(np.array(expected), -1, 0),
        )
