"""One set of shapes with their properties, whatever format they came in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import shapely

from sae_core.base.arrays import Texts
from sae_core.base.problems import InputError, Note, Notes, count
from sae_core.data.geography.projections import cut_at_antimeridian, in_degrees
from sae_core.data.geography.shapes import Shapes
from sae_core.data.tables.table import plain_name

_MOST_PROPERTIES = 200


@dataclass(frozen=True)
class RawLayer:
    """As a format's reader finds it."""

    name: str
    geometries: Shapes
    properties: Mapping[str, Iterable[Any]]
    crs: str | None  # a code or WKT


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    properties: dict[str, Texts]
    polygons: Shapes  # in longitude and latitude if `located`, and else as the file has them
    located: bool
    notes: tuple[Note, ...]

    @cached_property
    def longitude_latitude(self) -> Shapes | None:
        """In WGS 84 and in full detail, as GeoJSON wants them. None if the projection is not known."""
        return shapely.orient_polygons(cut_at_antimeridian(self.polygons)) if self.located else None

    def lookup(self, wanted: str) -> str | None:
        names = (name for name in self.properties if plain_name(name) == plain_name(wanted))
        return wanted if wanted in self.properties else next(names, None)


def tidy_layer(source: str, raw: RawLayer) -> Layer:
    """`source` is what messages call it."""
    notes, polygons = Notes(), np.array([_polygons(geometry) for geometry in raw.geometries], object)
    if (broken := shapely.is_missing(polygons)).all():
        kinds = {0: "points", 1: "lines"}
        present = [kinds[d] for d in np.unique(shapely.get_dimensions(raw.geometries)) if d in kinds]
        raise InputError(
            f"{source} holds no polygons{', only ' if present else ''}{' and '.join(present)}. Export the "
            "areas' outlines as polygons.",
            "file",
        )
    if broken.any():
        notes.warn(f"{source}: left out {count(broken.sum(), 'feature')} with no valid polygon.")
    texts = ((name, np.array(list(map(_text, values)), object)) for name, values in raw.properties.items())
    properties = dict(islice(((name, text) for name, text in texts if any(text)), _MOST_PROPERTIES))
    if not properties:
        raise InputError(
            f"The shapes in {source} have no properties, so no area codes. Export them with their codes.",
            "file",
        )
    degrees = in_degrees(source, polygons, raw.crs, notes)
    located = degrees is not None
    return Layer(raw.name, properties, polygons if degrees is None else degrees, located, tuple(notes))


def _text(value: object) -> str:
    if isinstance(value, float):  # whole numbers too, in a field with empty values
        return "" if np.isnan(value) else str(int(value)) if value.is_integer() else f"{value:.15g}"
    return str(value).strip() if isinstance(value, str | int) else ""


def _polygons(geometry: Any) -> Any:
    with np.errstate(all="ignore"):
        parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(geometry)))
        polygons = shapely.multipolygons(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])
        return polygons if 0 < shapely.area(polygons) < 1e30 else None
