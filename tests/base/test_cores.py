import os
import subprocess
import sys
import time

import pandas as pd
import pytest

from sae_core.base import cores
from tests.support import area_figures, fit


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(cores, "_WORTH_SHARING", 0)
    monkeypatch.setattr(cores, "cores", lambda: 2)
    cores.start_workers().result()


def test_the_work_is_shared_and_comes_in_order(eager):
    found = list(cores.on_all_cores(lambda n: (time.sleep(0.05), n, os.getpid())[1:], 20))
    assert [n for n, _ in found] == list(range(20)) and len({pid for _, pid in found}) == 2


def test_results_do_not_depend_on_the_cores(eager, monkeypatch):
    def results():
        settings = {"covariates": ["x"], "mse": "bootstrap", "replicates": 60, "checks": {"split": True}}
        return fit("fay_herriot", area_figures(), **settings)[0]

    shared = results()
    monkeypatch.setattr(cores, "cores", lambda: 1)
    for table in ("estimates", "diagnostics"):
        pd.testing.assert_frame_equal(getattr(shared, table), getattr(results(), table), check_exact=True)


@pytest.mark.parametrize("mishap", [lambda: 1 / 0, lambda: time.sleep(1), lambda: os._exit(1)])
def test_a_worker_that_fails_or_lags_is_not_missed(eager, mishap):
    here = os.getpid()

    def work(number):
        time.sleep(0.02)
        return number if os.getpid() == here else (mishap(), number)[1]

    assert list(cores.on_all_cores(work, 9)) == list(range(9))


def test_workers_end_with_a_program_that_is_killed():
    """They share its output, so reading that ends only when they have."""
    code = (
        "import os; from sae_core.base import cores; cores.cores = lambda: 2; "
        "cores.start_workers().result(); print('started', flush=True); os._exit(0)"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60).stdout == b"started\n"
    )
