"""From a file's coordinates to longitude and latitude, and from those to a flat map."""

import re
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from sae_core.base.problems import Notes
from sae_core.data.geography.shapes import Shapes

DEGREES = "OGC:CRS84"
# WKT can name files for PROJ to open. The null grid is no file, and is usual in web Mercator.
_NAMES_A_FILE = re.compile(r"PARAMETERFILE|PROJ4_GRIDS|PROJ[- ]|(grids|init|file|model)\s*=(?!@null\s)", re.I)


def look_like_degrees(shapes: Shapes) -> bool:
    return bool((np.abs(shapely.get_coordinates(shapes)) <= [360, 90.01]).all())


def in_degrees(source: str, shapes: Shapes, crs: str | None, notes: Notes) -> Shapes | None:
    """In WGS 84, or None if the projection is not known. `crs` is a code or WKT, as the file states it."""
    plausible = look_like_degrees(shapes)
    if plausible and crs == DEGREES:
        return shapes
    system = _system(crs) if crs else None
    if system is None:
        cause = "states a projection that is not known" if crs else "does not state its projection"
        outcome = (
            "its coordinates were taken as longitude and latitude"
            if plausible
            else "it is drawn as it is, in its own projection"
        )
        notes.info(
            f"{source} {cause}, so {outcome}. If the map looks wrong, export it in WGS 84, or include "
            "a Shapefile's .prj."
        )
        return shapes if plausible else None
    if plausible and system.is_projected:
        notes.warn(
            f"{source} states the projection '{system.name}', but its coordinates look like longitude and "
            "latitude, and were taken as such. Check the map."
        )
        return shapes
    degrees = _transformed(shapes, system, DEGREES) if plausible or system.is_projected else None
    if degrees is None:
        notes.warn(
            f"{source} has coordinates that do not fit its stated system, '{system.name}', so it is drawn "
            "as it is. Export it again with the right projection."
        )
    return degrees


def _system(crs: str) -> Any:
    """Only codes and self-contained WKT reach PROJ, so that a file cannot make it open another."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        if "[" in crs:
            system = None if _NAMES_A_FILE.search(crs) else CRS.from_wkt(crs)
        else:
            words = re.split(r"[:/#]|\.XML", crs.strip().upper())
            authorities = [word for word in words if word in ("EPSG", "ESRI", "IGNF", "OGC")]
            known = authorities and words[-1].isalnum()
            system = CRS.from_authority(authorities[-1], words[-1]) if known else None
    except CRSError:
        return None
    return system if system and (system.is_projected or system.is_geographic) else None


def _transformed(shapes: Shapes, source: Any, target: str) -> Shapes | None:
    from pyproj import Transformer, network
    from pyproj.exceptions import ProjError

    network.set_network_enabled(False)  # whatever PROJ_NETWORK says
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        return None
    points = np.column_stack(transformer.transform(*shapely.get_coordinates(shapes).T))
    return shapely.set_coordinates(shapes.copy(), points) if np.isfinite(points).all() else None


def flattened(degrees: Shapes) -> Shapes:
    """In kilometres, in Lambert's equal-area projection centred on the areas."""
    # A corner stands for each shape, as the centroid of one across the antimeridian is half a world away.
    west, south, _, north = shapely.bounds(degrees).T
    middle = np.degrees(np.angle(np.exp(1j * np.radians(west)).mean()))
    centre = f"+lon_0={middle:.4f} +lat_0={(south + north).mean() / 2:.4f} +R=6371000 +units=km"
    sphere = "+proj=longlat +R=6371000"
    degrees = shapely.transform(degrees, lambda points: points.clip([-360, -90], [360, 90]))
    for projection in ("laea", "eqearth"):  # Lambert's has no place for the far side of the globe
        if (flat := _transformed(degrees, sphere, f"+proj={projection} {centre}")) is not None:
            return flat
    return degrees


def cut_at_antimeridian(degrees: Shapes) -> Shapes:
    """With longitudes from -180 to 180 and no edge across that line, as RFC 7946 asks."""
    west, _, east, _ = shapely.bounds(degrees).T
    degrees = degrees.copy()
    for index in np.flatnonzero((east - west > 180) | (east > 180) | (west < -180)):
        pieces = [piece for part in degrees[index].geoms for piece in _cut(part)]
        degrees[index] = shapely.MultiPolygon([p for p in pieces if p.geom_type == "Polygon" and p.area])
    return degrees


def _cut(polygon: Any) -> list[Any]:
    steps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
    if ((steps > 180) & (steps < 360)).any():
        polygon = shapely.transform(polygon, lambda points: points + (points[:, :1] < 0) * [360, 0])
    polygon = shapely.make_valid(polygon, method="structure")
    turns = (translate(polygon, shift) for shift in (-360, 0, 360))
    return list(shapely.get_parts([turn & shapely.box(-180, -91, 180, 91) for turn in turns]))
