"""A binomial model for counts by area and cell, with an area effect: Brown 2.1."""

import numpy as np
from scipy.special import expit, logit

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import Design, Term, build_design
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import cell_columns, cell_population, denominator_shares
from sae_core.estimators.method import PERSONS, SINGLE_RECORDS, Context, Method, replicates_setting
from sae_core.estimators.posterior.fit import Fit, Joint, Makeup, Parameter, coefficients, loadings, quantile
from sae_core.estimators.published.logistic.kernel import BinomialFit, fit_binomial, probabilities
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.unit_level import person_counts, warn_of_zero_variance


class Options(Settings):
    covariates: Names = setting(
        (),
        "Covariates",
        "Figures for cells or for areas, such as sex, age and a claimant rate.",
        picks="cell covariates",
    )
    replicates: int = replicates_setting()


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    sample, notes = data.samples[0], context.notes
    if not np.isin(sample.outcome, (0, 1)).all():
        raise InputError("This model needs an outcome of 0 or 1. Choose the nested error model.", "method")
    population = cell_population(data, notes)
    shape = population.shape
    if data.cells:
        population = population * denominator_shares(sample, shape[1])
    count = person_counts(data, notes) * (sample.cell >= 0)
    domain = sample.area * shape[1] + sample.cell.clip(0)
    successes, trials = (
        np.bincount(domain, n, population.size).reshape(shape) for n in (count * sample.outcome, count)
    )
    design = _design(data, options, trials, population, notes)
    flat, back = design.orthogonal()
    matrix, complete = flat.reshape(*shape, -1), design.complete.reshape(shape)
    successes, trials = successes * complete, trials * complete
    model = fit_binomial(successes[None], trials, matrix)
    if model.area_variance[0] == 0:
        warn_of_zero_variance(notes)
        model = fit_binomial(successes[None], trials, matrix, model, power=1.0)
    rates = probabilities(model, matrix)[0]
    if not model.converged[0] or np.abs(flat @ model.coefficients[0])[design.fitted].max() > 15:
        raise InputError(
            "The fit did not converge. In some group everyone or nobody has the outcome: merge it with "
            "another, or remove that covariate.",
            "covariates",
        )
    known = (complete | ~(population > 0)).all(1) & (population.sum(1) > 0)
    shares = divide(population, population.sum(1, keepdims=True), 0)
    people = population if data.cells or sample.unit is None else data.population[:, None]
    rate = (shares * rates).sum(1)
    mse = _bootstrap(
        model, trials, matrix, shares, people, 20 if context.rough else options.replicates, context
    )
    pull = 1 / (1 + model.area_variance[0] * model.area_information[0])
    logit_mse = mse / (rate * (1 - rate)) ** 2
    margin = quantile(2 * logit_mse**2 * model.variance_information[0] / pull**4) * np.sqrt(logit_mse)
    scale = sample.unit or population.sum(1)
    summary = rate, np.sqrt(mse), expit(logit(rate) - margin), expit(logit(rate) + margin)
    spread = np.sqrt(model.area_variance[0] * (1 - pull))
    slopes = ((shares * rates * (1 - rates))[..., None] * matrix).sum(1)
    return Fit.of(
        [scale * values for values in summary],
        known,
        contains_direct=True,
        parameters=(
            *coefficients(design.names, back, model.coefficients[0], np.linalg.inv(model.information[0])),
            Parameter("area_variance", model.area_variance[0], model.variance_information[0] ** -0.5),
        ),
        synthetic=scale * (shares * expit(matrix @ model.coefficients[0])).sum(1),
        area_effect=divide(model.effects[0], spread),
        makeup=Makeup(cell_rates=rates, cell_totals=population * rates) if data.cells else Makeup(),
        joint=Joint(
            loadings=loadings(pull[:, None] * slopes, np.linalg.inv(model.information[0]), mse),
            skewed_within=np.broadcast_to(scale, len(rate)),
        ),
    )


def _design(data: AreaData, options: Options, trials: Floats, population: Floats, notes: Notes) -> Design:
    columns = cell_columns(data)

    def areas(cells: Mask) -> Mask:
        return (cells.reshape(trials.shape) & ((population > 0) | (trials > 0))).any(1) & data.listed

    def report(cells: Mask, reason: str) -> None:
        data.rows.blank(notes, areas(cells), reason)

    def describe(cells: Mask) -> str:
        return data.rows.describe(cells.reshape(trials.shape).any(1))

    values = {
        text: Term.parse(text, columns.has).values(columns, describe, notes) for text in options.covariates
    }
    return build_design(values, trials.ravel() > 0, report, unit="cell")


def _bootstrap(
    model: BinomialFit,
    trials: Floats,
    matrix: Floats,
    shares: Floats,
    people: Floats,
    replicates: int,
    context: Context,
) -> Floats:
    """The parametric bootstrap MSE of each area's rate in its finite population."""
    fixed, whole = matrix @ model.coefficients[0], np.round(trials)
    unseen = np.nan_to_num(1 - divide(whole, np.maximum(people, whole), 0), nan=1)
    step = max(1, 60_000 // trials.size)

    def batch(number: int, rng: np.random.Generator) -> Floats:
        effects = rng.standard_normal((min(step, replicates - number * step), len(trials), 1))
        p = expit(fixed + np.sqrt(model.area_variance[0]) * effects)
        successes = _draw_counts(whole, p, fixed, rng)
        again = fit_binomial(successes, whole, matrix, model, tolerance=1e-2)
        truth = unseen * p + (1 - unseen) * divide(successes, whole, 0)
        errors = ((shares * (probabilities(again, matrix) - truth)).sum(-1) ** 2).sum(0)
        return errors + np.nan_to_num(shares**2 * unseen * divide(p * (1 - p), people, 0)).sum((0, 2))

    return sum(context.repeated(batch, -(-replicates // step), "bootstrapping"), np.zeros(1)) / replicates


def _draw_counts(trials: Floats, p: Floats, fixed: Floats, rng: np.random.Generator) -> Floats:
    """Drawn in an order that the cells' names do not affect."""
    order = np.lexsort([trials.sum(0), fixed.sum(0).round(6)])
    return rng.binomial(trials[:, order].astype(int), p[..., order])[..., np.argsort(order)].astype(float)


METHOD = Method(
    name="logistic",
    title="Logistic model for cells",
    summary="Models the chance of the outcome in each area, sex and age group, and sums over the population. "
    "It uses areas where nobody or everybody has the outcome.",
    source=sources.BROWN,
    options=Options,
    fit=fit,
    needs=(PERSONS, SINGLE_RECORDS),
    equation={
        "m_{ik} ~ Binomial(n_{ik}, p_{ik})": (
            "The unweighted count of cases among the n persons sampled in cell k of the area."
        ),
        "logit p_{ik} = x_{ik}′β + u_i": (
            "A regression on the covariates, plus an area effect. The predictions are summed over the "
            "cells' populations."
        ),
        "u_i ~ N(0, A)": "The area's own effect.",
    },
)
