"""Maps, drawn as plain filled shapes, so that they need no tiles and no network."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import shapely
from plotly.colors import sample_colorscale

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import model_title
from sae_core.base.arrays import Integers, Texts
from sae_core.checks.precision import BANDS, cv, reliability
from sae_core.present.figures import style
from sae_core.present.figures.outlines import outlines, with_insets, without_holes
from sae_core.present.figures.view import Panel, View

Measure = Literal["estimate", "cv", "reliability"]
MEASURES: dict[Measure, str] = {"estimate": "Estimate", "cv": "CV", "reliability": "Reliability"}
_SCALES = {"estimate": "YlGnBu", "cv": "YlOrBr"}
_SHADES = 24
_BLANK = style.faded(style.DIRECT_COLOUR, 0.35)


def _shading(
    view: View, names: list[str], measure: Measure
) -> tuple[list[Integers], list[str], list[Texts], dict[str, Any]]:
    """Each map's colour numbers (-1 for none), the colours, the hover texts, and the colour bar."""
    if measure == "reliability":
        bands = [pd.Series(reliability(view.fits[name], view.limits)) for name in names]
        texts = [band.fillna("no estimate").to_numpy(object) for band in bands]
        return [pd.Index(BANDS[:3]).get_indexer(band) for band in bands], list(style.BAND_COLOURS), texts, {}
    values = [cv(view.fits[name]) if measure == "cv" else view.fits[name].estimate for name in names]
    known = np.concatenate(values)[np.isfinite(np.concatenate(values))]
    low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0, 1)
    high = max(high, low + 1e-9)
    shades = [
        np.nan_to_num(((v - low) / (high - low) * _SHADES).clip(0, _SHADES - 1), nan=-1).astype(int)
        for v in values
    ]
    digits = 1 if measure == "cv" else view.decimals
    texts = [np.array([f"{x:,.{digits}f}" if np.isfinite(x) else "none" for x in v], object) for v in values]
    colours = sample_colorscale(_SCALES[measure], np.linspace(0.04, 0.96, _SHADES))
    title = "CV (%)" if measure == "cv" else f"Estimate{view.unit}"
    bar = {
        "title": {"text": title, "side": "right"},
        "thickness": 14,
        "len": 0.8,
        "outlinewidth": 0,
        "tickformat": ",~r",
    }
    return (
        shades,
        colours,
        texts,
        {"cmin": low, "cmax": high, "color": [low], "colorscale": colours, "colorbar": bar},
    )


def area_map(view: View, model: str, measure: Measure = "estimate") -> Panel | None:
    shapes, names = view.data.shapes, list(dict.fromkeys([DIRECT, model]))
    if shapes is None:
        return None
    shapes, moved = with_insets(shapes)
    (fills, area), borders = outlines(without_holes(shapes)), outlines(shapes)[0]
    drawn = ~shapely.is_missing(shapes)
    centres = shapely.get_coordinates(shapely.centroid(shapes[drawn]))
    shades, colours, texts, bar = _shading(view, names, measure)
    left, bottom, right, top = shapely.total_bounds(shapes)
    traces: list[style.Trace] = []
    edge: dict[str, Any] = {"color": "rgba(110,115,125,0.7)", "width": 0.6 if len(shapes) < 1000 else 0.15}
    for place, (shade, text) in enumerate(zip(shades, texts)):
        shift = place * 1.08 * (right - left)
        for level in np.unique(shade[drawn]):
            x, y = fills[shade[area] == level].T
            label = "No figure" if level < 0 else "" if bar else str(BANDS[level]).capitalize()
            first = label not in [trace["name"] for trace in traces]
            fill = {
                "fill": "toself",
                "fillcolor": [*colours, _BLANK][level],
                "showlegend": bool(label) and first,
            }
            traces.append(style.line(x + np.float32(shift), y, label, width=0) | fill)
        traces.append(style.line(borders[:, 0] + np.float32(shift), borders[:, 1], **edge))
        hover = view.names[drawn] + ": " + text[drawn]
        marks = {"mode": "markers", "marker": {"opacity": 0}, "text": hover, "hoverinfo": "text"}
        traces.append(style.line(centres[:, 0] + shift, centres[:, 1]) | marks)
    if bar:
        traces.append(style.line([None], [None]) | {"mode": "markers", "marker": bar})
    titles = [
        {
            "text": f"<b>{style.shortened(model_title(name), 32)}</b>",
            "x": (left + right) / 2 + place * 1.08 * (right - left),
            "y": top,
            "yanchor": "bottom",
            "showarrow": False,
        }
        for place, name in enumerate(names)
    ]
    hidden = {"visible": False}
    height = int(np.clip(100 + 420 * (top - bottom) / (right - left), 320, 640))
    figure: go.Figure = style.figure(
        traces,
        "",
        "",
        height,
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        annotations=titles,
        hoverdistance=40,
    )
    figure.update_layout(legend={"y": 0, "yanchor": "top", "itemclick": False, "itemdoubleclick": False})
    reading = (
        "The maps share one colour scale, whose ends take in the most extreme 2% of areas."
        if bar
        else f"A CV is reliable up to {view.limits[0]:g}%, and unreliable above {view.limits[-1]:g}%."
    )
    reading += " Far-off parts are drawn below the rest, not to scale." if moved else ""
    if (lacking := view.data.listed & ~drawn).any():
        reading += f" There is no shape for {view.data.rows.describe(lacking)}."
    return view.panel(f"Map: {MEASURES[measure]}", reading, figure)
