"""Small area estimation. The names below are the public interface; all else may change."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sae_core.analysis.description import Analysis
    from sae_core.api import Results, fit, run, save
    from sae_core.base.problems import InputError

__all__ = ["Analysis", "InputError", "Results", "fit", "run", "save"]

__version__ = "0.4.0"

_MODULES = {
    "Analysis": "analysis.description",
    "InputError": "base.problems",
    "Results": "api",
    "fit": "api",
    "run": "api",
    "save": "api",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the app and the command start at once.
    if name not in _MODULES:
        raise AttributeError(f"module 'sae_core' has no attribute '{name}'")
    return getattr(importlib.import_module(f"sae_core.{_MODULES[name]}"), name)
