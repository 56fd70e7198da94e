"""From an analysis's results to its release and its vintage."""

import io
from dataclasses import dataclass, replace

import pandas as pd

from sae_core.analysis.project import OF_VINTAGE, save_project
from sae_core.analysis.vintage import Facts, Vintage, damaged, software
from sae_core.answers.period import PeriodResults
from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import InputError
from sae_core.data.tables.files import Uploads
from sae_core.data.tables.unpacking.archives import DAMAGE
from sae_core.estimators.method import Progress, silent
from sae_core.publish.causes import KEYS, find_causes, fitted_figures, published_models
from sae_core.publish.following import timeline, with_past_kept
from sae_core.publish.making import as_fitted
from sae_core.publish.release import CAUSES, Release
from sae_core.publish.revisions import revisions
from sae_core.publish.rounding import rounded

_FITTED = "fitted"


@dataclass(frozen=True, eq=False)
class Publication:
    results: AnalysisResults
    release: Release
    # By series, area and period: the fitted figure, and by cause how far it is from the published one.
    unpublished: pd.DataFrame

    def vintage(self) -> bytes:
        results, settings = self.results, self.results.analysis.to_dict()
        settings.get("publish", {}).pop("after", None)
        choices = {
            model.name: {
                own.series.key: {"": fit.picked.settings}
                for own in results.series
                if (fit := own.fits.get(model.name)) and fit.picked
            }
            for model in results.analysis.model
        }
        facts = {"software": software(), "published": published_models(results), "choices": choices}
        members = self.release.to_json(), self.unpublished.reset_index().to_parquet(index=False)
        return save_project(
            settings,
            Uploads({file.name: file for file in results.files}),
            {"vintage": Facts.model_validate(facts).model_dump()},
            dict(zip(OF_VINTAGE, members)),
        )


def release_of(vintage: Vintage) -> Release:
    try:
        release = Release.from_json(vintage.published)
    except (*DAMAGE, ValueError, KeyError, TypeError):
        raise damaged(vintage.name) from None
    if not vintage.indicator:
        return release
    named = (replace(p, series=replace(p.series, indicator=vintage.indicator)) for p in release.series)
    return replace(release, series=tuple(named))


def _unpublished(vintage: Vintage) -> pd.DataFrame:
    try:
        table = pd.read_parquet(io.BytesIO(vintage.unpublished)).set_index(KEYS)
        return table[[_FITTED, *CAUSES]].rename(vintage.key, level="series")
    except (*DAMAGE, ValueError, KeyError):
        raise damaged(vintage.name) from None


def check_follows(results: AnalysisResults) -> None:
    """That the last release is whole, and one that these results can follow."""
    if vintage := results.last_release:
        timeline(release_of(vintage), results, vintage.name)
        _unpublished(vintage)


def _check_model(results: AnalysisResults) -> None:
    """Neither the survey's own figures nor another model's may take the place of one that failed."""
    for series in results.series:
        model = results.analysis.publish.model or series.lead.published_before
        if model not in series.failures:
            model = PeriodResults(series, series.period).intended
        if model in series.failures:
            where = f" for {series.series.title}" if results.has_several else ""
            raise InputError(
                f"There is no release, because the model to publish, {model}, failed{where}. "
                f"{series.failures[model]} Mend that, or choose another model to publish.",
                "publish.model",
            )


def publish(results: AnalysisResults, progress: Progress = silent) -> Publication:
    _check_model(results)
    settings, vintage = results.analysis.publish, results.last_release
    last = release_of(vintage) if vintage else None
    time = timeline(last, results, vintage.name) if last and vintage else None
    fitted = as_fitted(results, last.periods[-1] if last else None, time.frozen if time else ())
    release = rounded(fitted, settings.round, settings.decimals)
    unpublished = fitted_figures(results).to_frame(_FITTED).assign(**dict.fromkeys(CAUSES, 0.0))
    if not (vintage and last and time):
        return Publication(results, release, unpublished)
    before = _unpublished(vintage).rename(time.names, level="period")
    causes = find_causes(results, before[_FITTED], time.names, progress)
    owed = before[CAUSES] + causes.parts
    followed = with_past_kept(last, release, time)
    followed = replace(followed, revisions=revisions(last, followed, time, owed, causes.corrected))
    # What a frozen figure is owed stays on the books, in case a later release revises it.
    is_frozen = unpublished.index.get_level_values("period").isin(time.frozen)
    unpublished.loc[is_frozen, CAUSES] = owed.reindex(unpublished.index[is_frozen]).fillna(0)
    return Publication(results, followed, unpublished)
