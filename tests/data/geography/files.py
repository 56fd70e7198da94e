"""Boundary files in each format, made from four squares."""

import json
import warnings

import numpy as np
import shapely
from pyogrio import raw

from sae_core.base.problems import Notes
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.boundaries import area_shapes, read_features
from sae_core.data.tables.files import File

CODES = np.array(["01", "02", "03", "04"], object)
NAMES = np.array(["Łódź", "Kraków", "Gdańsk", "Świętokrzyskie"], object)
SQUARES = np.array([shapely.box(x, y, x + 1, y + 1) for x in (19, 20) for y in (50, 51)])


def mercator(points):
    """EPSG:3857, by Snyder's (1987) equations 7-1 and 7-2."""
    east, north = np.radians(points).T
    return 6378137 * np.column_stack([east, np.log(np.tan(np.pi / 4 + north / 2))])


PROJECTED = shapely.transform(SQUARES, mercator)


def write(path, shapes=PROJECTED, crs="EPSG:3857", fields=None, kind="Polygon", **options):
    """All that is then in its folder."""
    fields = fields or {"name": NAMES, "code": CODES}
    with warnings.catch_warnings(action="ignore"):
        values, names = list(fields.values()), list(fields)
        raw.write(str(path), shapely.to_wkb(shapes), values, names, geometry_type=kind, crs=crs, **options)
    return {part.name: part.read_bytes() for part in path.parent.iterdir()}


def geojson(shapes=SQUARES, **members):
    features = [
        {"type": "Feature", "properties": {"code": code}, "geometry": shapely.geometry.mapping(shape)}
        for code, shape in zip(CODES, shapes)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}).encode()


def opened(content, name="areas.zip"):
    """The layer, the shapes to draw, and what the user is told."""
    features, notes = read_features(File(name, content)), Notes()
    code = features.likeliest_code(Rows(CODES, CODES))
    shapes = area_shapes(features, code, Rows(CODES, CODES), notes, {})
    return (
        features.match(code, Rows(CODES, CODES), {}, Notes())[0],
        shapes,
        "\n".join(note.message for note in notes),
    )
