"""The unit-level EBLUP of Battese, Harter and Fuller: Kim, section 5."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide
from sae_core.base.problems import InputError, count
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import build_design
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.person_covariates import persons_and_areas
from sae_core.estimators.method import PERSONS, SINGLE_RECORDS, Context, Method
from sae_core.estimators.posterior.fit import (
    Evidence,
    Fit,
    Joint,
    Parameter,
    coefficients,
    loadings,
)
from sae_core.estimators.published.kernels.area_level import row_quadratic
from sae_core.estimators.published.kernels.nested import fit_nested
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.unit_level import (
    Weighting,
    person_counts,
    thinned,
    warn_of_zero_variance,
    within_residuals,
)


class Options(Settings):
    covariates: Names = setting(
        (),
        "Covariates",
        "Columns of the person records whose area means are in the auxiliary data under the same name, the "
        "variables of the cells, or figures for whole areas.",
        picks="person covariates",
    )
    transform: Literal["none", "log"] = setting(
        "none",
        "Scale",
        "Logs suit skewed amounts above 0. With a census, the census model does better.",
        labels={"none": "As it is", "log": "Logarithm"},
    )
    weighted: bool = setting(False, "Use the survey's weights and PSUs", "As in You and Rao's pseudo-EBLUP.")


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    sample, notes, areas = data.samples[0], context.notes, len(data.rows)
    frequency = person_counts(data, notes, options.weighted)
    population = data.population if data.population_is_given or data.cells else np.full(areas, np.inf)
    if sample.unit is None and np.isinf(population).all():
        raise InputError("For totals this method needs each area's population.", "method")
    values = {text: persons_and_areas(data, text, notes) for text in options.covariates}

    def report(rows: Mask, reason: str) -> None:
        data.rows.blank(notes, rows[-areas:] & data.listed, reason)
        if left_out := (rows[:-areas] & (frequency > 0)).sum():
            notes.warn(f"{reason} for {count(left_out, 'person')}, who are left out of the model.")

    design = build_design(
        {name: column for parts in values.values() for name, column in parts.items()},
        np.append(frequency > 0, np.zeros(areas, bool)),
        report,
        unit="person",
    )
    matrix, back = design.orthogonal()
    used = design.fitted[:-areas]
    if np.bincount(sample.area[used]).max() < 2 or np.ptp(sample.outcome[used]) == 0:
        raise InputError(
            "This model needs areas with two or more persons, and an outcome that varies.", "method"
        )
    y, x, area, frequency = sample.outcome[used], matrix[:-areas][used], sample.area[used], frequency[used]
    if options.transform == "log":
        if (y <= 0).any():
            raise InputError(
                f"The outcome is 0 or less for {count((y <= 0).sum(), 'person')}. Take it as it is.",
                "transform",
            )
        y = np.log(y)
    sampled = np.bincount(area, frequency, areas)
    frequency = Weighting.of(sample, used, y, x).frequency if options.weighted else frequency
    model = fit_nested(y, x, area, areas, frequency)
    if model.was_zero:
        warn_of_zero_variance(notes)
    between, within, size = model.area_variance, model.unit_variance, model.size
    data.rows.note(notes, "warning", population < sampled, "The sample exceeds the population for {areas}.")
    fraction = np.nan_to_num(divide(sampled, population)).clip(0, 1)
    total = within + size * between
    shrinkage = size * between / total
    weight = shrinkage + (1 - shrinkage) * fraction
    synthetic = matrix[-areas:] @ model.coefficients
    residual = model.means[:, -1] - model.means[:, :-1] @ model.coefficients
    contrast = np.array([within, -between])
    g1, g3 = between * (1 - shrinkage), size / total**3 * (contrast @ model.variance_covariance @ contrast)
    leverage = matrix[-areas:] - weight[:, None] * model.means[:, :-1]
    g2 = row_quadratic(leverage, model.covariance)
    mse = (
        (1 - fraction) ** 2 * (g1 + 2 * g3) + g2 + (1 - fraction) * np.nan_to_num(divide(within, population))
    )
    gradient = (1 - fraction)[:, None] ** 2 * np.column_stack(
        [(1 - shrinkage) ** 2, size * (between / total) ** 2]
    )
    scale = sample.unit or population
    data.rows.blank(notes, np.isnan(scale) & data.listed, "The population is not known")
    standardised = np.where(size > 0, residual * np.sqrt(size / total), np.nan)
    errors = np.sqrt(np.diag(model.variance_covariance))
    unscaled = Fit.from_mse(
        synthetic + weight * residual,
        mse,
        design.complete[-areas:],
        divide(2 * mse**2, row_quadratic(gradient, model.variance_covariance)),
        contains_direct=True,
        parameters=(
            *coefficients(design.names, back, model.coefficients, model.covariance),
            Parameter("area_variance", between, errors[0]),
            Parameter("unit_variance", within, errors[1]),
        ),
        shrinkage=weight,
        joint=Joint(loadings=loadings(leverage, model.covariance, mse)),
        synthetic=synthetic,
        area_effect=standardised,
        evidence=Evidence(unit_residuals=thinned(within_residuals(y, x, area, frequency) / np.sqrt(within))),
    )
    if options.transform == "log":
        unscaled = _from_logs(unscaled, y - model.means[area, -1], area, frequency)
    return unscaled.times(scale)


def _from_logs(logs: Fit, centred: Floats, area: Integers, frequency: Floats) -> Fit:
    """An area's mean is its geometric mean times a factor for the spread within it, which is pooled."""
    size = np.bincount(area, frequency)[area]
    several = size > 1.01
    spread = np.exp(centred[several] * np.sqrt(size[several] / (size[several] - 1)))
    weight = frequency[several] / frequency[several].sum()
    factor = weight @ spread
    # Only what the logs do not explain is a further error.
    further = weight**2 @ (spread / factor - 1 - np.log(spread)) ** 2
    se = np.sqrt(logs.se**2 + further)
    middle, reach = factor * np.exp(logs.estimate), np.exp((logs.upper - logs.estimate) * se / logs.se)
    mean = middle * np.exp(logs.se**2 / 2)
    return replace(
        logs,
        estimate=mean,
        se=mean * np.sqrt(np.expm1(se**2)),
        lower=middle / reach,
        upper=middle * reach,
        synthetic=factor * np.exp(np.asarray(logs.synthetic)),
        joint=replace(logs.joint, skewed_within=np.full(len(mean), np.inf)),
    )


METHOD = Method(
    name="nested_error",
    title="Nested error (unit level)",
    summary="A regression for persons with an effect for each area. Suits means, such as earnings, when the "
    "covariates' population means are known.",
    source=f"Battese, Harter and Fuller (1988), as given in {sources.KIM}",
    options=Options,
    fit=fit,
    needs=(PERSONS, SINGLE_RECORDS),
    equation={
        "g(y_{ij}) = x_{ij}′β + u_i + e_{ij}": (
            "A person's outcome is a regression on the covariates, plus an area effect and an error. g is "
            "the transform, if any."
        ),
        "u_i ~ N(0, σ_u²),  e_{ij} ~ N(0, σ_e²)": "The variances between areas and between persons.",
    },
)
