"""All models side by side, and any two against each other."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.checklist import checklist
from sae_core.answers.overview import overview
from sae_core.answers.period import model_title
from sae_core.answers.results import AnalysisResults
from sae_core.base.arrays import Floats, Mask
from sae_core.base.problems import count, listing
from sae_core.base.words import decimals_for
from sae_core.checks.precision import cv
from sae_core.estimators.posterior.fit import Fit
from sae_core.present.figures import maps, style
from sae_core.present.figures.diagnostics import statistics_table
from sae_core.present.figures.view import Panel, View

_FIT_MEASURES = {"aic": "AIC", "bic": "BIC", "dic": "DIC", "elpd_loo": "PSIS-LOO"}
_MOST_DIFFERENT = 10
# Each with whether it is relative.
MEASURES: dict[str, tuple[Callable[[Fit], Floats | None], bool]] = {
    "Estimate": (lambda fit: fit.estimate, False),
    "Standard error": (lambda fit: fit.se, False),
    "CV": (cv, True),
    "Relative bias": (lambda fit: fit.makeup.relative_bias, True),
    "Relative spread": (lambda fit: fit.makeup.relative_se, True),
}


def _ranked(view: View) -> list[str]:
    return sorted(view.fits, key=lambda name: view.statistics(name).get("split_rank", np.inf))


def table(view: View) -> Panel:
    rows = {name: dict(view.statistics(name)) for name in _ranked(view)}
    for measure in _FIT_MEASURES:
        bases = Counter(view.results.fits[name].evidence.basis for name in rows if measure in rows[name])
        shared = next((basis for basis, models in bases.most_common(1) if models > 1), False)
        for name in rows:
            if view.results.fits[name].evidence.basis != shared:
                rows[name].pop(measure, None)
    columns = {
        "split_rank": "Rank",
        "split_mse": "Error on held-out data",
        "split_mse_se": "Standard error of that",
        "mean_cv": "Mean CV (%)",
        "share_publishable": "Publishable areas (%)",
        "calibration:all:areas": "Survey above model (%)",
        **_FIT_MEASURES,
    }
    shown = statistics_table(
        "Model", {model_title(name): statistics for name, statistics in rows.items()}, columns
    )
    shown["Checks"] = [_checks(view, name) for name in rows]
    errors = decimals_for(np.array([statistics.get("split_mse", np.nan) for statistics in rows.values()]))
    decimals = dict.fromkeys(["Mean CV (%)", "Survey above model (%)", *_FIT_MEASURES.values()], 1)
    decimals |= {columns["split_mse"]: errors, columns["split_mse_se"]: errors}
    reading = "Go by the error on held-out data: the mean CV is only what a model says of itself."
    if (covered := view.summary(DIRECT).mean_cv).areas < covered.of:
        reading += f" It covers only the {count(covered.areas, 'area')} with a CV from the survey."
    return Panel("All models", reading, table=shown, decimals=decimals)


def _checks(view: View, model: str) -> str:
    verdicts = Counter(check.verdict for check in checklist(view, model)) if model != DIRECT else Counter()
    words = (
        count(verdicts["Problem"], "problem"),
        f"{verdicts['Look']} to look at",
        f"{verdicts['Fine']} fine",
    )
    return ", ".join(text for text in words if not text.startswith("0"))


def verdict(view: View) -> str:
    """What the comparison recommends, and what will be published if that is something else."""
    if not view.results.analysis.checks.split:
        return "To get a recommendation, test the models on held-out data, below."
    if view.intended in view.results.failures:
        return (
            f"The model to publish, {view.intended}, failed, so there is no release. {view.choice.sentence}"
        )
    published = view.results.made_from(view.published)
    if published == view.choice.model or view.choice.model is None:
        return view.choice.sentence
    advice = view.choice.sentence.removeprefix(f"Publish {view.choice.model}.")
    if view.results.analysis.publish.model:
        why = f"You chose to publish {model_title(published)}."
    elif view.results.lead.published_before == published:
        why = f"{model_title(published)} is published, as in the last release."
    else:
        why = f"{model_title(published)} is published, since one model serves all related figures."
    return f"{why} The comparison recommends {model_title(view.choice.model)}. {advice.strip()}"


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
        min(120 + 50 * len(names), max(380, 100 + 22 * len(names))),
        yaxis={"autorange": "reversed", "tickvals": position, "ticktext": ticks, "showgrid": False},
        showlegend=False,
    )
    reading = (
        "Each model is refitted on 70% of the survey and judged by the rest, which slightly favours heavier "
        "smoothing. A model whose whisker crosses the dashed line cannot be told from the first."
    )
    if errors.min() < 0:
        reading += " An error below 0 is a small one, estimated with noise."
    return view.panel("Error on held-out data", reading, figure)


def scatter(view: View, model: str, other: str) -> Panel:
    ours, theirs = view.fits[model].estimate, view.fits[other].estimate
    hover = f"%{{y:,.{view.decimals}f}} against %{{x:,.{view.decimals}f}}"
    traces = [
        style.points(theirs, ours, view.names, model_title(model), view.colour(model), hover),
        style.diagonal(ours, theirs),
    ]
    x, y = (f"{view.axis}<br>{style.shortened(model_title(name), 32)}" for name in (other, model))
    reading = "Each point is an area. On the dashed line the two agree."
    return view.panel("One against the other", reading, style.figure(traces, x, y, 390, showlegend=False))


def _gaps(view: View, model: str, other: str) -> tuple[Floats, Mask]:
    """And where the choice matters: the two differ by more than the error of the more precise."""
    first, second = view.fits[model], view.fits[other]
    gap = first.estimate - second.estimate
    return gap, np.abs(gap) > np.fmin(first.se, second.se)


def where_it_matters(view: View, model: str, other: str) -> str:
    gap, matters = _gaps(view, model, other)
    if not matters.any():
        return "The choice hardly matters: in no area do the two differ by more than a standard error."
    names = view.data.rows.labels[matters][np.argsort(-np.abs(gap[matters]))]
    return (
        f"The two differ by more than a standard error in {count(len(names), 'area')}: "
        f"{listing(names, most=5)}."
    )


def difference_map(view: View, model: str, other: str) -> Panel | None:
    gap, matters = _gaps(view, model, other)
    shade = np.where(np.isnan(gap), -1, np.where(gap > 0, 1 - matters, 2 + matters))
    texts = np.array(
        [f"{value:+z,.{view.decimals}f}" if np.isfinite(value) else "none" for value in gap], object
    )
    classes = "Much higher", "Higher", "Lower", "Much lower"
    shading = maps.Shading({"": (shade, texts)}, ["#D55E00", "#F3C9A8", "#B3D7EE", "#0072B2"], classes)
    return maps.drawn(
        view, shading, "The first less the second", "“Much” is more than a standard error.", 390
    )


def differences(view: View, model: str, other: str) -> Panel:
    ours, theirs = view.fits[model].estimate, view.fits[other].estimate
    figures = {"First": ours, "Second": theirs, "Difference": ours - theirs}
    shown = pd.DataFrame({"Area": view.data.rows.labels, **figures}).dropna()
    return Panel(
        "Where they differ most",
        "The choice of model matters most here. Check these against local knowledge.",
        table=shown.sort_values("Difference", key=abs, ascending=False).head(_MOST_DIFFERENT),
        decimals=dict.fromkeys(figures, view.decimals),
    )


def measures(view: View) -> list[str]:
    """Those of `MEASURES` that some model has."""
    return [name for name in MEASURES if _columns(view, name)]


def _columns(view: View, measure: str) -> dict[str, Floats]:
    columns = {model_title(name): MEASURES[measure][0](fit) for name, fit in view.fits.items()}
    return {
        name: values for name, values in columns.items() if values is not None and np.isfinite(values).any()
    }


def by_area(view: View, measure: str) -> Panel:
    """Chung's Tables 2 and 3, one of `MEASURES` at a time."""
    columns, relative = _columns(view, measure), MEASURES[measure][1]
    return Panel(
        f"{view.subject}: {measure.lower().replace('cv', 'CV')} by each estimator",
        "In percent of the estimate." if relative else "In the units of the estimate.",
        table=pd.DataFrame({"Area ": view.data.rows.labels, **columns})[view.chosen],
        decimals=dict.fromkeys(columns, 1 if relative else view.decimals),
        of_areas=True,
    )
