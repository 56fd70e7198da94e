"""What a panel adds: one area's path, and checks period by period."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.answers.period import model_title
from sae_core.base.arrays import divide
from sae_core.estimators.posterior.fit import Z95
from sae_core.present.figures import style
from sae_core.present.figures.diagnostics import statistics_table
from sae_core.present.figures.view import Panel, View

_MOST_PERIODS, _MOST_CHARTS, _ACROSS = 12, 120, 6


def area_over_time(view: View, model: str, area: int) -> Panel:
    rows, traces = view.results.data.rows, []
    steps, periods = np.array(rows.steps, float), np.array([style.literal(p) for p in rows.periods], object)
    is_long, hover = len(steps) > _MOST_PERIODS, f"%{{y:,.{view.decimals}f}}"
    for name in dict.fromkeys([DIRECT, model]):
        fit = view.results.for_public(name).take(slice(area * len(steps), (area + 1) * len(steps)))
        colour, is_cloud = view.colour(name), is_long and name != model
        traces += [] if is_cloud else [style.band(steps, fit.lower, fit.upper, colour)]
        mode = "markers" if is_cloud else "lines" if is_long else "lines+markers"
        look = {"mode": mode, "line": {"color": colour}, "marker": {"size": 6} if is_long else {}}
        traces.append(style.points(steps, fit.estimate, periods, model_title(name), colour, hover, **look))
    if fit.course.adjusted is not None:
        look = {"mode": "lines", "line": {"color": style.PALETTE[1], "dash": "dash"}}
        traces.append(
            style.points(
                steps,
                fit.course.adjusted,
                periods,
                "Adjusted for the season",
                style.PALETTE[1],
                hover,
                **look,
            )
        )
    every = -(-len(steps) // 12)
    axis = {"tickvals": steps[::every], "ticktext": periods[::every], "showgrid": False}
    figure = style.figure(traces, "", view.axis, 320, xaxis=axis)
    for words, marked in {"Shock": fit.course.shocks, "Redesign": rows.redesigned}.items():
        for period in marked:
            figure.add_vline(steps[period] - 0.5, line=style.GUIDE, annotation_text=words)
    reading = "A band is a 95% interval. The model should follow the trend and not the noise."
    return view.panel(f"{view.subject} in {view.place(area)}", reading, figure)


def all_areas(view: View, model: str) -> Panel:
    """Small charts on one pair of axes, which draws far faster than a grid of plots."""
    rows, fit = view.results.data.rows, view.results.for_public(model)
    earlier = view.year_before
    change = view.change(earlier) if earlier is not None else None
    clearly = np.nan_to_num(divide(change.value, change.se)) if change else np.zeros(len(rows.areas))
    areas = np.flatnonzero(view.chosen & np.isfinite(fit.estimate).reshape(rows.shape).any(1))
    shown = areas[np.argsort(-np.abs(clearly[areas]), kind="stable")[:_MOST_CHARTS]]
    shown = shown[np.argsort(-clearly[shown], kind="stable")]
    values = fit.estimate.reshape(rows.shape)[shown]
    low, high = np.nanmin(values, 1, keepdims=True), np.nanmax(values, 1, keepdims=True)
    row, column = np.divmod(np.arange(len(shown)), _ACROSS)
    x = column[:, None] + 0.88 * np.array([*rows.steps, np.nan]) / rows.steps[-1]
    heights = 0.3 + 0.6 * divide(values - (low + high) / 2, np.maximum(high - low, np.median(high - low)), 0)
    y = np.column_stack([heights, row]) - row[:, None]
    kinds = {"Clearly risen": clearly[shown] > Z95, "Clearly fallen": clearly[shown] < -Z95}
    kinds["No clear change"] = ~np.any(list(kinds.values()), 0)
    colours = style.PALETTE[1], style.PALETTE[0], style.DIRECT_COLOUR
    traces = [
        style.line(x[chosen].ravel(), y[chosen].ravel(), name, color=colour, width=1.8)
        for (name, chosen), colour in zip(kinds.items(), colours)
        if chosen.any()
    ]
    latest = (view.text(value) if np.isfinite(value) else "" for value in values[:, view.period])
    labels = [f"{style.shortened(label, 14)} {text}" for label, text in zip(rows.labels[shown], latest)]
    traces.append(
        style.line(column, 0.76 - row)
        | {"mode": "text", "text": labels, "textposition": "middle right", "textfont": {"size": 12}}
    )
    hidden = {"visible": False, "fixedrange": True}
    figure = style.figure(
        traces,
        "",
        "",
        60 + 72 * int(row.max(initial=0) + 1),
        xaxis=hidden | {"range": [-0.02, _ACROSS]},
        yaxis=hidden,
        showlegend=True,
    )
    rose, fell = (int((side * clearly[areas] > Z95).sum()) for side in (1, -1))
    reading = "Each area on a scale of its own."
    if earlier is not None:
        reading += f" Since {rows.periods[earlier]}, {rose:,} have clearly risen and {fell:,} clearly fallen."
    if len(shown) < len(areas):
        reading += f" These {len(shown)} of {len(areas):,} have changed most clearly."
    return view.panel("All areas", reading, figure, by_region=True)


def stability(view: View) -> Panel:
    column = "Size of changes (direct = 1)"
    table = statistics_table(
        "Model", {name: view.statistics(name) for name in view.models}, {"stability": column}
    )
    reading = (
        "The mean change from one period to the next. Direct changes are mostly noise, so well under 1 is "
        "good."
    )
    return Panel("Stability over time", reading, table=table, decimals={column: 2})


def lag_correlations(view: View) -> Panel | None:
    """Those of the person records, beside any that were typed in for a model."""
    lists = {DIRECT: view.data.lag_correlations}
    for name, typed in typed_lag_correlations(view.results.analysis).items():
        if typed not in lists.values():
            lists[name] = typed
    traces = [
        style.points(
            np.arange(len(lags) + 1.0),
            np.array([1, *lags]),
            np.full(len(lags) + 1, ""),
            "From the person records" if name == DIRECT else f"Typed in for {name}",
            view.colour(name),
            "lag %{x}: %{y:.2f}",
            mode="lines+markers",
            line={"color": view.colour(name)},
        )
        for name, lags in lists.items()
        if lags
    ]
    figure = style.figure(
        traces,
        "Lag in periods",
        "Correlation",
        280,
        showlegend=True,
        xaxis={"dtick": 1},
        yaxis={"rangemode": "tozero"},
    )
    reading = "How alike an area's sampling errors are in periods that share households."
    return view.panel("Lag correlations", reading, figure) if traces else None


def checks_by_period(view: View, model: str) -> Panel:
    columns = {
        "bias_intercept": "Intercept",
        "bias_intercept_se": "Intercept's error",
        "bias_slope": "Slope",
        "bias_slope_se": "Slope's error",
        "bias_p": "Bias p-value",
        "wald": "Wald statistic",
        "wald_p": "Wald p-value",
        "non_coverage": "Intervals that do not meet",
        "coverage_p": "Coverage p-value",
    }
    periods = view.results.data.rows.periods
    rows = {period: view.results.statistics(model, index) for index, period in enumerate(periods)}
    decimals = {"Slope": 2, "Slope's error": 2, "Wald statistic": 1}
    decimals |= dict.fromkeys(["Intercept", "Intercept's error"], view.decimals)
    reading = "A fault that returns in every period is the model's. One odd period is more likely chance."
    return Panel(
        "The checks in each period",
        reading,
        table=statistics_table("Period", rows, columns),
        decimals=decimals,
    )


def calibration_by_period(view: View, model: str) -> Panel:
    """Brown's Table 4."""
    periods = view.results.data.rows.periods
    table = pd.DataFrame(
        {period: view.results.statistics(model, index) for index, period in enumerate(periods)}
    )
    table = table[table.index.str.startswith("calibration:")]
    names = [
        name.removeprefix("calibration:").replace("all:areas", "All areas").replace(":", ": ", 1)
        for name in table.index
    ]
    reading = (
        "The percentage by which the model must rise to meet the survey. One that keeps its sign is a fault."
    ) + (f" These are the latest {_MOST_PERIODS} periods." if len(periods) > _MOST_PERIODS else "")
    return Panel(
        "Calibration in each period",
        reading,
        table=table.set_axis(names).iloc[:, -_MOST_PERIODS:].reset_index(names="Margin"),
        decimals=dict.fromkeys(periods, 1),
    )
