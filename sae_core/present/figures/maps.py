"""Maps, drawn as plain pictures, so that they need no tiles and no network."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import shapely
from plotly.colors import sample_colorscale

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import model_title
from sae_core.base.arrays import Floats, Integers, Texts
from sae_core.checks.precision import BANDS, cv, reliability
from sae_core.data.areas.data import AreaData, remembered
from sae_core.data.geography.shapes import Shapes
from sae_core.present.figures import style
from sae_core.present.figures.outlines import svg_paths, with_insets
from sae_core.present.figures.view import Panel, View

Measure = Literal["estimate", "cv", "reliability"]
MEASURES: dict[Measure, str] = {"estimate": "Estimate", "cv": "CV", "reliability": "Reliability"}
_SCALES = {"estimate": "YlGnBu", "cv": "YlOrBr"}
_SHADES = 24
POINTING = Path(__file__).with_name("pointing.js").read_text(encoding="utf-8")
_STEPS = 10_000  # of the grid that points are rounded to, along the map's longer side
_BLANK = style.faded(style.DIRECT_COLOUR, 0.35)


@dataclass(frozen=True, eq=False)
class Shading:
    maps: dict[
        str, tuple[Integers, Texts]
    ]  # by title: each area's colour number (-1 for none) and hover text
    colours: list[str]
    classes: Sequence[str] = ()  # what each colour means, or else:
    bar: dict[str, Any] = field(default_factory=dict)


def _shading(view: View, names: list[str], measure: Measure) -> Shading:
    titles = [model_title(name) for name in names]
    if measure == "reliability":
        bands = [pd.Series(reliability(view.fits[name], view.limits)) for name in names]
        classed = [
            (pd.Index(BANDS[:3]).get_indexer(b), b.fillna("no estimate").to_numpy(object)) for b in bands
        ]
        return Shading(
            dict(zip(titles, classed)), list(style.BAND_COLOURS), [str(b).capitalize() for b in BANDS]
        )
    values = [cv(view.fits[name]) if measure == "cv" else view.fits[name].estimate for name in names]
    values = [np.where(view.chosen, of_model, np.nan) for of_model in values]
    shading = shaded(
        dict(zip(titles, values)),
        1 if measure == "cv" else view.decimals,
        "CV (%)" if measure == "cv" else view.axis,
        measure,
    )
    digits = view.decimals
    for (_, text), fit in (
        zip(shading.maps.values(), (view.fits[name] for name in names)) if measure == "estimate" else ()
    ):
        text += [
            f" (95%: {a:,.{digits}f} to {b:,.{digits}f})" if a <= b else ""
            for a, b in zip(fit.lower, fit.upper)
        ]
    return shading


def shaded(
    figures: dict[str, Floats],
    digits: int,
    title: str,
    measure: Measure = "estimate",
    ends: tuple[float, float] | None = None,
) -> Shading:
    """A map for each of the `figures`, all on one scale."""
    titles, values = list(figures), list(figures.values())
    known = np.concatenate(values)[np.isfinite(np.concatenate(values))]
    low, high = ends or (np.quantile(known, [0.02, 0.98]) if len(known) else (0, 1))
    high = max(high, low + 1e-9)
    shades = [
        np.nan_to_num(((v - low) / (high - low) * _SHADES).clip(0, _SHADES - 1), nan=-1).astype(int)
        for v in values
    ]
    texts = [np.array([f"{x:,.{digits}f}" if np.isfinite(x) else "none" for x in v], object) for v in values]
    colours = sample_colorscale(_SCALES[measure], np.linspace(0.04, 0.96, _SHADES))
    bar = {
        "title": {"text": title, "side": "right"},
        "thickness": 14,
        "len": 0.8,
        "outlinewidth": 0,
        "tickformat": ",~r",
    }
    scale = {"cmin": low, "cmax": high, "color": [low], "colorscale": colours, "colorbar": bar}
    return Shading(dict(zip(titles, zip(shades, texts))), colours, bar=scale)


def area_map(view: View, model: str, measure: Measure = "estimate") -> Panel | None:
    if view.data.shapes is None:
        return None
    view = view if measure == "reliability" else view.public
    reading = (
        f"A CV is reliable up to {view.limits[0]:g}%, and unreliable above {view.limits[-1]:g}%."
        if measure == "reliability"
        else "The maps share one colour scale, whose ends take in the most extreme 2% of areas."
    )
    return drawn(
        view,
        _shading(view, list(dict.fromkeys([DIRECT, model])), measure),
        view.subject + {"estimate": " on the map", "cv": ": CV", "reliability": ": reliability"}[measure],
        reading,
    )


@remembered
def whole_layout(data: AreaData) -> "Layout":
    return Layout.of(data.shapes)


@dataclass(frozen=True, eq=False)
class Layout:
    shapes: Shapes
    has_insets: bool
    width: float
    height: float

    @classmethod
    def of(cls, shapes: Shapes) -> "Layout":
        shapes, moved = with_insets(shapes)
        left, bottom, right, top = shapely.total_bounds(shapes)
        return cls(shapes, bool(moved), right - left, top - bottom)

    @property
    def _scale(self) -> float:
        return _STEPS / max(self.width, self.height)

    @cached_property
    def _paths(self) -> Texts:
        return svg_paths(self.shapes, self._scale)

    @cached_property
    def inner_points(self) -> Floats:
        return shapely.get_coordinates(shapely.point_on_surface(self.shapes))

    def picture(self, shade: Integers, colours: Sequence[str]) -> str:
        """As one SVG image. Plotly would take seconds to make and style an element for each ring."""
        present = ~shapely.is_missing(self.shapes)
        paths = (f'<path fill="{colours[n]}" d="{d}"/>' for n, d in zip(shade[present], self._paths[present]))
        size = f"{self.width * self._scale:.2f} {self.height * self._scale:.2f}"
        svg = (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}" stroke="#6e737d" '
            f'stroke-opacity="0.7" stroke-width="{0.6 if len(shade) < 1000 else 0.15}">'
            f"<style>path {{ vector-effect: non-scaling-stroke }}</style>{''.join(paths)}</svg>"
        )
        return f"data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}"


def shape_of(figure: go.Figure) -> Literal["", "tall", "wide", "flat"]:
    """Of its maps side by side. Empty for another kind of figure."""
    if figure.layout.meta != "map":
        return ""
    pictures = figure.layout.images
    height = pictures[0].sizey / pictures[0].sizex / len(pictures)
    return "tall" if height > 0.6 else "wide" if height > 0.4 else "flat"


def drawn(view: View, shading: Shading, title: str, reading: str, tallest: int = 420) -> Panel | None:
    if view.data.shapes is None or shapely.is_missing(view.data.shapes[view.chosen]).all():
        return None
    layout = (
        Layout.of(np.where(view.chosen, view.data.shapes, np.array(None)))
        if view.region
        else whole_layout(view.data)
    )
    shapes = layout.shapes
    colours, bar, present = [*shading.colours, _BLANK], shading.bar, ~shapely.is_missing(shapes)
    centres = layout.inner_points
    left, bottom, right, top = shapely.total_bounds(shapes)
    traces: list[style.Trace] = []
    blank = "No figure" + (", or suppressed" if view.results.analysis.publish.suppressed_bands else "")
    pictures, frame = [], {"xref": "x", "yref": "y", "sizex": layout.width, "sizey": layout.height}
    for level in np.unique([shade[present] for shade, _ in shading.maps.values()]):
        if label := blank if level < 0 else "" if bar else shading.classes[level]:
            key = {"mode": "markers", "marker": {"color": colours[level], "symbol": "square"}}
            traces.append(style.line([None], [None], label) | key)
    for place, (shade, text) in enumerate(shading.maps.values()):
        shift = place * 1.08 * (right - left)
        source = layout.picture(shade, colours)
        pictures.append(frame | {"source": source, "x": left + shift, "y": top, "layer": "below"})
        # Images do not count toward the axes' ranges.
        traces.append(style.line([left + shift, right + shift], [bottom, top], width=0))
        hover = view.names[present] + ": " + text[present]
        marks = {
            "mode": "markers",
            "marker": {"opacity": 0, "maxdisplayed": 1},  # `pointing.js` moves one to the pointer
            "text": hover,
            "hoverinfo": "text",
            "customdata": np.flatnonzero(present).tolist(),
        }
        traces.append(style.line(centres[:, 0] + shift, centres[:, 1]) | marks)
    if bar:
        traces.append(style.line([None], [None]) | {"mode": "markers", "marker": bar})
    titles = [
        {
            "text": f"<b>{style.shortened(name, 32)}</b>",
            "x": (left + right) / 2 + place * 1.08 * (right - left),
            "y": top,
            "yanchor": "bottom",
            "showarrow": False,
        }
        for place, name in enumerate(shading.maps)
        if name
    ]
    hidden = {"visible": False}
    height = int(np.clip(100 + 380 * (top - bottom) / (right - left), 320, tallest))
    figure: go.Figure = style.figure(
        traces,
        "",
        "",
        height,
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        annotations=titles,
        images=pictures,
        hoverdistance=2,
        meta="map",
    )
    figure.update_layout(legend={"y": 0, "yanchor": "top", "itemclick": False, "itemdoubleclick": False})
    reading += " Far-off parts are drawn below the rest, not to scale." if layout.has_insets else ""
    if (lacking := view.chosen & ~present).any():
        reading += f" There is no shape for {view.data.rows.describe(lacking)}."
    return view.panel(title, reading, figure, of_areas=True)
