"""Rake a tally's parts to their regions' targets and to their own populations, in turn.

Parts are parts × areas × periods × draws, and targets are regions × periods × draws. A missing target
leaves its region alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, Mask, divide
from sae_core.data.areas.tabulation import Formula
from sae_core.estimators.posterior.raking import Step, rake, scale, to_population


@dataclass(frozen=True, eq=False)
class Raking:
    region: Integers  # areas × periods; -1 for an area that counts in none
    regions: int
    movable: Mask  # areas × periods
    fixed: Floats | None  # any × parts: the sums that stay as they are
    is_signed: bool = False  # if figures can be negative, they are shifted and not scaled

    def within(self, periods: list[int]) -> "Raking":
        return replace(self, region=self.region[:, periods], movable=self.movable[:, periods])

    def sums(self, values: Floats) -> Floats:
        """From areas × periods × draws to regions × periods × draws."""
        area, period = np.nonzero(self.region >= 0)
        periods = self.region.shape[1]
        places = self.region[area, period] * periods + period, area * periods + period
        members = sparse.csr_array(
            (np.ones(len(area), values.dtype), places), (self.regions * periods, self.region.size)
        )
        return (members @ values.reshape(self.region.size, -1)).reshape(self.regions, periods, -1)

    def by_part(self, parts: Floats) -> Floats:
        """From parts × areas × periods to parts × regions × periods."""
        return np.moveaxis(self.sums(np.moveaxis(parts, 0, -1)), -1, 0)

    def total(self, weights: Floats, parts: Floats) -> Floats:
        return self.sums(np.tensordot(weights.astype(parts.dtype), parts, 1))

    def figure(self, formula: Formula, parts: Floats) -> Floats:
        count = self.total(formula.numerator, parts)
        if formula.denominator is None:
            return count
        return formula.scale * divide(count, self.total(formula.denominator, parts))

    def room(self, formula: Formula) -> Floats | None:
        """The parts that a figure's numerator can take people from, with its own, if there is a limit."""
        if formula.denominator is not None:
            return formula.denominator if (formula.denominator >= formula.numerator).all() else None
        if self.fixed is None or (formula.numerator > self.fixed.sum(0)).any():
            return None
        return self.fixed[self.fixed @ formula.numerator > 0].sum(0)

    def raked(
        self, start: Floats, targets: Sequence[tuple[Formula, Floats]], rounds: int, tolerance: float
    ) -> Floats:
        steps: list[Step] = []
        populations = self._populations(start)
        for formula, target in targets:
            steps.append(partial(self._step, formula, target))
            steps += [to_population(*each) for each in populations if formula.numerator[each[0]].any()]
        return rake(start, steps, rounds, tolerance)

    def moved(self, parts: Floats, before: Floats, after: Floats) -> Floats:
        """The `parts`, changed as `before` is to `after`, and with the populations that they had."""
        if self.is_signed:
            return parts + (after - before).astype(parts.dtype)
        steps = [to_population(*each) for each in self._populations(parts)]
        return rake(parts * divide(after, before, 1).astype(parts.dtype), steps)

    def _populations(self, parts: Floats) -> list[tuple[Mask, Floats]]:
        return [] if self.fixed is None else [(members, parts[members].sum(0)) for members in self.fixed > 0]

    def _step(self, formula: Formula, target: Floats, parts: Floats) -> float:
        """Move the numerator to meet one target. Within a limit, it is the odds that are scaled."""
        count, room = self.total(formula.numerator, parts), self.room(formula)
        wanted = target
        if formula.denominator is not None:
            wanted = target / formula.scale * self.total(formula.denominator, parts)
        gap = float(np.nan_to_num(np.abs(divide(wanted - count, np.abs(wanted) + np.abs(count), 0))).max())
        if self.is_signed:
            size = self.movable[..., None] * (np.abs(parts[0]) if formula.denominator is None else parts[1])
            parts[0] += size * self._by_area(divide(wanted - count, self.sums(size)), 0)
            return gap
        factor = divide(wanted, count)
        if room is not None:
            limit = self.total(room, parts)
            rest = divide(limit - wanted, limit - count).clip(1e-3)
            if self.fixed is None:
                scale(parts, room > formula.numerator, self._by_area(rest, 1))
            else:
                factor = factor / rest
        scale(parts, formula.numerator > 0, self._by_area(factor, 1))
        return gap

    def _by_area(self, values: Floats, unmoved: float) -> Floats:
        by_area = np.where(np.isfinite(values), values, unmoved)[self.region, np.arange(self.region.shape[1])]
        return np.where((self.movable & (self.region >= 0))[..., None], by_area, unmoved)
