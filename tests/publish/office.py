"""A simulated office, with the things that happen to it in a year."""

import copy

import numpy as np
import pandas as pd
import tomli_w
from click.testing import CliRunner

from sae_core.cli import main
from tests.labour import STATES, among, labour
from tests.support import read

KEYS = ["indicator", "subgroup", "level", "name", "period"]


class Office:
    """Each event changes its files or settings, and returns the causes that a revision may then be given."""

    def __init__(self, folder, seed=0, first=4, **publish):
        self.folder, self.rng, self.out = folder, np.random.default_rng(seed), folder / "out"
        survey = labour(seed, areas=7, psus=90, months=36, take=20)
        # Quarters, so that years are soon complete.
        quarters = pd.period_range("2020Q1", periods=36, freq="Q").astype(str)
        self.periods = dict(zip(sorted(set(survey.persons["month"])), quarters))
        persons = survey.persons.assign(period=survey.persons["month"].map(self.periods))
        self.waiting = dict(list(persons.drop(columns=["month", "region"]).groupby("period")))
        self.delivered = {period: self.waiting.pop(period) for period in quarters[:first]}
        self.cells = survey.cells[["area", "sex", "age", "people"]]
        self.districts = survey.cells[["area", "region"]].drop_duplicates().assign(is_open=True)
        self.truth = survey.truth.assign(period=survey.truth["month"].map(self.periods))
        self.codes, self.late, self.factors, self.sexes = {}, [], {}, {}
        self.names = {state: state for state in (*STATES, "active")}  # by what is measured
        self.settings = {"subgroups": [], "model": [{"name": "m", "method": "auto"}], "publish": publish}
        self.benchmark, self.extra = None, True

    def pick(self, choices):
        return list(choices)[self.rng.integers(len(choices))]

    def new_period(self):
        period = min(self.waiting)
        self.delivered[period] = self.waiting.pop(period)
        return {"new_periods"}

    def late_period(self):
        """One is passed over, or comes after all."""
        if not self.late:
            self.late.append((period := min(self.waiting), self.waiting.pop(period)))
            return self.new_period()
        self.delivered.update([self.late.pop()])
        return {"new_periods"}

    def drop_oldest(self):
        if len(self.delivered) > 3:
            del self.delivered[min(self.delivered)]
        return {"new_periods"}

    def correct(self):
        period = self.pick(sorted(self.delivered)[-3:])
        persons = self.delivered[period]
        is_wrong = (persons["status"] == "employed") & (self.rng.random(len(persons)) < 0.03)
        self.delivered[period] = persons.assign(status=persons["status"].mask(is_wrong, "unemployed"))
        return {"corrections"}

    def area_comes_or_goes(self):
        self.districts.loc[self.districts.index[-1], "is_open"] ^= True
        return {"corrections"}

    def rename_area(self):
        self.codes["A000"] = f"B{self.rng.integers(1000)}"
        return {"corrections"}

    def move_area(self):
        regions = self.districts["region"].to_numpy()
        self.districts["region"] = [*regions[:3], regions[int(regions[3] == regions[0])], *regions[4:]]
        return {"corrections"}

    def rename_region(self):
        name = self.districts["region"].iloc[2]
        self.districts["region"] = self.districts["region"].replace(name, f"{name}x")
        return set()

    def subgroup_comes_or_goes(self):
        self.settings["subgroups"] = self.pick(
            [s for s in ([], ["sex"], ["age"]) if s != self.settings["subgroups"]]
        )
        return {"settings"}

    def rename_subgroup(self):
        self.sexes = {} if self.sexes else {"f": "women"}
        return {"corrections"}

    def indicator_comes_or_goes(self):
        self.extra ^= True
        return {"settings"}

    def rename_indicator(self):
        self.names[self.pick(STATES)] += "_"
        return {"settings"}

    def change_benchmark(self):
        self.benchmark = self.pick([kind for kind in (None, "survey", "official") if kind != self.benchmark])
        return {"settings"}

    def revise_benchmark(self):
        self.factors[self.pick(sorted(self.delivered))] = self.rng.uniform(0.9, 1.1)
        return {"corrections"} if self.benchmark == "official" else set()

    def change_rounding(self):
        self.settings["publish"]["round"] = self.pick([None, 10, 100])
        return {"settings"}

    def change_suppression(self):
        self.settings["publish"]["suppress"] = self.pick(["none", "unreliable", "caution"])
        return {"settings"}

    def write(self):
        def save(table, name):
            table = table[table["area"].isin(self.districts["area"][self.districts["is_open"]])]
            table.replace({"area": self.codes, "sex": self.sexes}).to_csv(self.folder / name, index=False)

        for path in self.folder.glob("lfs_*.csv"):
            path.unlink()
        for period, persons in self.delivered.items():
            save(persons, f"lfs_{period}.csv")
        save(self.cells, "cells.csv")
        save(self.districts, "districts.csv")
        official = self.truth.drop(columns="region").merge(self.districts).query("is_open")
        official = official.groupby(["region", "period"], as_index=False)["unemployed"].sum()
        official["unemployed"] *= official["period"].map(self.factors).fillna(1)
        official.to_csv(self.folder / "official.csv", index=False)
        self.official = official
        indicators = [{"name": self.names[state], "outcome": among(state)} for state in STATES]
        indicators += [{"name": "active", "outcome": among(*STATES[:2])}] * self.extra
        settings = copy.deepcopy(self.settings) | {
            "kind": "total",
            "groups": ["region"],
            "indicator": indicators,
            "microdata": {
                "file": "lfs_*.csv",
                "area": "area",
                "period": "period",
                "weight": "weight",
                "psu": "psu",
            },
            "cells": {"file": "cells.csv", "area": "area", "by": ["sex", "age"], "population": "people"},
            "auxiliary": [{"file": "districts.csv", "area": "area"}],
        }
        if self.benchmark:
            settings["benchmark"] = {"group": "region"}
        if self.benchmark == "official":
            settings["benchmark"] |= {"file": "official.csv", "area": "region", "period": "period"}
            settings["benchmark"]["estimate"] = {self.names["unemployed"]: "unemployed"}
        settings["publish"] = {key: value for key, value in settings["publish"].items() if value is not None}
        settings["publish"] |= {"after": "out/vintage.zip"} if self.out.exists() else {}
        (self.folder / "a.toml").write_text(tomli_w.dumps(settings))

    def run(self, *flags):
        """The same command every time, as a scheduler gives it."""
        arguments = ["run", str(self.folder / "a.toml"), "--out", str(self.out), "--release", *flags]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    def release(self, *flags):
        self.write()
        return self.run(*flags)

    def files(self):
        return {
            path.name: path.read_bytes() for path in (*self.out.glob("release/*"), self.out / "vintage.zip")
        }

    def text(self, name="report.html"):
        return (self.out / "release" / name).read_text(encoding="utf-8")

    def _table(self, *names):
        """By `KEYS`, with each indicator and region under the name that it first had."""
        paths = [self.out / "release" / f"{name}.csv" for name in names]
        parts = [
            read(path).rename(columns={"area": "name", "year": "period"}) for path in paths if path.exists()
        ]
        table = pd.concat(parts, ignore_index=True)
        table = table.assign(
            indicator=table["indicator"].str.rstrip("_"),
            subgroup=table.get("subgroup", "all"),
            level=table["level"].fillna("area"),
            period=table["period"].astype(str),
        )
        return table.assign(name=table["name"].astype(str).str.rstrip("x")).set_index(KEYS).sort_index()

    def figures(self):
        return self._table("estimates", "aggregates", "annual")

    def revisions(self):
        return self._table("revisions", "revisions_aggregates", "revisions_annual")

    def regions(self):
        districts = self.districts.query("is_open").replace({"area": self.codes})
        return dict(zip(districts["area"], districts["region"].str.rstrip("x")))
