"""Covariates of persons whose areas' means are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sae_core.analysis.description import Model
from sae_core.base.problems import InputError, Notes
from sae_core.checks.refits.resampling import refit, split
from sae_core.data.areas.sampling import sampling_of
from sae_core.estimators.hierarchical.persons import corrected
from sae_core.estimators.specification import Terms
from tests.simulated.incomes import income_census
from tests.support import assert_covers, estimates, inner, most_covered, notes, run, whole
from tests.validation import california

AREAS, PEOPLE = 40, 400
WITH_AND_WITHOUT = [
    {"name": "with", "method": "auto"},
    {"name": "without", "method": "auto", "covariates": []},
]


def country(seed, outcome="amount", periods=1, take=12):
    """The last five areas have no sample. The truth is that of the last period."""
    rng, area = np.random.default_rng(seed), np.repeat(np.arange(AREAS), PEOPLE)
    x, effect = rng.normal(rng.normal(0, 0.5, AREAS)[area]), rng.normal(0, 0.15, AREAS)[area]
    people = pd.DataFrame({"area": [f"a{n:02d}" for n in area], "x": x, "psu": np.arange(len(x))})
    people["sex"] = rng.choice(["f", "m"], len(x))
    surveys = []
    for period in range(periods):
        line = {"amount": 10 + 2 * x + 2 * effect, "skewed": 10 + 1.5 * x + 2 * effect}.get(outcome)
        if outcome == "yes":
            people["y"] = 1 * (rng.random(len(x)) < expit(2.5 * x + 4 * effect))
        else:
            people["y"] = (
                line + rng.normal(size=len(x))
                if outcome == "amount"
                else line * rng.gamma(12, 1 / 12, len(x))
            )
        surveys.append(
            people[(people["psu"] % PEOPLE < take) & (area < AREAS - 5)].assign(year=2010 + period)
        )
    means = people.groupby("area")[["x", "y"]].mean()
    tables = {
        "s": pd.concat(surveys).assign(w=PEOPLE / take),
        "a": means[["x"]].assign(people=PEOPLE).reset_index(),
    }
    return tables, means["y"]


def results_of(tables, kind="mean", model=WITH_AND_WITHOUT, outcome=True, **settings):
    roles = {"file": "s", "area": "area", "weight": "w", "psu": "psu"} | ({"outcome": "y"} if outcome else {})
    roles |= {"period": "year"} if tables["s"]["year"].nunique() > 1 else {}
    auxiliary = [{"file": "a", "area": "area"}]
    return run(
        tables, kind=kind, population="people", microdata=roles, auxiliary=auxiliary, model=model, **settings
    )


def test_the_corrected_estimate_is_the_survey_regression_estimator():
    tables = country(1, "yes", take=60)[0]
    records = tables["s"].assign(w=np.random.default_rng(1).uniform(1, 3, len(tables["s"])))
    data = inner(results_of(tables | {"s": records}, "proportion", [])).data
    dummies, root = pd.get_dummies(records["area"]).to_numpy(float), np.sqrt(records["w"].to_numpy())
    slope = np.linalg.lstsq(np.column_stack([records["x"], dummies]) * root[:, None], records["y"] * root)[0][
        0
    ]
    x, y = (dummies.T @ (records["w"] * records[name]) / (dummies.T @ records["w"]) for name in "xy")
    survey = corrected(data, sampling_of(data, Notes()), Terms(person_covariates=("x",)), Notes())
    np.testing.assert_allclose(survey.sampling.value[:-5], y + slope * (tables["a"]["x"][:-5] - x), atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "kind", "periods", "unit"),
    [
        ("amount", "mean", 1, 1),
        ("skewed", "mean", 1, 1),
        ("amount", "total", 1, PEOPLE),
        ("yes", "percent", 1, 100),
        ("yes", "total", 3, PEOPLE),
        ("amount", "mean", 8, 1),
    ],
)
def test_auto_gains_from_them_with_honest_intervals_and_draws(outcome, kind, periods, unit):
    errors, held = np.zeros(2), []
    for seed in range(3):
        tables, truth = country(seed, outcome, periods)
        results = results_of(tables, kind)
        fits = [estimates(results, name).groupby("area").last() for name in ("with", "without")]
        errors += [((fit["estimate"] - unit * truth) ** 2).mean() for fit in fits]
        held += list((unit * truth).between(fits[0]["lower"], fits[0]["upper"]))
    assert inner(results).fits["with"].picked.settings["person_covariates"] == ["x"]
    assert errors[0] < 0.5 * errors[1]
    assert_covers(held, 0.88)
    assert "overall mean" not in " ".join(note.message for note in inner(results).fits["with"].notes)
    draws = inner(results).draws("with", periods - 1)
    assert np.abs((draws.mean(0) - fits[0]["estimate"]) / fits[0]["se"]).max() < 0.2
    np.testing.assert_allclose(draws.std(0), fits[0]["se"], rtol=0.15)


@pytest.mark.slow
def test_a_table_with_subgroups_gains_too_and_so_does_a_split():
    tables, truth = country(1, "yes")
    indicators = [
        {"name": name, "outcome": {"column": "y", "values": [y]}} for y, name in enumerate(["no", "yes"])
    ]
    results = results_of(tables, "total", outcome=False, indicator=indicators, subgroups=["sex"])
    yes = next(s for s in whole(results).series if s.series.indicator == "yes" and not s.series.selection)
    errors = [np.mean((yes.fits[name].estimate - PEOPLE * truth) ** 2) for name in ("with", "without")]
    assert yes.fits["with"].joint.tally and errors[0] < 0.5 * errors[1]
    training = split(yes.analysis, yes.data, 0.7, np.random.default_rng(1))[0]
    refits = refit(yes.analysis, training, ["with", "without"]).values()
    errors = [np.mean((fit.estimate - PEOPLE * truth) ** 2) for fit in refits]
    assert errors[0] < 0.5 * errors[1]


@pytest.mark.parametrize(
    ("means", "why"),
    [
        (lambda tables: tables["a"]["x"] + 1, "by more than chance allows"),
        (
            lambda tables: tables["a"]["area"].map(tables["s"].groupby("area")["x"].mean()),
            "come from the survey",
        ),
    ],
)
def test_means_of_other_people_or_from_the_survey_are_not_used(means, why):
    tables = country(1)[0]
    tables["a"]["x"] = means(tables)
    named = {"name": "named", "method": "hierarchical", "person_covariates": ["x"]}
    results = results_of(tables, model=[WITH_AND_WITHOUT[0], named])
    assert not inner(results).fits["with"].picked.settings["person_covariates"]
    assert why in notes(results, "info") and why in notes(results, "warning")


def test_an_area_without_the_mean_still_gets_a_figure_with_a_larger_error():
    tables = country(1)[0]
    tables["a"].loc[[0, AREAS - 1], "x"] = np.nan
    se = estimates(results_of(tables, model=WITH_AND_WITHOUT[:1]), "with")["se"].to_numpy()
    assert se[0] > 1.5 * se[1] and se[-1] > 1.5 * se[-2]


def test_a_column_of_whole_areas_is_refused():
    model = [{"name": "m", "method": "hierarchical", "person_covariates": ["people"]}]
    with pytest.raises(InputError, match="list it among the covariates"):
        results_of(country(1)[0], model=model)


def test_the_means_may_be_those_of_everyone_where_the_rate_is_of_some():
    """Those with a low x are seldom in the denominator, so its mean of x is far from the area's."""
    tables = country(1, "yes", take=PEOPLE)[0]
    people = tables["s"].assign(
        active=lambda t: 1 * (t["x"] + np.random.default_rng(1).normal(size=len(t)) > -1.5)
    )
    people["y"] *= people["active"]
    sample = {"s": people[people["psu"] % PEOPLE < 40], "a": tables["a"]}
    roles = {"file": "s", "area": "area", "outcome": "y", "denominator": "active"}
    data = inner(
        run(sample, kind="proportion", microdata=roles, auxiliary=[{"file": "a", "area": "area"}])
    ).data
    told = Notes()
    survey = corrected(data, sampling_of(data, Notes()), Terms(person_covariates=("x",)), told)
    by_area = sample["s"].groupby("area")
    x, y, active = (by_area[name].transform("mean") for name in ("x", "y", "active"))
    residual = sample["s"]["y"] - y / active * sample["s"]["active"]
    slope = np.polyfit(sample["s"]["x"] - x, residual, 1)[0]
    x, y, active = by_area[["x", "y", "active"]].mean().to_numpy().T
    expected = (y + slope * (tables["a"]["x"][:-5] - x)) / active
    np.testing.assert_allclose(survey.sampling.value[:-5], expected, atol=1e-7)
    assert "of everyone" in told[0].message and len(told) == 1


