"""Each peer runs in a process of its own. The answers must agree before a time counts."""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import sae_core
from sae_core.estimators.published.logistic.kernel import fit_binomial, probabilities
from tests.benchmarks.measure import race
from tests.support import REFERENCE, estimates, read, real, run, statistics


def peer(script, table, *arguments):
    program = "Rscript" if script.endswith(".R") else os.environ.get("SAE_PEER_PYTHON", sys.executable)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "table.csv"), index=False)
        command = [program, Path(__file__).parent / "peers" / script, path, *map(str, arguments)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            output, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return json.loads(output.splitlines()[-1]) | {"megabytes": usage.ru_maxrss / 1000}


def svy_sae():
    counties = pd.read_csv(real("us_counties", "five_year.csv"), dtype={"county_fips": str})
    columns = {"county_fips": "area", "unemp_rate": "estimate", "laus_unemp_rate_2011_2015": "x"}
    table = counties.rename(columns=columns).assign(variance=counties["unemp_rate_se"] ** 2)
    table = table[[*columns.values(), "variance"]].dropna().query("variance > 0")

    def ours():
        return sae_core.fit(
            "fay_herriot", table, kind="percent", variance="variance", covariates="x", fit="reml"
        ).estimates

    theirs = partial(peer, "svy_fay_herriot.py", table)
    np.testing.assert_allclose(
        ours().query("model != 'direct'")[["estimate", "se"]], theirs()["answers"], rtol=1e-3
    )
    yield race(f"Fay-Herriot with MSE, {len(table):,} US counties", "`svy-sae`", ours, theirs, "≥ 100")


def whole_run():
    counties = pd.read_csv(real("us_counties", "five_year.csv"), dtype={"county_fips": str})
    columns = {"county_fips": "area", "unemp_rate": "estimate", "laus_unemp_rate_2011_2015": "x"}
    table = counties.rename(columns=columns).assign(variance=counties["unemp_rate_se"] ** 2)
    theirs = partial(
        peer, "svy_fay_herriot.py", table[[*columns.values(), "variance"]].dropna().query("variance > 0")
    )
    ours = partial(sae_core.run, real("us_counties", "analysis.toml"))
    yield race(
        "A whole run on the US counties, reading included", "`svy-sae`'s fit alone", ours, theirs, "≥ 25", 1
    )


def survey():
    analysis = tomllib.loads(real("chile", "analysis.toml").read_text())
    persons = pd.read_csv(real("chile", "persons.csv.gz"), dtype={"comuna_inferred": str})

    def ours():
        return run({"persons.csv.gz": persons}, **analysis).estimates

    theirs = partial(peer, "survey_direct.R", persons)
    found, expected = ours(), np.array(theirs()["answers"])
    np.testing.assert_allclose(found["estimate"], expected[:, 0], atol=1e-12)
    np.testing.assert_allclose(found["se"].fillna(0), expected[:, 1], rtol=1e-6, atol=1e-9)
    yield race("Direct estimates, Chile", "`survey::svyby`", ours, theirs, "≥ 300")


def numpyro():
    folder = REFERENCE / "time_series"
    analysis = tomllib.loads((folder / "analysis.toml").read_text())
    tables = {name: read(folder / name) for name in ("direct.csv", "auxiliary.csv")}
    joined = tables["direct.csv"].merge(tables["auxiliary.csv"].rename(columns={"code": "area"}))
    for name in ("equal_deff", "you_2008"):
        ours = partial(
            run, tables, **analysis | {"model": [m for m in analysis["model"] if m["name"] == name]}
        )
        draws = 500
        while (theirs := peer("nuts_time_series.py", joined, name, draws))["ess"] < 1000:
            draws = int(draws * 1100 / theirs["ess"])  # only the run that is just long enough counts
        results, expected = ours(), np.array(theirs["answers"])
        assert statistics(results, name)["min_ess"] >= 1000
        assert (
            np.abs(estimates(results, name)[["estimate", "se"]].to_numpy() - expected) < 0.2 * expected[:, 1:]
        ).all()
        again = partial(peer, "nuts_time_series.py", joined, name, draws)
        yield race(f"`time_series_hb` ({name}) to an ESS of 1,000", "NumPyro's NUTS", ours, again, "≥ 10")


def binomial():
    counties = pd.read_csv(real("us_counties", "five_year.csv")).query("unemp_rate > 0").dropna()
    rate, x = counties["unemp_rate"] / 100, np.log(counties["laus_unemp_rate_2011_2015"])
    size = rate * (1 - rate) / (counties["unemp_rate_se"] / 100) ** 2
    table = pd.DataFrame({"area": 100_000 + counties["county_fips"], "estimate": rate, "n": size, "x": x})
    settings = {"effective_sample_size": "n", "covariates": "x", "prior": {"half_normal": 1.0}}

    def ours():
        return sae_core.fit("binomial_hb", table, kind="proportion", **settings).estimates

    draws = 500
    while (theirs := peer("nuts_binomial.py", table, draws))["ess"] < 1000:
        draws = int(draws * 1100 / theirs["ess"])
    found, expected = (
        ours().query("model != 'direct'")[["estimate", "se"]].to_numpy(),
        np.array(theirs["answers"]),
    )
    assert (np.abs(found - expected) < 0.2 * expected[:, 1:]).all()
    again = partial(peer, "nuts_binomial.py", table, draws)
    yield race(
        f"`binomial_hb`, {len(table):,} US counties", "NumPyro's NUTS to an ESS of 1,000", ours, again, "≥ 30"
    )


def lme4():
    rng, areas = np.random.default_rng(1), 300
    cells = pd.DataFrame({"area": np.arange(areas), "x": rng.normal(size=areas)})
    cells = cells.merge(pd.DataFrame({"male": [0, 0, 1, 1], "old": [0, 1, 0, 1]}), how="cross")
    matrix = cells.assign(area=1).to_numpy(float).reshape(areas, 4, 4)
    trials = rng.integers(10, 100, (areas, 4))
    yes = rng.binomial(trials, expit(matrix @ [-2.5, 0.3, 0.2, -0.6] + rng.normal(0, 0.3, (areas, 1))))

    def ours():
        return probabilities(fit_binomial(1.0 * yes[None], 1.0 * trials, matrix), matrix)

    theirs = partial(peer, "lme4_logistic.R", cells.assign(yes=yes.ravel(), trials=trials.ravel()))
    np.testing.assert_allclose(ours().ravel(), theirs()["answers"], rtol=1e-3)
    yield race(
        "`logistic` point estimates, from counts in 300 areas × 4 cells", "`lme4::glmer`", ours, theirs, "≥ 5"
    )
