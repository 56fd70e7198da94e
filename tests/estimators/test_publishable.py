import numpy as np
import pandas as pd
import pytest

from tests.support import area_figures, estimates, fit, notes, run, statistics
from tests.validation.field import Trial, survey


def test_a_direct_estimate_needs_a_sample_as_well_as_a_small_cv():
    table = area_figures(areas=8).assign(
        estimate=np.arange(46, 54), se=7.5, n=[29, 30, 49, 50, 50, 50, 50, 50]
    )
    direct = estimates(fit("fay_herriot", table, sample_size="n")[0], "direct")
    assert direct["reliability"].tolist()[:4] == ["unreliable", *["use with caution"] * 2, "reliable"]
    assert direct["flag"].tolist()[:4] == ["Too small a sample", "Small sample", "Small sample", ""]


def test_many_persons_in_two_psus_are_not_enough():
    persons = pd.DataFrame({"area": "a", "psu": np.arange(400) % 2, "y": 10 + np.sin(np.arange(400))})
    results = run(
        {"p": persons}, kind="mean", microdata={"file": "p", "area": "area", "outcome": "y", "psu": "psu"}
    )
    assert results.estimates.eval("cv < 1 and reliability == 'unreliable'").all()


def test_repeating_the_mean_is_not_publishable_but_a_good_covariate_is():
    table = area_figures(areas=200, area_sd=0.7)
    table.loc[:9, "se"] = 15
    results, alone = fit("fay_herriot", table)
    variance = results.parameters.set_index("parameter")["estimate"]["area_variance"]
    np.testing.assert_allclose(alone["own_share"], variance / (variance + table["se"] ** 2))
    assert (alone["cv"] < 33).all() and (alone["reliability"] == "unreliable").tolist() == [True] * 10 + [
        False
    ] * 190
    assert "four fifths the overall mean for 10 areas" in notes(results, "warning")
    assert statistics(fit("fay_herriot", table, covariates="x")[0], "fay_herriot")["areas_publishable"] == 200


@pytest.mark.parametrize("trial", [Trial(), Trial("total"), Trial(given="figures")], ids=str)
def test_a_benchmarked_model_shows_no_gap_though_many_estimates_are_0(trial):
    own = survey(trial, np.random.default_rng(1))
    models = [{"name": "m", "method": "auto"}, {"name": "b", "method": "benchmark", "model": "m"}]
    results = run(own.tables, **own.settings, model=models)
    both = pd.DataFrame({name: estimates(results, name)["estimate"] for name in ("b", "direct")}).dropna()
    both = both ** (0.5 if trial.kind == "total" else 1)
    assert (both["direct"] == 0).sum() > 10
    assert statistics(results, "b")["calibration:all:areas"] == pytest.approx(0, abs=1e-9)
    assert statistics(results, "b")["bias_slope"] == pytest.approx(
        np.polyfit(both["b"], both["direct"], 1)[0]
    )
