import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tests.support import area_figures, estimates, fit, notes, parameters, real, run, statistics


@pytest.mark.parametrize("year", [2011, 2013, 2015])
def test_falls_inside_the_official_intervals(year):
    panel = real("uk_districts", "panel.csv")
    results = run(
        None,
        kind="percent",
        direct={
            "file": str(panel),
            "where": {"year": year},
            "area": "area_code",
            "estimate": "unemp_rate",
            "moe": "unemp_rate_ci95",
            "moe_level": 0.95,
        },
        smoothing={
            "method": "log_linear",
            "covariates": ["log(economically_active)", "log(claimant_rate)"],
            "apply": "missing",
        },
        model=[{"name": "fh", "method": "fay_herriot", "covariates": ["claimant_rate", "region"]}],
    )
    official = pd.read_csv(panel).query("year == @year").set_index("area_code")
    both = official.join(estimates(results, "fh")["estimate"]).dropna(subset=["estimate", "ons_model_lo95"])
    inside = both["estimate"].between(both["ons_model_lo95"], both["ons_model_hi95"]).mean()
    print(year, len(both), inside)
    assert len(both) > 300 and inside >= 0.93


def test_equal_variances_have_a_closed_form():
    table = area_figures().assign(se=0.8)
    results, found = fit("fay_herriot", table)
    variance = table["estimate"].var() - 0.64
    shrinkage, mean = variance / (variance + 0.64), table["estimate"].mean()
    assert parameters(results, "fay_herriot")["area_variance"] == pytest.approx(variance)
    np.testing.assert_allclose(found["estimate"], mean + shrinkage * (table["estimate"] - mean))
    np.testing.assert_allclose(found["se"] ** 2, 0.64 * shrinkage + 0.64 * (1 - shrinkage) * 5 / 30)


def test_adjusted_likelihood_replaces_a_zero():
    table = area_figures(areas=21).assign(se=5.0)
    results, _ = fit("fay_herriot", table)
    squares = 20 * table["estimate"].var()
    best = optimize.minimize_scalar(
        lambda a: -np.log(a) + 10 * np.log(a + 25) + squares / (2 * (a + 25)), bounds=(0, 50)
    )
    assert parameters(results, "fay_herriot")["area_variance"] == pytest.approx(best.x, rel=1e-4)
    assert "estimated the area variance as 0" in notes(results, "warning")


def test_aic_is_that_of_the_normal_likelihood():
    table = area_figures()
    results, _ = fit("fay_herriot", table, covariates=["x"])

    def deviance(p):
        return (
            -2
            * stats.norm.logpdf(
                table["estimate"], p[0] + p[1] * table["x"], np.hypot(p[2], table["se"])
            ).sum()
        )

    least = optimize.minimize(deviance, [6, 1, 1]).fun
    found = statistics(results, "fay_herriot")
    assert (found["aic"], found["bic"]) == pytest.approx((least + 6, least + 3 * np.log(30)))


def test_log_scale_has_the_lognormal_mean():
    table = area_figures()
    _, found = fit("fay_herriot", table, transform="log", covariates=["x"])
    logged = table.assign(estimate=np.log(table["estimate"]), se=table["se"] / table["estimate"])
    _, plain = fit("fay_herriot", logged, kind="mean", covariates=["x"])
    g1 = plain["shrinkage"] * logged["se"].to_numpy() ** 2
    np.testing.assert_allclose(found["estimate"], np.exp(plain["estimate"] + g1 / 2))
    np.testing.assert_allclose(found["upper"], np.exp(plain["upper"]))


@pytest.mark.parametrize("transform", ["log", "logit", "arcsine"])
def test_transformed_errors_match_the_true_ones(transform):
    table = area_figures(areas=3000)
    table["se"] = np.sqrt(table["truth"] * (100 - table["truth"]) / 2000)
    table["estimate"] = np.random.default_rng(2).binomial(2000, table["truth"] / 100) / 20
    table["se"] = np.sqrt(table["estimate"] * (100 - table["estimate"]) / 2000)
    _, found = fit("fay_herriot", table, transform=transform, covariates=["x"])
    errors = found["estimate"].to_numpy() - table["truth"]
    assert np.mean(errors**2) == pytest.approx(np.mean(found["se"] ** 2), rel=0.1)
    assert abs(errors.mean()) < 0.05


def test_bootstrap_agrees_with_the_formula():
    table = area_figures(areas=100)
    formula, bootstrap = (
        fit("fay_herriot", table, covariates=["x"], mse=mse)[1]["se"] for mse in ("analytic", "bootstrap")
    )
    assert (bootstrap != formula).all() and (bootstrap / formula).mean() == pytest.approx(1, abs=0.04)


def test_bayes_interval_matches_draws_from_the_posterior():
    table = area_figures(areas=10).assign(se=2.0)
    _, found = fit("fay_herriot_hb", table)
    rng, y = np.random.default_rng(0), table["estimate"].to_numpy()
    sd = np.linspace(0.001, 30, 30000)
    density = (sd**2 + 4) ** -4.5 * np.exp(-9 * y.var(ddof=1) / (2 * (sd**2 + 4)))
    variance = rng.choice(sd, 1_000_000, p=density / density.sum()) ** 2
    shrinkage = variance / (variance + 4)
    mean = rng.normal(y.mean(), np.sqrt((variance + 4) / 10))
    draws = rng.normal(mean + shrinkage * (y[0] - mean), np.sqrt(4 * shrinkage))
    assert found[["lower", "upper"]].iloc[0].tolist() == pytest.approx(
        np.quantile(draws, [0.025, 0.975]), abs=0.02
    )


@pytest.mark.slow
def test_kubackis_prior_halves_the_variance_of_the_mean():
    table = area_figures(areas=2000).assign(se=0.5)
    errors = [
        fit("fay_herriot_hb", table, coefficient_prior=prior)[0].parameters["se"][0]
        for prior in ("flat", "kubacki")
    ]
    assert errors[1] ** 2 / errors[0] ** 2 == pytest.approx(0.5, abs=0.01)


def test_a_panel_is_fitted_period_by_period():
    first, second = area_figures(1).assign(year=2020), area_figures(2).assign(year=2021)
    _, panel = fit("fay_herriot", pd.concat([second, first]), period="year", covariates=["x"])
    _, alone = fit("fay_herriot", first, covariates=["x"])
    np.testing.assert_allclose(panel.xs("2020", level="period")["se"], alone["se"])
