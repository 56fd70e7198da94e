"""The split-sample checks, on 60 areas from a correct Fay-Herriot model."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd

from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.published import fay_herriot
from sae_core.estimators.registry import methods
from tests.support import area_figures, run


def distorted(name, change):
    def fit(data, options, context):
        own = fay_herriot.fit(data, options, context)
        estimate, se = change(own)
        return Fit.from_mse(estimate, se**2, contains_direct=True)

    return replace(fay_herriot.METHOD, name=name, fit=fit)


FAULTY = {
    "too high": distorted("too high", lambda fit: (1.08 * fit.estimate, fit.se)),
    "pulled halfway": distorted(
        "pulled halfway", lambda fit: ((fit.estimate + fit.estimate.mean()) / 2, fit.se)
    ),
    # A synthetic estimator that reports its variance alone, and so has the smallest CV.
    "synthetic": distorted("synthetic", lambda fit: (fit.synthetic, fit.se / 4)),
}
MODELS = [
    {"name": "correct", "method": "fay_herriot", "covariates": ["x"]},
    {"name": "no covariate", "method": "fay_herriot"},
    *({"name": name, "method": name, "covariates": ["x"]} for name in FAULTY),
]


def one_run(seed):
    table = area_figures(seed, areas=60)
    spec = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
    with mock.patch.dict(methods(), FAULTY):
        results = run(
            {"d": table}, kind="percent", direct=spec, model=MODELS, checks={"split": True}, seed=seed
        )
        found = results.diagnostics.pivot(index="model", columns="statistic", values="value")
    error = (results.estimates["estimate"] - np.tile(table["truth"], len(found))) ** 2
    error = error.groupby(results.estimates["model"]).mean()
    alarm = found.filter(like="_p_split") < 0.05
    return {
        **{
            f"False alarms of the {name.split('_')[0]} test (%)": 100 * rang
            for name, rang in alarm.loc["correct"].items()
        },
        **{
            f"Bias test catches a model {name} (%)": 100 * alarm.loc[name, "bias_p_split"]
            for name in list(FAULTY)[:2]
        },
        "Error of the top-ranked model ÷ the best one's": error[found["split_rank"].idxmin()] / error.min(),
        "Error of the model with the smallest CV ÷ the best one's": error[found["mean_cv"].idxmin()]
        / error.min(),
    }


def study(runs, apply=map):
    return pd.DataFrame(apply(one_run, range(runs))).mean()
