"""90% limits from 95% ones, against the distributions' own quantiles."""

import numpy as np
import pytest
from scipy import stats

from sae_core.estimators.posterior.levels import limits_at

ANY, RATE = (-np.inf, np.inf), (0, 1)


def limits(law, estimate, se, bounds):
    summary = np.array([[estimate], [se], *np.clip(law.ppf([[0.025], [0.975]]), *bounds)], float)
    return np.ravel(limits_at(0.9, *summary, bounds))


@pytest.mark.parametrize(
    ("law", "estimate", "se", "bounds"),
    [
        (stats.norm(-3, 2), -3, 2, ANY),
        *((stats.t(freedom, 9, 2), 9, 2, ANY) for freedom in (1, 2, 6, 20)),
        (stats.norm(1, 1), 1, 1, (0, 100)),  # both intervals are cut off
        (stats.norm(1.8, 1), 1.8, 1, (0, 100)),  # only the wider one is
        (stats.lognorm(0.5), 1, 0.5, ANY),  # a median, with the delta method's error
        (stats.lognorm(1), np.exp(0.5), stats.lognorm(1).std(), ANY),
    ],
)
def test_exact_for_the_normal_the_t_and_the_lognormal(law, estimate, se, bounds):
    wanted = np.clip(law.ppf([0.05, 0.95]), *bounds)
    assert limits(law, estimate, se, bounds) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("cases", [1, 2, 5, 20])
def test_within_a_point_for_counts_and_rates_of_few_cases(cases):
    for law, bounds in (
        (stats.gamma(cases), ANY),
        (stats.beta(cases, 30), RATE),
        (stats.beta(30, cases), RATE),
    ):
        lower, upper = law.cdf(limits(law, law.mean(), law.std(), bounds))
        assert upper - lower == pytest.approx(0.9, abs=0.01)


def test_exact_and_missing_figures_stay_so():
    figures = np.array([0, 4, np.nan])
    for end in limits_at(0.9, figures, 0 * figures, figures, figures, (0, 100)):
        np.testing.assert_array_equal(end, figures)
