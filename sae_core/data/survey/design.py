"""Strata and primary sampling units, and the variance of a total under that design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, divide, number_pairs

LonelyRule = Literal["adjust", "certainty", "average", "fail"]
Bootstrap = Literal["rao_wu", "mccarthy_snowden"]


@dataclass(frozen=True, eq=False)
class SampleDesign:
    psu: Integers  # of each person
    stratum: Integers  # of each PSU, in ascending order
    fraction: Floats  # the share of each stratum's PSUs that was sampled; 0 if unknown
    lonely_rule: LonelyRule = "adjust"

    @cached_property
    def size(self) -> Integers:
        """The number of PSUs in each stratum."""
        return np.bincount(self.stratum, minlength=len(self.fraction))

    @cached_property
    def lonely(self) -> Mask:
        return (self.size == 1) & (self.fraction < 1)

    @cached_property
    def scale(self) -> Floats:
        """What multiplies each stratum's sum of squares."""
        return (1 - self.fraction) * divide(self.size, self.size - 1, 0)

    def bootstrap(self, rng: np.random.Generator, kind: Bootstrap, vary_lonely: bool) -> Iterator[Floats]:
        """Replicate after replicate, the factor on the weights of each PSU."""
        size, unsampled = self.size, 1 - self.fraction
        draws = np.maximum(size - 1, 0)
        if kind == "mccarthy_snowden":
            draws = np.minimum(np.round(divide(draws, unsampled, 0)), 20 * size).astype(int)
        first_psu, psus = np.repeat(np.cumsum(size) - size, draws), np.repeat(size, draws)
        # Rao and Wu's rescaling. It is 1 for McCarthy and Snowden's number of draws, but for rounding.
        rescaling = np.sqrt(unsampled * divide(draws, size - 1, 0))[self.stratum]
        per_draw, alone = divide(size, draws, 0)[self.stratum], self.lonely[self.stratum]
        while True:
            chosen = first_psu + (rng.random(len(psus)) * psus).astype(int)
            factors = 1 + rescaling * (np.bincount(chosen, minlength=len(self.stratum)) * per_draw - 1)
            if vary_lonely and self.lonely_rule != "certainty":
                factors[alone] = rng.choice([0.0, 2.0], alone.sum())
            yield factors


@dataclass(frozen=True, eq=False)
class Crossing:
    """The parts into which areas cut the PSUs and the strata. Only parts that hold someone are kept."""

    design: SampleDesign
    areas: int
    part: Integers  # of each person: one area's share of one PSU
    part_psu: Integers
    part_layer: Integers  # a layer is one area's share of one stratum
    layer_area: Integers
    layer_stratum: Integers

    @classmethod
    def of(cls, design: SampleDesign, area: Integers, areas: int) -> "Crossing":
        part, part_area, part_psu = number_pairs(area, design.psu)
        part_layer, layers = pd.factorize(design.stratum[part_psu].astype(np.int64) * areas + part_area)
        layer_stratum, layer_area = np.divmod(layers, areas)
        return cls(design, areas, part, part_psu, part_layer, layer_area, layer_stratum)

    def take(self, persons: slice) -> "Crossing":
        """Some persons, among whom every part occurs."""
        return replace(
            self, design=replace(self.design, psu=self.design.psu[persons]), part=self.part[persons]
        )

    @cached_property
    def part_area(self) -> Integers:
        return self.layer_area[self.part_layer]

    @cached_property
    def absent(self) -> Integers:
        """For each layer, the PSUs of the stratum that hold nobody from the area."""
        return self.design.size[self.layer_stratum] - np.bincount(self.part_layer)

    def by_area(self, layers: Floats) -> Floats:
        return np.bincount(self.layer_area, layers, self.areas)

    def counts(self, persons: Mask) -> tuple[Floats, Floats]:
        """The number of PSUs and of strata in which each area has any of these persons."""
        psus = np.bincount(
            self.part_layer, np.bincount(self.part[persons], minlength=len(self.part_layer)) > 0
        )
        return self.by_area(psus), self.by_area(psus > 0)

    def totals(self, scores: Floats) -> Floats:
        """Of each part."""
        return np.bincount(self.part, scores, len(self.part_psu))

    def variance(self, totals: Floats) -> Floats:
        """Of each area's sum of its parts' `totals`, from the strata with more than one PSU."""
        mean = np.bincount(self.part_layer, totals) / self.design.size[self.layer_stratum]
        squares = np.bincount(self.part_layer, (totals - mean[self.part_layer]) ** 2) + self.absent * mean**2
        return self.by_area(self.design.scale[self.layer_stratum] * squares)

    def with_lonely_strata(self, variance: Floats, parts: Floats) -> Floats:
        """Add what the strata with one PSU contribute, whichever way `variance` was found."""
        design, lonely = self.design, self.design.lonely[self.layer_stratum]
        if not lonely.any() or design.lonely_rule == "certainty":
            return variance
        if design.lonely_rule == "average":
            return variance * divide(self.by_area(np.ones(len(lonely))), self.by_area(~lonely))
        totals = np.bincount(self.part_layer, parts)
        mean = divide(self.by_area(totals), self.by_area(design.size[self.layer_stratum]))
        squares = (1 - design.fraction[self.layer_stratum]) * (totals - mean[self.layer_area]) ** 2
        return variance + self.by_area(lonely * squares)
