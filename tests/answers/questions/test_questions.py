import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from sae_core.answers.questions import profile
from sae_core.present.figures import questions
from sae_core.present.figures.view import View
from tests.data.joins.test_series import direct, persons
from tests.support import area_figures, estimates, fit, inner, run


@pytest.mark.parametrize("kind", ["total", "percent"])
@pytest.mark.parametrize("variance", ["linearization", "jackknife"])
def test_the_surveys_own_region_is_the_direct_estimate_for_that_region(kind, variance):
    table = persons(areas=6).assign(region=lambda t: t["area"] // 3)
    found = direct(table, kind, {"groups": ["region"]}, variance=variance).aggregates.query(
        "level == 'region'"
    )
    expected = direct(table, kind, area="region", variance=variance).estimates
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]])


def test_a_post_stratified_region_keeps_each_areas_cells():
    table = persons(areas=6).assign(stratum=lambda t: t["area"], region=lambda t: t["area"] % 2)
    top = {"groups": ["region"], "cells": {"file": "c", "area": "area", "by": "sex", "population": "w"}}
    cells = table.groupby(["area", "sex"])["w"].sum().mul(1.3).reset_index()
    results = direct(table, top=top, tables={"c": cells}, post_stratify="sex")
    areas, found = results.estimates[::2], results.aggregates.set_index("name").loc["0"]
    # Each area is a stratum, so here their variances do add up.
    assert [found["estimate"], found["se"] ** 2] == pytest.approx(
        [areas["estimate"].sum(), (areas["se"] ** 2).sum()]
    )


def test_a_region_that_lacks_areas_says_so():
    table = area_figures().assign(region=lambda t: np.where(t.index < 10, "north", "south"))
    table.loc[0, "x"] = np.nan
    results, found = fit("fay_herriot", table, covariates="x", population="n", groups=["region"])
    regions = results.aggregates.query("model == 'fay_herriot'").set_index("name")
    assert regions["flag"].to_dict() == {
        "all": "Lacks 1 of its 30 areas",
        "north": "Lacks 1 of its 10 areas",
        "south": "",
    }
    assert regions.loc["north", "estimate"] == pytest.approx(
        np.average(found["estimate"][1:10], weights=table["n"][1:10])
    )


def test_independent_normal_figures_have_closed_forms():
    table = area_figures(areas=12)
    results = run(
        {"d": table},
        kind="mean",
        direct={"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
        questions={"threshold": 11},
    )
    np.testing.assert_allclose(
        results.estimates["p_above"], norm.sf(11, table["estimate"], table["se"]), atol=0.02
    )
    standing = View(inner(results), 0).standing
    gap, spread = table["estimate"][0] - table["estimate"][1], np.hypot(*table["se"][:2])
    assert standing.difference(0, 1) == pytest.approx(
        (gap, *norm.interval(0.95, gap, spread), norm.sf(0, gap, spread)), abs=0.1
    )
    assert standing.ranks.in_top.sum() == pytest.approx(standing.ranks.few)


@pytest.mark.parametrize(("lags", "correlation"), [({}, 0), ({"lag_correlations": [0.6]}, 0.6)])
def test_a_direct_change_allows_for_a_known_overlap_or_says_how_it_leans(lags, correlation):
    table = pd.concat([area_figures(1).assign(year=2020), area_figures(2).assign(year=2021)])
    results = fit("rao_yu", table, period="year", publish={"model": "direct"}, **lags)[0]
    first, second = table["se"].to_numpy().reshape(2, -1)
    found = estimates(results, "direct").xs("2021", level="period")
    np.testing.assert_allclose(
        found["change_se"] ** 2, first**2 + second**2 - 2 * correlation * first * second
    )
    np.testing.assert_allclose(found["p_rise"], norm.cdf(found["change"] / found["change_se"]))
    assert ("too large" in View(inner(results), 1).change(0).caveat) == (not lags)


def test_suppressed_areas_get_no_answers():
    table = area_figures().assign(
        se=lambda t: t["se"].mask(t.index == 4, 30),
        estimate=lambda t: t["estimate"].mask(t.index == 4, 77.77),
    )
    settings = {
        "publish": {"model": "direct", "suppress": "unreliable"},
        "questions": {"threshold": "overall", "ranks": True},
    }
    results = fit("fay_herriot", table, **settings)[0]
    view, found = View(inner(results), 0), estimates(results, "direct")
    assert found[["p_above", "rank"]].iloc[4].isna().all() and sorted(found["rank"].dropna()) == list(
        range(1, 30)
    )
    assert "suppressed" in profile.headline(view, view.standing, 4)
    for panel in (questions.rank_table(view, view.standing), questions.threshold(view, view.standing, 10)[1]):
        assert len(panel.table) == 29 and 4 not in panel.table.index
