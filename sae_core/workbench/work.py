"""A draft analysis with its files, and what can be read from them."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from sae_core.analysis.broken import broken_settings
from sae_core.analysis.description import DIRECT, Analysis, Model
from sae_core.analysis.outline import file_names
from sae_core.analysis.project import left_out_of_project, save_project
from sae_core.analysis.subject import guess_subject
from sae_core.answers.results import SeriesResults
from sae_core.answers.workspace import Workspace
from sae_core.base.arrays import Texts
from sae_core.base.memory import Memory
from sae_core.base.problems import InputError, Notes
from sae_core.checks.refits.findings import Findings
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.labels import Labels
from sae_core.data.areas.series import Series
from sae_core.data.joins.guessing.preview import shaped_table
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.linking.matching import recoded
from sae_core.data.joins.specs import ERRORS
from sae_core.data.tables.files import File, Uploads
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table
from sae_core.estimators.direct import direct_fit
from sae_core.workbench.draft import Draft, ModelDraft, TableDraft

_NEEDED = {
    "file",
    "area",
    "kind",
    "estimate",
    "outcome",
    *ERRORS,
    "direct",
    "microdata",
    "model",
    "auxiliary",
}
_LATER = ("smoothing", "label", "population", "groups", "neighbours", "boundaries", "indicator", "redesigned")


class Work:
    def __init__(self, draft: Draft, files: Mapping[str, File]) -> None:
        self.draft = draft
        self.uploads = Uploads(files)
        self.forget_results()
        self._simulated = set(self.digests() if draft.get("simulated") else ())

    def state(self) -> Hashable:
        """Changes whenever anything changes that a result depends on."""
        return repr(self.settings()), self.digests()

    def settings(self) -> dict[str, Any]:
        """Without the empty sections, which a page may add just by drawing a form."""
        return {
            key: value
            for key, value in sorted(self.draft.items())
            if value not in ({}, []) or key == "benchmark"
        }

    def forget_results(self) -> None:
        self.workspace, self.memory = Workspace(self.uploads), Memory(8)

    def digests(self) -> tuple[str, ...]:
        """They change whenever a file does, also on disk."""
        self.workspace.refresh()
        return tuple(file.version for file in self.uploads.files.values())

    @property
    def survey(self) -> TableDraft | None:
        return self.draft.get("direct") or self.draft.get("microdata")

    @property
    def models(self) -> list[ModelDraft]:
        return self.draft.get("model", [])

    def file_names(self) -> list[str]:
        return file_names(self.draft)

    def is_simulated(self, names: str | list[str]) -> bool:
        files = (self.uploads.files.get(name) for name in as_names(names))
        return any(file and file.version in self._simulated for file in files)

    def drop_unused_files(self) -> None:
        files = self.uploads.files
        for name in set(files) - set(self.file_names()):
            del files[name]
        if self.draft.get("simulated") and not (self.survey and self.is_simulated(self.survey["file"])):
            self.drop("simulated", "title", "subject", "credit")
        if self.workspace.let_go():
            self.memory.forget()

    def saved(self) -> bytes:
        return save_project(self.draft, self.uploads)

    def left_out(self) -> str | None:
        return left_out_of_project(self.draft, self.uploads)

    def clearable(self, setting: str) -> tuple[Any, str] | None:
        """The section and key of a setting such as 'checks.period', if the analysis can do without it."""
        *path, key = setting.split(".")
        section: Any = self.draft
        for step in path:
            entries = dict(enumerate(section, 1)) if isinstance(section, list) else section
            section = (
                entries.get(int(step) if step.isdigit() else step, {}) if isinstance(entries, dict) else {}
            )
        return (
            (section, key)
            if isinstance(section, dict) and key in section and (key not in _NEEDED or path == ["publish"])
            else None
        )

    def drop(self, *keys: str) -> None:
        for key in keys:
            cast(dict[str, Any], self.draft).pop(key, None)

    def table(self, spec: TableDraft) -> Table:
        return shaped_table(spec, self.workspace.table)

    def keyed(self, spec: TableDraft) -> Table:
        table = self.table(spec)
        table = replace(table, area=tuple(table.find(column) for column in as_names(spec.get("area"))))
        if spec is self.survey:
            table = recoded(table, spec.get("matches", {}), Notes())
        if not self.draft.get("leave_out"):
            return table
        codes, distinct = table.coded_keys()
        return table.take(~np.isin(distinct, self.draft["leave_out"])[codes])

    def survey_areas(self) -> Texts | None:
        try:
            return (
                self.keyed(self.survey).coded_keys()[1] if self.survey and self.survey.get("area") else None
            )
        except InputError:
            return None

    def inputs(self) -> Analysis:
        """The analysis without its models."""
        self.workspace.refresh()
        return Analysis.from_dict({**self.draft, "model": [], "benchmark": None})

    def series(self) -> list[Series]:
        return list(self.workspace.joined(self.inputs()).series)

    def labels(self) -> Labels:
        return self.workspace.labels(self.inputs())

    def data(self) -> AreaData:
        """Of the first series."""
        return self.workspace.data(self.inputs())

    def first_series(self) -> SeriesResults:
        """With the survey's own figures only."""
        inputs, data = self.inputs(), self.data()
        of_indicator, fits = inputs.of_indicator(data.series.indicator), {DIRECT: direct_fit(data)}
        labels = self.labels()
        return self.memory.recall(
            (data, "direct", repr(labels)),
            lambda: SeriesResults(of_indicator, data.series, data, fits, {}, Findings(), Memory(1), labels),
        )

    def joined(self) -> AreaData | None:
        """The data without the later settings, so that a wrong one among those can still be changed."""
        kept = {key: v for key, v in self.draft.items() if key in Inputs.model_fields and key not in _LATER}
        if "outcome" not in self.draft.get("microdata", {"outcome": ""}):  # the indicators have it
            kept["indicator"] = self.draft.get("indicator", [])[:1]
        try:
            return self.workspace.data(Inputs.parse(kept))
        except InputError:
            return None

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
        if self.benchmark_problem():
            settings["benchmark"] = None
        return Analysis.from_dict(settings)

    def benchmark_problem(self) -> InputError | None:
        """An unfinished benchmark stops the release, and nothing else."""
        if "benchmark" not in self.draft:
            return None
        try:
            self.inputs()
        except InputError:
            return None
        try:
            Analysis.from_dict({**self.draft, "model": []})
        except InputError as error:
            return error
        return None

    def why_unpublishable(self) -> str:
        """Empty, unless the model to publish is unfinished: no other may take its place in a release."""
        if problem := self.benchmark_problem():
            return f"There is no release yet, because the benchmark is not finished. {problem.labelled}"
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

    def guessed_subject(self) -> str:
        try:
            return guess_subject(self.inputs())
        except InputError:
            return ""
