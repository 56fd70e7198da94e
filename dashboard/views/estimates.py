"""The estimates of one model, beside the direct ones."""

from dataclasses import replace

import streamlit as st

from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.guards import model_page, opening, pick_area
from dashboard.widgets.models.check_settings import check_settings
from dashboard.widgets.panels import lead, section, show_panel, side_by_side
from sae_core.analysis.description import DIRECT
from sae_core.answers.summaries import Headline
from sae_core.present.figures import estimates, maps, over_time, why
from sae_core.present.figures.view import View
from sae_core.present.sheet import has_other_priors, sheet
from sae_core.present.typeset import sheet_html
from sae_core.workbench.downloads import model_zip


def show() -> None:
    session = current()
    with model_page("Estimates", session, models=False) as (view, model):
        lead(view.public.summary(model).of_estimates())
        sections = {"By area": _by_area} | ({"Map": _map} if view.data.shapes is not None else {})
        sections |= {"Beside the survey": _beside_direct} if model != DIRECT else {}
        sections |= {"Over time": _over_time} if view.results.data.is_panel else {}
        sections |= {"Model sheet": _sheet} if view.results.made_from(model) != DIRECT else {}
        section(session, "estimates", sections)(session, view.public, model)


def _by_area(session: Session, view: View, model: str) -> None:
    headlines = view.summary(model).headlines_of_estimates()
    state, lesson = session.choices.get("lesson", (None, ""))
    if lesson and state == session.work.state():
        headlines.append(Headline("The lesson here", "", lesson))
    opening(view, model, headlines, estimates.intervals(view, model))
    show_panel(estimates.table(view, model))


def _beside_direct(session: Session, view: View, model: str) -> None:
    show_panel(why.whole_map(view, model))
    show_panel(estimates.beside_direct(view, model))


def _map(session: Session, view: View, model: str) -> None:
    measure = Fields(session.choices, "view").pick(
        "measure",
        "Colour by",
        list(maps.MEASURES),
        widget=st.radio,
        format_func=maps.MEASURES.get,
        horizontal=True,
        label_visibility="collapsed",
    )
    show_panel(maps.area_map(view.whole, model, measure))


def _over_time(session: Session, view: View, model: str) -> None:
    with st.columns(3)[0]:
        area = pick_area(session, view, "area", "Area", int(view.chosen.argmax()))
    assert area is not None
    show_panel(over_time.area_over_time(view, model, area))
    show_panel(over_time.all_areas(view, model))


def _sheet(session: Session, view: View, model: str) -> None:
    download, refit = st.columns([1, 3], vertical_alignment="center")
    if has_other_priors(view, model):
        with refit:
            check_settings(session, "priors")
        if session.work.analysis().checks.priors:
            refitted = session.jobs.results(("priors",), view.results.series).of(view.results.series)
            view = replace(view, results=refitted)
    download.download_button(
        "Model folder",
        lambda: model_zip(view, model),
        "model.zip",
        help="This sheet, and any Stan program that refits the model. Its data hold the direct estimates.",
        icon=":material/download:",
        on_click="ignore",
    )
    st.html(sheet_html(sheet(view, model)))
    panels = estimates.exhibits(view, model)
    for panel in (panel for panel in panels if panel.figure is None):
        show_panel(panel)
    side_by_side(*(panel for panel in panels if panel.figure is not None))
