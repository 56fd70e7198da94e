"""The jobs that one user has running, and the results that pages wait for."""

from collections.abc import Callable, Collection, Hashable
from typing import Any, NoReturn, TypeVar

import streamlit as st

from dashboard.jobs import Job
from sae_core.answers.results import AnalysisResults
from sae_core.answers.warm_up import get_ready
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.estimators.method import Progress
from sae_core.publish.publishing import Publication, publish
from sae_core.workbench.work import Work

T = TypeVar("T")
STUDIES = ("priors", "split")
EVERYTHING = (*STUDIES, "questions")


class Jobs:
    def __init__(self, work: Work) -> None:
        self._work = work
        self._jobs: dict[str, Job[Any]] = {}
        self._studies: dict[str, tuple[Hashable, set[str]]] = {}  # by job: of which fits, and which
        self._fitted_state = ""
        self._files = work.digests()

    def wait_for(self, name: str, key: Hashable, work: Callable[[Progress], T]) -> T:
        """The result of `work`, which is started again only when `key` changes."""
        job = self._jobs.get(name)
        if job is None or job.key != key:
            if job:
                job.cancelled = True
            job = self._jobs[name] = Job(key, work)
        if job.is_stopped:
            self._offer_restart(name)
        return job.result(name)

    def _offer_restart(self, name: str) -> NoReturn:
        is_test = "split" in self._studies.get(name, (None, ()))[1]
        what = "the test on held-out data" if is_test else "this work"
        st.info(f"You stopped {what}. Change a setting, or start it again.")
        st.button("Start again", key=f"restart {name}", on_click=self.restart, args=(name,))
        st.stop()

    def restart(self, name: str) -> None:
        self._jobs.pop(name, None)

    def read_data(self) -> AreaData:
        get_ready()  # while the user looks at the data
        if (inputs := self._work.inputs()).census:
            key = repr((inputs.census, inputs.microdata, inputs.subgroups)), self._work.digests()
            self.wait_for("census", key, lambda progress: bool(self._work.workspace.census(inputs, progress)))
        with st.spinner("Reading the data"):
            return self._work.data()

    def results(self, studies: Collection[str] = (), series: Series | None = None) -> AnalysisResults:
        """Of the checks that refit the models, only the `studies` that the page shows are run.

        They are run for the `series` on display, or else for each that has a verdict of its own.
        """
        self._drop_stale()
        # The fits are one job for all pages, so that no page starts what was stopped on another.
        name, fits, work = self._plan((), None)
        self.wait_for(name, fits, work)
        if stopped := self.stopped(studies, series):
            self._offer_restart(stopped)
        name, key, work = self._plan(studies, series)
        self._studies[name] = fits, self._needed(studies, series)
        return self.wait_for(name, key, work)

    def stopped(self, studies: Collection[str], series: Series | None) -> str:
        """The job, if there is one, in which the user stopped one of these studies of the present models."""
        for name, (fits, of_job) in self._studies.items():
            is_stopped = name in self._jobs and self._jobs[name].is_stopped
            if is_stopped and fits == self._plan((), None)[1] and of_job & self._needed(studies, series):
                return name
        return ""

    def _needed(self, studies: Collection[str], series: Series | None) -> set[str]:
        analysis, workspace = self._work.analysis(), self._work.workspace
        needed = {name for name in STUDIES if name in studies and getattr(analysis.checks, name)}
        studied = [series] if series else workspace.leads(analysis)
        return needed - {"split"} if all(workspace.has_ranked(analysis, s) for s in studied) else needed

    def _drop_stale(self) -> None:
        """Work on earlier settings would only slow down that on the new ones."""
        settings = self._work.settings()
        state = repr({key: value for key, value in settings.items() if key not in ("publish", "questions")})
        if self._fitted_state != state:
            self._fitted_state = state
            for name, job in list(self._jobs.items()):
                if job.is_running and name != "census":
                    self._jobs.pop(name).cancelled = True

    def publication(self) -> Publication:
        results = self.results(EVERYTHING)
        return self.wait_for("release", results, lambda progress: publish(results, progress))

    def has_results(self, studies: Collection[str], series: Series) -> bool:
        """Whether they can be had without a wait."""
        name, key, _ = self._plan(studies, series)
        job = self._jobs.get(name)
        if job and job.key == key:
            return not (job.is_running or job.cancelled)
        return self._work.workspace.has_ranked(self._work.analysis(), series)

    def _plan(
        self, studies: Collection[str], series: Series | None
    ) -> tuple[str, Hashable, Callable[[Progress], AnalysisResults]]:
        analysis = self._work.analysis()
        if "questions" not in studies:  # a moved line must not look like a new analysis
            analysis = analysis.model_copy(update={"questions": type(analysis.questions)()})
        skipped = {name: False for name in STUDIES if name not in studies and getattr(analysis.checks, name)}
        if skipped:
            analysis = analysis.model_copy(update={"checks": analysis.checks.model_copy(update=skipped)})
        # A study has a job of its own, so that it goes on while the user looks at another page.
        running = [name for name in STUDIES if getattr(analysis.checks, name)]
        studied = [series] if series and running else []
        if running and not series:
            studied = self._work.workspace.leads(analysis)
        return (
            f"fit {running} {studied} {'questions' in studies}",
            (analysis.model_dump_json(), self._work.digests()),
            lambda progress: self._work.workspace.run(analysis, progress, studied),
        )

    def close(self) -> None:
        while self._jobs:
            self._jobs.popitem()[1].cancelled = True

    def follow_files(self) -> None:
        """Results hold the tables that they came from, and so go with their files."""
        if self._files != self._work.digests():
            self._files = self._work.digests()
            self.close()

    def rest(self) -> None:
        """Let go of all that can be worked out again."""
        if not any(job.is_running for job in list(self._jobs.values())):
            self.close()
            self._work.forget_results()
