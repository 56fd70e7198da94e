"""Surveys like the user's own, of true values that are drawn from one of their models."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sae_core.analysis.description import Analysis
from sae_core.analysis.lineage import can_refit, explicit_lineage
from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import Notes
from sae_core.checks.refits.resampling import (
    has_noisy_variances,
    redrawn,
    standard_noise,
    value_range,
    within_range,
)
from sae_core.checks.simulation.study import Survey
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import by_row, with_samples
from sae_core.data.areas.sampling import filled_variance, has_plain_totals, usual_sampling
from sae_core.data.areas.smoothing import smooth
from sae_core.data.survey.direct import DirectEstimator, with_statistic
from sae_core.data.survey.sample import Sample
from sae_core.estimators.census import census_eb, census_scores, incomes
from sae_core.estimators.census.census_eb.survey_fit import fit_survey
from sae_core.estimators.census.census_scores.model import fit_incomes
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.stages.survey_columns import screened

Fits = Mapping[str, Fit]
CensusOptions = census_eb.Options | census_scores.Options


def like_mine(analysis: Analysis, data: AreaData, fits: Fits, truth: str) -> Survey:
    """A census model draws households' incomes. Any other draws area figures."""
    if options := census_options(analysis, fits, truth):
        return _of_households(analysis, screened(data), options)
    return _of_area_figures(analysis, screened(data), fits[truth])


def can_simulate(analysis: Analysis, data: AreaData, fits: Fits, truth: str, name: str) -> bool:
    """Whether the model `name` can be fitted to the surveys that are drawn from the model `truth`."""
    drawn = data if census_options(analysis, fits, truth) else replace(data, samples=(), census=None)
    lacking = (model.definition().lacks(drawn) for model in explicit_lineage(analysis, fits, name))
    return can_refit(analysis, name) and not any(lacking)


def census_options(analysis: Analysis, fits: Fits, name: str) -> CensusOptions | None:
    options = (model.options() for model in explicit_lineage(analysis, fits, name))
    return next((each for each in options if isinstance(each, CensusOptions)), None)


def _of_area_figures(analysis: Analysis, data: AreaData, fit: Fit) -> Survey:
    low, high = (np.full(len(data.rows), end) for end in value_range(data))

    def survey(rng: np.random.Generator) -> tuple[AreaData, Floats]:
        # The estimates alone are smoother than any real population. One draw for each area keeps its trend.
        apart = rng.standard_normal(len(data.rows.areas))[data.rows.area]
        truth = within_range(fit.estimate, np.nan_to_num(fit.se) ** 2, low, high, apart).clip(low, high)
        noise = standard_noise(analysis, data, rng)
        direct = within_range(truth, _sampling_variance(data, truth), low, high, noise)
        return replace(redrawn(analysis, data, direct), census=None), truth

    return survey


def _sampling_variance(data: AreaData, truth: Floats) -> Floats:
    """Where variances grow with the figures, each is taken at the area's own true value."""
    sampling = usual_sampling(data)
    if sampling is None or has_plain_totals(data) or not has_noisy_variances(data):
        return filled_variance(data)
    return np.where(data.exact, 0, sampling.variance_at(truth / sampling.unit))


def _of_households(analysis: Analysis, data: AreaData, options: CensusOptions) -> Survey:
    periods = [
        _Incomes(of_period, options)
        if isinstance(options, census_eb.Options)
        else _Scores(of_period, options)
        for of_period in map(data.in_period, range(len(data.rows.periods)))
    ]

    def survey(rng: np.random.Generator) -> tuple[AreaData, Floats]:
        apart = rng.standard_normal(len(data.rows.areas))
        samples, truths = zip(*(period.draw(apart, rng) for period in periods))
        drawn = with_samples(replace(data, notes=()), [DirectEstimator(s) for s in samples], analysis.seed)
        return smooth(drawn, data.smoothing), by_row(truths)

    return survey


class _Scores:
    """New incomes from the model of normal scores, which keeps their zeros and heaps."""

    def __init__(self, data: AreaData, options: census_scores.Options) -> None:
        self.sample, self.model = data.samples[0], fit_incomes(data, options.covariates, Notes())
        statistic, line = self.sample.statistic, self.sample.line
        self.line = (
            float(line.value[0]) if line and statistic.line_share else self.model.line(statistic, data)
        )

    def draw(self, apart: Floats, rng: np.random.Generator) -> tuple[Sample, Floats]:
        sample, (income, census) = self.sample, self.model.survey_and_census(rng)
        truth = census.figures({sample.statistic: self.line}, sample.areas)[sample.statistic]
        return _with_incomes(sample, income), (sample.unit or self.model.persons) * truth


def _with_incomes(sample: Sample, income: Floats) -> Sample:
    return (
        replace(sample, outcome=income)
        if sample.amount is None
        else with_statistic(replace(sample, amount=income))
    )


class _Incomes:
    """New incomes for the survey's households and the census's, from T(income) = x'β + u + e."""

    def __init__(self, data: AreaData, options: census_eb.Options) -> None:
        self.sample, self.income = data.samples[0], incomes(data)
        self.fit = fit_survey(
            data, options.covariates, options.transform, options.shift, options.weighted, Notes()
        )
        beta = self.fit.back @ self.fit.model.coefficients
        pieces = [(area, size, beta @ matrix) for area, size, matrix in self.fit.households.in_census()]
        self.area, self.size, self.level = map(np.concatenate, zip(*pieces))  # of the census's households

    def draw(self, apart: Floats, rng: np.random.Generator) -> tuple[Sample, Floats]:
        """A survey, and the census's figures. Each u is `apart` standard errors from its prediction."""
        model = self.fit.model
        shrinkage = (
            model.size * model.area_variance / (model.size * model.area_variance + model.unit_variance)
        )
        residual = model.means[:, -1] - model.means[:, :-1] @ model.coefficients
        effect = shrinkage * residual + np.sqrt(model.area_variance * (1 - shrinkage)) * apart
        return self._survey(effect, rng), self._truth(effect, rng)

    def _survey(self, effect: Floats, rng: np.random.Generator) -> Sample:
        sample, model, used = self.sample, self.fit.model, self.fit.households.design.fitted
        psu, correlation = self.fit.weighting.psu, self.fit.weighting.correlation
        error = np.sqrt(correlation) * rng.standard_normal(psu.max() + 1)[psu]
        error += np.sqrt(1 - correlation) * rng.standard_normal(len(psu))
        level = self.fit.matrix @ model.coefficients + effect[sample.area[used]]
        income = self.income.astype(float)
        income[used] = self.fit.scale.back(level + np.sqrt(model.unit_variance) * error)
        return _with_incomes(sample, income)

    def _truth(self, effect: Floats, rng: np.random.Generator) -> Floats:
        error = np.sqrt(self.fit.model.unit_variance) * rng.standard_normal(len(self.area))
        income = self.fit.scale.back(self.level + effect[self.area] + error)
        terms = self.sample.statistic.terms(
            income, self.size, self.area, self.sample.line.value[0] if self.sample.line else None
        )
        total, persons = (np.bincount(self.area, self.size * y, len(effect)) for y in (terms, 1))
        return (self.sample.unit or persons) * divide(total, persons)
