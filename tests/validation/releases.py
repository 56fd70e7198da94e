"""Monthly releases of a labour table, each following the last, with a benchmark and rounding."""

import tempfile
from pathlib import Path

import pandas as pd

import sae_core
from tests.labour import STATES, assert_adds_up, labour
from tests.support import read

BENCHMARK = {"group": "region", "file": "official", "area": "region", "period": "month"}
BENCHMARK["estimate"] = {name: name for name in STATES[:2]}


def in_a_row(seed, releases=12, areas=24, months=21, subgroups=("sex",)):
    """Each must add up and keep the past. Returns whether its latest intervals held everyone's truth."""
    survey, earlier, held = labour(seed, areas, 10 * areas, months), None, []
    official = survey.truth.groupby(["region", "month"], as_index=False)[STATES].sum()
    truth = survey.truth.groupby(["month", "area"])[STATES].sum().eval("active = unemployed + employed")
    truth = truth.eval("rate = 100 * unemployed / active").stack()
    with tempfile.TemporaryDirectory() as folder:
        for month in sorted(set(official["month"]))[-releases:]:
            publish = {"round": 100} | ({"after": "vintage.zip"} if earlier else {})
            settings = survey.settings(subgroups=subgroups, benchmark=BENCHMARK, publish=publish)
            tables = survey.tables | {"survey": survey.persons.query("month <= @month"), "official": official}
            results = sae_core.run(sae_core.Analysis.from_dict(settings, folder), tables=tables)
            sae_core.save(results, folder, release=True)
            figures, regions = (
                read(Path(folder, "release", f"{name}.csv")).pipe(
                    lambda t: t.assign(subgroup=t.get("subgroup", "all"))
                )
                for name in ("estimates", "aggregates")
            )
            assert_adds_up(figures, regions, dict(survey.cells[["area", "region"]].to_numpy()), rates=False)
            assert earlier is None or list(figures.query("period < @month")["estimate"]) == earlier
            earlier = list(figures["estimate"])
            latest = figures.query("period == @month and subgroup == 'all'").set_index(["area", "indicator"])
            held.append(truth[month].loc[latest.index].between(latest["lower"], latest["upper"]))
    return pd.concat(held).rename_axis(["area", "indicator"]).reset_index(name="held")


def study(surveys=2, apply=map):
    held = pd.concat(apply(in_a_row, range(surveys))).groupby("indicator", sort=False)["held"]
    return pd.DataFrame({"Intervals": held.size(), "Coverage": held.mean().map("{:.1%}".format)})
