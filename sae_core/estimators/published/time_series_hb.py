"""The cross-sectional and time-series model of You (2.2)-(4.2)."""

from typing import Literal

import numpy as np

from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators import sampling_errors as panel
from sae_core.estimators.method import PERIODS, Context, Method, covariates_setting
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.published.kernels.area_effects import AreaEffects
from sae_core.estimators.published.kernels.sampling_model import SamplingModel
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.bayesian import check_log_link, check_proper, check_size, fit_latent
from sae_core.estimators.published.shared.priors import OTHER_PRIORS, Prior, prior_setting

# A lasting walk's chains share each area's matrices, so more areas fit in memory. The model's checks hold a
# matrix for each draw, which still bounds the periods.
_WALK_CELLS, _WALK_PERIODS = 10_000_000, 240


class Options(Settings):
    covariates: Names = covariates_setting(
        "Figures that predict the estimate. With a log link, take their logs too."
    )
    lag_correlations: panel.Lags = panel.lags_setting()
    link: Literal["log", "identity"] = setting(
        "log",
        "Link",
        "With a log link the model is for the log of the true value, which keeps it above 0.",
        labels={"log": "Log", "identity": "Identity"},
        advanced=True,
    )
    covariance: panel.Covariance | None = panel.covariance_setting(None)
    process: Literal["random_walk", "ar1"] = setting(
        "random_walk",
        "Change over time",
        "A random walk drifts freely. An autoregression returns toward the area's own level.",
        labels={"random_walk": "Random walk", "ar1": "Autoregression, AR(1)"},
        advanced=True,
    )
    area_effect: Literal["persistent", "independent"] = setting(
        "persistent",
        "Area effect",
        "The paper's equation has one lasting effect for each area. Its sampler draws a new one each period.",
        labels={"persistent": "Lasting", "independent": "New each period"},
        advanced=True,
    )
    prior: Prior = prior_setting()


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    shape = (*data.rows.shape, 1)
    effects = AreaEffects(np.array(data.rows.steps), options.process, options.area_effect == "persistent")
    if effects.is_lasting_walk and shape[1] <= _WALK_PERIODS:
        check_size(data, shape[1], _WALK_CELLS)
    else:
        check_size(data, shape[1])
    if options.link == "log":
        check_log_link(data)
    covariance = options.covariance or ("equal_deff" if data.rate_scale else "equal_cv")
    scale, observed = panel.sampling_scale(data, covariance, context.notes)
    design = area_design(data, options.covariates, observed, context.notes)
    fitted = design.fitted.reshape(shape)
    lasting = np.ptp(np.where(fitted, design.matrix.reshape(*shape[:2], -1), np.nan), 1)
    check_proper(fitted.any(1).sum(), int((~(lasting > 0).any(0)).sum()))
    model = SamplingModel(
        y=np.where(design.fitted, data.direct, data.direct[design.fitted].mean()).reshape(shape),
        observed=fitted,
        scale=np.where(design.fitted, scale, scale[design.fitted].mean()).reshape(shape),
        correlation=panel.sampling_correlation(data, options.lag_correlations, context.notes),
        log_link=options.link == "log",
        spread="rate" if covariance == "equal_deff" else "cv" if covariance == "equal_cv" else "fixed",
        ceiling=data.rate_scale or 1.0,
    )
    return fit_latent(data, model, design, effects, options.prior, context)


_CANADA = {"lag_correlations": panel.CANADIAN_LAGS, "prior": {"shape": 0.0001, "rate": 0.0001}}
METHOD = Method(
    name="time_series_hb",
    title="Time series, hierarchical Bayes",
    summary=(
        "Borrows strength from other areas and from each area's own past. Usually the largest gain when "
        "there are several periods."
    ),
    source=sources.YOU,
    options=Options,
    fit=fit,
    area_level=True,
    takes_variances=lambda options: options.covariance == "direct",
    needs=(PERIODS,),
    over_time=True,
    other_priors=OTHER_PRIORS,
    presets={
        "Canadian lag correlations": {"lag_correlations": panel.CANADIAN_LAGS},
        "Canada: You's model, as published": _CANADA
        | {"covariance": "equal_deff", "area_effect": "independent"},
        "Canada: log link, equal CVs": _CANADA | {"covariance": "equal_cv"},
        "Canada: linear, smoothed variances": _CANADA | {"link": "identity", "covariance": "smoothed"},
    },
    equation={
        "y_i ~ N(θ_i, Σ_i)": (
            "An area's direct estimates have sampling errors that are correlated over its periods."
        ),
        "g(θ_{it}) = x_{it}′β + v_i + u_{it}": (
            "The true value is a regression on the covariates, plus an area effect and an effect over time."
            " g is the link."
        ),
        "u_{it} = ρu_{i,t−1} + ε_{it}": "The effect over time. A random walk has ρ = 1.",
    },
)
