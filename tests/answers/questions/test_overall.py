"""The overall figure and the regions', where some areas have an estimate but no variance."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from sae_core.answers.questions.standing import Standing
from tests.labour import INDICATORS, labour
from tests.support import estimates, inner, real, run

AREAS, SIZE, LACKING = 40, 400, [0, 1, 2, 3]


def rates():
    """Simple random samples of one size. The four lowest rates come without their errors."""
    rate = np.linspace(0.05, 0.3, AREAS)
    table = pd.DataFrame({"area": [f"A{n:02}" for n in range(AREAS)], "estimate": rate, "n": SIZE})
    table = table.assign(true_se=np.sqrt(rate * (1 - rate) / SIZE), region=list("NS") * (AREAS // 2))
    return table.assign(se=table["true_se"].mask(table.index.isin(LACKING)), people=1e6)


def run_rates(**settings):
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se", "sample_size": "n"}
    given = {"kind": "proportion", "direct": direct, "population": "people", "groups": ["region"]}
    return run({"d": rates().drop(columns="true_se")}, **given, **settings)


def public_case(name, **changes):
    settings = tomllib.loads(real(name, "analysis.toml").read_text()) | changes
    source = settings.get("microdata") or settings["direct"]
    table = pd.read_csv(real(name, source["file"]), dtype={"region": str, source["area"]: str})
    return run({source["file"]: table}, **{k: v for k, v in settings.items() if v is not None})


@pytest.mark.parametrize("benchmark", [{"estimate": 0.175}, {}], ids=["typed", "survey"])
def test_an_area_with_no_variance_does_not_suppress_its_region(benchmark):
    results = run_rates(benchmark=benchmark, publish={"suppress": "unreliable"})
    regions = results.aggregates.query("model == 'published'").set_index("name")
    assert not regions["suppressed"].any()
    # Two halves of a fixed whole each have the error that the whole had.
    of_whole = np.sqrt((rates()["true_se"] ** 2).sum()) / AREAS
    expected = [0, of_whole, of_whole] if benchmark else of_whole * np.sqrt([1, 2, 2])
    np.testing.assert_allclose(regions.loc[["all", "N", "S"], "se"], expected, rtol=0.07)
    areas = estimates(results, "published")
    for without in (areas["se"].isna(), areas["lower"].isna(), areas["suppressed"]):
        assert np.flatnonzero(without).tolist() == LACKING


def test_a_model_that_adjusts_the_survey_has_errors_for_its_regions():
    results = run_rates(model=[{"name": "b", "method": "benchmark", "model": "direct"}])
    overall = results.aggregates.query("model == 'b' and name == 'all'")["se"].item()
    assert overall == pytest.approx(np.sqrt((rates()["true_se"] ** 2).sum()) / AREAS, rel=0.05)


def test_chile_is_published_with_all_its_regions():
    changes = {"groups": ["region"], "benchmark": {"estimate": 0.085}, "publish": {"suppress": "unreliable"}}
    table = public_case("chile", **changes).aggregates.set_index(["model", "name"])
    published, direct = table.loc["published"], table.loc["direct"]
    assert len(published) == 17 and not published["suppressed"].any()
    assert published.loc["all", ["estimate", "se"]].tolist() == pytest.approx([0.085, 0])
    assert (published["se"] / direct["se"]).drop("all").between(0.5, 1.3).all()


def test_the_line_counts_the_areas_with_no_variance():
    table, results = rates(), run_rates(questions={"threshold": "overall"})
    assert Standing(inner(results), "direct", 0).line("overall") == pytest.approx(0.175)
    variance = table["true_se"] ** 2
    of_gap = np.sqrt(variance * (1 - 2 / AREAS) + variance.sum() / AREAS**2)
    expected = pd.Series(norm.cdf((table["estimate"] - 0.175) / of_gap)).mask(table["se"].isna())
    np.testing.assert_allclose(results.estimates["p_above"], expected, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("indicator", [INDICATORS[0], INDICATORS[-1]], ids=lambda i: i["name"])
@pytest.mark.parametrize("model", ["direct", "m", "published"])
def test_the_line_is_the_overall_figure_of_the_regions(indicator, model):
    survey = labour(unsampled=2, months=2)
    results = run(survey.tables, **survey.settings(subgroups=None, indicator=[indicator], benchmark={}))
    overall = results.aggregates.query("model == @model and name == 'all'")
    expected = overall["estimate"] / (1 if "denominator" in indicator else overall["areas"])
    lines = [Standing(inner(results), model, period).line("overall") for period in (0, 1)]
    np.testing.assert_allclose(lines, expected)


def test_the_uk_is_tested_against_its_own_rate():
    results = public_case("uk_districts", model=None, boundaries=None)
    table = pd.read_csv(real("uk_districts", "panel.csv")).query("year == 2015").dropna(subset="unemp_rate")
    rate = np.average(table["unemp_rate"], weights=table["economically_active"].fillna(0))
    assert Standing(inner(results), "direct", 0).line("overall") == pytest.approx(rate)
