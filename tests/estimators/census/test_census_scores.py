"""The census model that assumes no shape. `python -m tests.validation poverty` runs the whole study."""

import numpy as np
import pytest

from tests.support import inner, most_covered, notes
from tests.validation import poverty

WHOLE = poverty.population_of(np.random.default_rng(1), poverty.untidy, areas=20)
SURVEY = WHOLE.survey(np.random.default_rng(2), 100, 10)
AUTO = {"m": {"method": "auto"}}


def mapped(survey=SURVEY, census=WHOLE.census, models=AUTO, **settings):
    return poverty.mapped(survey, census, models, psu="psu", **settings)


def figures(results):
    return results.estimates.query("model == 'm'").pivot(index="area", columns="indicator", values="estimate")


@pytest.mark.parametrize(
    ("case", "too_wide"),
    [("zeros, heaps and losses", ["gini", "poverty_gap"]), ("a spread that differs by area", [])],
)
def test_every_indicator_holds_on_incomes_that_are_not_normal(case, too_wide):
    """Those that are `too_wide` are a known fault. Mending it fails this test until they are struck off."""
    found = poverty.simulated(case, 4, only="auto")
    # 160 intervals tell a coverage to about four points.
    assert len(found) == 5 and found.eval("coverage > 89 and error < 0.7").all(), found.to_string()
    coverage = found.loc["auto", "coverage"]
    assert list(coverage.index[coverage > 100 * most_covered(160)]) == too_wide, found.to_string()


def test_the_indicators_agree_with_each_other_and_nationally_with_the_survey():
    results = mapped()
    assert inner(results).fits["m"].picked.settings["method"] == "census_scores"
    areas, people = figures(results), WHOLE.census.groupby("area", observed=True).size().to_numpy()
    income, weight = SURVEY["income"], SURVEY["weight"]
    of_survey = {
        "mean": np.average(income, weights=weight),
        "head_count": np.average(income < 4000, weights=weight),
        "poverty_gap": np.average((1 - income / 4000).clip(0), weights=weight),
    }
    for name, figure in of_survey.items():
        assert np.average(areas[name], weights=people) == pytest.approx(figure, rel=0.02)
    assert (areas["poverty_gap"] < areas["head_count"]).all()


def test_one_large_loss_is_named_and_moves_no_other_area():
    survey = SURVEY.copy()
    survey.iloc[0, survey.columns.get_loc("income")] = -5e6
    spoilt, usual = (mapped(table, statistics=["mean", "gini"]) for table in (survey, SURVEY))
    assert "-5,000,000" in notes(spoilt, "warning")
    others = figures(usual).index != survey["area"].iloc[0]
    np.testing.assert_allclose(figures(spoilt)[others], figures(usual)[others], rtol=0.03)


def test_a_relative_line_is_that_share_of_the_surveys_median():
    order = np.argsort(SURVEY["income"].to_numpy())
    share = SURVEY["weight"].to_numpy()[order].cumsum() / SURVEY["weight"].sum()
    line = 0.6 * SURVEY["income"].to_numpy()[order][np.searchsorted(share, 0.5)]
    relative, fixed = (mapped(line=own, statistics=["poverty_gap"]) for own in ({"share": 0.6}, line))
    np.testing.assert_allclose(figures(relative), figures(fixed), rtol=0.04)


def test_a_line_by_household_is_taken_from_the_census():
    survey, census = (
        table.assign(line=np.where(table["area"] == "0100", 9000, 4000)) for table in (SURVEY, WHOLE.census)
    )
    models = {"m": {"method": "auto", "covariates": poverty.COVARIATES}}
    own, low, high = (
        figures(mapped(survey, census, models, line=line, statistics=["head_count"]))
        for line in ("line", 4000, 9000)
    )
    np.testing.assert_allclose(own, [high.iloc[0], *low.iloc[1:].to_numpy()])


def test_a_line_in_another_unit_is_named_by_its_value():
    assert "48,000,000" in notes(mapped(models={}, line=48e6, statistics=["head_count"]), "warning")


def test_the_published_method_warns_where_incomes_are_not_normal():
    normal = poverty.population_of(rng := np.random.default_rng(1), areas=20).survey(rng, 100, 10)
    said = [notes(mapped(own, models={"m": poverty.OWN}, statistics=["mean"])) for own in (SURVEY, normal)]
    assert ["assumes normal errors" in text for text in said] == [True, False]
