"""Poverty and income for every area, from a household survey and a census (Molina and Rao 2010)."""

import hashlib
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.survey.sample import Sample
from sae_core.data.survey.statistics import Statistic
from sae_core.estimators.census import incomes
from sae_core.estimators.census.census_eb.comparison import compared
from sae_core.estimators.census.census_eb.kernel import CensusModel, bootstrap, pooled_census
from sae_core.estimators.census.census_eb.survey_fit import fit_survey
from sae_core.estimators.method import CENSUS, SINGLE_RECORDS, Context, Method, replicates_setting
from sae_core.estimators.posterior.fit import Evidence, Fit, Joint, Parameter, coefficients
from sae_core.estimators.posterior.marginals import even_levels
from sae_core.estimators.published.shared.unit_level import thinned, warn_of_zero_variance, within_residuals

_ROUGH = 30  # replicates and draws
_HEAP, _STRAIGHT = 0.015, 0.995  # a share of the households, and the correlation in a Q-Q plot


class Options(Settings):
    covariates: Names = setting(
        (),
        "Covariates",
        "Columns that both the survey and the census have, or figures for whole areas.",
        picks="household covariates",
    )
    transform: Literal["log", "box_cox", "none"] = setting(
        "log",
        "Scale",
        "The scale on which the households' errors are normal. The Q-Q plot shows whether they are.",
        labels={"log": "Logarithm, after a shift", "box_cox": "Box-Cox", "none": "As it is"},
    )
    shift: float | None = setting(
        None, "Shift", "Added to each income first.", advanced=True, unset="Estimated"
    )
    weighted: bool = setting(
        True,
        "Use the survey's weights and PSUs",
        "Molina and Rao use neither, which is biased if the poor are sampled at another rate.",
        advanced=True,
    )
    draws: int = setting(
        200, "Simulated censuses", "For the median and the Gini coefficient.", advanced=True, ge=10, le=20_000
    )
    replicates: int = replicates_setting()


@dataclass(frozen=True, eq=False)
class _Shared:
    """What is the same for every statistic."""

    model: CensusModel
    common: Fit  # with no figures yet


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    census, sample, seed = data.census, data.samples[0], context.seed()
    assert census
    if sample.amount is None and not np.isin(sample.denominator, (0, 1)).all():
        raise InputError("This model takes no denominator. Name a household size in its place.", "method")
    arrays = incomes(data), sample.weight, sample.counted, sample.record, census.place
    digest = hashlib.sha256(b"".join(np.ascontiguousarray(values).tobytes() for values in arrays)).digest()
    tables = tuple(source.table for source in data.columns.sources)
    key = (
        digest,
        sample.design if not context.rough else None,
        tables,
        census.whom,
        census.household_size,
        options,
        seed,
    )
    shared = census.records.memory.recall(key, lambda: _fitted(data, options, context, seed))
    for note in shared.common.notes:
        context.notes.add(note.severity, note.message, note.areas, reason=note.reason)
    model, statistic = shared.model, _with_one_line(sample, context.notes)
    if statistic.name == "gini":
        context.notes.warn(
            "The model gives households the same spread in every area. Where that is not so, the intervals "
            "of the Gini coefficient are too narrow. Read its ranking of the areas as a rough guide."
        )
    draws = _ROUGH if context.rough else options.draws
    estimate, noise = model.predict(statistic, draws, np.random.default_rng([seed, 1]))
    errors = model.errors(statistic, context.progress)
    mse, unit = np.mean(errors**2, 0) + noise, sample.unit or model.persons
    # What the areas share is the error of the coefficients.
    shared_errors = np.linalg.qr(model.refits.coefficients - model.fit.coefficients)[0] / np.sqrt(len(errors))
    between, shrinkage = (
        model.fit.area_variance,
        model.shrinkage(model.fit.area_variance, model.fit.unit_variance),
    )
    freedom = 1 / (
        ((1 - shrinkage) / between) ** 2 * model.fit.variance_covariance[0, 0] / 2 + 1 / len(errors)
    )
    summary = Fit.from_mse(unit * estimate, unit**2 * mse, None, freedom, contains_direct=True).summary
    known = np.isfinite(estimate)
    return replace(
        shared.common.with_summary(summary),
        shrinkage=np.where(known, shrinkage, np.nan),
        joint=Joint(loadings=divide(errors.T @ shared_errors, np.sqrt(mse)[:, None], 0)),
    )


def _with_one_line(sample: Sample, notes: Notes) -> Statistic:
    if sample.statistic.line_column:
        raise InputError(
            "This model needs one poverty line for everyone. Choose the automatic model.", "method"
        )
    if not sample.line:
        return sample.statistic
    notes.warn("This model takes the relative line as exact. The automatic model allows for its error.")
    return replace(sample.statistic, line=float(sample.line.value[0]))


