"""What can be said of an analysis's settings before they are complete."""

from collections.abc import Mapping
from typing import Any

from sae_core.analysis.description import Analysis
from sae_core.base.problems import InputError
from sae_core.estimators.methods import find_method

_WITH_FILE = ("direct", "microdata", "cells", "census", "boundaries")
_SECTIONS = (*_WITH_FILE, "smoothing", "checks", "publish", "questions", "bands")
_LISTS = {"auxiliary": "file", "model": "name", "indicator": ""}  # and the text that each entry needs


def file_settings(settings: Any) -> list[tuple[Any, str]]:
    """Each section that names a file, and the key under which it does."""
    sections = [*(settings.get(key) for key in _WITH_FILE), *settings.get("auxiliary", [])]
    sections.append(settings.get("microdata", {}).get("replicates"))
    found = [(section, "file") for section in sections if section and section.get("file")]
    if settings.get("neighbours"):
        found.append((settings, "neighbours"))
    return found


def file_names(settings: Mapping[str, Any]) -> list[str]:
    """Once for each use."""
    return [section[key] for section, key in file_settings(settings)]


def without_blanks(value: Any) -> Any:
    """A copy that TOML can hold."""
    if isinstance(value, Mapping):
        return {key: without_blanks(own) for key, own in value.items() if own is not None}
    return [without_blanks(own) for own in value] if isinstance(value, list | tuple) else value


def checked_outline(settings: dict[str, Any]) -> dict[str, Any]:
    """A saved draft may hold wrong values, which its pages then show, but must have the right shape."""

    def has(section: Any, key: str) -> bool:
        return isinstance(section, dict) and (not key or isinstance(section.get(key), str))

    sound = (
        settings.keys() <= Analysis.model_fields.keys()
        and all(
            has(settings[key], ("file" if key in _WITH_FILE else "")) for key in _SECTIONS if key in settings
        )
        and all(isinstance(settings.get(key, []), list) for key in _LISTS)
        and all(has(entry, needed) for key, needed in _LISTS.items() for entry in settings.get(key, []))
        and has(settings.get("microdata", {}).get("replicates", {}), "")
        and all(isinstance(name, str) for name in file_names(settings))
    )
    if not sound:
        raise InputError("The settings in this project are damaged. Save it again from the app.")
    for model in settings.get("model", []):
        find_method(str(model.get("method")))
    return settings
