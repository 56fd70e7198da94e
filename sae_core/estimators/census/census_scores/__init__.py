"""Poverty and income for every area from a survey and a census, whatever the shape of the incomes."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, divide, mean_of_known, missing
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.survey.sample import Sample
from sae_core.data.survey.statistics import Statistic, quantiles
from sae_core.estimators.census import incomes
from sae_core.estimators.census.census_eb.comparison import compared
from sae_core.estimators.census.census_scores.coefficients import submodel_of
from sae_core.estimators.census.census_scores.model import IncomeModel, fit_incomes
from sae_core.estimators.method import CENSUS, SINGLE_RECORDS, Context, Method
from sae_core.estimators.posterior.draws import from_posterior
from sae_core.estimators.posterior.fit import Exhibit, Fit, Parameter

_CENSUSES, _ROUGH_CENSUSES = 400, 30
_LEVELS = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])


class Options(Settings):
    covariates: Names = setting(
        (),
        "Covariates",
        "Columns that both the survey and the census have, or figures for whole areas.",
        picks="household covariates",
    )
    prior_width: float = setting(
        1.0,
        "Factor on the priors' scales",
        "Above 1, the priors let the areas differ more in their levels and spreads.",
        advanced=True,
        ge=0.1,
        le=10,
    )


@dataclass(frozen=True, eq=False)
class _Simulated:
    figures: dict[Statistic, Floats]  # censuses × areas
    persons: Floats
    common: Fit  # with no figures yet


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    census, sample = data.census, data.samples[0]
    assert census
    if sample.amount is None and not np.isin(sample.denominator, (0, 1)).all():
        raise InputError("This model takes no denominator. Name a household size in its place.", "method")
    arrays = incomes(data), sample.weight, sample.counted, sample.record, census.place
    digest = hashlib.sha256(b"".join(np.ascontiguousarray(values).tobytes() for values in arrays)).digest()
    tables, design = (
        tuple(source.table for source in data.columns.sources),
        None if context.rough else sample.design,
    )
    # Only a series with such a line knows it. The same seed gives it the same censuses as the others.
    has_own_line = sample.line is not None
    statistics = (
        (sample.statistic,)
        if has_own_line
        else tuple(s for s in census.statistics if not (s.line_column or s.line_share))
    )
    key = digest, design, tables, census.whom, census.household_size, options, census.seed, statistics
    simulated = census.records.memory.recall(key, lambda: _simulated(data, options, statistics, context))
    for note in simulated.common.notes:
        context.notes.add(note.severity, note.message, note.areas, reason=note.reason)
    drawn = simulated.figures[sample.statistic] * (sample.unit or simulated.persons)
    exists = np.isfinite(drawn).mean(0) > 0.9
    reason = (
        "The census lacks a household's line" if has_own_line else "The incomes may not add up to more than 0"
    )
    data.rows.blank(context.notes, data.listed & ~exists & (simulated.persons > 0), reason)
    drawn = np.where(np.isfinite(drawn), drawn, np.nan_to_num(mean_of_known(drawn, 0)))
    estimate, (lower, upper) = drawn.mean(0), np.quantile(drawn, [0.025, 0.975], 0, method="median_unbiased")
    summary = estimate, drawn.std(0), np.minimum(lower, estimate), np.maximum(upper, estimate)
    fit = simulated.common.with_summary(np.where(exists, summary, np.nan))
    return fit.drawn_by(from_posterior(drawn.astype(np.float32)))


def _simulated(
    data: AreaData, options: Options, statistics: tuple[Statistic, ...], context: Context
) -> _Simulated:
    census, sample, notes = data.census, data.samples[0], Notes()
    assert census
    context.progress(0, "fitting the survey")
    model, number = (
        fit_incomes(data, options.covariates, notes, options.prior_width),
        _ROUGH_CENSUSES if context.rough else _CENSUSES,
    )
    whom = hashlib.sha256(f"{census.whom} {data.rows.periods}".encode()).digest()[:8]
    rng, lines = (
        np.random.default_rng([census.seed, int.from_bytes(whom)]),
        {s: model.line(s, data) for s in statistics},
    )
    figures, distribution = {s: missing((number, len(data.rows))) for s in statistics}, np.zeros(len(_LEVELS))
    as_surveyed = divide(sample.sum(sample.weight * sample.denominator), model.persons, 0)
    for draw, (simulated, factors) in enumerate(model.censuses(number, rng)):
        if sample.statistic.line_share:
            lines[sample.statistic] = _relative_line(sample, factors)
        for statistic, values in simulated.figures(lines, len(data.rows)).items():
            figures[statistic][draw] = values
        if draw < _ROUGH_CENSUSES and not context.rough:
            weight = simulated.persons * as_surveyed[simulated.area]
            distribution += (
                np.quantile(simulated.income, _LEVELS, weights=weight, method="inverted_cdf")
                / _ROUGH_CENSUSES
            )
        context.progress(draw / number, "simulating the census")
    measures = {"r_squared_households": model.scores.explained}
    exhibits = (
        ()
        if context.rough
        else (*compared(data, model.households, measures, notes), _beside_survey(model, distribution))
    )
    level, spread, nothing = model.scores.level, model.scores.spread, missing(len(data.rows))
    parameters = (
        Parameter(
            "sd of the areas' levels, in normal scores", float(level.weights @ np.sqrt(level.variance))
        ),
        Parameter("sd of the log of the areas' spreads", float(spread.weights @ np.sqrt(spread.variance))),
    )
    common = Fit(
        nothing, nothing, nothing, nothing, True, parameters, measures, exhibits=exhibits, notes=tuple(notes)
    )
    common = replace(common, shrinkage=level.shrinkage, residual=level.residuals, area_effect=level.residuals)
    if not context.rough:
        submodel = submodel_of(model)
        common = replace(common, parameters=parameters + submodel.parameters, submodels=(submodel,))
    return _Simulated(figures, model.persons, common)


def _relative_line(sample: Sample, factors: Floats) -> float:
    """It moves with the bootstrap's weights, as the incomes do."""
    assert sample.line and sample.line.score is not None
    return float(sample.line.value[0] + ((factors - 1) * sample.weight) @ sample.line.score)


