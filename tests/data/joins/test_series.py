"""Subpopulations, subgroups and indicators."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sae_core import InputError
from sae_core.present.export.report import report
from sae_core.present.export.workbook import workbook
from tests.support import area_figures, notes, run, whole

DESIGN = {"file": "p", "area": "area", "outcome": "y", "weight": "w", "stratum": "stratum", "psu": "psu"}
AUTO = {"name": "m", "method": "auto", "covariates": []}


def persons(seed=1, number=600, areas=4):
    rng = np.random.default_rng(seed)
    psu = rng.integers(number // 10, size=number)
    table = pd.DataFrame(
        {"area": (psu + rng.integers(2, size=number)) % areas, "stratum": psu % 3, "psu": psu}
    )
    return table.assign(
        w=rng.integers(50, 150, number),
        y=1 * (rng.random(number) < 0.3),
        sex=rng.choice(["f", "m"], number),
        age=rng.integers(15, 80, number),
    )


def direct(table, kind="total", top=None, tables=None, **spec):
    return run({"p": table, **(tables or {})}, kind=kind, microdata=DESIGN | spec, **(top or {}))


def figures(results, query="model == 'direct'"):
    return results.estimates.query(query)[["estimate", "se"]].to_numpy()


@pytest.mark.parametrize("variance", ["linearization", "jackknife", "bootstrap", "replicates"])
@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), oldest=st.integers(17, 78), post_stratify=st.booleans())
def test_a_subgroups_total_is_that_of_the_outcome_times_its_indicator(variance, seed, oldest, post_stratify):
    table, way = persons(seed, 200), {"variance": variance, "bootstrap_replicates": 20}
    if variance == "replicates":
        factors = np.random.default_rng(seed).choice([0.5, 1.5], (20, 8))[table["psu"]]
        table[[f"r{n}" for n in range(8)]] = table[["w"]].to_numpy() * factors
        way["replicates"] = {"prefix": "r", "scale": 0.5}
    table.loc[0, "age"] = 15
    cells = {"tables": {"c": table.groupby(["area", "sex"])["w"].sum().mul(1.1).reset_index()}}
    top = {"cells": {"file": "c", "area": "area", "by": "sex", "population": "w"}} if post_stratify else {}
    way |= cells | {"post_stratify": ["sex"] * post_stratify}
    expected = figures(direct(table.assign(y=table["y"] * (table["age"] <= oldest)), top=top, **way))
    np.testing.assert_allclose(
        figures(direct(table, top=top, subpopulation={"age": {"to": oldest}}, **way)), expected
    )
    banded = direct(table, top=top | {"subgroups": ["age"], "bands": {"age": [oldest + 1]}}, **way)
    np.testing.assert_allclose(figures(banded, f"subgroup == 'age=under {oldest + 1}'"), expected)


@pytest.mark.parametrize(
    ("condition", "query"),
    [
        (20, "age == 20"),
        (["20", 21.0, 200], "age in (20, 21)"),
        ({"from": 30}, "age >= 30"),
        ({"from": 30, "to": 40, "not": [35]}, "30 <= age <= 40 and age != 35"),
        ({"above": 30, "below": 40}, "30 < age < 40"),
        ({"not": [20, 21]}, "age not in (20, 21)"),
    ],
)
def test_one_grammar_serves_all_four_settings(condition, query):
    table = persons(areas=1)
    inside = table.query(query)
    variable = {"column": "age", **(condition if isinstance(condition, dict) else {"values": condition})}
    found = [
        direct(table, where={"age": condition}),
        direct(table, subpopulation={"age": condition}),
        direct(table, outcome=variable),
        direct(table, "proportion", denominator=variable),
    ]
    total = inside["w"] @ inside["y"]
    expected = [total, total, inside["w"].sum(), total / inside["w"].sum()]
    assert [figures(results)[0, 0] for results in found] == pytest.approx(expected)


def test_a_range_of_months():
    table = persons(areas=1).assign(month=lambda t: [f"{1 + i % 12:02d}/2020" for i in t.index])
    results = direct(table, where={"month": {"from": "2020-10"}})
    assert figures(results)[0, 0] == table.query("index % 12 >= 9").eval("w * y").sum()
    assert "holds 3 periods" in notes(results, "warning")


def test_an_absent_value_is_a_note_unless_none_is_present():
    assert "no row where 'sex' is 'other'" in notes(direct(persons(), subpopulation={"sex": ["f", "other"]}))
    with pytest.raises(InputError, match="no row where 'sex' is 'other'"):
        direct(persons(), subpopulation={"sex": "other"})
    with pytest.raises(InputError, match="Did you mean 'from'"):
        direct(persons(), subpopulation={"age": {"form": 3}})


def test_where_warns_only_if_it_empties_psus():
    assert "use 'subpopulation'" in notes(direct(persons(), where={"age": {"to": 18}}), "warning")
    assert not notes(direct(persons(), where={"stratum": [0, 1]}), "warning")


def test_rows_with_no_area_or_no_weight_stay_in_the_design():
    table = persons().astype({"area": str, "w": float, "y": float})
    lost, empty = table["psu"] == 59, table["psu"] == 3
    expected = direct(table.assign(y=table["y"].mask(lost | empty, 0)))
    table.loc[lost, "area"], table.loc[empty, ["w", "y"]] = "", np.nan
    table.loc[len(table), "sex"] = "Source: an invented survey"
    for variance in ("linearization", "jackknife"):
        np.testing.assert_allclose(figures(direct(table, variance=variance)), figures(expected))
    assert np.isfinite(figures(direct(table, variance="bootstrap"))).all()


def test_a_series_that_fails_leaves_the_rest_in_every_file():
    indicators = [{"name": "count"}, {"name": "rate", "kind": "percent"}, {"name": "slip", "outcome": "z"}]
    top = {"indicator": indicators, "subgroups": ["sex"], "model": [AUTO], "checks": {"split": False}}
    results = direct(persons(areas=8), top=top)
    series = results.estimates.query("model == 'm'").groupby(["indicator", "subgroup"])["estimate"].count()
    assert series.to_dict() == {(i, s): 8 for i in ("count", "rate") for s in ("all", "sex=f", "sex=m")}
    assert set(results.notes.query("severity == 'error'")["indicator"]) == {"slip"}
    book = openpyxl.load_workbook(io.BytesIO(workbook(whole(results))))
    assert book["Published"].max_row == 1 + 6 * 8 and book["Overview"].max_row == 1 + 9
    assert all(words in report(whole(results)) for words in (b"Rate (sex: m)", b"no results for slip, all"))


@pytest.mark.parametrize("by_sex", [True, False])
@pytest.mark.parametrize("method", ["auto", "synthetic", "logistic", "fay_herriot"])
def test_subgroup_totals_are_right_whether_or_not_the_population_is_by_subgroup(method, by_sex):
    table = persons(number=4000, areas=12)
    table["y"] *= (table["sex"] == "f") | (table.index % 2 == 0)
    people = table.groupby(["area", *["sex"] * by_sex])["w"].sum().reset_index(name="people")
    top = {"subgroups": ["sex"], "population": "people", "auxiliary": [{"file": "a", "area": "area"}]}
    results = direct(table, top=top | {"model": [{"name": "m", "method": method}]}, tables={"a": people})
    sums = results.estimates.pivot_table("estimate", "subgroup", "model", "sum")
    np.testing.assert_allclose(sums["m"], sums["direct"], rtol=0.04)


def test_a_long_table_of_figures_gives_the_same_as_its_parts():
    parts = {sex: area_figures(seed).assign(sex=sex) for seed, sex in enumerate(["Total", "Women", "Men"])}
    table = pd.concat(parts.values()).assign(
        count=lambda t: 10 * t["estimate"], count_se=lambda t: 10 * t["se"]
    )
    spec = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
    same = {"kind": "percent", "direct": spec, "auxiliary": [{"file": "x", "area": "area"}]}
    same["model"] = [{"name": "m", "method": "fay_herriot", "covariates": ["x"]}]
    indicators = [{"name": "rate"}, {"name": "count", "kind": "total", "estimate": "count", "se": "count_se"}]
    register = table[["area", "sex", "x"]].assign(sex=lambda t: t["sex"].str.upper())
    results = run(
        {"d": table.drop(columns="x"), "x": register}, subgroups=["sex"], indicator=indicators, **same
    )
    for sex, subgroup in {"Total": "all", "Women": "sex=Women", "Men": "sex=Men"}.items():
        alone = figures(run({"d": parts[sex], "x": parts[sex][["area"]]}, **same), "model == 'm'")
        for name, unit in {"rate": 1, "count": 10}.items():
            found = figures(results, f"model == 'm' and indicator == '{name}' and subgroup == '{subgroup}'")
            np.testing.assert_allclose(found, unit * alone, rtol=1e-6)


@pytest.mark.parametrize("kind", ["total", "percent"])
def test_benchmarked_subgroups_add_up_in_each_area(kind):
    table = persons(number=3000, areas=10)
    people = (
        table.assign(age=np.where(table["age"] < 35, "under 35", "35+"))
        .groupby(["area", "sex", "age"])["w"]
        .sum()
    )
    top = {
        "subgroups": ["sex", "age", ["sex", "age"]],
        "bands": {"age": [35]},
        "cells": {"file": "c", "area": "area", "by": ["sex", "age"], "population": "w"},
        "model": [AUTO, {"name": "b", "method": "benchmark", "model": "m", "add_up": True}],
    }
    results = direct(table, kind, top, {"c": people.reset_index()})
    found = results.estimates.query("model == 'b'").pivot(index="area", columns="subgroup", values="estimate")
    if kind == "percent":
        sizes = {f"sex={s}, age={a}": own.to_numpy() for (s, a), own in people.groupby(["sex", "age"])}
        found *= (
            pd.DataFrame(
                {n: sum(v for k, v in sizes.items() if n in k or n == "all") for n in found}, found.index
            )
            / 100
        )
    np.testing.assert_allclose(found["sex=f"] + found["sex=m"], found["all"])
    np.testing.assert_allclose(
        found["sex=f, age=35+"] + found["sex=f, age=under 35"], found["sex=f"], rtol=1e-6
    )
    np.testing.assert_allclose(found["sex=f, age=35+"] + found["sex=m, age=35+"], found["age=35+"], rtol=1e-6)
    assert found["sex=m, age=35+"].sum() == pytest.approx(
        table.query("sex == 'm' and age >= 35").eval("w * y").sum()
    )


def test_a_cell_model_can_meet_a_margin_by_sex_as_well_as_by_region():
    table = persons(number=3000, areas=10).assign(region=lambda t: t["area"] % 2)
    margins = [{"group": "region"}, {"cells": ["sex"]}]
    top = {
        "cells": {"file": "c", "area": "area", "by": "sex", "population": "w"},
        "model": [
            {"name": "m", "method": "logistic", "replicates": 20},
            {"name": "b", "method": "benchmark", "model": "m", "margins": margins},
        ],
    }
    results = direct(table, top=top, tables={"c": table.groupby(["area", "sex"])["w"].sum().reset_index()})
    met = whole(results).series[0].fits["b"].exhibits[0].table.set_index("Group")
    assert met.loc["sex: f", "After"] == pytest.approx(table.query("sex == 'f'").eval("w * y").sum())
    assert figures(results, "model == 'b'")[::2, 0].sum() == pytest.approx(
        table.query("region == 0").eval("w * y").sum()
    )


def test_a_value_matches_however_it_is_spelt():
    table = persons().assign(code=lambda t: np.where(t["y"] == 1, np.where(t.index % 2, "1", "1.00"), "2"))
    expected = figures(direct(table, top={"subgroups": ["sex"]}))
    table["sex"] = np.where(table.index % 3, table["sex"], table["sex"].str.upper())
    found = direct(table, top={"subgroups": ["sex"]}, outcome={"column": "code", "values": [1]})
    np.testing.assert_allclose(figures(found), expected)


@pytest.mark.parametrize("place", ["auxiliary", "cells"])
def test_bands_add_up_a_population_by_single_years(place):
    table = persons(number=6000, areas=8).assign(age=lambda t: t["age"].clip(upper=20 + t.index % 10))
    people = table.groupby(["area", "age"])["w"].sum().reset_index()
    people["age"] = people["age"].astype(str).replace("29", "29+")
    top = {"subgroups": ["age"], "bands": {"age": [18, 25]}, "model": [AUTO]}
    if place == "cells":
        top["cells"] = {"file": "a", "area": "area", "by": "age", "population": "w"}
    else:
        top |= {"population": "people", "auxiliary": [{"file": "a", "area": "area"}]}
    results = direct(table, top=top, tables={"a": people.assign(people=people["w"])})
    sums = results.estimates.pivot_table("estimate", "subgroup", "model", "sum", sort=False)
    assert sums.index.tolist() == ["all", "age=under 18", "age=18-24", "age=25+"]
    np.testing.assert_allclose(sums["m"], sums["direct"], rtol=0.03)


def test_a_population_that_lacks_one_subgroup_is_not_taken_for_the_whole():
    table = persons(areas=8)
    people = table.groupby(["area", "sex"])["w"].sum().reset_index(name="people")[1:]
    top = {"subgroups": ["sex"], "population": "people", "auxiliary": [{"file": "a", "area": "area"}]}
    results = direct(table, top=top | {"model": [AUTO]}, tables={"a": people})
    first = results.estimates.query("model == 'm' and subgroup == 'all'").iloc[0]
    assert (
        np.isnan(first["estimate"])
        and "population" in first["flag"]
        and "lacks some subgroups" in notes(results)
    )


def test_weights_do_not_stand_for_strata_with_no_sample():
    table = persons(number=3000, areas=10).assign(stratum=lambda t: t["area"])
    people = table.groupby("area")["w"].sum().reset_index(name="people")
    models = [AUTO, {"name": "b", "method": "benchmark", "model": "m"}]
    top = {"population": "people", "auxiliary": [{"file": "a", "area": "area"}], "model": models}
    results = direct(table.query("area < 7"), top=top, tables={"a": people})
    sums = results.estimates.query("sampled").groupby("model")["estimate"].sum()
    assert sums["b"] == pytest.approx(sums["direct"]) and "add up to" not in notes(results)


def test_psus_taken_for_certain_get_their_degrees_of_freedom_from_the_second_stage():
    table = persons(number=40, areas=1).assign(stratum=lambda t: t["psu"], psus=1, home=range(40), homes=500)
    results = direct(table, "percent", fpc="psus", second_stage={"unit": "home", "fpc": "homes"})
    assert results.estimates["degrees_of_freedom"].item() == 40 - 4
