import numpy as np
import pytest

from tests.labour import INDICATORS, labour
from tests.support import area_figures, estimates, notes, run

AREAS = area_figures(areas=30).assign(
    region=list("abc") * 10, type=list("uuuvv") * 6, people=np.arange(1000, 31000, 1000)
)


def benchmarked(kind="percent", table=AREAS, **options):
    results = run(
        {"d": table},
        kind=kind,
        population="people",
        direct={"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
        model=[
            {"name": "base", "method": "fay_herriot", "covariates": "x"},
            {"name": "b", "method": "benchmark", "model": "base", **options},
        ],
    )
    return (
        results
        if "error" in set(results.notes["severity"])
        else (estimates(results, "base"), estimates(results, "b"))
    )


def sums(values, group, kind):
    weight = AREAS["people"] if kind != "total" else AREAS["people"] ** 0
    total = (weight * values.to_numpy()).groupby(AREAS[group]).sum()
    return total if kind == "total" else total / weight.groupby(AREAS[group]).sum()


@pytest.mark.parametrize("kind", ["percent", "total"])
@pytest.mark.parametrize("adjustment", ["ratio", "difference"])
@pytest.mark.parametrize("groups", [["region"], ["region", "type"]])
def test_areas_add_up_to_the_direct_margins(kind, adjustment, groups):
    base, found = benchmarked(kind, adjustment=adjustment, margins=[{"group": group} for group in groups])
    for group in groups:
        np.testing.assert_allclose(
            sums(found["estimate"], group, kind), sums(AREAS["estimate"], group, kind), rtol=1e-10
        )
    np.testing.assert_allclose(
        found["se"] ** 2, base["se"] ** 2 + (found["estimate"] - base["estimate"]) ** 2
    )


@pytest.mark.parametrize("source", [{"totals": {"a": 9, "b": 10, "c": 11}}, {"column": "official"}])
def test_supplied_margins_take_in_the_unsampled_areas(source):
    table = AREAS.assign(official=[9, 10, 11] * 10, estimate=AREAS["estimate"].mask(AREAS.index < 4))
    base, found = benchmarked(table=table, margins=[{"group": "region", **source}])
    np.testing.assert_allclose(sums(found["estimate"], "region", "percent"), [9, 10, 11])
    assert np.ptp((found["estimate"] / base["estimate"])[::3]) < 1e-12


@pytest.mark.parametrize(
    ("margins", "words"),
    [
        ([{"totals": {"all": 9}}, {"group": "type", "totals": {"u": 12, "v": 12}}], "cannot all be met"),
        ([{"group": "region", "totals": {"north": 9}}], "no group 'north'"),
        ([{"group": "region", "column": "x"}], "differs between"),
    ],
)
def test_impossible_margins_are_explained(margins, words):
    assert words in notes(benchmarked(margins=margins), "error")


def test_rounded_margins_meet_the_first_exactly():
    found = benchmarked(
        margins=[{"group": "type", "totals": {"u": 10, "v": 10}}, {"totals": {"all": 10.02}}]
    )[1]
    np.testing.assert_allclose(sums(found["estimate"], "type", "percent"), 10)


def test_a_ratio_is_refused_for_mixed_signs():
    assert "Choose a difference" in notes(
        benchmarked("mean", AREAS.assign(estimate=AREAS["estimate"] - 11)), "error"
    )


@pytest.mark.parametrize("method", ["rao_yu", "trend_season"])
def test_a_change_is_as_wrong_as_the_models_and_the_change_in_the_adjustment(method):
    survey = labour(areas=12, psus=150, months=9)
    models = [
        {"name": "m", "method": method},
        {"name": "b", "method": "benchmark", "model": "m", "margins": [{"group": "region"}]},
    ]
    results = run(survey.tables, **survey.settings(indicator=INDICATORS[-1:], subgroups=None, model=models))
    base, adjusted = (estimates(results, name) for name in "mb")
    expected = np.hypot(base["change_se"], adjusted["change"] - base["change"])
    np.testing.assert_allclose(adjusted["change_se"], expected, rtol=1e-6)
