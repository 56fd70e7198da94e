"""The registry of methods. Each module of this package is one."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from sae_core.base.problems import InputError, suggestion
from sae_core.estimators.method import Method


@cache
def methods() -> dict[str, Method[Any]]:
    names = (module.name for module in pkgutil.iter_modules(__path__))
    found = (importlib.import_module(f"sae_core.estimators.methods.{name}").METHOD for name in names)
    presets = importlib.import_module("sae_core.estimators.methods.hierarchical.presets").PRESETS
    return {method.name: method for method in (*found, *presets)}


def find_method(name: str) -> Method[Any]:
    if name not in methods():
        raise InputError(f"There is no method '{name}'. {suggestion(name, methods())}", "method")
    return methods()[name]
