import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sae_core
from tests.support import area_figures, assert_covers, estimates, fit, inner, most_covered, notes, real, run
from tests.validation import california
from tests.validation.field import Trial, survey


def picked(results, model="auto"):
    return inner(results).fits[model].picked


def steady_cv(table):
    return table.assign(se=table["estimate"] / 10)


def test_the_uk_panel_is_whole_and_inside_the_official_intervals():
    panel = real("uk_districts", "panel.csv")
    roles = {"area": "area_code", "period": "year", "estimate": "unemp_rate", "se": "unemp_rate_se"}
    models = [{"name": "auto", "method": "auto"}]
    results = run(
        None,
        kind="percent",
        population="economically_active",
        direct={"file": str(panel), **roles},
        model=models,
    )
    given = pd.read_csv(panel, dtype={"year": str}).drop(columns="flag")
    both = given.join(estimates(results, "auto"), ["area_code", "year"])
    assert both["estimate"].count() == 1900
    assert (both["flag"].str.contains("without.*claimant_rate") == both["claimant_rate"].isna()).all()
    both = both.dropna(subset="ons_model_lo95")
    inside = both["estimate"].between(both["ons_model_lo95"], both["ons_model_hi95"])
    assert inside.groupby(both["year"]).mean().min() >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize("design", california.DESIGNS)
@pytest.mark.parametrize("target", california.TARGETS)
def test_a_real_population_is_covered(design, target):
    scores = california.study(design, target, 8, ["auto"], ranked=False).set_index("model")
    assert scores.loc["auto", "coverage"] >= 90 and scores.loc["auto", "error_to_direct"] < 0.5
    assert scores.loc["auto", "coverage"] <= 100 * most_covered(8 * 57)  # samples × counties


def test_gaps_get_the_reduced_model_and_named_methods_give_the_reason():
    table = area_figures(areas=60).assign(kind=lambda t: np.where(t["x"] > 5, "town", "country"))
    table.loc[0, "x"] = np.nan
    table.loc[1, ["estimate", "kind"]] = np.nan, "island"
    options = {"covariates": ["x", "kind"], "sample_size": "n"}
    whole = fit("binomial_hb", table, fill_gaps=True, **options)[1]
    for row, kept, left_out in ((0, "kind", "x"), (1, "x", "kind")):
        reduced = fit("binomial_hb", table, covariates=kept, sample_size="n")[1]
        assert whole[["estimate", "se"]].iloc[row].tolist() == reduced[["estimate", "se"]].iloc[row].tolist()
        assert whole["flag"].iloc[row] == f"Estimated without '{left_out}'"
    for method in ("binomial_hb", "fay_herriot"):
        named = fit(method, table, **options)[1]
        assert named["estimate"].isna().tolist() == [True, True] + [False] * 58
        assert named["flag"].iloc[0] == "'x' is missing" and "'island'" in named["flag"].iloc[1]


@pytest.mark.parametrize(
    ("kind", "change", "settings", "likelihood"),
    [
        ("percent", lambda t: t, {}, "binomial"),
        ("mean", lambda t: t, {}, "normal"),
        ("mean", steady_cv, {}, "gamma"),
        ("mean", lambda t: t.assign(estimate=t["estimate"] - 11, truth=t["truth"] - 11), {}, "normal"),
        ("mean", lambda t: steady_cv(t).assign(estimate=t["estimate"].mask(t.index == 3, 0)), {}, "poisson"),
        ("total", lambda t: t, {}, "poisson"),
        ("total", lambda t: t.assign(people=1000), {"population": "people"}, "binomial"),
        ("total", lambda t: steady_cv(t).assign(people=5), {"population": "people"}, "gamma"),
    ],
)
def test_each_kind_of_figure_gets_a_model_that_can_be_made_explicit(kind, change, settings, likelihood):
    table = change(area_figures(areas=150))
    truth = table.pop("truth")
    results, found = fit("auto", table, kind, **settings)
    explicit = dict(picked(results).settings)
    assert explicit.get("likelihood") == likelihood and "x" in explicit["covariates"][0]
    assert picked(results).explanation.count(". ") == 1 and picked(results).explanation in notes(results)
    again = fit(explicit.pop("method"), table, kind, **settings, **explicit)[1]
    np.testing.assert_array_equal(again[["estimate", "se"]], found[["estimate", "se"]])
    errors = [np.mean((values.to_numpy() - truth) ** 2) for values in (found["estimate"], table["estimate"])]
    assert errors[0] < 0.8 * errors[1]
    assert_covers(truth.between(*found[["lower", "upper"]].to_numpy().T), 0.88)


