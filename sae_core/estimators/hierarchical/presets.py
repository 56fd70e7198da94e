"""Three short forms of the hierarchical model. Each fits its series one by one."""

from typing import Any, Literal

from sae_core.base.problems import InputError
from sae_core.base.settings import REQUIRED, Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.estimators.hierarchical.series import fit_series, sampling_under
from sae_core.estimators.method import PERIODS, RATES, Context, Method, covariates_setting
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.priors import AreaPriors, Priors
from sae_core.estimators.sampling_errors import Lags, lags_setting
from sae_core.estimators.specification import Specification, calendar_setting

_OPTION_FOR = {"time": "over_time"}  # an error names the setting that is at fault


class HalfNormal(Settings):
    half_normal: float = setting(REQUIRED, "Scale", "Of the half-normal prior, on the link's scale.", gt=0)


SdPrior = Literal["away_from_zero"] | HalfNormal


def sd_prior_setting() -> Any:
    return setting(
        "away_from_zero",
        "Prior for the area effect's standard deviation",
        "A small survey cannot rule out that all areas are alike, and a prior that favours this makes "
        "intervals too narrow. The default is a half-normal times the root of the standard deviation.",
        labels={"away_from_zero": "Kept away from 0", "own": "Half-normal"},
        start={"half_normal": 1.0},
        advanced=True,
    )


def fill_gaps_setting() -> Any:
    help = "An area that lacks a covariate is predicted from the same model without it, and is flagged."
    return setting(False, "Estimate areas that lack a covariate", help, advanced=True)


def _priors(prior: SdPrior) -> Priors:
    scale, power = (prior.half_normal, 0) if isinstance(prior, HalfNormal) else (1, 0.5)
    powers = {"area_power": 1, "spatial_power": 1, "fading_power": 3}
    return Priors(areas=AreaPriors(effects=scale, total_power=power, **powers))


class Preset(Settings):
    def specification(self) -> Specification:
        raise NotImplementedError


class Binomial(Preset):
    covariates: Names = covariates_setting(
        "Area figures that predict the rate. A register's rate usually does best as its log."
    )
    spatial: bool = setting(
        False,
        "Borrow from neighbours",
        "Part of each area's effect is shared with the areas around it (BYM2). The data decide how much.",
    )
    over_time: bool = setting(
        False,
        "Borrow from other periods",
        "Part of each area's effect lasts, and part fades. The covariates have the same slopes throughout.",
    )
    lag_correlations: Lags = lags_setting()
    fill_gaps: bool = fill_gaps_setting()
    prior: SdPrior = sd_prior_setting()

    def specification(self) -> Specification:
        return Specification(
            likelihood="binomial",
            covariates=self.covariates,
            spatial=self.spatial,
            time="fading" if self.over_time else "none",
            lag_correlations=self.lag_correlations,
            fill_gaps=self.fill_gaps,
            priors=_priors(self.prior),
        )


class Mean(Preset):
    covariates: Names = covariates_setting()
    likelihood: Literal["gamma", "poisson", "normal"] = setting(
        "gamma",
        "Likelihood",
        "Gamma suits amounts above 0, such as incomes. Poisson accepts zeros, and suits totals with no "
        "population. Both have a log link. Normal accepts any figure.",
        labels={"gamma": "Gamma", "poisson": "Poisson", "normal": "Normal"},
    )
    fill_gaps: bool = fill_gaps_setting()
    prior: SdPrior = sd_prior_setting()

    def specification(self) -> Specification:
        return Specification(
            likelihood=self.likelihood,
            covariates=self.covariates,
            fill_gaps=self.fill_gaps,
            priors=_priors(self.prior),
        )


class Trend(Preset):
    covariates: Names = covariates_setting(
        "Area figures that predict the estimate. They may change by period."
    )
    calendar: Names = calendar_setting()
    lag_correlations: Lags = lags_setting("From the person records, or else estimated")

    def specification(self) -> Specification:
        return Specification(time="trend", level_at="first", **dict(self))


def fit(data: AreaData, options: Preset, context: Context) -> Fit:
    model = options.specification()
    try:
        return fit_series(data, sampling_under(model, data, context.notes), model, context)
    except InputError as error:
        option = _OPTION_FOR.get(error.field, error.field)
        raise InputError(str(error), option if option in type(options).model_fields else "method") from None


PRESETS: tuple[Method[Any], ...] = (
    Method(
        name="binomial_hb",
        title="Binomial, hierarchical Bayes",
        summary="Takes each area's rate as a count of cases in a small sample. It stays unbiased with tiny "
        "samples and many zeros, and needs no variance smoothing. It can borrow from neighbours and from "
        "other periods.",
        source="",
        options=Binomial,
        fit=fit,
        needs=(RATES,),
        over_time=True,
        links_periods=lambda options: options.over_time,
    ),
    Method(
        name="mean_hb",
        title="Means and amounts, hierarchical Bayes",
        summary="For figures such as incomes, whose sampling error grows with their size. It needs no "
        "variance smoothing.",
        source="",
        options=Mean,
        fit=fit,
        over_time=True,
    ),
    Method(
        name="trend_season",
        title="Trend and season",
        summary="For months and quarters. All areas share a trend and a season, and each departs from them "
        "slowly. It allows for samples that overlap, and follows a shock.",
        source="",
        options=Trend,
        fit=fit,
        needs=(PERIODS,),
        over_time=True,
    ),
)
