"""How the time to convergence grows for the sampled panel models."""

from functools import partial

import numpy as np
import pandas as pd

from sae_core.estimators.published.kernels.mcmc import LARGEST_RHAT, LEAST_ESS
from sae_core.estimators.sampling_errors import CANADIAN_LAGS
from tests.benchmarks.measure import Row, duration, seconds
from tests.benchmarks.scaling import own_model
from tests.simulated.designs import monthly_panel
from tests.support import run, statistics


def monthly(months, lags):
    tables = monthly_panel(1, months=months).draw(np.random.default_rng(1)).tables
    # The design numbers its months within one year.
    labels = pd.period_range("2016-01", periods=months, freq="M").astype(str)
    for name in ("survey.csv", "benefits.csv"):
        tables[name] = tables[name].assign(month=np.resize(labels, len(tables[name])))
    keys = {"area": "code", "period": "month"}
    model = {"name": "time_series_hb", "method": "time_series_hb", "covariates": "log(benefit_rate)"}
    return partial(
        run,
        tables,
        kind="percent",
        direct={"file": "survey.csv", **keys, "estimate": "unemployment_rate", "se": "se"},
        auxiliary=[{"file": "benefits.csv", **keys}],
        model=[model | {"lag_correlations": lags}],
    )


def converged(work, model):
    found = statistics(work(), model)
    assert found["min_ess"] >= LEAST_ESS and found["max_rhat"] <= LARGEST_RHAT


def tenfold(title, model, small, large):
    """Linear growth gives 10. The two sizes take turns, because a machine's speed drifts."""
    for work in (small, large):
        converged(work, model)
    short, long = np.min([(seconds(small, 0), seconds(large, 0)) for _ in range(2)], 0)
    detail = f"{duration(short)} to {duration(long)}"
    return Row(f"`{model}`, {title}", "growth in time", long / short, "≤ 15", detail)


def long_series():
    for errors, lags in {"lag correlations": CANADIAN_LAGS, "independent errors": [0]}.items():
        title = f"12 to 120 periods, 71 areas, {errors}"
        yield tenfold(title, "time_series_hb", monthly(12, lags), monthly(120, lags))


def multilevel():
    sizes = (own_model("random coefficients", areas) for areas in (300, 3000))
    yield tenfold("300 to 3,000 areas, 8 periods", "multilevel_hb", *sizes)
