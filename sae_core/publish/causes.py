"""Why figures moved since the last release: it is refitted step by step until it is the new one."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.description import Analysis
from sae_core.analysis.outline import file_settings, renamed
from sae_core.analysis.vintage import Vintage, software
from sae_core.answers.period import PeriodResults
from sae_core.answers.results import AnalysisResults
from sae_core.answers.workspace import Workspace
from sae_core.base.arrays import divide
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.tables.files import File, Uploads
from sae_core.estimators.method import Progress, part_of
from sae_core.publish.release import CAUSES

KEYS = ["series", "area", "period"]
_NO_EFFECT = ("format", "title", "subject", "credit", "simulated", "checks", "questions", "publish")
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Causes:
    parts: pd.DataFrame  # by `KEYS`, with a column for each cause
    corrected: pd.DataFrame  # the `label` and `period` of each input that changed, the most changed first


def published_models(results: AnalysisResults) -> dict[str, str]:
    """By the series' key: the analysis's model that the figures are made from."""
    return {own.series.key: own.made_from(PeriodResults(own, own.period).published) for own in results.series}


def fitted_figures(results: AnalysisResults) -> pd.Series:
    """The published model's, by `KEYS`."""
    parts = []
    for own in results.series:
        rows, fit = own.data.rows, own.fits[PeriodResults(own, own.period).published]
        index = pd.MultiIndex.from_product([[own.series.key], rows.areas, rows.periods], names=KEYS)
        parts.append(pd.Series(fit.estimate, index))
    return pd.concat(parts)


def find_causes(
    results: AnalysisResults, before: pd.Series, periods: Mapping[str, str], progress: Progress
) -> Causes:
    """`before` has the last release's fitted figures. `periods` gives each of its periods' present name."""
    vintage, new = results.last_release, results.analysis.to_dict()
    assert vintage
    old, shared = vintage.analysis.to_dict(), tuple({*periods, *periods.values()})
    new_files = {file.name: file for file in results.files}
    models = published_models(results)
    new["publish"] = {"model": next(iter(models.values()))} if len(set(models.values())) == 1 else {}
    old_files = dict(vintage.files)
    if (census := old.get("census", {}).get("file")) and census not in old_files and "census" in new:
        old_files[census] = new_files[new["census"]["file"]]

    def refit(step: int, settings: Mapping[str, Any], files: Mapping[str, File]) -> AnalysisResults | None:
        """None if those settings and files do not go together. The step then joins the next."""
        kept = {key: value for key, value in settings.items() if key not in ("checks", "questions")}
        kept["redesigned"] = [period for period in kept.get("redesigned", ()) if period in shared]
        with suppress(InputError):
            told = part_of(progress, step, 3, "Explaining the revisions")
            return Workspace(Uploads(files), shared).run(Analysis.from_dict(kept), told, last_release=vintage)
        return None

    def figures(refitted: AnalysisResults | None, otherwise: pd.Series) -> pd.Series:
        found = fitted_figures(refitted).rename(periods, level="period") if refitted else otherwise
        return found.reindex(before.index).fillna(otherwise)

    with_software = refit(0, old, old_files) if vintage.facts.software != software() else None
    is_same_model = all(vintage.facts.published.get(title, model) == model for title, model in models.items())
    has_new_settings = effective(new) != effective(old) or not is_same_model
    with_settings = refit(1, *_on_old_files(new, old, new_files, old_files)) if has_new_settings else None
    has_new_periods = set(results.series[0].data.rows.periods) - set(shared)
    with_corrections = refit(2, new, new_files) if has_new_periods else results
    final = figures(results, before)
    path = [before, figures(with_software, before)]
    corrected = figures(with_corrections, path[-1])
    path += [figures(with_settings, corrected if has_new_settings else path[-1]), corrected, final]
    parts = pd.DataFrame({cause: later - earlier for cause, earlier, later in zip(CAUSES, path, path[1:])})
    parts = parts.mask(parts.abs().le(_NOISE * before.abs(), axis=0), 0.0).fillna(0.0)
    return Causes(parts, _corrected(vintage, old_files, results, periods))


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


def _corrected(
    vintage: Vintage, old_files: Mapping[str, File], results: AnalysisResults, periods: Mapping[str, str]
) -> pd.DataFrame:
    """Where the survey's figure, its error, the population or a covariate in use is not what it was."""
    found, loader = [pd.DataFrame({"label": [], "period": [], "size": []})], Workspace(Uploads(old_files))
    for own in (own for own in results.series if own.lead is own or not own.series.selection):
        fit = own.fits[own.made_from(PeriodResults(own, own.period).published)]
        given = next((m.to_dict() for m in own.analysis.model if own.fits.get(m.name) is fit), {})
        covariates = fit.picked.covariates if fit.picked else given.get("covariates") or []
        covariates = [covariates] if isinstance(covariates, str) else covariates
        with suppress(InputError):
            earlier = {series.key: series for series in loader.joined(vintage.analysis).series}
            if own.series.key not in earlier:
                continue
            was = _inputs(loader.data(vintage.analysis, earlier[own.series.key]), covariates).rename(
                periods, level=1
            )
            was, now = was.align(_inputs(own.data, covariates), join="inner")
            size = np.abs(divide((now - was).to_numpy(), was.std().to_numpy()))
            size = np.fmax.reduce(np.where((was.isna() != now.isna()).to_numpy(), 1, size), axis=1, initial=0)
            labels = dict(zip(own.data.rows.areas, own.data.rows.labels))
            areas, when = (was.index.get_level_values(level)[size > _NOISE] for level in (0, 1))
            found.append(
                pd.DataFrame({"label": areas.map(labels), "period": when, "size": size[size > _NOISE]})
            )
    table = pd.concat(found).sort_values("size", ascending=False, kind="stable")
    return table.drop_duplicates(["label", "period"]).drop(columns="size")


def _inputs(data: AreaData, covariates: list[str]) -> pd.DataFrame:
    columns = {"direct": data.direct, "se": np.sqrt(data.reported_variance)}
    columns |= {"population": data.population} if data.population_is_given else {}
    for name in (Term.parse(text, data.columns.has).column for text in covariates):
        if data.columns.has(name) and data.columns.is_numeric(name):
            columns[f"covariate {name}"] = data.columns.numbers(name, Notes())
    return pd.DataFrame(columns, pd.MultiIndex.from_product([data.rows.areas, data.rows.periods]))[
        data.listed
    ]