def _warn_of_other_shapes(income: Floats, residuals: Floats, notes: Notes) -> None:
    values, times = np.unique(income, return_counts=True)
    is_heaped = times.max() > max(_HEAP * len(income), 10)
    straightness = np.corrcoef(np.sort(residuals), ndtri(even_levels(len(residuals))))[0, 1]
    if is_heaped or (straightness < _STRAIGHT and len(residuals) > 200):
        fault = (
            f"{100 * times.max() / len(income):.0f}% of the incomes are exactly "
            f"{values[times.argmax()]:,.10g}"
        )
        notes.warn(
            "This model assumes normal errors on its scale, but "
            f"{fault if is_heaped else 'they are skewed or have heavy tails'}. That can bias the poverty "
            "figures by a tenth or more. The automatic model makes no such assumption."
        )


def _fitted(data: AreaData, options: Options, context: Context, seed: int) -> _Shared:
    sample, notes, areas = data.samples[0], Notes(), len(data.rows)
    context.progress(0, "fitting the survey")
    survey = fit_survey(data, options.covariates, options.transform, options.shift, options.weighted, notes)
    households, model, scale, weighting = survey.households, survey.model, survey.scale, survey.weighting
    y, matrix, back, weight = survey.y, survey.matrix, survey.back, survey.weight
    design, area = households.design, sample.area[households.design.fitted]
    if model.was_zero:
        warn_of_zero_variance(notes)
    context.progress(0.2, "going through the census")
    beta, sd = model.coefficients, np.sqrt(model.unit_variance)
    fine, coarse, persons = pooled_census(households.in_census, back @ beta, sd, areas)
    coarse = replace(coarse, covariates=back.T @ np.asarray(coarse.covariates))
    data.rows.blank(notes, data.listed & (persons == 0), "The census has no household to predict")
    # In an order of their own, so that the order of the file plays no part in the bootstrap.
    order = np.lexsort([weighting.frequency, y, area])
    ordered = replace(
        weighting, frequency=weighting.frequency[order], psu=pd.factorize(weighting.psu[order])[0]
    )
    replicates, rng = _ROUGH if context.rough else options.replicates, np.random.default_rng(seed)
    whole = CensusModel(
        scale,
        model,
        fine,
        coarse,
        persons,
        *bootstrap(model, matrix[order], area[order], ordered, replicates, rng),
    )
    between, errors = model.area_variance, np.sqrt(np.diag(model.variance_covariance))
    effect = whole.residual * np.sqrt(model.size / (model.unit_variance + model.size * between))
    explained = np.cov(matrix @ beta, aweights=weight)
    parameters = [
        *coefficients(design.names, back, beta, np.atleast_2d(np.cov(whole.refits.coefficients.T))),
        Parameter("area_variance", between, errors[0]),
        Parameter("unit_variance", model.unit_variance, errors[1]),
        *([Parameter("shift", scale.shift)] if scale.power is not None else []),
        *([Parameter("power", scale.power or 0.0)] if options.transform == "box_cox" else []),
        *([Parameter("psu_correlation", weighting.correlation)] if weighting.correlation else []),
    ]
    measures = {"r_squared_households": float(explained / (explained + between + model.unit_variance))}
    exhibits = () if context.rough else compared(data, households, measures, notes)
    unit_residuals = thinned(within_residuals(y, matrix, area, weight)[np.bincount(area)[area] > 1] / sd)
    _warn_of_other_shapes(incomes(data)[design.fitted], unit_residuals, notes)
    nothing: Floats = np.full(areas, np.nan)
    common = Fit(
        nothing,
        nothing,
        nothing,
        nothing,
        contains_direct=True,
        parameters=tuple(parameters),
        measures=measures,
        residual=np.where(model.size > 0, effect, np.nan),
        area_effect=np.where(model.size > 0, effect, np.nan),
        exhibits=exhibits,
        notes=tuple(notes),
        evidence=Evidence(unit_residuals=unit_residuals),
    )
    return _Shared(whole, common)


METHOD = Method(
    name="census_eb",
    title="Census, normal incomes",
    summary="Fits incomes in the survey, and predicts them for every household in the census. One fit gives "
    "the mean, the poverty rate and gap, the median and the Gini coefficient.",
    source="Molina and Rao (2010), Small area estimation of poverty indicators",
    options=Options,
    fit=fit,
    needs=(CENSUS, SINGLE_RECORDS),
    presets={"Molina and Rao": {"weighted": False}},
    equation={
        "g(y_{ij}) = x_{ij}′β + u_i + e_{ij}": (
            "A household's transformed income is a regression on the covariates, plus an area effect and an"
            " error. It is predicted for every household of the census."
        ),
        "u_i ~ N(0, σ_u²),  e_{ij} ~ N(0, σ_e²)": "The variances between areas and between households.",
    },
)
