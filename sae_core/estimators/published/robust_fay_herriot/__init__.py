"""Fay-Herriot with a limit on the pull of any one area: Sinha and Rao."""

from typing import Literal

import numpy as np

from sae_core.base.arrays import spread
from sae_core.base.problems import InputError
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Context, Method, covariates_setting, replicates_setting
from sae_core.estimators.posterior.fit import Fit, Joint, Parameter, Review, coefficients, loadings
from sae_core.estimators.published.robust_fay_herriot.errors import Robust
from sae_core.estimators.stages.noisy_variances import warn_if_noisy


class Options(Settings):
    covariates: Names = covariates_setting()
    mse: Literal["bootstrap", "pseudo_linear"] = setting(
        "bootstrap",
        "Mean squared error",
        "A parametric bootstrap that refits the model many times, or a quick formula whose errors are too "
        "small for outlying areas.",
        labels={"bootstrap": "Bootstrap", "pseudo_linear": "Pseudo-linear formula"},
        advanced=True,
    )
    allow_for_outliers: bool = setting(
        True,
        "Widen the bootstrap errors of outlying areas",
        "The paper's bootstrap draws no outliers, so its intervals often miss the areas that truly are.",
        advanced=True,
    )
    replicates: int = replicates_setting()


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    design = area_design(data, options.covariates, data.usable, context.notes)
    (matrix, back), fitted = design.orthogonal(), design.fitted
    model = Robust(data.direct[fitted], data.variance[fitted], matrix, fitted)
    if not model.solution.converged[0]:
        raise InputError("The robust fit did not converge. Remove covariates, or use Fay-Herriot.", "method")
    if model.solution.was_zero[0]:
        context.notes.warn(
            "The robust fit put the area variance at 0, so its equation was adjusted to keep it above 0."
        )
    warn_if_noisy(data, context.notes)
    if options.mse == "pseudo_linear":
        mse = model.pseudo_linear_mse()
    elif context.rough:
        mse = model.first_order_mse()
    else:
        mse = model.bootstrap_mse(
            options.replicates, context.rng, lambda done: context.progress(done, "bootstrapping")
        )
    if options.mse == "bootstrap" and options.allow_for_outliers:
        mse = model.allowing_for_outliers(mse)
    else:
        context.notes.warn(
            "These errors assume that no area is outlying, so they are too small for any that is. The "
            "default bootstrap widens them."
        )
    standardised = spread(model.standardised_residuals(), fitted)
    return Fit.from_mse(
        model.synthetic + model.effects,
        mse,
        design.complete,
        model.degrees_of_freedom(mse),
        contains_direct=True,
        review=Review(resists_outliers=True),
        parameters=(
            *coefficients(design.names, back, model.coefficients, model.covariance),
            Parameter("area_variance", model.area_variance, np.sqrt(model.spread)),
        ),
        shrinkage=model.shrinkage,
        joint=Joint(loadings=loadings((1 - model.shrinkage)[:, None] * matrix, model.covariance, mse)),
        synthetic=model.synthetic,
        residual=standardised,
        area_effect=standardised,
    )


METHOD = Method(
    name="robust_fay_herriot",
    title="Fay-Herriot, robust",
    summary=(
        "Limits the pull of areas that lie far from the regression, so that a few of them do not spoil the "
        "figures of the rest."
    ),
    source="Sinha and Rao (2009), Robust small area estimation",
    options=Options,
    fit=fit,
    area_level=True,
    takes_variances=lambda options: True,
    presets={"Sinha and Rao's bootstrap": {"allow_for_outliers": False}},
    equation={
        "y_i ~ N(θ_i, ψ_i)": (
            "The direct estimate is the true value plus a sampling error of known variance."
        ),
        "θ_i = x_i′β + u_i": (
            "The true value is a regression on the covariates, plus an area effect of variance A."
        ),
        "H(r) = max(−1.345, min(r, 1.345))": (
            "Huber's function limits each standardised residual in the equations for β, A and u."
        ),
    },
)
