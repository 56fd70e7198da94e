"""The one step that sees several series at once: models that make subgroups add up."""

from dataclasses import replace
from functools import partial

from sae_core.analysis.description import Analysis, Model
from sae_core.answers.results import SeriesResults
from sae_core.base.memory import Memory
from sae_core.base.problems import InputError
from sae_core.data.areas.series import Series
from sae_core.estimators.method import Part


def across_subgroups(
    analysis: Analysis, found: dict[Series, SeriesResults], memory: Memory
) -> dict[Series, SeriesResults]:
    found = dict(found)
    for model in analysis.model:
        if model.definition().joins_subgroups(model.options()):
            for indicator in dict.fromkeys(series.indicator for series in found):
                for columns in sorted(analysis.crossings(), key=len):  # the broader are settled first
                    own = {s: results for s, results in found.items() if s.indicator == indicator}
                    found |= _adjusted(model, own, frozenset(columns), memory)
    return found


def _adjusted(
    model: Model, found: dict[Series, SeriesResults], columns: frozenset[str], memory: Memory
) -> dict[Series, SeriesResults]:
    name, adjust = model.name, model.definition().across
    group = [series for series in found if series.columns == columns]
    fitted = {series: own for series, own in found.items() if name in own.fits}
    parts, wholes = (
        [
            Part(s, fitted[s].data, fitted[s].fits[name], fitted[s].fits[model.builds_on()[0]])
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
        return {
            series: replace(
                own,
                fits={n: f for n, f in own.fits.items() if n != name},
                failures={**own.failures, name: error},
            )
            for series, own in fitted.items()
            if series in group
        }
    return {
        series: replace(found[series], fits={**found[series].fits, name: fit})
        for series, fit in zip(group, fits)
    }
