"""A shared trend and season, and each area's departures from them."""

from sae_core.base.settings import Names, Settings
from sae_core.data.areas.data import AreaData
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import PERIODS, Context, Method, covariates_setting
from sae_core.estimators.shared import panel
from sae_core.estimators.shared.generalised import observed_sampling
from sae_core.estimators.shared.over_time import fit_over_time


class Options(Settings):
    covariates: Names = covariates_setting(
        "Area figures that predict the estimate. They may change by period."
    )
    lag_correlations: panel.Lags = panel.lags_setting("From the person records, or else estimated")


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    sampling = observed_sampling(data, None, context.notes)
    return fit_over_time(data, sampling, options.covariates, options.lag_correlations, context)


METHOD = Method(
    name="trend_season",
    title="Trend and season",
    summary="For months and quarters. All areas share a trend and a season, and each departs from them "
    "slowly. It allows for samples that overlap, and follows a shock.",
    source="",
    options=Options,
    fit=fit,
    family="Borrowing from other periods",
    needs=(PERIODS,),
    over_time=True,
)
