"""Benchmarks among several indicators and subgroups, and the figures that are stated afterwards."""

import numpy as np
import pandas as pd
import pytest

from sae_core.answers.checklist import checklist
from sae_core.answers.period import PeriodResults
from sae_core.answers.summaries import Summary
from tests.support import area_figures, inner, notes, run

_rng = np.random.default_rng(1)
PERSONS = pd.DataFrame({"area": np.arange(2400) % 12, "sex": _rng.choice(["f", "m"], 2400)}).assign(
    income=lambda t: _rng.lognormal(7 + t["area"] / 20 + t["area"] % 3 * (t["sex"] == "f") / 5, 0.6),
    poor=lambda t: 1 * (t["income"] < 1000),
)
CELLS = (10 * PERSONS.groupby(["area", "sex"]).size()).rename("people").reset_index()
POOR = {"name": "poor", "kind": "percent", "outcome": "poor"}
INCOME = {"name": "income", "kind": "mean", "outcome": "income"}


def of_persons(indicators, later=(), subgroups=(), **options):
    return run(
        {"p": PERSONS, "c": CELLS, "a": pd.DataFrame({"area": range(12), "national": 24})},
        microdata={"file": "p", "area": "area"},
        cells={"file": "c", "area": "area", "by": ["sex"], "population": "people"},
        auxiliary=[{"file": "a", "area": "area"}],
        indicator=indicators,
        subgroups=subgroups,
        model=[
            *later,
            {"name": "m", "method": "fay_herriot"},
            {"name": "b", "method": "benchmark", "model": "m", **options},
        ],
    )


def figures(results, where):
    return results.estimates.query(where).pivot(index="area", columns="model", values="estimate")


def warnings(results, where):
    return " ".join(results.notes.query(f"model == 'b' and severity == 'warning' and {where}")["message"])


@pytest.mark.parametrize("source", [{"column": "national"}, {"totals": {"all": 24}}])
def test_a_supplied_figure_moves_only_its_own_indicator(source):
    results = of_persons([POOR, INCOME], margins=[{**source, "indicator": "poor"}])
    assert figures(results, "indicator == 'poor'")["b"].mean() == pytest.approx(24)
    income = figures(results, "indicator == 'income'")
    assert income["b"].equals(income["m"]) and "not benchmarked" in warnings(results, "indicator == 'income'")


@pytest.mark.parametrize(("named", "words"), [({}, "Say which"), ({"indicator": "por"}, "mean 'poor'?")])
def test_among_several_indicators_a_supplied_figure_must_name_one(named, words):
    results = of_persons([POOR, INCOME], margins=[{"column": "national", **named}])
    assert words in notes(results, "error") and "b" not in set(results.estimates["model"])


@pytest.mark.parametrize("add_up", [False, True])
def test_a_figure_for_everyone_is_not_forced_on_each_subgroup(add_up):
    results = of_persons([POOR], subgroups=["sex"], margins=[{"column": "national"}], add_up=add_up)
    everyone, women, men = (figures(results, f"subgroup == '{s}'") for s in ("all", "sex=f", "sex=m"))
    assert everyone["b"].mean() == pytest.approx(24) and men["b"].mean() > women["b"].mean() + 3
    if add_up:
        people = CELLS.astype({"area": str}).pivot(index="area", columns="sex", values="people")
        np.testing.assert_allclose((women["b"] * people["f"] + men["b"] * people["m"]) / 2000, everyone["b"])
    else:
        assert women["b"].equals(women["m"])


@pytest.mark.parametrize("statistic", ["median", "gini"])
def test_what_does_not_add_up_is_left_alone(statistic):
    indicator = {"name": "i", "outcome": "income", "statistic": statistic}
    results = of_persons([indicator], subgroups=["sex"], add_up=True)
    table = results.estimates.set_index("model")[["estimate", "se"]]
    np.testing.assert_array_equal(table.loc["b"], table.loc["m"])
    assert "does not add up" in warnings(results, "indicator == indicator")


@pytest.mark.slow
def test_a_model_built_on_a_benchmark_gets_the_figures_that_add_up():
    later = {"name": "c", "method": "composite", "synthetic": "b", "weight": 0.0, "replicates": 20}
    found = figures(of_persons([POOR], [later], ["sex"], add_up=True), "subgroup == 'sex=f'")
    assert np.ptp(found["b"] / found["m"]) > 0.02
    np.testing.assert_allclose(found["c"], found["b"])


AREAS = area_figures().assign(region=list("abc") * 10, people=np.arange(1000, 31000, 1000))
AREAS.loc[26:, ["estimate", "se"]] = np.nan


def of_areas(*margins):
    results = run(
        {"d": AREAS},
        kind="percent",
        population="people",
        groups=["region"],
        direct={"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
        model=[
            {"name": "m", "method": "fay_herriot", "covariates": "x"},
            {"name": "b", "method": "benchmark", "model": "m", "margins": margins},
        ],
    )
    return PeriodResults(inner(results), 0)


@pytest.mark.parametrize(("factor", "is_warned"), [(0.7, True), (0.8, False), (1.2, False), (1.3, True)])
def test_a_move_of_more_than_a_quarter_is_warned_of(factor, is_warned):
    before = np.average(of_areas().fits["m"].estimate, weights=AREAS["people"])
    view = of_areas({"totals": {"all": factor * before}})
    assert any("more than a quarter" in note.message for note in view.cautions("b")) == is_warned


@pytest.mark.parametrize("margin", [{"totals": {"all": 9}}, {"group": "region", "totals": {"a": 7}}])
def test_matching_a_supplied_figure_does_not_fail_the_check_on_sums(margin):
    view = of_areas(margin)
    assert {check.name: check.verdict for check in checklist(view, "b")}["Sums"] == "Fine"
    assert not any(note.topic == "gap" for note in view.fits["b"].notes)


def test_a_region_has_the_same_figure_in_every_table():
    view = of_areas({"group": "region"})
    fit = view.fits["b"]
    sums = AREAS.assign(cases=fit.estimate * AREAS["people"]).groupby("region")[["cases", "people"]].sum()
    for stated in (
        view.aggregates("b")["estimate"][1:],
        fit.exhibits[0].table["After"],
        Summary(view, "b").calibration["model"][1:],
    ):
        np.testing.assert_allclose(stated, sums["cases"] / sums["people"])
