"""A number is the same wherever it is stated, and says what it covers."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from sae_core.present.figures import diagnostics, estimates, precision
from sae_core.present.figures.view import View
from tests.support import inner, real, run


@cache
def uk():
    panel = real("uk_districts", "panel.csv")
    results = run(
        None,
        kind="percent",
        population="economically_active",
        groups=["region"],
        direct={
            "file": str(panel),
            "where": {"year": 2015},
            "area": "area_code",
            "estimate": "unemp_rate",
            "se": "unemp_rate_se",
        },
        model=[
            {"name": "m", "method": "fay_herriot", "covariates": ["claimant_rate"]},
            {"name": "b", "method": "benchmark", "model": "m", "margins": [{"group": "region"}]},
        ],
    )
    return View(inner(results), 0), pd.read_csv(panel).query("year == 2015").dropna(subset="claimant_rate")


def test_the_headline_and_the_table_have_the_same_mean_cv():
    view, table = uk()
    row, both = (
        precision.cv_distribution(view).table.set_index("CV (%)").loc["m"],
        table.dropna(subset="unemp_rate_se"),
    )
    direct = 100 * (both["unemp_rate_se"] / both["unemp_rate"]).mean()
    assert row["Areas"] == len(both) and row["All areas"] == len(table)
    words = f"from {direct:.1f}% to {row['Mean']:.1f}%, over the {len(both)} of 380 areas"
    assert words in view.summary("m").of_precision()


def test_the_overall_gap_says_which_areas_it_covers():
    view, table = uk()
    assert (
        f"the model, over the {table['unemp_rate'].count()} of 380 areas" in view.summary("m").of_agreement()
    )


def test_calibration_and_benchmark_have_the_same_survey_figure():
    view, table = uk()
    region = table.query("region == 'East Midlands'").dropna(subset="unemp_rate")
    expected = np.average(region["unemp_rate"], weights=region["economically_active"])
    for panel, column in (
        (diagnostics.calibration_table(view, "m"), "Direct"),
        (estimates.exhibits(view, "b")[0], "Margin"),
    ):
        assert panel.table.set_index("Group").loc["region: East Midlands", column] == pytest.approx(expected)
