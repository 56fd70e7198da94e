"""What each term of a model buys: the survey alone, the overall level, and then one term after another."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from sae_core.analysis.description import Analysis, Model
from sae_core.answers.results import SeriesResults
from sae_core.answers.verdict import is_clear
from sae_core.answers.workspace import Workspace
from sae_core.base.problems import listing
from sae_core.checks.refits.split import ranking, run_trials, untestable, with_estimated_overlap
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.estimators.choosing.switches import (
    TERMS,
    listed,
    national_covariates,
    specification_of,
    without,
    without_covariates,
)
from sae_core.estimators.method import Progress, part_of, silent
from sae_core.estimators.specification import Specification

_MOST_APART = 3  # so many covariates get a rung each
_LITTLE = 0.1  # of the error that a term starts from


class Rung(NamedTuple):
    term: str  # what it adds to the rung before, as a sentence would name it
    model: Specification
    is_plural: bool = False

    @property
    def name(self) -> str:
        """As a model."""
        return f"Up to {self.term}"


@dataclass(frozen=True, eq=False)
class Ladder:
    rungs: Sequence[Rung]
    results: SeriesResults  # with a model for each rung
    # By rung, if it was tested: `split_lead`, the held-out error that it saves on the tested one before it.
    steps: Mapping[str, Mapping[str, float]]

    def error(self, name: str) -> float | None:
        return self.results.findings.statistics.get(name, {}).get("split_mse")


def models_of_terms(results: SeriesResults) -> dict[str, Specification]:
    """By name. An automatic model stands for the one that it came to."""
    models = {}
    for model in results.analysis.model:
        if fit := results.fits.get(model.name):
            models[model.name] = specification_of(fit.picked.settings if fit.picked else model.to_dict())
    return {name: model for name, model in models.items() if model}


def rungs_of(model: Specification, national: Sequence[str] = ()) -> list[Rung]:
    """The `national` covariates, the same in all areas, come last: they have no slope without the past."""
    if national:
        term = f"the {'covariate' if len(national) == 1 else 'covariates'} {listing(national)}"
        return [*rungs_of(without_covariates(model, national)), Rung(term, model, len(national) > 1)]
    rungs = [Rung("the overall level", without(model, TERMS))]
    for place, term in enumerate(TERMS):
        if listed(model, term):
            rungs += _rungs_of_term(without(model, TERMS[place + 1 :]), term, is_first=len(rungs) == 1)
    return rungs


def _rungs_of_term(model: Specification, term: str, is_first: bool) -> Iterator[Rung]:
    names = listed(model, term)
    if term == "covariates" and len(names) <= _MOST_APART and not model.division:
        for number, name in enumerate(names, 1):
            yield Rung(f"the covariate {name}", model.model_copy(update={term: names[:number]}))
    elif term.endswith("covariates"):
        if term == "person_covariates":
            yield Rung(f"each person's {listing(names, most=_MOST_APART)}", model, len(names) > 1)
        elif len(names) == 1:
            again = " again" * (names[0] in listed(model, "covariates") and term != "covariates")
            yield Rung(f"the covariate {names[0]}{again}", model)
        else:
            yield Rung(f"the {len(names)} {'' if is_first else 'further '}covariates", model, is_plural=True)
    elif term == "regions":
        grouping = f"grouping by {names[0]}" if len(names) == 1 else f"groupings ({listing(names)})"
        yield Rung(f"the {grouping}", model, len(names) > 1)
    else:
        yield Rung({"spatial": "the map", "by_size": "the areas' size", "time": "the past"}[term], model)


def climb(
    workspace: Workspace,
    analysis: Analysis,
    series: Series,
    model: Specification,
    progress: Progress = silent,
) -> Ladder:
    """Fit each rung, and test it on the same splits of the survey as the verdict's."""
    data = workspace.every_series(analysis)[series]
    assert isinstance(data, AreaData)
    rungs = rungs_of(model, national_covariates(model, data))
    entries = (Model.parse({"name": rung.name, **rung.model.as_entry(True)}) for rung in rungs)
    analysis = analysis.model_copy(update={"model": tuple(entries)})
    fitted = workspace.fit_series(analysis, series, part_of(progress, 0, 2, ""))
    tested = with_estimated_overlap(data, fitted.fits.values())
    reasons = {name: untestable(analysis, tested, name, fit) for name, fit in fitted.fits.items()}
    names = [name for name, reason in reasons.items() if not reason]
    trials = run_trials(analysis, tested, names, part_of(progress, 1, 2, ""), tests=False)
    rank = partial(ranking, trials, data, fitted.fits)
    statistics, notes = rank()
    fitted.findings.statistics.update(statistics)
    fitted.findings.notes.extend(notes + [(name, note) for name, note in reasons.items() if note])
    ranked = [name for name in names if name in statistics]
    return Ladder(rungs, fitted, {name: rank([before])[0][name] for before, name in pairwise(ranked)})


def finding(ladder: Ladder) -> str:
    """A term is said to help, or to add little, only where the held-out data show it beyond chance."""
    if not ladder.steps:
        return "The terms could not be tested on held-out data."
    level, *terms = ladder.rungs
    steps = [ladder.steps[rung.name] for rung in terms if rung.name in ladder.steps]
    half = sum(max(step["split_lead"], 0) for step in steps) / 2 if len(steps) > 1 else math.inf
    by_effect: dict[tuple[str, str], list[Rung]] = {effect: [] for effect in _EFFECTS}
    for rung in terms:
        by_effect[_effect(ladder.steps.get(rung.name), half)].append(rung)
    sentences = [_said(_effect(ladder.steps.get(level.name), math.inf), [level])]
    return " ".join(sentences + [_said(effect, rungs) for effect, rungs in by_effect.items() if rungs])


def _said(effect: tuple[str, str], rungs: Sequence[Rung]) -> str:
    *others, last = (rung.term for rung in rungs)
    subject = f"{', '.join(others)} and {last}" if others else last
    sentence = effect[bool(others) or rungs[0].is_plural].format(subject)
    return sentence[0].upper() + sentence[1:]


# Each of one term, and of several.
_EFFECTS = _MOST, _HELPS, _HELPS_A_LITTLE, _HARMS, _NOTHING, _UNCLEAR, _UNTESTED = (
    ("Beyond that, {} does most of the work.", "Beyond that, {} do most of the work."),
    ("{} helps.", "{} help."),
    ("{} helps a little.", "{} help a little."),
    ("{} makes it worse.", "{} make it worse."),
    ("{} adds little or nothing.", "{} add little or nothing."),
    ("The data cannot tell whether {} helps.", "The data cannot tell whether {} help."),
    ("{} could not be tested.", "{} could not be tested."),
)


def _effect(step: Mapping[str, float] | None, half: float) -> tuple[str, str]:
    """`half` is of the error that all the helpful terms save together."""
    if step is None:
        return _UNTESTED
    lead = step["split_lead"]
    little = _LITTLE * (step["split_mse"] + lead)
    if is_clear(step, "split_lead"):
        return _HELPS_A_LITTLE if lead < little else _MOST if lead > half else _HELPS
    if is_clear(step, "split_lead", sign=-1) and -lead > little:
        return _HARMS
    return _NOTHING if lead + 2 * step["split_lead_se"] < little else _UNCLEAR
