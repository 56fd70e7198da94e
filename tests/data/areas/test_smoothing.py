import numpy as np
import pandas as pd
import pytest

from sae_core import InputError
from tests.support import area_figures, estimates, fit, notes, run


def smoothed(table, kind="percent", period=None, **smoothing):
    """A composite with all its weight on the direct estimate shows the variance that models use."""
    direct = {
        "file": "d",
        "area": "area",
        "estimate": "estimate",
        "se": "se",
        "sample_size": "n",
        "period": period,
    }
    models = [
        {"name": "given", "method": "supplied", "estimate": "x", "se": "x"},
        {"name": "seen", "method": "composite", "synthetic": "given", "weight": 1},
    ]
    results = run({"d": table}, kind=kind, direct=direct, smoothing=smoothing, model=models)
    return results, estimates(results, "seen")["se"].to_numpy() ** 2


def test_variance_function_recovers_an_exact_law_and_fills_gaps():
    table = area_figures().assign(se=lambda t: np.sqrt(500 / t["n"]))
    table.loc[:1, "se"] = [0, np.nan]
    results, variance = smoothed(table, method="log_linear")
    np.testing.assert_allclose(variance, 500 / table["n"])
    assert estimates(results, "direct")["se"].isna().tolist()[:3] == [True, True, False]
    assert "supplied a variance for 2 areas (00000, 00001)" in notes(results)


def test_variance_function_is_unbiased_after_back_transformation():
    table = area_figures(areas=5000)
    true = 500 / table["n"]
    table["se"] = np.sqrt(true * np.random.default_rng(3).chisquare(4, 5000) / 4)
    assert (smoothed(table, method="log_linear")[1] / true).mean() == pytest.approx(1, abs=0.03)


def test_design_effect_is_evaluated_at_the_pooled_rate():
    table = area_figures()
    table.loc[0, "estimate"] = 0
    table["se"] = np.sqrt(1.5 * table["estimate"] * (100 - table["estimate"]) / table["n"])
    pooled = np.average(table["estimate"], weights=table["n"])
    np.testing.assert_allclose(
        smoothed(table, method="design_effect")[1], 1.5 * pooled * (100 - pooled) / table["n"]
    )
    only_missing = smoothed(table, method="design_effect", apply="missing")[1]
    np.testing.assert_allclose(only_missing[1:], table["se"][1:] ** 2)


def test_common_cv_averages_one_area_over_time():
    table = pd.DataFrame({"area": "a", "t": [1, 2], "estimate": [10.0, 20], "se": [1.0, 6], "n": 50, "x": 1})
    np.testing.assert_allclose(
        smoothed(table, period="t", method="common_cv", pool="periods")[1], [2**2, 4**2]
    )


def test_pooling_says_what_it_needs():
    with pytest.raises(InputError, match="sample_size"):
        fit("fay_herriot", area_figures(), "total", smoothing={"method": "common_cv"})
    with pytest.raises(InputError, match="needs rates"):
        smoothed(area_figures(), kind="total", method="design_effect")
