"""Helpers that many tests share."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import sae_core
from sae_core.present.release.files import release_files
from sae_core.present.release.geography import Geography
from sae_core.publish.publishing import publish

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
REAL = Path(os.environ.get("SAE_PUBLIC_DATA") or ROOT.parent / "shared" / "real")

AWKWARD_NAMES = [
    "=1+1",
    "<b>x</b>",
    "[a](b)",
    "$5 to $6",
    "@home",
    "-1+2",
    "</script>",
    "http://a.b",
    "Łódź",
    "충청북도 청주시 상당구와 그 이웃 지역들",
]


def require(available, reason):
    """Skip, unless this is a CI run that has the public data, and so must skip nothing."""
    if not available:
        (pytest.fail if os.environ.get("CI") and REAL.is_dir() else pytest.skip)(reason)


def real(*parts):
    require(REAL.is_dir(), "needs the public data: see docs/public-data.md")
    return REAL.joinpath(*parts)


def read(path, **options):
    codes = dict.fromkeys(["area", "code", "neighbour", "period", "key", "month"], str)
    return pd.read_csv(path, dtype=codes, **options)


def run(tables, **analysis):
    return sae_core.run(sae_core.Analysis.from_dict(analysis), tables=tables)


def whole(results):
    """Behind the public face."""
    return results._inner  # noqa: SLF001


def released(results):
    """The public files, by name."""
    return release_files(publish(whole(results)).release, Geography.of(whole(results)))


def inner(results):
    return whole(results).series[0]


def estimates(results, model):
    table = results.estimates.query("model == @model")
    return table.set_index(["area", "period"] if table["period"].any() else "area")


def statistics(results, model):
    return results.diagnostics.query("model == @model").set_index("statistic")["value"]


def parameters(results, model):
    return results.parameters.query("model == @model").set_index("parameter")["estimate"]


def notes(results, severity=None):
    table = results.notes
    return "\n".join(table["message"][(table["severity"] == severity) | (severity is None)])


def most_covered(intervals):
    """The upper limit on the share of so many 95% intervals that hold the truth.

    It is the 98.5% that the studies accept, or more if exact intervals pass that once in a hundred tries.
    """
    limit = max(0.985, binom.ppf(0.99, intervals, 0.95) / intervals)
    assert limit < 1, f"{intervals} intervals are too few to show that they are too wide"
    return limit + 1e-9


def assert_covers(held, least):
    """From whether each interval holds the truth."""
    assert least < np.mean(held) <= most_covered(len(held)), f"{np.mean(held):.1%} of {len(held)}"


def area_figures(seed=1, areas=30, area_sd=1.0):
    """A draw from a Fay-Herriot model, in percent."""
    rng = np.random.default_rng(seed)
    x, se = rng.uniform(2, 8, areas), rng.uniform(0.6, 1.6, areas)
    truth = 6 + x + rng.normal(0, area_sd, areas)
    columns = {
        "estimate": truth + rng.normal(0, se),
        "se": se,
        "x": x,
        "n": (900 / se**2).round(),
        "truth": truth,
    }
    return pd.DataFrame({"area": [f"{area:05d}" for area in range(areas)], **columns})


def fit(method, table, kind="percent", **settings):
    results = sae_core.fit(method, table, kind=kind, **settings)
    return results, estimates(results, method)
