"""An office's month: raw files, a labour table, a long panel, a release and its revisions."""

import io
import itertools
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import sae_core
from tests.benchmarks.measure import Row, alone, beside, growth, seconds
from tests.benchmarks.scaling import read_whole
from tests.labour import INDICATORS, labour
from tests.support import fit

ONE_SERIES = {"subgroups": None, "indicator": INDICATORS[-1:]}


def on_disk(tables, folder):
    for name, table in tables.items():
        table.to_csv(Path(folder, name), index=False)


def estimated(settings, folder):
    results = sae_core.run(sae_core.Analysis.from_dict(settings, folder))
    assert len(results.estimates) and len(results.aggregates)
    return results


def released(settings, folder, name="out"):
    sae_core.save(
        sae_core.run(sae_core.Analysis.from_dict(settings, folder)), Path(folder, name), release=True
    )


def large_table():
    return labour(3, areas=300, psus=2600)


def labour_table():
    survey, work = large_table(), "A labour table of 60 series and 300 areas"
    with tempfile.TemporaryDirectory() as folder:
        on_disk(survey.tables, folder)
        both = survey.settings(), survey.settings(**ONE_SERIES)
        times = [seconds(partial(estimated, settings, folder), 1) for settings in both]
        yield beside(f"{work}, from file to estimates", "one series", *times, "≤ 5")
        times = [seconds(partial(released, settings, folder), 1) for settings in both]
        yield beside(f"{work}, from file to release", "one series", *times, "≤ 10")
        code = (
            "from tests.benchmarks.office import *; import sys; released(large_table().settings(), "
            "sys.argv[1])"
        )
        yield Row(f"{work}, from file to release", "peak MB of the process", *alone(code, folder), "≤ 1000")


def panel(areas, months):
    rng, steps = np.random.default_rng(1), np.arange(months)
    x, size = rng.normal(size=(areas, 1)), rng.integers(100, 600, (areas, 1))
    course = 0.1 * np.cos(np.pi * steps / 6) + rng.normal(0, 0.02, (areas, months)).cumsum(1)
    rate = rng.binomial(size, expit(-2.5 + 0.3 * x + rng.normal(0, 0.2, x.shape) + course)) / size
    periods = pd.period_range("1920-01", periods=months, freq="M").astype(str)
    table = pd.DataFrame({"area": [f"A{area:04}" for area in range(areas)], "x": x[:, 0], "n": size[:, 0]})
    return table.merge(pd.DataFrame({"month": periods}), how="cross").assign(estimate=100 * rate.ravel())


def over_time(table):
    assert fit("auto", table, period="month", effective_sample_size="n")[1]["adjusted_se"].notna().all()


def area_by_area(table):
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    with warnings.catch_warnings(action="ignore"):
        for _, own in table.groupby("area"):
            model = UnobservedComponents(own["estimate"].to_numpy(), "local linear trend", seasonal=12)
            assert np.isfinite(model.fit(disp=False).smoothed_state).all()


def long_panel(timed=20):
    """The peer fits each area alone, so it is timed on some of them."""
    table, work = panel(400, 120), "`auto`, 400 areas over 120 months"
    own, theirs = (
        seconds(partial(over_time, table), 0),
        seconds(partial(area_by_area, table[: 120 * timed]), 1),
    )
    yield beside(
        work, "statsmodels' `UnobservedComponents`, area by area", own, theirs * 400 / timed, "≤ 0.2"
    )
    peak = alone("from tests.benchmarks.office import *; over_time(panel(400, 120))")
    yield Row(work, "peak MB of the process", *peak, "≤ 2000")


def longer_panels():
    for work, sizes in {
        "`auto`, 40 to 400 areas over 120 months": [(40, 120), (400, 120)],
        "`auto`, 40 areas over 48 to 480 months": [(40, 48), (40, 480)],
    }.items():
        yield growth(work, *(partial(over_time, panel(*size)) for size in sizes), rounds=1, target="≤ 13")


def revisions():
    survey = labour(3, areas=100, psus=900, months=25)
    work = "A release with its revisions, 100 areas over 25 months"
    with tempfile.TemporaryDirectory() as folder:
        on_disk(survey.tables | {"survey": survey.persons.query("month < month.max()")}, folder)
        released(settings := survey.settings(**ONE_SERIES), folder, "last")
        survey.persons.loc[:200, "status"] = "unemployed"  # a correction, so that each cause has its refit
        on_disk(survey.tables, folder)
        following = settings | {"seed": 2, "publish": {"after": "last/vintage.zip", "revise": "all"}}
        times = [seconds(partial(released, own, folder), 1) for own in (following, settings)]
    yield beside(work, "one without", *times, "≤ 4")


USED = ["area", "year", "quarter", "weight", "status"]
STACKED = {
    "kind": "percent",
    "microdata": {
        "file": "lfs_*.csv",
        "area": "area",
        "period": ["year", "quarter"],
        "weight": "weight",
        "outcome": {"column": "status", "values": [2]},
        "denominator": {"column": "status", "values": [1, 2]},
    },
}


def timed_stacking(folder):
    began = time.perf_counter()
    assert len(sae_core.run(sae_core.Analysis.from_dict(STACKED, folder)).estimates) == 40 * 32
    middle = time.perf_counter()
    pd.concat(pd.read_csv(path, usecols=USED) for path in Path(folder).glob("*.csv"))
    print(middle - began, time.perf_counter() - middle)


def write_quarters(folder, rows=60_000):
    rng = np.random.default_rng(1)
    others = pd.DataFrame(rng.integers(0, 12, (rows, 171))).add_prefix("v").to_csv(index=False).splitlines()
    for year, quarter in itertools.product(range(2015, 2025), range(1, 5)):
        values = (
            rng.integers(1, 33, rows),
            year,
            quarter,
            rng.integers(30, 900, rows),
            rng.integers(1, 4, rows),
        )
        used = pd.DataFrame(dict(zip(USED, values))).to_csv(index=False).splitlines()
        Path(folder, f"lfs_{year}_{quarter}.csv").write_text("\n".join(map(",".join, zip(used, others))))


def many_files():
    work = "40 files of 60,000 rows and 176 columns, to direct estimates"
    with tempfile.TemporaryDirectory() as folder:
        write_quarters(folder)
        code = "from tests.benchmarks.office import *; import sys; timed_stacking(sys.argv[1])"
        own, theirs, peak = alone(code, folder)
    yield beside(work, "`pandas.read_csv` on the columns in use", own, theirs, "≤ 1.5")
    yield Row(work, "peak MB of the process", peak, "≤ 2000")


def wide_file():
    table = pd.DataFrame(np.random.default_rng(1).integers(0, 999, (5, 20_000))).add_prefix("v")
    content = table.to_csv(index=False).encode()
    times = seconds(partial(read_whole, content), 1), seconds(lambda: pd.read_csv(io.BytesIO(content)), 1)
    yield beside("Reading 5 rows of 20,000 columns", "`pandas.read_csv`", *times, "≤ 5")
