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
            raked = self._raked(figure.copy(), periods, Component.FIGURE)
            for few in few_periods(drawn):
                drawn[:, :, few] = self.raking.moved(drawn[:, :, few], figure[:, :, few], raked[:, :, few])
            return drawn

    def _raked(self, drawn: Floats, periods: list[int], component: Component) -> Floats:
        """In place, and a few periods at a time. Only the targets' errors tie the periods together."""
        mean = np.nan_to_num(self.means[component][:, :, periods])
        before, after = self.before[:, :, periods], self.means[Component.FIGURE][:, :, periods]
        rakings = [(few, self.raking.within(periods[few])) for few in few_periods(drawn)]

        def filled(few: slice) -> Floats:
            return np.where(np.isnan(drawn[:, :, few]), mean[:, :, few].astype(drawn.dtype), drawn[:, :, few])

        of_regions = []
        for few, raking in rakings:
            drawn[:, :, few] = raking.moved(drawn[:, :, few], before[:, :, few], after[:, :, few])
            of_regions += [self._of_regions(raking, filled(few))] if self.errors else []
        wanted = [target.figure[:, periods, None] for target in self.targets]
        if self.errors and wanted:
            centres, usual_people = self._of_regions(self.raking.within(periods), mean)
            modelled, people = (np.concatenate(each, 2) for each in zip(*of_regions))
            centres = [centre + 0 * figure for centre, figure in zip(centres, wanted)]
            wanted = self.errors.drawn(centres, list(modelled), periods)
            # A subgroup's population may have an error of its own.
            wanted = [each * ratio for each, ratio in zip(wanted, divide(people, np.array(usual_people)))]
        for few, raking in rakings:
            targets = [(target.formula, figure[:, few]) for target, figure in zip(self.targets, wanted)]
            raked = raking.raked(filled(few), targets, 12, 1e-4)
            drawn[:, :, few] = np.where(np.isnan(drawn[:, :, few]), np.nan, raked)
        return drawn

    def _of_regions(self, raking: Raking, parts: Floats) -> tuple[list[Floats], list[Floats]]:
        """For each target: its figure, and the people of whom it is a share, or else 1."""
        figures = [raking.figure(target.formula, parts) for target in self.targets]
        return figures, [
            np.ones_like(figure) if target.people is None else raking.total(target.people, parts)
            for target, figure in zip(self.targets, figures)
        ]
