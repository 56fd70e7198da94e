"""Prepare the areas' shapes for drawing."""

import numpy as np
import shapely
from scipy import ndimage

from sae_core.base.arrays import Floats, Integers
from sae_core.data.geography.shapes import Shapes

_MOST_INSETS = 6


def outlines(shapes: Shapes) -> tuple[Floats, Integers]:
    """All rings as one broken line, with each point's area."""
    parts, area = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    ends = np.flatnonzero(np.diff(ring, append=-1)) + 1
    return np.insert(points, ends, np.nan, 0).astype(np.float32), area[
        part[np.insert(ring, ends, ring[ends - 1])]
    ]


def without_holes(shapes: Shapes) -> Shapes:
    """Plotly fills every ring, so a shape with holes is cut open by a hairline through each."""
    shapes = shapes.copy()
    parts, area = shapely.get_parts(shapes, return_index=True)
    for index in np.unique(area[shapely.get_num_interior_rings(parts) > 0]).tolist():
        left, bottom, right, top = shapes[index].bounds
        holes = [shapely.Polygon(ring) for part in shapes[index].geoms for ring in part.interiors]
        across = shapely.get_x(shapely.centroid(holes))
        cuts = shapely.union_all(shapely.box(across, bottom, across + (right - left) * 1e-6, top))
        shapes[index] = shapely.difference(shapely.make_valid(shapes[index], method="structure"), cuts)
    return shapes


def with_insets(shapes: Shapes) -> tuple[Shapes, bool]:
    """Far-off parts that would dwarf the mainland are moved below it, and shrunk to fit."""
    points, area = shapely.get_coordinates(shapes, return_index=True)
    step = max(
        np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0).max() / 16,
        np.ptp(points, axis=0).max() / 500,
    )
    cells = tuple(((points - points.min(0)) // step).astype(int).T)
    land = np.zeros([axis.max() + 1 for axis in cells], bool)
    land[cells] = True
    part = np.zeros(len(shapes), int)
    part[area] = ndimage.label(land, np.ones((3, 3)))[0][cells]
    main = part == np.bincount(part[part > 0]).argmax()
    others = np.unique(part[~main & (part > 0)])
    left, bottom, right, top = shapely.total_bounds(shapes[main])
    crowded = np.ptp(points, axis=0).prod() > 2 * (right - left) * (top - bottom)
    if not (crowded and 0 < len(others) <= _MOST_INSETS and main.sum() > 0.8 * (part > 0).sum()):
        return shapes, False
    shapes, room = shapes.copy(), (right - left) / max(4, len(others))
    for place, label in enumerate(others):
        west, south, east, north = shapely.total_bounds(shapes[part == label])
        scale = min(1, 0.9 * room / max(east - west, north - south))
        shift = np.array([left + place * room - scale * west, bottom - scale * north])
        shapes[part == label] = shapely.transform(
            shapes[part == label], lambda p, scale=scale, shift=shift: scale * p + shift
        )
    return shapes, True
