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
    # With calibrated weights the classes' totals are further columns, and this makes residuals of them all.
    residuals: sparse.csc_array  # columns × figures

    @classmethod
    def of(cls, estimators: Sequence[DirectEstimator], psus: int) -> "PsuTotals":
        """For one period. The figures are each series', region by region."""
        sample, series = estimators[0].sample, len(estimators)
        crossing, design, figures = sample.crossing, sample.design, sample.areas * series
        # A lonely PSU is not centred. With a second stage, a PSU that is certain still varies.
        scale = divide(design.size, design.size - 1, 1) * (1 if sample.second_stage else 1 - design.fraction)
        root = np.sqrt(scale)[design.stratum]
        values = np.nan_to_num(np.column_stack([estimator.part_totals for estimator in estimators])).ravel()
        psu = crossing.part_psu.repeat(series)
        figure = (crossing.part_area[:, None] * series + np.arange(series)).ravel()
        residuals = sparse.eye_array(figures, format="csc")
        if sample.calibration:
            classes = sample.calibration.first_stage.of_units.tocoo()
            values, psu = np.append(values, classes.data), np.append(psu, classes.row)
            figure = np.append(figure, figures + classes.col)
            slopes = sparse.vstack([sparse.csr_array(estimator.slopes) for estimator in estimators], "csr")
            by_region = np.arange(figures).reshape(series, -1).T.ravel()
            residuals = sparse.vstack([residuals, -slopes[by_region].T], "csc")
        stratum, strata, columns = design.stratum[psu], len(design.size), residuals.shape[0]
        share = divide(design.size > 1, design.size, 0)[stratum]
        return cls(
            sparse.csc_array((root[psu] * values, (sample.lasting[psu], figure)), (psus, columns)),
            sparse.csc_array((root, (sample.lasting, design.stratum)), (psus, strata)),
            sparse.csc_array((share * values, (stratum, figure)), (strata, columns)),
            residuals,
        )

    @classmethod
    def side_by_side(cls, periods: Sequence["PsuTotals"]) -> "PsuTotals":
        return cls(
            sparse.hstack([period.totals for period in periods], "csc"),
            sparse.hstack([period.strata for period in periods], "csc"),
            sparse.block_diag([period.means for period in periods], "csc"),
            sparse.block_diag([period.residuals for period in periods], "csc"),
        )

    @classmethod
    def uncentred(cls, totals: sparse.csc_array) -> "PsuTotals":
        units, figures = totals.shape
        none = sparse.csc_array((units, 0)), sparse.csc_array((0, figures))
        return cls(totals, *none, sparse.eye_array(figures, format="csc"))

    @cached_property
    def _products(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return (self.strata.T @ self.totals).tocsc(), (self.strata.T @ self.strata).tocsc()

    def covariance(self, figures: Integers) -> Floats:
        """Centred totals would not be sparse, so their product is multiplied out."""
        chosen, (with_strata, shared) = self.residuals[:, figures], self._products
        totals, means = self.totals @ chosen, self.means @ chosen
        centring = (means.T @ (with_strata @ chosen - shared @ means / 2)).toarray()
        if totals.nnz > np.prod(totals.shape) / 4:  # as residuals are
            squares = (dense := totals.toarray()).T @ dense
        else:
            squares = (totals.T @ totals).toarray()
        covariance = squares - centring - centring.T
        varies = np.diag(covariance) > 1e-9 * np.diag(squares)
        return covariance * np.outer(varies, varies)


@dataclass(frozen=True, eq=False)
class RegionEstimates:
    """Arrays are regions × periods × series."""

    estimate: Floats
    se: Floats
    freedom: Floats
    # One for each imputed copy. The figures go by period, then by region, then by series.
    errors: Sequence[PsuTotals]
    between_copies: Floats | None = None  # copies × those figures

    @classmethod
    def of(cls, periods: Iterable[Sequence[Sample]], psus: int, seed: int) -> "RegionEstimates":
        """From each period's samples `by_region`, one for each series."""
        figures, totals, between = [], [], []
        for samples in periods:
            estimators = [DirectEstimator(sample) for sample in samples]
            variances = [estimator.variance(seed) for estimator in estimators]
            figures.append(
                [
                    (e.estimate, np.sqrt(v), e.psus_and_degrees_of_freedom(v)[1])
                    for e, v in zip(estimators, variances)
                ]
            )
            totals.append([PsuTotals.of(copy, psus) for copy in zip(*(e.copies or [e] for e in estimators))])
            if copies := len(estimators[0].copies):
                between.append(np.stack([e.between_copies for e in estimators], -1).reshape(copies, -1))
        estimate, se, freedom = np.transpose(figures, (2, 3, 0, 1))
        errors = [PsuTotals.side_by_side(copy) for copy in zip(*totals)]
        return cls(estimate, se, freedom, errors, np.nan_to_num(np.hstack(between)) if between else None)

    def correlation(self, regions: Sequence[int], periods: Sequence[int]) -> Floats:
        """Between the figures of these regions, each in these periods, for every series."""
        count, length, series = self.se.shape
        places = np.arange(self.se.size).reshape(length, count, series).swapaxes(0, 1)
        figures = places[np.ix_(regions, periods)].ravel()
        covariance = np.mean([copy.covariance(figures) for copy in self.errors], 0)
        if self.between_copies is not None:
            covariance += self.between_copies[:, figures].T @ self.between_copies[:, figures]
        sd = np.sqrt(np.diag(covariance))
        correlation = divide(covariance, np.outer(sd, sd), 0)
        np.fill_diagonal(correlation, 1)
        return correlation


def lasting_psus(samples: Sequence[Sample]) -> int:
    return 1 + max(int(sample.lasting.max(initial=0)) for sample in samples)
