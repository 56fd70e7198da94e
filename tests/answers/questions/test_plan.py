"""Surveys that are redrawn with the planner's sample sizes reach its target."""

import numpy as np
import pandas as pd
import pytest

from sae_core.answers.questions.plan import Planner
from sae_core.present.figures.plan import for_target
from sae_core.present.figures.view import View
from tests.support import area_figures, fit, inner, run
from tests.validation.plans import Country, redrawn


@pytest.mark.parametrize(
    ("case", "target", "countries"),
    [
        ("Person records, 150 areas", 10, 2),
        ("Person records, 20 areas", 30, 2),
        ("Area figures, 150 areas", 16, 3),
        ("24 months, 40 areas", 12, 1),
    ],
)
def test_the_planned_samples_reach_a_tighter_or_a_looser_target(case, target, countries):
    means = redrawn(case, target, countries, surveys=4)
    assert abs(means["today"] / target - 1) > 0.1
    assert means["stated"] == pytest.approx(target, rel=0.1) and means["true"] < 1.1 * target


def test_the_survey_alone_reaches_the_target_by_its_true_errors():
    country, squares = Country("persons", 150, 1, np.random.default_rng(31)), []
    for _ in range(3):
        plan = country.surveyed(np.full(150, 400), "direct", questions={"plan": {"cv": 12}})
        later = country.surveyed(plan["needed"].to_numpy(), "direct")
        squares.append((later["estimate"] / country.rate[:, 0] - 100) ** 2)
    assert np.sqrt(np.mean(squares)) == pytest.approx(12, rel=0.1)


def planner(method="fay_herriot", **options):
    results = inner(fit(method, area_figures(), sample_size="n", **options)[0])
    return View(results, 0), Planner.of(results, method, 0)


def test_a_total_says_that_it_assumes_cuts():
    view, of_model = planner(covariates="x")
    plan = of_model.plan(8)
    cut = plan.sizes < of_model.sample
    assert 0 < cut.sum() < 30 and plan.sizes.min() > 0
    assert f" fewer in {cut.sum()} areas. With no cuts" in for_target(view, of_model, plan, 8)[1]
    assert "cuts" not in for_target(view, of_model, of_model.plan(2), 2)[1]


def test_a_model_that_cannot_be_refitted_cuts_no_area_and_says_so():
    direct = {"file": "s", "area": "area", "estimate": "estimate", "se": "se", "sample_size": "n"}
    model = {"name": "m", "method": "supplied", "estimate": "truth", "se": "small"}
    results = inner(
        run({"s": area_figures().assign(small=0.5)}, kind="percent", direct=direct, model=[model])
    )
    of_model = Planner.of(results, "m", 0)
    assert (of_model.plan(40).sizes == of_model.sample).all()
    assert "unchecked" in for_target(View(results, 0), of_model, of_model.plan(40), 40)[1]


def test_extra_interviews_go_where_they_bring_the_most_areas_within_the_target():
    of_model = planner(covariates="x")[1]
    lacking, extra = of_model.lacking(5), of_model.best_use(3000, 5)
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
