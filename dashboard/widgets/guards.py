"""What a page needs before it can be drawn, and where to send a user who came too early."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import streamlit as st

from dashboard import navigation
from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import on_arrival
from dashboard.widgets.inputs.series import pick_region, pick_series
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import show_headlines, show_panel
from dashboard.widgets.safety import offer_to_clear
from dashboard.widgets.text import plain
from sae_core.analysis.description import DIRECT
from sae_core.answers.period import model_title
from sae_core.answers.results import SeriesResults
from sae_core.answers.summaries import Headline
from sae_core.base.problems import InputError, count, listing
from sae_core.data.areas.data import AreaData
from sae_core.present.figures.view import Panel, View

_BARE: dict[str, Any] = {"label_visibility": "collapsed"}
_MOST_FAILURES = 3  # each with its reason


def require_data(session: Session) -> AreaData:
    if session.work.survey is None:
        st.info("There are no data yet. Load your own, or open an example.")
        navigation.link("Data", "Load your data")
        navigation.link("Start", "Open an example")
        st.stop()
    try:
        data = session.jobs.read_data()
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
    if not (waits_for_ranking or session.jobs.has_results(studies, series)):
        studies = [study for study in studies if study != "split"]
    results = session.jobs.results(studies, series).of(series)
    failures = {**results.failures, **session.work.unfinished_models()}
    for name in list(failures)[:_MOST_FAILURES]:
        st.error(f"There are no results for {plain(name)}. {worded(failures[name])}")
    if others := list(failures)[_MOST_FAILURES:]:
        st.error(plain(f"Nor are there any for {listing(others)}."))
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
    session.mark_done()
    if len(results.fits) > 1:
        session.mark_done("Estimators")
    return results


def why_unranked(session: Session, results: SeriesResults) -> str:
    """Empty, unless these results lack a test on held-out data that was asked for."""
    if results.analysis.checks.split or not session.work.analysis().checks.split:
        return ""
    if session.jobs.stopped(("split",), results.series):
        return "You stopped the test on held-out data."
    return "The test on held-out data is still running."


def show_title(place: Any, title: str, view: View | None = None) -> None:
    about = f'<span class="about">{escape(view.subject + view.when)}</span>' if view else ""
    place.html(f"<h1><span>{title}</span>{about}</h1>")


@contextmanager
def model_page(
    title: str,
    session: Session,
    models: bool = True,
    studies: Collection[str] = (),
    by_region: bool = True,
    offers_models: bool = True,
) -> Iterator[tuple[View, str]]:
    """A page about one model: the one to publish, until the user picks another.

    It is drawn before the models are ranked, and keeps to the model that it opened with.
    """
    left, middle, right = st.columns([13, 7, 4], vertical_alignment="center")
    show_title(heading := left.empty(), title)
    studies = (*studies, "split")
    # Benchmarked figures go by one name whichever model they come from, so they would change unseen.
    waits = "benchmark" in session.draft and len(session.work.models) > 1
    waits = waits and not session.draft.get("publish", {}).get("model")
    results = require_results(session, models, studies, waits_for_ranking=waits)
    is_unranked = bool(why_unranked(session, results))
    is_chosen = results.analysis.publish.model or results.lead.published_before in results.lead.fits
    with right:
        view = pick_view(session, results, by_region)
    names = [name for name in results.fits if name != DIRECT] + ([] if models else [DIRECT])
    titles = {name: model_title(name) for name in names}
    if is_chosen or not is_unranked:
        titles[view.published] = f"{model_title(view.published)} (to publish)"
    opened = on_arrival(f"{results.series} {results.analysis.model} {is_chosen}", {"model": view.published})
    model = opened["model"] if opened["model"] in names else view.published
    if model != view.published and session.choices.get("model") not in names:
        with st.sidebar:  # where the test's progress was, so that nothing on the page moves
            st.info(plain(f"The test on held-out data has ended, and favours {model_title(view.published)}."))
            if view.published in names:
                st.button("Show it", width="stretch", on_click=partial(opened.update, model=view.published))
    if offers_models or {model, session.choices.get("model")} & set(names) - {view.published}:
        with middle:
            model = Fields(session.choices, "view").pick(
                "model", "Model", names, model, format_func=titles.get, **_BARE
            )
    show_title(heading, title, view)
    session.mark_done(title)
    yield replace(view, picked=model), model
    if is_unranked:
        with st.sidebar:
            session.jobs.results(studies, results.series)
        st.rerun()


def pick_view(session: Session, results: SeriesResults, by_region: bool = False) -> View:
    """Checks and rankings rest on all areas, so their pages offer no region."""
    periods, period = list(results.data.rows.periods), results.period
    if len(periods) > 1:
        period = periods.index(
            Fields(session.choices, "view").pick("period", "Period", periods[::-1], periods[period], **_BARE)
        )
    region = pick_region(session, results.data.in_period(period), results.labels) if by_region else None
    st.session_state["region shown"] = results.labels.of_code(*region) if region else ""
    return View(results, period, region)


def pick_published(session: Session) -> None:
    names = [*(model["name"] for model in session.work.models), DIRECT]
    fields = Fields(
        session.draft.setdefault("publish", {}), "publish", changed=lambda: session.choices.pop("model", None)
    )
    unset = "The recommended one" if session.draft.get("checks", {}).get("split") else "The first"
    unset = "That of the last release" if "after" in fields.values else unset
    fields.select(
        "model", "Model to publish", names, labels={n: model_title(n) for n in names}, optional=unset
    )


def pick_area(session: Session, view: View, name: str, label: str, default: int | None) -> int | None:
    """Kept by its code, which outlasts a change of the data. With no `default`, there may be none."""
    rows = view.data.rows
    listed = (area for area in rows.labels.astype(str).argsort().tolist() if view.data.listed[area])
    number: dict[str, int | None] = {"": None} if default is None else {}
    number |= {rows.areas[area]: area for area in listed}

    def title(code: str) -> str:
        return " · ".join(dict.fromkeys([str(rows.labels[number[code]]), code])) if code else "No other area"

    first = "" if default is None else rows.areas[default]
    return number[Fields(session.choices, "view").pick(name, label, list(number), first, format_func=title)]


def point_to_warnings(view: View, model: str) -> None:
    """A warning stands where it can be acted on, and other pages only count it."""
    of_model = [note for note in view.fits[model].notes if note.severity == "warning" and not note.urgent]
    places = {
        "Estimators": ("the model", of_model),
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
