"""A quick version of the coverage study. `python -m tests.validation` runs the whole of it."""

from dataclasses import replace

import pytest

from sae_core.checks.simulation.study import simulate
from sae_core.estimators.registry import methods
from tests.simulated.populations import from_population
from tests.validation.cases import CASES

# With these samples of 120 areas, chance moves the coverage by less than a point.
QUICK = {
    "area level": 30,
    "binomial counts": 20,
    "gamma means": 20,
    "AR(1) panel": 10,
    "random-walk panel": 6,
    "quarters with a season": 5,
    "random coefficients": 6,
    "two surveys": 30,
    "neighbours": 20,
    "neighbours, AR(1) panel with gaps": 5,
    "no outliers": 15,
    "8% outliers": 15,
    "persons, normal": 20,
    "persons, logistic": 20,
    "persons, census off by 20%": 15,
    "persons, areas differ by 20%": 10,
}


def shrunk(method):
    def fit(*given):
        own = method.fit(*given)
        lower, upper = (own.estimate + 0.8 * (end - own.estimate) for end in (own.lower, own.upper))
        return replace(own, se=0.8 * own.se, lower=lower, upper=upper)

    return replace(method, fit=fit)


def honest(case):
    made = CASES[case](120)
    scores = simulate(made.analysis, from_population(made.analysis, made.population), QUICK[case])
    scores = scores.query("size == 'all' and model != 'direct'").set_index("model")
    return scores.eval("93 <= coverage <= 97 and error_to_direct < 1 and failures == 0"), scores


@pytest.mark.parametrize("case", QUICK)
def test_intervals_hold_the_truth(case):
    passed, scores = honest(case)
    assert passed.all(), scores.to_string()


def test_every_method_that_fits_is_in_the_study():
    studied = {model.method for case in QUICK for model in CASES[case](15).analysis.model}
    assert studied == set(methods()) - {
        "supplied",
        "census_eb",
        "census_scores",
    }  # their own tests study those


def test_errors_that_are_a_fifth_too_small_fail(monkeypatch):
    monkeypatch.setitem(methods(), "gls", shrunk(methods()["gls"]))
    assert not honest("two surveys")[0].any()
