"""The published figures for programs: CSV, and GeoJSON for a GIS."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sae_core.base.spool import Content
from sae_core.data.areas.series import EVERYONE
from sae_core.estimators.posterior.levels import USUAL_LEVEL
from sae_core.present.export.csv_text import csv_by_series, to_csv
from sae_core.present.release.geography import Geography
from sae_core.publish.release import AREAS, CAUSES, FIGURES, MOVES, PublishedSeries, Release
from sae_core.publish.statement import on, paragraph, words

_ABOUT = ("status", "model_only", "model")


def _figures(rows: pd.DataFrame, published: PublishedSeries) -> pd.DataFrame:
    failed = "; ".join(published.checks_with("Problem"))
    return rows.reindex(columns=[*FIGURES, *_ABOUT]).assign(checks_failed=failed)


def _stacked(release: Release, tables: Mapping[PublishedSeries, pd.DataFrame]) -> pd.DataFrame:
    """With what is said of a series as a whole."""
    table, sizes = pd.concat(tables.values(), ignore_index=True), [len(part) for part in tables.values()]
    for key, unnamed in (("subgroup", EVERYONE), ("indicator", "")):
        if any(getattr(published.series, key) for published in release.by_key.values()):
            names = [getattr(published.series, key) or unnamed for published in tables]
            table.insert(0, key, np.array(names, object).repeat(sizes))
    return table


def _labelled(table: pd.DataFrame, release: Release) -> pd.DataFrame:
    return table.assign(simulated=True) if release.simulated else table


def _csv(table: pd.DataFrame, release: Release) -> bytes:
    return to_csv(_labelled(table, release), for_spreadsheet=True)


def _latest_first(
    release: Release, tables: Mapping[PublishedSeries, pd.DataFrame], keys: list[str]
) -> pd.DataFrame:
    table = _stacked(release, tables)
    series = np.arange(len(tables)).repeat([len(part) for part in tables.values()])
    failed = np.array(["; ".join(published.checks_with("Problem")) for published in tables], object)
    table = table.assign(checks_failed=failed[series], model_only=table.get("model_only", False))
    table = table.iloc[np.lexsort([-pd.Index(release.periods).get_indexer(table["period"]), series])]
    columns = ["indicator", "subgroup", *keys, "period", *FIGURES, *_ABOUT, "checks_failed", *MOVES]
    table = table[table["listed"]] if "listed" in table else table
    table = table.reindex(columns=[name for name in columns if name in table or name in (*FIGURES, *_ABOUT)])
    if len({basis.level for basis in release.bases.values()}) > 1:
        table["interval_level"] = table["period"].map({p: basis.level for p, basis in release.bases.items()})
    if release.revisions and words("changes_differ") in release.revisions.remarks and "change" in table:
        return table.assign(change_note=np.where(table["change"].notna(), words("change_refitted"), ""))
    return table


def estimates_csv(release: Release) -> Content:
    def table(some: Sequence[PublishedSeries]) -> pd.DataFrame:
        return _labelled(_latest_first(release, {p: p.rows for p in some}, ["area", "label"]), release)

    every = list(release.by_key.values())
    return csv_by_series(every, len(every[0].rows), table, for_spreadsheet=True)


def aggregates_csv(release: Release) -> bytes:
    tables = {published: published.aggregates for published in release.by_key.values()}
    return _csv(_latest_first(release, tables, ["level", "name"]), release)


def annual_csv(release: Release) -> bytes:
    table = _stacked(release, {p: p.annual for p in release.by_key.values()})
    levels = table.reindex(columns=["interval_level"])["interval_level"].fillna(USUAL_LEVEL)
    table = table.drop(columns="interval_level", errors="ignore")
    is_usual = (levels == release.bases[release.period].level).all()
    return _csv(table if is_usual else table.assign(interval_level=levels), release)


def revisions_csvs(release: Release) -> dict[str, bytes]:
    assert release.revisions
    table, annual = release.revisions.table, release.revisions.annual
    series = [published.series for published in release.by_key.values()]
    keys = [
        key
        for key in ("indicator", "subgroup")
        if any(getattr(one, key) for one in series) or table[key].ne("").any()
    ]

    def file(rows: pd.DataFrame, *names: str) -> bytes:
        rows = rows.assign(
            area=rows["name"], year=rows["period"], subgroup=rows["subgroup"].replace("", EVERYONE)
        )
        return _csv(rows[[*keys, *names, "before", "after", *CAUSES, "cause"]], release)

    files = {
        "revisions.csv": file(table[table["level"] == AREAS], "area", "period"),
        "revisions_aggregates.csv": file(table[table["level"] != AREAS], "level", "name", "period"),
    }
    if len(annual):
        annual = annual.assign(level=annual["level"].replace(AREAS, "area"))
        files["revisions_annual.csv"] = file(annual, "level", "name", "year")
    return files


def geojson(release: Release, geography: Geography) -> bytes:
    """In the period of the release. The figures of a further series have its name before theirs."""
    first = release.series[0]
    parts = [first.rows.loc[first.rows["period"] == release.period, ["area", "label", "period"]]]
    parts[0] = parts[0].reset_index(drop=True)
    for published in release.series:
        prefix = "" if published is first else f"{published.series.title}: "
        parts.append(_figures(published.areas_in(release.period), published).add_prefix(prefix))
    table = pd.concat(parts, axis=1)
    table = table.assign(simulated=True) if release.simulated else table
    records: list[dict[str, Any]] = table.astype(object).where(table.notna(), None).to_dict("records")
    features = ",\n".join(
        f'{{"type":"Feature","properties":{json.dumps(record, ensure_ascii=False)},'
        f'"geometry":{outline or "null"}}}'
        for record, outline in zip(records, shapely.to_geojson(geography.outlines))
    )
    about = [
        f"{release.heading(first.subject)}.",
        paragraph(on(first.statements, "definition")),
        release.source(),
    ]
    if not geography.is_longitude_latitude:
        about.append(words("no_projection"))
    description = json.dumps(" ".join(filter(None, about)), ensure_ascii=False)
    return f'{{"type":"FeatureCollection","description":{description},"features":[\n{features}]}}\n'.encode()
