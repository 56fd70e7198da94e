"""Poverty maps against known truth: python -m tests.validation poverty"""

import numpy as np
import pandas as pd

from tests.simulated.incomes import as_reported, income_census
from tests.support import real, run

STATISTICS = ("mean", "head_count", "poverty_gap", "median", "gini")
COVARIATES = ["household_size", "schooling", "urban", "work"]
OWN = {"method": "census_eb", "covariates": COVARIATES}
BOTH = {"auto": {"method": "auto"}, "census_eb": OWN}


def untidy(households, rng):
    """With zeros, heaps and losses."""
    income = as_reported(households, rng)["income"]
    return income.mask(
        (households["work"] == "self-employed") & (rng.random(len(income)) < 0.05), -income / 2
    )


def unequal(households, rng):
    """The spread of log income about an area's own level differs by a fifth."""
    logs, area = np.log(households["income"] + 500), households["area"].cat.codes
    level = logs.groupby(area).transform("mean")
    return np.exp(level + (logs - level) * rng.lognormal(0, 0.2, area.max() + 1)[area]).round()


# The census, the survey, and the models.
CASES = {
    "own model": ({}, {}, BOTH),
    "zeros, heaps and losses": ({"reshaped": untidy}, {}, BOTH),
    "a spread that differs by area": ({"reshaped": unequal}, {}, BOTH),
    "village effects": (
        {"village_sd": 0.15},
        {},
        BOTH | {"unweighted": OWN | {"weighted": False}},
    ),
    "skewed errors, informative sampling": (
        {"skewed": True},
        {"favours_poor": 0.4},
        BOTH | {"Box-Cox": OWN | {"transform": "box_cox"}, "unweighted": OWN | {"weighted": False}},
    ),
}


def true_values(households, line, outcome="income", size=None):
    def of(area):
        y = np.sort(area[outcome].to_numpy(float).repeat(area[size] if size else 1))
        gini = 2 * np.arange(1, len(y) + 1) @ y / (len(y) * y.sum()) - (len(y) + 1) / len(y)
        return pd.Series(
            [y.mean(), (y < line).mean(), (1 - y / line).clip(0).mean(), np.median(y), gini], STATISTICS
        )

    found = households.groupby("area", observed=True).apply(of)
    return found.set_axis(found.index.astype(str))


def mapped(survey, census, models, line=4000, statistics=STATISTICS, outcome="income", **roles):
    return run(
        {"s": survey, "c": census},
        microdata={
            "file": "s",
            "area": "area",
            "outcome": outcome,
            "weight": "weight",
            "line": line,
            **roles,
        },
        census={"file": "c", "area": "area"},
        indicator=[{"name": name, "statistic": name} for name in statistics],
        model=[{"name": name, **model} for name, model in models.items()],
    )


def against(results, truth):
    found = results.estimates.dropna(subset="estimate")
    true = truth.stack().loc[list(zip(found["area"], found["indicator"]))].to_numpy()
    covered = (found["lower"] <= true) & (true <= found["upper"])
    return found.assign(true=true, squared=(found["estimate"] - true) ** 2, covered=covered)


def scores(runs):
    found = pd.concat(runs)
    direct = found.query("model == 'direct'").groupby("indicator")["squared"].mean()
    by = found.query("model != 'direct'").groupby(["model", "indicator"], sort=False)
    sampled = found.query("sampled").groupby(["model", "indicator"])["squared"].mean()
    return pd.DataFrame(
        {
            "bias": 100 * (by["estimate"].sum() / by["true"].sum() - 1),
            "coverage": 100 * by["covered"].mean(),
            "error": sampled.div(direct, level="indicator"),
        }
    ).dropna()


def population_of(rng, reshaped=None, **options):
    whole = income_census(rng, households=12_000, **options)
    if reshaped:
        whole.households["income"] = reshaped(whole.households, rng)
    return whole


def simulated(case, runs, statistics=STATISTICS, only=None):
    population, design, models = CASES[case]
    found, models = [], {name: model for name, model in models.items() if only in (None, name)}
    for seed in range(runs):
        whole = population_of(rng := np.random.default_rng(seed), **population)
        survey = whole.survey(rng, 100, 10, **design)
        results = mapped(
            survey, whole.census, models, statistics=statistics, psu="psu", household_size="household_size"
        )
        found.append(against(results, true_values(whole.households, 4000, size="household_size")))
    return scores(found)


def california(runs):
    """Stratified samples of 400 schools. 'Poor' is a score under 600."""
    schools = pd.read_csv(real("california_schools", "population.csv")).rename(columns={"cname": "area"})
    covariates, found = ["meals", "ell", "stype", "col.grad"], []
    truth, sizes = true_values(schools, 600, "api00"), {"E": 200, "M": 100, "H": 100}
    for seed in range(runs):
        strata = [
            own.sample(sizes[kind], random_state=seed).assign(weight=len(own) / sizes[kind])
            for kind, own in schools.groupby("stype")
        ]
        survey, models = (
            pd.concat(strata)[["area", "api00", "weight", *covariates]],
            {"auto": {"method": "auto"}},
        )
        found.append(
            against(mapped(survey, schools[["area", *covariates]], models, 600, outcome="api00"), truth)
        )
    return scores(found)


def study(case, runs=100):
    """Each cell has the bias and the coverage in percent, and the squared error over the direct one's."""
    found = simulated(case, runs) if case in CASES else california(runs)
    cells = found.apply(lambda row: f"{row['bias']:+z.1f}, {row['coverage']:.1f}, {row['error']:.2f}", axis=1)
    return cells.unstack()[list(STATISTICS)].reset_index().assign(case=case)[["case", "model", *STATISTICS]]
