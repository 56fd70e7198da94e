"""What a panel adds: one area's path, and checks period by period."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.answers.period import model_title
from sae_core.present.figures import style
from sae_core.present.figures.diagnostics import statistics_table
from sae_core.present.figures.view import Panel, View

_MOST_PERIODS = 12


def area_over_time(view: View, model: str, area: int) -> Panel:
    rows, traces = view.results.data.rows, []
    steps, periods = np.array(rows.steps, float), np.array([style.literal(p) for p in rows.periods], object)
    for name in dict.fromkeys([DIRECT, model]):
        fit = view.results.for_public(name).take(slice(area * len(steps), (area + 1) * len(steps)))
        colour = view.colour(name)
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
    figure = style.figure(traces, "", view.axis, 320, xaxis=axis)
    return view.panel(
        f"{view.subject} in {view.place(area)}",
        "Bands are 95% intervals. The model should follow the trend and not the noise.",
        figure,
    )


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
