"""The area-level EBLUP of Fay and Herriot: You (2.1)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, Mask, spread
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import Design, area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Context, Method, covariates_setting, replicates_setting
from sae_core.estimators.posterior.fit import (
    Deferred,
    Evidence,
    Fit,
    Joint,
    Parameter,
    basis,
    coefficients,
    loadings,
    quantile,
)
from sae_core.estimators.published.fay_herriot.transforms import TRANSFORMS, Transform
from sae_core.estimators.published.kernels.area_level import (
    Prediction,
    Regression,
    VarianceFit,
    estimate_area_variance,
    predict,
    row_quadratic,
)
from sae_core.estimators.published.shared import sources
from sae_core.estimators.stages.noisy_variances import allow_for_noise, warn_if_noisy

_MOST_ROUNDS = 30


class Options(Settings):
    covariates: Names = covariates_setting()
    transform: Literal["none", "log", "logit", "arcsine"] = setting(
        "none",
        "Scale",
        "Log suits totals and skewed figures. Logit and arcsine keep rates in range, and arcsine accepts "
        "rates of 0. Results are brought back to the original scale with a correction for bias.",
        labels={"none": "Original", "log": "Log", "logit": "Logit", "arcsine": "Arcsine"},
    )
    fit: VarianceFit = setting(
        "adjusted",
        "Estimator of the area variance",
        "Plain REML can give 0, which discards every direct estimate and makes intervals too narrow. "
        "The default then switches to the adjusted likelihood.",
        labels={
            "adjusted": "REML, adjusted if 0",
            "reml": "REML",
            "ml": "Maximum likelihood",
            "moments": "Moments",
        },
        advanced=True,
    )
    mse: Literal["analytic", "bootstrap"] = setting(
        "analytic",
        "Mean squared error",
        "The second-order formula, or a parametric bootstrap that refits the model many times.",
        labels={"analytic": "Formula", "bootstrap": "Bootstrap"},
        advanced=True,
    )
    replicates: int = replicates_setting()


@dataclass(frozen=True)
class _Scale:
    """The model's scale, and the way back to the user's."""

    transform: Transform | None
    unit: float

    def back(self, values: Floats) -> Floats:
        return self.unit * self.transform.back(values) if self.transform else values

    def estimate(self, prediction: Prediction) -> Floats:
        if self.transform is None:
            return prediction.estimate
        return self.unit * self.transform.mean(prediction.estimate, prediction.g1)

    def step(self, direct: Floats, y: Floats, prediction: Prediction, area_variance: float) -> Floats:
        """Toward the model's figure plus its residual, linearised at the regression.

        Transformed outright, small counts come out low: at n = 15, a true 5% becomes 3.5%.
        """
        assert self.transform
        modelled, rate = self.estimate(prediction) / self.unit, direct / self.unit
        level = self.transform.mean(prediction.synthetic, np.full(len(y), area_variance))
        slope = self.transform.slope(level.clip(np.nanmean(rate) / 10, 0.9 + np.nanmean(rate) / 10))
        damping = np.minimum(1, self.transform.slope(modelled) / slope)
        return 0.8 * damping * (prediction.estimate + (rate - modelled) * slope - y)

    def mse(self, prediction: Prediction, estimate: Floats) -> Floats:
        if self.transform is None:
            return prediction.mse
        return self.unit**2 * self.transform.squared_error(
            prediction.estimate, prediction.mse, estimate / self.unit
        )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    scale = _Scale(TRANSFORMS.get(options.transform), data.rate_scale or 1.0)
    y, psi, observed = _on_model_scale(data, options.transform, scale, context.notes)
    design = area_design(data, options.covariates, observed, context.notes)
    matrix, back = design.orthogonal()
    fitted = design.fitted
    y, psi, sample_matrix = y[fitted], psi[fitted], matrix[fitted]
    for _ in range(_MOST_ROUNDS):
        regression, was_zero = estimate_area_variance(y, psi, sample_matrix, options.fit)
        prediction = predict(regression, y, psi, matrix, fitted, options.fit)
        if options.transform != "arcsine":
            break
        step = scale.step(data.direct, spread(y, fitted), prediction, regression.area_variance)[fitted]
        if np.abs(step / np.sqrt(psi)).max() < 1e-3:
            break
        y = y + step
    if was_zero:
        context.notes.warn(_zero_variance_message(options.fit))
    estimate = scale.estimate(prediction)
    mse, model_mse = scale.mse(prediction, estimate), prediction.mse
    if options.mse == "bootstrap" and not context.rough:
        mse, model_mse = _bootstrap(regression, prediction, psi, matrix, design, scale, options, context)
    warn_if_noisy(data, context.notes)
    model_mse, freedom = allow_for_noise(
        data, prediction.shrinkage, prediction.g1, model_mse, prediction.degrees_of_freedom
    )
    margin = quantile(freedom) * np.sqrt(model_mse)
    lower, upper = scale.back(prediction.estimate - margin), scale.back(prediction.estimate + margin)
    residual_variance = 1 / regression.weights - row_quadratic(sample_matrix, regression.covariance)
    standardised = spread(regression.residuals / np.sqrt(residual_variance), fitted)
    standardised[fitted] = np.where(
        residual_variance * regression.weights > 1e-8, standardised[fitted], np.nan
    )
    variance = Parameter("area_variance", regression.area_variance, prediction.variance_of_area_variance**0.5)
    return Fit.of(
        (estimate, np.sqrt(mse), lower, upper),
        design.complete,
        contains_direct=True,
        parameters=(
            *coefficients(design.names, back, regression.coefficients, regression.covariance),
            variance,
        ),
        measures={} if context.rough else Deferred(lambda: _measures(y, psi, sample_matrix, regression)),
        evidence=Evidence(basis=basis(fitted, options.transform)),
        shrinkage=prediction.shrinkage,
        joint=Joint(
            loadings=loadings(
                (1 - prediction.shrinkage)[:, None] * matrix, regression.covariance, prediction.mse
            ),
            skewed_within=np.full(len(mse), data.rate_scale or np.inf) if scale.transform else None,
        ),
        synthetic=scale.back(prediction.synthetic),
        residual=standardised,
        area_effect=standardised * (1 if regression.area_variance > 0 else np.nan),
    )


def _zero_variance_message(variance_fit: VarianceFit) -> str:
    if variance_fit == "adjusted":
        return (
            "REML estimated the area variance as 0, so the adjusted likelihood was used to keep it above 0."
        )
    return (
        "The area variance is estimated as 0. The estimates are the regression alone, and their errors may "
        "be too small. The adjusted fit or the hierarchical Bayes model avoids this."
    )


def _on_model_scale(data: AreaData, name: str, scale: _Scale, notes: Notes) -> tuple[Floats, Floats, Mask]:
    """The direct estimates, their variances by the delta method, and the rows that have both."""
    transform = scale.transform
    if transform is None:
        return data.direct, data.variance, data.usable
    if transform.for_rates and not data.rate_scale:
        raise InputError(f"The {name} scale needs rates. Choose the original or the log scale.", "transform")
    if (data.direct < 0).any():
        raise InputError(
            "The log scale needs estimates above 0, and they are negative for "
            f"{data.rows.describe(data.direct < 0)}. Choose the original scale.",
            "transform",
        )
    y, level = data.direct / scale.unit, data.variance_level / scale.unit
    observed = data.usable
    if not transform.takes_bounds:
        observed = observed & transform.interior(y)
        message = (
            f"The {name} of the direct estimate does not exist for {{areas}}, which are predicted as if "
            "unsampled. That can bias the fit: the original and arcsine scales keep them."
        )
        data.rows.note(notes, "warning", data.usable & ~observed, message)
    at_bound = observed & ~transform.interior(level)
    if at_bound.any():
        level = np.where(at_bound, y[observed].mean(), level)
        data.rows.note(
            notes,
            "info",
            at_bound,
            f"The variance is put on the {name} scale at the mean rate for {{areas}}.",
        )
    return transform.forward(y), data.variance / scale.unit**2 * transform.slope(level) ** 2, observed


def _bootstrap(
    regression: Regression,
    prediction: Prediction,
    psi: Floats,
    matrix: Floats,
    design: Design,
    scale: _Scale,
    options: Options,
    context: Context,
) -> tuple[Floats, Floats]:
    """The parametric bootstrap MSE on the user's scale and on the model's."""
    fitted = design.fitted

    def replicate(number: int, rng: np.random.Generator) -> Floats:
        truth = prediction.synthetic + np.sqrt(regression.area_variance) * rng.standard_normal(len(matrix))
        y = truth[fitted] + np.sqrt(psi) * rng.standard_normal(len(psi))
        refitted, _ = estimate_area_variance(y, psi, matrix[fitted], options.fit)
        again = predict(refitted, y, psi, matrix, fitted, options.fit)
        return np.square([scale.estimate(again) - scale.back(truth), again.estimate - truth])

    errors = sum(context.repeated(replicate, options.replicates, "bootstrapping"), np.zeros((2, 1)))
    return errors[0] / options.replicates, errors[1] / options.replicates


def _measures(y: Floats, psi: Floats, matrix: Floats, regression: Regression) -> dict[str, float]:
    """AIC and BIC at the ML fit, and the share of the variance between areas that is explained."""
    log_likelihood = estimate_area_variance(y, psi, matrix, "ml")[0].log_likelihood(restricted=False)
    size = matrix.shape[1] + 1
    total = estimate_area_variance(y, psi, np.ones((len(y), 1)), "reml")[0].area_variance
    return {
        "log_likelihood": log_likelihood,
        "aic": 2 * size - 2 * log_likelihood,
        "bic": np.log(len(y)) * size - 2 * log_likelihood,
        "r_squared": max(0.0, 1 - regression.area_variance / total) if total > 0 and size > 2 else 0.0,
    }


METHOD = Method(
    name="fay_herriot",
    title="Fay-Herriot",
    summary=(
        "The standard area-level model. Each direct estimate is pulled toward a regression on covariates, "
        "and the more so the smaller its sample."
    ),
    source=f"Fay and Herriot (1979), as given in {sources.YOU}",
    options=Options,
    fit=fit,
    family="A regression on area figures",
    area_level=True,
    takes_variances=lambda options: True,
    presets={
        "Plain REML, as in R's sae package": {"fit": "reml"},
        "Fay and Herriot's moments": {"fit": "moments"},
    },
    equation={
        "g(y_i) = x_i′β + u_i + e_i": (
            "The direct estimate is a regression on the covariates, plus an area effect and a sampling "
            "error. g is the transform, if any."
        ),
        "u_i ~ N(0, A)": "The area's own effect.",
        "e_i ~ N(0, ψ_i)": "The sampling error, whose variance is known.",
        "γ_i = A/(A + ψ_i)": "The weight of the direct estimate. The regression has the rest.",
    },
)
