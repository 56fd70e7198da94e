"""The estimates of one model, beside the direct ones."""

import streamlit as st

from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.guards import model_page, opening, pick_area
from dashboard.widgets.panels import lead, section, show_panel, side_by_side
from sae_core.analysis.description import DIRECT
from sae_core.present.figures import estimates, maps, over_time, why
from sae_core.present.figures.view import View


def show() -> None:
    session = current()
    with model_page("Estimates", session, models=False) as (view, model):
        lead(view.public.summary(model).of_estimates())
        sections = {"By area": _by_area} | ({"Map": _map} if view.data.shapes is not None else {})
        sections |= {"Beside the survey": _beside_direct} if model != DIRECT else {}
        sections |= {"Over time": _over_time} if view.results.data.is_panel else {}
        sections |= {"The model": _model} if view.fits[model].parameters or view.fits[model].exhibits else {}
        section(session, "estimates", sections)(session, view.public, model)


def _by_area(session: Session, view: View, model: str) -> None:
    opening(view, model, view.summary(model).headlines_of_estimates(), estimates.intervals(view, model))
    show_panel(estimates.table(view, model))


def _beside_direct(session: Session, view: View, model: str) -> None:
    show_panel(why.whole_map(view, model))
    show_panel(estimates.beside_direct(view, model))


def _map(session: Session, view: View, model: str) -> None:
    choice, figure = st.columns([2, 7], gap="medium")
    with choice:
        measure = Fields(session.choices, "view").pick(
            "measure", "Colour by", list(maps.MEASURES), widget=st.radio, format_func=maps.MEASURES.get
        )
    with figure:
        show_panel(maps.area_map(view.whole, model, measure))


def _over_time(session: Session, view: View, model: str) -> None:
    with st.columns(3)[0]:
        area = pick_area(session, view, "area", "Area", int(view.chosen.argmax()))
    assert area is not None
    show_panel(over_time.area_over_time(view, model, area))
    show_panel(over_time.all_areas(view, model))


def _model(session: Session, view: View, model: str) -> None:
    panels = estimates.exhibits(view, model)
    for panel in (estimates.parameters(view, model), *(panel for panel in panels if panel.figure is None)):
        show_panel(panel)
    side_by_side(*(panel for panel in panels if panel.figure is not None))
