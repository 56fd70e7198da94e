"""One user's work. The draft analysis is the only state that counts: widgets merely show it."""

import copy
from collections.abc import Mapping
from typing import Any

import streamlit as st

from dashboard.fitting import Jobs
from sae_core.data.tables.files import File
from sae_core.workbench.draft import Draft
from sae_core.workbench.project import Project


class Session(Project):
    """A project, and what is on display."""

    def __init__(self, draft: Draft | None = None, files: Mapping[str, File] | None = None) -> None:
        super().__init__(draft, files)
        self.jobs = Jobs(self.work)
        self.choices: dict[str, Any] = {}  # never affects a result
        self.done: set[str] = set()  # the steps, by the titles of their pages
        self.mark_saved()

    def record(self) -> None:
        self.history.record()
        self.jobs.follow_files()

    def copy(self) -> "Session":
        twin = Session(copy.deepcopy(self.draft), self.work.uploads.files)
        twin.saved_state = self.saved_state
        return twin

    def mark_saved(self) -> None:
        self.saved_state = self.work.state()

    @property
    def has_work(self) -> bool:
        return bool(self.work.file_names() or self.work.models)

    @property
    def has_unsaved_work(self) -> bool:
        return self.has_work and self.work.state() != self.saved_state

    def mark_done(self, *steps: str) -> None:
        """A tick on a later step stands only for the data and models that it was given for."""
        seen = repr(self.work.survey), repr(self.work.models), self.work.digests()
        if self.choices.get("seen") != seen:
            self.done &= {"Data"}
        self.choices["seen"] = seen
        self.done.update(steps)


def current() -> Session:
    if "session" not in st.session_state:
        st.session_state["session"] = Session()
    return st.session_state["session"]


def begin(session: Session) -> None:
    current().jobs.close()
    st.session_state["session"] = session
