"""Absurd figures with small CVs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sae_core
from sae_core.analysis.fitting import Fitter
from sae_core.checks.precision import reliability
from tests.support import ROOT, area_figures, estimates, fit, inner, run

DIRECT = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}


def fault(case):
    return sae_core.run(sae_core.Analysis.from_toml(ROOT / "tests/faults/survey" / case / "analysis.toml"))


def warned(results, model):
    table = results.notes.query("model == @model and severity == 'warning'")
    return set("; ".join(table["areas"]).split("; "))


def test_a_far_covariate_is_not_publishable():
    assert estimates(fault("far_covariate"), "Auto").loc["A29", "reliability"] == "unreliable"


@pytest.mark.parametrize("method", ["fay_herriot", "fay_herriot_hb", "robust_fay_herriot"])
def test_an_extrapolation_is_marked_in_the_model_and_in_those_built_on_it(method):
    table = area_figures().assign(people=1000)
    table.loc[:1, ["estimate", "se"]], table.loc[:1, "x"] = np.nan, [40, 9]  # the sample has 2 to 8
    models = [
        {"name": "m", "method": method, "covariates": "x"},
        {"name": "b", "method": "benchmark", "model": "m"},
    ]
    results = run({"d": table}, kind="percent", population="people", direct=DIRECT, model=models)
    for model in "mb":
        found = estimates(results, model)
        assert found["cv"].iloc[0] < 16 and found["reliability"].tolist()[:2] == ["unreliable", "reliable"]
        assert "00000" in warned(results, model) and "00001" not in warned(results, model)


def test_an_unusual_area_with_a_good_sample_of_its_own_stays_reliable():
    table = area_figures()
    table.loc[0, ["x", "estimate"]] = 40, 46
    assert fit("fay_herriot", table, covariates="x")[1]["reliability"].iloc[0] == "reliable"


def test_a_large_citys_count_is_no_extrapolation_in_a_model_per_head():
    table = area_figures().assign(people=np.geomspace(1e3, 1e5, 30))
    table.loc[0, ["estimate", "se", "people"]] = np.nan, np.nan, 1e6
    table = table.assign(claimants=table["x"] * table["people"] / 100)
    flags = [
        fit(method, table, covariates="claimants", population="people")[1]["flag"].iloc[0]
        for method in ("auto", "fay_herriot")
    ]
    assert flags == ["", "Extrapolated far beyond the sample"]


def test_a_benchmark_stops_at_100_and_still_meets_its_margin():
    results = fault("benchmark_above_100")
    found = estimates(results, "B")
    people = pd.read_csv(ROOT / "tests/faults/survey/benchmark_above_100/d.csv")["lf"].to_numpy()
    by_file_order = found.loc[["Alder", "Birch", "Cedar", "Dunmore", "Elm", "Fir", "Glenn", "Holly"]]
    assert np.average(by_file_order["estimate"], weights=people) == pytest.approx(97)
    assert found.eval("lower <= estimate <= upper <= 100").all()
    assert found.loc[["Alder", "Cedar"], "reliability"].eq("unreliable").all()
    assert {"Alder", "Cedar"} <= warned(results, "B")


@pytest.mark.parametrize("end", [0, 100])
def test_no_estimate_interval_draw_or_aggregate_leaves_the_range(end):
    table = area_figures()
    table.loc[0, ["estimate", "se", "x"]] = np.nan, np.nan, -3
    table = table.assign(estimate=abs(end - (table["estimate"] - 5)), region=["alone", *["rest"] * 29])
    results, found = fit("fay_herriot", table, covariates="x", groups="region")
    first = found.iloc[0]
    assert (first["estimate"], first["reliability"]) == (end, "unreliable")
    assert first["upper"] - first["lower"] > 1.9 * first["se"] and "00000" in warned(results, "fay_herriot")
    limits = ["estimate", "lower", "upper"]
    for values in (
        found[limits],
        results.aggregates[limits].dropna(),
        inner(results).draws("fay_herriot", 0),
    ):
        assert np.min(values) >= 0 and np.max(values) <= 100


def test_one_record_with_nearly_all_the_weight_is_not_publishable():
    rng = np.random.default_rng(1)
    persons = pd.DataFrame({"area": np.arange(1200) % 12, "y": rng.normal(100, 20, 1200), "w": 1.0})
    persons.loc[0, ["y", "w"]] = 600, 9900
    results = run(
        {"p": persons},
        kind="mean",
        microdata={"file": "p", "area": "area", "outcome": "y", "weight": "w"},
        model=[{"name": "m", "method": "fay_herriot"}],
    )
    for model in ("direct", "m"):
        found = estimates(results, model)["reliability"]
        assert found["0"] == "unreliable" and found.drop("0").eq("reliable").all()


def test_no_figure_is_publishable_while_the_errors_are_in_doubt():
    results = inner(fit("fay_herriot", area_figures(), covariates="x")[0])
    fitter = Fitter(results.analysis, replace(results.data, errors_in_doubt=True))
    for model in ("direct", "fay_herriot"):
        assert "reliable" in reliability(results.fits[model], (16.6, 33.3))
        assert set(reliability(fitter.fit(model), (16.6, 33.3))) == {"unreliable"}
