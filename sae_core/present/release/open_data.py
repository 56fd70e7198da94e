"""The published figures for programs: CSV, and GeoJSON for a GIS."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sae_core.data.areas.series import EVERYONE
from sae_core.present.export.tables import to_csv
from sae_core.present.release.geography import Geography
from sae_core.publish.release import AREAS, CAUSES, FIGURES, MOVES, PublishedSeries, Release
from sae_core.publish.statement import on, paragraph, words

_ABOUT = ("status", "model_only", "model")


def _figures(rows: pd.DataFrame, published: PublishedSeries) -> pd.DataFrame:
    failed = "; ".join(published.checks_with("Problem"))
    return rows.reindex(columns=[*FIGURES, *_ABOUT]).assign(checks_failed=failed)


def _stacked(release: Release, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One of the `tables` for each series, with what is said of a series as a whole."""
    table, sizes = pd.concat(tables, ignore_index=True), [len(part) for part in tables]
    for key in ("subgroup", "indicator"):
        if any(names := [getattr(published.series, key) for published in release.by_key.values()]):
            names = [name or EVERYONE for name in names] if key == "subgroup" else names
            table.insert(0, key, np.array(names, object).repeat(sizes))
    return table


def _csv(table: pd.DataFrame, release: Release) -> bytes:
    return to_csv(table.assign(simulated=True) if release.simulated else table, for_spreadsheet=True)


def _latest_first(release: Release, tables: Sequence[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    table, series = _stacked(release, tables), np.arange(len(tables)).repeat([len(part) for part in tables])
    failed = np.array(
        ["; ".join(published.checks_with("Problem")) for published in release.by_key.values()], object
    )
    table = table.assign(checks_failed=failed[series], model_only=table.get("model_only", False))
    table = table.iloc[np.lexsort([-pd.Index(release.periods).get_indexer(table["period"]), series])]
    columns = ["indicator", "subgroup", *keys, "period", *FIGURES, *_ABOUT, "checks_failed", *MOVES]
    table = table[table["listed"]] if "listed" in table else table
    table = table.reindex(columns=[name for name in columns if name in table or name in (*FIGURES, *_ABOUT)])
    if release.revisions and words("changes_differ") in release.revisions.remarks and "change" in table:
        return table.assign(change_note=np.where(table["change"].notna(), words("change_refitted"), ""))
    return table


def estimates_csv(release: Release) -> bytes:
    return _csv(_latest_first(release, [p.rows for p in release.by_key.values()], ["area", "label"]), release)


def aggregates_csv(release: Release) -> bytes:
    return _csv(
        _latest_first(release, [p.aggregates for p in release.by_key.values()], ["level", "name"]), release
    )


def annual_csv(release: Release) -> bytes:
    return _csv(_stacked(release, [published.annual for published in release.by_key.values()]), release)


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
