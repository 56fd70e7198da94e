"""The test of the intervals of unsampled areas."""

import numpy as np
import pytest

from sae_core import Analysis
from sae_core.answers.checklist import checklist
from sae_core.answers.period import PeriodResults
from sae_core.checks.refits.left_out import without_areas
from sae_core.checks.refits.resampling import refit
from tests.support import area_figures, fit, inner, run
from tests.validation import field, left_out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "least", "most"),
    [
        (left_out.right_regression, 0, 1),
        (left_out.small_places_differ_more, 5, 10),
    ],
)
def test_short_intervals_raise_an_alarm_and_honest_ones_seldom_do(case, least, most):
    assert least <= sum(case(seed)["left_out_p"] < 0.05 for seed in range(10)) <= most


@pytest.mark.slow
def test_a_search_for_covariates_is_made_again_without_the_areas():
    assert left_out.searched_regression(0, weak=16)["left_out_ratio"] > 1.5


@pytest.mark.parametrize("method", ["hierarchical", "nested_error"])
def test_an_area_that_is_left_out_is_as_if_its_records_were_not_there(method):
    survey = field.survey(field.Trial(areas=20, psus=100, rate=0.3, periods=2), np.random.default_rng(1))
    settings = survey.settings | {"model": [{"name": "m", "method": method, "covariates": ["x"]}]}
    analysis, records = Analysis.from_dict(settings), survey.tables["survey"]
    data = inner(run(survey.tables, **survey.settings)).data
    hidden = np.arange(20) % 4 == 0
    kept = records[~records["area"].isin(data.rows.areas[hidden])]
    fewer = inner(run(survey.tables | {"survey": kept}, **survey.settings)).data
    masked = refit(analysis, without_areas(data.latest(1), hidden), ["m"])["m"]
    dropped = refit(analysis, fewer.in_period(-1), ["m"])["m"]
    np.testing.assert_allclose([masked.estimate, masked.se], [dropped.estimate, dropped.se], rtol=1e-6)


def test_unsampled_areas_outside_the_sampled_sizes_are_pointed_out():
    def check(unsampled):
        table = area_figures(2, 60).assign(people=1000 * np.arange(1, 61))
        table.loc[unsampled, ["estimate", "se"]] = np.nan
        results = fit("fay_herriot", table, covariates=["x"], population="people", checks={"split": True})[0]
        checks = checklist(PeriodResults(inner(results), 0), "fay_herriot")
        return next(check for check in checks if check.name == "Unsampled areas")

    smallest, scattered = check(range(10)), check(range(3, 59, 6))
    assert smallest.verdict == "Look" and "10 of the 10 unsampled areas" in smallest.finding
    assert scattered.verdict == "Fine" and "range" not in scattered.finding
