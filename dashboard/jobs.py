"""Long work in a thread of its own, so that a page change neither stops it nor waits for it."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import streamlit as st

from dashboard.widgets.text import plain

T = TypeVar("T")


class _Cancelled(BaseException):
    """Not an Exception, so that it is never recorded as a model's failure."""


class Job(Generic[T]):
    def __init__(self, key: Hashable, work: Callable[[Callable[[float, str], None]], T]) -> None:
        self.key = key
        self.cancelled = False
        self.is_stopped = False  # by the user, so it is not started again unasked
        self._state = (0.0, "Starting")
        self._outcome: T | Exception
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def _run(self, work: Callable[[Callable[[float, str], None]], T]) -> None:
        try:
            self._outcome = work(self._report)
        except _Cancelled:
            pass
        except Exception as error:
            self._outcome = error

    def _report(self, fraction: float, doing: str) -> None:
        if self.cancelled:
            raise _Cancelled
        self._state = (min(max(fraction, 0.0), 1.0), doing)

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def _stop(self) -> None:
        if self.is_running:
            self.cancelled = self.is_stopped = True

    def result(self, name: str) -> T:
        """Wait, with a progress bar if it takes more than a moment."""
        place = st.empty()
        self._thread.join(0.2)
        if self.is_running:
            row = place.container(horizontal=True, vertical_alignment="bottom")
            bar = row.container(width="stretch").empty()
            row.button("Cancel", key=f"cancel {name}", on_click=self._stop)
            while self.is_running and not self.cancelled:
                bar.progress(self._state[0], plain(self._state[1]))
                self._thread.join(0.15)
        place.empty()
        if self.cancelled:  # a newer run of the page has taken over
            st.stop()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome
