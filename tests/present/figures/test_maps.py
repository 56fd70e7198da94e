import json
import re

import numpy as np
import pytest
import shapely

from sae_core import Analysis, Results
from sae_core.answers.workspace import Workspace
from sae_core.data.tables.files import File, Uploads
from sae_core.present.figures.maps import area_map
from sae_core.present.figures.outlines import svg_paths, with_insets
from sae_core.present.figures.view import View
from tests.support import area_figures, inner, notes


def mapped(shapes):
    table = area_figures(areas=len(shapes) + 1)
    features = [
        {"properties": {"code": code}, "geometry": shape.__geo_interface__}
        for code, shape in zip(table["area"], shapes)
    ]
    files = {"d": File("d", table), "b": File("b", json.dumps({"features": features}).encode())}
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
    analysis = Analysis.from_dict(
        {"kind": "percent", "direct": direct, "boundaries": {"file": "b", "area": "code"}}
    )
    results = Results(Workspace(Uploads(files)).run(analysis))
    return results, area_map(View(inner(results), 0), "direct")


@pytest.mark.parametrize(("size", "projected"), [(1, False), (50_000, True)])
def test_either_winding_draws_the_same_areas_and_a_missing_shape_is_named(size, projected):
    found = [
        mapped([shapely.box(x * size, 0, (x + 1) * size, size, ccw=ccw) for x in range(4)])
        for ccw in (True, False)
    ]
    assert shapely.equals(*(inner(results).data.shapes[:4] for results, _ in found)).all()
    results, panel = found[0]
    assert (
        "no shape for 1 area (00004)" in panel.reading and ("own projection" in notes(results)) == projected
    )


def test_an_enclave_is_not_painted_over():
    ring = shapely.MultiPolygon([shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)])
    rings = [re.findall(r"-?\d+", ring) for ring in svg_paths(np.array([ring]), 100)[0].split("z")[:-1]]
    corners = [np.array(numbers, int).reshape(-1, 2).cumsum(0).T for numbers in rings]
    signed = [x @ np.roll(y, 1) - y @ np.roll(x, 1) for x, y in corners]
    assert len(signed) == 2 and abs(sum(signed)) / 2 == 8 * 100**2


def test_only_a_far_island_is_moved():
    mainland = [shapely.box(x, y, x + 1, y + 1) for x in range(40) for y in range(20)]
    assert not with_insets(np.array([*mainland, shapely.box(48, 0, 49, 1)]))[1]
    shapes, moved = with_insets(np.array([*mainland, shapely.box(200, 0, 201, 1)]))
    assert moved and list(shapely.total_bounds(shapes)) == [0, -1, 40, 20]
