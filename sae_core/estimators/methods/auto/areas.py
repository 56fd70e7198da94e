"""Pick a sound area-level model from what the data are."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from sae_core.base.problems import InputError, Note, Notes, listing
from sae_core.base.settings import Names
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.sampling import Sampling, is_per_head
from sae_core.estimators.fit import Fit, Picked
from sae_core.estimators.method import Context
from sae_core.estimators.shared.borrowing import Borrowing, helpful_borrowing
from sae_core.estimators.shared.covariate_search import (
    automatic_covariates,
    is_clearly_better,
    likely_covariates,
)
from sae_core.estimators.shared.generalised import (
    AreaModel,
    fit_generalised,
    neighbour_graph,
    per_head_if_known,
)
from sae_core.estimators.shared.over_time import FEWEST_PERIODS, fit_over_time
from sae_core.estimators.shared.panel import rate_correlation
from sae_core.estimators.shared.survey_columns import from_the_survey

_SEARCHED_PERIODS = 4
_WHY = {
    "binomial": "a binomial model, which stays unbiased with small samples and zero counts",
    "gamma": "a gamma model, because the error of an amount grows with its size",
    "poisson": "a Poisson model, which accepts zeros and lets the error grow with the figure",
    "normal": "a normal model, because the errors do not grow with the figures, or some are negative",
}


def fit_areas(
    data: AreaData, sampling: Sampling, allowed: Names | None, context: Context, share: str = ""
) -> Fit:
    """With the covariates that help, of those `allowed`. In a table, `share` names what is being modelled."""
    offered, kept = _candidates(data, allowed, context.notes), context.kept.get(share)
    working = _working_data(data, sampling, offered, context.rough)
    chosen = automatic_covariates(working, offered, allowed is not None, context.notes)
    has_enough_periods = len(data.rows.periods) >= FEWEST_PERIODS and data.rows.calendar.is_ordered
    if kept and _can_keep(kept, data, sampling, offered, context.notes):
        fresh, chosen = chosen, tuple(kept["covariates"])
        context.notes.info("The method and covariates are those of the last release.")
        if has_enough_periods and kept["method"] != "trend_season":
            _suggest(
                "use the model of trend and season, for which there are now enough periods", context.notes
            )
        elif is_clearly_better(working, fresh, chosen):
            _suggest(f"use {listing(fresh) or 'no covariate'}", context.notes)
    else:
        kept = None

    def fit_with(settings: dict[str, Any], borrowing: Borrowing) -> Fit:
        has_trend = settings["method"] == "trend_season"
        explanation = f"{_model(data, sampling, borrowing, has_trend)} {_sources(offered, chosen, borrowing)}"
        own = replace(context, notes=Notes([] if share else [Note("info", explanation)]))
        if has_trend:
            fit = fit_over_time(data, sampling, chosen, "survey", own)
        else:
            graph = neighbour_graph(data, own.notes) if borrowing.spatial else None
            correlation = rate_correlation(data, "survey", own.notes) if borrowing.over_time else None
            fit = fit_generalised(data, sampling, chosen, "away_from_zero", True, own, graph, correlation)
        context.notes.extend(note for note in own.notes if note not in context.notes)
        return replace(fit, picked=Picked(settings, explanation, {share: settings}))

    if kept["method"] == "trend_season" if kept else has_enough_periods:
        return fit_with({"method": "trend_season", "covariates": list(chosen)}, Borrowing(over_time=True))
    settings = {"method": "binomial_hb", "covariates": list(chosen), "fill_gaps": True}
    if sampling.family is not BINOMIAL:
        return fit_with(settings | {"method": "mean_hb", "likelihood": sampling.family.name}, Borrowing())
    if kept:
        helpful = Borrowing(kept.get("spatial", False), kept.get("over_time", False))
    else:
        helpful = helpful_borrowing(data, sampling, chosen, context.notes)
    if helpful != Borrowing():
        try:
            return fit_with(
                settings | {name: True for name, used in asdict(helpful).items() if used}, helpful
            )
        except InputError:
            context.notes.info("A model that borrows over time or from neighbours did not converge.")
    return fit_with(settings, Borrowing())


def _can_keep(
    kept: Mapping[str, Any], data: AreaData, sampling: Sampling, offered: list[str], notes: Notes
) -> bool:
    def column(text: str) -> str:
        return Term.parse(text, data.columns.has).column

    gone = [text for text in kept["covariates"] if column(text) not in map(column, offered)]
    if gone:
        notes.warn(
            f"The last release used {listing(gone)}, which is not at hand now. The choice is made afresh."
        )
    is_binomial = sampling.family is BINOMIAL
    return not gone and kept["method"] in ("trend_season", "binomial_hb" if is_binomial else "mean_hb")


def _suggest(choice: str, notes: Notes) -> None:
    notes.warn(
        f"A fresh choice would now be clearly better: it would {choice}. To take it, add another automatic "
        "model and publish that."
    )


def _candidates(data: AreaData, allowed: Names | None, notes: Notes) -> list[str]:
    if allowed is None:
        return likely_covariates(data)
    if shared := from_the_survey(data, allowed):
        notes.warn(
            f"Passed over {listing(shared)}, of which the survey itself seems to be the source. A covariate "
            "that shares the survey's error makes a model look better than it is."
        )
    return [text for text in allowed if text not in shared]


def _working_data(data: AreaData, sampling: Sampling, offered: list[str], rough: bool) -> list[AreaData]:
    """The latest periods that can be fitted."""
    data, found = per_head_if_known(data, offered, Notes()), []
    # Neighbouring months share most of their sample, so a long panel is searched a quarter of a year apart.
    apart = max(1, data.rows.calendar.in_year // 4) if len(data.rows.periods) >= 12 else 1
    for period in range(len(data.rows.periods))[::-apart]:
        try:
            found.append(replace(AreaModel.of(data, sampling, period), rough=rough).as_normal())
        except InputError:
            if period < apart and not found:
                raise
        if len(found) == _SEARCHED_PERIODS:
            break
    return found


def _model(data: AreaData, sampling: Sampling, borrowing: Borrowing, has_trend: bool) -> str:
    what = {"total": "totals", "mean": "means"}.get(data.kind, "rates")
    how = ", per head of population," if is_per_head(data) else ""
    when = ""
    if data.is_panel:
        when = " over all periods together" if borrowing.over_time else " in each period"
    if has_trend:
        season = " and season" if data.rows.calendar.in_year > 1 else ""
        when += f", with a shared trend{season} from which each area departs slowly,"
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
