"""The published figures for programs: CSV, and GeoJSON for a GIS."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import Notes
from sae_core.present.export.tables import to_csv
from sae_core.present.release.edition import Edition

_STATUS = {
    "[s]": "suppressed",
    "[x]": "no figure",
    "[u]": "unreliable",
    "[c]": "use with caution",
    "": "reliable",
}
_FIGURES = ["estimate", "se", "lower", "upper", "cv"]


def _plain(rows: pd.DataFrame) -> pd.DataFrame:
    status = rows["marks"].str.removesuffix("[m]").str.strip().map(_STATUS)
    return rows[_FIGURES].assign(status=status, model_only=rows["marks"].str.endswith("[m]"))


def estimates_csv(results: AnalysisResults, editions: Sequence[Edition]) -> bytes:
    """The latest period comes first."""
    parts = []
    for edition in editions:
        series, order = edition.results.series, np.argsort(-edition.results.data.rows.period, kind="stable")
        rows = edition.rows.iloc[order].query("listed")
        keys = {key: value for key in ("indicator", "subgroup") if (value := getattr(series, key))}
        keys |= {"area": rows["code"], "label": rows["name"], "period": rows["period"]}
        parts.append(pd.DataFrame(keys).join(_plain(rows)))
    table = pd.concat(parts, ignore_index=True)
    return to_csv(table.assign(simulated=True) if results.analysis.simulated else table, for_spreadsheet=True)


def geojson(results: AnalysisResults, editions: Sequence[Edition]) -> bytes | None:
    """In the period of the release. The figures of a further series have its name before theirs."""
    if not (results.boundaries and results.analysis.boundaries):
        return None
    rows = editions[0].view.data.rows
    layer, area = results.boundaries.match(results.analysis.boundaries.area, rows.areas, Notes())
    located = layer.longitude_latitude
    polygons = layer.polygons if located is None else shapely.transform(located, lambda p: p.round(6))
    kept = np.flatnonzero((area >= 0) & ~shapely.is_missing(polygons))
    kept = kept[np.argsort(area[kept], kind="stable")]
    parts, owner = shapely.get_parts(polygons[kept], return_index=True)
    shapes = shapely.multipolygons(parts, indices=area[kept][owner], out=np.full(len(rows.areas), None))
    table = pd.DataFrame({"area": rows.areas, "label": rows.labels, "period": editions[0].period})
    for place, edition in enumerate(editions):
        table = table.join(
            _plain(edition.areas).add_prefix(f"{edition.results.series.title}: " * bool(place))
        )
    table = table.assign(simulated=True) if results.analysis.simulated else table
    records: list[dict[str, Any]] = table.astype(object).where(table.notna(), None).to_dict("records")
    features = ",\n".join(
        f'{{"type":"Feature","properties":{json.dumps(own, ensure_ascii=False)},'
        f'"geometry":{outline or "null"}}}'
        for own, outline in zip(records, shapely.to_geojson(shapes))
    )
    remark = " The boundaries state no projection, so their coordinates are as given." * (located is None)
    about = json.dumps(f"{editions[0].title}. {editions[0].source}{remark}", ensure_ascii=False)
    return f'{{"type":"FeatureCollection","description":{about},"features":[\n{features}]}}\n'.encode()
