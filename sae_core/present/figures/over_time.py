"""What a panel adds: one area's path, changes, and checks period by period."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.answers.period import model_title
from sae_core.checks.change import change
from sae_core.estimators.fit import Z95
from sae_core.present.figures import style
from sae_core.present.figures.diagnostics import statistics_table
from sae_core.present.figures.view import Panel, View


def area_over_time(view: View, model: str, area: int) -> Panel:
    rows, traces = view.results.data.rows, []
    steps, periods = np.array(rows.steps, float), np.array([style.literal(p) for p in rows.periods], object)
    for name in dict.fromkeys([DIRECT, model]):
        fit, colour = (
            view.results.fits[name].take(slice(area * len(steps), (area + 1) * len(steps))),
            view.colour(name),
        )
        traces.append(style.band(steps, fit.lower, fit.upper, colour))
        hover = f"%{{y:,.{view.decimals}f}}"
        traces.append(
            style.points(
                steps,
                fit.estimate,
                periods,
                model_title(name),
                colour,
                hover,
                mode="lines+markers",
                line={"color": colour},
            )
        )
    every = -(-len(steps) // 12)
    axis = {"tickvals": steps[::every], "ticktext": periods[::every], "showgrid": False}
    figure = style.figure(traces, "", f"Estimate{view.unit}", 340, xaxis=axis)
    return view.panel(
        "One area over time",
        "Bands are 95% intervals. The model should follow the trend and not the noise.",
        figure,
    )


def change_table(view: View, model: str, earlier: int) -> Panel:
    data, fits = view.results.data, view.results.fits
    moved, se = change(data, fits[model], earlier, view.period)
    figures = {
        "Change": moved,
        "Standard error": se,
        "Direct change": change(data, fits[DIRECT], earlier, view.period)[0],
    }
    verdict = np.where(np.abs(moved) > Z95 * se, np.where(moved > 0, "Rose", "Fell"), "No clear change")
    table = pd.DataFrame(view.area_columns() | figures | {"Verdict": verdict})[np.isfinite(moved)]
    reading = (
        "A change is clear if it exceeds twice its standard error. Chance alone can do that in 1 area in 20."
    )
    if np.isnan(se).all():
        table = table.drop(columns=["Standard error", "Verdict"])
        reading = "Only a time series model can give the error of a change."
    title = f"Change from {data.rows.periods[earlier]} to {data.rows.periods[view.period]}"
    return Panel(title, reading, table=table, decimals=dict.fromkeys(figures, view.decimals))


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
        "bias_slope": "Slope",
        "bias_slope_se": "Its se",
        "bias_p": "Bias p-value",
        "wald": "Wald statistic",
        "wald_df": "Areas",
        "wald_p": "Wald p-value",
        "non_coverage": "Intervals apart",
        "coverage_p": "Coverage p-value",
        "calibration:all:areas": "Increase needed (%)",
    }
    periods = view.results.data.rows.periods
    rows = {period: view.results.statistics(model, index) for index, period in enumerate(periods)}
    decimals = {"Slope": 2, "Its se": 2, "Wald statistic": 1, "Increase needed (%)": 1}
    reading = "A fault that returns in every period is the model's. One odd period is more likely chance."
    return Panel(
        "The checks in each period",
        reading,
        table=statistics_table("Period", rows, columns),
        decimals=decimals,
    )
