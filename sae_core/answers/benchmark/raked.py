"""A tally whose mean, and each of whose draws, meets the benchmark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sae_core.answers.benchmark.annual import ErrorsWithinYears
from sae_core.answers.benchmark.raking import Raking
from sae_core.answers.benchmark.survey import SurveyErrors
from sae_core.answers.benchmark.targets import Target
from sae_core.base.arrays import Floats, divide
from sae_core.estimators.posterior.request import Component
from sae_core.estimators.posterior.tally import Tally, few_periods

Errors = SurveyErrors | ErrorsWithinYears | None


def raked_tally(tally: Tally, raking: Raking, targets: Sequence[Target], errors: Errors) -> Tally:
    """`errors` are the targets'. Official figures for each period have none."""
    before = np.nan_to_num(tally.mean)[..., None]
    after = raking.raked(
        before, [(target.formula, target.figure[..., None]) for target in targets], 2000, 1e-13
    )
    means = {name: raking.moved(parts[..., None], before, after) for name, parts in tally.seasonal.items()}
    if (
        isinstance(errors, SurveyErrors) and means
    ):  # the survey's figures would only put its noise back into the trend
        means[Component.TREND] = tally.seasonal[Component.TREND][..., None]
    draws = _Draws(tally, raking, targets, errors, before, means | {Component.FIGURE: after})
    return replace(
        tally,
        mean=after[..., 0] + 0 * tally.mean,
        make_draws=draws.make,
        seasonal={name: parts[..., 0] for name, parts in means.items()},
        is_joint_in_time=tally.is_joint_in_time or bool(errors and errors.last),
    )


@dataclass(frozen=True, eq=False)
class _Draws:
    model: Tally
    raking: Raking
    targets: Sequence[Target]
    errors: Errors
    before: Floats  # the model's mean, as one draw
    means: dict[Component, Floats]  # the benchmarked ones, likewise

    def make(self, periods: list[int], number: int, component: Component) -> Floats:
        drawn = self.model.make_draws(periods, number, component)
        is_survey = isinstance(self.errors, SurveyErrors)
        if is_survey and component is Component.TREND:
            return drawn
        with np.errstate(all="ignore"):
            if is_survey or component is Component.FIGURE:
                return self._raked(drawn, periods, component)
            # Where the figure is exact, what is left of the error is that of the season.
            figure = self.model.make_draws(periods, number, Component.FIGURE)
            for few in few_periods(drawn):
                raked = self._raked(figure[:, :, few].copy(), periods[few], Component.FIGURE)
                drawn[:, :, few] = self.raking.moved(drawn[:, :, few], figure[:, :, few], raked)
            return drawn

    def _raked(self, drawn: Floats, periods: list[int], component: Component) -> Floats:
        """In place. Only the targets' errors tie the periods together."""
        normals = self.errors.normals(periods, drawn.shape[-1]) if self.errors else None
        for few in few_periods(drawn):
            of_targets = None if normals is None else normals[:, few]
            drawn[:, :, few] = self._met(drawn[:, :, few], periods[few], component, of_targets)
        return drawn

    def _met(self, drawn: Floats, periods: list[int], component: Component, normals: Floats | None) -> Floats:
        raking, mean = self.raking.within(periods), np.nan_to_num(self.means[component][:, :, periods])
        drawn = raking.moved(drawn, self.before[:, :, periods], self.means[Component.FIGURE][:, :, periods])
        unknown = np.isnan(drawn)
        drawn = np.where(unknown, mean.astype(drawn.dtype), drawn)
        formulas = [target.formula for target in self.targets]
        wanted = [target.figure[:, periods, None] for target in self.targets]
        if self.errors and normals is not None:
            centres = [raking.figure(formula, mean) + 0 * figure for formula, figure in zip(formulas, wanted)]
            wanted = self.errors.drawn(centres, [raking.figure(f, drawn) for f in formulas], periods, normals)
            for place, target in enumerate(self.targets):
                if target.people is not None:  # a subgroup's population may have an error of its own
                    wanted[place] *= divide(
                        raking.total(target.people, drawn), raking.total(target.people, mean)
                    )
        return np.where(unknown, np.nan, raking.raked(drawn, list(zip(formulas, wanted)), 12, 1e-4))
