"""The published figures for programs: CSV, and GeoJSON for a GIS."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sae_core.present.export.tables import to_csv
from sae_core.present.release.geography import Geography
from sae_core.publish.following import CHANGES_DIFFER
from sae_core.publish.release import CAUSES, FIGURES, MOVES, PublishedSeries, Release

_NOTE = "From the fit of its own release, and not from the earlier figure as first published"


def _figures(rows: pd.DataFrame, published: PublishedSeries) -> pd.DataFrame:
    failed = "; ".join(published.checks_with("Problem"))
    figures = rows.reindex(columns=[*FIGURES, "status", "model_only", "model"]).assign(checks_failed=failed)
    return figures if "model_only" in rows else figures.assign(model_only=False)


def _csv(parts: Mapping[PublishedSeries, pd.DataFrame], release: Release) -> bytes:
    table, sizes = pd.concat(parts.values(), ignore_index=True), [len(part) for part in parts.values()]
    for key in ("subgroup", "indicator"):
        if any(names := [getattr(published.series, key) for published in parts]):
            table.insert(0, key, np.array(names, object).repeat(sizes))
    return to_csv(table.assign(simulated=True) if release.simulated else table, for_spreadsheet=True)


def _latest_first(
    rows: pd.DataFrame, keys: list[str], published: PublishedSeries, release: Release
) -> pd.DataFrame:
    place = pd.Index(release.periods).get_indexer(rows["period"])
    rows = rows.iloc[np.argsort(-place, kind="stable")]
    parts = [
        rows[[*keys, "period"]],
        _figures(rows, published),
        rows[[name for name in MOVES if name in rows]],
    ]
    table = pd.concat(parts, axis=1)
    is_frozen_before = release.revisions and CHANGES_DIFFER in release.revisions.remarks and "change" in table
    return (
        table.assign(change_note=np.where(table["change"].notna(), _NOTE, "")) if is_frozen_before else table
    )


def estimates_csv(release: Release) -> bytes:
    parts = {
        p: _latest_first(p.rows[p.rows["listed"]], ["area", "label"], p, release) for p in release.series
    }
    return _csv(parts, release)


def aggregates_csv(release: Release) -> bytes:
    return _csv(
        {p: _latest_first(p.aggregates, ["level", "name"], p, release) for p in release.series}, release
    )


def annual_csv(release: Release) -> bytes:
    return _csv({published: published.annual for published in release.series}, release)


def revisions_csv(release: Release) -> bytes:
    assert release.revisions
    table, first = release.revisions.table, release.series[0].series
    keys = [key for key in ("indicator", "subgroup") if getattr(first, key)]
    table = table[[*keys, "area", "period", "before", "after", *CAUSES]]
    return to_csv(table.assign(simulated=True) if release.simulated else table, for_spreadsheet=True)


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
    about = f"{release.heading(first.subject)}. {release.source()}"
    if not geography.is_longitude_latitude:
        about += " The boundaries state no projection, so their coordinates are as given."
    description = json.dumps(about, ensure_ascii=False)
    return f'{{"type":"FeatureCollection","description":{description},"features":[\n{features}]}}\n'.encode()
