"""What a page needs before it can be drawn, and where to send a user who came too early."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import streamlit as st

from dashboard import navigation
from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import show_headlines, show_panel
from dashboard.widgets.safety import offer_to_clear
from dashboard.widgets.series import pick_region, pick_series
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError, count, listing
from sae_core.workbench.forms import AreaData
from sae_core.workbench.panels import DIRECT, Headline, Panel, SeriesResults, View, model_title

_BARE: dict[str, Any] = {"label_visibility": "collapsed"}


def require_data(session: Session) -> AreaData:
    if session.survey is None:
        st.info("There are no data yet. Load your own, or open an example.")
        navigation.link("Data", "Load your data")
        navigation.link("Start", "Open an example")
        st.stop()
    try:
        data = session.read_data()
    except InputError as error:
        session.done.clear()
        st.error(worded(error))
        navigation.link("Data", "Mend this on the Data page")
        offer_to_clear(session, error)
        st.stop()
    session.mark_done("Data")
    return data


def require_results(
    session: Session, models: bool = True, studies: Collection[str] = (), waits_for_ranking: bool = True
) -> SeriesResults:
    require_data(session)
    series = pick_series(session)
    if not (waits_for_ranking or session.has_results(studies, series)):
        studies = [study for study in studies if study != "split"]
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
    session.mark_done(*["Estimators"] * (len(results.fits) > 1))
    return results


def show_title(place: Any, title: str, view: View | None = None) -> None:
    about = f'<span class="about">{escape(view.subject + view.when)}</span>' if view else ""
    place.html(f"<h1><span>{title}</span>{about}</h1>")


@contextmanager
def model_page(
    title: str,
    session: Session,
    models: bool = True,
    studies: Collection[str] = (),
    shows_ranking: bool = False,
) -> Iterator[tuple[View, str]]:
    """A page about one model: the one to publish, until the user picks another.

    It is drawn at once, and again if the ranking that follows changes what it shows.
    """
    left, middle, right = st.columns([8, 3, 2], vertical_alignment="center")
    show_title(heading := left.empty(), title)
    studies = (*studies, "split")
    results = require_results(session, models, studies, waits_for_ranking=False)
    with right:
        view = _view(session, results)
    names = [name for name in results.fits if name != DIRECT] + ([] if models else [DIRECT])
    with middle if results.data.is_panel else right:
        fields = Fields(session.choices, "view")
        model = fields.pick("model", "Model", names, view.published, format_func=model_title, **_BARE)
    show_title(heading, title, view)
    session.mark_done(title)
    yield view, model
    if session.analysis().checks.split and not results.analysis.checks.split:
        with st.sidebar:
            ranked = session.results(studies, results.series).of(results.series)
        if shows_ranking or View(ranked, view.period).published != view.published:
            st.rerun()


def published_heading(title: str, session: Session) -> View:
    """For a page that follows the model to publish."""
    left, middle, right = st.columns([7, 4, 2], vertical_alignment="center")
    show_title(heading := left.empty(), title)
    results = require_results(session, models=False, studies=("split",))
    with right:
        view = _view(session, results)
    show_title(heading, title, view)
    hidden = view.standing.suppressed.sum()
    more = f" Suppressed, and so left out: {count(hidden, 'area')}." if hidden else ""
    middle.caption(plain(f"From {model_title(view.published)}, the model to publish.{more}"))
    session.mark_done(title)
    return view


def _view(session: Session, results: SeriesResults) -> View:
    periods, period = list(results.data.rows.periods), results.period
    if len(periods) > 1:
        period = periods.index(
            Fields(session.choices, "view").pick("period", "Period", periods[::-1], periods[period], **_BARE)
        )
    return View(results, period, pick_region(session, results.data.in_period(period)))


def point_to_warnings(view: View, model: str) -> None:
    """A warning stands where it can be acted on, and other pages only count it."""
    own = [note for note in view.fits[model].notes if note.severity == "warning" and not note.urgent]
    places = {
        "Estimators": ("the model", own),
        "Data": ("the data", [note for note in view.data.notes if note.severity == "warning"]),
    }
    for page, (what, notes) in places.items():
        if notes:
            label = f"{count(len(notes), 'warning')} on {what}"
            st.page_link(navigation.page(page), label=label, icon=":material/warning:")


def opening(view: View, model: str, headlines: list[Headline], panel: Panel | None) -> None:
    """A few numbers, beside the page's main figure."""
    numbers, figure = st.columns([2, 7], gap="medium")
    with numbers:
        show_headlines(headlines)
        point_to_warnings(view, model)
    with figure:
        show_panel(panel)
