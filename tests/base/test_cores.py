import os
import sys
import time

import pandas as pd
import pytest

from sae_core.base import cores
from tests.support import area_figures, fit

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
