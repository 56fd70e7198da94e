"""A simulated labour force survey with known truth, by area, sex and age, and month by month."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

STATES = ["unemployed", "employed", "inactive"]
CELLS = [(sex, age) for sex in "fm" for age in ("young", "middle", "old")]
_MIX, _ACTIVE = np.array([1, 3, 2, 1, 3, 1.5]), np.array([0.4, 0.8, 0.25, 0.45, 0.92, 0.35])
_JOBLESS = np.array([0.22, 0.09, 0.06, 0.18, 0.07, 0.06])


def among(*values):
    return {"column": "status", "values": list(values)}


INDICATORS = [
    *({"name": name, "outcome": among(name)} for name in STATES),
    {"name": "active", "outcome": among(*STATES[:2])},
    {"name": "rate", "kind": "percent", "outcome": among(STATES[0]), "denominator": among(*STATES[:2])},
]


@dataclass(frozen=True)
class Labour:
    persons: pd.DataFrame
    cells: pd.DataFrame  # area, region, sex, age, x, people
    truth: pd.DataFrame  # the same in each month, with the counts of the states

    def settings(self, **changes):
        survey = {"file": "survey", "area": "area", "weight": "weight", "stratum": "region", "psu": "psu"}
        survey |= {"period": "month"} if self.persons["month"].nunique() > 1 else {}
        settings = {
            "kind": "total",
            "population": "people",
            "groups": ["region"],
            "subgroups": ["sex", "age", ["sex", "age"]],
            "indicator": INDICATORS,
            "microdata": survey,
            "auxiliary": [{"file": "cells", "area": "area"}],
            "model": [{"name": "m", "method": "auto"}],
        }
        if "subgroups" in changes:  # the populations are by sex and age
            settings["auxiliary"][0]["aggregate"] = "mean"
        return {key: value for key, value in (settings | changes).items() if value is not None}

    @property
    def tables(self):
        return {"survey": self.persons, "cells": self.cells}


def labour(seed=0, areas=24, psus=160, months=1, take=12, unsampled=0, shock=None, passing=0.0, bands=1):
    """PSUs last, and each month three persons in five keep their luck.

    `passing` is the size of what is peculiar to one month, in the nation and in each area. Each of the three
    ages is divided into so many `bands`.
    """
    names = np.array([(sex, age + "_" * band) for sex, age in CELLS for band in range(bands)])
    mix, usually_active, usually_jobless = np.repeat([_MIX / bands, _ACTIVE, _JOBLESS], bands, 1)
    width = len(names)
    rng = np.random.default_rng([26, seed])
    x, region = rng.normal(size=(areas, 1)), np.arange(areas) % 3
    people = (rng.lognormal(8.3, 0.4, (areas, 1)) * mix * rng.lognormal(0, 0.1, (areas, width))).round()
    steps = np.arange(months)[:, None, None]
    course = 0.15 * np.cos(np.pi * steps / 6) + np.cumsum(rng.normal(0, 0.025, (months, areas, 1)), 0)
    course = course + (steps >= (shock or months)) * rng.normal(1.1, 0.2, (areas, 1)) * 0.85 ** np.abs(
        steps - (shock or 0)
    )
    apart = np.random.default_rng([27, seed])
    course = course + apart.normal(0, passing, steps.shape) + apart.normal(0, passing, course.shape)
    jobless = expit(
        logit(usually_jobless)
        + 0.3 * x
        + rng.normal(0, 0.25, x.shape)
        + rng.normal(0, 0.15, people.shape)
        + course
    )
    active = expit(
        logit(usually_active) + rng.normal(0, 0.15, x.shape) + rng.normal(0, 0.1, people.shape) + 0 * course
    )
    size = people.sum(1) * (np.arange(areas) >= unsampled)
    home = np.concatenate(
        [rng.choice(areas, psus // 3, p=(own := size * (region == r)) / own.sum()) for r in range(3)]
    )
    area = home.repeat(take)
    cell = (
        (rng.random((len(area), 1)) > (people.cumsum(1) / people.sum(1, keepdims=True))[area])
        .sum(1)
        .clip(0, width - 1)
    )
    codes = np.array([f"A{n:03}" for n in range(areas)])
    periods, luck, parts = (
        pd.period_range("2020-01", periods=months, freq="M").astype(str),
        rng.random((2, len(area))),
        [],
    )
    design = {
        "area": codes[area],
        "region": [f"R{r}" for r in region[area]],
        "psu": np.arange(len(area)) // take,
    }
    design |= {"weight": (np.bincount(region, people.sum(1)) / (psus // 3 * take))[region[area]]}
    for month, name in enumerate(periods):
        luck = np.where(rng.random(len(area)) < 0.6, luck, rng.random(luck.shape))
        state = np.where(luck[0] < active[month, area, cell], 1 * (luck[1] >= jobless[month, area, cell]), 2)
        person = {
            "month": name,
            "sex": names[cell, 0],
            "age": names[cell, 1],
            "status": np.array(STATES)[state],
        }
        parts.append(pd.DataFrame(design | person))
    cells = pd.DataFrame(names.tolist() * areas, columns=["sex", "age"]).assign(
        area=codes.repeat(width),
        region=[f"R{r}" for r in region.repeat(width)],
        x=x.repeat(width),
        people=people.ravel(),
    )
    shares = active * jobless, active * (1 - jobless), 1 - active
    truth = pd.concat([cells.assign(month=name) for name in periods], ignore_index=True)
    return Labour(
        pd.concat(parts, ignore_index=True),
        cells,
        truth.assign(**{s: (people * v).ravel() for s, v in zip(STATES, shares)}),
    )


def without_season(truth):
    active = truth["unemployed"] + truth["employed"]
    season = 0.15 * np.cos(np.pi * pd.factorize(truth["month"])[0] / 6)
    unemployed = active * expit(logit(truth["unemployed"] / active) - season)
    return truth.assign(unemployed=unemployed, employed=active - unemployed)


def true_rates(truth, *by):
    sums = truth.groupby(list(by))[STATES].sum()
    return 100 * sums["unemployed"] / (sums["unemployed"] + sums["employed"])


def assert_adds_up(areas, regions, region_of, rates=True):
    """For one model's rows of the estimates and of the aggregates."""
    by_area = areas.pivot(index=["period", "subgroup", "area"], columns="indicator", values="estimate")
    by_region = regions.pivot(index=["period", "subgroup", "name"], columns="indicator", values="estimate")
    counts = [*STATES, "active"]
    assert by_area[counts].notna().all(axis=None) and (by_area[counts] >= 0).all(axis=None)

    def same(one, other):
        np.testing.assert_allclose(one, other.loc[one.index], rtol=1e-9, atol=1e-6)

    for table in (by_area, by_region):
        same(table["unemployed"] + table["employed"], table["active"])
        if rates:
            same((100 * table["unemployed"] / table["active"]).dropna(), table["rate"])
        subgroups = table.index.get_level_values("subgroup")
        for pattern in (r"sex=\w+", r"age=\w+", r"sex=.*age=.*"):
            if (parts := subgroups.str.fullmatch(pattern)).any():
                same(
                    table[parts].groupby(level=[0, 2])[counts].sum(),
                    table.xs("all", level="subgroup")[counts],
                )
    flat = by_area.reset_index()
    for name in (flat["area"].map(region_of), pd.Series("all", flat.index)):
        same(flat.groupby(["period", "subgroup", name])[counts].sum(), by_region[counts])
