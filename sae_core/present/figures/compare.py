"""All models side by side, and any two against each other."""

from collections import Counter

import numpy as np
import pandas as pd

from sae_core.answers.overview import overview
from sae_core.answers.period import model_title
from sae_core.answers.results import AnalysisResults
from sae_core.base.arrays import Floats
from sae_core.base.words import decimals_for
from sae_core.checks.precision import cv
from sae_core.present.figures import style
from sae_core.present.figures.diagnostics import statistics_table
from sae_core.present.figures.view import Panel, View

_FIT_MEASURES = {"aic": "AIC", "bic": "BIC", "dic": "DIC", "elpd_loo": "PSIS-LOO"}
_MOST_DIFFERENT = 10


def _ranked(view: View) -> list[str]:
    return sorted(view.fits, key=lambda name: view.statistics(name).get("split_rank", np.inf))


def table(view: View) -> Panel:
    rows = {name: dict(view.statistics(name)) for name in _ranked(view)}
    for measure in _FIT_MEASURES:
        bases = Counter(view.results.fits[name].basis for name in rows if measure in rows[name])
        shared = next((basis for basis, models in bases.most_common(1) if models > 1), False)
        for name in rows:
            if view.results.fits[name].basis != shared:
                rows[name].pop(measure, None)
    columns = {
        "split_rank": "Rank",
        "split_mse": "Error",
        "split_mse_se": "Its se",
        "mean_cv": "CV (%)",
        "share_publishable": "Publishable (%)",
        "bias_p_split": "Bias p",
        "wald_p_split": "Fit p",
        "coverage_p_split": "Coverage p",
        "bias_slope": "Slope",
        "wald_p": "Wald p",
        "non_coverage": "Apart",
        "calibration:all:areas": "Gap (%)",
        **_FIT_MEASURES,
    }
    shown = statistics_table("Model", {model_title(name): found for name, found in rows.items()}, columns)
    errors = decimals_for(np.array([found.get("split_mse", np.nan) for found in rows.values()]))
    decimals = dict.fromkeys(["CV (%)", "Gap (%)", *_FIT_MEASURES.values()], 1)
    decimals |= {"Error": errors, "Its se": errors, "Slope": 2}
    reading = (
        "Go by the error on held-out data: the mean CV is only what a model says of itself. The next three "
        "p-values are from held-out data too, and one under 0.05 points to a fault. Then come the published "
        "diagnostics (bias slope, Wald test, intervals apart, gap to the survey's overall figure), and "
        "measures of fit where they compare."
    )
    return Panel("All models", reading, table=shown, decimals=decimals)


def all_series(results: AnalysisResults) -> Panel:
    reading = (
        "How many areas can be published, from the model and from the survey alone. Small subgroups often "
        "cannot be, whatever the model."
    )
    return Panel("All indicators and subgroups", reading, table=overview(results))


def split_errors(view: View) -> Panel | None:
    names = [name for name in _ranked(view) if "split_mse" in view.statistics(name)]
    if not names:
        return None
    errors, margins = (
        np.array([view.statistics(n)[key] for n in names]) for key in ("split_mse", "split_gap_se")
    )
    position = np.arange(len(names))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": errors,
        "y": position,
        "marker": {"color": [style.faded(view.colour(name), 0.55) for name in names]},
        "error_x": {"array": 2 * margins, "color": style.DIRECT_COLOUR, "thickness": 2, "width": 0},
        "hovertemplate": "%{x:,.3~r}<extra></extra>",
    }
    ticks = [style.shortened(model_title(name), 32) for name in names]
    figure = style.figure(
        [bars, style.line(errors[[0, 0]], [-0.6, len(names) - 0.4])],
        "Mean squared error on held-out data",
        "",
        100 + 38 * len(names),
        yaxis={"autorange": "reversed", "tickvals": position, "ticktext": ticks, "showgrid": False},
        showlegend=False,
    )
    reading = (
        "Each model is refitted on 70% of the survey and judged by the rest, which slightly favours heavier "
        "smoothing. A model whose whisker crosses the dashed line cannot be told from the first."
    )
    if errors[0] > errors.min():
        reading += " The automatic model wins a tie, and wins against a model that leaves areas blank."
    if errors.min() < 0:
        reading += " An error below 0 is a small one, estimated with noise."
    return view.panel("Error on held-out data", reading, figure)


def scatter(view: View, model: str, other: str) -> Panel:
    own, theirs = view.fits[model].estimate, view.fits[other].estimate
    hover = f"%{{y:,.{view.decimals}f}} against %{{x:,.{view.decimals}f}}"
    traces = [
        style.points(theirs, own, view.names, model_title(model), view.colour(model), hover),
        style.diagonal(own, theirs),
    ]
    x, y = (style.shortened(model_title(name), 32) + view.unit for name in (other, model))
    reading = "Each point is an area. On the dashed line the two agree."
    return view.panel("One against the other", reading, style.figure(traces, x, y, 390, showlegend=False))


def differences(view: View, model: str, other: str) -> Panel:
    own, theirs = view.fits[model].estimate, view.fits[other].estimate
    figures = {"First": own, "Second": theirs, "Difference": own - theirs}
    shown = pd.DataFrame({"Area": view.data.rows.labels, **figures})[view.chosen].dropna()
    return Panel(
        "Where they differ most",
        "The choice of model matters most here. Check these against local knowledge.",
        table=shown.sort_values("Difference", key=abs, ascending=False).head(_MOST_DIFFERENT),
        decimals=dict.fromkeys(figures, view.decimals),
    )


def by_area(view: View, relative: bool) -> Panel:
    """Chung's Tables 2 and 3."""
    columns: dict[str, Floats] = {}
    for name, fit in view.fits.items():
        own: dict[str, Floats | None] = {"": fit.estimate, ": error": fit.se}
        if relative:
            own = {": bias": fit.relative_bias, ": spread": fit.relative_se, ": CV": cv(fit)}
        columns |= {model_title(name) + title: values for title, values in own.items() if values is not None}
    reading = (
        "In percent of the estimate. Where a method tells them apart, the CV is made of a bias and a spread."
        if relative
        else "Each estimator's figure, and its standard error or root MSE."
    )
    table = pd.DataFrame({"Area ": view.data.rows.labels, **columns})[view.chosen]
    decimals = dict.fromkeys(columns, 1 if relative else view.decimals)
    return Panel(
        "Relative errors side by side" if relative else "Estimates side by side",
        reading,
        table=table,
        decimals=decimals,
        of_areas=True,
    )
