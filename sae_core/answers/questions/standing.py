"""Where each area stands: against a line, among the others, and against one other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sae_core.analysis.description import DIRECT, Threshold
from sae_core.answers.questions.regions import region_figures, sums
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, Integers, Mask, divide, spread
from sae_core.data.areas.margins import Margins
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.posterior.levels import USUAL_LEVEL

LIKELY = 0.9
_NOTABLY_WIDER = 1.15  # than the draws, beyond what their number explains
_AT_ONCE = 200  # draws
SIDES = ("Likely above", "Cannot tell", "Likely below")


@dataclass(frozen=True, eq=False)
class Ranks:
    """1 is the highest. Missing for an area that is not shown."""

    few: int  # how many make the top, and the bottom
    rank: Floats
    lower: Floats
    upper: Floats
    in_top: Floats  # the chance
    in_bottom: Floats


@dataclass(frozen=True, eq=False)
class Standing:
    """One model in one period. Suppressed areas get no answers, and take no rank."""

    results: SeriesResults
    model: str
    period: int

    @cached_property
    def fit(self) -> Fit:
        return self.results.fits[self.model].take(self.results.data.rows.of_period(self.period))

    @cached_property
    def suppressed(self) -> Mask:
        return self.results.suppressed(self.model)[self.results.data.rows.of_period(self.period)]

    @cached_property
    def shown(self) -> Mask:
        listed = self.results.data.in_period(self.period).listed
        return listed & np.isfinite(self.fit.estimate + self.fit.se) & ~self.suppressed

    @cached_property
    def unsampled(self) -> Mask:
        """The areas shown whose figure owes nothing to a sample of their own."""
        data = self.results.data.in_period(self.period)
        return self.shown & (~data.sampled | ((self.fit.own_share == 0) & ~data.usable))

    def highest(self, among: Mask) -> int:
        """The area to headline: one with a sample, if there is any."""
        shown = self.shown & among
        sampled = shown & ~self.unsampled
        return int(np.nanargmin(np.where(sampled if sampled.any() else shown, self.ranks.rank, np.nan)))

    @cached_property
    def _unbounded_draws(self) -> Floats:
        """As wide as each area's interval, which allows for an error that is itself a guess."""
        drawn, fit = self.results.unbounded_draws(self.model, self.period), self.fit
        ends = np.quantile(drawn, [0.025, 0.975], 0) - fit.estimate
        stretch = divide(np.array([fit.lower, fit.upper]) - fit.estimate, ends, 1)
        if not (areas := (stretch > _NOTABLY_WIDER).any(0)).any():
            return drawn
        drawn, (down, up) = drawn.copy(), np.fmax(stretch[:, areas], 1)
        apart = drawn[:, areas] - fit.estimate[areas]
        drawn[:, areas] = fit.estimate[areas] + apart * np.where(apart < 0, down, up)
        return drawn

    @property
    def _draws(self) -> Floats:
        return self._unbounded_draws.clip(*self.results.data.bounds)

    def line(self, threshold: Threshold) -> float:
        if threshold != "overall":
            return threshold
        overall = region_figures(self.results, self.model).fit.estimate[self.period]
        return float(overall) / self._shares

    @property
    def _shares(self) -> int:
        """No area is above the sum of all, so a total is set against the average area's."""
        areas = int(region_figures(self.results, self.model).areas[self.period])
        return max(1, areas) if self.results.data.kind == "total" else 1

    def _error_of_overall(self) -> Floats:
        """Draws × 1: the areas' errors, weighted as they are in the overall figure."""
        data = self.results.data.in_period(self.period)
        if (base := self.fit.makeup.base) is not None:
            data = replace(data, population=np.where(np.isnan(data.population), np.nan, base))
        whole = Margins.of_model(data, np.zeros(len(data.rows), int), np.isfinite(self.fit.estimate))
        if self.model == DIRECT:
            whole = replace(whole, weight=whole.survey_weight)
        errors = self.results.draws(self.model, self.period) - self.fit.estimate
        return sums(whole, np.nan_to_num(errors)) / self._shares

    def chance_above(self, threshold: Threshold) -> Floats:
        """The overall figure is uncertain too, and moves with the areas."""
        line = self.line(threshold)
        error = self._error_of_overall() if threshold == "overall" and self.results.data.adds_up else 0
        return np.where(self.shown & np.isfinite(line), (self._draws > line + error).mean(0), np.nan)

    @property
    def ranks(self) -> Ranks:
        return self.ranks_at(USUAL_LEVEL)

    def ranks_at(self, level: float) -> Ranks:
        key = "ranks", self.results.fits[self.model], self.period, self.shown.tobytes(), level
        return self.results.memory.recall(key, lambda: self._ranks(level))

    def _ranks(self, level: float) -> Ranks:
        areas = int(self.shown.sum())
        draws = self._unbounded_draws
        few, drawn = min(10, max(1, areas // 3)), np.empty((len(draws), areas), np.min_scalar_type(areas))
        for start in range(0, len(draws), _AT_ONCE):
            drawn[start : start + _AT_ONCE] = _ranked(draws[start : start + _AT_ONCE, self.shown])
        drawn.sort(0)
        rank = _ranked(self.fit.estimate[None, self.shown])[0]
        tail = len(drawn) // round(2 / (1 - level))
        lower, upper = drawn[tail], drawn[-1 - tail]
        columns = (
            rank,
            np.minimum(lower, rank),
            np.maximum(upper, rank),
            (drawn <= few).mean(0),
            (drawn > areas - few).mean(0),
        )
        return Ranks(few, *(spread(values, self.shown) for values in columns))

    def difference(self, first: int, second: int) -> tuple[float, float, float, float]:
        """The first less the second, its 95% limits, and the chance that the first is higher."""
        drawn, estimate = (
            self._draws[:, first] - self._draws[:, second],
            self.fit.estimate[first] - self.fit.estimate[second],
        )
        lower, upper = np.quantile(drawn, [0.025, 0.975])
        return estimate, lower, upper, float((drawn > 0).mean())


def sides(chance: Floats) -> Integers:
    """Positions in `SIDES`, and -1 where there is no answer."""
    return np.select([chance >= LIKELY, chance <= 1 - LIKELY, np.isfinite(chance)], [0, 2, 1], -1)


def _ranked(values: Floats) -> Integers:
    ranks = np.empty(values.shape, np.int32)
    np.put_along_axis(
        ranks, np.argsort(-values, 1), np.arange(1, values.shape[1] + 1, dtype=np.int32)[None], 1
    )
    return ranks