def test_the_search_passes_over_the_design_and_noise_and_takes_counts_per_head():
    rng = np.random.default_rng(2)
    own = survey(Trial(psus=2500, size_sd=1), rng)
    areas = own.tables["areas"]
    register = areas.assign(claimants=areas["people"] * np.exp(0.3 * areas.pop("x")) / 20)
    register[[f"noise {letter}" for letter in "abcdefgh"]] = rng.normal(size=(100, 8))
    # In this design the weight tells the area's rate exactly.
    persons = own.tables["survey"].assign(weight=lambda t: t["area"].map(own.truth))
    results = run(
        {"areas": register, "survey": persons}, **own.settings, model=[{"name": "auto", "method": "auto"}]
    )
    assert [text.strip(")").split("(")[-1] for text in picked(results).settings["covariates"]] == [
        "claimants"
    ]
    assert "'claimants' grows with the population" in notes(results)


def test_totals_with_no_population_count_the_missed_areas_as_zeros():
    own = survey(Trial("total", psus=260, size_sd=1.1), np.random.default_rng(1))
    settings = {key: value for key, value in own.settings.items() if key != "population"}
    results = run(own.tables, **settings, model=[{"name": "auto", "method": "auto"}])
    sums = results.estimates.groupby("model")["estimate"].agg(["sum", "count"])
    assert sums.loc["direct", "count"] < 85 and sums.loc["auto", "count"] == 100
    assert sums.loc["auto", "sum"] == pytest.approx(sums.loc["direct", "sum"], rel=0.05)


def test_a_population_of_other_people_is_scaled_with_a_warning():
    own = survey(Trial("total"), np.random.default_rng(1))
    halved = own.tables | {"areas": own.tables["areas"].assign(people=lambda t: t["people"] / 2)}
    results = run(halved, **own.settings, model=[{"name": "auto", "method": "auto"}])
    sums = results.estimates.groupby("model")["estimate"].sum()
    assert "2.00 times the population" in notes(results, "warning")
    assert sums["auto"] == pytest.approx(sums["direct"], rel=0.05)


def test_an_area_with_a_vast_sample_has_the_beta_posterior():
    table = area_figures().assign(n=200.0, estimate=lambda t: t["estimate"] ** 2 / 10)
    table.loc[0, "n"] = 50_000
    found = fit("binomial_hb", table, effective_sample_size="n")[1].iloc[0]
    cases = 500 * table["estimate"][0]
    beta = stats.beta(cases, 50_000 - cases, scale=100)
    assert found["se"] == pytest.approx(beta.std(), rel=0.01)
    assert found[["lower", "upper"]].tolist() == pytest.approx(beta.interval(0.95), abs=0.05 * beta.std())


def test_a_group_with_no_cases_gets_low_figures_with_real_intervals():
    table = area_figures().assign(n=25.0, kind=lambda t: np.where(t.index < 3, "island", "mainland"))
    table.loc[:2, "estimate"] = 0
    found = fit("binomial_hb", table, effective_sample_size="n", covariates="kind")[1].iloc[:3]
    # No cases in 75 persons: the rule of three puts the upper limit near 4%.
    assert found["estimate"].between(0.2, 2.5).all() and found["upper"].between(2, 8).all()


def test_a_survey_with_no_cases_is_refused_in_words():
    with pytest.raises(sae_core.InputError, match="Nobody or everybody"):
        fit("auto", area_figures().assign(estimate=0), effective_sample_size="n")


def test_errors_that_do_not_grow_with_the_mean_are_not_made_to():
    rng = np.random.default_rng(1)
    truth, size = rng.uniform(8, 50, 600), rng.integers(40, 100, 600)
    table = pd.DataFrame(
        {
            "area": range(100, 700),
            "n": size,
            "se": 15 / size**0.5,
            "estimate": rng.normal(truth, 15 / size**0.5),
        }
    )
    found = fit("auto", table, "mean", sample_size="n")[1]
    assert 0.9 < ((found["lower"] < truth) & (truth < found["upper"]))[truth < 18].mean() < 0.99


def test_a_gamma_model_of_very_noisy_means_is_not_too_high():
    estimate = np.random.default_rng(1).gamma(0.25, 40, 20)
    table = pd.DataFrame({"area": range(20), "estimate": estimate, "se": 2 * estimate})
    assert fit("mean_hb", table, "mean")[1]["estimate"].mean() == pytest.approx(estimate.mean(), rel=0.01)
