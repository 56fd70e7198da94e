"""Where one figure comes from, and what all of them rest on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from sae_core.analysis.description import DIRECT
from sae_core.answers.questions import profile
from sae_core.answers.questions.why import Why
from sae_core.present.figures import style
from sae_core.present.figures.view import Panel, View

_UP, _DOWN = style.PALETTE[1], style.PALETTE[5]


def _bars(traces: list[style.Trace], labels: Sequence[str], title: str, span: Sequence[float]) -> go.Figure:
    ticks = [style.shortened(label[0].upper() + label[1:], 34) for label in labels]
    rows = {"range": [len(ticks) - 0.4, -0.6], "tickvals": np.arange(len(ticks)), "ticktext": ticks}
    axes: dict[str, Any] = {"xaxis": {"range": list(span)}, "yaxis": rows | {"showgrid": False}}
    return style.figure(traces, title, "", 90 + 26 * len(ticks), showlegend=False, **axes)


def _beside(x: Any, texts: Sequence[str]) -> style.Trace:
    """Figures to the right of their bars."""
    return {
        "type": "scatter",
        "mode": "text",
        "x": x,
        "y": np.arange(len(texts)),
        "text": [f"  {text}" for text in texts],
        "textposition": "middle right",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }


def waterfall(view: View, model: str, area: int) -> Panel:
    why, title = Why(view, model), "Why this figure?"
    labels, values = zip(*why.steps(area))
    flag = view.fits[model].flags[area]
    said = [why.sentence(area), profile.sample(view, area), flag and f"{flag}."]
    reading = " ".join(filter(None, said))
    if not values[0]:
        return Panel(title, reading)
    ends, moves = np.cumsum(values), np.array(values[1:])
    rows = np.arange(len(ends) + 1)
    links = style.line(np.repeat(ends, 3), np.column_stack([rows[:-1], rows[1:], np.nan * ends]).ravel())
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": rows[1:-1],
        "base": ends[:-1],
        "x": moves,
        "width": 0.64,
        "marker": {"color": np.where(moves > 0, _UP, _DOWN)},
        "hoverinfo": "skip",
    }
    # Dots, since bars from 0 would dwarf the steps between them.
    dots = {
        "type": "scatter",
        "mode": "markers",
        "x": ends[[0, -1]],
        "y": rows[[0, -1]],
        "marker": {"color": [style.DIRECT_COLOUR, view.colour(model)], "size": 13},
        "hoverinfo": "skip",
    }
    texts = [f" {view.text(ends[0])}", *(f"{move:+z,.{view.decimals}f}" for move in moves)]
    figures = _beside(
        [ends[0], *np.maximum(ends[:-1], ends[1:]), ends[-1]], [*texts, f" <b>{view.text(ends[-1])}</b>"]
    )
    width = np.ptp(ends) or abs(ends[0]) / 10
    links["line"] = {"color": style.DIRECT_COLOUR, "width": 1}
    span = ends.min() - 0.08 * width, ends.max() + 0.4 * width
    return view.panel(
        title, reading, _bars([links, bars, dots, figures], [*labels, "the figure"], view.axis, span)
    )


def whole_map(view: View, model: str) -> Panel | None:
    if model == DIRECT or not (moves := Why(view, model).on_the_map()):
        return None
    labels, sizes = zip(*moves)
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": np.arange(len(sizes)),
        "x": sizes,
        "width": 0.64,
        "marker": {"color": view.colour(model)},
        "hoverinfo": "skip",
    }
    figures = _beside(sizes, [f"{size:,.{view.decimals}f}" for size in sizes])
    title = "Average move" + (" (points)" if view.data.kind == "percent" else "")
    reading = (
        "How far each thing moves an area's figure from the overall level, up or down, on average. "
        f"The largest is {labels[0]}."
    )
    figure = _bars([bars, figures], labels, title, (0, 1.3 * sizes[0]))
    return view.panel("What the whole map rests on", reading, figure, by_region=True)
