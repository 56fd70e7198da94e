"""An area-level model for means and amounts, with the likelihood that suits their range."""

from typing import Literal

from sae_core.base.problems import InputError
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import FAMILIES
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import Context, Method, covariates_setting
from sae_core.estimators.shared import generalised


class Options(Settings):
    covariates: Names = covariates_setting()
    likelihood: Literal["gamma", "poisson", "normal"] = setting(
        "gamma",
        "Likelihood",
        "Gamma suits amounts above 0, such as incomes. Poisson accepts zeros, and suits totals with no "
        "population. Both have a log link. Normal accepts any figure.",
        labels={"gamma": "Gamma", "poisson": "Poisson", "normal": "Normal"},
    )
    fill_gaps: bool = generalised.fill_gaps_setting()
    prior: generalised.SdPrior = generalised.sd_prior_setting()


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    refused = {"gamma": data.direct <= 0, "poisson": data.direct < 0}.get(options.likelihood)
    if refused is not None and refused.any():
        remedy = "normal" if (data.direct < 0).any() else "Poisson"
        raise InputError(
            f"The direct estimate is not above 0 for {data.rows.describe(refused)}. Choose the {remedy} "
            "likelihood.",
            "likelihood",
        )
    sampling = generalised.observed_sampling(data, FAMILIES[options.likelihood], context.notes)
    return generalised.fit_generalised(
        data, sampling, options.covariates, options.prior, options.fill_gaps, context
    )


METHOD = Method(
    name="mean_hb",
    title="Means and amounts, hierarchical Bayes",
    summary="For figures such as incomes, whose sampling error grows with their size. It needs no variance "
    "smoothing.",
    source="",
    options=Options,
    fit=fit,
    over_time=True,
)
