"""Annual official figures as the benchmark of quarters, against Denton's problem solved by SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import sae_core
from sae_core import InputError
from sae_core.publish.publishing import publish
from tests.data.joins.loading import persons
from tests.support import notes, read, run, whole

QUARTERS = pd.period_range("2021Q1", periods=14, freq="Q").astype(str).tolist()
OFFICIAL = pd.DataFrame({"year": [2021, 2022, 2023, 2024], "rate": [8.0, 9.5, 8.5, 20.0]})
ANNUAL = {"file": "official", "period": "year", "estimate": "rate"}


def survey(periods=QUARTERS):
    rng, rows = np.random.default_rng(2), pd.MultiIndex.from_product([list("ABCDEF"), QUARTERS])
    rates = 8 + rng.normal(0, 0.5, len(rows)) + np.tile(np.sin(np.arange(14)), 6)
    table = pd.DataFrame({"estimate": rates, "se": 0.5, "pop": 1000}, rows)
    return table.reset_index(names=["area", "period"]).query("period in @periods")


def benchmarked(table, official=OFFICIAL, benchmark=ANNUAL, **more):
    return run(
        {"survey": table, "official": official},
        kind="percent",
        population="pop",
        direct={"file": "survey", "area": "area", "period": "period", "estimate": "estimate", "se": "se"},
        model=[{"name": "m", "method": "fay_herriot"}],
        benchmark=benchmark,
        **more,
    )


def nation(results, model):
    return results.aggregates.query("model == @model and level == 'all'")


def denton(modelled, official):
    def gaps(factors):
        return (factors * modelled)[: 4 * len(official)].reshape(-1, 4).mean(1) - official

    start, averages = np.ones(len(modelled)), {"type": "eq", "fun": gaps}
    return modelled * minimize(lambda f: np.sum(np.diff(f) ** 2), start, constraints=averages, tol=1e-15).x


@pytest.mark.slow
def test_the_years_are_met_smoothly_and_the_quarters_keep_the_error_that_is_left():
    results = benchmarked(survey())
    modelled, published = nation(results, "m"), nation(results, "published")
    figures, official = modelled["estimate"].to_numpy(), OFFICIAL["rate"].to_numpy()[:3]
    np.testing.assert_allclose(published["estimate"], denton(figures, official), rtol=1e-5)
    assert "only a part of 2024" in notes(results, "warning")
    # The periods are fitted apart, so each one's error moves the solution by itself.
    moves = [
        denton(figures + error, official) - denton(figures, official) for error in np.diag(modelled["se"])
    ]
    np.testing.assert_allclose(published["se"], np.linalg.norm(moves, axis=0), rtol=0.04)
    np.testing.assert_allclose(published["change_se"][1:], np.linalg.norm(np.diff(moves), axis=0), rtol=0.04)


@pytest.mark.slow
def test_a_table_by_region_meets_the_years_and_adds_up():
    people = persons(QUARTERS[:5]).assign(region=lambda t: np.where(t["area"] < "D", "N", "S"))
    official = pd.DataFrame({"region": ["N", "S"], "year": 2021, "rate": [14.0, 17.0]})
    status = {
        "outcome": {"column": "status", "values": [2]},
        "denominator": {"column": "status", "values": [1, 2]},
    }
    employed = {"name": "employed", "kind": "total", "outcome": {"column": "status", "values": [1]}}
    results = run(
        {"p": people, "official": official},
        groups=["region"],
        indicator=[{"name": "rate", "kind": "percent"}, {"name": "unemployed", "kind": "total"}, employed],
        microdata={"file": "p", "area": "area", "period": "quarter", "weight": "w", "psu": "psu"} | status,
        model=[{"name": "m", "method": "auto"}],
        benchmark=ANNUAL | {"group": "region", "area": "region", "estimate": {"rate": "rate"}},
    )
    regions = results.aggregates.query("model == 'published' and level == 'region'")
    wide = regions.pivot(index=["name", "period"], columns="indicator", values="estimate")
    np.testing.assert_allclose(wide["rate"], wide.eval("100 * unemployed / (unemployed + employed)"))
    by_year = wide["rate"].to_numpy().reshape(2, 5)[:, :4].mean(1)
    np.testing.assert_allclose(by_year, official["rate"])
    assert (regions["se"] > 0).all()


@pytest.mark.slow
def test_a_new_year_revises_its_quarters_and_the_release_does_not_claim_the_frozen_ones(tmp_path):
    sae_core.save(benchmarked(survey(QUARTERS[:7]), OFFICIAL[:1]), tmp_path, release=True)
    first = read(tmp_path / "release" / "aggregates.csv").sort_values("period")["estimate"]
    after = {"after": str(tmp_path / "vintage.zip"), "revise": 3}
    series = publish(whole(benchmarked(survey(QUARTERS[:8]), OFFICIAL[:2], publish=after))).release.series[0]
    np.testing.assert_allclose(series.aggregates["estimate"][:4], first[:4])
    assert series.aggregates["estimate"][4:].mean() == pytest.approx(9.5)
    said = {statement.kind for statement in series.statements}
    assert "past_years_not_met" in said and "benchmark_met" not in said


@pytest.mark.slow
def test_a_period_in_two_columns():
    official = pd.DataFrame({"year": 2021, "quarter": [1, 2], "rate": [8.5, 9.0]})
    results = benchmarked(survey(QUARTERS[:2]), official, ANNUAL | {"period": ["year", "quarter"]})
    np.testing.assert_allclose(nation(results, "published")["estimate"], official["rate"])


@pytest.mark.parametrize(
    ("official", "message"),
    [
        (OFFICIAL.assign(year=["2020/21", "2021/22", "2022/23", "2023/24"]), "where a fiscal year starts"),
        (OFFICIAL[1:], "covers none of the periods"),
        (OFFICIAL.assign(rate=4 * OFFICIAL["rate"]), "a sum over the periods"),
    ],
)
def test_figures_that_cannot_be_the_years_averages_are_refused(official, message):
    with pytest.raises(InputError, match=message):
        benchmarked(survey(QUARTERS[:5]), official)
