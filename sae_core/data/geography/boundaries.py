"""Read the shapes of the areas from GeoJSON."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from sae_core.base.arrays import Texts
from sae_core.base.problems import InputError, Note, Notes, count, listing, suggestion
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.shapes import Shapes, flattened, tolerance
from sae_core.data.tables.archives import unpack
from sae_core.data.tables.encodings import to_utf8
from sae_core.data.tables.files import File
from sae_core.data.tables.keys import fold, match_codes
from sae_core.data.tables.table import plain_name
from sae_core.data.tables.workbooks import cell_text


@dataclass(frozen=True, eq=False)
class Features:
    name: str
    properties: dict[str, Texts]
    shapes: Shapes
    notes: tuple[Note, ...]

    def likeliest_code(self, areas: Texts) -> str:
        known = set(map(fold, areas))
        return max(
            self.properties, key=lambda name: len(known.intersection(map(fold, self.properties[name])))
        )


def read_features(file: File) -> Features:
    notes, features = Notes(), _features(file)
    shapes = np.array([_polygons(feature.get("geometry")) for feature in features], object)
    if (broken := shapely.is_missing(shapes)).all():
        raise InputError(f"{file.name} holds no polygons. Export the areas' outlines as GeoJSON.", "file")
    if broken.any():
        notes.warn(f"{file.name}: left out {count(broken.sum(), 'feature')} with no valid polygon.")
    if (np.abs(shapely.total_bounds(shapes)) <= [360, 90.01, 360, 90.01]).all():
        shapes = flattened(shapes)
    else:
        notes.info(f"{file.name} is not in longitude and latitude, so it is drawn in its own projection.")
    records = [
        {"id": f.get("id"), **(p if isinstance(p := f.get("properties"), dict) else {})} for f in features
    ]
    names = dict.fromkeys(name for record in records for name, value in record.items() if value is not None)
    if not names:
        raise InputError(
            f"The shapes in {file.name} have no properties, so no area codes. Export them with their codes.",
            "file",
        )
    properties = {
        name: np.array([_text(record.get(name)) for record in records], object) for name in list(names)[:200]
    }
    return Features(file.name, properties, shapes, tuple(notes))


def _text(value: object) -> str:
    return cell_text(value) if isinstance(value, str | int | float) else ""


def _features(file: File) -> list[dict[str, Any]]:
    remedy = "Export the boundaries as a GeoJSON feature collection."
    if not isinstance(file.content, bytes):
        raise InputError(f"{file.name} is a table. {remedy}", "file")
    content = to_utf8(file.name, unpack(file.name, file.content, None, Notes())[1], None, Notes())
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not GeoJSON ({str(error)[:80]}). {remedy}", "file") from None
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not (features := [f for f in features if isinstance(f, dict)]):
        raise InputError(f"{file.name} has no features. {remedy}", "file")
    return features


def _polygons(geometry: Any) -> Any:
    try:
        with np.errstate(all="ignore"):
            parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shape(geometry))))
            polygons = shapely.multipolygons(
                parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
            )
            return polygons if 0 < shapely.area(polygons) < 1e30 else None
    except (ShapelyError, AttributeError, LookupError, TypeError, ValueError, OverflowError):
        return None


def area_shapes(features: Features, code: str, rows: Rows, notes: Notes) -> Shapes:
    """A shape for each area, thinned to what a map can show. Features with one code are joined."""
    notes.extend(features.notes)
    name = next(
        (
            name
            for name in (code, *features.properties)
            if name in features.properties and plain_name(name) == plain_name(code)
        ),
        None,
    )
    if name is None:
        raise InputError(
            f"{features.name} has no property '{code}'. {suggestion(code, features.properties)}", "area"
        )
    codes, distinct = pd.factorize(features.properties[name])
    area = match_codes(distinct, rows.areas, features.name, notes)[codes]
    kept = np.flatnonzero((area >= 0) & ~shapely.is_missing(features.shapes))
    if not len(kept):
        raise InputError(
            f"{features.name} has no area code in common with the survey: '{name}' has "
            f"{listing(distinct, most=3)}, and the survey has {listing(rows.areas, most=3)}. Choose another "
            "property.",
            "area",
        )
    if len(strange := pd.unique(features.properties[name][area < 0])):
        notes.info(
            f"{features.name}: left out {count(len(strange), 'shape')} of no known area: {listing(strange)}."
        )
    kept = kept[np.argsort(area[kept], kind="stable")]
    thinned = shapely.simplify(features.shapes[kept], tolerance(features.shapes[kept]))
    parts, owner = shapely.get_parts(shapely.orient_polygons(thinned), return_index=True)
    shapes = shapely.multipolygons(parts, indices=area[kept][owner], out=np.full(len(rows.areas), None))
    rows.note(
        notes,
        "warning",
        shapely.is_missing(shapes)[rows.area],
        f"{features.name} has no shape for {{areas}}.",
    )
    return shapes
