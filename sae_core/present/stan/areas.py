"""The model of one period, or of a few with an effect that fades, in Stan."""

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.hierarchical.area.model import PreparedAreas
from sae_core.present.stan.effects import random_effects, sum_of, wide_covariates
from sae_core.present.stan.likelihoods import (
    LINKS,
    independent_errors,
    inverse_link,
    linked_errors,
    variance_function,
)
from sae_core.present.stan.program import Program


def has_linked_errors(prepared: PreparedAreas) -> bool:
    return bool(np.triu(prepared.model.correlation, 1).any())


def write_areas(program: Program, prepared: PreparedAreas) -> Mask:
    """It generates `value$`, by row. Returns the rows for which that is the model's figure."""
    model, design = prepared.model, prepared.design
    sampling, shape, priors = model.sampling, model.data.rows.shape, model.effects.priors
    program.data("int areas$", shape[0])
    rows = "n_rows$" if model.effects.fades else "areas$"
    if model.effects.fades:
        program.data("int periods$", shape[1])
        program.data("int n_rows$", len(model.data.rows), "each area in each period, area by area")
        program.data("array[n_rows$] int area$", model.data.rows.area + 1)
    program.priors(priors, "intercept")
    program.add("parameters", "real intercept$;  // the level at the sample's mean covariates")
    program.add("model", "// Priors. Every z is a standard normal, which its sd then scales.")
    program.add("model", "intercept$ ~ normal(0, prior_intercept$);")
    sample, is_level = design.matrix[design.fitted, 1:], design.is_indicator[1:]
    matrix = (design.matrix[:, 1:] - sample.mean(0)) / np.where(is_level, 1, sample.std(0))
    terms = wide_covariates(
        program, priors, design.names[1:], matrix * design.complete[:, None], is_level, rows
    )
    terms += random_effects(program, model.effects, rows)
    program.add("transformed parameters", f"// The true value, on the {LINKS[sampling.family.name]} scale.")
    program.add("transformed parameters", sum_of(f"vector[{rows}] eta$", ["intercept$", *terms]))
    if has_linked_errors(prepared):
        program.data(
            "matrix[periods$, periods$] error_correlation$", model.correlation, "of an area's sampling errors"
        )
        program.add(
            "transformed data",
            "matrix[periods$, periods$] error_root$ = cholesky_decompose(error_correlation$);",
        )
        by_row = sampling.value, np.where(design.fitted, sampling.size, 0), prepared.expected
        y, size, theta = (values.reshape(shape) for values in by_row)
        eta = "to_matrix(eta$, periods$, areas$)'"
        linked_errors(program, sampling.family, (y, size, theta), "periods$", eta, "error_root$")
    else:
        independent_errors(program, sampling.family, sampling.value, sampling.size, design.fitted)
    _figures(program, prepared, rows)
    return design.complete & np.isfinite(sampling.unit)


def _figures(program: Program, prepared: PreparedAreas, rows: str) -> None:
    model, family = prepared.model, prepared.model.sampling.family
    theta, value = inverse_link(family, "eta$"), "theta$"
    if prepared.level != 1:
        program.data("real levelling$", prepared.level, "our factor that levels the means with the survey's")
        theta = f"levelling$ * {theta}"
    program.add("generated quantities", f"vector[{rows}] theta$ = {theta};")
    if prepared.sampled_share.any() or prepared.unsampled_factor.any():
        program.data(f"vector[{rows}] sampled_share$", prepared.sampled_share, "of the area's population")
        program.data(f"vector[{rows}] sample_mean$", prepared.sample_mean, "of the sampled units")
        program.data(
            f"vector[{rows}] unsampled_factor$",
            prepared.unsampled_factor,
            "times V(theta), the variance that the other units' own chance adds",
        )
        chance = f"to_vector(normal_rng(zeros_vector({rows}), 1))"
        if has_linked_errors(prepared):
            chance = f"to_vector(error_root$ * to_matrix({chance}, periods$, areas$))"
        program.add(
            "generated quantities",
            f"""
            // The figure is of the area's own units. The sampled ones are known, and the rest predicted.
            vector[{rows}] chance$ = {chance};
            vector[{rows}] finite$ = sampled_share$ .* sample_mean$ + (1 - sampled_share$) .* theta$
                + sqrt(unsampled_factor$ .* {variance_function(family, "theta$")}) .* chance$;""",
        )
        value = "finite$"
    in_units(program, value, model.sampling.unit, model.origin, rows)


def in_units(program: Program, value: str, unit: Floats, origin: float, rows: str) -> None:
    program.data(f"vector[{rows}] unit$", unit, "from the model's scale to the figure's")
    if origin:
        program.data("real origin$", origin, "what was subtracted to centre the figures")
        value = f"(origin$ + {value})"
    program.add("generated quantities", f"vector[{rows}] value$ = unit$ .* {value};")
