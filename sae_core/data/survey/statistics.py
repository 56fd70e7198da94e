"""Statistics of an income distribution, each written as a weighted mean so that every design can serve it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide

Name = Literal["mean", "head_count", "poverty_gap", "gini", "median"]
SHARES, WITH_LINE = ("head_count", "poverty_gap", "gini"), ("head_count", "poverty_gap")


@dataclass(frozen=True)
class Statistic:
    name: Name = "mean"
    line: float = 0.0  # one for everyone
    line_column: str = ""  # or each household's own
    line_share: float = 0.0  # or this share of the national median

    @property
    def adds_up(self) -> bool:
        """Whether a region's figure is the weighted mean of its areas'."""
        return self.name not in ("gini", "median")

    def terms(
        self, amount: Floats, weight: Floats, area: Integers, line: Floats | float | None = None
    ) -> Floats:
        """Values whose weighted mean in an area is the statistic, and has its sampling variance."""
        line = self.line if line is None else line
        if self.name == "head_count":
            return 1.0 * (amount < line)
        if self.name == "poverty_gap":
            return (1 - amount / line).clip(0)
        if self.name == "mean":
            return amount
        terms, kept = np.zeros(len(amount)), np.flatnonzero(weight > 0)
        order = kept[np.lexsort([amount[kept], area[kept]])]
        for in_area in np.split(order, np.flatnonzero(np.diff(area[order])) + 1) if len(order) else ():
            terms[in_area] = (_gini if self.name == "gini" else _median)(
                amount[in_area], weight[in_area] / weight[in_area].sum()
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
    side -= share @ side
    if (rising == median).sum() > 2:  # those in a heap vary from sample to sample as much as the others
        side *= divide(0.5, np.sqrt(share @ side**2), 0)
        low, high = quantiles(rising, share, np.array([0.5 - reach, 0.5 + reach]))
    return median + side * (high - low) / (2 * reach)


def quantiles(rising: Floats, share: Floats, levels: Floats) -> Floats:
    """Values that occur, so that a heap stays a heap."""
    return rising[np.searchsorted(np.cumsum(share), levels).clip(max=len(rising) - 1)]


@dataclass(frozen=True, eq=False)
class Line:
    """A poverty line for each person of a sample."""

    value: Floats
    score: Floats | None = None  # of a relative line: what each person's weight times this adds to its error

    @classmethod
    def relative(cls, share: float, amount: Floats, size: Floats, weight: Floats) -> "Line":
        """From everyone in the survey, whomever the figure is about."""
        persons = weight * size
        terms = Statistic("median").terms(amount, persons, np.zeros(len(amount), int))
        median = float(f"{np.average(terms, weights=persons):.12g}") if persons.any() else np.nan
        score = share * size * (terms - median) / max(persons.sum(), 1e-300)
        return cls(np.full(len(amount), share * median), np.where(persons > 0, score, 0))

    @classmethod
    def of_copies(cls, lines: Sequence["Line"]) -> "Line":
        """From the relative line of each imputed copy, under its full weights."""
        scores = [line.score for line in lines if line.score is not None]
        return cls(np.concatenate([line.value for line in lines]), np.concatenate(scores))

    def take(self, kept: slice | Mask) -> "Line":
        return Line(self.value[kept], None if self.score is None else self.score[kept])

    def slopes(self, statistic: Statistic, amount: Floats, counted: Mask) -> Floats:
        """How each person's term grows with the line. A head count's step is smoothed by a normal kernel."""
        if statistic.name == "poverty_gap":
            return (amount < self.value) * amount / self.value**2
        width = 0.79 * np.subtract(*np.quantile(amount[counted], [0.75, 0.25])) * counted.sum() ** -0.2
        return divide(
            np.exp(-(divide(amount - self.value, width, 0) ** 2) / 2), width * np.sqrt(2 * np.pi), 0
        )
