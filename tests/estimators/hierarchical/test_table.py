import io

import numpy as np
import pandas as pd
import pytest

from sae_core import InputError
from sae_core.present.release.open_data import aggregates_csv, estimates_csv
from sae_core.publish.publishing import publish
from tests.labour import INDICATORS, STATES, among, assert_adds_up, labour, true_rates
from tests.support import notes, read, run, whole


def of_model(results, model):
    return (table[table["model"] == model] for table in (results.estimates, results.aggregates))


def official(survey):
    return survey.truth.groupby(["region", "month"], as_index=False)[STATES].sum()


FROM_FILE = {"group": "region", "file": "official", "area": "region", "period": "month"}
FROM_FILE["estimate"] = {name: name for name in STATES[:2]}


@pytest.mark.parametrize("seed", range(8))
def test_a_random_table_adds_up(seed):
    """Small samples leave cells empty. The seed's place in each list switches a feature."""
    survey = labour(seed, areas=12, psus=45, months=[1, 2, 1, 8][seed % 4], unsampled=seed % 3)
    benchmark = [None, FROM_FILE, {"group": "region"}][seed % 3]
    changes = {"benchmark": benchmark, "publish": {"round": 100}}
    changes |= {"subgroups": ["sex", "age"]} if seed % 2 else {}
    tables = survey.tables | {"official": official(survey)}
    if seed in (4, 5):  # the cells' populations are not known
        tables["cells"] = survey.cells.groupby(["area", "region", "x"], as_index=False)["people"].sum()
    if seed == 6:
        changes["population"] = None
    results, region_of = (
        run(tables, **survey.settings(**changes)),
        dict(survey.cells[["area", "region"]].to_numpy()),
    )
    areas, regions = of_model(results, "published" if benchmark else "m")
    assert_adds_up(areas, regions, region_of)
    assert (
        (areas["lower"] <= areas["estimate"]) & (areas["estimate"] <= areas["upper"]) & (areas["se"] > 0)
    ).all()
    if seed != 6:
        people = areas[areas["indicator"].isin(STATES) & (areas["subgroup"] == "all")].groupby(
            ["area", "period"]
        )
        expected = survey.cells.groupby("area")["people"].sum()
        np.testing.assert_allclose(people["estimate"].sum().unstack().div(expected, axis=0), 1)
    if benchmark is FROM_FILE:
        found = regions.query("level == 'region' and subgroup == 'all' and indicator == 'unemployed'")
        np.testing.assert_allclose(
            found.sort_values(["name", "period"])["estimate"], official(survey)["unemployed"]
        )

    release = publish(whole(results)).release
    printed = [
        read(io.BytesIO(make(release))).fillna({"period": ""}) for make in (estimates_csv, aggregates_csv)
    ]
    assert_adds_up(*printed, region_of, rates=False)
    for exact, table, key in zip((areas, regions), printed, ("area", "name")):
        both = exact.merge(table, on=["indicator", "subgroup", key, "period"]).query("indicator != 'rate'")
        assert len(both) and not (both["estimate_y"] % 100).any()
        strays = ((both["estimate_x"] - both["estimate_y"]).abs() >= 100).any()
        assert not strays or "beyond the two nearest" in " ".join(release.rounding)


def test_subgroups_borrow_and_their_intervals_hold_the_truth():
    rows = []
    for seed in range(4):
        survey = labour(seed, areas=45, psus=400)
        found = run(survey.tables, **survey.settings()).estimates.query("indicator == 'rate'")
        truth = true_rates(
            survey.truth.assign(subgroup=lambda t: "sex=" + t["sex"] + ", age=" + t["age"]),
            "subgroup",
            "area",
        )
        rows.append(found.join(truth.rename("truth"), on=["subgroup", "area"], how="inner"))
    rows = pd.concat(rows).assign(error=lambda t: (t["estimate"] - t["truth"]) ** 2)
    model, error = rows.query("model == 'm'"), rows.groupby("model")["error"].mean()
    assert 0.92 < model["truth"].between(model["lower"], model["upper"]).mean() < 0.99
    assert error["m"] < 0.15 * error["direct"]


def test_a_region_that_is_benchmarked_to_the_survey_keeps_the_surveys_error():
    survey = labour()
    regions = run(survey.tables, **survey.settings(benchmark={"group": "region"})).aggregates
    rates = regions.query("level == 'region' and subgroup == 'all' and indicator == 'rate'").set_index(
        ["model", "name"]
    )
    np.testing.assert_allclose(rates.loc["published", "estimate"], rates.loc["direct", "estimate"])
    np.testing.assert_allclose(rates.loc["published", "se"], rates.loc["direct", "se"], rtol=0.2)


