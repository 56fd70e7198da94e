"""What each term of the model of time adds to a figure. Arrays are areas × steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, divide
from sae_core.data.areas.families import Family
from sae_core.estimators.hierarchical.area.explaining import (
    Borrowing,
    cause_of,
    centred,
    completed,
    when_sampled,
)
from sae_core.estimators.hierarchical.time.levels import Levels
from sae_core.estimators.hierarchical.time.paths import Paths
from sae_core.estimators.hierarchical.time.structural import SeriesFit
from sae_core.estimators.hierarchical.time.terms import TimeDesign
from sae_core.estimators.posterior.contributions import LIKE_AREAS, OVERALL, Contributions, add
from sae_core.estimators.posterior.request import Component


@dataclass(frozen=True, eq=False)
class TimeExplainer:
    """By row, the figure is `unit` × (`origin` + θ). The nation's course is in the overall level."""

    paths: Paths
    design: TimeDesign
    family: Family
    covariates: Sequence[str]
    mean: Floats  # of θ
    unit: Floats
    origin: float

    def __call__(self, periods: list[int]) -> Contributions:
        design, paths, rows = self.design, self.paths, self.design.rows
        steps, eta = np.array(rows.steps)[periods].tolist(), paths.mean()
        moved = paths.levels.move(Component.FIGURE) if paths.levels else 0
        parts = self._borrowed(steps)
        add(parts, OVERALL, (eta - paths.areas.mean(Component.FIGURE) - moved)[:, steps])
        complete, mean, unit = (
            values.reshape(rows.shape)[:, periods] for values in (design.complete, self.mean, self.unit)
        )
        sampled = when_sampled(design.fitted.reshape(rows.shape), periods)
        parts = centred(parts, complete)
        parts = completed(parts, self.family, eta[:, steps], mean, sampled, self._news(steps))
        add(parts, OVERALL, np.array(self.origin))
        return {cause: unit * values for cause, values in parts.items()}

    def _borrowed(self, steps: list[int]) -> Contributions:
        """The area part gives each level, and the filter's slopes say how covariates move it from there."""
        areas, levels, part = self.paths.areas, self.paths.levels, self.design.area_part
        matrix, slopes = areas.covariates[:, :, Component.FIGURE], areas.coefficients[0]
        effects, parts = matrix[:, steps] * slopes, {}
        if levels and part:
            among_areas = np.zeros(len(slopes))
            among_areas[part.columns] = levels.posterior.coefficients()[0][: len(part.columns)]
            effects += (matrix[np.arange(len(matrix)), part.known_in] * (among_areas - slopes))[:, None]
            parts = self._borrowing.parts([0] * len(steps))
        for place, column in enumerate(self.design.of_areas):
            cause = cause_of(column.name, self.covariates) if column.name else LIKE_AREAS
            add(parts, cause if place else OVERALL, effects[..., place])
        return parts

    @cached_property
    def _borrowing(self) -> Borrowing:
        assert self.paths.levels
        return Borrowing(self.paths.levels.posterior, self.covariates)

    def _news(self, steps: list[int]) -> Floats:
        """What each period's sample added to the forecast from the periods before it."""
        with_sample, precision, innovation = _updates(self.paths.forecasts, steps)
        news = with_sample * precision * innovation
        if (levels := self.paths.levels) and (last := self.design.rows.steps[-1]) in steps:
            news[:, steps.index(last)] = _latest_news(self.paths.areas, levels)
        return news


def _updates(areas: SeriesFit, steps: list[int]) -> tuple[Floats, Floats, Floats]:
    """Given the past: the figure's covariance with the estimate, its precision, and its surprise."""
    filtered = areas.smoothed.filtered
    with_sample = (filtered.spread[:, steps, Component.FIGURE] * areas.smoothed.design[:, steps]).sum(-1)
    innovation = filtered.innovation[0][:, steps] @ np.append(1, -areas.coefficients[0])
    return with_sample, filtered.precision[0][:, steps], innovation


def _latest_news(areas: SeriesFit, levels: Levels) -> Floats:
    """The filter's last step is undone, and the area part then weighs the level that the past alone gives."""
    of_figure, precision, innovation = (values[:, 0] for values in _updates(areas, [-1]))
    of_level = areas.smoothed.with_last_innovation(Component.TREND, levels.period)
    size, (mean, variance) = levels.posterior.data.size, levels.posterior.moments()
    pull = levels.pull[:, -1, Component.FIGURE]
    past = levels.seen - of_level * precision * innovation
    past_size = divide(size, 1 + size * of_level**2 * precision)
    past_pull = past_size * (divide(pull, size, 0) + of_figure * of_level * precision)
    past_mean = (mean / variance - size * levels.seen + past_size * past) / (1 / variance - size + past_size)
    return of_figure * precision * innovation + pull * (mean - levels.seen) - past_pull * (past_mean - past)
