"""The edits to a draft's models."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sae_core.analysis.description import DIRECT
from sae_core.base.problems import InputError
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import PERIODS, Method
from sae_core.estimators.registry import find_method
from sae_core.estimators.specification import Specification
from sae_core.workbench.draft import ModelDraft, remove_entry
from sae_core.workbench.starter import starter_models, starter_options, starter_smoothing
from sae_core.workbench.terms import as_fitted, usual_likelihood
from sae_core.workbench.work import Work


def _for_any_series(entry: Mapping[str, Any], data: AreaData) -> ModelDraft:
    """A likelihood that goes without saying is left out, since it may not suit the other indicators."""
    model = copy.deepcopy(dict(entry))
    if model.get("likelihood") == usual_likelihood(data):
        model.pop("likelihood", None)
    return model


@dataclass(frozen=True)
class ModelEdits:
    work: Work

    def smooth_if_needed(self) -> bool:
        """Whether smoothing was turned on. It is not if the user has chosen one, or chosen none."""
        if "method" in self.work.draft.get("smoothing", {}) or not (
            method := starter_smoothing(self.work.data())
        ):
            return False
        self.work.draft["smoothing"] = {"method": method}
        return True

    def add_first(self) -> None:
        if self.work.models:
            return
        every = self.work.workspace.every_series(self.work.inputs()).values()
        is_table = all(isinstance(data, InputError) or data.table for data in every)
        if not is_table:
            self.smooth_if_needed()
        self.work.draft["model"] = starter_models(self.work.data(), is_table)
        self.ask_for_ranking()

    def ask_for_ranking(self) -> None:
        """Unless the user has turned it off."""
        if self.work.models:
            self.work.draft.setdefault("checks", {}).setdefault("split", True)

    def add_new(self, method: Method[Any], preset: str) -> None:
        """With covariates that predict the survey and any lags typed before, unless the preset differs."""
        if method.takes_variances is not None:
            self.smooth_if_needed()
        options = starter_options(method, self.work.data())
        typed = [
            lags
            for model in self.work.models
            if isinstance(lags := model.get("lag_correlations"), list) and lags
        ]
        if typed and PERIODS in method.needs and "lag_correlations" in method.options.model_fields:
            options["lag_correlations"] = typed[0]
        options |= method.presets.get(preset, {})
        self.add(method, options, preset if preset in method.presets else "")

    def add(self, method: Method[Any], preset: Mapping[str, Any], name: str = "") -> None:
        model: ModelDraft = {"name": self.free_name(name or method.title), "method": method.name}
        model |= copy.deepcopy(dict(preset))
        for option in method.model_options:  # a preset leaves one empty to ask for it
            required = option not in model and method.options.model_fields[option].is_required()
            if required or model.get(option) == "":
                model.pop(option, None)
                finished = [
                    m["name"] for m in self.work.models if m["name"] not in self.work.unfinished_models()
                ]
                model |= {option: finished[-1]} if finished else {}
        self.work.draft["model"] = [*self.work.models, model]
        self.ask_for_ranking()

    def add_terms(self, model: Specification, name: str, data: AreaData) -> None:
        entry = _for_any_series(model.as_entry(is_table=bool(data.table)), data)
        self.add(find_method(entry.pop("method")), entry, name)

    def has_terms(self, model: Specification, data: AreaData) -> bool:
        """Whether one of the models is this one, written out."""
        written = (entry.options() for entry in self.work.analysis().model)
        entries = [
            as_fitted(m, data).as_entry(bool(data.table))
            for m in (model, *written)
            if isinstance(m, Specification)
        ]
        return entries[0] in entries[1:]

    def write_out(self, model: ModelDraft, entry: Mapping[str, Any], data: AreaData) -> None:
        """Put in its place the `entry` that an automatic model or a short form stands for."""
        name = model["name"]
        model.clear()
        model.update({"name": name, **_for_any_series(entry, data)})

    def dependants(self, name: str) -> list[tuple[ModelDraft, str]]:
        """The models that build on this one, each with the option that names it."""
        options = ((m, key) for m in self.work.models for key in find_method(m["method"]).model_options)
        return [(model, key) for model, key in options if model.get(key) == name]

    def rename(self, model: ModelDraft, wanted: str) -> None:
        old = model["name"]
        if wanted.strip() and wanted.strip() != old:
            model["name"] = self.free_name(wanted.strip())
            for other, key in self.dependants(old):
                other[key] = model["name"]
            if self.work.draft.get("publish", {}).get("model") == old:
                self.work.draft["publish"]["model"] = model["name"]

    def free_name(self, wanted: str) -> str:
        taken = {DIRECT, "Direct", *(model["name"] for model in self.work.models)}
        names = (wanted, *(f"{wanted} {n}" for n in range(2, len(taken) + 3)))
        return next(name for name in names if name not in taken)

    def remove(self, model: ModelDraft) -> None:
        remove_entry(self.work.models, model)
        publish = self.work.draft.get("publish", {})
        if publish.get("model") not in (DIRECT, *(other["name"] for other in self.work.models)):
            publish.pop("model", None)
