"""Constraints on the figures of several subgroups, laid out as rows × subgroups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sae_core.base.arrays import divide
from sae_core.base.problems import InputError
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.estimators.benchmark.raking import Constraint
from sae_core.estimators.method import Context
from sae_core.estimators.posterior.fit import Fit


@dataclass(frozen=True)
class Part:
    context: Context
    data: AreaData
    fit: Fit  # benchmarked
    base: Fit  # before that

    @property
    def series(self) -> Series:
        return self.context.scope.series


def area_constraints(parts: list[Part], wholes: list[Part]) -> list[Constraint]:
    """One for each broader way of dividing the people, the finest first: its figures are the targets."""
    data, constraints = parts[0].data, []
    estimate = np.column_stack([part.fit.estimate for part in parts])
    for columns in sorted(dict.fromkeys(whole.series.columns for whole in wholes), key=len, reverse=True):
        above = [whole for whole in wholes if whole.series.columns == columns]
        owner = [
            next(
                (
                    i
                    for i, whole in enumerate(above)
                    if set(whole.series.selection or ()) <= set(part.series.selection or ())
                ),
                len(above),
            )
            for part in parts
        ]
        group = (np.arange(len(estimate))[:, None] * (len(above) + 1) + owner).ravel()
        target = np.column_stack(
            [*(whole.fit.estimate for whole in above), np.full(len(estimate), np.nan)]
        ).ravel()
        weight = np.ones(estimate.size)
        if data.kind != "total":
            people = np.nan_to_num(np.column_stack([part.data.population for part in parts])).ravel()
            if people.sum() > 1.25 * sum(np.nansum(whole.data.population) for whole in above):
                raise InputError("For rates or means to add up, give the population by subgroup.", "add_up")
            weight = divide(people, np.bincount(group, people)[group], 0)
        # An area that lacks a subgroup's figure cannot add up.
        whole = np.bincount(group, weight * np.isnan(estimate.ravel()), len(target)) == 0
        target = np.where(whole & (np.bincount(group, weight, len(target)) > 0), target, np.nan)
        constraints.append(Constraint("", data.rows.areas, data.rows.period, group, weight, target))
    return constraints


def stacked(margins: Sequence[Constraint]) -> Constraint:
    """The same margin of each subgroup, as one."""
    starts = np.cumsum([0, *(len(margin.target) for margin in margins)])
    return replace(
        margins[0],
        group=np.column_stack([margin.group + start for margin, start in zip(margins, starts)]).ravel(),
        weight=np.column_stack([margin.weight for margin in margins]).ravel(),
        target=np.concatenate([margin.target for margin in margins]),
    )
