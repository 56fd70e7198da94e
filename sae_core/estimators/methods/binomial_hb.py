"""The area-level binomial model with a logit link."""

from sae_core.base.arrays import Floats
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import ORDER, RATES, Context, Method, covariates_setting
from sae_core.estimators.shared import generalised, panel

_MOST_PERIODS, _MOST_WORK = 120, 3_000_000  # the work is areas × periods²


class Options(Settings):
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
    lag_correlations: panel.Lags = panel.lags_setting()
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
    graph = generalised.neighbour_graph(data, context.notes) if options.spatial else None
    correlation = _correlation(data, options, context.notes)
    return generalised.fit_generalised(
        data, sampling, options.covariates, options.prior, options.fill_gaps, context, graph, correlation
    )


def _correlation(data: AreaData, options: Options, notes: Notes) -> Floats | None:
    if not options.over_time:
        if options.lag_correlations != "survey":
            notes.warn("The lag correlations go unused: the model does not borrow from other periods.")
        return None
    if not data.is_panel:
        raise InputError(
            "Borrowing from other periods needs at least two. Name the period column, or turn this off.",
            "over_time",
        )
    if not ORDER.met_by(data):
        raise InputError(f"Borrowing from other periods needs {ORDER.description}.", "over_time")
    panel.check_size(data.rows, _MOST_PERIODS, _MOST_WORK // len(data.rows.periods))
    return panel.rate_correlation(data, options.lag_correlations, notes)


METHOD = Method(
    name="binomial_hb",
    title="Binomial, hierarchical Bayes",
    summary="Takes each area's rate as a count of cases in a small sample. It stays unbiased with tiny "
    "samples and many zeros, and needs no variance smoothing. It can borrow from neighbours and from "
    "other periods.",
    source="",
    options=Options,
    fit=fit,
    family="For small samples and many zeros",
    needs=(RATES,),
    over_time=True,
    links_periods=lambda options: options.over_time,
)
