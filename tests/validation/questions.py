"""How often the answers about regions, changes, ranks and thresholds are right, on field trials."""

import numpy as np
import pandas as pd

from tests.support import run
from tests.validation.field import REGIONS, Trial, survey

TRIAL = Trial(areas=60, psus=1500, periods=3)
LINE = 7.0
X = {"covariates": ["x"]}
MODELS = [
    {"name": "auto", "method": "auto", **X},
    {"name": "fay_herriot", "method": "fay_herriot", **X},
    {"name": "rao_yu", "method": "rao_yu", **X},
    {"name": "auto, benchmarked", "method": "benchmark", "model": "auto", "margins": [{"group": "region"}]},
]


def one_run(seed):
    own = survey(TRIAL, np.random.default_rng([15, seed]))
    areas = own.tables["areas"].assign(region=np.arange(TRIAL.areas) % REGIONS, truth=own.truth.to_numpy())
    results = run(
        own.tables | {"areas": areas.drop(columns="truth")},
        **own.settings,
        groups=["region"],
        smoothing={"method": "design_effect", "covariates": ["x"]},
        questions={"threshold": LINE, "ranks": True},
        model=MODELS,
        seed=seed,
    )
    regional = areas.groupby("region").apply(lambda t: np.average(t["truth"], weights=t["people"])).to_numpy()
    rows = []
    for name in (model["name"] for model in MODELS):
        found = own.latest(results, name)
        regions = results.aggregates.query("model == @name and level == 'region' and period == period.max()")
        answers = {
            "Regions": (regions["lower"] <= regional) & (regional <= regions["upper"]),
            "Changes": (found["change"] - own.change).abs() <= 1.96 * found["change_se"],
            "Ranks": own.truth.rank(ascending=False).between(found["rank_lower"], found["rank_upper"]),
            "Above the line": (own.truth > LINE)[found["p_above"].between(0.85, 0.95)],
            "Rose": (own.change > 0)[found["p_rise"].between(0.85, 0.95)],
        }
        rows += [(name, question, right.sum(), len(right)) for question, right in answers.items()]
    return pd.DataFrame(rows, columns=["Model", "question", "right", "asked"])


def study(runs, apply=map):
    """In percent."""
    sums = pd.concat(apply(one_run, range(runs))).groupby(["Model", "question"], sort=False).sum()
    return (100 * sums["right"] / sums["asked"]).unstack(sort=False)
