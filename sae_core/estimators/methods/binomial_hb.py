"""The area-level binomial model with a logit link."""

from sae_core.base.problems import InputError
from sae_core.base.settings import Names, Settings
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import RATES, Context, Method, covariates_setting
from sae_core.estimators.shared import generalised


class Options(Settings):
    covariates: Names = covariates_setting(
        "Area figures that predict the rate. A register's rate usually does best as its log."
    )
    fill_gaps: bool = generalised.fill_gaps_setting()
    prior: generalised.SdPrior = generalised.sd_prior_setting()


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    sampling = generalised.observed_sampling(data, None, context.notes)
    if sampling.family is not BINOMIAL:
        raise InputError(
            "These totals do not count persons in the population: some exceed it, or the outcome is not 0 "
            "or 1. Choose the model for means and amounts.",
            "method",
        )
    return generalised.fit_generalised(
        data, sampling, options.covariates, options.prior, options.fill_gaps, context
    )


METHOD = Method(
    name="binomial_hb",
    title="Binomial, hierarchical Bayes",
    summary="Takes each area's rate as a count of cases in a small sample. It stays unbiased with tiny "
    "samples and many zeros, and needs no variance smoothing.",
    source="",
    options=Options,
    fit=fit,
    needs=(RATES,),
    over_time=True,
)
