"""What every registered method must do. A method with required options needs an entry in OPTIONS."""

import pickle
from functools import cache

import cloudpickle
import numpy as np
import pandas as pd
import pytest

from sae_core.estimators.posterior.draws import joint_draws
from sae_core.estimators.registry import methods
from tests.simulated.households import household_survey
from tests.support import estimates, inner, run

COVARIATES = {"covariates": ["claimant_rate", "type"]}
OPTIONS = {
    "supplied": {"estimate": "guess", "se": "guess_se"},
    "composite": {"synthetic": "base", "replicates": 20},
    "benchmark": {"model": "base", "margins": [{"group": "type"}]},
    "gls": {"sources": [{"estimate": "guess", "se": "guess_se"}], "intercept": False},
    "multilevel_hb": {"covariates": ["claimant_rate"], "area_covariates": ["type"]},
    "synthetic": {"group": "type"},
    "share": {"proxy": "census_unemployed", "group": "type"},
    "logistic": {"covariates": ["claimant_rate", "type", "sex", "age"], "replicates": 20},
    "nested_error": {"covariates": ["claimant_rate", "type", "sex"]},
}
FIGURES = ["estimate", "se", "lower", "upper"]
METHODS = set(methods()) - {
    "census_eb",
    "census_scores",
}  # they need incomes, and their own tests ask the same
every_method = pytest.mark.parametrize("method", sorted(METHODS))


def tables(unit=100):
    found = dict(household_survey(1, number=20, months=3, psus=5).draw(np.random.default_rng(1)).tables)
    register, codes = found["register.csv"], found["register.csv"]["code"].to_numpy()
    guess = unit / 100 * (2 * register["claimant_rate"] + np.sin(np.arange(20)))
    found["register.csv"] = register.assign(guess=guess, guess_se=guess / 20)
    found["neighbours"] = pd.DataFrame(
        {"area": [*codes[1:], *codes[:-1]], "neighbour": [*codes[:-1], *codes[1:]]}
    )
    return found


def results_of(method, given, kind="percent"):
    options = OPTIONS.get(
        method, COVARIATES if "covariates" in methods()[method].options.model_fields else {}
    )
    base = [{"name": "base", "method": "synthetic"}] if "base" in options.values() else []
    results = run(
        given,
        kind=kind,
        neighbours="neighbours",
        microdata={
            "file": "persons.csv.gz",
            "area": "area",
            "period": "month",
            "outcome": {"column": "status", "values": "unemployed"},
            "denominator": {"column": "status", "values": ["employed", "unemployed"]},
            **{role: role for role in ("weight", "stratum", "psu")},
        },
        cells={"file": "population.csv", "area": "code", "by": ["sex", "age"], "population": "persons"},
        auxiliary=[{"file": "register.csv", "area": "code"}],
        smoothing={"method": "design_effect"},
        model=[*base, {"name": "m", "method": method, **options}],
    )
    assert "error" not in set(results.notes["severity"]), results.notes["message"][0]
    return results


def fitted(method, given, kind="percent"):
    return estimates(results_of(method, given, kind), "m")


@cache
def usual_results(method):
    return results_of(method, tables())


def usual(method):
    return estimates(usual_results(method), "m")


def draws(method, seed=1, periods=(0, 1, 2)):
    return joint_draws(inner(usual_results(method)).fits["m"], (20, 3), seed, 4000, periods)


def same(found, expected):
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES], rtol=1e-5)


@every_method
def test_the_contributions_add_up(method):
    parts = usual_results(method).contributions.query("model == 'm'").groupby(["area", "period"])["estimate"]
    pd.testing.assert_series_equal(parts.sum(), usual(method)["estimate"].dropna().sort_index(), rtol=1e-7)


@every_method
def test_the_seed_settles_the_result_and_inputs_are_not_changed(method):
    given = tables()
    pd.testing.assert_frame_equal(fitted(method, given), usual(method), check_exact=True)
    for name, table in tables().items():
        pd.testing.assert_frame_equal(given[name], table)


@every_method
def test_row_order_and_level_names_play_no_part(method):
    renamed = {"city": "z", "county": "a", "female": "y", "male": "b", "15-34": "young", "35+": "old"}
    given = {name: table.sample(frac=1, random_state=1).replace(renamed) for name, table in tables().items()}
    same(fitted(method, given), usual(method))


@every_method
def test_proportions_give_the_same_as_percent(method):
    same(100 * fitted(method, tables(unit=1), "proportion")[FIGURES], usual(method))


@every_method
def test_every_area_gets_an_estimate_and_an_interval(method):
    found = usual(method)
    assert len(found) == 60 and (~found["sampled"]).sum() == 3 and (found["se"] > 0).all()
    assert found.eval("0 <= lower <= estimate <= upper <= 100").all()


@every_method
def test_joint_draws_have_the_fits_own_mean_and_spread(method):
    found = usual(method)
    for periods in ([0, 1, 2], [1]):
        drawn = draws(method, periods=periods)
        estimate, se = (found[name].to_numpy().reshape(20, 3)[:, periods] for name in ("estimate", "se"))
        assert np.abs((drawn.mean(0) - estimate) / se).max() < 0.08
        np.testing.assert_allclose(drawn.std(0), se, rtol=0.1)


@every_method
def test_the_seed_settles_the_draws(method):
    assert np.array_equal(draws(method), draws(method)) and not np.array_equal(
        draws(method), draws(method, 2)
    )


@every_method
def test_a_fit_can_come_from_another_core(method):
    sent = pickle.loads(cloudpickle.dumps(inner(usual_results(method)).fits["m"]))
    assert np.array_equal(joint_draws(sent, (20, 3), 1, 4000, (0, 1, 2)), draws(method))


@pytest.mark.parametrize("method", sorted(METHODS - {"supplied"}))
def test_draws_keep_the_error_that_areas_share(method):
    drawn = draws(method, periods=[2])[..., 0]
    assert drawn.sum(1).var() > 1.08 * drawn.var(0).sum()
