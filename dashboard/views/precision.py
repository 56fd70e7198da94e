"""CVs, their reduction, and how many areas become publishable."""

import streamlit as st

from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.guards import model_page, opening
from dashboard.widgets.models.check_settings import check_settings
from dashboard.widgets.panels import lead, section, show_panel, side_by_side
from sae_core.analysis.description import DIRECT
from sae_core.answers.period import model_title
from sae_core.present.figures import precision
from sae_core.present.figures.view import View


def show() -> None:
    session = current()
    with model_page("Precision", session, models=False) as (view, model):
        lead(view.summary(model).of_precision())
        sections = {"By area": _by_area} | ({"CV reduction": _reduction} if model != DIRECT else {})
        section(session, "precision", sections)(session, view, model)


def _by_area(session: Session, view: View, model: str) -> None:
    opening(view, model, view.summary(model).headlines_of_precision(), precision.cv_by_area(view, model))
    show_panel(precision.reliability_bands(view))
    check_settings(session, "reliability")
    if model == DIRECT:
        show_panel(precision.cv_distribution(view))


def _reduction(session: Session, view: View, model: str) -> None:
    with st.columns(3)[0]:
        others = [name for name in view.fits if name != model]
        baseline = Fields(session.choices, "view").pick(
            "baseline", "Measure the reduction against", others, format_func=model_title
        )
    by_group = (precision.reduction_by_group(view, model, group, baseline) for group in view.data.groups)
    side_by_side(
        precision.cv_histograms(view, model, baseline),
        precision.reduction_by_area(view, model, baseline),
        *by_group,
    )
    show_panel(precision.two_models_by_area(view, model, baseline))
    show_panel(precision.reduction_distribution(view, baseline))
    show_panel(precision.cv_distribution(view))
    show_panel(precision.relative_errors(view))
