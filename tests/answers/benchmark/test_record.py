"""What each series is said to meet, against its figures."""

import pytest

from sae_core.data.areas.series import Series
from tests.labour import INDICATORS, STATES, labour
from tests.support import notes, run, whole

WOMEN = (("sex", "f"),)


def record(results, indicator, selection=None):
    return whole(results).of(Series(indicator, selection)).benchmarking


@pytest.mark.slow
@pytest.mark.parametrize("by, met_by", [([], "everyone"), (["sex"], "itself")])
def test_a_subgroup_meets_the_survey_only_if_that_is_asked_for(by, met_by):
    survey = labour(areas=9)
    results = run(
        survey.tables, **survey.settings(subgroups=["sex"], benchmark={"group": "region", "by": by})
    )
    rates = results.aggregates.query("indicator == 'rate' and level == 'region'")
    rates = rates.pivot(index=["subgroup", "name"], columns="model", values="estimate")
    is_met = (rates["published"] / rates["direct"] - 1).abs() < 1e-9
    women, everyone = record(results, "rate", WOMEN), record(results, "rate", ())
    assert (women.source, women.group, women.met_by) == ("survey", "region", met_by)
    assert is_met["sex=f"].all() == (met_by == "itself") and not women.misses
    # The survey's weights do not give each sex its population, so not all three can be met.
    assert {miss.region for miss in everyone.misses} == set(is_met["all"].index[~is_met["all"]])
    assert bool(everyone.misses) == bool(by)


def test_of_official_figures_that_nearly_fit_the_population_the_largest_gives_way():
    survey = labour(areas=9)
    official = survey.truth[STATES].sum()
    largest = official.idxmax()
    given = official + 400 * (official.index == "unemployed")
    settings = survey.settings(
        indicator=INDICATORS[2::-1], subgroups=None, benchmark={"estimate": dict(given)}
    )
    results = run(survey.tables, **settings)
    published = results.aggregates.query("model == 'published' and level == 'all'").set_index("indicator")
    for state in STATES:
        misses, missed_by = record(results, state).misses, 400 * (state == largest)
        assert published.loc[state, "estimate"] == pytest.approx(given[state] - missed_by)
        assert [miss.target - miss.published for miss in misses] == pytest.approx([400] if missed_by else [])
    assert f"{largest} in all gives way" in notes(results, "warning")
