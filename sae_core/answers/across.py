"""The one step that sees several series at once: models that make subgroups add up."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sae_core.analysis.description import DIRECT, Analysis, Model
from sae_core.analysis.fitting import Fitter, Outcome
from sae_core.answers.results import SeriesResults
from sae_core.base.memory import Memory
from sae_core.base.problems import InputError
from sae_core.data.areas.series import Series
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import Part


def across_subgroups(
    analysis: Analysis,
    found: dict[Series, SeriesResults],
    fitter_of: Callable[[Series], Fitter],
    memory: Memory,
) -> dict[Series, SeriesResults]:
    """A model that builds on an adjusted one is fitted again, to the adjusted figures."""
    found, changed = dict(found), set[str]()
    for model in _bases_first(analysis):
        if changed.intersection(model.builds_on()):
            changed.add(model.name)
            for series, results in found.items():
                fitter = replace(fitter_of(series), outcomes={**results.fits, **results.failures})
                found[series] = _with_outcome(results, model.name, fitter.fit_after_inputs(model))
        if model.definition().joins_subgroups(model.options()):
            changed.add(model.name)
            for indicator in dict.fromkeys(series.indicator for series in found):
                for columns in sorted(analysis.crossings(), key=len):  # the broader are settled first
                    own = {s: results for s, results in found.items() if s.indicator == indicator}
                    found |= _adjusted(model, own, frozenset(columns), fitter_of, memory)
    return found


def _bases_first(analysis: Analysis) -> list[Model]:
    """Less those that build on themselves or on no known model, which have failed already."""
    ordered: dict[str, Model] = {}
    while ready := {
        model.name: model
        for model in analysis.model
        if model.name not in ordered and set(model.builds_on()) <= {DIRECT, *ordered}
    }:
        ordered |= ready
    return list(ordered.values())


def _with_outcome(results: SeriesResults, name: str, outcome: Outcome) -> SeriesResults:
    known = {**results.fits, **results.failures, name: outcome}
    outcomes = {key: known[key] for key in (DIRECT, *(model.name for model in results.analysis.model))}
    return replace(
        results,
        fits={key: fit for key, fit in outcomes.items() if isinstance(fit, Fit)},
        failures={key: error for key, error in outcomes.items() if isinstance(error, InputError)},
    )


def _adjusted(
    model: Model,
    found: dict[Series, SeriesResults],
    columns: frozenset[str],
    fitter_of: Callable[[Series], Fitter],
    memory: Memory,
) -> dict[Series, SeriesResults]:
    name, adjust = model.name, model.definition().across
    group = [series for series in found if series.columns == columns]
    fitted = {series: own for series, own in found.items() if name in own.fits}
    parts, wholes = (
        [
            Part(
                fitter_of(s).scope, fitted[s].data, fitted[s].fits[name], fitted[s].fits[model.builds_on()[0]]
            )
            for s in chosen
            if s in fitted
        ]
        for chosen in (group, [series for series in found if series.columns < columns])
    )
    try:
        if len(parts) < len(group) or not wholes:
            raise InputError(
                "To add up, this model needs figures for everyone and for every subgroup.", "add_up"
            )
        assert adjust
        fits = memory.recall(
            tuple(part.fit for part in parts + wholes), partial(adjust, parts, wholes, model.options())
        )
    except InputError as error:
        return {series: _with_outcome(fitted[series], name, error) for series in group if series in fitted}
    return {series: _with_outcome(found[series], name, fit) for series, fit in zip(group, fits)}
