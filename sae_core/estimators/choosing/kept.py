"""The model that the last release came to."""

from collections.abc import Mapping
from typing import Any

from sae_core.estimators.hierarchical.presets import PRESETS
from sae_core.estimators.specification import DivisionTerms, Specification, Terms


def as_one_entry(choices: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Early vintages name a preset, for a table one for each division. Later ones hold the entry."""
    presets = {method.name: method.options for method in PRESETS}
    if not choices or not all(choice["method"] in presets for choice in choices.values()):
        return choices.get("", {})
    models = {
        name: presets[choice["method"]].parse(options_of(choice)).specification()
        for name, choice in choices.items()
    }
    model: Specification = next(iter(models.values()))
    if "" in models:
        return model.as_entry()
    listed = tuple(DivisionTerms(name=name, **terms_of(each)) for name, each in models.items())
    return model.model_copy(update={"division": listed, "likelihood": None}).as_entry(is_table=True)


def options_of(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key != "method"}


def terms_of(model: Terms) -> dict[str, Any]:
    return {name: getattr(model, name) for name in Terms.model_fields}
