"""Which inputs for published periods are not what they were."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from sae_core.answers.results import AnalysisResults
from sae_core.base.arrays import divide
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.regions import ALL
from sae_core.publish.causes import Causes
from sae_core.publish.ledger import noise
from sae_core.publish.of_benchmark import place_of
from sae_core.publish.release import Release
from sae_core.publish.statement import Item, Statement, few, say

_SAME = 1e-9


def corrected_inputs(
    results: AnalysisResults, release: Release, causes: Causes, periods: Mapping[str, str]
) -> pd.DataFrame:
    """The `label` and `period` of each changed figure, error, population or covariate, largest first."""
    changes = [pd.DataFrame({"label": [], "period": [], "size": []})]
    for series in results.series:
        if series.series not in causes.old_data or (series.lead is not series and series.series.selection):
            continue
        account = release.by_key[series.series.key].account
        covariates = account.covariates if account else ()
        was = _inputs(causes.old_data[series.series], covariates).rename(periods, level=1)
        was, now = was.align(_inputs(series.data, covariates), join="inner")
        size = np.abs(divide((now - was).to_numpy(), was.std().to_numpy()))
        size = np.fmax.reduce(np.where((was.isna() != now.isna()).to_numpy(), 1, size), axis=1, initial=0)
        labels = dict(zip(series.data.rows.areas, series.data.rows.labels))
        areas, when = (was.index.get_level_values(level)[size > _SAME] for level in (0, 1))
        changes.append(pd.DataFrame({"label": areas.map(labels), "period": when, "size": size[size > _SAME]}))
    table = pd.concat(changes).sort_values("size", ascending=False, kind="stable")
    return table.drop_duplicates(["label", "period"]).drop(columns="size")


def _inputs(data: AreaData, covariates: Sequence[str]) -> pd.DataFrame:
    columns = {"direct": data.direct, "se": np.sqrt(data.reported_variance)}
    columns |= {"population": data.population} if data.population_is_given else {}
    for name in covariates:
        if data.columns.has(name) and data.columns.is_numeric(name):
            columns[f"covariate {name}"] = data.columns.numbers(name, Notes())
    rows = pd.MultiIndex.from_product([data.rows.areas, data.rows.periods])
    return pd.DataFrame(columns, rows)[data.listed]


def places(corrected: pd.DataFrame) -> list[Item]:
    return [
        say("area_period", area=label, period=period) if period else label
        for label, period in corrected.to_numpy()
    ]


def not_applied(
    results: AnalysisResults,
    fitted: pd.DataFrame,
    causes: Causes,
    corrected: pd.DataFrame,
    frozen: Sequence[str],
) -> Iterator[Statement]:
    """The corrections to periods that are frozen."""
    moves = causes.parts["corrections"].reindex(fitted.index).abs()
    moved = fitted.index[moves > noise(fitted["fitted"], fitted["se"])].to_frame(index=False)
    moved = moved[moved["period"].isin(frozen)]
    if len(inputs := corrected[corrected["period"].isin(frozen)]):
        yield say("frozen_corrected", places=few(places(inputs), 5))
    if targets := _revised_targets(results, moved):
        yield say("frozen_benchmark_revised", places=few([place_of(*target) for target in targets], 5))
    if len(moved) and corrected.empty and not targets:
        periods = [period for period in frozen if period and period in set(moved["period"])]
        yield from [say("frozen_would_move", periods=few(periods, 5))] if periods else ()


def _revised_targets(results: AnalysisResults, moved: pd.DataFrame) -> list[tuple[str | None, str, str]]:
    """A figure that meets an official one moves only if that does."""
    targets: list[tuple[str | None, str, str]] = []
    for series in results.series:
        record = series.benchmarking
        if record and record.source == "official" and record.met_by == "itself" and not record.is_annual:
            unmet = {*record.lacking, *((miss.region, miss.period) for miss in record.misses)}
            figures = moved[
                (moved["series"] == series.series.key) & (moved["level"] == (record.group or ALL))
            ]
            met = (place for place in zip(figures["name"], figures["period"]) if place not in unmet)
            targets += [(record.group, *place) for place in met]
    return list(dict.fromkeys(targets))
