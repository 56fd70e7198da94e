import numpy as np
import pandas as pd
import pytest

from tests.labour import labour
from tests.support import area_figures, estimates, fit, notes, run, statistics
from tests.validation.field import Trial, survey


def test_a_direct_estimate_needs_a_sample_as_well_as_a_small_cv():
    table = area_figures(areas=8).assign(
        estimate=np.arange(46, 54), se=7.5, n=[29, 30, 49, 50, 50, 50, 50, 50]
    )
    direct = estimates(fit("fay_herriot", table, sample_size="n")[0], "direct")
    assert direct["reliability"].tolist()[:4] == ["unreliable", *["use with caution"] * 2, "reliable"]
    assert direct["flag"].tolist()[:4] == ["Too small a sample", "Small sample", "Small sample", ""]


def test_many_persons_in_two_psus_are_not_enough():
    persons = pd.DataFrame({"area": "a", "psu": np.arange(400) % 2, "y": 10 + np.sin(np.arange(400))})
    results = run(
        {"p": persons}, kind="mean", microdata={"file": "p", "area": "area", "outcome": "y", "psu": "psu"}
    )
    assert results.estimates.eval("cv < 1 and reliability == 'unreliable'").all()


def test_repeating_the_mean_is_not_publishable_but_a_good_covariate_is():
    table = area_figures(areas=200, area_sd=0.7)
    table.loc[:9, "se"] = 15
    results, alone = fit("fay_herriot", table)
    variance = results.parameters.set_index("parameter")["estimate"]["area_variance"]
    np.testing.assert_allclose(alone["own_share"], variance / (variance + table["se"] ** 2))
    assert (alone["cv"] < 33).all() and (alone["reliability"] == "unreliable").tolist() == [True] * 10 + [
        False
    ] * 190
    assert "four fifths the overall mean for 10 areas" in notes(results, "warning")
    assert statistics(fit("fay_herriot", table, covariates="x")[0], "fay_herriot")["areas_publishable"] == 200


@pytest.mark.parametrize("trial", [Trial(), Trial("total"), Trial(given="figures")], ids=str)
def test_a_benchmarked_model_shows_no_gap_though_many_estimates_are_0(trial):
    own = survey(trial, np.random.default_rng(1))
    models = [{"name": "m", "method": "auto"}, {"name": "b", "method": "benchmark", "model": "m"}]
    results = run(own.tables, **own.settings, model=models)
    both = pd.DataFrame({name: estimates(results, name)["estimate"] for name in ("b", "direct")}).dropna()
    both = both ** (0.5 if trial.kind == "total" else 1)
    assert (both["direct"] == 0).sum() > 10
    assert statistics(results, "b")["calibration:all:areas"] == pytest.approx(0, abs=1e-9)
    assert statistics(results, "b")["bias_slope"] == pytest.approx(
        np.polyfit(both["b"], both["direct"], 1)[0]
    )


def with_nothing_to_go_by(periods=1):
    """The first two areas have no sample, and the first and third no covariate. Areas differ little."""
    table = area_figures(areas=60, area_sd=0.5).drop(columns="truth")
    rng = np.random.default_rng(2)
    panel = [table.assign(period=2010 + year) for year in range(periods)]
    table = pd.concat(panel).eval("estimate = estimate + 10")
    table["estimate"] += rng.normal(0, table["se"]) * (periods > 1)
    table.loc[[0, 1], ["estimate", "se", "n"]] = np.nan
    table.loc[[0, 2], "x"] = np.nan
    return table.reset_index(drop=True)


def run_auto(table, *others, **settings):
    direct = {"file": "d", "area": "area", "period": "period", "estimate": "estimate", "se": "se"}
    models = [{"name": "m", "method": "auto", "covariates": ["x"]}, *others]
    table = table.assign(people=1e6)
    return run({"d": table}, kind="percent", direct=direct, population="people", model=models, **settings)


@pytest.mark.parametrize("periods", [1, 4, 8])
def test_a_figure_that_rests_on_nothing_of_its_own_is_not_publishable(periods):
    adjusted = {"name": "b", "method": "benchmark", "model": "m"}
    publish = {"model": "m", "suppress": "unreliable"}
    results = run_auto(with_nothing_to_go_by(periods), adjusted, benchmark={}, publish=publish)
    for model in ("m", "b", "published"):
        rows = estimates(results, model)
        nothing = rows.loc["00000"]
        assert (nothing["cv"] < 33).all() and (nothing["reliability"] == "unreliable").all()
        assert nothing["flag"].str.endswith("Only the overall mean").all() and nothing["suppressed"].all()
        assert not rows.drop("00000")["suppressed"].any()
    assert "only the overall mean for 1 area (00000)" in notes(results, "warning")


@pytest.mark.parametrize(
    "model",
    [{"method": "trend_season"}, {"method": "binomial_hb", "over_time": True, "fill_gaps": True}],
    ids=lambda model: model["method"],
)
def test_an_areas_past_is_its_own(model):
    table = with_nothing_to_go_by(8)
    table.loc[table.eval("area == '00002' and period == period.max()"), ["estimate", "se"]] = np.nan
    rows = estimates(run_auto(table, {"name": "t", "covariates": ["x"], **model}), "t")
    assert (rows.loc["00002"]["reliability"] != "unreliable").all()
    assert (rows.loc["00000"]["reliability"] == "unreliable").all()


def test_neighbours_count_but_an_island_has_none():
    table = with_nothing_to_go_by()
    table.loc[1, "x"] = np.nan
    links = pd.DataFrame({"area": table["area"][1:-1], "neighbour": table["area"].shift(-1)[1:-1]})
    results = run(
        {"d": table, "links": links},
        kind="percent",
        direct={"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
        neighbours="links",
        model=[
            {"name": "m", "method": "binomial_hb", "covariates": ["x"], "fill_gaps": True, "spatial": True}
        ],
    )
    assert estimates(results, "m")["flag"].str.contains("Only").tolist() == [True] + [False] * 59


def test_a_sample_that_says_little_does_not_make_up_for_a_missing_covariate():
    table = with_nothing_to_go_by()
    table.loc[2, "se"] = 15
    row = estimates(run_auto(table), "m").loc["00002"].iloc[0]
    assert row["own_share"] < 0.2 and row["cv"] < 33 and row["reliability"] == "unreliable"
    assert row["flag"].startswith("Estimated without") and row["flag"].endswith("Mostly the overall mean")


@pytest.mark.slow
def test_no_series_of_a_table_is_publishable_where_the_area_has_nothing():
    survey = labour(areas=60, psus=900, unsampled=2)
    cells = survey.cells.assign(x=survey.cells["x"].mask(survey.cells["area"] == "A000"))
    rows = run(survey.tables | {"cells": cells}, **survey.settings()).estimates.query("model == 'm'")
    nothing = rows.query("area == 'A000'")
    assert (nothing["reliability"] == "unreliable").all() and (nothing["cv"] < 16).any()
    assert nothing["flag"].str.contains("Only the overall mean").all()
    assert (rows.query("area == 'A001' and indicator == 'rate'")["reliability"] != "unreliable").any()


@pytest.mark.parametrize("kind", ["percent", "total"])
@pytest.mark.parametrize("method", ["fay_herriot", "fay_herriot_hb", "regression_eb", "mean_hb"])
def test_with_no_covariate_an_unsampled_area_is_not_publishable(method, kind):
    row = fit(method, with_nothing_to_go_by().drop(columns="period"), kind)[1].iloc[0]
    assert row["cv"] < 16 and row["reliability"] == "unreliable" and "overall mean" in row["flag"]
