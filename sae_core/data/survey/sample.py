"""The person records of one period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Literal

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, Mask, divide
from sae_core.data.survey.calibration import Calibration
from sae_core.data.survey.design import Bootstrap, Crossing, SampleDesign
from sae_core.data.survey.packing import may_be_packed, packed
from sae_core.data.survey.statistics import MEAN, Line, Statistic

VarianceMethod = Literal["linearization", "jackknife", "bootstrap", "replicates"]
_BLOCK = 4_000_000  # numbers held at once, however many replicates there are
_FEW_RECORDS, _SHARE_OF_RECORDS = 4, 0.25
_ONE_RECORD = 1.1  # the effective size when one record has about 95% of the weight


@dataclass(frozen=True, eq=False)
class PostStrata:
    stratum: Integers  # of each person, within the area
    population: Floats  # areas × post-strata; missing for an area that is left as it is


@may_be_packed("outcome", "denominator")
@dataclass(frozen=True, eq=False)
class Sample:
    """A person with no outcome has weight 0, and so still counts in the design."""

    crossing: Crossing  # of the design with the areas, which all series share
    area: Integers
    weight: Floats
    outcome: Floats
    denominator: Floats
    unit: float | None  # what a ratio is multiplied by; None for totals
    record: Integers  # each person's row in the table
    cell: Integers  # -1 if unknown
    frequency: Floats  # how often each person counts in a model that ignores the weights
    lasting: Integers  # a number for each PSU that is the same in every period
    post_strata: PostStrata | None = None
    variance_method: VarianceMethod = "linearization"
    bootstrap: Bootstrap = "rao_wu"
    bootstrap_replicates: int = 500
    replicate_weights: tuple[Floats, ...] = ()
    replicate_scales: Floats | None = None
    second_stage: Crossing | None = None  # its "strata" are the PSUs
    # With an income or the like: it, and what is asked of it. The denominator is then the household's size.
    amount: Floats | None = None
    statistic: Statistic = MEAN
    line: Line | None = None  # unless the statistic has one for everyone
    calibration: Calibration | None = None
    classes: Integers | None = None  # of the calibration, as margins × persons
    # Imputed copies stand one after the other, in equal numbers, and share each record's weight.
    imputations: int = 1

    @property
    def design(self) -> SampleDesign:
        return self.crossing.design

    @property
    def areas(self) -> int:
        return self.crossing.areas

    @cached_property
    def counted(self) -> Mask:
        """The persons whom the estimate describes."""
        return (self.weight > 0) & (self.denominator != 0)

    def take(self, rows: slice | Mask, factor: Floats | float) -> "Sample":
        """These persons, with a factor on their weights. The design is still that of all."""
        by_person = ("area", "outcome", "denominator", "record", "cell", "frequency")
        strata = self.post_strata
        return replace(
            self,
            weight=self.weight[rows] * factor,
            replicate_weights=tuple(weights[rows] * factor for weights in self.replicate_weights),
            amount=None if self.amount is None else self.amount[rows],
            line=self.line and self.line.take(rows),
            classes=None if self.classes is None else self.classes[:, rows],
            post_strata=strata and replace(strata, stratum=strata.stratum[rows]),
            **{name: getattr(self, name)[rows] for name in by_person},
        )

    def copies(self) -> Iterator["Sample"]:
        """Each imputation as a survey of its own."""
        if self.imputations == 1:
            yield self
            return
        for rows in blocks_of_copies(len(self.area), self.imputations):
            second = self.second_stage and self.second_stage.take(rows)
            copy = self.take(rows, self.imputations)
            yield replace(copy, crossing=self.crossing.take(rows), second_stage=second, imputations=1)

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.area, values, self.areas)

    def totals(self, domain: Integers, domains: int) -> Floats:
        """Weighted totals of the outcome, the denominator and 1, as domains × 3. Domain -1 is left out."""
        if domain.min(initial=0) < 0:
            return self.totals(domain + 1, domains + 1)[1:]
        totals = [np.bincount(domain, self.weight * y, domains) for y in (self.outcome, self.denominator)]
        return np.column_stack([*totals, np.bincount(domain, self.weight, domains)])

    def contributions(
        self, domain: Integers, domains: int, unit: Integers, weight: Floats | float, units: int = 0
    ) -> sparse.csr_array:
        """What each `unit`, such as a PSU, adds to `totals`: units × (domains · 3)."""
        kept = np.flatnonzero((domain >= 0) & (self.frequency > 0))
        values = (np.column_stack([self.outcome, self.denominator, np.ones(len(unit))]).T * weight)[:, kept]
        places = np.tile(unit[kept], 3), (3 * domain[kept] + np.arange(3)[:, None]).ravel()
        return sparse.csr_array((values.ravel(), places), shape=(units or unit.max() + 1, 3 * domains))

    def with_outcome(
        self, outcome: Floats, denominator: Floats, unit: float | None, unanswered: Mask
    ) -> "Sample":
        sample = replace(self, outcome=outcome, denominator=denominator, unit=unit)
        if not unanswered.any():
            return sample
        return replace(sample, weight=self.weight * ~unanswered, frequency=self.frequency & ~unanswered)

    def compact(self) -> "Sample":
        return replace(self, outcome=packed(self.outcome), denominator=packed(self.denominator))

    def enumerated(self) -> Mask:
        """The areas in which everyone was surveyed and answered."""
        if not (self.design.fraction == 1).any():
            return np.zeros(self.areas, bool)
        certain = np.abs(self.weight * self.imputations - 1) < 1e-6
        for design in (stage.design for stage in (self.crossing, self.second_stage) if stage):
            certain &= design.fraction[design.stratum[design.psu]] == 1
        return (self.sum(certain) > 0) & (self.sum(~certain) == 0)

    def dominated(self) -> Mask:
        """The areas where one record or very few carry most of the weight, though there are many more.

        Kish's effective size (Σw)²/Σw² is about the number of records that carry the weight. An area
        that merely has few records is not dominated: its standard error shows that.
        """
        weight = self.weight.clip(0) * (self.denominator != 0)  # `counted` would stay, for every series
        records = self.sum(weight > 0) / self.imputations
        effective = divide(self.sum(weight) ** 2, self.sum(weight**2)) / self.imputations
        few_of_many = (effective < _FEW_RECORDS) & (effective < _SHARE_OF_RECORDS * records)
        return few_of_many | ((effective < _ONE_RECORD) & (records > 2))

    def scales(self, wanted: int) -> Floats:
        """What multiplies the squared deviation of each replicate. Supplied weights settle their number."""
        if self.replicate_weights and self.replicate_scales is not None:
            return self.replicate_scales
        return np.full(wanted, 1 / wanted)

    def replicate_totals(
        self, domain: Integers, domains: int, seed: int, wanted: int, vary_lonely: bool = True
    ) -> Iterator[tuple[Floats, Floats | None]]:
        """`totals` under supplied or bootstrap weights, in blocks of replicates × domains × 3.

        Beside each block is how far those weights stray from any calibration, as replicates × classes.
        """
        rng, supplied = np.random.default_rng(seed), self.replicate_weights
        unit, weight = (np.arange(len(domain)), 1.0) if supplied else (self.design.psu, self.weight)
        matrix = self.contributions(
            domain, domains, unit, weight, 0 if supplied else len(self.design.stratum)
        ).T.tocsr()
        replicates, step = len(self.scales(wanted)), max(1, _BLOCK // max(matrix.shape))
        drawn = self.design.bootstrap(rng, self.bootstrap, vary_lonely)
        for start in range(0, replicates, step):
            block = supplied[start : start + step] or list(islice(drawn, min(step, replicates - start)))
            weights, drift = np.column_stack(block), None
            if known := self.calibration:
                drift = known.supplied_drift[start : start + step] if supplied else known.drift(weights)
            yield (matrix @ weights).T.reshape(-1, domains, 3), drift

    def replicate(self, number: int, seed: int) -> "Sample":
        """The persons under one replicate's weights. Periods with the same PSUs get the same factors."""
        if self.replicate_weights:
            factors = divide(self.replicate_weights[number].clip(0), self.weight, 0)
        else:
            rng = np.random.default_rng([seed, number])
            factors = next(self.design.bootstrap(rng, self.bootstrap, True))[self.design.psu]
        weight = self.recalibrated(self.weight * factors, slice(None))
        return replace(self, weight=weight, frequency=self.frequency * factors)

    def recalibrated(self, weight: Floats, rows: slice | Mask) -> Floats:
        """Other weights for some `rows`, which meet the totals that the whole sample's do."""
        if not self.calibration or self.classes is None:
            return weight
        totals = self.calibration.totals(self.weight, self.classes)
        return self.calibration.raked(weight, self.classes[:, rows], totals)


def blocks_of_copies(rows: int, imputations: int) -> list[slice]:
    size = rows // imputations
    return [slice(copy * size, (copy + 1) * size) for copy in range(imputations)]
