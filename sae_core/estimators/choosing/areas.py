"""Pick a sound area-level model from what the data are."""

from dataclasses import replace

from sae_core.base.problems import InputError, Notes, listing
from sae_core.base.settings import Names
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.sampling import Sampling
from sae_core.estimators.choosing.borrowing import helpful_borrowing
from sae_core.estimators.choosing.covariate_search import (
    automatic_covariates,
    is_clearly_better,
    likely_covariates,
)
from sae_core.estimators.hierarchical.area.model import (
    AreaModel,
    per_head_if_known,
)
from sae_core.estimators.hierarchical.time.model import FEWEST_PERIODS
from sae_core.estimators.method import Context
from sae_core.estimators.priors import AreaPriors
from sae_core.estimators.specification import Terms, Time
from sae_core.estimators.stages.survey_columns import from_the_survey

_SEARCHED_PERIODS = 4


def choose_terms(
    data: AreaData, sampling: Sampling, allowed: Names | None, kept: Terms | None, context: Context
) -> Terms:
    """With the covariates that help, of those `allowed`."""
    offered, likelihood = _candidates(data, allowed, context.notes), sampling.family.name
    working = _working_data(data, sampling, offered, context.rough)
    chosen = automatic_covariates(working, offered, allowed is not None, context.notes)
    has_enough_periods = len(data.rows.periods) >= FEWEST_PERIODS and data.rows.calendar.is_ordered
    if kept and _can_keep(kept, data, sampling, offered, context.notes):
        context.notes.info("The method and covariates are those of the last release.")
        if has_enough_periods and kept.time != "trend":
            _suggest(
                "use the model of trend and season, for which there are now enough periods", context.notes
            )
        elif is_clearly_better(working, chosen, kept.covariates):
            _suggest(f"use {listing(chosen) or 'no covariate'}", context.notes)
        return kept
    if has_enough_periods:
        return Terms(likelihood=likelihood, covariates=chosen, time="trend")
    if sampling.family is not BINOMIAL:
        return Terms(likelihood=likelihood, covariates=chosen)
    helpful = helpful_borrowing(data, sampling, chosen, context.notes)
    time: Time = "fading" if helpful.over_time else "none"
    return Terms(likelihood=likelihood, covariates=chosen, spatial=helpful.spatial, time=time)


def _can_keep(kept: Terms, data: AreaData, sampling: Sampling, offered: list[str], notes: Notes) -> bool:
    def column(text: str) -> str:
        return Term.parse(text, data.columns.has).column

    gone = [text for text in kept.covariates if column(text) not in map(column, offered)]
    if gone:
        notes.warn(
            f"The last release used {listing(gone)}, which is not at hand now. The choice is made afresh."
        )
    return not gone and (
        kept.likelihood is None or (kept.likelihood == "binomial") == (sampling.family is BINOMIAL)
    )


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
            found.append(replace(AreaModel.of(data, sampling, period, AreaPriors()), rough=rough).as_normal())
        except InputError:
            if period < apart and not found:
                raise
        if len(found) == _SEARCHED_PERIODS:
            break
    return found
