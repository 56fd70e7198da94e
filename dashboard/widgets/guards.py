"""What a page needs before it can be drawn, and where to send a user who came too early."""

from collections.abc import Collection

import streamlit as st

from dashboard import navigation
from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import show_notes
from dashboard.widgets.series import pick_series
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError, listing
from sae_core.workbench.forms import AreaData
from sae_core.workbench.panels import DIRECT, SeriesResults, View, model_title


def require_data(session: Session) -> AreaData:
    if session.survey is None:
        st.info("There are no data yet. Load your own, or open an example.")
        navigation.link("Data", "Load your data")
        navigation.link("Start", "Open an example")
        st.stop()
    try:
        with st.spinner("Reading the data"):
            return session.data()
    except InputError as error:
        st.error(worded(error))
        navigation.link("Data", "Mend this on the Data page")
        st.stop()


def require_results(session: Session, models: bool = True, studies: Collection[str] = ()) -> SeriesResults:
    require_data(session)
    series = pick_series(session)
    results = session.results(studies, series).of(series)
    failures = {**results.failures, **session.unfinished_models()}
    if failures:
        reason = (
            f" {next(iter(results.failures.values()))}" if len(failures) == len(results.failures) == 1 else ""
        )
        st.error(worded(f"There are no results for {listing(list(failures))}.{reason}"))
    for name, fit in results.fits.items():
        for note in fit.notes:
            if note.urgent:
                st.error(plain(f"{name}: {note.message}"), icon=":material/warning:")
    if len(results.fits) == 1 and not failures:
        st.info(
            "There is no model yet"
            + (" to check." if models else ", so these are the direct estimates alone.")
        )
    if failures or len(results.fits) == 1:
        navigation.link("Estimators", "Mend it on the Estimators page" if failures else "Choose estimators")
    if models and len(results.fits) == 1:
        st.stop()
    return results


def name_series(results: SeriesResults) -> None:
    if results.series.title:
        st.badge(plain(results.series.title), color="blue")


def heading(
    title: str, session: Session, models: bool = True, studies: Collection[str] = ()
) -> tuple[View, str]:
    """The title, with the choice of model and period beside it."""
    left, *right = st.columns([5, 4, 2], vertical_alignment="bottom")
    left.title(title, anchor=False)
    results = require_results(session, models, studies)
    name_series(results)
    fields, periods = Fields(session.choices, "view"), list(results.data.rows.periods)
    names = [name for name in results.fits if name != DIRECT] + ([] if models else [DIRECT])
    with right[0]:
        model = fields.pick("model", "Model", names, format_func=model_title)
    period = periods[results.period]
    if len(periods) > 1:
        with right[1]:
            period = fields.pick("period", "Period", periods[::-1], period)
    return View(results, periods.index(period)), model


def model_notes(view: View, model: str) -> None:
    notes = (*view.fits[model].notes, *(view.data.notes if model == DIRECT else ()))
    show_notes(note for note in notes if not note.urgent)
