"""Choose the terms for one figure by area: all that the data allow, with no test of any."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import divide
from sae_core.base.problems import InputError, Notes, listing
from sae_core.base.settings import Names
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.sampling import Sampling
from sae_core.estimators.choosing.candidates import Candidates, as_factor, candidates_of, values_of
from sae_core.estimators.choosing.evidence import CrossSection
from sae_core.estimators.choosing.persons import choose_for_persons, has_known_means, of_areas
from sae_core.estimators.hierarchical.area.icar import graph_of
from sae_core.estimators.hierarchical.area.model import per_head_if_known
from sae_core.estimators.hierarchical.area.terms import MOST_REGIONS, has_sizes, region_names
from sae_core.estimators.hierarchical.time.model import FEWEST_PERIODS
from sae_core.estimators.specification import Terms, Time

_FEW_NAMED = 4  # so many named covariates have a wide prior without earning it
_MOST_GROUPINGS = 3  # each has a variance of its own; more factors join the shrunk covariates
_CLEARLY_BETTER = 5.0  # in the log of a Bayes factor, which Kass and Raftery call very strong
_TIME_TERMS: tuple[Time, ...] = ("none", "fading", "trend")


@dataclass(frozen=True)
class ChosenTerms:
    terms: Terms
    left_out: dict[str, str]  # what was considered, and why it is not used


def choose_terms(
    data: AreaData,
    sampling: Sampling,
    allowed: Names | None,
    calendar: Names,
    kept: Terms | None,
    notes: Notes,
) -> ChosenTerms:
    """With the covariates that are `allowed`, or else all that are likely. A chain's `kept` terms stay."""
    candidates = candidates_of(data, allowed and of_areas(data, allowed))
    left_out = candidates.left_out
    time = _time(data, left_out)
    quantities = [
        text
        for text in candidates.quantities
        if not (text in calendar and time == "trend")
        and not (allowed is None and _is_population(data, text))
        and _can_be_fitted(data, text, time, left_out)
    ]
    persons = choose_for_persons(data, sampling, allowed, left_out)
    section = CrossSection.of(per_head_if_known(data, quantities, Notes()), persons.sampling)
    is_vouched_for = allowed is not None and len(quantities) <= _FEW_NAMED and not persons.covariates
    # With odds below the square of their number, one of many related covariates takes the credit of all.
    wide = section.earned(quantities, -np.inf if is_vouched_for else 2 * np.log(max(1, len(quantities))))
    if doubled := wide.keys() & set(persons.in_offset):  # the persons tell far more of a slope than the areas
        doubled -= section.earned(quantities, _CLEARLY_BETTER).keys()
        wide = {text: form for text, form in wide.items() if text not in doubled}
    if allowed is not None and time == "trend":
        wide |= {text: text for text in quantities if is_national(data, text)}
    regions, factors = _groupings(data, candidates)
    terms = Terms(
        likelihood=persons.sampling.family.name,
        covariates=tuple(wide.values()),
        shrunk_covariates=(
            *(text for text in quantities if text not in (*wide, *persons.in_offset)),
            *factors,
        ),
        person_covariates=persons.covariates,
        regions=regions,
        by_size=has_sizes(data),
        spatial=_has_map(data, left_out),
        time=time,
    )
    if not (kept and _can_keep(kept, data, sampling, notes)):
        return ChosenTerms(terms, left_out)
    notes.info("The model is that of the last release.")
    if gains := _gains(terms, kept, section):
        notes.warn(
            f"A fresh choice would now be clearly better: it would {' and '.join(gains)}. To take it, add "
            "another automatic model and publish that."
        )
    unused = (name for name in _inputs(terms, data) if name not in _inputs(kept, data))
    return ChosenTerms(kept, left_out | dict.fromkeys(unused, "the last release did not use it"))


def _time(data: AreaData, left_out: dict[str, str]) -> Time:
    if not data.is_panel:
        return "none"
    if not data.rows.calendar.is_ordered:
        left_out["other periods"] = "their order is not known"
    elif len(data.rows.periods) >= FEWEST_PERIODS:
        return "trend"
    elif data.overlap_is_known:
        return "fading"
    else:  # unknown overlap would pass for a lasting area effect
        left_out["other periods"] = f"fewer than {FEWEST_PERIODS} cannot show how far their samples overlap"
    return "none"


