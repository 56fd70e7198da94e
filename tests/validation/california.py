"""Samples from all the schools of California, a real population that follows none of the models."""

import pandas as pd

from sae_core import Analysis
from sae_core.checks.simulation.study import simulate
from tests.simulated.populations import Draw, Population, from_population
from tests.support import real

TARGETS = {"mean": ("api00", "mean"), "proportion": ("awarded", "proportion")}
COVARIATES = ["api99", "meals", "elementary", "high"]  # last year's score, poverty, and the design's strata
DESIGNS = ("stratified", "clustered")


def schools():
    table = pd.read_csv(real("california_schools", "population.csv"), dtype={"cds": str})
    return table.assign(
        awarded=1.0 * (table["awards"] == "Yes"),
        elementary=1.0 * (table["stype"] == "E"),
        high=1.0 * (table["stype"] == "H"),
    )


def sample(table, design, rng):
    if design == "stratified":  # by type of school, with more weight on the rarer types
        sizes = table["stype"].map({"E": 300, "M": 150, "H": 150})
        people = table.groupby("stype")["cds"].transform("size")
        chosen = pd.Series(rng.random(len(table))).groupby(table["stype"]).rank() <= sizes
        return table.assign(weight=people / sizes)[chosen]
    districts = table["dnum"].unique()  # 150 school districts, and up to 5 schools in each
    people = table.groupby("dnum")["cds"].transform("size")
    chosen = table["dnum"].isin(rng.choice(districts, 150, replace=False))
    chosen &= pd.Series(rng.random(len(table))).groupby(table["dnum"]).rank() <= 5
    return table.assign(weight=len(districts) / 150 * people / people.clip(upper=5))[chosen]


def case(design, target):
    table, (outcome, kind), covariates = schools(), TARGETS[target], {"covariates": COVARIATES}
    counties = table.groupby("cname")[[outcome, *COVARIATES]].mean()
    truth = counties.pop(outcome).rename("truth").rename_axis("area").reset_index()
    counties = counties.assign(schools=table.groupby("cname").size()).reset_index()
    roles = {"stratum": "stype"} if design == "stratified" else {"psu": "dnum"}
    models = [
        {"name": "auto", "method": "auto", **covariates},
        {"name": "fay_herriot", "method": "fay_herriot", **covariates},
        {"name": "fay_herriot_hb", "method": "fay_herriot_hb", **covariates},
        {"name": "nested_error", "method": "nested_error", **covariates},
        {"name": "no covariates", "method": "fay_herriot"},
    ]
    analysis = Analysis.from_dict(
        {
            "kind": kind,
            "population": "schools",
            "microdata": {"file": "sample", "area": "cname", "outcome": outcome, "weight": "weight", **roles},
            "auxiliary": [{"file": "counties", "area": "cname"}],
            "smoothing": {"method": "log_linear" if kind == "mean" else "design_effect"},
            "model": models,
        }
    )
    return analysis, Population(
        lambda rng: Draw({"sample": sample(table, design, rng), "counties": counties}, truth)
    )


def study(design, target, samples, names=None, ranked=True):
    analysis, population = case(design, target)
    scores = simulate(analysis, from_population(analysis, population), samples, names, ranked=ranked)
    return scores[scores["size"] == "all"].assign(design=design, target=target)
