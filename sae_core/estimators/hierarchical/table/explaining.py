"""What each term adds to a series of a table, through all the divisions that the series rests on.

Each cell's logit in each division is its overall level, the terms of the area's share, and a rest. All grow
together from 0 to their full size, and each gets the change in the series that it brings on the way.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from sae_core.base.arrays import Floats, mean_of_known
from sae_core.base.memory import Memory
from sae_core.data.areas.tabulation import Formula
from sae_core.estimators.hierarchical.table.populations import Populations
from sae_core.estimators.hierarchical.table.shares import Share
from sae_core.estimators.hierarchical.table.shifts import EDGE, shifted_to
from sae_core.estimators.posterior.contributions import (
    OVERALL,
    SUBGROUPS,
    Contributions,
    add,
    carried,
    total,
)
from sae_core.estimators.posterior.request import Component

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_STEP = 1e-7  # in a logit, for a slope


def _logit(share: Floats) -> Floats:
    return logit(share.clip(1e-12, 1 - 1e-12))


@dataclass(frozen=True, eq=False)
class _Logits:
    """Of one division, as cells × areas × periods."""

    start: Floats
    end: Floats
    terms: Contributions  # the same for all cells


@dataclass(frozen=True, eq=False)
class TableExplainer:
    shares: Sequence[Share]
    people: Populations
    counts: Callable[[Floats, list[Floats]], Floats]  # from the cells' people and each division's shares
    _latest: Memory = field(default_factory=lambda: Memory(1), init=False)  # all series ask for the same

    @cached_property
    def _means(self) -> list[Floats]:
        return [share.mean(Component.FIGURE) for share in self.shares]

    def _logits(self, share: Share, mean: Floats, periods: list[int]) -> _Logits:
        explainer, free = share.areas.makeup.explainer, np.isnan(share.settled)
        assert explainer
        parts, end = explainer(periods), _logit(mean[..., periods])
        is_modelled = np.isfinite(total(parts))  # or else the period's overall share stands in
        stand_in = share.areas.estimate.reshape(share.shape)[:, periods]
        overall = np.where(is_modelled, parts[OVERALL], stand_in)
        parts = {cause: np.where(is_modelled, values, 0) for cause, values in parts.items()}
        terms = carried(parts | {OVERALL: overall}, _logit)
        del terms[OVERALL]
        start, usual = end.copy(), mean_of_known(end[free], 1)[:, None] + 0 * overall
        start[free] = _logit(shifted_to(overall.clip(EDGE, 1 - EDGE), usual, share.mix, 12))
        return _Logits(start, end, terms)

    def of(self, formula: Formula, periods: list[int]) -> Contributions:
        people, divisions = self._latest.recall(
            tuple(periods),
            lambda: (
                self.people.mean[..., periods],
                [self._logits(share, mean, periods) for share, mean in zip(self.shares, self._means)],
            ),
        )

        def figure(logits: list[Floats]) -> Floats:
            return formula.of(self.counts(people, [expit(each) for each in logits]))

        parts = {OVERALL: figure([division.start for division in divisions])}
        slopes = np.zeros((len(divisions), *parts[OVERALL].shape))
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2):
            logits = [division.start + node * (division.end - division.start) for division in divisions]
            here = figure(logits)
            for place, slope in enumerate(slopes):
                nudged = [each + _STEP * (other == place) for other, each in enumerate(logits)]
                slope += weight * (figure(nudged) - here) / _STEP
        for division, slope in zip(divisions, slopes):
            if (np.abs(slope) > 1e-6 * np.abs(parts[OVERALL])).any():  # the series may not rest on it
                for cause, values in division.terms.items():
                    add(parts, cause, slope * values)
        if len(people) > 1:
            parts[SUBGROUPS] = figure([division.end for division in divisions]) - total(parts)
        return parts
