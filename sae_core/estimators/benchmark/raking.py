"""Scale or shift figures until weighted sums of them meet their targets."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sae_core.base.arrays import Floats, Integers, Texts, divide
from sae_core.base.problems import InputError, Notes
from sae_core.estimators.posterior.raking import rake

_MOST_ROUNDS, _ROUNDING = 2000, 0.01


@dataclass(frozen=True, eq=False)
class Constraint:
    """One margin. Each of its groups, in each period, has a target for a weighted sum of its rows."""

    name: str
    levels: Texts
    periods: Integers
    group: Integers  # of each row; the last group holds the rows that have none
    weight: Floats
    target: Floats
    is_supplied: bool = False  # if not, the targets are the survey's

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.group, self.weight * np.nan_to_num(values), len(self.target))

    def gap(self, values: Floats) -> Floats:
        return np.nan_to_num(self.target - self.sum(values))

    def repeated(self, parts: int) -> "Constraint":
        """For figures that are split into `parts` which add up to each row's."""
        return replace(self, group=self.group.repeat(parts), weight=self.weight.repeat(parts))


def adjusted_to(
    start: Floats, constraints: list[Constraint], adjustment: str, size: Floats, bounds: tuple[float, float]
) -> tuple[Floats, float]:
    """The figures, and the largest relative gap that remains. The first constraint is met exactly.

    A difference is shared out by `size`. A figure whose size is 0 stays as it is. One that reaches
    its `bounds` stops there, and the others make up the rest.
    """

    def step(margin: Constraint, estimate: Floats) -> float:
        gap, before = margin.gap(estimate), estimate.copy()
        has_room = np.where(gap[margin.group] > 0, estimate < bounds[1], estimate > bounds[0])
        spread = has_room * (estimate * (size != 0) if adjustment == "ratio" else size)
        estimate[:] = (estimate + spread * divide(gap, margin.sum(spread), 0)[margin.group]).clip(*bounds)
        return float(np.nan_to_num(np.abs(divide(estimate - before, estimate, 0))).max())

    estimate = rake(start, [partial(step, margin) for margin in constraints[::-1]], _MOST_ROUNDS, 1e-13)
    return estimate, max(np.abs(divide(c.gap(estimate), c.sum(np.abs(start)), 0)).max() for c in constraints)


def check_met(gap: float, notes: Notes) -> None:
    if gap >= _ROUNDING:
        raise InputError(
            f"The margins cannot all be met: one stays {100 * gap:.0f}% off. Check that they imply the same "
            "overall figure.",
            "margins",
        )
    if gap > 1e-9:
        notes.warn(
            "The margins disagree a little, as rounded figures do. The first is met exactly, and the "
            f"others to within {100 * gap:.2g}%."
        )
