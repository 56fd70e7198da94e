"""Load, ahead of need, what a first fit would wait for."""

import importlib
import threading
from functools import cache

from sae_core.base.cores import start_workers
from sae_core.estimators.registry import methods


def get_ready() -> None:
    """In the background, here and in the workers."""
    _load_here()
    start_workers(load_for_fits)


def load_for_fits() -> None:
    _load_libraries()
    importlib.import_module("sae_core.answers.workspace")
    methods()


@cache
def _load_here() -> None:
    threading.Thread(target=_load_libraries, daemon=True).start()


def _load_libraries() -> None:
    for name in ("scipy.interpolate", "scipy.sparse.csgraph", "scipy.stats"):
        importlib.import_module(name)
