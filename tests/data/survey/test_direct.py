"""Direct estimates from person records, against R's survey package and by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sae_core import InputError
from tests.simulated.households import household_survey
from tests.support import estimates, notes, run, statistics

HERE = Path(__file__).parent
DESIGN = {"file": "p", "area": "area", "weight": "weight", "stratum": "stratum", "psu": "psu"}


@pytest.fixture
def persons():
    """PSU numbers restart in each stratum, stratum 4 has one PSU, and one PSU has no incomes."""
    return pd.read_csv(HERE / "awkward.csv")


def direct(persons, kind="mean", outcome="income", cells=None, model=(), **spec):
    more = {} if cells is None else {"cells": {"file": "c", "area": "area", "by": "sex", "population": "n"}}
    microdata = DESIGN | {"outcome": outcome} | spec
    results = run({"p": persons, "c": cells}, kind=kind, microdata=microdata, model=model, **more)
    return results, estimates(results, "direct")


CASES = {
    "adjust": {},
    "certainty": {"lonely_psu": "certainty"},
    "average": {"lonely_psu": "average"},
    "total": {"kind": "total", "lonely_psu": "certainty"},
    "rate": {"kind": "proportion", "outcome": "jobless", "lonely_psu": "certainty"},
    "fpc": {"kind": "total", "fpc": "frame", "lonely_psu": "certainty"},
    "jackknife": {"outcome": "jobless", "fpc": "frame", "variance": "jackknife"},
}


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_r(persons, case):
    expected = pd.read_csv(HERE / "survey_answers.csv").query("case == @case").set_index("area")
    found = direct(persons.query("stratum != 4") if case == "jackknife" else persons, **CASES[case])[1]
    np.testing.assert_allclose(found["estimate"], expected.loc[found.index, "estimate"])
    np.testing.assert_allclose(found["se"], expected.loc[found.index, "se"].where(lambda se: se > 1e-10))


@pytest.mark.parametrize("variance", ["linearization", "jackknife", "bootstrap"])
def test_no_area_is_taken_as_exact(persons, variance):
    model = [{"name": "fh", "method": "fay_herriot"}]
    results, found = direct(persons, "proportion", "jobless", variance=variance, model=model)
    degenerate = ["nobody", "one person", "one psu"]
    assert found.index[found["se"].isna()].tolist() == degenerate
    assert (estimates(results, "fh").loc[degenerate, "shrinkage"] == 0).all()
    assert "only one PSU in 1 stratum (4)" in notes(results)


def test_missing_outcomes_are_counted_in_a_note(persons):
    assert "7 rows with a missing outcome" in notes(direct(persons)[0], "warning")


@pytest.mark.parametrize("weight", [-1, np.nan])
def test_a_bad_weight_names_its_row(persons, weight):
    with pytest.raises(InputError, match=r"missing or negative weight in row 1 \(area one psu"):
        direct(persons.assign(weight=[weight, *persons["weight"][1:]]))


def test_a_lonely_psu_can_stop_the_run(persons):
    with pytest.raises(InputError, match=r"one PSU in 1 stratum \(4\)"):
        direct(persons, lonely_psu="fail")


def test_replicate_weights_may_be_zero_or_negative():
    persons = pd.DataFrame({"area": "a", "weight": [1, 2], "income": [10, 20], "r1": [0, 4], "r2": [-1, 2]})
    replicates = {"prefix": "r", "scale": 0.5}
    found = direct(persons, "total", stratum=None, psu=None, replicates=replicates)[1]
    assert found.loc["a", "se"] ** 2 == pytest.approx(0.5 * ((80 - 50) ** 2 + (30 - 50) ** 2))


def test_post_stratification_by_hand():
    persons = pd.DataFrame(
        {
            "area": list("aaaabbcc"),
            "sex": list("ffmmffmf"),
            "income": [1, 3, 5, 9, 2, 4, 1, 2],
            "psu": [1, 2] * 4,
        }
    ).assign(weight=2, stratum=1)
    cells = pd.DataFrame({"area": list("aabbdd"), "sex": list("fmfmfm"), "n": [10, 20, 5, 6, 1, 1]})
    results, found = direct(persons, "total", cells=cells, post_stratify="sex")
    np.testing.assert_allclose(found["estimate"], [10 * 2 + 20 * 7, 11 * 3, 2 * 3, np.nan])
    assert "collapsed with the most similar one for 1 area (b)" in notes(results)
    assert "not post-stratified for 1 area (c)" in notes(results)
    assert "no direct estimate for 1 area (d)" in notes(results)


@pytest.mark.parametrize("post_stratify", [[], ["sex"]])
@pytest.mark.parametrize(
    "way",
    [
        {"variance": "jackknife"},
        *({"variance": "bootstrap", "bootstrap": b} for b in ("rao_wu", "mccarthy_snowden")),
    ],
)
def test_replication_agrees_with_linearisation_in_large_areas(way, post_stratify):
    tables = household_survey(2, 6, 1, psus=40, unsampled=0).draw(np.random.default_rng(2)).tables
    persons = tables["persons.csv.gz"].assign(frame=200)
    cells = tables["population.csv"].groupby(["code", "sex"])["persons"].sum().rename_axis(["area", "sex"])
    settings = {
        "outcome": {"column": "status", "values": "unemployed"},
        "denominator": {"column": "status", "values": ["unemployed", "employed"]},
        "cells": cells.reset_index(name="n"),
        "post_stratify": post_stratify,
        "fpc": "frame",
    }
    linearised = direct(persons, "percent", **settings)[1]["se"]
    replicated = direct(persons, "percent", bootstrap_replicates=2000, **settings, **way)[1]["se"]
    np.testing.assert_allclose(replicated, linearised, rtol=3.5 / np.sqrt(2 * 2000))


def test_a_simple_random_sample_has_design_effect_one():
    persons = pd.DataFrame({"area": "a", "income": np.arange(30.0) ** 2, "weight": 7})
    found = direct(persons, stratum=None, psu=None)[1].loc["a"]
    assert found[["design_effect", "psus", "degrees_of_freedom"]].tolist() == pytest.approx([1, 30, 29])


def test_lag_correlations_recover_those_of_the_psus():
    rng = np.random.default_rng(4)
    income = rng.multivariate_normal(np.zeros(3), [[1, 0.6, 0.3], [0.6, 1, 0.6], [0.3, 0.6, 1]], 6000)
    psus = pd.DataFrame({"psu": np.arange(6000), "weight": 1}).assign(
        area=lambda t: t["psu"] % 50, stratum=lambda t: t["psu"] % 7
    )
    persons = pd.concat(psus.assign(income=income[:, t], year=2020 + t) for t in range(3))
    found = statistics(direct(persons, period="year")[0], "direct")
    assert found[["lag_correlation:1", "lag_correlation:2"]].tolist() == pytest.approx([0.6, 0.3], abs=0.035)


def test_a_rates_interval_is_clopper_and_pearsons_in_a_simple_random_sample():
    persons = pd.DataFrame(
        {"area": np.repeat(["none", "some"], 400), "weight": 5, "y": np.arange(800) >= 760}
    )
    found = direct(persons.astype({"y": int}), "proportion", "y", stratum="area", psu=None)[1]
    for area, cases in {"none": 0, "some": 40}.items():
        exact = stats.binomtest(cases, 400).proportion_ci()
        assert found.loc[area, ["lower", "upper"]].tolist() == pytest.approx(exact, abs=1e-4)


def test_intervals_from_four_psus_hold_the_truth():
    rng, psu = np.random.default_rng(1), np.arange(8000).repeat(3)
    persons = pd.DataFrame({"area": psu // 4, "psu": psu, "weight": 1, "income": rng.normal(size=8000)[psu]})
    found = direct(persons, stratum="area")[1]
    assert found.eval("lower <= 0 <= upper").mean() == pytest.approx(0.95, abs=0.015)
