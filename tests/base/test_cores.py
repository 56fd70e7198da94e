import os
import sys
import time

import pandas as pd
import pytest

import sae_core
from sae_core.analysis import fitting
from sae_core.base import cores
from tests.support import ROOT, area_figures, fit

EXAMPLE = ROOT / "assets" / "examples" / "subgroups" / "analysis.toml"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems use one core")


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(cores, "_WORTH_A_FORK", 0)
    monkeypatch.setattr(cores, "cores", lambda: 3)


def test_the_work_is_shared_and_comes_in_order(eager):
    found = list(cores.on_all_cores(lambda n: (time.sleep(0.05), n, os.getpid())[1:], 20))
    assert [n for n, _ in found] == list(range(20)) and len({pid for _, pid in found}) == 3


@pytest.mark.parametrize("mishap", [lambda: os.kill(os.getpid(), 9), lambda: time.sleep(600), lambda: 1 / 0])
def test_a_copy_that_dies_or_hangs_is_not_missed(eager, mishap):
    own = os.getpid()
    assert list(cores.on_all_cores(lambda n: n if os.getpid() == own else mishap(), 9)) == list(range(9))


def test_results_do_not_depend_on_the_cores(eager, monkeypatch):
    def results():
        settings = {"covariates": ["x"], "mse": "bootstrap", "replicates": 60, "checks": {"split": True}}
        return fit("fay_herriot", area_figures(), **settings)[0]

    shared = results()
    monkeypatch.setattr(cores, "cores", lambda: 1)
    for table in ("estimates", "diagnostics"):
        pd.testing.assert_frame_equal(getattr(shared, table), getattr(results(), table), check_exact=True)


def test_a_shared_object_is_not_copied(eager):
    large = [0] * 100
    found = list(cores.on_all_cores(lambda n: (time.sleep(0.05), large, os.getpid())[1:], 12, [large]))
    assert all(item is large for item, _ in found) and len({pid for _, pid in found}) == 3


def test_series_are_shared_and_do_not_depend_on_the_cores(eager, monkeypatch):
    fitted_here, apply = [], fitting.apply_method

    def counted(method, *arguments):
        fitted_here.append(method.name)
        return apply(method, *arguments)

    monkeypatch.setattr(fitting, "apply_method", counted)
    shared = sae_core.run(EXAMPLE)
    here = fitted_here.count("auto")
    monkeypatch.setattr(cores, "cores", lambda: 1)
    alone = sae_core.run(EXAMPLE)
    assert here < fitted_here.count("auto") - here
    for table in ("estimates", "aggregates", "notes"):
        pd.testing.assert_frame_equal(getattr(shared, table), getattr(alone, table), check_exact=True)
