"""Chung's and Kubacki's estimators, and Brown's variance, worked by hand on the reference persons."""

import numpy as np
import pandas as pd
import pytest

from tests.support import REFERENCE, estimates, notes, read, run, statistics

PERSONS, CELLS, AREAS = (
    read(REFERENCE / "synthetic" / f"{name}.csv") for name in ("persons", "population", "auxiliary")
)
AREA = "11726"


def fitted(*models, cells=CELLS, **settings):
    return run(
        {"p": PERSONS, "c": cells, "a": AREAS},
        kind="total",
        microdata={
            "file": "p",
            "outcome": "unemployed",
            **{r: r for r in ("area", "weight", "stratum", "psu")},
        },
        cells={"file": "c", "area": "area", "by": ["sex", "age"], "population": "persons"},
        auxiliary=[{"file": "a", "area": "code"}],
        model=[{"name": "m", "method": "synthetic", **model} for model in models],
        **settings,
    )


def rates(persons):
    sums = (
        persons.assign(y=persons["weight"] * persons["unemployed"])
        .groupby(["sex", "age"])[["y", "weight"]]
        .sum()
    )
    return sums["y"] / sums["weight"]


def by_hand(persons):
    return (CELLS.query("area == @AREA").set_index(["sex", "age"])["persons"] * rates(persons)).sum()


def test_jackknife_deletes_the_areas_own_psus():
    own = PERSONS.query("area == @AREA").groupby(["stratum", "psu"]).groups.values()
    without, n = np.array([by_hand(PERSONS.drop(rows)) for rows in own]), len(own)
    bias = (n - 1) * (without.mean() - by_hand(PERSONS))
    results = fitted({"mse": "jackknife"})
    found = estimates(results, "m").loc[AREA]
    assert found["se"] ** 2 == pytest.approx((n - 1) * without.var() + bias**2)
    assert found["relative_bias"] == pytest.approx(100 * bias / by_hand(PERSONS))
    assert "cannot see the bias" in notes(results, "warning")


def test_each_areas_own_mse_is_missing_where_negative():
    results = fitted({"mse": "area"})
    found, direct = estimates(results, "m"), estimates(results, "direct")
    expected = (found["estimate"] - direct["estimate"]) ** 2 - direct["se"] ** 2
    assert (expected < 0).any()
    np.testing.assert_allclose(found["se"] ** 2, expected.where(expected > 0))


def test_population_update():
    results = fitted(
        {"register_now": "now", "register_at_census": "then"}, cells=CELLS.assign(now=110, then=100)
    )
    assert estimates(results, "m").loc[AREA, "estimate"] == pytest.approx(1.1 * by_hand(PERSONS))


def test_a_composite_of_the_direct_estimate_with_itself_gains_nothing():
    results = fitted({"method": "composite", "synthetic": "direct", "weight": 0.5})
    np.testing.assert_allclose(estimates(results, "m")["se"], estimates(results, "direct")["se"])


@pytest.mark.slow
def test_browns_variance_is_that_of_the_multinomial_model():
    results = fitted({}, checks={"wald_variance": "cells"})
    found, direct, rng, wald = (
        estimates(results, "m"),
        estimates(results, "direct"),
        np.random.default_rng(1),
        0,
    )
    for area, persons in PERSONS.groupby("area"):
        cells = persons.groupby(["sex", "age"])["weight"].agg(["size", "mean"])
        counts = rng.multinomial(len(persons), cells["size"] / len(persons), 20_000)
        cases = rng.binomial(counts, rates(PERSONS)[cells.index])
        total = (
            CELLS.loc[CELLS["area"] == area, "persons"].sum()
            * (cases @ cells["mean"])
            / (counts @ cells["mean"])
        )
        wald += (direct.loc[area, "estimate"] - found.loc[area, "estimate"]) ** 2 / (
            total.var() + found.loc[area, "se"] ** 2
        )
    assert statistics(results, "m")["wald"] == pytest.approx(wald, rel=0.02)


def test_calibration_by_cell():
    model = (CELLS.set_index(["sex", "age"])["persons"].groupby(["sex", "age"]).sum() * rates(PERSONS))[
        "male"
    ].sum()
    direct = PERSONS.query("sex == 'male'").eval("weight * unemployed").sum()
    assert statistics(fitted({}), "m")["calibration:sex:male"] == pytest.approx(100 * (direct / model - 1))


def test_chungs_jackknife_for_the_composite_by_hand():
    rng = np.random.default_rng(3)
    table = pd.DataFrame(
        {"area": np.arange(120) // 40, "psu": np.arange(120) // 10, "y": rng.normal(9, 2, 120)}
    )
    models = [
        {"name": "s", "method": "synthetic"},
        {"name": "c", "method": "composite", "synthetic": "s", "weight": 0.3, "mse": "jackknife"},
    ]
    results = run(
        {"p": table},
        kind="mean",
        microdata={"file": "p", "area": "area", "outcome": "y", "psu": "psu"},
        model=models,
    )

    def composite(part):
        return 0.3 * part.query("area == 0")["y"].mean() + 0.7 * part["y"].mean()

    without = np.array([composite(table[table["psu"] != psu]) for psu in range(4)])
    expected = 3 * without.var() + (3 * (without.mean() - composite(table))) ** 2
    assert estimates(results, "c")["se"].iloc[0] ** 2 == pytest.approx(expected)
