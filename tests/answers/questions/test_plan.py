"""Surveys that are redrawn with the planner's sample sizes reach its target, by their true errors."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sae_core.answers.questions.plan import Planner
from tests.support import estimates, fit, inner, run

AREAS, TAKE, TARGET = 150, 8, 12
CODES = np.array([f"A{area:03}" for area in range(AREAS)])
X = np.random.default_rng(0).normal(size=AREAS)


def true_rates(rng):
    return expit(-1.8 + 0.3 * X + rng.normal(0, 0.2, AREAS))


def clustered(rate, sizes, rng):
    """Person records in PSUs of 8, with a correlation of 0.08 within them."""
    area = np.repeat(np.arange(AREAS), np.round(sizes / TAKE).astype(int))
    psu = np.repeat(np.arange(len(area)), TAKE)
    of_psu = rng.beta(11.5 * rate[area], 11.5 * (1 - rate[area]))
    table = {"area": CODES[area[psu]], "psu": psu, "y": 1 * (rng.random(len(psu)) < of_psu[psu])}
    return pd.DataFrame(table), {"microdata": {"file": "s", "area": "area", "outcome": "y", "psu": "psu"}}


def figures(rate, sizes, rng):
    """The same survey as a published table."""
    means = 100 * clustered(rate, sizes, rng)[0].groupby(["area", "psu"])["y"].mean()
    table = means.groupby("area").agg(rate="mean", se="sem", n=lambda psus: TAKE * len(psus)).reset_index()
    return table, {
        "direct": {"file": "s", "area": "area", "estimate": "rate", "se": "se", "sample_size": "n"}
    }


def surveyed(design, rate, sizes, rng):
    table, roles = design(rate, sizes, rng)
    return run(
        {"s": table, "x": pd.DataFrame({"area": CODES, "x": X})},
        kind="percent",
        auxiliary=[{"file": "x", "area": "area"}],
        model=[{"name": "m", "method": "auto", "covariates": ["x"]}],
        questions={"plan": {"cv": TARGET}},
        **roles,
    )


@pytest.mark.parametrize("design", [clustered, figures])
def test_the_planned_samples_reach_the_target(design):
    rng, squares = np.random.default_rng(31), {"m": [], "direct": []}
    for _ in range(6):
        rate = true_rates(rng)
        plan = estimates(surveyed(design, rate, rng.integers(80, 320, AREAS), rng), "m").loc[CODES]
        for model, column in {"m": "needed", "direct": "needed_direct"}.items():
            found = estimates(surveyed(design, rate, plan[column].to_numpy(), rng), model).loc[CODES]
            squares[model].append((found["estimate"] / rate - 100) ** 2)
    reached = {model: np.sqrt(np.mean(values)) for model, values in squares.items()}
    assert reached == pytest.approx({"m": TARGET, "direct": TARGET}, rel=0.1)


def test_a_plan_for_a_model_of_time_allows_for_the_earlier_samples():
    def fitted(rate, sizes, rng):
        months = pd.period_range("2020-01", periods=rate.shape[1], freq="M").astype(str)
        table = pd.MultiIndex.from_product([CODES, months], names=["area", "month"]).to_frame(index=False)
        table["n"] = sizes.repeat(len(months))
        table["estimate"] = 100 * rng.binomial(table["n"], rate.ravel()) / table["n"].clip(1)
        asked = {"period": "month", "effective_sample_size": "n", "questions": {"plan": {"cv": TARGET}}}
        return fit("trend_season", table.query("n > 0"), lag_correlations=[0], **asked)[1].xs(
            months[-1], level=1
        )

    rng, squares = np.random.default_rng(31), []
    for _ in range(3):
        rate = expit(-2.2 + rng.normal(0, 0.3, (AREAS, 1)) + rng.normal(0, 0.03, (AREAS, 24)).cumsum(1))
        needed = fitted(rate, rng.integers(60, 240, AREAS), rng)["needed"].loc[CODES].to_numpy(int)
        squares.append((fitted(rate, needed, rng)["estimate"].loc[CODES] / rate[:, -1] - 100) ** 2)
    assert np.sqrt(np.mean(squares)) == pytest.approx(TARGET, rel=0.1)


def test_extra_interviews_go_where_they_bring_the_most_areas_within_the_target():
    rng = np.random.default_rng(1)
    planner = Planner.of(inner(surveyed(figures, true_rates(rng), rng.integers(80, 320, AREAS), rng)), "m")
    lacking = (planner.needed(TARGET) - planner.sample).clip(0)
    extra = planner.best_use(3000, TARGET, slice(None))
    helped, left = extra > 0, (lacking > 0) & (extra == 0)
    assert extra.sum() <= 3000 < extra.sum() + lacking[left].min()
    assert (extra[helped] == lacking[helped]).all() and lacking[helped].max() <= lacking[left].min()


def test_no_sample_is_planned_beyond_the_population():
    table = pd.DataFrame({"area": list("abcde"), "rate": [8, 9, 10, 11, 12], "n": 50, "people": 9000})
    table.loc[0, "people"] = 300
    direct = {"file": "s", "area": "area", "estimate": "rate", "effective_sample_size": "n"}
    plan = {"plan": {"cv": 10}}
    found = run({"s": table}, kind="percent", population="people", direct=direct, questions=plan).estimates
    # A simple random sample needs (1 − p)/(p·CV²).
    np.testing.assert_allclose(found["needed_direct"], [np.nan, 1012, 900, 810, 734], atol=1)
