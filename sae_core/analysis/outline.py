"""What can be said of an analysis's settings before they are complete."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any

from sae_core.analysis.description import Analysis
from sae_core.base.problems import InputError
from sae_core.data.tables.spec import as_names
from sae_core.estimators.registry import find_method

_STACKED = ("direct", "microdata", "cells")
_WITH_FILE = (*_STACKED, "census", "boundaries")
_SECTIONS = (*_WITH_FILE, "smoothing", "benchmark", "checks", "publish", "questions", "bands", "labels")
_LISTS = {"auxiliary": "file", "model": "name", "indicator": ""}  # and the text that each entry needs


def file_settings(settings: Any) -> list[tuple[Any, str]]:
    """Each section that names a file or several, and the key under which it does."""
    tables = [*(settings.get(key) for key in (*_WITH_FILE, "benchmark")), *settings.get("auxiliary", [])]
    tables = [section for section in tables if section]
    inner = [section.get(key) for section in tables for key in ("replicates", "crosswalk")]
    inner.append(neighbours := settings.get("neighbours"))
    places = [(section, key) for key in ("file", "layout") for section in (*tables, *inner)]
    places += [
        (settings if isinstance(neighbours, str) else None, "neighbours"),
        (publish := settings.get("publish") or {}, "after"),
        (publish, "wording"),
        (publish.get("office"), "logo"),
    ]
    return [(section, key) for section, key in places if isinstance(section, dict) and section.get(key)]


def file_names(settings: Mapping[str, Any]) -> list[str]:
    """Once for each use."""
    return [name for section, key in file_settings(settings) for name in as_names(section[key])]


def renamed(settings: Mapping[str, Any], new_name: Callable[[str], str]) -> dict[str, Any]:
    copy = without_blanks(settings)
    for section, key in file_settings(copy):
        names = section[key]
        section[key] = new_name(names) if isinstance(names, str) else list(map(new_name, names))
    return copy


def with_patterns_filled(
    settings: Mapping[str, Any], matching: Callable[[str], Iterable[str]]
) -> dict[str, Any]:
    """A pattern such as 'lfs_*.csv' becomes the list of the files that match it."""
    copy = without_blanks(settings)
    for section in filter(None, (*(copy.get(key) for key in _STACKED), *copy.get("auxiliary", []))):
        if any(map(is_pattern, given := as_names(section["file"]))):
            matches = {
                name: sorted(filter(_holds_data, matching(name)), key=natural_order)
                if is_pattern(name)
                else [name]
                for name in given
            }
            for pattern in (pattern for pattern, names in matches.items() if not names):
                raise InputError(f"No file matches '{pattern}'. Check the pattern and the folder.", "file")
            section["file"] = [name for names in matches.values() for name in names]
    return copy


def _holds_data(name: str) -> bool:
    """Not what Excel, LibreOffice or macOS keeps beside a file."""
    return not PureWindowsPath(name).name.startswith(("~$", ".~lock.", "._"))


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def natural_order(name: str) -> str:
    """So that month 2 comes before month 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def without_blanks(value: Any) -> Any:
    """A copy that TOML can hold."""
    if isinstance(value, Mapping):
        return {key: without_blanks(item) for key, item in value.items() if item is not None}
    return [without_blanks(item) for item in value] if isinstance(value, list | tuple) else value


def checked_outline(settings: dict[str, Any]) -> dict[str, Any]:
    """A saved draft may hold wrong values, which its pages then show, but must have the right shape."""

    def has(section: Any, key: str) -> bool:
        return isinstance(section, dict) and (
            not key or isinstance(section.get(key), str | list if key == "file" else str)
        )

    sound = (
        settings.keys() <= Analysis.model_fields.keys()
        and all(
            has(settings[key], ("file" if key in _WITH_FILE else "")) for key in _SECTIONS if key in settings
        )
        and all(isinstance(settings.get(key, []), list) for key in _LISTS)
        and all(has(entry, needed) for key, needed in _LISTS.items() for entry in settings.get(key, []))
        and has(settings.get("microdata", {}).get("replicates", {}), "")
        and all(isinstance(section[key], str | list) for section, key in file_settings(settings))
        and all(isinstance(name, str) for name in file_names(settings))
    )
    if not sound:
        raise InputError("The settings in this project are damaged. Save it again from the app.")
    for model in settings.get("model", []):
        find_method(str(model.get("method")))
    return settings
