"""The estimates themselves."""

from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import model_title
from sae_core.base.words import decimals_for
from sae_core.checks.precision import cv, cv_reduction, reliability
from sae_core.present.figures import style
from sae_core.present.figures.view import Panel, View

_PARAMETERS = {
    "intercept": "Intercept",
    "area_variance": "Variance between areas",
    "spatial_share": "Share of it that neighbours have in common",
    "time_variance": "Variance over time",
    "unit_variance": "Variance between units",
    "error_variance": "Error variance",
    "psu_correlation": "Correlation within a PSU",
    "size_power": "Power of the population",
    "shift": "Shift",
    "power": "Box-Cox power",
    "slope": "Slope",
    "model_variance": "Model variance",
    "rho": "Correlation (rho)",
    "rho_space": "Correlation between neighbours",
    "rho_time": "Correlation over time",
}


def intervals(view: View, model: str) -> Panel:
    if view.chosen.sum() > style.MOST_NAMED:
        return _in_order(view, model)
    order, size = view.size_order()
    position, traces = np.arange(len(order), dtype=float), []
    for name, offset in {DIRECT: -0.17, model: 0.17}.items():
        fit, colour = view.fits[name], view.colour(name)
        bar = style.faded(colour, 0.6)
        traces.append(style.segments(position + offset, fit.lower[order], fit.upper[order], bar, 2))
        hover = f"%{{y:,.{view.decimals}f}}"
        traces.append(
            style.points(
                position + offset, fit.estimate[order], view.names[order], model_title(name), colour, hover
            )
        )
    figure = style.figure(
        traces,
        f"Areas in order of {size}",
        view.axis,
        400,
        xaxis=style.area_axis(view.data.rows.labels[order]),
        yaxis=_room_for(view, model),
    )
    reading = (
        "Bars are 95% intervals. The model should differ most, and gain most, in the small areas on the left."
    )
    return view.panel(f"{view.subject} by area", reading, figure, by_region=True)


def _in_order(view: View, model: str) -> Panel:
    """Hundreds of bars would be a thicket. Sorted by the estimate, they make one curve with a band."""
    fit, colour, hover = view.fits[model], view.colour(model), f"%{{y:,.{view.decimals}f}}"
    order = np.argsort(fit.estimate)
    order = order[(view.chosen & np.isfinite(fit.estimate))[order]]
    position, names = np.arange(1.0, len(order) + 1), view.names[order]
    traces = [style.band(position, fit.lower[order], fit.upper[order], colour, "95% interval")]
    if model != DIRECT:
        faint = {"color": style.faded(style.DIRECT_COLOUR, 0.6), "size": 4 if len(order) < 1000 else 2.5}
        direct = view.fits[DIRECT].estimate[order]
        traces.append(
            style.points(position, direct, names, "Direct", style.DIRECT_COLOUR, hover, marker=faint)
        )
    line = style.points(position, fit.estimate[order], names, model_title(model), colour, hover)
    traces.append(line | {"type": "scatter", "mode": "lines", "line": {"color": colour, "width": 3}})
    axes = {"xaxis": {"showgrid": False}, "yaxis": _room_for(view, model)}
    figure = style.figure(traces, "Areas, from the lowest figure to the highest", view.axis, 400, **axes)
    reading = "The line has each area's figure, and the band its 95% interval. Point at it for the name."
    return view.panel(f"{view.subject} by area", reading, figure, by_region=True)


def _room_for(view: View, model: str) -> dict[str, list[float]]:
    """The interval of a tiny sample can span the whole range, and would flatten all else."""
    fit, direct = view.fits[model], view.fits[DIRECT]
    shown = np.concatenate(
        [fit.estimate, direct.estimate, *([fit.lower, fit.upper] if model != DIRECT else [])]
    )
    low, high = np.fmin.reduce(shown), np.fmax.reduce(shown)
    spare = (high - low) / 4
    if not (direct.upper > high + spare).any():
        return {}
    return {"range": [max(low - spare, np.fmin(low, np.fmin.reduce(direct.lower)) - spare / 8), high + spare]}


def table(view: View, model: str) -> Panel:
    fit, unit = view.fits[model], view.unit
    figures = {f"Estimate{unit}": fit.estimate, "Lower 95%": fit.lower, "Upper 95%": fit.upper}
    columns = view.area_columns() | figures | {"CV (%)": cv(fit)}
    columns["Reliability"] = pd.Series(reliability(fit, view.limits)).str.capitalize().to_numpy()
    columns |= {"Flag": fit.flags} if any(fit.flags[view.data.listed]) else {}
    reading = (
        "The CV is the standard error in percent of the estimate. A flag says why a figure is blank or needs "
        "care."
    )
    decimals = dict.fromkeys(figures, view.decimals) | {"CV (%)": 1}
    return Panel("Estimates by area", reading, table=_listed(view, columns), decimals=decimals, of_areas=True)


def beside_direct(view: View, model: str) -> Panel | None:
    if model == DIRECT:
        return None
    fit, direct = view.fits[model], view.fits[DIRECT]
    figures = {
        "Model": fit.estimate,
        "Model's error": fit.se,
        "Direct": direct.estimate,
        "Direct error": direct.se,
    }
    gain = {"CV reduction (%)": cv_reduction(fit, direct)}
    return Panel(
        "Beside the direct estimates",
        "With standard errors. Tick an area to see why its figure differs from the survey's.",
        table=_listed(view, {"Area": view.data.rows.labels} | figures | gain),
        decimals=dict.fromkeys(figures, view.decimals),
        of_areas=True,
    )


def _listed(view: View, columns: dict[str, Any]) -> pd.DataFrame:
    shown = pd.DataFrame(columns)[view.chosen]
    if shown["Area"].str.isdigit().all():  # 2 before 10
        return shown.sort_values("Area", key=lambda codes: codes.str.len(), kind="stable")
    return shown


def parameter_title(name: str) -> str:
    head, colon, rest = name.partition(":")
    return _PARAMETERS.get(head, head) + colon + rest


def exhibits(view: View, model: str) -> list[Panel]:
    """The tables and plots that only this model's method has."""
    panels = []
    for exhibit in view.fits[model].exhibits:
        if exhibit.period not in ("", view.data.rows.periods[0]):
            continue
        if exhibit.scatter:
            x, y = (exhibit.table[column].to_numpy() for column in exhibit.scatter)
            trace = style.points(x, y, view.names, model, view.colour(model), "%{x:,.3~r}, %{y:,.3~r}")
            titles = [style.literal(title) for title in exhibit.scatter]
            figure = style.figure([trace], titles[0], titles[1], 340, showlegend=False)
            panels.append(view.panel(exhibit.title, exhibit.reading, figure))
        else:
            figures = exhibit.table.select_dtypes("number")
            decimals = dict.fromkeys(figures, decimals_for(figures.to_numpy(float)))
            panels.append(Panel(exhibit.title, exhibit.reading, table=exhibit.table, decimals=decimals))
    return panels
