"""The survey's figures for regions, and how their errors go together over regions, periods and series."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.sample import Sample


@dataclass(frozen=True, eq=False)
class PsuTotals:
    """Of the linearised errors of some figures. A PSU has the same row in every period."""

    totals: sparse.csc_array  # PSUs × figures, scaled so that their centred squares sum to the variance
    strata: sparse.csc_array  # PSUs × each period's strata: that scale
    means: sparse.csc_array  # those strata × figures

    @classmethod
    def of(cls, sample: Sample, scores: Sequence[Floats], psus: int) -> "PsuTotals":
        """For one period. The figures are each series' `scores`, region by region."""
        crossing, design, series = sample.crossing, sample.design, len(scores)
        # A lonely PSU is not centred. With a second stage, a PSU that is certain still varies.
        scale = divide(design.size, design.size - 1, 1) * (1 if sample.second_stage else 1 - design.fraction)
        root = np.sqrt(scale)[design.stratum]
        values = np.column_stack(
            [np.bincount(crossing.part, each, len(crossing.part_psu)) for each in scores]
        )
        psu = crossing.part_psu.repeat(series)
        figure = (crossing.part_area[:, None] * series + np.arange(series)).ravel()
        values, stratum, strata = np.nan_to_num(values).ravel(), design.stratum[psu], len(design.size)
        share = divide(design.size > 1, design.size, 0)[stratum]
        return cls(
            sparse.csc_array(
                (root[psu] * values, (sample.lasting[psu], figure)), (psus, sample.areas * series)
            ),
            sparse.csc_array((root, (sample.lasting, design.stratum)), (psus, strata)),
            sparse.csc_array((share * values, (stratum, figure)), (strata, sample.areas * series)),
        )

    @classmethod
    def side_by_side(cls, periods: Sequence["PsuTotals"]) -> "PsuTotals":
        return cls(
            sparse.hstack([period.totals for period in periods], "csc"),
            sparse.hstack([period.strata for period in periods], "csc"),
            sparse.block_diag([period.means for period in periods], "csc"),
        )

    @classmethod
    def uncentred(cls, totals: sparse.csc_array) -> "PsuTotals":
        return cls(totals, sparse.csc_array((totals.shape[0], 0)), sparse.csc_array((0, totals.shape[1])))

    @cached_property
    def _products(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return (self.strata.T @ self.totals).tocsc(), (self.strata.T @ self.strata).tocsc()

    def correlation(self, figures: Integers) -> Floats:
        """Centred totals would not be sparse, so their product is multiplied out."""
        totals, means = self.totals[:, figures], self.means[:, figures]
        with_strata, shared = self._products
        centring = (means.T @ (with_strata[:, figures] - shared @ means / 2)).toarray()
        squares = (totals.T @ totals).toarray()
        covariance = squares - centring - centring.T
        variance = np.diag(covariance)
        sd = np.sqrt(np.where(variance > 1e-9 * np.diag(squares), variance, 0))
        correlation = divide(covariance, np.outer(sd, sd), 0)
        np.fill_diagonal(correlation, 1)
        return correlation


@dataclass(frozen=True, eq=False)
class RegionEstimates:
    """Arrays are regions × periods × series."""

    estimate: Floats
    se: Floats
    freedom: Floats
    errors: PsuTotals  # whose figures go by period, then by region, then by series

    @classmethod
    def of(cls, periods: Iterable[Sequence[Sample]], psus: int, seed: int) -> "RegionEstimates":
        """From each period's samples `by_region`, one for each series."""
        figures, totals = [], []
        for samples in periods:
            estimators = [DirectEstimator(sample) for sample in samples]
            figures.append(
                [
                    (e.estimate, np.sqrt(e.variance(seed)), e.psus_and_degrees_of_freedom()[1])
                    for e in estimators
                ]
            )
            totals.append(PsuTotals.of(samples[0], [estimator.scores for estimator in estimators], psus))
        estimate, se, freedom = np.transpose(figures, (2, 3, 0, 1))
        return cls(estimate, se, freedom, PsuTotals.side_by_side(totals))

    def correlation(self, regions: Sequence[int], periods: Sequence[int]) -> Floats:
        """Between the figures of these regions, each in these periods, for every series."""
        count, length, series = self.se.shape
        places = np.arange(self.se.size).reshape(length, count, series).swapaxes(0, 1)
        return self.errors.correlation(places[np.ix_(regions, periods)].ravel())


def lasting_psus(samples: Sequence[Sample]) -> int:
    return 1 + max(int(sample.lasting.max(initial=0)) for sample in samples)
