"""`auto` on real places. The truth, the covariates, the regions and the map are real. The survey is drawn."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tests.support import estimates, real, run

BRAZIL, US = "brazil_municipalities/census.csv.gz", "us_county_profiles/counties.csv.gz"
TAKE, WITHIN_PSU = 20, 0.05  # persons in a PSU, and their correlation


@dataclass(frozen=True)
class Place:
    file: str
    states: str  # a pattern for Brazil's letters, or for the start of a US county's code
    outcome: str
    people: str
    psus: int


PLACES = {
    "Unemployment, Rio Grande do Sul": Place(BRAZIL, "RS", "unemployment", "labour_force", 600),
    "Unemployment, Pernambuco and Paraíba": Place(BRAZIL, "PE|PB", "unemployment", "labour_force", 500),
    "Unemployment, Goiás": Place(BRAZIL, "GO", "unemployment", "labour_force", 300),
    "Poverty, Ceará and Piauí": Place(BRAZIL, "CE|PI", "poverty", "persons", 400),
    "Poverty, Santa Catarina": Place(BRAZIL, "SC", "poverty", "persons", 400),
    "Uninsured, Alabama, Georgia and Mississippi": Place(US, "01|13|28", "uninsured", "persons", 600),
    "Uninsured, Colorado, Kansas and Nebraska": Place(US, "08|20|31", "uninsured", "persons", 600),
}


@cache
def country(place):
    """What an office would have, with each area's five nearest as its neighbours, and the true rates."""
    table = pd.read_csv(real(place.file), dtype={"area": str, "region": str})
    table = table[table["area" if place.file == US else "state"].str.match(place.states)]
    centres, codes = table[["lon", "lat"]].to_numpy(), table["area"].to_numpy()
    nearest = KDTree(centres).query(centres, range(2, 7))[1]
    pairs = pd.DataFrame({"area": codes.repeat(5), "neighbour": codes[nearest].ravel()})
    older = table.drop(
        columns=table.filter(regex="^(true_|(name|state|lon|lat|persons|aged_10_up|labour_force)$)")
    )
    areas = older.assign(people=table[place.people]).reset_index(drop=True)
    return areas, pairs, table.set_index("area")[f"true_{place.outcome}"]


def survey(place, rng):
    """Half of the PSUs go to the regions equally, and half by size. Within a region, they fall by size."""
    areas, pairs, truth = country(place)
    sizes, persons = areas.groupby("region")["people"].sum(), []
    for region, inside in areas.groupby("region"):
        number = max(2, round(place.psus * (1 / len(sizes) + sizes[region] / sizes.sum()) / 2))
        home = rng.choice(inside["area"], number, p=inside["people"] / sizes[region])
        rate, likeness = truth[home].to_numpy().clip(0.01, 99.99) / 100, 1 / WITHIN_PSU - 1
        chance = rng.beta(likeness * rate, likeness * (1 - rate)).repeat(TAKE)
        design = {
            "stratum": region,
            "psu": np.arange(number).repeat(TAKE),
            "weight": sizes[region] / number / TAKE,
        }
        persons.append(
            pd.DataFrame({"area": home.repeat(TAKE), "outcome": rng.binomial(1, chance), **design})
        )
    return {"survey": pd.concat(persons), "areas": areas, "pairs": pairs}


def fitted(tables):
    return run(
        tables,
        kind="percent",
        population="people",
        groups=["region"],
        neighbours="pairs",
        microdata={"file": "survey", **{role: role for role in tables["survey"]}},
        auxiliary=[{"file": "areas", "area": "area"}],
        model=[{"name": "auto", "method": "auto"}],
    )


def scores(place, runs):
    """In percent. The bias is net of the survey's own error in the overall figure."""
    rng, rows, (areas, _, truth) = np.random.default_rng(38), [], country(place)
    for _ in range(runs):
        persons = (tables := survey(place, rng))["survey"]
        luck = (
            100
            * np.average(persons["outcome"], weights=persons["weight"])
            / np.average(truth, weights=areas["people"])
        )
        figures = estimates(fitted(tables), "auto").assign(truth=truth, luck=luck)
        rows.append(figures.assign(is_sampled=figures.index.isin(persons["area"])))
    every = pd.concat(rows)
    held = every["truth"].between(every["lower"], every["upper"])
    return {
        "areas": len(truth),
        "unsampled": 100 * (~every["is_sampled"]).mean(),
        "bias": 100 * (every["estimate"].sum() / (every["truth"] * every["luck"]).sum() - 1),
        "coverage": 100 * held.mean(),
        "unsampled coverage": 100 * held[~every["is_sampled"]].mean(),
        "error": 100 * ((every["estimate"] - every["truth"]) ** 2).mean() / truth.var(),
    }


def study(name, runs=30):
    score = scores(PLACES[name], runs)
    return {
        "Figure and place": name,
        "Areas": score["areas"],
        "Unsampled": f"{score['unsampled']:.0f}%",
        "Bias": f"{score['bias']:+z.1f}%",
        "Coverage": f"{score['coverage']:.1f}%",
        "In unsampled areas": f"{score['unsampled coverage']:.1f}%",
        "Differences missed": f"{score['error']:.0f}%",
    }
