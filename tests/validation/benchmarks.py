"""Coverage over time, of areas, regions and the whole, with and without each kind of benchmark."""

from itertools import product

import numpy as np
import pandas as pd

from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.change import Changes
from sae_core.estimators.posterior.fit import Z95
from tests.labour import INDICATORS, STATES, among, labour, without_season
from tests.support import run, whole

_SHARE = {"name": "share", "kind": "percent", "outcome": among("unemployed")}
_ALONE = {"indicator": [_SHARE], "subgroups": None}
_TABLE = {"indicator": [*INDICATORS[:2], INDICATORS[-1]], "subgroups": ["sex"]}
_EACH_ALONE = [{"name": "m", "method": "fay_herriot", "covariates": "x"}]
# The months, and the settings.
DATA = {
    "One series, 36 months": (36, _ALONE),
    "A table, 36 months": (36, _TABLE),
    "A table, 4 months": (4, _TABLE),
    "One series, 6 months": (6, _ALONE),
    "One series, 12 months, each fitted alone": (12, _ALONE | {"model": _EACH_ALONE}),
}
BENCHMARKS = {
    "None": None,
    "The survey, overall": {},
    "The survey, by region": {"group": "region"},
    "The survey, by region and sex": {"group": "region", "by": ["sex"]},
    "Official, by region": {"group": "region", "file": "official", "area": "region", "period": "month"},
}
NAMED = "The method `benchmark`, by region"
_OF_COUNTS = {
    "share": lambda t: 100 * t["unemployed"] / t[STATES].sum(axis=1),
    "rate": lambda t: 100 * t["unemployed"] / (t["unemployed"] + t["employed"]),
    "unemployed": lambda t: t["unemployed"],
    "employed": lambda t: t["employed"],
}


def _true(truth, series, of_regions):
    """Places × months."""
    truth = truth[truth["sex"] == series.selection[0][1]] if series.selection else truth
    places = [pd.Series("all", truth.index), "region"] if of_regions else ["area"]
    sums = (truth.groupby([place, "month"])[STATES].sum() for place in places)
    return np.concatenate([_OF_COUNTS[series.indicator](each).unstack().to_numpy() for each in sums])


def _scores(results, survey, of_regions):
    """By figure: its errors, and their standard errors, as places × times."""
    changes = Changes(results, PeriodResults(results, 0).published, of_regions)
    fit, truth = changes.fit, _true(survey.truth, results.series, of_regions)
    columns = {name: values.reshape(truth.shape) for name, values in changes.columns().items()}
    scores = {
        "Level": (fit.estimate.reshape(truth.shape) - truth, fit.se.reshape(truth.shape)),
        "Change": (columns["change"][:, 1:] - np.diff(truth), columns["change_se"][:, 1:]),
    }
    if years := list(changes.annual().values()):
        mean, se = np.stack(years, -1)[:2]
        scores["Annual"] = mean - truth.reshape(len(truth), -1, 12).mean(-1), se
    if "adjusted" in columns:
        error = columns["adjusted"] - _true(without_season(survey.truth), results.series, of_regions)
        scores["Adjusted"] = error, columns["adjusted_se"]
        scores["Adjusted change"] = np.diff(error), columns["adjusted_change_se"][:, 1:]
    return scores


def one_survey(data, benchmarks, seed, areas=18, psus=240):
    """For each benchmark, series, place and figure: how many intervals there are, and how many hold."""
    (months, settings), rows = DATA[data], []
    survey = labour(seed, areas, psus, months, passing=0.02)
    official = survey.truth.groupby(["region", "month"], as_index=False)[STATES].sum()
    tables = survey.tables | {"official": official.assign(share=_OF_COUNTS["share"])}
    for name in benchmarks:
        spec, named = BENCHMARKS.get(name), {}
        if name == NAMED:
            if settings["subgroups"]:
                continue
            adjusting = {"name": "b", "method": "benchmark", "model": "m", "margins": [{"group": "region"}]}
            named = {"model": [*survey.settings(**settings)["model"], adjusting], "publish": {"model": "b"}}
        if spec and "by" in spec and not settings["subgroups"]:
            continue
        if spec and "file" in spec:
            spec = spec | {"estimate": {i["name"]: i["name"] for i in settings["indicator"][:2]}}
        every = whole(run(tables, **survey.settings(**settings | named, benchmark=spec))).series
        for results, of_regions in product(every, (False, True)):
            for figure, (error, se) in _scores(results, survey, of_regions).items():
                places = (
                    {"The whole": slice(1), "Regions": slice(1, None)}
                    if of_regions
                    else {"Areas": slice(None)}
                )
                for place, kept in places.items():
                    inexact = np.abs(error[kept]) > 1e-6  # and not an official figure
                    held = (np.abs(error[kept]) <= Z95 * se[kept])[inexact]
                    rows.append((data, name, results.series.title, place, figure, held.size, held.sum()))
    return pd.DataFrame(rows, columns=["Data", "Benchmark", "series", "Of", "figure", "intervals", "held"])


def coverage(scores):
    sums = scores.groupby(["Data", "Benchmark", "Of", "figure"], sort=False)[["held", "intervals"]].sum()
    return (100 * sums["held"] / sums["intervals"]).unstack(sort=False)


def _of_case(case):
    return one_survey(case[0], [*BENCHMARKS, NAMED], case[1])


def study(surveys, apply=map):
    """Short panels give fewer intervals, so they have three times the surveys."""
    cases = [(data, seed) for data in DATA for seed in range(surveys * (1 if DATA[data][0] > 12 else 3))]
    held = coverage(pd.concat(apply(_of_case, cases))).dropna(how="all")
    return held.round(1).astype(object).fillna("")
