"""Prepare the areas' shapes for drawing."""

from itertools import pairwise

import numpy as np
import shapely
from scipy import ndimage

from sae_core.base.arrays import Texts
from sae_core.data.geography.shapes import Shapes

_MOST_INSETS, _MOST_POINTS = 6, 70_000


def svg_paths(shapes: Shapes, scale: float) -> Texts:
    """Each area's outline in whole steps from the top left corner, thinned to what can be seen.

    Holes run against their outer rings, so one path can hold several areas.
    """
    left, _, _, top = shapely.total_bounds(shapes)
    placed = shapely.transform(shapes, lambda p: (p - [left, top]) * [scale, -scale])
    parts, area = shapely.get_parts(placed, return_index=True)
    size, largest = shapely.area(parts), np.zeros(len(shapes))
    np.maximum.at(largest, area, size)
    for tolerance in 2.0 ** np.arange(8):
        kept = (size > 4 * tolerance**2) | (size == largest[area])
        thinned = shapely.simplify(parts[kept], tolerance)
        if shapely.get_num_coordinates(thinned).sum() <= max(_MOST_POINTS, 12 * len(shapes)):
            break
    paths = np.full(len(shapes), "", object)
    rings, part = shapely.get_rings(shapely.normalize(thinned), return_index=True)
    points, ends = shapely.get_coordinates(rings).round().astype(int), shapely.get_num_points(rings).cumsum()
    steps = list(map(str, np.diff(points, axis=0).ravel().tolist()))
    for (start, end), owner in zip(pairwise([0, *ends.tolist()]), area[kept][part].tolist()):
        onward = " ".join(steps[2 * start : 2 * end - 4]).replace(" -", "-")
        paths[owner] += f"M{points[start, 0]} {points[start, 1]}l{onward}z"
    return paths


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
