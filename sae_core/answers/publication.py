"""What the workbook and the report share: the table to publish, and where it came from."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from sae_core.analysis.steps import steps
from sae_core.analysis.vintage import software
from sae_core.answers.period import PeriodResults, model_title
from sae_core.answers.results import SIMULATED, AnalysisResults
from sae_core.answers.tables import aggregates, estimates, stacked

# All else could give a suppressed figure away.
_KEPT = (
    "model",
    "area",
    "period",
    "sampled",
    "reliability",
    "label",
    "sample_size",
    "psus",
    "flag",
    "suppressed",
    "indicator",
    "subgroup",
    "simulated",
)


def publishable(results: AnalysisResults) -> pd.DataFrame:
    """The estimates, with those of the suppressed bands left blank and marked."""
    shown = stacked(results, partial(estimates, is_public=True))
    if "suppressed" not in shown:
        return shown
    for column in shown.columns.difference(_KEPT):
        shown[column] = shown[column].mask(shown["suppressed"])
    return shown


def publishable_groups(results: AnalysisResults) -> pd.DataFrame:
    return stacked(results, lambda of_series: aggregates(of_series, is_public=True))


def published(results: AnalysisResults, estimates: pd.DataFrame) -> pd.DataFrame:
    """The rows of the model to publish."""
    models = {
        (of_series.series.indicator, of_series.series.subgroup): PeriodResults(
            of_series, of_series.period
        ).published
        for of_series in results.series
    }
    keys = zip(*(estimates.get(key, [""] * len(estimates)) for key in ("indicator", "subgroup")))
    return estimates[estimates["model"] == [models[key] for key in keys]]


def published_title(view: PeriodResults) -> str:
    """By the name that the release gives it."""
    title = model_title(view.results.made_from(view.published))
    return f"{title}, benchmarked" if view.results.benchmarked else title


def provenance(results: AnalysisResults) -> dict[str, str]:
    """What a reader needs to repeat the run."""
    analysis, views = (
        results.analysis,
        [PeriodResults(of_series, of_series.period) for of_series in results.series],
    )
    bands = results.analysis.publish.suppressed_bands

    def each(fact: Callable[[PeriodResults], str]) -> str:
        by_series = {view.results.series.title: fact(view) for view in views}
        if len(set(by_series.values())) == 1:
            return by_series.popitem()[1]
        return "\n".join(f"{title}: {text}" for title, text in by_series.items() if text)

    facts = {
        "Title": analysis.title,
        "Subject": each(lambda view: view.subject),
        "Simulated": SIMULATED if analysis.simulated else None,
        "Source of the data": analysis.credit,
        "Published model": each(published_title),
        "Recommendation": each(lambda view: view.choice.sentence) if analysis.checks.split else None,
        "Failed": each(
            lambda view: "; ".join(f"{name}: {error}" for name, error in view.results.failures.items())
        ),
        "Series with no results": "\n".join(f"{s.title}: {error}" for s, error in results.failures.items()),
        "Warnings on the published model": each(
            lambda view: " ".join(note.message for note in view.cautions(view.published))
        ),
        "Reliability limits": " and ".join(f"CV of {limit:g}%" for limit in analysis.checks.cv_limits),
        "Suppressed": f"Estimates marked {' or '.join(map(repr, bands))}" if bands else "Nothing",
        "Preparation": "\n".join(steps(analysis)),
        "Seed": str(analysis.seed),
        "Versions": software(),
        **{f"SHA-256 of {file.name}": file.digest for file in results.files},
    }
    return {name: fact for name, fact in facts.items() if fact}
