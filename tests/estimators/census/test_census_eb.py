import numpy as np
import pytest
from scipy.special import ndtr

import sae_core
from sae_core.data.survey.statistics import Statistic
from sae_core.estimators.census.census_eb.scales import Scale
from sae_core.estimators.posterior.draws import joint_draws
from tests.simulated.incomes import income_census
from tests.support import estimates, inner, notes, parameters, run
from tests.validation import poverty

WHOLE = income_census(np.random.default_rng(1), 20, 4000)
SURVEY = WHOLE.survey(np.random.default_rng(2), 40, 10)
FIGURES = ["estimate", "se", "lower", "upper"]


def mapped(survey=SURVEY, census=WHOLE.census, statistics=("head_count",), line=4000, **options):
    return poverty.mapped(survey, census, {"m": poverty.OWN | options}, line, statistics, psu="psu")


def test_intervals_hold_the_truth_with_village_effects():
    found = poverty.simulated("village effects", 12, only="census_eb")
    assert found.eval("92 <= coverage <= 98 and error < 0.6").all(), found.to_string()


def test_weights_remove_the_bias_of_informative_sampling():
    found = poverty.simulated("skewed errors, informative sampling", 5, ["mean"])["bias"].droplevel(1)
    assert abs(found["census_eb"]) < 4 and found["unweighted"] < -10


def test_pooling_the_census_gives_the_closed_form_of_each_household():
    results = mapped(covariates=["schooling", "urban"], shift=500, weighted=False)
    p = parameters(results, "m")

    def level(table):
        return p["intercept"] + p["schooling"] * table["schooling"] + p["urban"] * table["urban"]

    residual = (np.log(SURVEY["income"] + 500) - level(SURVEY)).groupby(SURVEY["area"], observed=False)
    gamma = p["area_variance"] / (p["area_variance"] + p["unit_variance"] / residual.size())
    area = WHOLE.census["area"].cat.codes
    mean = level(WHOLE.census) + (gamma * residual.mean().fillna(0)).to_numpy()[area]
    sd = np.sqrt(p["unit_variance"] + p["area_variance"] * (1 - gamma.to_numpy()[area]))
    expected = ndtr((np.log(4500) - mean) / sd).groupby(area).mean()
    np.testing.assert_allclose(estimates(results, "m")["estimate"], expected, rtol=1e-5)


@pytest.mark.parametrize("scale", [Scale(), Scale(0.0, 1.0), Scale(0.4, 1.0)])
@pytest.mark.parametrize("name", ["mean", "head_count", "poverty_gap"])
@pytest.mark.parametrize("order", [1, 2])
def test_expectations_agree_with_simulation(scale, name, order):
    statistic, mean = Statistic(name, 4.0), scale.of(np.array([5.0]))
    incomes = scale.back(mean + 0.5 * np.random.default_rng(1).standard_normal(400_000))
    values = statistic.terms(incomes, None, None) ** order
    assert scale.expected(statistic, mean, 0.5, order) == pytest.approx(
        values.mean(), abs=4 * values.std() / 632
    )


@pytest.mark.parametrize("transform", ["log", "box_cox", "none"])
def test_row_order_and_units_play_no_part(transform):
    shuffled = [
        table.sample(frac=1, random_state=1).replace({"retired": "x"})
        for table in (SURVEY.astype({"work": str}), WHOLE.census.astype({"work": str}))
    ]
    shuffled[0]["income"] *= 10
    both = ("head_count", "gini")
    found, usual = (
        mapped(*shuffled, both, 40_000, transform=transform),
        mapped(statistics=both, transform=transform),
    )
    np.testing.assert_allclose(found.estimates[FIGURES], usual.estimates[FIGURES], rtol=1e-4)


def test_draws_have_the_fits_spread_and_share_an_error():
    fit = inner(mapped()).fits["m"]
    drawn = joint_draws(fit, (20, 1), 1, 4000, [0])[..., 0]
    np.testing.assert_allclose(drawn.std(0), fit.se, rtol=0.1)
    assert drawn.sum(1).var() > 1.08 * drawn.var(0).sum()


def test_differences_between_survey_and_census_are_told():
    assert "differ" not in notes(mapped(), "warning")
    census = WHOLE.census.astype({"work": str}).assign(schooling=WHOLE.census["schooling"] + 2)
    census.loc[:39, "work"] = "student"
    told = notes(mapped(census=census), "warning")
    assert "differ in schooling" in told and "never has 'student' for 'work', so 40 households" in told
    automatic = poverty.mapped(SURVEY, census, {"m": {"method": "auto"}}, statistics=["mean"])
    picked = inner(automatic).fits["m"].picked.settings["covariates"]
    assert "schooling" not in picked and "urban" in picked


def test_a_subgroup_is_predicted_for_its_own_households():
    def means(survey, census, **more):
        settings = {
            "microdata": {"file": "s", "area": "area", "outcome": "income"},
            "census": {"file": "c", "area": "area"},
        }
        model = [{"name": "m", "method": "census_eb", "covariates": ["schooling"]}]
        return run({"s": survey, "c": census}, kind="mean", model=model, **settings, **more).estimates

    alone = means(SURVEY.query("urban == 1"), WHOLE.census.query("urban == 1")).query("model == 'm'")
    within = means(SURVEY, WHOLE.census, subgroups=["urban"]).query("model == 'm' and subgroup == 'urban=1'")
    np.testing.assert_allclose(within["estimate"], alone["estimate"])


@pytest.mark.parametrize("options", [{"transform": "log"}, {"transform": "log", "weighted": True}])
def test_the_nested_error_model_on_the_log_scale(options):
    found = []
    for seed in range(12):
        whole = income_census(rng := np.random.default_rng(seed), households=12_000)
        whole.households["income"] += 500
        survey = whole.survey(rng, 100, 10, favours_poor=0.4 * options.get("weighted", False))
        model = {"method": "nested_error", "covariates": ["schooling", "urban", "household_size"], **options}
        results = poverty.mapped(survey, whole.census, {"m": model}, statistics=["mean"])
        found.append(poverty.against(results, poverty.true_values(whole.households, 1)))
    assert poverty.scores(found).eval("92 <= coverage <= 98 and -2.5 < bias < 2.5").all()


def test_a_shift_that_is_too_small_is_explained():
    with pytest.raises(sae_core.InputError, match="Raise the shift"):
        mapped(shift=-5000)
