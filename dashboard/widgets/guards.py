"""What a page needs before it can be drawn, and where to send a user who came too early."""

from collections.abc import Collection

import streamlit as st

from dashboard import navigation
from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import show_notes
from dashboard.widgets.safety import offer_to_clear
from dashboard.widgets.series import pick_region, pick_series
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError, count, listing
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
        offer_to_clear(session, error)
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
    left, middle, right = st.columns([5, 4, 2], vertical_alignment="bottom")
    left.title(title, anchor=False)
    results = require_results(session, models, studies)
    name_series(results)
    names = [name for name in results.fits if name != DIRECT] + ([] if models else [DIRECT])
    with middle:
        model = Fields(session.choices, "view").pick("model", "Model", names, format_func=model_title)
    with right:
        return _view(session, results), model


def published_heading(title: str, session: Session) -> View:
    """For a page that follows the model to publish."""
    left, middle, right = st.columns([3, 6, 2], vertical_alignment="bottom")
    left.title(title, anchor=False)
    results = require_results(session, models=False, studies=("split",))
    with right:
        view = _view(session, results)
    hidden = view.standing.suppressed.sum()
    series = f", for {results.series.title}" if results.series.title else ""
    more = f" Suppressed, and so left out: {count(hidden, 'area')}." if hidden else ""
    middle.caption(plain(f"From {model_title(view.published)}, the model to publish{series}.{more}"))
    return view


def _view(session: Session, results: SeriesResults) -> View:
    periods, period = list(results.data.rows.periods), results.period
    if len(periods) > 1:
        period = periods.index(
            Fields(session.choices, "view").pick("period", "Period", periods[::-1], periods[period])
        )
    return View(results, period, pick_region(session, results.data.in_period(period)))


def model_notes(view: View, model: str) -> None:
    notes = (*view.fits[model].notes, *(view.data.notes if model == DIRECT else ()))
    show_notes(note for note in notes if not note.urgent)
