"""Verdicts on models that are right, or wrong in a known way."""

import pytest

from sae_core.answers.checklist import checklist
from sae_core.answers.period import PeriodResults
from tests.support import area_figures, fit, inner, notes


def verdicts(method, table, **settings):
    results = fit(method, table, **settings)[0]
    return {check.name: check.verdict for check in checklist(PeriodResults(inner(results), 0), method)}


@pytest.mark.slow
def test_a_right_model_is_fine_though_the_published_bias_test_rejects_it():
    found = [
        verdicts("fay_herriot", area_figures(seed, 60), covariates=["x"], checks={"split": True})
        for seed in range(10)
    ]
    assert sum(set(own.values()) == {"Fine"} for own in found) >= 8
    assert verdicts("fay_herriot", area_figures(), covariates=["x"])["Bias"] == "Not tested"


def test_an_outlier_and_a_bias_are_found():
    table = area_figures(areas=60)
    table.loc[0, "estimate"] += 12
    assert verdicts("fay_herriot", table, covariates=["x"])["Outliers"] == "Look"
    table = area_figures(areas=60).assign(share=1.0, n=100)
    found = verdicts("share", table.assign(estimate=table["estimate"] * 10), kind="total", proxy="x")
    assert found["Bias"] == "Problem"  # the truth is 6 + x, which is not in proportion to x


def test_outliers_point_to_the_robust_model_unless_it_is_the_one_fitted():
    def said(method, shift):
        table = area_figures(areas=60)
        table.loc[0, "estimate"] += shift
        results = fit(method, table, covariates=["x"])[0]
        found = {check.name: check for check in checklist(PeriodResults(inner(results), 0), method)}
        texts = found["Outliers"].finding, notes(results, "info")
        return found["Outliers"].verdict, *("'Fay-Herriot, robust'" in text for text in texts)

    assert said("fay_herriot", 12) == ("Look", True, True)
    assert said("fay_herriot", 0) == ("Fine", False, False)
    assert said("robust_fay_herriot", 12) == ("Look", False, False)
