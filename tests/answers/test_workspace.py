import numpy as np
import pandas as pd
import pytest

from sae_core import Analysis
from sae_core.answers.workspace import Workspace
from sae_core.data.areas.series import Series
from sae_core.data.tables.files import File, Uploads
from tests.support import area_figures


def test_a_change_refits_only_that_model_and_those_built_on_it():
    workspace = Workspace(Uploads({"d": File("d", area_figures())}))
    models = [
        {"name": "a", "method": "fay_herriot"},
        {"name": "b", "method": "fay_herriot_hb"},
        {"name": "on a", "method": "composite", "synthetic": "a"},
    ]
    draft = {
        "kind": "percent",
        "direct": {"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
        "model": models,
    }

    def fits():
        return workspace.run(Analysis.from_dict(draft)).series[0].fits

    def refitted(before):
        return [name for name, fit in fits().items() if name != "direct" and fit is not before[name]]

    before = fits()
    draft["checks"] = {"reliability": "korea"}
    assert refitted(before) == []
    models[0]["covariates"] = ["x"]
    assert refitted(before) == ["a", "on a"]
    before = fits()
    workspace.files = Uploads({"d": File("d", area_figures(seed=2))})
    assert refitted(before) == ["a", "b", "on a"]


EVERYONE, WOMEN, MEN = Series("", ()), Series("", (("sex", "f"),)), Series("", (("sex", "m"),))


def by_sex(levels, studied=None, **settings):
    """Every subgroup has the same data, so only their random numbers can differ."""
    table = pd.concat([area_figures().assign(sex=level) for level in levels])
    draft = {
        "kind": "percent",
        "subgroups": ["sex"] if len(levels) > 1 else [],
        "direct": {"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
        "model": [{"name": "m", "method": "fay_herriot", "mse": "bootstrap", "replicates": 20}],
    }
    workspace = Workspace(Uploads({"d": File("d", table)}))
    return workspace.run(Analysis.from_dict(draft | settings), studied=studied)


def test_each_series_has_its_own_random_numbers_whatever_the_others_are():
    results, fewer, alone = by_sex(["all", "f", "m"]), by_sex(["m", "x"]), by_sex(["all"])
    women, men = results.of(WOMEN), results.of(MEN)
    assert not np.allclose(women.fits["m"].se, men.fits["m"].se)
    assert abs(np.corrcoef(women.draws("m", 0)[:, 0], men.draws("m", 0)[:, 0])[0, 1]) < 0.05
    np.testing.assert_array_equal(men.draws("m", 0), fewer.of(MEN).draws("m", 0))
    np.testing.assert_array_equal(results.of(EVERYONE).draws("m", 0), alone.series[0].draws("m", 0))


@pytest.mark.slow
def test_the_broadest_series_is_studied_with_the_one_asked_for():
    for levels, expected in ((["all", "f", "m"], {EVERYONE, MEN}), (["f", "m", "x"], {WOMEN, MEN})):
        results = by_sex(levels, [MEN], checks={"split": True})
        assert {own.series for own in results.series if own.findings.trials} == expected
