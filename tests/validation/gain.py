"""Whether the interval that the verdict gives for a model's gain holds the true gain.

The true gain is the percent of the direct squared error that the model saves, over all the simulated
surveys: in the sampled areas, in every period whose truth is known, and for totals per head.
"""

import runpy
from functools import cache, partial

import numpy as np
import pandas as pd

from sae_core import Analysis
from sae_core.analysis.description import DIRECT
from sae_core.answers.period import PeriodResults
from sae_core.answers.workspace import Workspace
from sae_core.data.areas.sampling import is_per_head
from sae_core.data.tables.files import File, Uploads
from sae_core.workbench.starter import starter_smoothing
from tests.simulated import designs, households, incomes, populations
from tests.support import ROOT

EXAMPLES, SEED = ROOT / "assets" / "examples", 2026  # as in assets/make_examples.py
FIELD_TRIALS = ROOT.parent / "shared" / "field-trials"


def described(example, **changes):
    """Without the map, which takes long to read for each survey."""
    settings = Analysis.from_toml(EXAMPLES / example / "analysis.toml").to_dict()
    return {key: value for key, value in settings.items() if key != "boundaries"} | changes


def from_population(example, make, rng, models=None):
    draw = make(SEED).draw(rng)
    settings = described(example)
    settings["model"] = [m for m in settings["model"] if models is None or m["name"] in models]
    return settings, draw.tables, draw.truth


def subgroups(rng):
    """One series of the example: women's rate."""
    population = households.household_survey(SEED)
    cells = population.cells.query("sex == 'female'").groupby("code").sum(numeric_only=True)
    settings = described("subgroups", subgroups=[], indicator=[])
    settings["microdata"] |= {"subpopulation": {"sex": "female"}}
    settings["model"] = settings["model"][:1]
    tables = {f"../persons/{name}": table for name, table in population.draw(rng).tables.items()}
    rate = 100 * cells["unemployed"] / cells["active"]
    return settings, tables, rate.rename_axis("area").reset_index(name="truth")


@cache
def census():
    return incomes.income_census(np.random.default_rng(SEED), households=30_000, village_sd=0.05)


def poverty(indicator, rng):
    settings = described("poverty", label=None, groups=[], auxiliary=[])
    settings["indicator"] = [each for each in settings["indicator"] if each["name"] == indicator]
    if indicator == "Mean income":  # as the example does, when it has rates beside it
        settings["smoothing"] = {"method": "common_cv"}
    tables = {"survey.csv": census().survey(rng, 200, 8), "census.csv.gz": census().census}
    return settings, tables, poverty_truth(indicator)


@cache
def poverty_truth(indicator):
    def of_area(rows):
        income = np.sort(np.repeat(rows["income"], rows["household_size"]).to_numpy())
        ranks = np.arange(1 - len(income), len(income), 2)
        return {
            "Poverty rate": 100 * np.mean(income < 4000),
            "Poverty gap": 100 * np.mean((1 - income / 4000).clip(0)),
            "Mean income": income.mean(),
            "Gini coefficient": ranks @ income / (len(income) * income.sum()),
        }[indicator]

    return census().households.groupby("area", observed=True).apply(of_area).reset_index(name="truth")


def published_table(rng):
    """The truth is not known. The paper's Bayes estimates stand for it, with variances in proportion."""
    table = pd.read_csv(EXAMPLES / "korea_table" / "table.csv")
    per_case = (table["direct_se"] ** 2).sum() / table["direct"].sum()
    direct = rng.gamma(table["hb"] / per_case, per_case)
    drawn = table.assign(direct=direct, direct_se=np.sqrt(per_case * direct))
    truth = pd.DataFrame({"area": table["area"].astype(str), "truth": table["hb"]})
    return described("korea_table"), {"table.csv": drawn}, truth


@cache
def field_trials():
    return runpy.run_path(str(FIELD_TRIALS)) if FIELD_TRIALS.exists() else {"TRIALS": {}}


def field(name, rng):
    script = field_trials()
    trial = script["TRIALS"][name]
    areas, persons, truth, _ = script["survey"](trial, rng)
    settings, tables = script["analysis"](trial, areas, persons)
    smoothing = starter_smoothing(workspace(tables).data(Analysis.from_dict(settings)))
    settings["smoothing"] = {"method": smoothing or "none"}
    settings["model"] = [{"name": m, "method": m, "covariates": ["x"]} for m in ("auto", "fay_herriot")]
    truth = truth.rename_axis("area").reset_index(name="truth")
    return settings, tables, truth.assign(period=str(persons["period"].max())) if trial.periods > 1 else truth


def workspace(tables):
    return Workspace(Uploads({name: File(name, table) for name, table in tables.items()}))


def cases():
    """The samplers of two examples, and the model that needs their map, would take most of the time."""
    return {
        "Sixty districts": partial(from_population, "districts", populations.labour_force_survey),
        "From person records": partial(from_population, "persons", households.household_survey),
        "By sex and age, women's rate": subgroups,
        "A monthly panel": partial(
            from_population,
            "months",
            partial(designs.monthly_panel, number=36, months=36, season=0.15),
            models=["Automatic", "Month by month"],
        ),
        **{
            f"A poverty map, {name.lower()}": partial(poverty, name)
            for name in ("Poverty rate", "Poverty gap", "Mean income", "Gini coefficient")
        },
        "Several sources": partial(
            from_population,
            "sources",
            designs.two_surveys_and_a_census,
            models=["Surveys and census", "Two surveys"],
        ),
        "A published table": published_table,
        **{f"Field trial `{name}`": partial(field, name) for name in field_trials()["TRIALS"]},
    }


def one_survey(case, seed):
    """The series' results, and each model's true squared error beside the direct one in the same rows."""
    settings, tables, truth = cases()[case](np.random.default_rng(seed))
    settings |= {"seed": seed, "checks": {"split": True}}
    results = workspace(tables).run(Analysis.from_dict(settings)).series[0]
    data = results.data
    truth = truth.assign(period=truth.get("period", data.rows.periods[-1])).set_index(["area", "period"])
    truth = truth["truth"].reindex(pd.MultiIndex.from_product([data.rows.areas, data.rows.periods]))
    heads = data.population if is_per_head(data) else 1
    squares = {name: ((fit.estimate - truth.to_numpy()) / heads) ** 2 for name, fit in results.fits.items()}
    pairs = {name: np.array([square, squares[DIRECT]]) for name, square in squares.items()}
    return results, {name: pair[:, np.isfinite(pair).all(0)].sum(1) for name, pair in pairs.items()}


def study(case, runs=10):
    choices, errors = [], {}
    for seed in range(runs):
        results, squares = one_survey(case, seed)
        choices.append(PeriodResults(results, results.period).choice)
        errors |= {name: errors.get(name, 0) + pair for name, pair in squares.items()}
    true_gain = {name: 100 - 100 * model / direct for name, (model, direct) in errors.items()}
    stated = [(true_gain[choice.model], *choice.gain) for choice in choices if choice.gain]
    row = {"Data": case, "Surveys": runs, "Gain stated": len(stated)}
    if not stated:
        return row | dict.fromkeys(["Interval holds", "True gain", "Mean interval"], "–")
    truth, low, high = np.array(stated).T
    return row | {
        "Interval holds": int(np.sum((low <= truth) & (truth <= high))),
        "True gain": f"{truth.mean():.0f}%",
        "Mean interval": f"{low.mean():.0f}% to {high.mean():.0f}%",
    }
