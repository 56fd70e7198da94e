"""Poverty maps: against a peer, and as the census grows."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from tests.benchmarks.measure import Row, alone, beside, checkout, duration, race
from tests.benchmarks.races import peer
from tests.simulated.incomes import income_census
from tests.support import ROOT
from tests.validation.poverty import COVARIATES, STATISTICS, mapped

THREE = ("mean", "head_count", "poverty_gap")
ANALYSIS = f"""
microdata = {{ file = "survey.csv", area = "area", outcome = "income", weight = "weight", line = 4000 }}
census = {{ file = "census.csv", area = "area" }}
indicator = [{", ".join(f'{{ name = "{name}", statistic = "{name}" }}' for name in STATISTICS)}]
model = [{{ name = "m", method = "auto" }}]
"""
RUN = """import sae_core, sae_core.api, sys, time
began = time.perf_counter()
assert sae_core.run(sys.argv[1]).estimates.query("model == 'm'")["se"].count() == int(sys.argv[2])
print(time.perf_counter() - began)"""


def svy_ebp(replicates=50):
    whole = income_census(rng := np.random.default_rng(1), 50, 50_000)
    survey, covariates = whole.survey(rng, 300, 10), COVARIATES[:3]
    model = {"method": "census_eb", "covariates": covariates, "shift": 500, "weighted": False}

    def ours():
        return mapped(
            survey, whole.census, {"m": model | {"replicates": replicates}}, statistics=THREE
        ).estimates

    both = pd.concat([survey, whole.census])[["area", "income", *covariates]]
    theirs = partial(peer, "svy_ebp.py", both.assign(area="a" + both["area"].astype(str)), replicates)
    first = theirs()
    found = ours().query("model == 'm' and indicator == 'head_count'")[["estimate", "se"]].to_numpy()
    expected = np.array(first["answers"])
    assert (np.abs(found[:, 0] - expected[:, 0]) < 0.6 * found[:, 1]).all()
    np.testing.assert_allclose(found[:, 1].mean(), expected[:, 1].mean(), rtol=0.15)
    work = f"Mean, head count and gap with {replicates} replicates, 50,000 households"
    yield race(work, "`svy-sae`", ours, lambda: first, "≥ 30", rounds=1)


def mapping(areas, households, villages, *checkouts):
    """The seconds and peak MB of five indicators by `auto`, from files."""
    whole = income_census(rng := np.random.default_rng(1), areas, households)
    with tempfile.TemporaryDirectory() as folder:
        whole.survey(rng, villages, 10).to_csv(Path(folder, "survey.csv"), index=False)
        pyarrow.csv.write_csv(pa.Table.from_pandas(whole.census), Path(folder, "census.csv"))
        Path(folder, "a.toml").write_text(ANALYSIS)
        return [alone(RUN, Path(folder, "a.toml"), 5 * areas, folder=own) for own in (ROOT, *checkouts)]


def poverty_map(earlier="cdcc548"):
    with checkout(earlier) as old:
        (own, _), (theirs, _) = mapping(100, 200_000, 600, old)
    yield beside(
        "A poverty map of five indicators, 200,000 households", f"in `{earlier}`", own, theirs, "≤ 2"
    )


def large_census():
    ((small, _),), ((large, peak),) = (
        mapping(500, households, 1500) for households in (1_000_000, 10_000_000)
    )
    work, detail = "A poverty map of five indicators", f"{duration(small)} to {duration(large)}"
    yield Row(f"{work}, 1 to 10 million households", "growth in time", large / small, "≤ 12", detail)
    yield Row(f"{work}, 10 million households", "peak MB of the process", peak, "≤ 1000")
