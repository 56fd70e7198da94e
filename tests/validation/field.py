"""Simulated labour force surveys as they really come: designed for regions, with tiny samples in each area,
many counts of 0, and variances estimated from those same samples."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

from sae_core import Analysis, Results
from sae_core.answers.period import PeriodResults
from sae_core.answers.workspace import Workspace
from sae_core.data.tables.files import File, Uploads
from sae_core.workbench.starter import starter_models, starter_smoothing
from tests.support import inner, run

REGIONS = 5


@dataclass(frozen=True)
class Trial:
    kind: str = "percent"
    given: str = (
        "persons"  # "figures" have sample sizes; "published" have none, and no error for small counts
    )
    areas: int = 100
    psus: int = 500
    take: int = 7
    rate: float = 0.065
    slope: float = 0.3
    area_sd: float = 0.25
    size_sd: float = 0.6
    within_psu: float = 0.03
    periods: int = 1
    lasting: float = 0.7  # the share of the area effect's variance that stays from period to period
    outliers: float = 0.0
    gaps: float = 0.0


TRIALS = {
    "rates": Trial(),
    "a rate of 1.5%": Trial(rate=0.015, psus=900),
    "25 areas": Trial(areas=25, psus=200),
    "outlying areas": Trial(outliers=0.06, psus=1200),
    "gaps in the covariate": Trial(gaps=0.12),
    "rates, three periods": Trial(periods=3),
    "totals, a quarter unsampled": Trial("total", psus=260, size_sd=1.1),
    "totals, three periods": Trial("total", periods=3),
    "area figures": Trial(given="figures", psus=1800),
    "small counts' errors withheld": Trial(given="published", psus=1800),
    "area figures, four periods": Trial(given="figures", psus=1200, periods=4),
    "mean incomes": Trial("mean", within_psu=0.1, area_sd=0.15),
    "a rate of 60%": Trial(rate=0.6),
    "PSUs of 50": Trial(take=50, psus=200),
    "a useless covariate": Trial(slope=0),
}


@dataclass(frozen=True)
class Survey:
    settings: dict
    tables: dict
    truth: pd.Series  # in the last period
    change: pd.Series  # since the period before
    heads: pd.Series  # totals are judged per head
    luck: float  # the survey's overall figure over the true one, which no model can undo

    def latest(self, results, model):
        table = results.estimates.query("model == @model")
        return table[table["period"] == table["period"].max()].set_index("area").reindex(self.truth.index)

    def squared_error(self, results, model):
        return (((self.latest(results, model)["estimate"] - self.truth) / self.heads) ** 2).mean()


def outcomes(trial, level, of_psu, rng):
    """Periods × PSUs × persons. Three persons in five keep their luck from one period to the next."""
    shape = trial.periods, len(of_psu), trial.take
    luck, level = rng.standard_normal(shape), level[:, of_psu, None]
    for period in range(1, trial.periods):
        luck[period] = np.where(rng.random(shape[1:]) < 0.6, luck[period - 1], luck[period])
    if trial.kind == "mean":
        shared = rng.normal(0, trial.within_psu**0.5, level.shape)
        return level * np.exp(0.7 * (shared + (1 - trial.within_psu) ** 0.5 * luck) - 0.7**2 / 2)
    size = 1 / trial.within_psu - 1
    return 1 * (ndtr(luck) < rng.beta(size * level, size * (1 - level)))


def survey(trial, rng):
    codes = pd.Index([f"{area:04d}" for area in range(trial.areas)])
    people, x = rng.lognormal(9.5, trial.size_sd, trial.areas).round(), rng.standard_normal(trial.areas)
    lasting = rng.normal(0, trial.lasting**0.5, trial.areas)
    lasting *= 1 + 3 * (rng.random(trial.areas) < trial.outliers)
    effect = rng.normal(lasting, (1 - trial.lasting) ** 0.5, (trial.periods, trial.areas))
    linear = trial.slope * x + trial.area_sd * effect
    level = 30_000 * np.exp(linear) if trial.kind == "mean" else expit(logit(trial.rate) + linear)
    region, each = np.arange(trial.areas) % REGIONS, trial.psus // REGIONS
    in_region = (region == np.arange(REGIONS)[:, None]) * people
    of_psu = np.repeat(np.arange(trial.areas), sum(rng.multinomial(each, p / p.sum()) for p in in_region))
    y = outcomes(trial, level, of_psu, rng)
    period, psu, _ = (index.ravel() for index in np.indices(y.shape))
    weight = in_region.sum(1)[region[of_psu]] / (each * trial.take)
    table = pd.DataFrame({"area": codes[of_psu[psu]], "year": 2021 + period, "psu": psu, "y": y.ravel()})
    keys = {"file": "survey", "area": "area"} | ({"period": "year"} if trial.periods > 1 else {})
    if trial.given == "persons":
        table = table.assign(weight=weight[psu], stratum=region[of_psu[psu]])
        roles = {"microdata": keys | {"outcome": "y", "weight": "weight", "stratum": "stratum", "psu": "psu"}}
    else:
        means = 100 * table.groupby(["area", "year", "psu"])["y"].mean()
        table = means.groupby(["area", "year"]).agg(rate="mean", se="sem", n="size").reset_index()
        table["n"] *= trial.take
        roles = {"direct": keys | {"estimate": "rate", "se": "se", "sample_size": "n"}}
        if trial.given == "published":
            table["se"] = table["se"].where(table["rate"] * table.pop("n") / 100 > 4.5)
            del roles["direct"]["sample_size"]
    x = np.where(rng.random(trial.areas) < trial.gaps, np.nan, x)
    heads = pd.Series(people if trial.kind == "total" else 1, codes)
    unit = heads * (100 if trial.kind == "percent" else 1)
    return Survey(
        {
            "kind": trial.kind,
            "population": "people",
            "auxiliary": [{"file": "areas", "area": "area"}],
            **roles,
        },
        {"survey": table, "areas": pd.DataFrame({"area": codes, "people": people, "x": x})},
        unit * level[-1],
        unit * (level[-1] - level[-min(2, trial.periods)]),
        heads,
        np.average(y[-1].mean(1), weights=weight) / np.average(level[-1], weights=people),
    )


def score(trial, runs, model=None, **settings):
    """In percent: bias, coverage, areas with a figure, and squared error against the direct estimates'."""
    rng, rows = np.random.default_rng(12), []
    for _ in range(runs):
        own = survey(trial, rng)
        models = [{"name": "m", **(model or {"method": "auto", "covariates": ["x"]})}]
        results = run(own.tables, **own.settings, **settings, model=models)
        found, direct = (own.latest(results, name) for name in ("m", "direct"))
        figures = {"estimate": found["estimate"], "direct": direct["estimate"], "truth": own.truth}
        covered = own.truth.between(found["lower"], found["upper"])
        rows.append(pd.DataFrame(figures).div(own.heads, axis=0).assign(luck=own.luck, covered=covered))
    every = pd.concat(rows)
    made, both = every.dropna(subset="estimate"), every.dropna()
    errors = (both[["estimate", "direct"]].sub(both["truth"], axis=0) ** 2).sum()
    return 100 * pd.Series(
        {
            "bias": made["estimate"].sum() / (made["truth"] @ made["luck"]) - 1,
            "coverage": made["covered"].mean(),
            "areas": len(made) / len(every),
            "error": errors["estimate"] / errors["direct"],
        }
    )


def ranked(trial, runs, models=None):
    """The true squared error of the top-ranked, the recommended and each of the app's first `models`."""
    rng, rows = np.random.default_rng(12), []
    for _ in range(runs):
        own = survey(trial, rng)
        workspace = Workspace(Uploads({name: File(name, table) for name, table in own.tables.items()}))
        settings = dict(own.settings, checks={"split": True})
        if models is None:
            settings["smoothing"] = {
                "method": starter_smoothing(workspace.data(Analysis.from_dict(settings))) or "none"
            }
        settings["model"] = models or starter_models(workspace.data(Analysis.from_dict(settings)))
        results = Results(workspace.run(Analysis.from_dict(settings)))
        ranks = results.diagnostics.query("statistic == 'split_rank'").set_index("model")["value"]
        names = {model["name"]: model["name"] for model in settings["model"]} | {"top-ranked": ranks.idxmin()}
        names["recommended"] = PeriodResults(inner(results), inner(results).period).intended
        rows.append({title: own.squared_error(results, name) for title, name in names.items()})
    return pd.DataFrame(rows).mean()
