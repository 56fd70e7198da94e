"""The time-series EBLUP of Rao and Yu: You (2.2)."""

import numpy as np

from sae_core.base.arrays import divide
from sae_core.base.problems import InputError
from sae_core.base.settings import Names, Settings
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators import sampling_errors as panel
from sae_core.estimators.method import PERIODS, Context, Method, covariates_setting
from sae_core.estimators.posterior.dependence import of_covariance
from sae_core.estimators.posterior.fit import Fit, Joint, Parameter, coefficients, loadings
from sae_core.estimators.published.kernels.area_effects import LARGEST_RHO_TIME
from sae_core.estimators.published.kernels.area_level import residual_scale
from sae_core.estimators.published.rao_yu.kernel import RaoYuData, fit_rao_yu
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.bayesian import check_size


class Options(Settings):
    covariates: Names = covariates_setting()
    lag_correlations: panel.Lags = panel.lags_setting()
    covariance: panel.Covariance = panel.covariance_setting("direct")


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    shape, notes = data.rows.shape, context.notes
    check_size(data, shape[1])
    sd, observed = panel.sampling_sd(data, options.covariance, notes)
    design = area_design(data, options.covariates, observed, notes)
    (matrix, back), fitted = design.orthogonal(), design.fitted
    unit = residual_scale(data.direct[fitted], sd[fitted] ** 2, matrix[fitted])
    y, sd = (np.where(fitted, values / unit, 0).reshape(*shape, 1) for values in (data.direct, sd))
    figures = RaoYuData(
        y,
        matrix.reshape(*shape, -1),
        sd * panel.sampling_correlation(data, options.lag_correlations, notes) * sd.transpose(0, 2, 1),
        sd * sd.transpose(0, 2, 1) > 0,
        np.abs(np.subtract.outer(data.rows.steps, data.rows.steps)),
    )
    model, converged = fit_rao_yu(figures)
    if model.parameters[:2].min() < 1e-8 or abs(model.parameters[2]) >= LARGEST_RHO_TIME:
        notes.warn(
            "REML put a variance at 0 or rho at its limit, so the adjusted likelihood was used to keep "
            "them inside."
        )
        context.progress(0.5, "fitting")
        model, converged = fit_rao_yu(figures, adjusted=True)
    if not converged:
        raise InputError("REML did not converge. Try the hierarchical Bayes time series model.", "method")
    information = model.information()
    # The data may say next to nothing of ρ, but its variance cannot exceed that of a uniform on (−1, 1).
    shared = information[2, :2] @ np.linalg.solve(information[:2, :2], information[:2, 2])
    information[2, 2] = max(information[2, 2], shared + 3)
    spread = np.linalg.inv(information)
    estimate, covariance, uncertainty, leverage = model.predict(spread)
    mse, scales = np.diagonal(covariance, 0, 1, 2), np.array([unit**2, unit**2, 1])
    residuals = model.inverse @ model.residuals / np.sqrt(np.diagonal(model.inverse, 0, 1, 2))[..., None]
    return Fit.from_mse(
        unit * estimate.ravel(),
        unit**2 * mse.ravel(),
        design.complete,
        divide(2 * mse**2, uncertainty).ravel(),
        contains_direct=True,
        parameters=(
            *coefficients(design.names, unit * back, model.coefficients[:, 0], model.covariance),
            *map(
                Parameter,
                ("area_variance", "time_variance", "rho"),
                scales * model.parameters,
                scales * np.sqrt(np.diag(spread)),
            ),
        ),
        synthetic=unit * matrix @ model.coefficients[:, 0],
        residual=residuals.ravel(),
        joint=Joint(
            of_covariance(covariance),
            loadings(leverage.reshape(len(fitted), -1), model.covariance, mse.ravel()),
        ),
    )


METHOD = Method(
    name="rao_yu",
    title="Time series, Rao-Yu",
    summary=(
        "Fay-Herriot over several periods, with an area effect that lasts and one that fades. It needs no "
        "sampler."
    ),
    source=f"Rao and Yu (1994), as given in {sources.YOU}",
    options=Options,
    fit=fit,
    area_level=True,
    takes_variances=lambda options: options.covariance == "direct",
    needs=(PERIODS,),
    over_time=True,
    presets={"Canadian lag correlations": {"lag_correlations": panel.CANADIAN_LAGS}},
    equation={
        "y_i ~ N(θ_i, Σ_i)": (
            "An area's direct estimates have sampling errors that are correlated over its periods."
        ),
        "θ_{it} = x_{it}′β + v_i + u_{it}": (
            "The true value is a regression on the covariates, plus an effect that lasts and one that fades."
        ),
        "u_{it} = ρu_{i,t−1} + ε_{it}": "An effect that fades from one period to the next.",
    },
)
