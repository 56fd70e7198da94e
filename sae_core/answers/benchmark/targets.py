"""The figures that a benchmark sets, and which of them the raking must meet."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats, divide
from sae_core.data.areas.series import Series
from sae_core.data.areas.tabulation import Formula


@dataclass(frozen=True, eq=False)
class Target:
    formula: Formula
    figure: Floats  # regions × periods
    people: Floats | None = None  # for a count that is the survey's share of a known population: its parts
    is_scaled: bool = False  # whether that differs from the survey's own count

    def gaps(self, published: Floats) -> Floats:
        """As shares of the figure."""
        return np.nan_to_num(np.abs(divide(published - self.figure, self.figure, 0)))


def independent(targets: Mapping[Series, Target], fixed: Floats | None) -> dict[Series, Target]:
    """Without those that follow from the others and from the `fixed` populations.

    The narrowest come first, then counts, then the smallest. So where the figures do not quite agree, the
    largest gives way, which it does by the smallest share.
    """

    def order(series: Series) -> tuple[int, bool, float]:
        target = targets[series]
        return -len(series.columns), target.formula.denominator is not None, np.nansum(np.abs(target.figure))

    kept, spanned = {}, [] if fixed is None else list(fixed)
    for series in sorted(targets, key=order):
        formula = targets[series].formula
        is_covered = any(s.indicator == series.indicator and s.columns > series.columns for s in targets)
        # Any odd number will do for the rate.
        sum_to_fix = formula.numerator - (0 if formula.denominator is None else formula.denominator / np.pi)
        if formula.denominator is not None and is_covered:
            continue
        if np.linalg.matrix_rank(np.array([*spanned, sum_to_fix])) > len(spanned):
            kept[series] = targets[series]
            spanned.append(sum_to_fix)
    return kept
