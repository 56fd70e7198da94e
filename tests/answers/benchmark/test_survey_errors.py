"""A figure that is benchmarked to the survey is the survey's, and has its errors."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import sae_core
from sae_core import InputError
from tests.labour import INDICATORS, STATES, labour
from tests.support import ROOT, run
from tests.validation import benchmarks

BY_REGION = {"group": "region"}
FAY_HERRIOT = [{"name": "m", "method": "fay_herriot", "covariates": "x"}]


def design_covariance(persons, numerator, denominator):
    """Of one stratum's ratio over the months, by the textbook: from each PSU's linearised total."""
    y, x = (
        persons["status"].isin(states).groupby([persons["psu"], persons["month"]]).sum().unstack()
        for states in (numerator, denominator)
    )
    return len(y) * np.cov((y - x * y.sum() / x.sum()) / x.sum(), rowvar=False)


def regions_of(results, model, **chosen):
    table = results.aggregates.query("model == @model and level == 'region'")
    for column, value in chosen.items():
        table = table[table[column] == value]
    return table.set_index(["name", "period"]).sort_index()


@pytest.mark.slow
@pytest.mark.parametrize(
    "months, changes",
    [
        (36, {"indicator": INDICATORS[-1:], "subgroups": None}),
        (13, {"indicator": INDICATORS[-1:], "subgroups": None, "model": FAY_HERRIOT}),
        (3, {"subgroups": ["sex"]}),
    ],
    ids=["trend and season", "each month alone", "a table"],
)
def test_a_regions_rate_has_the_designs_errors_over_time(months, changes):
    survey = labour(areas=9, psus=120, months=months)
    results = run(survey.tables, **survey.settings(**changes, benchmark=BY_REGION))
    everyone = {"subgroup": "all"} if changes["subgroups"] else {}
    for model, tolerance in (("direct", 1e-6), ("published", 0.04)):
        table = regions_of(results, model, indicator="rate", **everyone)
        for region, persons in survey.persons.groupby("region"):
            covariance, rows = 100**2 * design_covariance(persons, STATES[:1], STATES[:2]), table.loc[region]
            steps = np.diff(np.eye(months), axis=0)
            change_se = np.sqrt(np.diag(steps @ covariance @ steps.T))
            np.testing.assert_allclose(rows["se"], np.sqrt(np.diag(covariance)), rtol=tolerance)
            np.testing.assert_allclose(rows["change_se"][1:], change_se, rtol=tolerance)
            if months == 36 and model == "published":
                np.testing.assert_allclose(rows["adjusted_se"], rows["se"], rtol=tolerance)
                np.testing.assert_allclose(rows["adjusted_change_se"][1:], change_se, rtol=tolerance)
                assert rows["trend"].diff().std() < rows["adjusted_change"].std() / 2


@pytest.mark.slow
def test_a_change_across_a_gap_of_over_a_year_has_the_designs_error():
    survey = labour(areas=9, psus=120, months=22)
    months = sorted(survey.persons["month"].unique())
    persons = survey.persons[~survey.persons["month"].isin(months[5:18])]
    tables = {name: persons if table is survey.persons else table for name, table in survey.tables.items()}
    results = run(tables, **survey.settings(indicator=INDICATORS[-1:], subgroups=None, benchmark=BY_REGION))
    for region, sample in persons.groupby("region"):
        covariance = 100**2 * design_covariance(sample, STATES[:1], STATES[:2])[4:6, 4:6]
        for model, tolerance in (("direct", 1e-6), ("published", 0.04)):
            change_se = regions_of(results, model).loc[(region, months[18]), "change_se"]
            assert change_se == pytest.approx(np.sqrt([1, -1] @ covariance @ [1, -1]), rel=tolerance)


@pytest.mark.slow
def test_counts_of_known_populations_have_the_errors_of_their_shares():
    """Two of the four counts, and the rate, follow from the others."""
    survey = labour(areas=9, psus=120, months=2)
    results = run(survey.tables, **survey.settings(subgroups=["sex"], benchmark=BY_REGION | {"by": ["SEX"]}))
    people = survey.cells.query("sex == 'f'").groupby("region")["people"].sum()
    for name, states in {**{state: [state] for state in STATES}, "active": STATES[:2]}.items():
        table = regions_of(results, "published", indicator=name, subgroup="sex=f")
        for region, persons in survey.persons.groupby("region"):
            women = persons.assign(status=persons["status"].where(persons["sex"] == "f"))
            covariance = people[region] ** 2 * design_covariance(women, states, STATES)
            change_se = np.sqrt([1, -1] @ covariance @ [1, -1])
            np.testing.assert_allclose(table.loc[region, "se"], np.sqrt(np.diag(covariance)), rtol=0.04)
            assert table.loc[region, "change_se"].iloc[1] == pytest.approx(change_se, rel=0.04)
    published, direct = (
        regions_of(results, model, indicator="rate", subgroup="sex=f") for model in ("published", "direct")
    )
    np.testing.assert_allclose(published["estimate"], direct["estimate"])


def test_regions_that_cut_across_strata_leave_the_whole_its_error():
    survey = labour(areas=9, psus=120, months=2)
    settings = survey.settings(subgroups=None, population=None, benchmark=BY_REGION)
    del settings["microdata"]["stratum"]
    table = run(survey.tables, **settings).aggregates.query("level == 'all'").set_index("model")
    for column in ("estimate", "se", "change_se"):
        np.testing.assert_allclose(table.loc["published", column], table.loc["direct", column], rtol=0.04)


def test_figures_without_records_keep_their_errors_and_the_overlap_that_is_given():
    survey = labour(areas=9, psus=240, months=4)
    direct = run(survey.tables, **survey.settings(indicator=INDICATORS[:1], subgroups=None, model=[]))
    figures = direct.estimates[["area", "period", "estimate", "se"]].merge(
        survey.cells[["area", "region"]].drop_duplicates()
    )
    results = run(
        {"figures": figures},
        kind="total",
        groups=["region"],
        direct={"file": "figures"} | {name: name for name in ("area", "period", "estimate", "se")},
        model=[{"name": "m", "method": "rao_yu", "lag_correlations": [0.6, 0.3]}],
        benchmark=BY_REGION,
    )
    variance = (figures["se"] ** 2).groupby([figures["region"], figures["period"]]).sum()
    earlier, table = variance.groupby("region").shift(), regions_of(results, "published")
    np.testing.assert_allclose(table["se"], np.sqrt(variance), rtol=0.04)
    expected = np.sqrt(variance + earlier - 2 * 0.6 * np.sqrt(variance * earlier))
    np.testing.assert_allclose(table["change_se"], expected, rtol=0.04)


@pytest.mark.slow
def test_the_monthly_guides_count_has_the_error_that_r_gives():
    guide = re.search(r"```toml\n(.*?)```", (ROOT / "docs/monthly-table.md").read_text("utf-8"), re.S)[1]
    analysis = sae_core.Analysis.from_dict(tomllib.loads(guide), ROOT / "assets/examples/office")
    table = sae_core.run(analysis).aggregates.query("model == 'published' and level == 'all'")
    se = table.query("indicator == 'Employed' and subgroup == 'all'")["se"].iloc[-1]
    assert se == pytest.approx(9078, rel=0.01)  # R survey's svymean by region, times the population


@pytest.mark.parametrize(
    "benchmark, message",
    [({"by": ["sexe"]}, "not among the 'subgroups'.*sex"), ({"by": "sex", "estimate": 5}, "survey's own")],
)
def test_subgroups_that_cannot_be_benchmarked_are_refused(benchmark, message):
    with pytest.raises(InputError, match=message):
        sae_core.Analysis.from_dict(labour(areas=9).settings(benchmark=benchmark))


@pytest.mark.slow
def test_benchmarked_figures_hold_the_truth_over_time():
    kinds = ["The survey, by region"]
    scores = pd.concat(benchmarks.one_survey("One series, 36 months", kinds, s, 12, 150) for s in range(6))
    # The regions stand in for the whole, which has too few intervals by itself.
    held = benchmarks.coverage(scores.replace({"Of": {"The whole": "Regions"}}))
    assert held.shape == (2, 5) and held.stack().between(92, 98.5).all(), held


@pytest.mark.slow
def test_an_official_figure_leaves_its_adjusted_figure_only_the_seasons_error():
    survey = labour(areas=9, psus=120, months=36)
    official = survey.truth.groupby(["region", "month"], as_index=False)[STATES].sum()
    spec = benchmarks.BENCHMARKS["Official, by region"] | {"estimate": "unemployed"}
    settings = survey.settings(indicator=INDICATORS[:1], subgroups=None, benchmark=spec)
    results = run(survey.tables | {"official": official}, **settings)
    modelled, published = (regions_of(results, model) for model in ("m", "published"))
    assert not published["se"].any() and (published["adjusted_se"] > 0).all()
    assert published["adjusted_se"].mean() < 0.8 * modelled["adjusted_se"].mean()
