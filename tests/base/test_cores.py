import os
import subprocess
import sys
import time

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sae_core.analysis import fitting
from sae_core.answers.warm_up import load_for_fits
from sae_core.base import cores
from tests.support import ROOT, area_figures, fit


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(cores, "_WORTH_SHARING", 0)
    monkeypatch.setattr(cores, "cores", lambda: 2)
    if cores.start_workers(load_for_fits).exception():  # the last test may still be killing its worker
        cores.start_workers(load_for_fits).result()


def test_the_work_is_shared_and_comes_in_order(eager):
    found = list(cores.on_all_cores(lambda n: (time.sleep(0.05), n, os.getpid())[1:], 20))
    assert [n for n, _ in found] == list(range(20)) and len({pid for _, pid in found}) == 2


def test_a_fit_has_one_thread_and_gives_the_users_own_back(monkeypatch):
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    seen, apply = [], fitting.apply_method
    monkeypatch.setattr(fitting, "apply_method", lambda *given: seen.append(threads()) or apply(*given))
    with threadpool_limits(2):
        before = threads()
        fit("fay_herriot", area_figures(), covariates=["x"])
        assert seen and all(during <= {1} for during in seen) and threads() == before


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


def test_a_worker_that_died_is_replaced(eager):
    assert cores.start_workers(lambda: os._exit(1)).exception() is not None
    assert cores.start_workers(os.getpid).result() != os.getpid()


def test_the_users_own_parallel_work_runs_beside_ours():
    code = (
        "import os, joblib; from sae_core.base import cores; cores.cores = lambda: 2; "
        "ours = cores.start_workers(os.getpid).result(); "
        "print(joblib.Parallel(2)(joblib.delayed(abs)(n) for n in (-1, -2)), "
        "cores.start_workers(os.getpid).result() == ours)"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60, text=True)
    assert (ended.stdout, ended.stderr) == ("[1, 2] True\n", "")


def test_workers_end_with_a_program_that_is_killed(tmp_path):
    """They share its output, so reading that ends only when they have."""
    # As on Windows, the number of a process's parent never changes.
    (tmp_path / "sitecustomize.py").write_text(
        "import os; parent = os.getppid(); os.getppid = lambda: parent"
    )
    code = (
        "import os; from sae_core.base import cores; cores.cores = lambda: 2; "
        "print(cores.start_workers(lambda: os.getppid.__name__).result(), flush=True); os._exit(0)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60, env=environment)
    assert (ended.stdout, ended.stderr) == (b"<lambda>\n", b"")  # nor any warning about semaphores
