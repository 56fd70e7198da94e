"""How often the test on areas left out raises an alarm, on right models and on wrong ones."""

from functools import partial

import numpy as np
import pandas as pd

from sae_core import Analysis
from sae_core.checks.refits.left_out import is_blind, left_out_statistics
from sae_core.checks.refits.resampling import refit
from sae_core.estimators.choosing.suggestion import suggested_covariates
from tests.support import area_figures, inner, run
from tests.validation import field

FIGURES = {"kind": "percent", "direct": {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}}


def tested(settings, tables, model):
    data = inner(run(tables, **settings)).data
    if model.get("covariates") == "searched":
        model = model | {"covariates": suggested_covariates(data)}
    analysis = Analysis.from_dict(settings | {"model": [{"name": "m", **model}]})
    return left_out_statistics(analysis, data, refit(analysis, data, ["m"]), ["m"])["m"]


def of_survey(name, seed):
    survey = field.survey(field.TRIALS[name], np.random.default_rng(seed))
    return tested(survey.settings, survey.tables, {"method": "auto"})


def right_regression(seed):
    table = area_figures(seed, 60).drop(columns=["truth", "n"])
    return tested(FIGURES, {"d": table}, {"method": "fay_herriot", "covariates": ["x"]})


def searched_regression(seed, weak=30):
    """Many covariates each say a little."""
    rng, table = np.random.default_rng([seed, 1]), area_figures(seed, 60)[["area", "se"]]
    covariates = pd.DataFrame(rng.standard_normal((60, weak))).add_prefix("z")
    table = table.join(covariates).assign(estimate=rng.normal(12 + covariates.sum(axis=1) / 4, table["se"]))
    return tested(FIGURES, {"d": table}, {"method": "fay_herriot", "covariates": "searched"})


def small_places_differ_more(seed):
    """Their effects have three times the standard deviation."""
    rng, people = np.random.default_rng(seed), np.geomspace(2e3, 2e5, 150)
    se = 2 * (people / 2e3) ** -0.4
    truth = rng.normal(20, np.where(people < 2e4, 2.1, 0.7))
    table = pd.DataFrame({"area": range(150), "estimate": rng.normal(truth, se), "se": se, "people": people})
    return tested(FIGURES | {"population": "people"}, {"d": table}, {"method": "fay_herriot"})


CASES = {
    "Right: Fay-Herriot, 60 areas": right_regression,
    **{
        f"Right: `auto`, {name}": partial(of_survey, name)
        for name in ("rates", "a rate of 1.5%", "totals, a quarter unsampled", "area figures", "mean incomes")
    },
    "Wrong: Fay-Herriot, searched among 30 weak covariates": searched_regression,
    "Wrong: Fay-Herriot, where small places differ more": small_places_differ_more,
}


def study(case):
    tests = pd.DataFrame(map(CASES[case], range(60 if case.startswith("Right") else 30)))
    alarm = tests["left_out_p"] < 0.05
    blind = ~alarm & tests.apply(is_blind, axis=1)
    return {"Model and data": case, "Alarm": f"{alarm.mean():.0%}", "Not tested": f"{blind.mean():.0%}"}
