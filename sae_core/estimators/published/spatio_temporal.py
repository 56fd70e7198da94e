"""Area effects that neighbours share, and AR(1) effects over time: Marhuenda, Molina and Morales."""

from sae_core.base.problems import InputError
from sae_core.base.settings import Names, Settings
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators import sampling_errors as panel
from sae_core.estimators.method import NEIGHBOURS, PERIODS, Context, Method, covariates_setting
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.published.shared.bayesian import check_size
from sae_core.estimators.published.shared.spatial import fit_with_neighbours


class Options(Settings):
    covariates: Names = covariates_setting()
    lag_correlations: panel.Lags = panel.lags_setting()
    covariance: panel.Covariance = panel.covariance_setting("direct")


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    check_size(data, len(data.rows.periods))
    sd, observed = panel.sampling_sd(data, options.covariance, context.notes)
    design = area_design(data, options.covariates, observed, context.notes)
    if design.fitted.reshape(data.rows.shape).sum(1).max() < 2:
        raise InputError(
            "No area has usable figures for two periods, so nothing shows how areas change over time. Use "
            "the spatial Fay-Herriot model.",
            "method",
        )
    correlation = panel.sampling_correlation(data, options.lag_correlations, context.notes)
    return fit_with_neighbours(data, design, sd, correlation, None, context)


METHOD = Method(
    name="spatio_temporal",
    title="Time series, spatial",
    summary=(
        "Borrows from each area's neighbours and from its other periods. It helps when the covariates leave "
        "a lasting pattern on the map."
    ),
    source=(
        "Marhuenda, Molina and Morales (2013), Small area estimation with spatio-temporal Fay-Herriot models"
    ),
    options=Options,
    fit=fit,
    area_level=True,
    takes_variances=lambda options: options.covariance == "direct",
    needs=(PERIODS, NEIGHBOURS),
    over_time=True,
    presets={"Canadian lag correlations": {"lag_correlations": panel.CANADIAN_LAGS}},
    equation={
        "y_i ~ N(θ_i, Σ_i)": (
            "An area's direct estimates have sampling errors that are correlated over its periods."
        ),
        "θ_{it} = x_{it}′β + v_i + u_{it}": (
            "The true value is a regression on the covariates, plus an effect that lasts and one that fades."
        ),
        "v = ρ_sWv + ζ": "The lasting effect leans toward the mean of the neighbours'.",
        "u_{it} = ρu_{i,t−1} + ε_{it}": "An effect that fades from one period to the next.",
    },
)
