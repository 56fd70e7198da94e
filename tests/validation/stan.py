"""Our fit against CmdStan's, which runs the program that we export.

    micromamba create -y -p DIR -c conda-forge cmdstan
    micromamba run -p DIR python -m tests.validation stan

It keeps Stan's answers in tests/reference/stan, where the tests read them. All data are simulated.
"""

import hashlib
import json
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from sae_core.present.stan import stan_files
from tests.labour import labour
from tests.simulated.designs import monthly_panel
from tests.support import REFERENCE, inner, run, whole

ANSWERS = REFERENCE / "stan"
PROGRAMS = Path(tempfile.gettempdir()) / "sae_stan_programs"
LIMITS = {"mean_gap": 0.1, "worst_gap": 0.3, "error_gap": 0.1}


def model(**terms):
    return [{"name": "m", "method": "hierarchical", **terms}]


def lattice(rng, rows, columns):
    """Areas on a grid, and one island."""
    north, east = np.divmod(np.arange(rows * columns + 1), columns)
    codes = np.array([f"A{number:02}" for number in range(len(north))])
    near = np.abs(north[:, None] - north) + np.abs(east[:, None] - east) == 1
    one, other = np.nonzero(near[:-1, :-1])
    areas = pd.DataFrame(rng.normal(size=(len(codes), 4)).round(2), columns=["x", "a", "b", "c"]).assign(
        area=codes,
        region=[f"R{number}" for number in north // 2 * 2 + east * 2 // columns],
        people=rng.lognormal(9, 0.8, len(codes)).round(),
    )
    smooth = np.sin(north / 2) + np.cos(east / 2)
    return areas, pd.DataFrame({"area": codes[one], "neighbour": codes[other]}), smooth


def by_area(**settings):
    direct = {"file": "survey", "area": "area", "estimate": "estimate", "se": "se", "sample_size": "n"}
    auxiliary = [{"file": "areas", "area": "area"}]
    return {"population": "people", "groups": ["region"], "direct": direct, "auxiliary": auxiliary} | settings


def rate_with_map():
    """Samples of about 50, some with no case, and four areas with none."""
    rng = np.random.default_rng(1)
    areas, neighbours, smooth = lattice(rng, 6, 8)
    eta = -2.6 + 0.3 * areas["x"] + 0.1 * areas["a"] + 0.2 * smooth + rng.normal(0, 0.2, len(areas))
    n = (areas["people"] / 160).round().clip(8).astype(int)
    rate = rng.binomial(n, 1 / (1 + np.exp(-eta))) / n
    survey = areas[["area"]].assign(estimate=100 * rate, se=100 * np.sqrt(rate * (1 - rate) / n), n=n)
    areas.loc[[5, 17], "b"] = np.nan
    terms = model(
        covariates=["x"], shrunk_covariates=["a", "b", "c"], regions=["region"], spatial=True, by_size=True
    )
    tables = {"survey": survey.drop([3, 12, 30, 41]), "areas": areas, "neighbours": neighbours}
    return tables, by_area(kind="percent", neighbours="neighbours", model=terms)


def mean_income():
    rng = np.random.default_rng(2)
    areas = lattice(rng, 5, 8)[0]
    truth = 2000 * np.exp(0.2 * areas["x"] + 0.08 * areas["a"] + rng.normal(0, 0.12, len(areas)))
    n = (areas["people"] / 400).round().clip(5).astype(int)
    estimate = truth * rng.gamma(1.5 * n) / (1.5 * n)
    se = estimate * np.sqrt(rng.chisquare(n - 1) / (n - 1) / (1.5 * n))
    survey = areas[["area"]].assign(estimate=estimate, se=se, n=n).drop([7, 22])
    terms = model(covariates=["x"], shrunk_covariates=["a", "b", "c"], regions=["region"], by_size=True)
    return {"survey": survey, "areas": areas}, by_area(kind="mean", model=terms)


def panel(tables, terms, **settings):
    keys = {"area": "code", "period": "month"}
    direct = {
        "file": "survey.csv",
        **keys,
        "estimate": "unemployment_rate",
        "se": "se",
        "sample_size": "sample_size",
    }
    auxiliary = [{"file": "benefits.csv", **keys}, {"file": "areas.csv", "area": "code"}]
    return tables, {
        "kind": "percent",
        "population": "labour_force",
        "groups": ["type"],
        "direct": direct,
        "auxiliary": auxiliary,
        "model": model(covariates=["log(benefit_rate)"], **terms),
    } | settings


def monthly_series():
    """The overlap of the samples is not given, so the model estimates it."""
    tables = monthly_panel(3, 12, 36, season=0.1).draw(np.random.default_rng(3)).tables
    return panel(tables, {"time": "trend", "regions": ["type"], "by_size": True})


def labour_table():
    survey = labour(4, areas=24, psus=180)
    return survey.tables, survey.settings(model=model(covariates=["x"], regions=["region"], by_size=True))


CASES = {
    "A rate with a map": rate_with_map,
    "A mean": mean_income,
    "A monthly series": monthly_series,
    "A labour table": labour_table,
}


def fitted(case):
    tables, settings = case()
    return run(tables, **settings)


def our_figures(results):
    """In the order of the program's `figure`, whose first index runs fastest."""
    about = json.loads(stan_files(inner(results), "m")["data.json"])["_about"]
    places = pd.DataFrame({"area": about["figure_area"], "period": about.get("figure_period", "")})
    keys = places.merge(pd.DataFrame(about["series"]), how="cross") if "series" in about else places
    ours = results.estimates.query("model == 'm'")
    assert len(whole(results).series) == len(about.get("series", [0]))
    return keys.merge(ours.astype({"period": str}), how="left")[[*keys, "estimate", "se"]]


def compiled(text):
    program = PROGRAMS / hashlib.sha256(re.sub(rb"//.*|\s", b"", text)).hexdigest()[:16] / "model"
    if not program.exists():
        program.parent.mkdir(parents=True, exist_ok=True)
        program.with_suffix(".stan").write_bytes(text)
        subprocess.run(["make", "-sC", os.environ["CMDSTAN"], program], check=True, stdout=subprocess.DEVNULL)
    return program


@dataclass
class Sample:
    figures: np.ndarray  # figures × chains × draws
    divergent: int
    warm_up: float  # seconds of processor time, for one chain
    sampling: float  # the same for all chains

    @property
    def varying(self):
        return self.figures[self.figures.std((1, 2)) > 0]

    @property
    def least_ess(self):
        return float(array_stats.ess(self.varying).min())

    @property
    def seconds_to_1000(self):
        """For one chain that is just long enough."""
        return self.warm_up + self.sampling * 1000 / self.least_ess


def sample(results, chains=2, draws=1000):
    """With half of Stan's usual warm-up, which is enough here, and shorter steps, which diverge less."""
    files = stan_files(inner(results), "m")
    program, figures, divergent, times = compiled(files["model.stan"]), [], 0, []
    with tempfile.TemporaryDirectory() as folder:
        data, output = Path(folder, "data.json"), Path(folder, "draws.csv")
        data.write_bytes(files["data.json"])
        for chain in range(1, chains + 1):
            command = [program, "sample", f"num_samples={draws}", "num_warmup=500", "adapt", "delta=0.9"]
            command += ["random", f"seed={chain}", "data", f"file={data}", "output", f"file={output}"]
            before = sum(os.times()[2:4])
            said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
            elapsed = np.array(re.findall(r"([\d.]+) seconds \((?:Warm-up|Sampling)", said), float)
            times.append(elapsed / elapsed.sum() * (sum(os.times()[2:4]) - before))
            drawn = pd.read_csv(
                output, comment="#", usecols=lambda name: name.startswith(("figure.", "divergent"))
            )
            divergent += int(drawn.pop("divergent__").sum())
            figures.append(drawn.to_numpy().T)
    return Sample(np.stack(figures, 1), divergent, np.mean(times, 0)[0], np.sum(times, 0)[1])


def gaps(ours, stan):
    """Of the estimates in Stan's errors, and of the errors as a share of Stan's."""
    both = ours.merge(stan, on=list(stan.columns[:-2]), suffixes=("", "_stan"), validate="1:1")
    assert len(both) == len(ours) == len(stan) and both.notna().all(axis=None)
    gap, ratio = (
        (both["estimate"] - both["estimate_stan"]).abs() / both["se_stan"],
        both["se"] / both["se_stan"],
    )
    return {
        "mean_gap": gap.mean(),
        "worst_gap": gap.max(),
        "error_gap": (ratio - 1).abs().mean(),
        "error_ratio": ratio.mean(),
    }


def study(title):
    results = fitted(CASES[title])
    ours, drawn = our_figures(results), sample(results)
    stan = ours.assign(estimate=drawn.figures.mean((1, 2)), se=drawn.figures.std((1, 2)))
    ANSWERS.mkdir(exist_ok=True)
    stan.to_csv(ANSWERS / f"{CASES[title].__name__}.csv", index=False, float_format="%.6g")
    apart = gaps(ours, stan)
    return {
        "Case": title,
        "Figures": f"{len(ours):,}",
        "Mean gap": f"{apart['mean_gap']:.3f}",
        "Worst gap": f"{apart['worst_gap']:.2f}",
        "Gap in errors": f"{apart['error_gap']:.1%}",
        "Our error ÷ Stan's": f"{apart['error_ratio']:.3f}",
        "Least ESS": f"{drawn.least_ess:,.0f}",
        "Largest R-hat": f"{array_stats.rhat(drawn.varying).max():.3f}",
        "Divergent": drawn.divergent,
    }