def _is_population(data: AreaData, text: str) -> bool:
    """That has a term of its own."""
    if not has_sizes(data) or (values := values_of(data, text)).dtype == object:
        return False
    ratio = divide(values, data.population).reshape(data.rows.shape)[:, -1]
    return bool(np.isfinite(ratio).any() and np.nanstd(ratio) < 1e-6 * np.nanmean(ratio))


def is_national(data: AreaData, text: str) -> bool:
    """The same in all areas, in every period."""
    by_period = pd.DataFrame(values_of(data, text).reshape(data.rows.shape)).replace("", None)
    return data.is_panel and bool((by_period.nunique() <= 1).all())


def _can_be_fitted(data: AreaData, text: str, time: Time, left_out: dict[str, str]) -> bool:
    if time != "trend" and is_national(data, text):
        left_out[text] = "it is the same in all areas, and each period has a level of its own"
    return text not in left_out


def _has_map(data: AreaData, left_out: dict[str, str]) -> bool:
    if data.neighbours is None:
        return False
    try:
        graph_of(data.neighbours)
    except InputError as error:
        left_out["neighbours"] = str(error).split(". ")[0].lower()
    return "neighbours" not in left_out


def _groupings(data: AreaData, candidates: Candidates) -> tuple[Names, list[str]]:
    """Those that get an effect of their own, the analysis's groups first, and the other factors."""
    distinct: dict[bytes, str] = {}
    for name in dict.fromkeys([*data.groups, *candidates.groupings]):
        codes, levels = pd.factorize(region_names(data, name, Notes()))
        if not 1 < len(levels) <= min(MOST_REGIONS, len(data.rows.areas) / 2):
            candidates.left_out.setdefault(name, "it has too few or too many groups for an effect of each")
        elif (same := distinct.setdefault(codes.tobytes(), name)) != name:
            candidates.left_out[name] = f"it groups the areas as '{same}' does"
    names = list(distinct.values())
    for name in names:
        candidates.left_out.pop(name, None)
    return tuple(names[:_MOST_GROUPINGS]), [as_factor(data, name) for name in names[_MOST_GROUPINGS:]]


def _columns(terms: Terms, data: AreaData) -> list[str]:
    covariates = (*terms.covariates, *terms.shrunk_covariates)
    return [*(Term.parse(text, data.columns.has).column for text in covariates), *terms.regions]


def _inputs(terms: Terms, data: AreaData) -> list[str]:
    others = {
        "neighbours": terms.spatial,
        "areas' sizes": terms.by_size,
        "other periods": terms.time != "none",
    }
    return [*_columns(terms, data), *(name for name, is_used in others.items() if is_used)]


def _can_keep(kept: Terms, data: AreaData, sampling: Sampling, notes: Notes) -> bool:
    gone = [name for name in _columns(kept, data) if not (data.columns.has(name) or name in data.groups)]
    gone += [f"each person's {name}" for name in kept.person_covariates if not has_known_means(data, name)]
    gone += ["the neighbours"] * (kept.spatial and data.neighbours is None)
    gone += ["earlier periods"] * (kept.time != "none" and not data.is_panel)
    if gone:
        notes.warn(f"The last release used {listing(gone)}, not at hand now. The choice is made afresh.")
    is_binomial = sampling.family is BINOMIAL
    return not gone and (kept.likelihood is None or (kept.likelihood == "binomial") == is_binomial)


def _gains(fresh: Terms, kept: Terms, section: CrossSection) -> list[str]:
    """What the fresh terms would do that is clearly better."""
    gains = []
    if _TIME_TERMS.index(fresh.time) > _TIME_TERMS.index(kept.time):
        gains.append("borrow from other periods" if fresh.time == "fading" else "use a trend and season")
    if fresh.person_covariates and not kept.person_covariates:
        gains.append(f"use each person's {listing(fresh.person_covariates)}")
    fresh = fresh.model_copy(update={"time": kept.time, "likelihood": kept.likelihood})
    try:
        is_better = (
            fresh != kept and section.log_evidence(fresh) - section.log_evidence(kept) > _CLEARLY_BETTER
        )
    except (InputError, np.linalg.LinAlgError):
        return gains
    added = [name for name in _inputs(fresh, section.data) if name not in _inputs(kept, section.data)]
    return (
        gains + [f"use {listing(added, most=5)}" if added else "weigh the covariates otherwise"] * is_better
    )
