"""The spatial models on large maps. Each run has a process of its own, as SuperLU's memory is not traced."""

import time

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import Delaunay

from tests.benchmarks.measure import Row, alone, beside, duration, seconds
from tests.support import run
from tests.validation import places
from tests.validation.places import BRAZIL, Place


def random_map(areas, periods=1):
    """Areas with six neighbours on average, and weights that are not symmetric."""
    rng = np.random.default_rng(1)
    starts, neighbours = Delaunay(rng.random((areas, 2))).vertex_neighbor_vertices
    links = sparse.csr_array((rng.uniform(0.5, 1.5, len(neighbours)), neighbours, starts))
    weights, pairs = links / links.sum(1)[:, None], links.tocoo()
    effects = own = rng.normal(size=areas)
    for _ in range(60):
        effects = own + 0.6 * (weights @ effects)
    x, se, passing, error = (
        rng.uniform(2, 8, (areas, periods)),
        0.5 + rng.random((areas, 1)),
        *rng.normal(size=(2, areas, periods)),
    )
    passing = passing @ np.linalg.cholesky(0.6 ** np.abs(np.subtract.outer(*[np.arange(periods)] * 2))).T
    y = 8 + x + effects[:, None] + 0.6 * (periods > 1) * passing + se * error
    codes = np.array([f"A{area:06d}" for area in range(areas)])
    figures = {"area": codes.repeat(periods), "period": np.tile(2015 + np.arange(periods), areas)}
    return {
        "d": pd.DataFrame(figures | {"y": y.ravel(), "se": se.repeat(periods), "x": x.ravel()}),
        "w": pd.DataFrame({"area": codes[pairs.row], "neighbour": codes[pairs.col], "weight": pairs.data}),
    }


def fitted(tables):
    direct, model = (
        {"file": "d", "area": "area", "estimate": "y", "se": "se"},
        {"method": "spatial_fay_herriot"},
    )
    if tables["d"]["period"].nunique() > 1:
        direct, model = direct | {"period": "period"}, {"method": "spatio_temporal", "lag_correlations": [0]}
    model |= {"name": "m", "covariates": "x"}
    found = run(tables, kind="mean", direct=direct, neighbours="w", model=[model]).estimates
    assert (found.query("model == 'm'")["se"] > 0).sum() == len(tables["d"])


def cost(areas, periods):
    """Seconds from tables to estimates."""
    fitted(random_map(50, periods))  # for the imports
    tables, start = random_map(areas, periods), time.perf_counter()
    fitted(tables)
    return time.perf_counter() - start


def large_maps():
    code = "from tests.benchmarks.spatial import *; import sys; print(cost(*map(int, sys.argv[1:])))"
    for work, areas, periods in (
        ("`spatial_fay_herriot`, {} areas", 5000, 1),
        ("`spatio_temporal`, {} areas, 5 periods", 1000, 5),
    ):
        (small, _), (large, peak) = (alone(code, size, periods) for size in (areas, 10 * areas))
        sizes, detail = f"{areas:,} to {10 * areas:,}", f"{duration(small)} to {duration(large)}"
        yield Row(work.format(sizes), "growth in time", large / small, "≤ 12", detail)
        yield Row(work.format(f"{10 * areas:,}"), "peak MB of the process", peak, "≤ 2000")


def brazil(states, psus):
    """Seconds from tables to estimates, and the number of municipalities."""
    tables = places.survey(
        Place(BRAZIL, states, "unemployment", "labour_force", psus), np.random.default_rng(1)
    )
    return seconds(lambda: places.fitted(tables).estimates, 1), len(tables["areas"])


def whole_country():
    code = "from tests.benchmarks.spatial import *; import sys; print(*brazil(sys.argv[1], int(sys.argv[2])))"
    (tenth, few, _), (whole, many, peak) = alone(code, "PR|MS|ES", 1000), alone(code, ".", 10_000)
    work = f"`auto` with every covariate and the neighbours, {many:,.0f} municipalities of Brazil"
    yield beside(work, f"{few:,.0f} of them", whole, tenth, "≤ 13")
    yield Row(work, "peak MB of the process", peak, "≤ 1000")
