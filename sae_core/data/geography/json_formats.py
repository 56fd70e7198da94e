"""Read GeoJSON and TopoJSON."""

import json
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from sae_core.base.problems import InputError, Notes
from sae_core.data.geography.gdal import damaged, read_with_gdal
from sae_core.data.geography.layers import RawLayer
from sae_core.data.geography.other_formats import REMEDY, refusal
from sae_core.data.geography.projections import DEGREES, look_like_degrees
from sae_core.data.geography.shapes import Shapes
from sae_core.data.tables.unpacking.encodings import to_utf8

_MALFORMED = (ShapelyError, AttributeError, LookupError, TypeError, ValueError, OverflowError)
_WIDEST_SCREEN = 2000


def read_json(source: str, name: str, content: bytes, notes: Notes) -> list[RawLayer]:
    try:
        document = json.loads(to_utf8(source, content, None, Notes()))
    except (ValueError, RecursionError) as error:
        if not content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
            raise InputError(f"{source} holds no boundaries in a known format. {REMEDY}", "file") from None
        if getattr(error, "msg", "") == "Extra data":
            raise refusal(source, "a GeoJSON sequence") from None
        raise InputError(f"{source} is not GeoJSON ({str(error)[:80]}). {REMEDY}", "file") from None
    document = document if isinstance(document, dict) else {}
    if document.get("type") == "Topology":
        try:
            return _topology(source, document, notes)
        except _MALFORMED:
            raise damaged(source) from None
    if not (features := _objects(document.get("features"))):
        raise InputError(f"{source} has no features. {REMEDY}", "file")
    if "attributes" in features[0] and "properties" not in features[0]:
        raise refusal(source, "Esri JSON")
    shapes = np.array([_shape(feature.get("geometry")) for feature in features], object)
    return [RawLayer(name, shapes, _properties(features), _crs(document, shapes))]


def _objects(items: Any) -> list[dict[str, Any]]:
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _shape(geometry: Any) -> Any:
    try:
        with np.errstate(all="ignore"):
            return shape(geometry)
    except _MALFORMED:
        return None


def _properties(features: list[dict[str, Any]]) -> dict[str, Any]:
    records = [
        {"id": f.get("id"), **(p if isinstance(p := f.get("properties"), dict) else {})} for f in features
    ]
    names = dict.fromkeys(name for record in records for name, value in record.items() if value is not None)
    return {name: [record.get(name) for record in records] for name in list(names)[:200]}


def _crs(document: dict[str, Any], shapes: Shapes) -> str | None:
    """The `crs` member of 2008. A link is read for the code in it, and never followed."""
    stated = document.get("crs")
    if isinstance(stated, dict) and isinstance(about := stated.get("properties"), dict):
        stated = about.get("name") or about.get("href") or f"EPSG:{about.get('code')}"
    return str(stated) if stated else DEGREES if look_like_degrees(shapes) else None


def _topology(source: str, document: dict[str, Any], notes: Notes) -> list[RawLayer]:
    """GDAL joins the arcs. It gets a copy with only numbers, in which nothing can point elsewhere."""
    arcs = [[[float(point[0]), float(point[1])] for point in arc] for arc in document["arcs"]]
    bare: dict[str, Any] = {"type": "Topology", "objects": {}, "arcs": arcs}
    if transform := document.get("transform"):
        bare["transform"] = {key: list(map(float, transform[key][:2])) for key in ("scale", "translate")}
    layers = []
    for name, entry in document["objects"].items():
        features = _objects(entry.get("geometries", [entry]))
        shapes = np.array([_stand_in(feature) for feature in features], object)
        polygons = [
            {"type": "MultiPolygon", "arcs": rings, "properties": {"position": position}}
            for position, feature in enumerate(features)
            if (rings := _polygon_arcs(feature, len(arcs)))
        ]
        if polygons:
            bare["objects"] = {"areas": {"type": "GeometryCollection", "geometries": polygons}}
            outlines, properties = read_with_gdal(source, json.dumps(bare, allow_nan=False).encode())
            shapes[properties["position"]] = outlines
        crs = _crs(document, shapes)
        if polygons and not crs and (np.abs(shapely.total_bounds(shapes)) < _WIDEST_SCREEN).all():
            shapes = shapely.transform(shapes, lambda points: points * [1, -1])
            notes.info(f"{source} seems to be in pixels, so its y axis was taken to point down.")
        layers.append(RawLayer(name, shapes, _properties(features), crs))
    return layers


def _stand_in(geometry: dict[str, Any]) -> Any:
    """An empty shape of the same kind, so that a message can say what the layer holds."""
    kind = str(geometry.get("type"))
    return shapely.Point() if "Point" in kind else shapely.LineString() if "Line" in kind else None


def _polygon_arcs(geometry: dict[str, Any], arcs: int) -> list[list[list[int]]]:
    kind = geometry.get("type")
    if kind == "GeometryCollection":
        return [rings for part in _objects(geometry["geometries"]) for rings in _polygon_arcs(part, arcs)]
    polygons = [geometry["arcs"]] if kind == "Polygon" else geometry["arcs"] if kind == "MultiPolygon" else []
    if not all(type(i) is int and -arcs <= i < arcs for rings in polygons for ring in rings for i in ring):
        raise ValueError("no such arc")  # GDAL would skip it, and leave a wrong outline
    return [[list(ring) for ring in rings] for rings in polygons]
