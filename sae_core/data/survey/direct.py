"""Direct estimates and their variances for all areas in one pass."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, Mask, divide, mean_of_known
from sae_core.data.survey import imputation
from sae_core.data.survey.calibration import Slopes
from sae_core.data.survey.sample import Sample
from sae_core.data.survey.statistics import quantiles

_ROUNDING = 1e-9
_CANCELLING = 1e-9  # of a variance, what rounding leaves when calibration takes it all


def dense_blocks(matrix: sparse.csr_array) -> Iterator[tuple[slice, Floats]]:
    """Some rows of `Sample.contributions` at a time, as rows × domains × 3."""
    step = max(1, 1_000_000 // matrix.shape[1])
    for start in range(0, matrix.shape[0], step):
        rows = slice(start, min(start + step, matrix.shape[0]))
        yield rows, matrix[rows].toarray().reshape(-1, matrix.shape[1] // 3, 3)


@dataclass(frozen=True, eq=False)
class DirectEstimator:
    """A total or a ratio, with each area's post-strata scaled to their populations (Chung 3.1)."""

    sample: Sample

    @cached_property
    def copies(self) -> list["DirectEstimator"]:
        """One for each imputation, or none if nothing is imputed."""
        return [DirectEstimator(copy) for copy in self.sample.copies()] if self.sample.imputations > 1 else []

    @cached_property
    def between_copies(self) -> Floats:
        """Copies × areas. Their squares add up to what imputing adds to the variance."""
        return imputation.deviations(np.array([copy.estimate for copy in self.copies]))

    @cached_property
    def _strata(self) -> tuple[Integers, int]:
        given = self.sample.post_strata
        return (
            (given.stratum, given.population.shape[1])
            if given
            else (np.broadcast_to(0, self.sample.area.shape), 1)
        )

    @cached_property
    def _domain(self) -> Integers:
        stratum, strata = self._strata
        return self.sample.area * strata + stratum if strata > 1 else self.sample.area

    @cached_property
    def _totals(self) -> Floats:
        sample = self.sample
        return sample.totals(self._domain, sample.areas * self._strata[1]).reshape(sample.areas, -1, 3)

    def _scaled(self, totals: Floats, area: Integers | slice) -> Floats:
        """The areas' totals, from those of their post-strata."""
        if self.sample.post_strata is None:
            return totals[..., 0, :]
        population, full = self.sample.post_strata.population[area][..., None], self._totals[area]
        kept = np.where(
            totals[..., 2:] > _ROUNDING * full[..., 2:], totals, full
        )  # if a replicate has nobody
        return np.where(np.isnan(population), totals, population * divide(kept, kept[..., 2:], 0)).sum(-2)

    def _value(self, totals: Floats, area: Integers | slice = slice(None)) -> Floats:
        outcome, denominator, _ = np.moveaxis(self._scaled(totals, area), -1, 0)
        if self.sample.unit is None:
            return outcome
        empty = np.abs(denominator) <= _ROUNDING * np.abs(self._totals[area][..., 1].sum(-1))
        return self.sample.unit * divide(outcome, np.where(empty, 0, denominator))

    @cached_property
    def sample_size(self) -> Floats:
        sample = self.sample
        return np.ceil(np.bincount(sample.area[sample.counted], minlength=sample.areas) / sample.imputations)

    @cached_property
    def estimate(self) -> Floats:
        if self.copies:
            return mean_of_known(np.array([copy.estimate for copy in self.copies]), 0)
        # A sampled area with nobody from a subgroup has a total of 0, but no mean.
        seen = self._totals[..., 2].sum(1) if self.sample.unit is None else self.sample_size
        estimate, sample = np.where(seen > 0, self._value(self._totals), np.nan), self.sample
        if (
            sample.amount is not None and sample.statistic.name == "median"
        ):  # exact, though it is a mean of terms
            return np.round(estimate, 11 - int(np.log10(np.abs(sample.amount).mean() or 1)))
        return np.where(self.does_not_exist, np.nan, estimate)

    @cached_property
    def does_not_exist(self) -> Mask:
        """The areas with no Gini coefficient, because their incomes do not add up to more than 0."""
        sample = self.sample
        if sample.amount is None or sample.statistic.name != "gini":
            return np.zeros(sample.areas, bool)
        return (self.sample_size > 0) & (sample.sum(self.weights * sample.denominator * sample.amount) <= 0)

    @cached_property
    def denominator(self) -> Floats:
        """The estimated size of the population that each area's figure refers to."""
        return self._scaled(self._totals, slice(None))[:, 1]

    @property
    def weights(self) -> Floats:
        """After post-stratification."""
        if self.sample.post_strata is None:
            return self.sample.weight
        growth = divide(self.sample.post_strata.population, self._totals[..., 2], 0)
        return self.sample.weight * np.nan_to_num(growth, nan=1).ravel()[self._domain]

    @cached_property
    def _linear(self) -> tuple[Floats, Floats]:
        """Each person's residual, and the factor that makes it a part of the estimate's error."""
        sample = self.sample
        if sample.unit is None:
            return sample.outcome, np.ones(sample.areas)
        ratio = np.nan_to_num(self.estimate / sample.unit)
        return sample.outcome - ratio[sample.area] * sample.denominator, divide(
            sample.unit, self.denominator, 0
        )

    @cached_property
    def scores(self) -> Floats:
        """The linearised variable: its total has the estimate's variance."""
        sample, (residual, factor) = self.sample, self._linear
        if sample.post_strata is not None:
            population, weight = sample.post_strata.population.ravel(), self._totals[..., 2].ravel()
            mean = divide(np.bincount(self._domain, sample.weight * residual, len(weight)), weight, 0)
            scaled = divide(population, weight, 0)[self._domain] * (residual - mean[self._domain])
            residual = np.where(np.isnan(population)[self._domain], residual, scaled)
        return sample.weight * residual * factor[sample.area]

    @cached_property
    def part_totals(self) -> Floats:
        """Of the scores, in each area's part of each PSU."""
        return self.sample.crossing.totals(self.scores)

    @cached_property
    def slopes(self) -> Slopes:
        """Of each area's scores on the classes to which the weights are calibrated."""
        sample = self.sample
        assert sample.calibration and sample.classes is not None
        return sample.calibration.slopes(
            np.nan_to_num(self.scores), sample.area, sample.areas, sample.classes
        )

    def variance(self, seed: int) -> Floats:
        """Missing where it is zero to rounding, unless the figure is known exactly."""
        sample = self.sample
        if self.copies:
            return imputation.variance(
                np.array([copy.variance(seed) for copy in self.copies]), self.between_copies
            )
        variance = (self._first_stage(seed) + self._second_stage() + self._of_relative_line()).clip(0)
        signed = sample.outcome.min(initial=0) < 0
        size = sample.sum(sample.weight * np.abs(sample.outcome)) if signed else self._totals[..., 0].sum(1)
        least = (_ROUNDING * size * self._linear[1]) ** 2
        usable, exact = variance > least, sample.enumerated()
        if sample.calibration:
            # The other areas' residuals would give a trace of variance to one that shows none of its own.
            plain = sample.crossing.variance(self.part_totals)
            if sample.variance_method != "replicates":
                plain = sample.crossing.with_lonely_strata(plain, self.part_totals)
                usable &= (plain > least) | (sample.second_stage is not None)
            usable &= variance > _CANCELLING * plain
            if sample.unit is None and np.array_equal(sample.outcome, sample.denominator):
                exact = exact | (~usable & (plain > least))  # a head count that the weights were scaled to
        return np.where(exact, 0, np.where(usable, variance, np.nan)) + 0 * self.estimate

    def _first_stage(self, seed: int) -> Floats:
        sample, crossing = self.sample, self.sample.crossing
        known = sample.calibration and sample.calibration.first_stage
        if sample.variance_method in ("linearization", "jackknife"):
            if sample.variance_method == "jackknife":
                variance, parts = self._jackknife()
            else:
                variance, parts = crossing.variance(self.part_totals), self.part_totals
            if known:
                variance = variance + known.change_of_variance(crossing, parts, self.slopes)
        else:
            squares, valid = np.zeros((2, sample.areas))
            for block in self.deviations(seed, sample.bootstrap_replicates, vary_lonely=False):
                squares, valid = squares + np.nansum(block**2, 0), valid + np.isfinite(block).sum(0)
            variance = squares * divide(len(sample.scales(sample.bootstrap_replicates)), valid)
        if sample.variance_method == "replicates" or not sample.design.lonely.any():
            return variance
        if known and sample.design.lonely_rule == "adjust":
            return variance + known.lonely_variance(crossing, self.part_totals, self.slopes)
        return crossing.with_lonely_strata(variance, self.part_totals)

    def _second_stage(self) -> Floats | float:
        sample, units = self.sample, self.sample.second_stage
        if units is None or sample.variance_method == "replicates":
            return 0.0
        sampled = sample.design.fraction[sample.design.stratum[sample.design.psu]]
        parts = units.totals(np.sqrt(sampled) * self.scores)
        if not sample.calibration:
            return units.variance(parts)
        return units.variance(parts) + sample.calibration.second_stage.change_of_variance(
            units, parts, self.slopes
        )

    def _of_relative_line(self) -> Floats | float:
        """What the error of a line that comes from the same survey adds (Deville 1999)."""
        sample, crossing, design = self.sample, self.sample.crossing, self.sample.design
        if (
            sample.line is None
            or sample.line.score is None
            or sample.amount is None
            or not sample.counted.any()
        ):
            return 0.0
        slopes = sample.line.slopes(sample.statistic, sample.amount, sample.counted)
        slope = sample.sum(self.weights * sample.denominator * slopes) * self._linear[1]
        scores, known = sample.weight * sample.line.score, sample.calibration
        of_psus = np.bincount(design.psu, scores, len(design.stratum))
        if known and sample.classes is not None:
            each, whole = np.arange(len(of_psus)), known.slopes(scores, 0 * sample.area, 1, sample.classes)
            of_psus = of_psus - known.first_stage.fitted(0 * each, each, whole)
        apart = (
            of_psus
            - divide(np.bincount(design.stratum, of_psus, len(design.size)), design.size, 0)[design.stratum]
        )
        scaled = design.scale[design.stratum] * apart
        covariance = np.bincount(
            crossing.part_area, self.part_totals * scaled[crossing.part_psu], sample.areas
        )
        if known:
            covariance = covariance - self.slopes @ (known.first_stage.of_units.T @ scaled)
        return slope**2 * (scaled @ apart) + 2 * slope * covariance

    def median_limits(self, multiplier: Floats) -> Floats:
        """Woodruff's, as 2 × areas: the incomes at the limits of the share below the median."""
        if self.copies:
            apart = np.mean([copy.median_limits(multiplier) - copy.estimate for copy in self.copies], 0)
            reach = np.sqrt(apart**2 + multiplier**2 * (self.between_copies**2).sum(0))
            return self.estimate + [[-1], [1]] * reach
        sample, limits = self.sample, np.full((2, self.sample.areas), np.nan)
        assert sample.amount is not None
        weight, kept = self.weights * sample.denominator, np.flatnonzero(sample.counted)
        kish = divide(sample.sum(weight**2), sample.sum(weight) ** 2)
        # The share's variance is that of a fair coin, times what clustering does to the median's.
        effect = np.nan_to_num(
            divide(sample.crossing.variance(self.part_totals), sample.sum(self.scores**2)), nan=1
        )
        reach = multiplier * np.sqrt(0.25 * kish * effect.clip(1))
        order = kept[np.lexsort([sample.amount[kept], sample.area[kept]])]
        for in_area in np.split(order, np.flatnonzero(np.diff(sample.area[order])) + 1) if len(order) else ():
            area, share = sample.area[in_area[0]], weight[in_area] / weight[in_area].sum()
            limits[:, area] = quantiles(sample.amount[in_area], share, 0.5 + reach[area] * np.array([-1, 1]))
        return limits

    def deviations(self, seed: int, wanted: int, vary_lonely: bool = True) -> Iterator[Floats]:
        """Replicates less the estimate, in blocks, scaled so that their squares sum to the variance."""
        shape, scales = self._totals.shape, np.sqrt(self.sample.scales(wanted))
        for totals, drift in self.sample.replicate_totals(
            self._domain, shape[0] * shape[1], seed, wanted, vary_lonely
        ):
            scale, scales = np.split(scales, [len(totals)])
            apart = self._value(totals.reshape(-1, *shape)) - self.estimate
            yield scale[:, None] * (apart if drift is None else apart - (self.slopes @ drift.T).T)

    def _jackknife(self) -> tuple[Floats, Floats]:
        """Delete one PSU. A stratum's PSUs outside an area all move it alike, so one stands for all.

        Beside the variance is what each part adds to the estimate, as its deletion shows.
        """
        sample, crossing = self.sample, self.sample.crossing
        size = sample.design.size[crossing.layer_stratum]
        growth = divide(size, size - 1, 1)[:, None, None]
        if sample.post_strata:
            parts = sample.contributions(*self._strata, crossing.part, sample.weight)
        else:  # the same, without sorting the persons
            parts = sparse.csr_array(sample.totals(crossing.part, len(crossing.part_layer)))
        each = np.arange(parts.shape[0])
        layers = sparse.csr_array((np.ones(len(each)), (crossing.part_layer, each))) @ parts

        def apart(layer: Integers, deleted: Floats | float) -> Floats:
            area, of_layer = crossing.layer_area[layer], layers[layer].toarray().reshape(len(layer), -1, 3)
            totals = self._totals[area] - of_layer + growth[layer] * (of_layer - deleted)
            return np.nan_to_num(self._value(totals, area) - self.estimate[area])

        inside = np.concatenate(
            [apart(crossing.part_layer[rows], block) for rows, block in dense_blocks(parts)]
        )
        outside = np.concatenate([apart(np.r_[rows], 0.0) for rows, _ in dense_blocks(layers)])
        by_layer = np.bincount(crossing.part_layer, inside**2) + crossing.absent * outside**2
        kept, layer = (size - 1) / size, crossing.part_layer
        variance = crossing.by_area((1 - sample.design.fraction[crossing.layer_stratum]) * kept * by_layer)
        return variance, kept[layer] * (outside[layer] - inside)

    def random_sample_variance(self) -> Floats:
        """What the variance would be if each area had a simple random sample of the same size."""
        if self.copies:
            return np.mean([copy.random_sample_variance() for copy in self.copies], 0)
        sample, (residual, factor) = self.sample, self._linear
        total, size = self._totals[..., 2].sum(1), sample.sum(sample.weight > 0)
        weighted = sample.weight * residual
        squares = sample.sum(weighted * residual) - divide(sample.sum(weighted) ** 2, total, 0)
        people = self._scaled(self._totals, slice(None))[:, 2]
        return (factor * people) ** 2 * divide(squares.clip(0), total * (size - 1))

    def variance_factor(self) -> float:
        """What calibration and imputation do to the variance that each copy's scores show, over all areas."""
        sample = self.sample
        if not (sample.calibration or self.copies):
            return 1.0
        linear = replace(sample, variance_method="linearization", line=None)
        plain = [DirectEstimator(replace(copy, calibration=None)).variance(0) for copy in linear.copies()]
        before, after = np.mean(plain, 0), DirectEstimator(linear).variance(0)
        weight = np.where((before > 0) & (after > 0), self.sample_size**2, 0)
        return float(divide(weight @ np.nan_to_num(after), weight @ np.nan_to_num(before), 1))

    def psus_and_degrees_of_freedom(self, variance: Floats) -> tuple[Floats, Floats]:
        sample = self.sample
        psus, strata = sample.crossing.counts(sample.counted)
        freedom = psus - strata
        if sample.second_stage:  # a PSU that was taken for certain is a stratum for its units
            certain = sample.design.fraction[sample.design.stratum[sample.design.psu]] == 1
            stages = ((sample.crossing, ~certain), (sample.second_stage, certain))
            freedom = np.sum([np.subtract(*stage.counts(sample.counted & rows)) for stage, rows in stages], 0)
        most = len(self.sample.replicate_weights) - 1 if self.sample.replicate_weights else np.inf
        freedom = np.where(psus > 0, np.clip(freedom, 1, most), np.nan)
        return psus, imputation.freedom(freedom, variance, self.between_copies) if self.copies else freedom


def with_statistic(sample: Sample) -> Sample:
    """With the outcome worked out for these persons and areas. A median depends on who else is there."""
    if sample.amount is None:
        return sample
    weight = DirectEstimator(sample).weights * sample.denominator
    domain = sample.area
    if sample.imputations > 1:
        domain = domain + sample.areas * np.arange(sample.imputations).repeat(
            len(domain) // sample.imputations
        )
    terms = sample.statistic.terms(sample.amount, weight, domain, sample.line.value if sample.line else None)
    return replace(sample, outcome=sample.denominator * terms)
