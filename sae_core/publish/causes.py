"""Why figures moved since the last release: it is refitted step by step until it is the new one."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sae_core.analysis.description import Analysis
from sae_core.analysis.outline import file_settings, renamed
from sae_core.analysis.vintage import software
from sae_core.answers.period import PeriodResults
from sae_core.answers.results import AnalysisResults
from sae_core.answers.workspace import Workspace
from sae_core.base.problems import InputError
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.data.tables.files import File, Uploads
from sae_core.estimators.method import Progress, part_of
from sae_core.publish.ledger import KEYS, fitted_figures, in_periods, noise
from sae_core.publish.release import CAUSES
from sae_core.publish.renaming import Renaming

_NO_EFFECT = ("format", "title", "subject", "credit", "simulated", "labels", "checks", "questions", "publish")
_STEPS = 4


@dataclass(frozen=True, eq=False)
class Causes:
    parts: pd.DataFrame  # by `KEYS`: how far each of the `CAUSES` has moved the fitted figure
    vanished: pd.Series  # by `KEYS`: the cause with which a figure dropped out of the fit
    old_data: Mapping[Series, AreaData]  # the old files under the new settings, if those go together
    has_lost_periods: bool


def published_models(results: AnalysisResults) -> dict[str, str]:
    """By the series' key: the analysis's model that the figures are made from."""
    return {
        series.series.key: series.made_from(PeriodResults(series, series.period).published)
        for series in results.series
    }


def find_causes(
    results: AnalysisResults,
    final: pd.DataFrame,
    inputs: Mapping[str, str],
    ledger: pd.DataFrame,
    renaming: Renaming,
    progress: Progress,
) -> Causes:
    """The results have the `final` figures and these digests of their `inputs`.

    The `ledger` is the last release's, with the present names.
    """
    vintage, new = results.last_release, results.analysis.to_dict()
    assert vintage
    old, old_files = vintage.analysis.to_dict(), dict(vintage.files)
    new_files, models = {file.name: file for file in results.files}, published_models(results)
    new["publish"] = {"model": next(iter(models.values()))} if len(set(models.values())) == 1 else {}
    if (census := old.get("census", {}).get("file")) and census not in old_files and "census" in new:
        old_files[census] = new_files[new["census"]["file"]]
    old_periods, new_periods = (
        set(ledger.index[ledger["in_fit"]].unique("period")),
        set(results.series[0].data.rows.periods),
    )
    has_new_settings = effective(new) != effective(old) or any(
        vintage.model_of(series.series) not in ("", models[series.series.key]) for series in results.series
    )

    def refit(
        step: int, settings: Mapping[str, Any], files: Mapping[str, File], periods: Collection[str]
    ) -> AnalysisResults | None:
        """None if those settings and files do not go together."""
        periods = (*periods, *(former for former, name in renaming.periods.items() if name in periods))
        kept = {key: value for key, value in settings.items() if key not in ("checks", "questions")}
        kept["redesigned"] = [period for period in kept.get("redesigned", ()) if period in periods]
        followed = replace(vintage, indicators={}) if settings is old else vintage
        with suppress(InputError):
            told = part_of(progress, step, _STEPS, "Explaining the revisions")
            workspace = Workspace(Uploads(files), periods, few_draws=True)
            return workspace.run(Analysis.from_dict(kept), told, last_release=followed) if periods else None
        return None

    def figures(refitted: AnalysisResults | None) -> pd.Series | None:
        if refitted is None:
            return None
        return renaming.table(fitted_figures(refitted).reset_index()).set_index(KEYS)["fitted"]

    before, shared, se = ledger["fitted"], old_periods & new_periods, final["se"]
    is_past_the_same = not has_new_settings and all(
        period in inputs and inputs[period] == vintage.facts.inputs.get(period) for period in old_periods
    )
    shortened = figures(refit(0, old, old_files, shared)) if shared != old_periods else None
    with_settings = (
        refit(1, *_on_old_files(new, old, new_files, old_files), shared) if has_new_settings else None
    )
    resettled = figures(with_settings)
    corrected = final["fitted"]
    if shared != new_periods:
        corrected = None if is_past_the_same else figures(refit(2, new, new_files, shared))
    if resettled is not None and corrected is not None and _is_undone(before, resettled, corrected, se):
        with_settings = resettled = None
    # Another processor counts as other software, but shows only when all else is the same.
    is_other_software = vintage.facts.software != software()
    again = (
        figures(refit(3, old, old_files, old_periods))
        if is_other_software or (corrected is not None and _has_moved(before, corrected, se))
        else None
    )
    # Settings that do not fit the old files came together with the new ones.
    is_joint = has_new_settings and resettled is None
    path = [
        ("software", again, old_periods),
        ("new_periods", shortened, shared),
        ("settings", resettled, shared),
        ("settings" if is_joint else "corrections", corrected, shared),
        ("new_periods", final["fitted"], new_periods),
    ]
    if again is not None:  # format 1 kept no figures for regions
        before = pd.concat([before, again[~again.index.isin(before.index)]])
    if with_settings:
        old_data = {series.series: series.data for series in with_settings.series}
    else:
        old_data = {} if has_new_settings or is_past_the_same else _data(vintage.analysis, old_files)
    return Causes(*_walk(before, ledger["vanished"], path), old_data, shared != old_periods)


def _walk(
    before: pd.Series, vanished: pd.Series, path: list[tuple[str, pd.Series | None, set[str]]]
) -> tuple[pd.DataFrame, pd.Series]:
    """Each step has its cause, its figures and the periods that it covers. One with no figures is skipped."""
    parts, vanished = pd.DataFrame(0.0, before.index, CAUSES), vanished.reindex(before.index, fill_value="")
    for cause, figures, periods in path:
        if figures is not None:
            after = figures.reindex(before.index)
            is_covered = in_periods(before.index, periods)
            vanished = vanished.mask(is_covered & after.isna() & (vanished == ""), cause).mask(
                after.notna(), ""
            )
            parts[cause] += (after - before).fillna(0)
            before = after.fillna(before)
    return parts, vanished


def _has_moved(before: pd.Series, after: pd.Series, se: pd.Series) -> bool:
    moves = (after.reindex(before.index) - before).abs()
    return bool((moves > noise(before, se.reindex(before.index))).any())


def _is_undone(start: pd.Series, middle: pd.Series, end: pd.Series, se: pd.Series) -> bool:
    """As when a code changes both in the files and in the settings, so that neither makes sense alone."""
    there, in_all = ((other - start).abs() / se.where(se > 0) for other in (middle, end))
    return bool(in_all[there.notna().reindex(in_all.index, fill_value=False)].sum() < there.sum() / 2)


def _data(analysis: Analysis, files: Mapping[str, File]) -> dict[Series, AreaData]:
    with suppress(InputError):
        every = Workspace(Uploads(files)).every_series(analysis)
        return {series: data for series, data in every.items() if isinstance(data, AreaData)}
    return {}


def effective(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Without the files' names, and all else that cannot move a figure."""
    kept = {key: value for key, value in renamed(settings, str).items() if key not in _NO_EFFECT}
    for section, key in file_settings(kept):
        section[key] = "a file"
    return kept


def _on_old_files(
    new: Mapping[str, Any],
    old: Mapping[str, Any],
    new_files: Mapping[str, File],
    old_files: Mapping[str, File],
) -> tuple[dict[str, Any], dict[str, File]]:
    """The new settings, with each table's old file where it had one."""
    settings, earlier = renamed(new, lambda name: f"new/{name}"), renamed(old, str)
    pairs = [
        (settings.get(key), earlier.get(key))
        for key in ("direct", "microdata", "cells", "census", "benchmark")
    ]
    if len(settings.get("auxiliary", [])) >= len(earlier.get("auxiliary", [])):
        pairs += zip(settings.get("auxiliary", []), earlier.get("auxiliary", []))
    for section, before in pairs:
        if section and before and section.get("file") and before.get("file"):
            section["file"] = before["file"]
    return settings, {f"new/{name}": file for name, file in new_files.items()} | dict(old_files)
