"""Coefficients of variation, and what a model does to them."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import model_title
from sae_core.base.arrays import distribution
from sae_core.checks.precision import CAUTION, RELIABLE, UNRELIABLE, cv
from sae_core.estimators.direct import PUBLISHABLE_SAMPLE
from sae_core.present.figures import style
from sae_core.present.figures.diagnostics import statistics_table
from sae_core.present.figures.view import Panel, View


def cv_by_area(view: View, model: str) -> Panel:
    order, size = view.size_order()
    position = np.arange(len(order), dtype=float)
    traces = [
        style.points(
            position,
            cv(view.fits[name])[order],
            view.names[order],
            model_title(name),
            view.colour(name),
            "CV %{y:.1f}%",
        )
        for name in dict.fromkeys([DIRECT, model])
    ]
    traces += [style.line([-1, len(order)], [limit, limit]) for limit in view.limits]
    axes = {"xaxis": style.area_axis(view.data.rows.labels[order]), "yaxis": {"rangemode": "tozero"}}
    limits = " and ".join(f"{limit:g}%" for limit in view.limits)
    return view.panel(
        f"{view.subject}: CV by area",
        f"Lower is more precise. Dashes mark where the reliability bands end, at {limits}.",
        style.figure(traces, f"Areas in order of {size}", "CV (%)", 400, **axes),
        by_region=True,
    )


def reduction_by_area(view: View, model: str, baseline: str = DIRECT) -> Panel:
    start, reduction = cv(view.fits[baseline]), view.summary(model).reduction(baseline)
    hover = "CV of %{x:.1f}% reduced by %{y:.0f}%"
    trace = style.points(start, reduction, view.names, model, view.colour(model), hover)
    title = f"CV of {style.shortened(model_title(baseline))} (%)"
    figure = style.figure(
        [trace],
        title,
        "CV reduction (%)",
        340,
        showlegend=False,
        yaxis={"zeroline": True, "rangemode": "tozero", "zerolinecolor": style.DIRECT_COLOUR},
    )
    return view.panel(
        "CV reduction by area",
        "Each point is an area. The gain should be greatest where the CV was largest.",
        figure,
    )


def reduction_by_group(view: View, model: str, group: str, baseline: str = DIRECT) -> Panel:
    means = view.summary(model).reduction_by(group, baseline).sort_values()
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": means.to_numpy(),
        "y": [style.literal(view.results.labels.of_code(group, level)) for level in means.index],
        "marker": {"color": view.colour(model)},
        "hovertemplate": "%{y}: %{x:.0f}%<extra></extra>",
    }
    figure = style.figure(
        [bars], "Mean CV reduction (%)", "", max(340, min(18 * len(means), 900)), yaxis={"type": "category"}
    )
    return view.panel(
        f"CV reduction by {view.results.labels.of_column(group)}",
        "The mean over each group's areas. Longer bars are larger gains.",
        figure,
    )


def reliability_bands(view: View) -> Panel:
    bands = {name: view.summary(name).bands for name in view.fits}
    names = [style.shortened(model_title(name), 32) for name in bands]
    colours = dict(zip((RELIABLE, CAUTION, UNRELIABLE, None), (*style.BAND_COLOURS, style.DIRECT_COLOUR)))
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "y": np.arange(len(names)),
            "x": counts,
            "text": [f"{n:,}" if n else "" for n in counts],
            "textangle": 0,
            "textposition": "inside",
            "name": (band or "no estimate").capitalize(),
            "marker": {"color": colour},
            "hovertemplate": "%{x:,} areas<extra>%{fullData.name}</extra>",
        }
        for band, colour in colours.items()
        if any(counts := [by_band[band] for by_band in bands.values()])
    ]
    axis = {"autorange": "reversed", "tickvals": np.arange(len(names)), "ticktext": names, "showgrid": False}
    figure = style.figure(
        traces, "Areas", "", 130 + 36 * len(names), barmode="stack", yaxis=axis, showlegend=True
    )
    figure.update_layout(legend_traceorder="normal")
    reading = f"An estimate is reliable up to a CV of {view.limits[0]:g}%" + (
        f", and publishable with caution up to {view.limits[1]:g}%." if len(view.limits) > 1 else "."
    )
    reading += (
        f" A direct estimate also needs {PUBLISHABLE_SAMPLE[0]} persons and {PUBLISHABLE_SAMPLE[1]} degrees "
        "of freedom, and a model's figure must be more than the overall mean repeated."
    )
    return view.panel("How many areas can be published", reading, figure)


def cv_distribution(view: View) -> Panel:
    rows = {}
    for summary in map(view.summary, view.fits):
        whole = summary.mean_cv_of_all
        rows[model_title(summary.model)] = {
            "Areas": summary.mean_cv.areas,
            **summary.cv_distribution,
            "All areas": whole.areas,
            "Their mean": whole.value,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").reset_index(names="CV (%)")
    reading = (
        "Over the areas whose direct estimate has a CV too, so that the models compare fairly. The last two "
        "columns take in the rest. A small CV is only as good as the model behind it."
    )
    decimals = dict.fromkeys(table.columns[1:], 1) | {"Areas": 0, "All areas": 0}
    return Panel("Distribution of the CVs", reading, table=table, decimals=decimals)


def cv_histograms(view: View, model: str, baseline: str) -> Panel:
    """Kubacki's Figures 1 and 2."""
    values = {name: cv(view.fits[name])[view.chosen] for name in (baseline, model)}
    known = np.concatenate([cvs[np.isfinite(cvs)] for cvs in values.values()])
    edges = np.linspace(0, np.quantile(known, 0.98) if known.any() else 1, 26)
    bars = [
        {
            "type": "bar",
            "x": (edges[1:] + edges[:-1]) / 2,
            "y": np.histogram(cvs[np.isfinite(cvs)].clip(max=edges[-1]), edges)[0],
            "name": style.literal(model_title(name)),
            "marker": {"color": style.faded(view.colour(name), 0.6)},
            "hovertemplate": "%{y:,} areas near %{x:.1f}%<extra>%{fullData.name}</extra>",
        }
        for name, cvs in values.items()
    ]
    figure = style.figure(bars, "CV (%)", "Areas", 340, barmode="overlay", bargap=0.04)
    return view.panel(
        "Histograms of the CVs",
        "Further left is more precise. The last bar takes in the largest CVs.",
        figure,
        by_region=True,
    )