def test_nobody_is_put_in_a_state_that_a_subgroup_cannot_have():
    survey = labour()
    survey.persons.loc[survey.persons["age"] == "young", "status"] = "inactive"
    found = run(survey.tables, **survey.settings(indicator=INDICATORS[:4])).estimates
    assert not found.query("model == 'm' and subgroup == 'age=young' and indicator == 'active'")[
        "estimate"
    ].any()


def as_figures(survey, subgroups):
    """The survey's own figures, as a long table."""
    asked = [*INDICATORS, {"name": "everyone", "outcome": among(*STATES)}]
    direct = run(survey.tables, **survey.settings(model=[], subgroups=subgroups, indicator=asked)).estimates
    table = direct.pivot(index=["area", "subgroup"], columns="indicator", values=["estimate", "se"])
    table.columns = [name + "_se" * (kind == "se") for kind, name in table]
    levels = table.reset_index()["subgroup"].str.extract(r"(?:sex=(?P<sex>\w+))?(?:, )?(?:age=(?P<age>\w+))?")
    table = table.reset_index().drop(columns="subgroup").join(levels.fillna("Total"))
    indicators = [
        {"name": i["name"], "kind": i.get("kind", "total"), "estimate": i["name"], "se": f"{i['name']}_se"}
        for i in asked
    ]
    settings = survey.settings(
        microdata=None,
        direct={"file": "d", "area": "area"},
        indicator=indicators,
        population=None,
        subgroups=subgroups,
    )
    return run({"d": table, "cells": survey.cells.drop(columns="people")}, **settings)


def test_a_long_table_of_figures_adds_up_too():
    survey = labour(psus=900)
    results = as_figures(survey, ["sex", "age", ["sex", "age"]])
    assert_adds_up(*of_model(results, "m"), dict(survey.cells[["area", "region"]].to_numpy()))
    rates = results.estimates.query("indicator == 'rate' and subgroup == 'all'").set_index(["model", "area"])[
        "estimate"
    ]
    error = (rates - true_rates(survey.truth, "area")).pow(2).groupby("model").mean()
    assert error["m"] < error["direct"]


def test_series_that_form_no_table_say_why():
    assert "no figures for the combinations of the subgroups" in notes(
        as_figures(labour(areas=9), ["sex", "age"])
    )


def test_a_table_has_one_verdict():
    survey = labour()
    models = [{"name": "fh", "method": "fay_herriot", "covariates": ["x"]}, {"name": "m", "method": "auto"}]
    results = run(survey.tables, **survey.settings(model=models, subgroups=["sex"]))
    assert {published.model for published in publish(whole(results)).release.series} == {"m"}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t[t["region"] != "R1"], "no figure in 'unemployed' for R1"),
        (lambda t: t.assign(employed=t["employed"] / 1000), "row 1: 'employed' .* in thousands"),
        (
            lambda t: t.assign(employed=t["employed"].mask(t["region"] == "R2", 9e5)),
            "row 3: .* exceeds the population",
        ),
        (lambda t: t.assign(employed=t["employed"] / [1, 1000, 1]), "row 2: 'employed' .* in thousands"),
        (lambda t: pd.concat([t, t[:1]]), "rows 1, 4"),
    ],
)
def test_a_faulty_benchmark_file_names_the_row(spoil, message):
    survey = labour(areas=9)
    with pytest.raises(InputError, match=message):
        run(
            survey.tables | {"official": spoil(official(survey))},
            **survey.settings(benchmark=FROM_FILE, subgroups=None),
        )


def test_a_file_by_subgroup_benchmarks_each():
    survey = labour()
    given = survey.truth.groupby(["region", "sex", "month"], as_index=False)[STATES].sum()
    found = run(survey.tables | {"official": given}, **survey.settings(benchmark=FROM_FILE)).aggregates
    found = found.query(
        "model == 'published' and level == 'region' and subgroup == 'sex=f' and indicator == 'employed'"
    )
    np.testing.assert_allclose(found["estimate"], given.query("sex == 'f'")["employed"])
    assert not found["se"].any()


@pytest.mark.parametrize("indicator", [INDICATORS[-1:], INDICATORS[:1]], ids=["rate", "count"])
def test_a_typed_figure_is_met_and_the_release_says_so(indicator):
    survey, figure = labour(), 10.5 if indicator[0]["name"] == "rate" else 75_000
    results = run(
        survey.tables, **survey.settings(indicator=indicator, subgroups=None, benchmark={"estimate": figure})
    )
    assert results.aggregates.query("model == 'published'")["estimate"].iloc[0] == pytest.approx(figure)
    assert "benchmarked to an official figure" in publish(whole(results)).release.series[0].coherence[0]


def test_auto_has_the_same_columns_for_a_table_as_for_one_series():
    survey = labour(areas=9)
    alone, table = (
        run(survey.tables, **survey.settings(subgroups=None, indicator=asked)).estimates
        for asked in (INDICATORS[-1:], INDICATORS)
    )
    assert {"shrinkage", "synthetic"} <= set(alone) == set(table)
