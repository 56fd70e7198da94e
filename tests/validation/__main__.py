"""Print the tables of docs/validation.md: python -m tests.validation [STUDY ...]"""

import os
import sys
from itertools import product
from multiprocessing import Pool

import pandas as pd

from sae_core.checks.simulation.study import simulate
from tests.simulated.populations import from_population
from tests.support import notes, real, run, statistics
from tests.validation import (
    benchmarks,
    borrowing,
    california,
    cases,
    field,
    gain,
    left_out,
    lowest,
    places,
    plans,
    poverty,
    questions,
    releases,
    split,
    stan,
)

SAMPLES = {15: 400, 50: 200, 300: 60}  # by number of areas; the slow methods get half


def show(table):
    for row in (table.columns, ["---"] * table.shape[1], *table.to_numpy()):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)


def one_case(kind, name, areas):
    case = getattr(cases, kind)[name](areas)
    scores = simulate(
        case.analysis, from_population(case.analysis, case.population), SAMPLES[areas] // (1 + case.slow)
    )
    scores = scores.query("size == 'all' and model != 'direct'")
    shown = [
        f"{row.coverage:.1f}" + (f" ({row.failures} failed)" if row.failures else "")
        for row in scores.itertuples()
    ]
    return scores.assign(case=name, areas=areas, shown=shown)


def coverage(pool, kind="CASES"):
    scores = pd.concat(pool.starmap(one_case, product([kind], getattr(cases, kind), SAMPLES), 1))
    table = scores.pivot_table("shown", ["case", "model"], "areas", "first", sort=False).add_suffix(" areas")
    middle = scores.query("areas == 50").set_index(["case", "model"])[
        ["reported_to_actual", "error_to_direct"]
    ]
    table[["Reported ÷ actual MSE", "Squared error ÷ direct"]] = middle.map("{:.2f}".format)
    show(table.reset_index(names=["Data", "Method"]))


def schools(pool):
    scores = pd.concat(
        pool.starmap(california.study, product(california.DESIGNS, california.TARGETS, [50]), 1)
    )
    scores["shown"] = scores["error_to_direct"].map("{:.2f}".format) + scores["coverage"].map(
        ", {:.1f}%".format
    )
    scores["setting"] = scores["design"] + ", " + scores["target"]
    show(scores.pivot_table("shown", "model", "setting", "first", sort=False).reset_index(names="Model"))


def panels(pool):
    rows = []
    for folder, register in {"uk_districts": "claimant_rate", "us_counties": "laus_unemp_rate"}.items():
        area = "area_code" if folder == "uk_districts" else "county_fips"
        roles = {"area": area, "period": "year", "estimate": "unemp_rate", "se": "unemp_rate_se"}
        covariates = {"fay_herriot": register, "rao_yu": register, "time_series_hb": f"log({register})"}
        models = [{"name": method, "method": method, "covariates": x} for method, x in covariates.items()]
        results = run(
            None, kind="percent", direct={"file": str(real(folder, "panel.csv")), **roles}, model=models
        )
        assert "without converging" not in notes(results)
        rows.append(
            {"Data": folder} | {m: f"{statistics(results, m)['mean_cv_reduction']:.1f}%" for m in covariates}
        )
    show(pd.DataFrame(rows))


def one_trial(name):
    found, errors = field.score(field.TRIALS[name], 100), field.ranked(field.TRIALS[name], 10)
    best = errors.drop(["top-ranked", "recommended"]).min()
    return {
        "Survey": name,
        "Bias": f"{found['bias']:+z.1f}%",
        "Coverage": f"{found['coverage']:.1f}%",
        "Areas with a figure": f"{found['areas']:.0f}%",
        "Squared error ÷ direct": f"{found['error'] / 100:.2f}",
        "Top-ranked ÷ best": f"{errors['top-ranked'] / best:.2f}",
        "Recommended ÷ best": f"{errors['recommended'] / best:.2f}",
    }


def against_stan(pool):
    if "CMDSTAN" in os.environ:
        show(pd.DataFrame(pool.map(stan.study, stan.CASES, 1)))
    else:
        print("Left out, since CMDSTAN is not set: the study against Stan", file=sys.stderr)


STUDIES = {
    "places": lambda pool: show(pd.DataFrame(pool.map(places.study, places.PLACES, 1))),
    "field": lambda pool: show(pd.DataFrame(pool.map(one_trial, field.TRIALS, 1))),
    "gain": lambda pool: show(pd.DataFrame(pool.map(gain.study, gain.cases(), 1))),
    "questions": lambda pool: show(questions.study(150, pool.map).round(1).reset_index()),
    "plans": lambda pool: show(pd.concat(pool.map(plans.study, plans.CASES, 1))),
    "benchmarks": lambda pool: show(benchmarks.study(10, pool.map).reset_index()),
    "releases": lambda pool: show(releases.study(2, pool.map).reset_index(names="Figure")),
    "poverty": lambda pool: show(
        pd.concat(pool.map(poverty.study, [*poverty.CASES, "California schools"], 1))
    ),
    "borrowing": lambda pool: show(pd.DataFrame(pool.map(borrowing.study, borrowing.STUDIES, 1))),
    "left_out": lambda pool: show(pd.DataFrame(pool.map(left_out.study, left_out.CASES, 1))),
    "stan": against_stan,
    "panels": panels,
    "lowest": lambda pool: print(lowest.study()),
    "coverage": coverage,
    "published": lambda pool: coverage(pool, "PUBLISHED"),
    "california": schools,
    "split": lambda pool: show(
        split.study(500, pool.map).round(2).rename_axis("Measure").reset_index(name="Result")
    ),
}

if __name__ == "__main__":
    with Pool() as workers:
        for study in sys.argv[1:] or STUDIES:
            STUDIES[study](workers)
