"""Regions, thresholds, ranks, changes, and one area's profile."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT, Threshold
from sae_core.answers.period import model_title
from sae_core.answers.questions import findings, profile
from sae_core.answers.questions.change import Change
from sae_core.answers.questions.standing import LIKELY, SIDES, Standing, sides
from sae_core.base.arrays import Floats, Texts
from sae_core.present.figures import maps, style
from sae_core.present.figures.view import Panel, View

_SIDE_COLOURS = ("#D55E00", "#F2E6A7", "#0072B2")
_MOVES = ("Likely rose", "Cannot tell", "Likely fell")
_MOST_REGIONS, _MOST_BARS = 30, 80
_CLASSES = f"“Likely” means a chance of at least {100 * LIKELY:.0f}%."
_NEVER_SURE = "Chances are shown from 1 to 99."


def _in_percent(chance: Floats) -> Floats:
    """Draws cannot tell 99.9% from certainty."""
    return (100 * chance).clip(1, 99)


def _dots(y: Floats, ends: Sequence[Floats], names: Texts, name: str, colour: Any, hover: str) -> style.Trace:
    """Figures with their intervals, one above the other."""
    middle, lower, upper = ends
    bars = {
        "array": upper - middle,
        "arrayminus": middle - lower,
        "color": colour,
        "thickness": 2,
        "width": 0,
    }
    return {
        "type": "scatter",
        "mode": "markers",
        "x": middle,
        "y": y,
        "text": names,
        "name": style.literal(name),
        "customdata": np.column_stack([lower, upper]),
        "marker": {"color": colour, "size": 9},
        "error_x": bars,
        "hovertemplate": f"%{{text}}: %{{x:{hover}}} "
        f"(%{{customdata[0]:{hover}}} to %{{customdata[1]:{hover}}})<extra></extra>",
    }


def _listed(
    traces: list[style.Trace], labels: Sequence[str], title: str, line: int = 27, **layout: Any
) -> Any:
    axis = {
        "range": [len(labels) - 0.4, -0.6],
        "tickvals": np.arange(len(labels)),
        "ticktext": list(labels),
        "showgrid": False,
    }
    return style.figure(traces, title, "", 100 + line * len(labels), yaxis=axis, **layout)


def regions_chart(view: View, tables: dict[str, pd.DataFrame], level: str) -> Panel | None:
    """`tables` has the survey's aggregates, and then the model's."""
    of_level = {name: table[table["level"] == level].set_index("name") for name, table in tables.items()}
    order = list(of_level.values())[-1].sort_values("estimate", ascending=False).index
    if len(order) > _MOST_REGIONS:
        return None
    labels = [view.results.labels.of_code(level, name) for name in order]
    names, traces = np.array([style.literal(name) for name in labels], object), []
    for place, (name, table) in enumerate(of_level.items()):
        y, ends = (
            np.arange(len(order)) + 0.3 * (place - (len(of_level) - 1) / 2),
            table.loc[order, ["estimate", "lower", "upper"]],
        )
        traces.append(
            _dots(
                y, list(ends.to_numpy().T), names, model_title(name), view.colour(name), f",.{view.decimals}f"
            )
        )
    figure = _listed(
        traces,
        [style.shortened(name, 30) for name in labels],
        view.axis,
        40 if len(order) < 7 else min(25, max(15, 330 // len(order))),
    )
    reading = "Bars are 95% intervals. The model's allow for the errors that its areas share."
    left_out = findings.left_out_of_regions(view, tables, level)
    title = f"{view.subject} by {view.results.labels.of_column(level)}"
    return view.panel(title, f"{reading} {left_out}".strip(), figure)


def first_regions(view: View, model: str) -> Panel | None:
    if not view.data.groups:
        return None
    tables = {name: view.aggregates(name) for name in (DIRECT, model)}
    return regions_chart(view, tables, next(iter(view.data.groups)))


def regions_table(view: View, tables: dict[str, pd.DataFrame], model: str) -> Panel:
    modelled, titles = (
        tables[model],
        {"estimate": f"Estimate{view.unit}", "se": "Std. error", "lower": "Lower 95%", "upper": "Upper 95%"},
    )
    names = [view.results.labels.of_code(*key) for key in zip(modelled["level"], modelled["name"])]
    shown = pd.DataFrame(
        {
            "Group": np.where(modelled["level"] == "all", "All areas", names),
            "Areas": modelled["areas"],
        }
    )
    shown[list(titles.values())] = modelled[list(titles)]
    if model != DIRECT:
        shown[["Survey alone", "Survey's error"]] = tables[DIRECT][["estimate", "se"]]
    decimals = dict.fromkeys(shown.columns[2:], view.decimals)
    if (tables[DIRECT]["areas"] != modelled["areas"]).any():
        shown["Survey's areas"] = tables[DIRECT]["areas"]
    reading = "Sums of the areas." if view.data.kind == "total" else "Each area counts by its population."
    return Panel(
        "All groups",
        f"{reading} {findings.left_out_of_regions(view, tables)}".strip(),
        table=shown.assign(Flag=modelled["flag"]) if modelled["flag"].any() else shown,
        decimals=decimals,
    )


def _class_map(view: View, title: str, chance: Floats, classes: Sequence[str], words: str) -> Panel | None:
    texts = [f"chance of {words}: {profile.percent(p)}" if p >= 0 else "no figure" for p in chance]
    shading = maps.Shading({"": (sides(chance), np.array(texts, object))}, list(_SIDE_COLOURS), classes)
    return maps.drawn(view, shading, title, f"{_CLASSES} Click an area for its profile.", 380)


def _class_list(
    view: View, title: str, figures: dict[str, Floats], chance: Floats, classes: Sequence[str]
) -> Panel:
    columns = {
        "Area": view.data.rows.labels,
        **figures,
        "Chance (%)": _in_percent(chance),
        "Answer": np.array(classes)[sides(chance)],
    }
    table = pd.DataFrame(columns)[view.chosen & np.isfinite(chance)].sort_values(
        ["Chance (%)", next(iter(figures))], ascending=False
    )
    table = table if view.data.shapes is None else table.drop(columns="Answer")  # the map beside it has that
    reading = f"The likeliest come first. {_NEVER_SURE} Tick an area for its profile."
    return Panel(title, reading, table=table, decimals=dict.fromkeys(figures, view.decimals), of_areas=True)


def threshold(view: View, standing: Standing, line: Threshold) -> list[Panel | None]:
    chance = standing.chance_above(line)
    return [
        _class_map(view, f"{view.subject}: above the line", chance, SIDES, "being above"),
        _class_list(
            view,
            "Each area's chance of being above",
            {f"Estimate{view.unit}": standing.fit.estimate},
            chance,
            SIDES,
        ),
    ]


def changes(view: View, change: Change) -> list[Panel | None]:
    figures = {"Change": change.value, "Std. error": change.se}
    return [
        _class_map(view, f"{view.subject}: risen or fallen", change.chance_of_rise, _MOVES, "a rise"),
        _class_list(view, "Each area's chance of a rise", figures, change.chance_of_rise, _MOVES),
    ]


def extremes(view: View, standing: Standing, top: bool) -> Panel:
    ranks, end = standing.ranks, "top" if top else "bottom"
    chance, order = ranks.in_top if top else ranks.in_bottom, np.argsort(ranks.rank if top else -ranks.rank)
    order = order[(standing.shown & view.chosen)[order]][: ranks.few]
    marks = np.where(standing.unsampled, " (no sample)", "")
    labels = [
        f"{style.shortened(view.data.rows.labels[area], 22)}{marks[area]}   "
        f"<b>{profile.percent(chance[area])}</b>"
        for area in order
    ]
    ends = [values[order] for values in (ranks.rank, ranks.lower, ranks.upper)]
    trace = _dots(np.arange(len(order)), ends, view.names[order], "", view.colour(standing.model), ",.0f")
    figure = _listed([trace], labels, "Rank (1 is the highest), with its 95% interval", 23, showlegend=False)
    left_out = findings.unranked(view, standing)
    among = f"the ranked areas. {left_out}" if left_out else "all areas."
    reading = f"Beside each name: its chance of truly being in the {end} {ranks.few} of {among}"
    return view.panel(
        f"{view.subject}: the {'highest' if top else 'lowest'}", reading, figure, by_region=True
    )


def rank_chart(view: View, standing: Standing) -> Panel:
    ranks, colour = standing.ranks, view.colour(standing.model)
    order = np.argsort(ranks.rank)
    order = order[(standing.shown & view.chosen)[order]]
    x, lower, upper = np.arange(len(order), dtype=float), ranks.lower[order], ranks.upper[order]
    bars = style.segments(
        x,
        lower,
        upper,
        style.faded(colour, 0.6 if len(x) <= _MOST_BARS else 0.22),
        2 if len(x) <= _MOST_BARS else 1,
    )
    names = view.names[order] + np.array(
        [f": {low:,.0f} to {high:,.0f}" for low, high in zip(lower, upper)], object
    )
    traces = [bars, style.points(x, ranks.rank[order], names, standing.model, colour, "rank %{y:,.0f}")]
    axes = {"xaxis": style.area_axis(view.data.rows.labels[order]), "yaxis": {"autorange": "reversed"}}
    figure = style.figure(
        traces, "Areas, from the highest figure to the lowest", "Rank", 380, showlegend=False, **axes
    )
    return view.panel(
        "All ranks",
        "Bars are 95% intervals. The longer they are, the less a league table means.",
        figure,
        by_region=True,
    )


def rank_table(view: View, standing: Standing) -> Panel:
    ranks = standing.ranks
    columns = {
        "Rank": ranks.rank,
        **view.area_columns(),
        f"Estimate{view.unit}": standing.fit.estimate,
        "Highest likely rank": ranks.lower,
        "Lowest likely rank": ranks.upper,
        f"In the top {ranks.few} (%)": _in_percent(ranks.in_top),
        f"In the bottom {ranks.few} (%)": _in_percent(ranks.in_bottom),
    }
    if standing.unsampled.any():
        columns["Sample"] = np.where(standing.unsampled, "None", "")
    table = pd.DataFrame(columns)[standing.shown & view.chosen].sort_values("Rank")
    return Panel(
        "Ranks by area",
        f"{_NEVER_SURE} Tick an area for its profile.",
        table=table,
        decimals={f"Estimate{view.unit}": view.decimals},
        of_areas=True,
    )


def area_by_model(view: View, area: int, regions: pd.DataFrame, model: str) -> Panel:
    """`regions` has the aggregates of the `model` to publish."""
    rows = {
        model_title(name): (view.colour(name), fit.estimate[area], fit.lower[area], fit.upper[area])
        for name, fit in view.fits.items()
    }
    labels = view.results.labels
    its_regions = {"all": "all", **{level: names[area] for level, names in view.data.groups.items()}}
    for row in regions.itertuples() if view.data.kind != "total" else ():
        if its_regions[row.level] == row.name:
            its = f"Its {labels.of_column(row.level)}: {labels.of_code(row.level, row.name)}"
            rows["All areas" if row.level == "all" else its] = (
                style.faded(view.colour(model), 0.45),
                row.estimate,
                row.lower,
                row.upper,
            )
    traces = [
        _dots(
            np.array([y]),
            list(np.array(ends)[:, None]),
            np.array([style.literal(name)]),
            "",
            colour,
            f",.{view.decimals}f",
        )
        for y, (name, (colour, *ends)) in enumerate(rows.items())
    ]
    figure = _listed(traces, [style.shortened(name, 30) for name in rows], view.axis, showlegend=False)
    return view.panel("What each model says", "Bars are 95% intervals.", figure)
