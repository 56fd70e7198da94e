"""The direct estimate mixed with a least squares regression: Kubacki (4)-(10)."""

from typing import Literal

import numpy as np

from sae_core.base.arrays import Mask, divide
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Context, Method, covariates_setting
from sae_core.estimators.posterior.fit import Fit, Joint, Parameter, coefficients, loadings
from sae_core.estimators.published.kernels.area_level import estimate_area_variance, row_quadratic
from sae_core.estimators.published.shared import sources


class Options(Settings):
    covariates: Names = covariates_setting()
    min_psus: int = setting(
        0,
        "Fewest PSUs",
        "Only areas with at least this many PSUs enter the regression. All get an estimate.",
        ge=0,
    )
    mse: Literal["full", "published"] = setting(
        "full",
        "Mean squared error",
        "The paper's formula takes each area to lie exactly on the regression. The default allows for the "
        "scatter about it.",
        labels={"full": "With the area effect", "published": "As published (too small)"},
        advanced=True,
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    design = area_design(
        data, options.covariates, data.usable & _large(data, options, context.notes), context.notes
    )
    matrix, back = design.orthogonal()
    fitted = design.fitted
    sample, y, psi = matrix[fitted], data.direct[fitted], np.where(data.usable, data.variance, 0)
    inverse = np.linalg.inv(sample.T @ sample)
    beta = inverse @ (sample.T @ y)
    synthetic, leverage = matrix @ beta, row_quadratic(matrix, inverse)
    regression_variance = leverage * np.sum((y - synthetic[fitted]) ** 2) / (len(y) - len(beta))
    weight = data.usable * divide(regression_variance, psi + regression_variance, 0)
    estimate = synthetic + weight * np.nan_to_num(data.direct - synthetic)
    regression, _ = estimate_area_variance(y, psi[fitted], sample, "adjusted")
    area_variance, hat = regression.area_variance, leverage * fitted
    covariance = inverse @ (sample.T / regression.weights) @ sample @ inverse
    regression_mse = area_variance * (1 - 2 * hat) + row_quadratic(matrix, covariance)
    mse = weight**2 * psi + (1 - weight) ** 2 * regression_mse + 2 * weight * (1 - weight) * hat * psi
    uncertainty = 2 / np.sum(regression.weights**2)
    freedom = 2 * mse**2 / ((1 - weight) ** 4 * uncertainty)
    if options.mse == "published":
        context.notes.warn("The published MSE leaves out the area effect, so the errors are far too small.")
        mse, freedom = (1 - weight) * regression_variance, None
    return Fit.from_mse(
        estimate,
        mse,
        design.complete,
        freedom,
        contains_direct=True,
        parameters=(
            *coefficients(design.names, back, beta, covariance),
            Parameter("area_variance", area_variance, uncertainty**0.5),
        ),
        shrinkage=weight,
        joint=Joint(loadings=loadings((1 - weight)[:, None] * matrix, covariance, mse)),
        synthetic=synthetic,
    )


def _large(data: AreaData, options: Options, notes: Notes) -> Mask:
    if not options.min_psus:
        return data.sampled
    psus = data.psus if data.samples else data.sample_size
    if np.isnan(psus).all():
        raise InputError(
            "Name the column with each area's number of PSUs as 'sample_size', or set this to 0.", "min_psus"
        )
    message = f"The regression leaves out {{areas}}, with fewer than {options.min_psus} PSUs."
    data.rows.note(notes, "info", data.usable & ~(psus >= options.min_psus), message)
    return psus >= options.min_psus


METHOD = Method(
    name="regression_eb",
    title="Regression, empirical Bayes",
    summary="Mixes the direct estimate with an ordinary regression, by their variances. It leans on the "
    "regression much more than Fay-Herriot does.",
    source=sources.KUBACKI,
    options=Options,
    fit=fit,
    area_level=True,
    takes_variances=lambda options: True,
    presets={"Poland: areas with over 10 PSUs": {"min_psus": 11}},
    equation={
        "θ_i = w_iy_i + (1 − w_i)x_i′β": (
            "A weighted mean of the direct estimate and a least squares regression."
        ),
        "w_i = D_i/(D_i + ψ_i)": "Each is weighted by the other's variance. D is the regression's.",
    },
)
