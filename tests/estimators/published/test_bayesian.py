"""The Bayesian checks, the stopping rule, and awkward panels."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sae_core
from sae_core import InputError
from sae_core.estimators.published.kernels import mcmc
from tests.simulated.designs import monthly_panel
from tests.support import area_figures, fit, notes, read, real, statistics
from tests.validation.cases import CASES

LAGS = [0.48, 0.31, 0.21, 0.16, 0.11]


def panel(areas=30, months=5):
    draw = monthly_panel(3, areas, months).draw(np.random.default_rng(3))
    table = draw.tables["survey.csv"].merge(draw.tables["benefits.csv"]).assign(truth=draw.truth["truth"])
    return table.rename(columns={"code": "area", "unemployment_rate": "estimate"})


def over_time(method, table, **settings):
    return fit(method, table, period="month", covariates=["benefit_rate"], **settings)


@pytest.mark.parametrize(("factor", "low", "high"), [(1, 0.1, 0.9), (3, 0.999, 1)])
def test_predictive_p_is_extreme_only_if_the_errors_are_misstated(factor, low, high):
    table = panel()
    results, _ = over_time("time_series_hb", table.assign(se=factor * table["se"]), lag_correlations=LAGS)
    assert low <= statistics(results, "time_series_hb")["predictive_p"] <= high


def test_the_largest_residual_shows_an_outlier():
    table = panel(40, 6).assign(
        se=1.0, estimate=lambda t: t["truth"] + np.random.default_rng(1).normal(size=len(t))
    )
    table.loc[7, "estimate"] += 9
    results, _ = over_time("multilevel_hb", table, error_variances="equal")
    assert statistics(results, "multilevel_hb")["outlier_p"] < 0.01


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("fay_herriot_hb", {}),
        ("time_series_hb", {"link": "identity", "covariance": "direct", "period": "month"}),
    ],
)
def test_cpo_agrees_with_refits(method, settings):
    table = panel(25, 4) if settings else area_figures(areas=40)
    whole = fit(method, table, **settings)[1]
    for row in (3, 14, 22):
        again = fit(method, table.assign(estimate=table["estimate"].mask(table.index == row)), **settings)[
            1
        ].iloc[row]
        density = norm.logpdf(
            table["estimate"][row], again["estimate"], np.hypot(again["se"], table["se"][row])
        )
        assert whole["log_cpo"].iloc[row] == pytest.approx(density, abs=0.1)


def test_measures_have_their_closed_forms():
    table = area_figures(areas=60)
    results, found = fit("fay_herriot_hb", table, covariates=["x"])
    gap, psi = (table["estimate"].to_numpy() - found["estimate"].to_numpy()) ** 2, table["se"].to_numpy() ** 2
    spread, measures = found["se"].to_numpy() ** 2, statistics(results, "fay_herriot_hb")
    deviance = np.sum(np.log(2 * np.pi * psi) + (gap + spread) / psi)
    assert measures["deviance"] == pytest.approx(deviance, abs=1.5)
    assert measures["dic"] == pytest.approx(deviance + np.sum(spread / psi), abs=3)
    assert measures["divergence"] == pytest.approx(np.mean(gap + spread + psi), rel=0.02)


def test_the_cap_gives_a_warning(monkeypatch):
    monkeypatch.setattr(mcmc, "MOST_DRAWS", 40)
    monkeypatch.setattr(mcmc, "_FIRST_CHECK", 40)
    assert "stopped without converging" in notes(over_time("time_series_hb", panel())[0], "warning")


def test_a_gamma_prior_shows_as_influential_for_proportions():
    table = area_figures().assign(estimate=lambda t: t["estimate"] / 100, se=lambda t: t["se"] / 100)
    found = statistics(
        fit("fay_herriot_hb", table, "proportion", covariates="x", checks={"priors": True})[0],
        "fay_herriot_hb",
    )
    assert (
        found["prior_mean_shift:Flat on the variance"]
        < 0.1
        < found.filter(like="prior_mean_shift:Gamma").item()
    )


@pytest.mark.parametrize("method", ["time_series_hb", "rao_yu"])
def test_a_skipped_month_is_a_gap(method):
    table = panel(150, 5)
    gap = table["month"] == "2025-03"
    blank = over_time(method, table.assign(estimate=table["estimate"].mask(gap)), lag_correlations=LAGS)[1]
    skipped = over_time(method, table[~gap], lag_correlations=LAGS)[1]
    assert ((skipped["estimate"] - blank["estimate"]) / blank["se"]).abs().max() < 0.2


@pytest.mark.parametrize("case", ["AR(1) panel", "random-walk panel"])
def test_changes_have_honest_errors(case):
    made = CASES[case](400)
    draw = made.population.draw(np.random.default_rng(1))
    found = sae_core.run(made.analysis, tables=draw.tables).estimates.query("model != 'direct'").reset_index()
    error = (found["change"] - draw.truth.groupby("area")["truth"].diff()) / found["change_se"]
    assert 0.8 < error.std() < 1.2


@pytest.mark.parametrize(
    ("process", "areas", "periods", "limit"),
    [
        ("ar1", 140, 120, "2,000,000"),
        ("random_walk", 700, 120, "10,000,000"),
        ("random_walk", 40, 241, "2,000,000"),
    ],
)
def test_a_lasting_walk_has_a_wider_size_limit(process, areas, periods, limit):
    months = pd.DataFrame({"month": pd.period_range("2000-01", periods=periods, freq="M").astype(str)})
    table = area_figures(areas=areas).merge(months, how="cross")
    with pytest.raises(InputError, match=f"to {limit} for areas"):
        fit("time_series_hb", table, period="month", process=process)


def test_impossible_lag_correlations_are_refused():
    with pytest.raises(InputError, match="cannot all hold together"):
        over_time("rao_yu", panel(), lag_correlations=[0.9])


def test_the_uk_panel_converges():
    table = read(real("uk_districts", "panel.csv"))
    roles = {
        "area": "area_code",
        "period": "year",
        "estimate": "unemp_rate",
        "moe": "unemp_rate_ci95",
        "moe_level": 0.95,
    }
    found = statistics(
        fit("time_series_hb", table, covariates="log(claimant_rate)", **roles)[0], "time_series_hb"
    )
    assert found["min_ess"] >= 1000 and found["max_rhat"] <= 1.01 and found["mean_cv_reduction"] > 30
