"""Poverty maps: against a peer, and as the census grows."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from sae_core.checks.simulation.incomes import income_census
from tests.benchmarks.measure import Row, duration, race
from tests.benchmarks.races import peer
from tests.validation.poverty import COVARIATES, mapped

THREE = ("mean", "head_count", "poverty_gap")
ANALYSIS = f"""
microdata = {{ file = "survey.csv", area = "area", outcome = "income", weight = "weight", line = 4000 }}
census = {{ file = "census.csv", area = "area" }}
indicator = [{", ".join(f'{{ name = "{name}", statistic = "{name}" }}' for name in THREE)}]
model = [{{ name = "m", method = "census_eb", covariates = {COVARIATES} }}]
"""
# A child's peak counts that of the process that it was forked from, unless it reads its own.
RUN = """import sae_core, sys
assert sae_core.run(sys.argv[1]).estimates.query("model == 'm'")["se"].count() == 1500
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))"""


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


def large_census():
    found = []
    for households in (1_000_000, 10_000_000):
        whole = income_census(rng := np.random.default_rng(1), 500, households)
        with tempfile.TemporaryDirectory() as folder:
            whole.survey(rng, 1500, 10).to_csv(Path(folder, "survey.csv"), index=False)
            pyarrow.csv.write_csv(pa.Table.from_pandas(whole.census), Path(folder, "census.csv"))
            Path(folder, "a.toml").write_text(ANALYSIS)
            began = time.perf_counter()
            peak = subprocess.check_output([sys.executable, "-c", RUN, Path(folder, "a.toml")])
            found.append((time.perf_counter() - began, int(peak) / 1000))
    (small, little), (large, much) = found
    detail = f"{duration(small)} to {duration(large)}; a process of {little:,.0f} to {much:,.0f} MB"
    yield Row(
        "`census_eb` from a CSV file, 1 to 10 million households",
        "growth in time",
        large / small,
        "≤ 12",
        detail,
    )
