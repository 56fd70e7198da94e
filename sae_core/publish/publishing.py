"""From an analysis's results to its release and its vintage."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from sae_core.analysis.project import OF_VINTAGE, project_with
from sae_core.analysis.vintage import Facts, Vintage, damaged, held_back, software
from sae_core.answers.period import PeriodResults
from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import InputError
from sae_core.base.spool import Content
from sae_core.data.tables.files import Uploads
from sae_core.data.tables.unpacking.archives import DAMAGE
from sae_core.estimators.method import Progress, silent
from sae_core.publish.causes import find_causes, published_models
from sae_core.publish.corrections import corrected_inputs, not_applied
from sae_core.publish.following import check_units, with_past_kept
from sae_core.publish.imprint import imprint_of
from sae_core.publish.inputs import input_digests
from sae_core.publish.language import Language, speaking
from sae_core.publish.ledger import KEYS, as_parquet, fitted_figures, in_periods, stored_ledger
from sae_core.publish.making import as_fitted, with_bases
from sae_core.publish.of_continuity import breaks, comings_and_goings
from sae_core.publish.release import CAUSES, Release, Revisions
from sae_core.publish.renaming import Renaming
from sae_core.publish.revisions import revisions, unmoved_periods
from sae_core.publish.rounding import rounded
from sae_core.publish.statement import Statement, say, worded
from sae_core.publish.timeline import Timeline, timeline


@dataclass(frozen=True, eq=False)
class Publication:
    results: AnalysisResults
    release: Release
    ledger: bytes | None  # as Parquet. None for a rerun, whose vintage is the one that it follows
    flags: tuple[str, ...] = ()  # what the checks before publishing found in periods not yet published
    warnings: tuple[str, ...] = ()  # of what could not be presented as the office asked
    inputs: Mapping[str, str] = field(default_factory=dict)  # their digests, by period

    def vintage(self, is_held: bool = False) -> Content:
        """A release that `is_held` back is no part of the record: the next one follows the one before it."""
        results, settings = self.results, self.results.analysis.to_dict()
        settings.get("publish", {}).pop("after", None)
        files = {file.name: file for file in results.files}
        if is_held:
            return held_back(settings, files, results.last_release)
        if self.ledger is None:
            assert results.last_release
            return results.last_release.content
        choices = {
            model.name: {
                series.series.key: {"": fit.picked.settings}
                for series in results.series
                if (fit := series.fits.get(model.name)) and fit.picked
            }
            for model in results.analysis.model
        }
        facts: dict[str, object] = {
            "software": software(),
            "published": published_models(results),
            "choices": choices,
        }
        facts["inputs"] = self.inputs
        members = self.release.to_json(), self.ledger
        return project_with(
            settings,
            Uploads(files),
            {"vintage": Facts.model_validate(facts).model_dump()},
            dict(zip(OF_VINTAGE, members)),
        )


def release_of(vintage: Vintage) -> Release:
    """With the names that it was published under."""
    try:
        return with_bases(Release.from_json(vintage.published), vintage.analysis)
    except (*DAMAGE, ValueError, KeyError, TypeError):
        raise damaged(vintage.name) from None


def _following(results: AnalysisResults, vintage: Vintage) -> tuple[Renaming, Timeline]:
    last = release_of(vintage)
    taken = {published.series.indicator for published in last.by_key.values()}
    renaming = Renaming(last, {old: new for old, new in vintage.indicators.items() if new not in taken})
    time = timeline(renaming.release(), results, vintage.name)
    return replace(renaming, periods=time.names), time


def check_follows(results: AnalysisResults) -> None:
    """That the last release is whole, and one that these results can follow."""
    if vintage := results.last_release:
        _following(results, vintage)
        stored_ledger(vintage)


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
    imprint, warnings = imprint_of(results)
    with speaking(Language(level=results.analysis.publish.level, labels=imprint.labels)):
        publication = _publication(results, progress)
    if publication.ledger is None:
        return replace(publication, warnings=tuple(warnings))
    release, last = replace(publication.release, imprint=imprint), results.last_release
    is_later = release.revisions and release.revisions.since != release.periods[-1]
    if last and is_later and imprint.date and imprint.date == last.analysis.publish.date:
        warnings.append(f"The date of release, {imprint.date}, is still that of the last one. Change it.")
    return replace(publication, release=release, warnings=tuple(warnings))


def _publication(results: AnalysisResults, progress: Progress) -> Publication:
    settings, vintage = results.analysis.publish, results.last_release
    inputs = input_digests(results)
    if vintage is None:
        release = rounded(as_fitted(results), settings.round, settings.decimals)
        ledger = as_parquet(_owing_nothing(fitted_figures(results)))
        return Publication(results, release, ledger, release.flags, inputs=inputs)
    renaming, time = _following(results, vintage)
    is_rerun = vintage.was_made_from(results.analysis, results.files, renaming.last.sources)
    if is_rerun and renaming.last.revisions and vintage.facts.software == software():
        return Publication(results, renaming.last, None)

    fitted = as_fitted(results, time.published, time.frozen)
    fitted = rounded(fitted, settings.round, settings.decimals, time.frozen)
    renaming = renaming.with_regions(fitted)
    last, before = renaming.release(), renaming.table(stored_ledger(vintage)).set_index(KEYS)
    check_units(last, fitted, time)
    figures = fitted_figures(results)
    causes = find_causes(results, figures, inputs, before, renaming, progress)
    owed = causes.parts + before[CAUSES].reindex(causes.parts.index).fillna(0)
    unmoved = unmoved_periods(last, fitted, time, owed)
    release = with_past_kept(last, fitted, time, unmoved)

    corrected = corrected_inputs(results, fitted, causes, time.names)
    remarks = [
        *renaming.statements(),
        *comings_and_goings(last, release, fitted, time),
        *not_applied(results, figures, causes, corrected, time.frozen),
    ]
    revised = _concluded(revisions(last, release, owed, causes, corrected), remarks, renaming, time)
    release = replace(release, revisions=revised, statements=(*release.statements, *breaks(release)))
    before["vanished"] = causes.vanished.reindex(before.index)
    kept = [*time.frozen, *unmoved]
    ledger = as_parquet(_carried_forward(_owing_nothing(figures), before, owed, kept, fitted.periods))
    return Publication(results, release, ledger, fitted.flags, inputs=inputs)


def _owing_nothing(figures: pd.DataFrame) -> pd.DataFrame:
    return figures.drop(columns="se").assign(**dict.fromkeys(CAUSES, 0.0), in_fit=True, vanished="")


def _concluded(revised: Revisions, remarks: list[Statement], renaming: Renaming, time: Timeline) -> Revisions:
    """With no new period and nothing revised, a release is still set against the one before the last."""
    if not time.new and len(time.frozen) == len(time.periods):
        remarks.append(say("same_release"))
    elif time.frozen:
        remarks.append(say("changes_differ"))
    if revised.statements:
        return replace(revised, statements=(*revised.statements, *remarks))
    if not time.new and (earlier := renaming.last.revisions):
        table, annual = (renaming.table(part) for part in (earlier.table, earlier.annual))
        news = [remark for remark in remarks if worded(remark) not in earlier.remarks]
        return Revisions(earlier.since, (*earlier.statements, *news), table, annual)
    is_kept = time.frozen and time.frozen[-1]
    finding = say("none_moved_up_to", period=time.frozen[-1]) if is_kept else say("none_moved")
    return replace(revised, statements=(finding, *remarks))


def _carried_forward(
    ledger: pd.DataFrame, before: pd.DataFrame, owed: pd.DataFrame, kept: list[str], fitted: tuple[str, ...]
) -> pd.DataFrame:
    """What a figure of the `kept` periods is owed stays on the books, in case a later release revises it."""
    out_of_fit = before[in_periods(before.index, kept) & (ledger.index.get_indexer(before.index) < 0)]
    out_of_fit = out_of_fit.assign(
        fitted=out_of_fit["fitted"] + (owed.reindex(out_of_fit.index) - out_of_fit[CAUSES]).sum(axis=1),
        in_fit=in_periods(out_of_fit.index, fitted),
    )
    ledger = pd.concat([ledger, out_of_fit]) if len(out_of_fit) else ledger
    is_kept = in_periods(ledger.index, kept)
    for cause in CAUSES:
        ledger[cause] = owed[cause].reindex(ledger.index).fillna(0) * is_kept
    return ledger
