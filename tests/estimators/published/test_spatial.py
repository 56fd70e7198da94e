import json

import numpy as np
import pandas as pd
import pytest

from sae_core.estimators.published.kernels import sar
from tests.benchmarks.spatial import random_map
from tests.support import area_figures, estimates, notes, run, statistics

TABLE = area_figures(areas=36)
CODES = TABLE["area"].to_numpy()
PAIRS = pd.DataFrame(
    [
        (CODES[i], CODES[i + step])
        for i in range(36)
        for step in (1, 6)
        if i + step < 36 and (step == 6 or i % 6 < 5)
    ],
    columns=["area", "neighbour"],
)
MODELS = [
    {"name": "plain", "method": "fay_herriot", "covariates": "x"},
    {"name": "zero", "method": "spatial_fay_herriot", "covariates": "x", "rho": 0},
    {"name": "spatial", "method": "spatial_fay_herriot", "covariates": "x"},
]


def fitted(table=TABLE, pairs=PAIRS, **geography):
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
    return run(
        {"d": table, "n": pairs},
        kind="percent",
        direct=direct,
        model=MODELS,
        **geography or {"neighbours": "n"},
    )


def test_without_correlation_it_is_fay_herriot():
    results = fitted(TABLE.assign(estimate=TABLE["estimate"].mask(TABLE.index == 4)))
    figures = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(
        estimates(results, "zero")[figures], estimates(results, "plain")[figures], rtol=1e-6
    )


def test_islands_unknown_areas_and_one_sided_lists_get_notes():
    pairs = pd.concat(
        [PAIRS[PAIRS["area"] != "00000"], pd.DataFrame({"area": ["00001"], "neighbour": ["nowhere"]})]
    )
    results = fitted(pairs=pairs)
    assert (estimates(results, "spatial")["se"] > 0).all()
    for words in ("1 unknown area: nowhere", "does not list it back", "lend strength to 1 area (00000)"):
        assert words in notes(results)


@pytest.mark.parametrize(("origin", "turn", "gap"), [(0, 1, 0), (0, -1, 1e-3), (500_000, 1, 0)])
def test_shared_borders_leave_out_corners(tmp_path, origin, turn, gap):
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])[::turn] * (1 - gap) + origin
    features = [
        {
            "properties": {"code": code},
            "geometry": {"type": "Polygon", "coordinates": [(square + divmod(i, 6)).tolist()]},
        }
        for i, code in enumerate(CODES)
    ]
    (tmp_path / "b.json").write_text(json.dumps({"features": features}))
    found = fitted(boundaries={"file": str(tmp_path / "b.json"), "area": "code"})
    pd.testing.assert_frame_equal(found.estimates, fitted().estimates)


def test_morans_i_by_hand_and_its_pointer():
    table = TABLE.assign(estimate=TABLE["estimate"] + 1.5 * (TABLE.index // 6), guess=TABLE["truth"])
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
    model = [{"name": "m", "method": "supplied", "estimate": "guess"}]
    results = run({"d": table, "n": PAIRS}, kind="percent", direct=direct, neighbours="n", model=model)
    links = (
        pd.crosstab(PAIRS["area"], PAIRS["neighbour"])
        .reindex(index=CODES, columns=CODES, fill_value=0)
        .to_numpy()
    )
    weights, z = (
        (links + links.T) / (links + links.T).sum(1)[:, None],
        (table["estimate"] - table["guess"]) / table["se"],
    )
    z -= z.mean()
    assert statistics(results, "m")["moran_i"] == pytest.approx(z @ weights @ z / (z @ z))
    assert "A spatial model" in notes(results)


@pytest.mark.slow
def test_a_search_that_starts_on_part_of_the_map_ends_where_the_whole_one_does(monkeypatch):
    def figures():
        direct = {"file": "d", "area": "area", "estimate": "y", "se": "se"}
        results = run(random_map(900), kind="mean", direct=direct, neighbours="w", model=MODELS[2:])
        return estimates(results, "spatial")[["estimate", "se"]]

    whole, ends = figures(), []
    polished = sar.polished
    monkeypatch.setattr(sar, "_PILOT_AREAS", 400)
    monkeypatch.setattr(sar, "polished", lambda *given: ends.append(polished(*given)) or ends[-1])
    np.testing.assert_allclose(figures(), whole, rtol=1e-3)
    assert ends[0] is not None
