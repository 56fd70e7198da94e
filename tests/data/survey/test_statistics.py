"""Direct poverty and inequality figures, against their definitions and against repeated sampling."""

import numpy as np
import pandas as pd

from tests.support import run
from tests.validation.poverty import STATISTICS, true_values


def direct(survey, **roles):
    return run(
        {"s": survey},
        microdata={"file": "s", "area": "area", "outcome": "income", "line": 0.6, **roles},
        indicator=[{"name": name, "statistic": name} for name in STATISTICS],
    )


def test_weights_and_household_sizes_count_as_copies():
    rng = np.random.default_rng(1)
    survey = pd.DataFrame({"area": np.repeat(["a", "b"], 30), "income": rng.lognormal(size=60)})
    survey = survey.assign(w=rng.integers(1, 5, 60), members=rng.integers(1, 5, 60))
    results, copies = (
        direct(survey, weight="w", household_size="members"),
        survey.eval("copies = w * members"),
    )
    found = results.estimates.pivot_table("estimate", "area", "indicator")[list(STATISTICS)]
    np.testing.assert_allclose(found, true_values(copies, 0.6, size="copies"))
    whole = true_values(copies.assign(area="all"), 0.6, size="copies")
    np.testing.assert_allclose(results.aggregates["estimate"], whole.iloc[0])


def test_errors_match_the_spread_over_many_clustered_samples():
    rng, areas, psus, each = np.random.default_rng(1), 500, 40, 5
    psu = np.arange(areas * psus).repeat(each)
    logs = rng.normal(0, 0.3, areas * psus)[psu] + rng.normal(0, 0.5, len(psu))
    survey = pd.DataFrame(
        {"area": psu // psus, "psu": psu, "income": np.exp(logs), "w": rng.uniform(1, 3, len(psu))}
    )
    found = direct(survey, weight="w", psu="psu", stratum="area").estimates.groupby("indicator")
    claimed = found["se"].apply(lambda se: np.sqrt(np.mean(se**2)))
    np.testing.assert_allclose(claimed, found["estimate"].std(), rtol=0.1)
