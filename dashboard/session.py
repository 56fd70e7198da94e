"""One user's work. The draft analysis is the only state that counts: widgets merely show it."""

from collections.abc import Callable, Collection, Hashable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import streamlit as st

from dashboard.jobs import Job
from sae_core.analysis.description import DIRECT, Analysis, Model
from sae_core.answers.results import Results
from sae_core.answers.workspace import Workspace
from sae_core.base.problems import InputError
from sae_core.data.areas.data import AreaData
from sae_core.data.tables.files import File, Folder, Uploads
from sae_core.estimators.method import Progress
from sae_core.present.export.project import open_uploads

T = TypeVar("T")
Draft = dict[str, Any]
STUDIES = ("priors", "split")


class Session:
    def __init__(self, draft: Draft | None = None, files: Mapping[str, File] | None = None) -> None:
        self.draft: Draft = draft or {}
        self.uploads = Uploads(files or {})
        self.workspace = Workspace(self.uploads)
        self.choices: dict[str, Any] = {}  # what is on display; never affects a result
        self._jobs: dict[str, Job[Any]] = {}
        self._fitted_state: Hashable = None
        self._opened_files = set(self.uploads.files.values())
        self.mark_saved()

    @classmethod
    def from_example(cls, path: Path) -> "Session":
        analysis, folder = Analysis.from_toml(path), Folder(path.parent)
        return cls(analysis.to_dict(), {name: folder.open(name) for name in analysis.file_names()})

    @classmethod
    def from_uploads(cls, uploads: Mapping[str, bytes]) -> "Session":
        analysis, files = open_uploads(uploads)
        return cls(analysis.to_dict(), files)

    def mark_saved(self) -> None:
        self._saved = self.state()

    @property
    def has_unsaved_work(self) -> bool:
        return self.survey is not None and self.state() != self._saved

    @property
    def survey(self) -> Draft | None:
        return self.draft.get("direct") or self.draft.get("microdata")

    @property
    def models(self) -> list[Draft]:
        return self.draft.get("model", [])

    def file_names(self) -> list[str]:
        """The files that the draft refers to, however incomplete it is."""
        draft = self.draft
        tables = [self.survey, *draft.get("auxiliary", []), draft.get("cells"), draft.get("boundaries")]
        return [
            name
            for name in (*(table.get("file") for table in tables if table), draft.get("neighbours"))
            if name
        ]

    def drop_unused_files(self) -> None:
        files = self.uploads.files
        for name in set(files) - set(self.file_names()):
            del files[name]
        if self.draft.get("simulated") and not self._opened_files & set(files.values()):
            for key in ("simulated", "title", "credit"):
                self.draft.pop(key, None)

    def inputs(self) -> Analysis:
        """The analysis without its models."""
        return Analysis.from_dict({**self.draft, "model": []})

    def data(self) -> AreaData:
        return self.workspace.data(self.inputs())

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
        unfinished = self.unfinished_models()
        settings = {**self.draft, "model": [m for m in self.models if m["name"] not in unfinished]}
        if settings.get("publish", {}).get("model") in unfinished:
            settings["publish"] = settings["publish"] | {"model": DIRECT}
        return Analysis.from_dict(settings)

    def state(self) -> Hashable:
        """Changes whenever anything changes that a result depends on."""
        settings = {key: value for key, value in self.draft.items() if value not in ({}, [])}
        return repr(settings), tuple(self.uploads.files.values())

    def wait_for(self, name: str, key: Hashable, work: Callable[[Progress], T]) -> T:
        """The result of `work`, which is started again only when `key` changes."""
        job = self._jobs.get(name)
        if job is None or job.key != key:
            if job:
                job.cancelled = True
            job = self._jobs[name] = Job(key, work)
        return job.result()

    def results(self, studies: Collection[str] = ()) -> Results:
        """Of the checks that refit the models, only the `studies` that the page shows are run."""
        analysis = self.analysis()
        skipped = {name: False for name in STUDIES if name not in studies and getattr(analysis.checks, name)}
        if skipped:
            analysis = analysis.model_copy(update={"checks": analysis.checks.model_copy(update=skipped)})
        key = analysis.model_dump_json(), tuple(self.uploads.files.values())
        if self._fitted_state != self.state():  # work on earlier settings would only slow this down
            self._fitted_state = self.state()
            for name, job in list(self._jobs.items()):
                if job.key != key and job.is_running:
                    self._jobs.pop(name).cancelled = True
        # A study has a job of its own, so that it goes on while the user looks at another page.
        running = [name for name in STUDIES if getattr(analysis.checks, name)]
        return self.wait_for(f"fit {running}", key, lambda progress: self.workspace.run(analysis, progress))

    def remove_model(self, model: Draft) -> None:
        self.models.remove(model)
        if self.draft.get("publish", {}).get("model") == model["name"]:
            del self.draft["publish"]["model"]

    def close(self) -> None:
        for job in self._jobs.values():
            job.cancelled = True


def current() -> Session:
    if "session" not in st.session_state:
        st.session_state["session"] = Session()
    return st.session_state["session"]


def begin(session: Session) -> None:
    current().close()
    st.session_state["session"] = session