def _beside_survey(model: IncomeModel, modelled: Floats) -> Exhibit:
    weight = (model.sample.weight * model.sample.denominator)[model.by_income]
    table = {
        "Share of people below": [f"{100 * level:.0f}%" for level in _LEVELS],
        "Survey": quantiles(model.rising, weight / weight.sum(), _LEVELS),
        "Model": modelled,
    }
    reading = "In the sampled areas, weighted as the survey weights them. The two should be close."
    return Exhibit("Incomes in survey and model", reading, pd.DataFrame(table))


METHOD = Method(
    name="census_scores",
    title="Census (poverty map)",
    summary="Predicts every household in the census, with no assumption on the shape of the incomes: zeros, "
    "losses and heaps are ordinary. All indicators come from the same simulated censuses.",
    source="Battese, Harter and Fuller (1988), An error-components model for prediction of county crop areas "
    "using survey and satellite data; Elbers, Lanjouw and Lanjouw (2003), Micro-level estimation of poverty "
    "and inequality",
    options=Options,
    fit=fit,
    family="A poverty map from a census",
    needs=(CENSUS, SINGLE_RECORDS),
    other_priors={"Halved": {"prior_width": 0.5}, "Doubled": {"prior_width": 2.0}},
    equation={
        "z_{ij} = Φ^{−1}(F(y_{ij}))": (
            "A household's income becomes a normal score, by its rank F in the weighted survey. Simulated "
            "scores are turned back in the same way."
        ),
        "z_{ij} = m_i + u_i + exp(v_i)(f(x_{ij}) − m_i + h(x_{ij})e_{ij})": (
            "f predicts the score and h its spread, by ridge regressions on covariates that may bend and "
            "interact. Each covariate is in standard deviations about the sample's mean. m is the area's "
            "mean of f, and e is drawn from survey households with a like prediction."
        ),
        "u_i ~ N(α_u + X_i′γ_u, σ_u²)": (
            "The area's level, about a regression on its p standardised census means X."
        ),
        "v_i ~ N(α_v + X_i′γ_v, σ_v²)": "The log of the area's spread, in the same way.",
        "α ~ N(0, 1),  γ ~ N(0, τ²/p)": "The slopes of each are shrunk toward 0. The data decide how far.",
    },
)
