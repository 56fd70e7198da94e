"""Surveys of another size than today's, and how precise a model is when it is fitted to them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import bdtrik, ndtr

from sae_core.analysis.description import Analysis
from sae_core.analysis.lineage import can_refit, lineage
from sae_core.base.arrays import Floats, divide, mean_of_known, missing
from sae_core.base.cores import on_all_cores
from sae_core.base.problems import InputError
from sae_core.checks.refits.resampling import (
    has_noisy_variances,
    refit,
    standard_noise,
    value_range,
    within_range,
)
from sae_core.checks.simulation.like_mine import Fits, census_options
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.sampling import Sampling
from sae_core.data.areas.smoothing import smooth
from sae_core.estimators.posterior.draws import joint_draws
from sae_core.estimators.posterior.fit import Fit

_FIGURES, _FEWEST_SURVEYS, _MOST_SURVEYS = 800, 3, 30  # enough surveys to hold so many figures in all


def can_resize(analysis: Analysis, fits: Fits, model: str) -> bool:
    """Not if it rests on a census's households, or on other surveys, which could not be redrawn with it."""
    has_sources = any(fits[each.name].makeup.sources for each in lineage(analysis, model))
    return can_refit(analysis, model) and not (has_sources or census_options(analysis, fits, model))


@dataclass(frozen=True, eq=False)
class Resized:
    """Every size meets the same true values and the same luck, so that sizes compare without noise."""

    analysis: Analysis
    data: AreaData
    sampling: Sampling
    model: str
    fit: Fit  # today's, which the true values are drawn from
    period: int  # the one that is judged

    @property
    def surveys(self) -> int:
        areas, periods = self.data.rows.shape  # further periods steady a fit, but less than further areas
        return int(np.clip(np.ceil(_FIGURES / areas / np.sqrt(periods)), _FEWEST_SURVEYS, _MOST_SURVEYS))

    @cached_property
    def _truths(self) -> Floats:
        """Surveys × rows. The estimates alone are smoother than any real population."""
        fit, rows, seed = self.fit, self.data.rows, self.analysis.seed
        if fit.joint.tally:  # a table's draws of all periods at once would not fit in memory
            apart = np.random.default_rng(seed).standard_normal((self.surveys, len(rows.areas)))
            drawn = fit.estimate + fit.se * apart[:, rows.area]
        else:
            drawn = joint_draws(fit, rows.shape, seed, self.surveys, range(len(rows.periods)))
            drawn = drawn.reshape(self.surveys, -1)
        low, high = value_range(self.data)
        drawn = np.where(np.isnan(drawn), fit.estimate, drawn)
        return drawn.clip(fit.estimate / 10 if low == 0 else low, high)

    def cv(self, interviews: Floats, design_effect: Floats) -> Floats:
        """In percent, for each area, if it has so many interviews in every period.

        It is the CV that the model would state, raised if the true errors are clearly larger than that.
        """
        rows, area = self.data.rows.of_period(self.period), self.data.rows.area

        def one_survey(number: int) -> Floats:
            survey = self._survey(number, interviews[area], (interviews / design_effect)[area])
            return self._refitted(survey)

        truth = self._truths[:, rows]
        estimate, se = np.stack(list(on_all_cores(one_survey, self.surveys)), 1)
        if np.isnan(se).all(1).mean() > 0.5:
            raise InputError("The model cannot be fitted to the simulated surveys.")
        level, known = np.abs(mean_of_known(estimate, 0)), np.isfinite(se + estimate + truth)
        actual, stated = (np.nansum(divide(error, level)[known] ** 2) for error in (estimate - truth, se))
        excess = max(1, float(divide(actual, stated, 1)) / (1 + np.sqrt(2 / max(known.sum(), 1))))
        return 100 * np.sqrt(excess) * divide(mean_of_known(se, 0), level)

    def cv_today(self) -> Floats:
        """If today's survey were given as area figures, as the simulated ones are."""
        direct, size = self.sampling.unit * self.sampling.value, self.sampling.size
        se = self._refitted(self._as_figures(direct, self.sampling.value, self.data.sample_size, size))[1]
        return 100 * divide(se, np.abs(self.fit.estimate[self.data.rows.of_period(self.period)]))

    def _refitted(self, survey: AreaData) -> Floats:
        """The estimates and their errors."""
        fit = refit(self.analysis, survey, [self.model], rough=False)[self.model]
        rows = survey.rows.of_period(self.period)
        if not isinstance(fit, Fit):
            return missing((2, len(survey.rows.areas)))
        return np.array([fit.estimate[rows], fit.se[rows]])

    def _survey(self, number: int, interviews: Floats, effective: Floats) -> AreaData:
        data, family, unit, truth = self.data, self.sampling.family, self.sampling.unit, self._truths[number]
        rng = np.random.default_rng([self.analysis.seed, 1, number])  # not the stream of the true values
        noise = standard_noise(self.analysis, data, rng)
        noise /= np.sqrt(np.mean(noise**2))  # so few surveys could all be lucky
        size = np.where((interviews > 0) & data.listed & np.isfinite(truth / unit), effective, np.nan)
        if family is BINOMIAL:  # whole cases, since a small sample often has none
            size = np.floor(size + rng.random(len(data.rows.areas))[data.rows.area]).clip(1)
            cases = np.ceil(bdtrik(ndtr(noise), size, (truth / unit).clip(1e-9, 1 - 1e-9)))
            direct = unit * np.nan_to_num(cases) / size
        else:
            low, high = (np.full(len(truth), end) for end in value_range(data))
            direct = within_range(truth, unit**2 * family.variance(truth / unit) / size, low, high, noise)
        level = (direct if has_noisy_variances(data) else truth) / unit
        return self._as_figures(np.where(data.exact, truth, direct), level, interviews, size)

    def _as_figures(self, direct: Floats, level: Floats, interviews: Floats, size: Floats) -> AreaData:
        """With the variances of estimates at this `level`, from these effective sizes."""
        data, variance = self.data, replace(self.sampling, size=size).variance_at(level)
        survey = replace(
            data.with_direct(direct, np.where(data.exact, 0, np.where(variance > 0, variance, np.nan))),
            sample_size=np.where(np.isnan(size), np.nan, interviews),
            effective_size=size,
            degrees_of_freedom=missing(len(size)),
            columns=data.columns.with_values(
                {self.analysis.direct.estimate: direct} if self.analysis.direct else {}
            ),
            samples=(),
            census=None,
            table=None,
            notes=(),
        )
        return smooth(survey, data.smoothing)
