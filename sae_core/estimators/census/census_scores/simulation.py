"""Simulated censuses. The rank of a household's drawn score says which of the survey's incomes it gets.

A large area is represented by some of its households. Their residuals are spread evenly, but for just so many
random ones that the area's figure varies as that of all its households would.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide, spread
from sae_core.data.survey.statistics import Statistic
from sae_core.estimators.census.census_scores.kernel import ScoreModel

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Representatives:
    """Households of the census, area by area and in the order of their predictions."""

    row: Integers
    area: Integers
    persons: Floats  # that each stands for
    level: Floats  # f
    spread: Floats  # h
    random_share: Floats  # by area

    @classmethod
    def of(
        cls,
        row: Integers,
        area: Integers,
        size: Floats,
        predictions: tuple[Floats, Floats],
        totals: Floats,
        most: int,
    ) -> "Representatives":
        """`totals` has each area's persons and its sum of squared household sizes, in the whole census."""
        order = np.lexsort([size, predictions[1], predictions[0], area])
        chosen, persons, random_share = [], [], np.ones(totals.shape[1])
        for of_area in np.split(order, np.flatnonzero(np.diff(area[order])) + 1):
            whole, squares = totals[:, area[of_area[0]]]
            if len(of_area) > most:  # systematically, in proportion to size
                of_area = of_area[
                    np.searchsorted(
                        np.cumsum(size[of_area]), (np.arange(most) + 0.5) / most * size[of_area].sum()
                    )
                ]
                random_share[area[of_area[0]]] = min(1, most * squares / whole**2)
                persons.append(np.full(most, whole / most))
            else:
                persons.append(size[of_area])
            chosen.append(of_area)
        kept = np.concatenate(chosen)
        return cls(
            row[kept],
            area[kept],
            np.concatenate(persons),
            predictions[0][kept],
            predictions[1][kept],
            random_share,
        )

    @cached_property
    def _chance_of_random(self) -> Floats:
        return self.random_share[self.area].astype(np.float32)

    @cached_property
    def area_level(self) -> Floats:
        """The mean of f, by area."""
        areas = len(self.random_share)
        total = np.bincount(self.area, self.persons * self.level, areas)
        return divide(total, np.bincount(self.area, self.persons, areas), 0)

    def scores(self, model: ScoreModel, level: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Given the areas' effects on both."""
        uniform = _GOLDEN * np.arange(len(self.area)) + rng.random(len(level))[self.area]
        uniform -= np.floor(uniform)
        at_random = np.flatnonzero(rng.random(len(self.area), np.float32) < self._chance_of_random)
        uniform[at_random] = rng.random(len(at_random))
        return model.scores(self.area, (self.level, self.spread), self.area_level, (level, spread), uniform)


@dataclass(frozen=True, eq=False)
class SimulatedCensus:
    """One simulated census, sorted by area and then by income."""

    household: Integers  # among the representatives
    area: Integers
    persons: Floats
    income: Floats
    scale: tuple[Floats, Floats]  # rising scores, and the incomes that they map to

    @classmethod
    def of(
        cls, homes: Representatives, scores: Floats, covered: Mask, rising: Floats, weight: Floats
    ) -> "SimulatedCensus":
        """The `covered` areas together get the distribution of the survey's `rising` incomes."""
        order = np.argsort(scores.astype(np.float32))
        persons = (homes.persons * covered[homes.area])[order]
        rank = (np.cumsum(persons) - persons / 2) / persons.sum()
        last_to_get = np.searchsorted(rank, np.cumsum(weight[:-1]) / weight.sum(), "right")
        income = np.repeat(rising, np.diff(last_to_get, prepend=0, append=len(rank)))
        by_area = np.argsort(homes.area[order].astype(np.min_scalar_type(len(covered))), kind="stable")
        household = order[by_area]
        return cls(household, homes.area, homes.persons[household], income[by_area], (scores[order], income))

    def figures(self, lines: Mapping[Statistic, Floats | float], areas: int) -> dict[Statistic, Floats]:
        """Each statistic by area. `lines` has its poverty line, for everyone or by representative."""
        area, bounds = self.area, np.searchsorted(self.area, np.arange(areas + 1))
        is_present = np.diff(bounds) > 0

        def sums(values: Floats) -> Floats:
            return spread(np.add.reduceat(values, bounds[:-1][is_present]), is_present)

        total = sums(self.persons)
        share = self.persons / total[area]
        below = np.cumsum(share) - (np.cumsum(total > 0) - 1)[area]

        def mean(values: Floats) -> Floats:
            return np.where(total > 0, sums(share * values), np.nan)

        figures = {}
        for statistic, line in lines.items():
            if statistic.name == "gini":
                average = mean(self.income)
                figures[statistic] = divide(mean(self.income * (2 * below - share - 1)), average.clip(0))
            elif statistic.name == "median":
                is_middle = (below >= 0.5 - 1e-9) & (below - share < 0.5 - 1e-9)
                figures[statistic] = mean(is_middle * self.income / share)
            else:
                line = line[self.household] if isinstance(line, np.ndarray) else line
                figures[statistic] = mean(statistic.terms(self.income, share, area, line))
        return figures
