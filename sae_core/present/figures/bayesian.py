"""The checks of Bayesian models."""

import numpy as np
import pandas as pd
from plotly.subplots import make_subplots

from sae_core.base.words import number
from sae_core.present.figures import style
from sae_core.present.figures.diagnostics import p_value
from sae_core.present.figures.estimates import parameter_title
from sae_core.present.figures.view import Panel, View

_MEASURES = {
    "predictive_p": "Posterior predictive p-value",
    "outlier_p": "The same, for the largest residual",
    "divergence": "Laud-Ibrahim divergence (lower is better)",
    "deviance": "Mean deviance (lower is better)",
    "dic": "DIC (lower is better)",
    "negative_log_cpo": "Minus the sum of log CPO (lower is better)",
    "elpd_loo": "PSIS-LOO (higher is better)",
    "max_pareto_k": "Its largest Pareto k (reliable under 0.7)",
    "max_rhat": "Largest R-hat (at most 1.01)",
    "min_ess": "Least effective sample size (at least 1,000)",
}
_MOST_TRACES = 6


def comparable(view: View, model: str) -> list[str]:
    """The Bayesian models, this one first, that were fitted to the same observations on the same scale."""
    fits = view.results.fits
    names = dict.fromkeys([model, *view.models])
    return [
        name
        for name in names
        if fits[name].evidence.log_cpo is not None and fits[name].evidence.basis == fits[model].evidence.basis
    ]


def checks_table(view: View, model: str) -> Panel:
    def text(name: str, value: float) -> str:
        return p_value(value) if name.endswith("_p") else number(value, 2 if name == "max_pareto_k" else 4)

    columns = {
        other: [text(name, view.fits[other].measures.get(name, np.nan)) for name in _MEASURES]
        for other in comparable(view, model)
    }
    table = pd.DataFrame(columns, index=list(_MEASURES.values()))
    reading = (
        "A predictive p-value near 0 or 1 means that the model could not have produced these data. "
        "Only models fitted to the same observations stand side by side."
    )
    table = table[(table != "").any(axis=1)].reset_index(names="Check ")
    return Panel("Bayesian checks", reading, table=table)


def cpo_comparison(view: View, model: str, other: str) -> Panel:
    data, fits = view.results.data, view.results.fits
    ours, theirs = (np.asarray(fits[name].evidence.log_cpo) for name in (model, other))
    names = (
        view.names[data.rows.area]
        + " "
        + np.array([style.literal(p) for p in data.rows.periods], object)[data.rows.period]
    )
    traces = [
        style.points(theirs, ours, names, model, view.colour(model), "%{y:.2f} against %{x:.2f}"),
        style.diagonal(ours, theirs),
    ]
    figure = style.figure(
        traces,
        f"Log CPO, {style.shortened(other)}",
        f"Log CPO, {style.shortened(model)}",
        360,
        showlegend=False,
    )
    reading = (
        "How well each direct estimate is predicted from all the others. Points above the line favour "
        f"{model}: {(ours > theirs).sum():,} of {np.isfinite(ours).sum():,}."
    )
    return view.panel("Conditional predictive ordinates", reading, figure)


def trace_plots(view: View, model: str) -> Panel | None:
    traces = view.fits[model].evidence.traces
    if not traces:
        return None
    first, *rest = traces
    names = [first, *rest[::-1]][:_MOST_TRACES]  # the variances come last, and mix slowest
    rows = -(-len(names) // 2)
    titles = [style.shortened(parameter_title(name), 44) for name in names]
    grid = make_subplots(rows, 2, subplot_titles=titles, vertical_spacing=0.3 / rows)
    for index, name in enumerate(names):
        for draws, colour in zip(traces[name][:4], style.PALETTE):
            line = style.line(np.arange(len(draws)), draws, color=style.faded(colour, 0.7), width=1)
            grid.add_trace(line, index // 2 + 1, index % 2 + 1)
    figure = style.styled_grid(grid, 170 * rows)
    return view.panel(
        "Trace plots", "Four of the chains. They should overlap in one level band, with no drift.", figure
    )
