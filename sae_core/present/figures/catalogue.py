"""The main figures of one model, by the names that a notebook asks for."""

from collections.abc import Callable, Iterator, Mapping

import plotly.graph_objects as go

from sae_core.analysis.description import DIRECT
from sae_core.base.problems import suggestion
from sae_core.present.figures import compare, diagnostics, estimates, maps, precision, questions, style, why
from sae_core.present.figures.view import Panel, View

_OF_ANY: dict[str, Callable[[View, str], Panel | None]] = {
    "estimates": lambda view, model: estimates.intervals(view.public, model),
    "map": maps.area_map,
    "cv_map": lambda view, model: maps.area_map(view, model, "cv"),
    "reliability_map": lambda view, model: maps.area_map(view, model, "reliability"),
    "regions": lambda view, model: questions.first_regions(view.public, model),
    "cv": lambda view, model: precision.cv_by_area(view.public, model),
    "reliability": lambda view, model: precision.reliability_bands(view),
    "held_out_error": lambda view, model: compare.split_errors(view),
}
_OF_MODELS: dict[str, Callable[[View, str], Panel | None]] = {
    "cv_reduction": precision.reduction_by_area,
    "contributions": lambda view, model: why.whole_map(view.public, model),
    "bias": diagnostics.bias_scatter,
    "qq": diagnostics.qq_plot,
}


def main_panels(view: View, model: str) -> dict[str, Panel]:
    makers = _OF_ANY | (_OF_MODELS if model != DIRECT else {})
    return {name: panel for name, make in makers.items() if (panel := make(view, model))}


def standing_alone(view: View, panel: Panel) -> go.Figure:
    """With the title that a page would put above it."""
    figure = go.Figure(panel.figure)
    title = panel.title if view.subject in panel.title else f"{view.subject}: {panel.title}"
    period = view.data.rows.periods[0]
    text = style.literal(title + (f", {period}" if period else ""))
    if view.results.analysis.simulated:
        text += " (simulated data)"
    figure.layout.title = {"text": text, "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 12}}
    return figure.update_layout(height=figure.layout.height + 70, margin_t=80)


class Figures(Mapping[str, go.Figure]):
    """Plotly figures by name."""

    def __init__(self, view: View, model: str) -> None:
        self._view, self._panels = view, main_panels(view, model)

    def __getitem__(self, name: str) -> go.Figure:
        if name not in self._panels:
            raise KeyError(f"There is no figure '{name}'. {suggestion(str(name), self)}")
        return standing_alone(self._view, self._panels[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._panels)

    def __len__(self) -> int:
        return len(self._panels)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {panel.title}" for name, panel in self._panels.items())
