"""A draft with its files and tables, and the edits to its models."""

import copy
from collections.abc import Mapping
from typing import Any

from sae_core.analysis.broken import broken_settings
from sae_core.analysis.description import DIRECT, Analysis, Model
from sae_core.analysis.subject import guess_subject
from sae_core.base.problems import InputError
from sae_core.estimators.method import PERIODS, Method
from sae_core.estimators.methods import find_method
from sae_core.workbench.draft import ModelDraft
from sae_core.workbench.lines import Lines
from sae_core.workbench.starter import starter_models, starter_options


class Project(Lines):
    def unfinished_models(self) -> dict[str, InputError]:
        problems = {}
        for model in self.models:
            try:
                Model.parse(model)
            except InputError as error:
                problems[model["name"]] = error
        return problems

    def analysis(self) -> Analysis:
        """With the models whose forms are complete, so that an unfinished one stops no other."""
        unfinished, publish = self.unfinished_models(), self.draft.get("publish", {})
        settings = {**self.draft, "model": [m for m in self.models if m["name"] not in unfinished]}
        if publish.get("model") in unfinished:
            settings["publish"] = {**publish, "model": DIRECT}
        return Analysis.from_dict(settings)

    def why_unpublishable(self) -> str:
        """Empty, unless the model to publish is unfinished: no other may take its place in a release."""
        wanted = self.draft.get("publish", {}).get("model")
        if wanted in self.unfinished_models():
            return (
                f"There is no release yet, because the model to publish, {wanted}, is not finished. "
                "Finish it, or choose another model below."
            )
        return ""

    def broken_settings(self) -> list[str]:
        try:
            return broken_settings(self.analysis(), self.workspace.table)
        except InputError:
            return []

    def add_first_models(self) -> None:
        self.smooth_if_needed()
        self.draft["model"] = starter_models(self.data())
        self.ask_for_ranking()

    def ask_for_ranking(self) -> None:
        """Unless the user has turned it off."""
        if self.models:
            self.draft.setdefault("checks", {}).setdefault("split", True)

    def add_new_model(self, method: Method[Any], preset: str) -> None:
        """With covariates that predict the survey and any lags typed before, unless the preset differs."""
        if method.takes_variances is not None:
            self.smooth_if_needed()
        options = starter_options(method, self.data())
        typed = [
            lags for model in self.models if isinstance(lags := model.get("lag_correlations"), list) and lags
        ]
        if typed and PERIODS in method.needs and "lag_correlations" in method.options.model_fields:
            options["lag_correlations"] = typed[0]
        options |= method.presets.get(preset, {})
        self.add_model(method, options, preset if preset in method.presets else "")
        self.ask_for_ranking()

    def guessed_subject(self) -> str:
        try:
            return guess_subject(self.inputs())
        except InputError:
            return ""

    def add_model(self, method: Method[Any], preset: Mapping[str, Any], name: str = "") -> None:
        model: ModelDraft = {"name": self._free_name(name or method.title), "method": method.name}
        model |= copy.deepcopy(dict(preset))
        for option in method.model_options:  # a preset leaves one empty to ask for it
            required = option not in model and method.options.model_fields[option].is_required()
            if required or model.get(option) == "":
                model.pop(option, None)
                finished = [m["name"] for m in self.models if m["name"] not in self.unfinished_models()]
                model |= {option: finished[-1]} if finished else {}
        self.draft["model"] = [*self.models, model]

    def dependants(self, name: str) -> list[tuple[ModelDraft, str]]:
        """The models that build on this one, each with the option that names it."""
        options = ((m, key) for m in self.models for key in find_method(m["method"]).model_options)
        return [(model, key) for model, key in options if model.get(key) == name]

    def rename_model(self, model: ModelDraft, wanted: str) -> None:
        old = model["name"]
        if wanted.strip() and wanted.strip() != old:
            model["name"] = self._free_name(wanted.strip())
            for other, key in self.dependants(old):
                other[key] = model["name"]
            if self.draft.get("publish", {}).get("model") == old:
                self.draft["publish"]["model"] = model["name"]

    def remove_model(self, model: ModelDraft) -> None:
        with self.undoable(f"Removed {model['name']}"):
            self.models.remove(model)
            if self.draft.get("publish", {}).get("model") == model["name"]:
                del self.draft["publish"]["model"]
