"""`auto` only chooses: over a grid of data, what it says that it fitted is all that it fitted."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.labour import INDICATORS, labour
from tests.support import notes, run

PAIRS = [(f"A{one:03}", f"A{other:03}") for one in range(24) for other in (one + 1, one + 4) if other < 24]
SERIES, TABLE = {"subgroups": None, "indicator": INDICATORS[-1:]}, {"subgroups": ["sex"]}
GRID = [
    (1, SERIES, True, False),
    (1, TABLE, False, True),
    (4, SERIES, False, True),
    (4, TABLE, True, False),
    (8, SERIES, True, False),
    (8, TABLE, True, True),
    (36, SERIES, True, True),
    (36, TABLE, False, False),
]


@cache
def survey(months):
    return labour(months=months, unsampled=2)


def results_of(months, has_map=True, cells=None, **settings):
    tables = survey(months).tables | {"map": pd.DataFrame(PAIRS, columns=["area", "neighbour"])}
    tables |= {} if cells is None else {"cells": cells}
    return run(tables, **survey(months).settings(**settings, neighbours="map" if has_map else None))


@pytest.mark.slow
@pytest.mark.parametrize(("months", "shape", "has_map", "is_benchmarked"), GRID)
def test_refitting_the_specification_gives_autos_figures(months, shape, has_map, is_benchmarked):
    settings = shape | {"benchmark": {"group": "region"} if is_benchmarked else None}
    automatic = results_of(months, has_map, **settings)
    entry = automatic.specification("m")
    assert (
        entry["method"] == "hierarchical" and entry["spatial"] is has_map and entry["regions"] == ["region"]
    )
    assert entry["time"] == {1: "none", 4: "fading"}.get(months, "trend")
    explicit = results_of(months, has_map, **settings, model=[entry])
    for table in ("estimates", "aggregates"):
        one, other = (getattr(results, table) for results in (automatic, explicit))
        figures = [name for name in ("estimate", "se", "lower", "upper", "change_se") if name in one]
        np.testing.assert_allclose(one[figures], other[figures], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("months", [1, 4, 8, 36])
def test_a_rate_has_the_same_errors_alone_and_in_a_table(months):
    alone = results_of(months, **SERIES).estimates.query("model == 'm'")
    in_table = results_of(months, subgroups=None).estimates.query("model == 'm' and indicator == 'rate'")
    for name in ("estimate", "se", "change_se")[: 2 + (months > 1)]:
        ratio = (in_table[name].to_numpy() / alone[name].to_numpy())[alone[name].notna()]
        # A table's errors come from a thousand draws or so.
        assert ratio.mean() == pytest.approx(1, abs=0.03) and np.abs(ratio - 1).max() < 0.2, name


@pytest.mark.parametrize("shape", [SERIES, TABLE])
def test_every_input_that_is_left_unused_gets_a_note(shape):
    cells = survey(1).cells
    cells = cells.assign(
        constant=1.0,
        name="The area " + cells["area"],
        scarce=cells["x"].where(cells["area"] < "A005") ** 2,
        region_again=cells["region"].str.lower(),
    )
    results = results_of(1, cells=cells, **shape)
    entry, said = results.specification("m"), notes(results)
    assert {*entry["covariates"], *entry["shrunk_covariates"], *entry["regions"]} == {"x", "region"}
    for name in ("constant", "name", "scarce", "region_again"):
        assert re.search(rf"The model leaves out [^.]*\b{name}\b", said)


def test_periods_that_cannot_be_borrowed_from_get_a_note():
    records = survey(4).persons.assign(psu=lambda table: table["month"] + table["psu"].astype(str))
    direct = run(survey(4).tables | {"survey": records}, **survey(4).settings(**SERIES, model=[])).estimates
    figures = {"file": "d", "area": "area", "period": "period", "estimate": "estimate", "se": "se"}
    table = direct[["area", "period", "estimate", "se"]]
    results = run({"d": table}, kind="percent", direct=figures, model=[{"name": "m", "method": "auto"}])
    assert results.specification("m")["time"] == "none" and "leaves out other periods" in notes(results)
