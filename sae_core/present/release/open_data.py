"""The published figures for programs: CSV, and GeoJSON for a GIS."""

import json
from typing import Any

import pandas as pd
import shapely

from sae_core.present.export.tables import to_csv
from sae_core.present.release.geography import Geography
from sae_core.publish.release import FIGURES, PublishedSeries, Release


def _figures(rows: pd.DataFrame, published: PublishedSeries) -> pd.DataFrame:
    failed = "; ".join(published.checks_with("Problem"))
    return rows[[*FIGURES, "status", "model_only"]].assign(model=published.model, checks_failed=failed)


def _with_keys(table: pd.DataFrame, published: PublishedSeries) -> pd.DataFrame:
    keys = {key: value for key in ("indicator", "subgroup") if (value := getattr(published.series, key))}
    return table.assign(**keys)[[*keys, *table]]


def _latest_first(table: pd.DataFrame, release: Release) -> pd.DataFrame:
    place = {period: -number for number, period in enumerate(release.periods)}
    return table.sort_values("period", key=lambda periods: periods.map(place), kind="stable")


def _csv(parts: list[pd.DataFrame], release: Release) -> bytes:
    table = pd.concat(parts, ignore_index=True)
    return to_csv(table.assign(simulated=True) if release.simulated else table, for_spreadsheet=True)


def estimates_csv(release: Release) -> bytes:
    parts = []
    for published in release.series:
        rows = _latest_first(published.rows[published.rows["listed"]], release)
        table = rows[["area", "label", "period"]].join(_figures(rows, published))
        parts.append(_with_keys(table, published))
    return _csv(parts, release)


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