def two_models_by_area(view: View, model: str, baseline: str) -> Panel:
    """Kubacki's Table I."""
    figures = {f"{model_title(name)}: CV (%)": cv(view.fits[name]) for name in (DIRECT, baseline, model)}
    figures["Reduction (%)"] = view.summary(model).reduction(baseline)
    reading = f"By how many percent the CV of {model_title(model)} is below that of {model_title(baseline)}."
    table = pd.DataFrame(view.area_columns() | figures)[view.chosen]
    return Panel("CVs by area", reading, table=table, decimals=dict.fromkeys(figures, 1), of_areas=True)


def reduction_distribution(view: View, baseline: str) -> Panel:
    values = {model_title(n): view.summary(n).reduction(baseline) for n in view.fits if n != baseline}
    table = distribution(values).rename_axis("Reduction (%)").reset_index()
    reading = f"By how many percent each model's CV is below that of {model_title(baseline)}, area by area."
    return Panel(
        "Distribution of the CV reduction", reading, table=table, decimals=dict.fromkeys(table.columns[1:], 0)
    )


def relative_errors(view: View) -> Panel | None:
    """Chung's Table 3."""
    columns = {
        "mean_relative_bias": "Relative bias (%)",
        "mean_relative_se": "Relative standard error (%)",
        "mean_relative_rmse": "Relative root MSE (%)",
    }
    rows = {
        name: view.statistics(name)
        for name in view.models
        if view.fits[name].makeup.relative_bias is not None
    }
    reading = "Means over areas. A steady estimator with a large bias is not a precise one."
    table, decimals = statistics_table("Model", rows, columns), dict.fromkeys(columns.values(), 1)
    return Panel("Bias and variance", reading, table=table, decimals=decimals) if table.shape[1] > 1 else None
