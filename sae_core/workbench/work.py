"""A draft analysis with its files, which can be saved and opened, and whose last removal can be undone."""

import copy
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, cast

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.analysis.outline import file_names
from sae_core.answers.workspace import Workspace
from sae_core.base.memory import Memory
from sae_core.data.joins.preview import shaped_table
from sae_core.data.joins.specs import ERRORS
from sae_core.data.tables.files import File, Folder, Uploads
from sae_core.data.tables.table import Table
from sae_core.present.export.project import open_uploads, save_project
from sae_core.workbench.draft import Draft, ModelDraft, TableDraft
from sae_core.workbench.undo import Undo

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


class Work:
    def __init__(self, draft: Draft | None = None, files: Mapping[str, File] | None = None) -> None:
        self.draft: Draft = draft or {}
        self.uploads = Uploads(files or {})
        self.forget_results()
        self._simulated = set(self.digests() if self.draft.get("simulated") else ())
        self.last_change: Undo | None = None

    @classmethod
    def from_example(cls, path: Path) -> Self:
        folder = Folder(path.parent)
        files = {Path(name).name: folder.read(name) for name in Analysis.from_toml(path).file_names()}
        return cls.from_uploads(files | {path.name: folder.read(path.name)})

    @classmethod
    def from_uploads(cls, uploads: Mapping[str, bytes]) -> Self:
        settings, files = open_uploads(uploads)
        return cls(cast(Draft, settings), files)

    def state(self) -> Hashable:
        """Changes whenever anything changes that a result depends on."""
        settings = {key: value for key, value in self.draft.items() if value not in ({}, [])}
        return repr(settings), self.digests()

    def size(self) -> int:
        """Of its files, in bytes."""
        files = [*self.uploads.files.values(), *(self.last_change.files.values() if self.last_change else ())]
        return sum(file.size for file in files)

    def forget_results(self) -> None:
        self.workspace, self._matchings = Workspace(self.uploads), Memory(6)
        self._heads = Memory(1)

    def digests(self) -> tuple[str, ...]:
        """They change whenever a file does, also on disk."""
        self.workspace.refresh()
        return tuple(file.version for file in self.uploads.files.values())

    @property
    def survey(self) -> TableDraft | None:
        return self.draft.get("direct") or self.draft.get("microdata")

    def file_names(self) -> list[str]:
        return file_names(self.draft)

    def is_simulated(self, name: str) -> bool:
        return name in self.uploads.files and self.uploads.files[name].version in self._simulated

    def drop_unused_files(self) -> None:
        files = self.uploads.files
        for name in set(files) - set(self.file_names()):
            del files[name]
        if self.draft.get("simulated") and not (self.survey and self.is_simulated(self.survey["file"])):
            self._drop("simulated", "title", "subject", "credit")
        self.workspace.let_go()
        self._matchings.forget()
        self._heads.forget()

    @contextmanager
    def undoable(self, done: str) -> Iterator[None]:
        """Only the latest change can be undone, so that no more than one replaced file is kept."""
        before, files = copy.deepcopy(self.draft), dict(self.uploads.files)
        yield
        self.drop_unused_files()
        gone = {name: file for name, file in files.items() if self.uploads.files.get(name) is not file}
        self.last_change = Undo(done, before, copy.deepcopy(self.draft), gone) if done else None

    def undo(self) -> None:
        if change := self.last_change:
            self.draft, self.last_change = change.draft_from(self.draft), None
            self.uploads.files |= change.files
            self.drop_unused_files()
            for place, model in enumerate(self.models):  # a new model may have taken the name
                if any(model["name"] == other["name"] for other in self.models[:place]):
                    model["name"] = self._free_name(model["name"])

    def saved(self) -> bytes:
        return save_project(self.draft, self.uploads)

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

    def _drop(self, *keys: str) -> None:
        for key in keys:
            cast(dict[str, Any], self.draft).pop(key, None)

    def table(self, spec: TableDraft) -> Table:
        return shaped_table(spec, self.workspace.table)

    @property
    def models(self) -> list[ModelDraft]:
        return self.draft.get("model", [])

    def _free_name(self, wanted: str) -> str:
        taken = {DIRECT, "Direct", *(model["name"] for model in self.models)}
        names = (wanted, *(f"{wanted} {n}" for n in range(2, len(taken) + 3)))
        return next(name for name in names if name not in taken)
