"""Statistics of an income distribution, each written as a weighted mean so that every design can serve it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, Integers, divide

Name = Literal["mean", "head_count", "poverty_gap", "gini", "median"]
SHARES, WITH_LINE = ("head_count", "poverty_gap", "gini"), ("head_count", "poverty_gap")


@dataclass(frozen=True)
class Statistic:
    name: Name = "mean"
    line: float = np.nan

    @property
    def adds_up(self) -> bool:
        """Whether a region's figure is the weighted mean of its areas'."""
        return self.name not in ("gini", "median")

    def terms(self, amount: Floats, weight: Floats, area: Integers) -> Floats:
        """Values whose weighted mean in an area is the statistic, and has its sampling variance."""
        if self.name == "head_count":
            return 1.0 * (amount < self.line)
        if self.name == "poverty_gap":
            return (1 - amount / self.line).clip(0)
        if self.name == "mean":
            return amount
        terms, kept = np.zeros(len(amount)), np.flatnonzero(weight > 0)
        order = kept[np.lexsort([amount[kept], area[kept]])]
        for own in np.split(order, np.flatnonzero(np.diff(area[order])) + 1) if len(order) else ():
            terms[own] = (_gini if self.name == "gini" else _median)(
                amount[own], weight[own] / weight[own].sum()
            )
        return terms


MEAN = Statistic()


def _gini(rising: Floats, share: Floats) -> Floats:
    """The mean absolute difference over twice the mean, plus each unit's influence on that."""
    below, theirs = np.cumsum(share), np.cumsum(share * rising)
    mean = theirs[-1]
    distance = rising * (2 * below - 1) + mean - 2 * theirs
    gini = divide(share @ distance, 2 * mean, 0)
    return divide(distance - gini * rising, mean, 0)


def _median(rising: Floats, share: Floats) -> Floats:
    """Woodruff's method: the error of the share below the median, over the density there."""
    below = np.cumsum(share)
    median = rising[np.searchsorted(below, [0.5 - 1e-9, 0.5 + 1e-9])].mean()
    reach = min(0.5, np.sqrt(share @ share))  # two standard errors of that share
    low, high = np.interp([0.5 - reach, 0.5 + reach], below - share / 2, rising)
    side = np.sign(rising - median) / 2
    return median + (side - share @ side) * (high - low) / (2 * reach)
