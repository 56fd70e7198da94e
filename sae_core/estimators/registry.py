"""Every method, by name."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from sae_core.base.problems import InputError, suggestion
from sae_core.estimators import benchmark, hierarchical, published
from sae_core.estimators.census import census_eb, census_scores
from sae_core.estimators.choosing import auto
from sae_core.estimators.hierarchical.presets import PRESETS
from sae_core.estimators.method import Method


@cache
def methods() -> dict[str, Method[Any]]:
    listed = pkgutil.iter_modules(published.__path__, f"{published.__name__}.")
    modules = [auto, hierarchical, census_eb, census_scores, benchmark]
    modules += [importlib.import_module(module.name) for module in listed]
    every = [*PRESETS, *(module.METHOD for module in modules if hasattr(module, "METHOD"))]
    return {method.name: method for method in sorted(every, key=lambda method: method.name)}


def find_method(name: str) -> Method[Any]:
    if name not in methods():
        raise InputError(f"There is no method '{name}'. {suggestion(name, methods())}", "method")
    return methods()[name]
