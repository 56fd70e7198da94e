"""Does the model agree with the survey, and do its assumptions hold?"""

import streamlit as st

from dashboard.session import current
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import grid
from dashboard.widgets.guards import heading, model_notes
from dashboard.widgets.panels import lead, show_panel, side_by_side
from sae_core.diagnostics.brown import CAVEAT
from sae_core.diagnostics.checks import Checks
from sae_core.figures import diagnostics


def show() -> None:
    session = current()
    view, model = heading("Diagnostics", session)
    lead(diagnostics.finding(view, model))
    model_notes(view, model)
    side_by_side(diagnostics.bias_scatter(view, model), diagnostics.qq_plot(view, model))
    st.info(CAVEAT, icon=":material/info:")
    show_panel(diagnostics.coverage_table(view))
    show_panel(diagnostics.tests_table(view))
    grid(
        Fields(session.draft.setdefault("checks", {}), "checks"),
        Checks,
        ["bias_scale", *(["wald_variance"] if view.fits[model].by_cell else [])],
        lambda picks: [],
        across=3,
    )
    show_panel(diagnostics.calibration_table(view, model))
    show_panel(diagnostics.cell_calibration_table(view, model))
    side_by_side(diagnostics.qq_plot(view, model, effects=True), diagnostics.measures_table(view, model))
    show_panel(diagnostics.coverage_by_area(view, model))
