"""One user's work. The draft analysis is the only state that counts: widgets merely show it."""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, TypeVar

import streamlit as st

from dashboard.jobs import Job
from sae_core.workbench.draft import Draft
from sae_core.workbench.forms import AreaData, File, Method, Progress, Series
from sae_core.workbench.panels import AnalysisResults
from sae_core.workbench.project import Project

T = TypeVar("T")
STUDIES = ("priors", "split")
EVERYTHING = (*STUDIES, "questions")


class Session(Project):
    def __init__(self, draft: Draft | None = None, files: Mapping[str, File] | None = None) -> None:
        super().__init__(draft, files)
        self.choices: dict[str, Any] = {}  # what is on display; never affects a result
        self.done: set[str] = set()  # the steps, by the titles of their pages
        self._jobs: dict[str, Job[Any]] = {}
        self._fitted_state: Hashable = None
        self._files_of_jobs = self.digests()
        self.mark_saved()

    def mark_saved(self) -> None:
        self._saved = self.state()

    @property
    def has_unsaved_work(self) -> bool:
        return self.survey is not None and self.state() != self._saved

    def smooth_if_needed(self) -> bool:
        self.choices["smoothed"] = super().smooth_if_needed()
        return self.choices["smoothed"]

    def add_model(self, method: Method[Any], preset: Mapping[str, Any], name: str = "") -> None:
        super().add_model(method, preset, name)
        self.choices.setdefault("added", []).append(self.models[-1])

    def mark_done(self, *steps: str) -> None:
        """A tick on a later step stands only for the data and models that it was given for."""
        seen = repr(self.survey), repr(self.models), self.digests()
        if self.choices.get("seen") != seen:
            self.done &= {"Data"}
        self.choices["seen"] = seen
        self.done.update(steps)

    def wait_for(self, name: str, key: Hashable, work: Callable[[Progress], T]) -> T:
        """The result of `work`, which is started again only when `key` changes."""
        job = self._jobs.get(name)
        if job is None or job.key != key:
            if job:
                job.cancelled = True
            job = self._jobs[name] = Job(key, work)
        if job.is_stopped:
            st.info("You stopped this work. Change a setting, or start it again.")
            st.button("Start again", key=f"restart {name}", on_click=self._restart, args=(name,))
            st.stop()
        return job.result(name)

    def _restart(self, name: str) -> None:
        self._jobs.pop(name, None)

    def read_data(self) -> AreaData:
        if (inputs := self.inputs()).census:
            key = repr((inputs.census, inputs.microdata, inputs.subgroups)), self.digests()
            self.wait_for("census", key, lambda progress: bool(self.workspace.census(inputs, progress)))
        with st.spinner("Reading the data"):
            return self.data()

    def results(self, studies: Collection[str] = (), series: Series | None = None) -> AnalysisResults:
        """Of the checks that refit the models, only the `studies` that the page shows are run.

        They are run for the `series` on display, or else for all.
        """
        name, key, work = self._plan(studies, series)
        if self._fitted_state != self.state():  # work on earlier settings would only slow this down
            self._fitted_state = self.state()
            for other, job in list(self._jobs.items()):
                if job.key != key and job.is_running and other != "census":
                    self._jobs.pop(other).cancelled = True
        return self.wait_for(name, key, work)

    def has_results(self, studies: Collection[str], series: Series) -> bool:
        """Whether they can be had without a wait."""
        name, key, _ = self._plan(studies, series)
        job = self._jobs.get(name)
        if job and job.key == key:
            return not (job.is_running or job.cancelled)
        return self.workspace.has_ranked(self.analysis(), series)

    def _plan(
        self, studies: Collection[str], series: Series | None
    ) -> tuple[str, Hashable, Callable[[Progress], AnalysisResults]]:
        analysis = self.analysis()
        if "questions" not in studies:  # a moved line must not look like a new analysis
            analysis = analysis.model_copy(update={"questions": type(analysis.questions)()})
        skipped = {name: False for name in STUDIES if name not in studies and getattr(analysis.checks, name)}
        if skipped:
            analysis = analysis.model_copy(update={"checks": analysis.checks.model_copy(update=skipped)})
        # A study has a job of its own, so that it goes on while the user looks at another page.
        running = [name for name in STUDIES if getattr(analysis.checks, name)]
        studied = series if running and len(self.series()) > 1 else None
        return (
            f"fit {running} {studied} {'questions' in studies}",
            (analysis.model_dump_json(), self.digests()),
            lambda progress: self.workspace.run(analysis, progress, studied),
        )

    def close(self) -> None:
        while self._jobs:
            self._jobs.popitem()[1].cancelled = True

    def drop_unused_files(self) -> None:
        super().drop_unused_files()
        if self._files_of_jobs != self.digests():  # their results hold the tables that they came from
            self._files_of_jobs = self.digests()
            self.close()

    def rest(self) -> None:
        """Let go of all that can be worked out again."""
        if not any(job.is_running for job in list(self._jobs.values())):
            self.close()
            self.forget_results()


def current() -> Session:
    if "session" not in st.session_state:
        st.session_state["session"] = Session()
    return st.session_state["session"]


def begin(session: Session) -> None:
    current().close()
    st.session_state["session"] = session
