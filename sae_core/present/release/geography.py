"""The shapes that a release is drawn on. They are an input, so the release itself does not hold them."""

from dataclasses import dataclass

import numpy as np
import shapely

from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import Notes
from sae_core.data.geography.shapes import Shapes
from sae_core.present.figures.maps import Layout, whole_layout


@dataclass(frozen=True, eq=False)
class Geography:
    layout: Layout  # for print
    outlines: Shapes  # for a GIS: a multipolygon or None for each area
    is_longitude_latitude: bool

    @classmethod
    def of(cls, results: AnalysisResults) -> "Geography | None":
        first = results.series[0]
        data = first.data.in_period(first.period)
        if not (results.boundaries and results.analysis.boundaries) or data.shapes is None:
            return None
        spec = results.analysis.boundaries
        layer, area = results.boundaries.match(spec.area, data.rows, spec.matches, Notes())
        located = layer.longitude_latitude
        polygons = layer.polygons if located is None else shapely.transform(located, lambda p: p.round(6))
        kept = np.flatnonzero((area >= 0) & ~shapely.is_missing(polygons))
        kept = kept[np.argsort(area[kept], kind="stable")]
        parts, owner = shapely.get_parts(polygons[kept], return_index=True)
        outlines = np.full(len(data.rows.areas), None)
        shapely.multipolygons(parts, indices=area[kept][owner], out=outlines)
        return cls(whole_layout(data), outlines, located is not None)