@pytest.mark.slow
@pytest.mark.parametrize("design", california.DESIGNS)
def test_on_the_schools_auto_is_near_the_unit_level_model(design):
    scores = california.study(design, "mean", 20, ["auto", "nested_error"], ranked=False).set_index("model")
    assert scores["rmse"]["auto"] ** 2 < 1.3 * scores["rmse"]["nested_error"] ** 2
    assert 92 < scores["coverage"]["auto"] <= 100 * most_covered(scores["estimates"]["auto"])


@pytest.mark.slow
def test_a_subgroup_that_the_census_lacks_is_told_of_its_other_model():
    people = income_census(np.random.default_rng(1), 20, 2000)
    survey = people.survey(np.random.default_rng(2), 40, 10)
    results = run(
        {"s": survey.assign(owner=np.arange(len(survey)) % 2), "c": people.census},
        kind="mean",
        microdata={"file": "s", "area": "area", "outcome": "income"},
        census={"file": "c", "area": "area"},
        subgroups=["owner"],
    )
    subgroup = next(series for series in whole(results).series if series.series.selection)
    analysis = subgroup.analysis.model_copy(update={"model": (Model(name="m", method="auto"),)})
    fit = refit(analysis, subgroup.data, ["m"])["m"]
    assert any("cannot tell who is in this subgroup" in note.message for note in fit.notes)
