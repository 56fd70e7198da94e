"""Pick a sound model from what the data are."""

from dataclasses import asdict, replace

import numpy as np

from sae_core.base.arrays import divide
from sae_core.base.problems import InputError, Note, Notes, listing
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.sampling import Sampling, is_per_head
from sae_core.estimators.fit import Fit, Picked
from sae_core.estimators.kernels.propagation import integrate
from sae_core.estimators.method import Context, Method
from sae_core.estimators.methods import census_eb
from sae_core.estimators.methods.census_eb.search import chosen_covariates, suits_census_model
from sae_core.estimators.shared.borrowing import Borrowing, helpful_borrowing
from sae_core.estimators.shared.covariate_search import automatic_covariates, likely_covariates
from sae_core.estimators.shared.generalised import (
    AreaModel,
    fit_generalised,
    neighbour_graph,
    observed_sampling,
    per_head_if_known,
)
from sae_core.estimators.shared.panel import rate_correlation
from sae_core.estimators.shared.survey_columns import from_the_survey
from sae_core.estimators.stages import fit_periods

_SEARCHED_PERIODS = 4
_WHY = {
    "binomial": "a binomial model, which stays unbiased with small samples and zero counts",
    "gamma": "a gamma model, because the error of an amount grows with its size",
    "poisson": "a Poisson model, which accepts zeros and lets the error grow with the figure",
    "normal": "a normal model, because the errors do not grow with the figures, or some are negative",
}


class Options(Settings):
    covariates: Names | None = setting(
        None,
        "Covariates that it may use",
        "Use registers and censuses, never a figure from the same survey.",
        picks="covariates",
        unset="Any that help",
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    if suits_census_model(data):
        return _with_census(data, options, context)
    sampling = observed_sampling(data, None, context.notes)
    offered = _candidates(data, options, context.notes)
    working = _working_data(data, sampling, offered)
    chosen = automatic_covariates(working, offered, options.covariates is not None, context.notes)

    def fit_with(borrowing: Borrowing) -> Fit:
        settings = {"method": "binomial_hb", "covariates": list(chosen), "fill_gaps": True}
        settings |= {name: True for name, used in asdict(borrowing).items() if used}
        if sampling.family is not BINOMIAL:
            settings |= {"method": "mean_hb", "likelihood": sampling.family.name}
        explanation = f"{_model(data, sampling, borrowing)} {_sources(offered, chosen, borrowing)}"
        own = replace(context, notes=Notes([Note("info", explanation)]))
        graph = neighbour_graph(data, own.notes) if borrowing.spatial else None
        correlation = rate_correlation(data, "survey", own.notes) if borrowing.over_time else None
        found = fit_generalised(data, sampling, chosen, "away_from_zero", True, own, graph, correlation)
        context.notes.extend(note for note in own.notes if note not in context.notes)
        return replace(found, picked=Picked(settings, explanation))

    if sampling.family is BINOMIAL and (helpful := helpful_borrowing(data, sampling, chosen)) != Borrowing():
        try:
            return fit_with(helpful)
        except InputError:
            context.notes.info("A model that borrows over time or from neighbours did not converge.")
    return fit_with(Borrowing())


def _candidates(data: AreaData, options: Options, notes: Notes) -> list[str]:
    if options.covariates is None:
        return likely_covariates(data)
    if shared := from_the_survey(data, options.covariates):
        notes.warn(
            f"Passed over {listing(shared)}, of which the survey itself seems to be the source. A covariate "
            "that shares the survey's error makes a model look better than it is."
        )
    return [text for text in options.covariates if text not in shared]


def _with_census(data: AreaData, options: Options, context: Context) -> Fit:
    offered = None if options.covariates is None else list(options.covariates)
    chosen = chosen_covariates(data, offered, context.notes)
    using = (
        f"It uses {listing(chosen)}, which predicted the survey best."
        if chosen
        else "No covariate clearly helps."
    )
    picked = Picked(
        {"method": "census_eb", "covariates": chosen},
        f"A model of the survey's households predicts every household in the census. {using}",
    )
    context.notes.info(picked.explanation)
    own = census_eb.Options(covariates=tuple(chosen))
    fitted = fit_periods(
        lambda period, within: census_eb.fit(data.in_period(period), own, within), data, context
    )
    return replace(fitted, picked=picked)


def _working_data(data: AreaData, sampling: Sampling, offered: list[str]) -> list[AreaData]:
    """The latest periods that can be fitted."""
    data, found = per_head_if_known(data, offered, Notes()), []
    for period in range(len(data.rows.periods))[::-1]:
        try:
            found.append(_as_normal(AreaModel.of(data, sampling, period)))
        except InputError:
            if not (period or found):
                raise
        if len(found) == _SEARCHED_PERIODS:
            break
    return found


def _as_normal(model: AreaModel) -> AreaData:
    """Normal figures on the link's scale that tell as much as the estimates do."""
    posterior = integrate(model.observations(model.design((), Notes()))[0], model.effects.prior)
    precision, shift = (posterior.mean(v) for v in (posterior.given_sd.precision, posterior.given_sd.shift))
    precision = np.where(precision > 1e-6, precision, 0)
    return model.data.with_direct(divide(shift, precision), divide(1, precision))


def _model(data: AreaData, sampling: Sampling, borrowing: Borrowing) -> str:
    what = {"total": "totals", "mean": "means"}.get(data.kind, "rates")
    how = ", per head of population," if is_per_head(data) else ""
    when = ""
    if data.is_panel:
        when = " over all periods together" if borrowing.over_time else " in each period"
    return f"These {what} are fitted{how}{when} by {_WHY[sampling.family.name]}."


def _sources(offered: list[str], chosen: tuple[str, ...], borrowing: Borrowing) -> str:
    others = ["from neighbours, which proved alike"] if borrowing.spatial else []
    if borrowing.over_time:
        others.append("from each area's other periods, allowing for the samples' overlap")
    if chosen:
        sources = [f"from {listing(chosen)}, which predicted the survey best", *others]
        return f"It borrows strength {', and '.join(sources)}."
    opening = f"It borrows strength {', and '.join(others)}, but" if others else "It"
    if offered:
        return f"{opening} uses no covariate, because none of {listing(offered, most=4)} clearly helps."
    return f"{opening} has no covariate to use: figures from a register or census would help most."


METHOD = Method(
    name="auto",
    title="Automatic",
    summary="Picks the model and the covariates that suit your data, and gives every area a figure.",
    source="",
    options=Options,
    fit=fit,
    over_time=True,
)
