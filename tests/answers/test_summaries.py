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


def test_a_card_counts_and_averages_the_same_areas_and_names_the_period():
    """By hand: the CVs are 10, 10, 10 and 50 in 2020, and 10, 10, 20 and 20 in 2021."""
    table = pd.DataFrame({"area": list("abcd") * 2, "year": np.repeat([2020, 2021], 4), "estimate": 10.0})
    table = table.assign(se=[1, 1, 1, 5, 1, 1, 2, 2], estimate=10 + np.arange(8) / 1000)
    roles = {name: name for name in ("area", "estimate", "se")}
    results = run({"direct": table}, kind="mean", direct={"file": "direct", "period": "year", **roles})
    assert View(inner(results), 1).summary("direct").in_brief() == (
        "4 of 4 areas are publishable in 2021. The mean CV is 15.0%, over all 4 areas in 2021. "
        "In one or more of the other periods, 1 area is not publishable."
    )


def test_a_card_has_the_mean_cv_of_the_areas_that_the_survey_gives_none():
    view, table = uk()
    fit = view.fits["m"]
    words = f"{np.nanmean(100 * fit.se / fit.estimate):.1f}%, over the {len(table)} of 380 areas"
    assert words in view.summary("m").in_brief()
