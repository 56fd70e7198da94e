"""The Fay-Herriot model with a prior on the area variance: Kubacki (11)-(14), You (2.3)."""

from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, spread
from sae_core.base.problems import InputError
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Context, Method, covariates_setting
from sae_core.estimators.posterior.fit import Fit, Parameter, coefficients
from sae_core.estimators.posterior.request import Request
from sae_core.estimators.published.fay_herriot_hb.kernel import integrate, least_squares_prior
from sae_core.estimators.published.kernels.area_effects import AreaEffects
from sae_core.estimators.published.kernels.sampling_model import SamplingModel
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.bayesian import (
    check_log_link,
    check_proper,
    check_size,
    fit_latent,
    with_latent_checks,
)
from sae_core.estimators.published.shared.priors import (
    OTHER_PRIORS,
    Prior,
    log_prior,
    prior_setting,
    warn_if_informative,
)
from sae_core.estimators.stages.noisy_variances import warn_if_noisy


class Options(Settings):
    covariates: Names = covariates_setting()
    link: Literal["identity", "log"] = setting(
        "identity",
        "Link",
        "With a log link the regression is for the log of the true value, which keeps it above 0. The direct "
        "estimates stay on their own scale, so zeros are fine.",
        labels={"identity": "Identity", "log": "Log (unmatched)"},
    )
    variances: Literal["known", "estimated"] = setting(
        "known",
        "Sampling variances",
        "Taking them as estimated allows for their own noise (You and Chapman). It needs sample sizes: for a "
        "clustered survey, give the number of PSUs.",
        labels={"known": "Known", "estimated": "Estimated"},
        advanced=True,
    )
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
    freedom = _degrees_of_freedom(data, context) if options.variances == "estimated" else None
    design = area_design(data, options.covariates, data.usable, context.notes)
    fitted = design.fitted
    check_proper(fitted.sum(), len(design.names))
    if options.link == "identity" and np.mean(data.direct[fitted] == 0) > 0.1:
        context.notes.warn(
            "Many direct estimates are 0. For an outcome so rare these intervals are somewhat too narrow: "
            "use the log link."
        )
    if options.variances == "known":
        warn_if_noisy(data, context.notes)
    if options.coefficient_prior == "kubacki":
        context.notes.warn(
            "Kubacki's prior for the coefficients uses the data twice, so the errors are too small."
        )
    y, sd = (np.where(fitted, values, 1)[:, None, None] for values in (data.direct, np.sqrt(data.variance)))
    model = SamplingModel(y, fitted[:, None, None], sd, np.eye(1), options.link == "log", freedom=freedom)
    if model.log_link:
        check_log_link(data)
    matrix, back = design.orthogonal()
    prior = (
        least_squares_prior(model.first_approximation()[0][fitted, 0, 0], matrix[fitted])
        if options.coefficient_prior == "kubacki"
        else None
    )
    if not model.is_normal:
        check_size(data, 1)
        return fit_latent(data, model, design, AreaEffects(np.zeros(1, int)), options.prior, context, prior)
    y, psi = data.direct[fitted], data.variance[fitted]
    posterior = integrate(y, psi, matrix, fitted, lambda log_sd: log_prior(options.prior, log_sd), prior)
    variance, variance_se = posterior.area_variance()
    warn_if_informative(options.prior, variance, len(y), context.notes)
    beta, covariance = posterior.coefficients()
    standardised = spread((y - matrix[fitted] @ beta) / np.sqrt(variance + psi), fitted)
    result = Fit.of(
        posterior.summary(),
        design.complete,
        contains_direct=True,
        parameters=(
            *coefficients(design.names, back, beta, covariance),
            Parameter("area_variance", variance, variance_se),
        ),
        synthetic=matrix @ beta,
        residual=standardised,
        area_effect=standardised,
    )
    if context.rough:
        return result
    variances = np.where(fitted, data.variance, np.inf)

    def drawer(request: Request) -> Floats:
        return posterior.draw(
            len(request.normals), matrix, data.direct, variances, request.rng, request.normals[..., 0]
        )[0][..., None]

    draws = int(np.clip(2_000_000 // len(fitted), 50, 1000))
    theta, mean, between = posterior.draw(draws, matrix, data.direct, variances, context.rng)
    result = result.drawn_by(drawer)
    return with_latent_checks(result, model, theta[..., None], mean[..., None], 1 / between[..., None])


def _degrees_of_freedom(data: AreaData, context: Context) -> Floats:
    if np.isnan(data.degrees_of_freedom).all():
        raise InputError(
            "Estimated variances need the sample sizes. Name their column as 'sample_size'.", "variances"
        )
    has_freedom = np.isfinite(data.variance_freedom)
    message = "The variance is smoothed, or has no degrees of freedom, and so is taken as known for {areas}."
    data.rows.note(context.notes, "info", data.usable & ~has_freedom, message)
    return np.where(has_freedom, data.variance_freedom, 1e6)[:, None, None]


METHOD = Method(
    name="fay_herriot_hb",
    title="Fay-Herriot, hierarchical Bayes",
    summary="The Fay-Herriot model with the uncertainty about the area variance carried into every interval. "
    "A good choice with few areas.",
    source=f"{sources.KUBACKI}; {sources.YOU}",
    options=Options,
    fit=fit,
    area_level=True,
    takes_variances=lambda options: True,
    other_priors=OTHER_PRIORS
    | {
        "Flat on the coefficients": {"coefficient_prior": "flat"},
        "Kubacki's on the coefficients": {"coefficient_prior": "kubacki"},
    },
    presets={
        "For a rare outcome: log link": {"link": "log"},
        "For small samples: estimated variances": {"variances": "estimated"},
        "Poland: Kubacki's priors": {
            "prior": {"shape": 0.001, "rate": 0.001},
            "coefficient_prior": "kubacki",
        },
        "Canada: log link, estimated variances": {"link": "log", "variances": "estimated"},
    },
    equation={
        "y_i ~ N(θ_i, ψ_i)": (
            "The direct estimate is the true value plus a sampling error of known variance."
        ),
        "g(θ_i) = x_i′β + u_i": (
            "The true value is a regression on the covariates, plus an area effect. g is the link."
        ),
        "u_i ~ N(0, A)": "The area's own effect.",
    },
)
