"""The look that all figures share. Backgrounds are clear, so they suit light and dark pages."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from sae_core.base.arrays import Floats, Texts

# Okabe and Ito's colours for colour-blind readers, then three of Tol's.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#AA4499", "#999933", "#44AA99")
DIRECT_COLOUR = "#8A8F98"
GUIDE = {"color": DIRECT_COLOUR, "width": 1.2, "dash": "dash"}
BAND_COLOURS = ("#0072B2", "#E69F00", "#D55E00")
MOST_NAMED = 64  # areas along an axis
_MOST_SVG_POINTS = 1500

Trace = dict[str, Any]


def literal(text: str) -> str:
    """Plotly reads a little HTML. This keeps the user's text as typed."""
    return html.escape(text, quote=False)


def shortened(text: str, length: int = 24) -> str:
    return literal(
        text if len(text) <= length else text[: length - 8] + "…" + text[-7:]
    )  # ends tell copies apart


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


_LAYOUT = {
    "template": "none",
    "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
    "paper_bgcolor": "rgba(0,0,0,0)",
    "plot_bgcolor": "rgba(0,0,0,0)",
    "font": {"size": 14},
    "legend": {
        "orientation": "h",
        "yanchor": "bottom",
        "y": 1.01,
        "x": 0,
        "itemsizing": "constant",
        "font": {"size": 14},
    },
    "hovermode": "closest",
}
_AXIS = {
    "gridcolor": faded(DIRECT_COLOUR, 0.2),
    "zeroline": False,
    "tickfont": {"size": 14},
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
}


def figure(
    traces: Sequence[Trace], x_title: str, y_title: str, height: int = 400, **layout: Any
) -> go.Figure:
    for axis, title in (("xaxis", x_title), ("yaxis", y_title)):
        layout[axis] = {"title": {"text": title, "standoff": 10}, **_AXIS, **layout.get(axis, {})}
    return go.Figure(list(traces), _LAYOUT | {"height": height} | layout)


def styled_grid(grid: go.Figure, height: int) -> go.Figure:
    """The same look for a figure of several small plots."""
    grid.update_layout(_LAYOUT, height=height, margin_t=30, showlegend=False).update_annotations(font_size=13)
    return grid.update_xaxes(_AXIS, showticklabels=False).update_yaxes(_AXIS)


def _scatter_type(marks: int) -> str:
    """SVG has an element for each mark, which is slow for thousands."""
    return "scatter" if marks <= _MOST_SVG_POINTS else "scattergl"


def points(x: Floats, y: Floats, names: Texts, name: str, colour: str, hover: str, **others: Any) -> Trace:
    """One marker for each area, with its name on hover."""
    known = np.isfinite(x) & np.isfinite(y)
    size = 9 if len(x) <= 100 else 6 if len(x) <= 600 else 4
    return {
        "type": _scatter_type(known.sum()),
        "mode": "markers",
        "x": x[known],
        "y": y[known],
        "text": names[known],
        "name": literal(name),
        "marker": {
            "color": faded(colour, 0.85 if len(x) <= 600 else 0.55),
            "size": size,
            **others.pop("marker", {}),
        },
        "hovertemplate": f"%{{text}}<br>{hover}<extra>%{{fullData.name}}</extra>",
        **others,
    }


def line(x: Any, y: Any, name: str = "", **style: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": x,
        "y": y,
        "name": literal(name),
        "showlegend": bool(name),
        "line": style or GUIDE,
        "hoverinfo": "skip",
    }


def segments(x: Floats, lower: Floats, upper: Floats, colour: str, width: float) -> Trace:
    """Vertical bars as one broken line, which draws far faster than error bars."""
    gaps = np.full(len(x), np.nan)
    return line(
        np.column_stack([x, x, gaps]).ravel(),
        np.column_stack([lower, upper, gaps]).ravel(),
        color=colour,
        width=width,
    ) | {"type": _scatter_type(len(x))}


def band(x: Any, lower: Floats, upper: Floats, colour: str, name: str = "") -> Trace:
    known = np.isfinite(lower + upper)
    x = np.asarray(x)[known]
    outline = line(np.append(x, x[::-1]), np.append(lower[known], upper[known][::-1]), name, width=0)
    return outline | {"fill": "toself", "fillcolor": faded(colour, 0.18)}


def diagonal(*values: Floats, name: str = "Equal") -> Trace:
    known = np.concatenate([v[np.isfinite(v)] for v in values])
    ends = [known.min(), known.max()] if len(known) else []
    return line(ends, ends, name)


def area_axis(labels: Texts) -> dict[str, Any]:
    """Names along the axis while they fit, and otherwise none: they are on hover."""
    if len(labels) > MOST_NAMED:
        return {"showticklabels": False, "showgrid": False, "range": [-len(labels) / 100, len(labels) * 1.01]}
    ticks = [shortened(label, 18) for label in labels]
    angle = 0 if len(labels) * max(map(len, ticks), default=0) < 60 else -60
    return {
        "tickvals": np.arange(len(labels)),
        "ticktext": ticks,
        "tickangle": angle,
        "tickfont": {"size": 11},
        "showgrid": False,
        "range": [-0.8, len(labels) - 0.2],
    }
