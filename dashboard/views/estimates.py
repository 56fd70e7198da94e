"""The estimates of one model, beside the direct ones."""

from dashboard.session import current
from dashboard.widgets.guards import heading, model_notes
from dashboard.widgets.panels import lead, show_panel
from sae_core.figures import estimates


def show() -> None:
    view, model = heading("Estimates", current(), models=False)
    lead(estimates.finding(view, model))
    model_notes(view, model)
    show_panel(estimates.intervals(view, model))
    show_panel(estimates.table(view, model))
    show_panel(estimates.parameters(view, model))
