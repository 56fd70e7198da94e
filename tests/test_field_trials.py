"""A short version of the field trials. `python -m tests.validation field` runs the whole of them."""

import numpy as np
import pytest

from tests.support import most_covered, notes, run
from tests.validation.field import TRIALS, Trial, ranked, score, survey

FAY_HERRIOT = {"method": "fay_herriot", "covariates": ["x"]}
# A known fault: these intervals are too wide. Mending it fails the tests until it is struck off.
TOO_WIDE = {("a rate of 1.5%", "auto"), ("totals, a quarter unsampled", "fay_herriot")}


def assert_not_too_wide(name, method, coverage, runs):
    is_too_wide = coverage > 100 * most_covered(runs * TRIALS[name].areas)
    assert is_too_wide == ((name, method) in TOO_WIDE), coverage


@pytest.mark.parametrize("name", TRIALS)
def test_auto_is_unbiased_and_honest_in_every_area(name):
    found = score(TRIALS[name], runs=16)
    # Sixteen surveys tell the coverage to about three points. The whole study holds it to 92 to 98.5.
    assert abs(found["bias"]) < 3 and found["coverage"] > 90 and found["areas"] == 100, found
    assert found["error"] < 60
    assert_not_too_wide(name, "auto", found["coverage"], 16)


@pytest.mark.parametrize(
    ("name", "model", "smoothing"),
    [
        ("rates, three periods", FAY_HERRIOT, "design_effect"),
        ("totals, three periods", FAY_HERRIOT, "common_cv"),
        ("totals, a quarter unsampled", FAY_HERRIOT, "common_cv"),
        ("small counts' errors withheld", FAY_HERRIOT, "design_effect"),
        ("rates", FAY_HERRIOT | {"transform": "arcsine"}, "design_effect"),
        ("25 areas", {"method": "synthetic"}, "none"),
        ("totals, a quarter unsampled", {"method": "share", "proxy": "people"}, "none"),
    ],
)
def test_named_methods_hold_too(name, model, smoothing):
    found = score(TRIALS[name], 8, model, smoothing={"method": smoothing})
    assert abs(found["bias"]) < 4 and found["coverage"] > 90, found
    assert_not_too_wide(name, model["method"], found["coverage"], 8)


def test_the_trials_catch_unsmoothed_variances_and_so_do_the_warnings():
    assert score(TRIALS["area figures"], 4, FAY_HERRIOT)["bias"] < -6
    own = survey(TRIALS["area figures"], np.random.default_rng(1))
    said = {
        method: notes(
            run(
                own.tables, **own.settings, smoothing={"method": method}, model=[{"name": "m", **FAY_HERRIOT}]
            ),
            "warning",
        )
        for method in ("none", "design_effect")
    }
    for words in ("Turn on variance smoothing", "% below the survey's own"):
        assert words in said["none"] and words not in said["design_effect"]


def test_smoothing_each_area_over_time_is_offered_with_a_warning():
    own, smoothing = (
        survey(Trial(periods=3), np.random.default_rng(1)),
        {"method": "design_effect", "pool": "periods"},
    )
    results = run(own.tables, **own.settings, smoothing=smoothing, model=[{"name": "m", **FAY_HERRIOT}])
    assert "smoothed over the area's own estimates" in notes(results, "warning")


@pytest.mark.parametrize(
    ("name", "runs"),
    [("rates", 3), ("totals, a quarter unsampled", 3), ("small counts' errors withheld", 10)],
)
def test_the_top_ranked_first_model_is_nearly_the_best(name, runs):
    # In the last, the two models' errors differ by 15% from survey to survey, which three cannot average out.
    errors = ranked(TRIALS[name], runs)
    assert errors["top-ranked"] <= 1.15 * errors.min(), errors


def test_noisy_variances_do_not_fool_the_ranking():
    # Unsmoothed, the log scale gives most weight to the estimates that came out high.
    models = [
        {"name": "too high", **FAY_HERRIOT, "transform": "log"},
        {"name": "too low", **FAY_HERRIOT},
        {"name": "sound", "method": "binomial_hb", "covariates": ["x"]},
    ]
    errors = ranked(Trial(given="figures", psus=900, areas=150), 4, models)
    assert errors["top-ranked"] <= 1.15 * errors["sound"] < errors["too high"], errors


@pytest.mark.parametrize(("lags", "is_ranked"), [({}, False), ({"lag_correlations": [0.6, 0.36]}, True)])
def test_a_model_over_time_is_ranked_only_if_the_overlap_is_known(lags, is_ranked):
    own = survey(Trial(given="figures", areas=30, periods=3), np.random.default_rng(1))
    models = [{"name": "m", "method": "rao_yu", **lags}, {"name": "b", "method": "benchmark", "model": "m"}]
    results = run(own.tables, **own.settings, model=models, checks={"split": True})
    assert set(results.diagnostics.query("statistic == 'split_rank'")["model"]) - {"direct"} == (
        {"m", "b"} if is_ranked else set()
    )
    assert ("It is not ranked" in notes(results, "warning")) != is_ranked
