import gc
import os
import signal

import pytest

# The tests run in several processes, and threads on top of those only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
gc.set_threshold(50_000)  # the usual one has the collector walk all loaded libraries again and again
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts deaf to Ctrl-C

# Browsers, simulations and samplers. `pytest -m "not slow"` leaves them out.
SLOW = (
    *("browser/", "trials", "test_coverage", "test_examples", "test_damage", "test_walk", "test_docs"),
    *("test_split", "test_conformance", "test_samplers", "test_bayesian", "test_binomial_borrowing"),
    *("test_census_eb", "test_workbook.", "test_agreement", "test_memory", "test_dialects", "test_cores"),
    *(
        "test_every_setting",
        "geography/test_formats",
        "test_public_case",
        "test_table.",
        "test_trend_season",
        "test_following",
        *("test_census_scores", "test_plan", "test_reference", "test_series", "test_simulation"),
    ),
)


def pytest_collection_modifyitems(items):
    for item in items:
        if any(part in item.nodeid for part in SLOW):
            item.add_marker(pytest.mark.slow)
