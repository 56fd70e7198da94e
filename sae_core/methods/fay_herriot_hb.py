"""The Fay-Herriot model with a prior on the area variance: Kubacki (11)-(14), You (2.3)."""

from typing import Literal

import numpy as np

from sae_core.areas.covariates import area_design
from sae_core.areas.data import AreaData
from sae_core.arrays import spread
from sae_core.models import sources
from sae_core.models.fit import Fit, Parameter, coefficients
from sae_core.models.method import Context, Method, covariates_setting
from sae_core.models.priors import Prior, log_prior, prior_setting, warn_if_informative
from sae_core.numerics.area_level_bayes import integrate
from sae_core.problems import InputError
from sae_core.settings import Names, Settings, setting


class Options(Settings):
    covariates: Names = covariates_setting()
    prior: Prior = prior_setting()
    coefficient_prior: Literal["flat", "kubacki"] = setting(
        "flat",
        "Prior for the coefficients",
        "Kubacki centres the prior on the least squares fit. That uses the data twice, so errors come out "
        "smaller.",
        labels={"flat": "Flat", "kubacki": "Centred on least squares (Kubacki)"},
        advanced=True,
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    design = area_design(data, options.covariates, data.usable, context.notes)
    matrix, back = design.orthogonal()
    fitted = design.fitted
    if fitted.sum() < matrix.shape[1] + 4:
        raise InputError(
            f"With {fitted.sum()} areas and {matrix.shape[1]} coefficients the area variance has no "
            "posterior mean. "
            "This model needs four more areas than coefficients: remove covariates.",
            "covariates",
        )
    if options.coefficient_prior == "kubacki":
        context.notes.warn(
            "Kubacki's prior for the coefficients uses the data twice, so the errors are too small."
        )
    y, psi = data.direct[fitted], data.variance[fitted]
    posterior = integrate(
        y,
        psi,
        matrix,
        fitted,
        lambda log_sd: log_prior(options.prior, log_sd),
        options.coefficient_prior == "kubacki",
    )
    variance, variance_se = posterior.area_variance()
    warn_if_informative(options.prior, variance, len(y), context.notes)
    beta, covariance = posterior.coefficients()
    synthetic = matrix @ beta
    standardised = spread((y - synthetic[fitted]) / np.sqrt(variance + psi), fitted)
    return Fit.of(
        posterior.summary(),
        design.complete,
        contains_direct=True,
        parameters=(
            *coefficients(design.names, back, beta, covariance),
            Parameter("area_variance", variance, variance_se),
        ),
        by_area={
            "synthetic": synthetic,
            "residual": standardised,
            "area_effect": standardised,
        },
    )


METHOD = Method(
    name="fay_herriot_hb",
    title="Fay-Herriot, hierarchical Bayes",
    summary="The Fay-Herriot model with the uncertainty about the area variance carried into every interval. "
    "A good choice with few areas.",
    source=f"{sources.KUBACKI}; {sources.YOU}",
    options=Options,
    fit=fit,
    presets={
        "Poland: Kubacki's priors": {"prior": {"shape": 0.001, "rate": 0.001}, "coefficient_prior": "kubacki"}
    },
)
