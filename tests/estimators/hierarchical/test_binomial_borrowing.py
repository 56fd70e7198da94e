"""Borrowing from neighbours and over time. `python -m tests.validation borrowing` is the whole study."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import sae_core
from sae_core.checks.refits.resampling import refit
from sae_core.data.areas.per_head import with_lags_per_head
from sae_core.estimators.hierarchical.area import model as generalised
from sae_core.estimators.hierarchical.area.icar import Field, graph_of
from sae_core.estimators.posterior.draws import joint_draws
from tests.support import area_figures, estimates, fit, inner, notes, real, run
from tests.validation import borrowing
from tests.validation.borrowing import NEIGHBOURS, TIME, fitted, options, simulate
from tests.validation.field import Trial, survey

BOTH = replace(TIME, side=5, periods=3, spatial=0.3, overlap=0.5)
AUTO = {"name": "m", "method": "auto", "covariates": ["x"]}


def sample(world, seed=1):
    return simulate(world, np.random.default_rng(seed))


def test_the_strips_give_the_dense_scaled_icar():
    rng = np.random.default_rng(1)
    weights = np.triu(borrowing.adjacency(11) * rng.uniform(0.5, 2, (125, 125)))
    links, precision = weights + weights.T, rng.exponential(size=125) * (np.arange(125) < 100)
    prior = borrowing.scaled_icar(links)
    spread = np.eye(125) + prior * precision
    expected, matrix = np.linalg.solve(spread, prior), sparse.csr_array(links)
    field = Field(graph_of(matrix), precision)
    assert len(field.graph.strips) > 3
    np.testing.assert_allclose(field.solve(np.eye(125)), expected, atol=1e-5)
    np.testing.assert_allclose(field.variances(), np.diag(expected), atol=1e-5)
    assert field.log_determinant - field.graph.alone == pytest.approx(np.linalg.slogdet(spread)[1], abs=1e-4)
    assert np.abs(np.cov(field.draw(20_000, rng)) - expected).max() < 0.06


@pytest.mark.parametrize("name", ["neighbours", "time", "both, 60% overlap"])
def test_it_agrees_with_a_dense_posterior(name):
    gaps = borrowing.against_dense(borrowing.SMALL[name], draws=1024)
    assert gaps["estimate"] < 0.15 and gaps.drop("estimate").max() < 0.08, gaps


@pytest.mark.parametrize("name", ["neighbours", "both, 60% overlap"])
def test_intervals_hold_and_the_error_falls(name):
    found = borrowing.score(borrowing.WORLDS[name], runs=4)
    assert found.filter(like="coverage").between(92, 98).all() and found["error"] < 90, found


def test_overlapping_small_samples_do_not_raise_the_level():
    world = replace(TIME, overlap=0.6, persons=25)
    table, pairs = sample(world)
    found = estimates(fitted(table, pairs, {"m": options(world)}), "m")["estimate"].to_numpy()
    assert found @ table["n"] == pytest.approx(table["rate"] @ table["n"], rel=0.005)


def test_draws_have_the_covariance_over_time_with_gaps_and_small_populations():
    table, pairs = sample(BOTH)
    table = table.assign(people=3 * table["n"])
    table.loc[[0, 1, 2, 4], "x"] = np.nan
    table.loc[[7, 9, 10, 11], "rate"] = np.nan
    results = fitted(table, pairs, {"m": options(BOTH) | {"fill_gaps": True}}, population="people")
    found, drawn = estimates(results, "m"), joint_draws(inner(results).fits["m"], (29, 3), 1, 4000, [0, 1, 2])
    assert found["estimate"].count() == 87
    assert (found["flag"] == "Estimated without 'x'").tolist() == table["x"].isna().tolist()
    assert np.abs((drawn.mean(0).ravel() - found["estimate"]) / found["se"]).max() < 0.08
    np.testing.assert_allclose(drawn.std(0).ravel(), found["se"], rtol=0.1)
    ratio = np.diff(drawn).std(0) / found["change_se"].dropna().to_numpy().reshape(29, 2)
    np.testing.assert_allclose(np.delete(ratio, 1, 0), 1, rtol=0.1)
    assert (ratio[1] > 1).all()  # its periods come from two models, which share only part of their draws
    assert "There is no neighbour to borrow from for 1 area (A0028)" in notes(results)


def test_draws_of_neighbours_move_together():
    table, pairs = sample(replace(NEIGHBOURS, spatial=0.6, lasting=0))
    table.loc[:47, "rate"] = np.nan
    results = fitted(table, pairs, {"m": {"spatial": True}})
    correlation = np.corrcoef(joint_draws(inner(results).fits["m"], (148, 1), 1, 2000, [0])[..., 0].T)
    assert correlation[0, 1] > 0.4 > 0.2 > correlation[0, 11]


def test_a_change_from_an_exact_figure_has_the_error_of_the_other():
    table, _ = sample(BOTH)
    table["se"] = np.sqrt(8 * 92 / table["n"]).mask(table.index == 0, 0)
    direct = {"file": "survey", "area": "area", "period": "year", "estimate": "rate", "se": "se"}
    table["se"] = table["se"].astype(object).mask(table.index == 0, "*****")
    found = estimates(fitted(table, None, {"m": options(BOTH) | {"spatial": False}}, direct=direct), "m")
    assert found[["estimate", "se"]].iloc[0].tolist() == pytest.approx([table["rate"][0], 0])
    assert found["change_se"].iloc[1] == pytest.approx(found["se"].iloc[1])


def test_a_period_with_no_survey_is_left_blank_with_a_warning():
    table, pairs = sample(BOTH)
    table["rate"] = table["rate"].mask(table["year"] == 2022)
    results = fitted(table, pairs, {"m": options(BOTH) | {"fill_gaps": True}})
    assert estimates(results, "m")["estimate"].isna().tolist() == table["rate"].isna().tolist()
    assert "2022: There are no estimates" in notes(results, "warning")


@pytest.mark.parametrize(
    ("option", "words"), [("spatial", "needs boundaries"), ("over_time", "period column")]
)
def test_an_option_that_the_data_cannot_support_is_refused(option, words):
    with pytest.raises(sae_core.InputError, match=words):
        fit("binomial_hb", area_figures(), sample_size="n", **{option: True})


def test_a_map_with_a_vast_hub_is_refused():
    hub = sparse.csr_array((np.ones(999), (np.zeros(999, int), np.arange(1, 1000))), (1000, 1000))
    with pytest.raises(sae_core.InputError, match="nearest neighbours"):
        graph_of(hub)


def test_auto_falls_back_with_a_note_if_borrowing_does_not_converge(monkeypatch):
    def fail(*given):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(generalised, "integrate_linked", fail)
    results = fitted(*sample(NEIGHBOURS), {"m": AUTO})
    assert not inner(results).fits["m"].picked.settings["spatial"] and "did not converge" in notes(results)


def test_totals_take_the_lag_correlations_of_their_rates():
    own = survey(Trial("total", periods=3), np.random.default_rng(1))
    totals, rates = (inner(run(own.tables, **own.settings | {"kind": k})).data for k in ("total", "percent"))
    assert totals.lag_correlations[0] > rates.lag_correlations[0] + 0.1
    assert with_lags_per_head(totals).lag_correlations == pytest.approx(rates.lag_correlations)


@pytest.mark.parametrize(
    ("models", "is_ranked"),
    [
        ({"m": {"over_time": True}}, False),
        ({"m": {"over_time": True}, "unused": {"lag_correlations": [0.5]}}, False),
        ({"m": {"over_time": True, "lag_correlations": [0.5]}}, True),
    ],
)
def test_it_is_ranked_over_time_only_if_the_overlap_is_known(models, is_ranked):
    results = fitted(sample(BOTH)[0], None, models, checks={"split": True})
    assert ("m" in set(results.diagnostics.query("statistic == 'split_rank'")["model"])) == is_ranked
    assert ("It is not ranked" in notes(results, "warning")) != is_ranked
    assert ("go unused" in notes(results, "warning")) == ("unused" in models)


@pytest.mark.parametrize("model", [{}, {"spatial": True}, {"method": "mean_hb", "likelihood": "poisson"}])
def test_a_rough_refit_is_close_to_the_full_fit(model):
    table, pairs = sample(NEIGHBOURS)
    direct = {"file": "survey", "area": "area", "estimate": "rate", "se": "se", "sample_size": "n"}
    table["se"] = np.sqrt(table["rate"] * (100 - table["rate"]) / table["n"]).replace(0, np.nan)
    series = inner(fitted(table, pairs, {"m": model}, direct=direct))
    full, rough = series.fits["m"], refit(series.analysis, series.data, ["m"])["m"]
    assert np.abs((rough.estimate - full.estimate) / full.se).max() < 0.2
    assert rough.se.mean() == pytest.approx(full.se.mean(), rel=0.05)


def test_every_us_county_gets_a_figure_with_its_neighbours():
    folder = real("us_counties")
    roles = {"area": "county_fips", "estimate": "unemp_rate", "se": "unemp_rate_se"}
    results = run(
        None,
        kind="percent",
        population="pop16",
        direct={"file": str(folder / "five_year.csv"), **roles},
        boundaries={"file": str(folder / "boundaries.geojson.gz"), "area": "county_fips"},
        model=[{"name": "m", "method": "auto"}],
    )
    assert inner(results).fits["m"].picked.settings["spatial"]
    assert estimates(results, "m")[["estimate", "se"]].count().tolist() == [3142, 3142]
