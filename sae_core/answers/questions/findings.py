"""The sentence that answers each question."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT, Threshold
from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.change import Change
from sae_core.answers.questions.standing import Standing, sides
from sae_core.base.arrays import Floats
from sae_core.base.problems import count, listing
from sae_core.base.words import line_text
from sae_core.data.areas.regions import ALL


def of_regions(view: PeriodResults, table: pd.DataFrame) -> str:
    overall = table[table["level"] == ALL].iloc[0]
    if np.isnan(overall["estimate"]):
        return f"There is no overall figure to show{view.when}. {overall['flag']}"
    interval = (
        f" (95% interval: {view.text(overall['lower'])} to {view.text(overall['upper'])})"
        if overall["se"] >= 0
        else ""
    )
    flag = f" {overall['flag']}." if overall["flag"] else ""
    figure = view.text(overall["estimate"])
    return f"Over {count(overall['areas'], 'area')}, the figure is {figure}{view.when}{interval}.{flag}"


def left_out_of_regions(
    view: PeriodResults, tables: dict[str, pd.DataFrame], level: str | None = None
) -> str:
    """The areas that the figures of a grouping, or of all, lack. `tables` are aggregates by model."""
    data, sentences = view.data, []
    for name, table in tables.items():
        fit, overall = view.whole.fits[name], table[table["level"] == ALL].iloc[0]
        if (lacking := int(data.listed.sum() - overall["areas"])) and overall["areas"]:
            blank = data.listed & np.isnan(fit.estimate)
            which = f": {listing(data.rows.labels[blank], most=3)}" if blank.sum() == lacking else ""
            whose = "The survey's" if name == DIRECT else "The model's"
            sentences.append(f"{whose} figures leave out {count(lacking, 'area')}{which}.")
    for grouping, names in data.groups.items():
        if level in (None, grouping) and (outside := data.listed & (names == "")).any():
            sentences.append(f"In no {grouping}: {listing(data.rows.labels[outside], most=3)}.")
    return " ".join(sentences)


def _counted(view: PeriodResults, chance: Floats) -> tuple[str, int, int, int]:
    side = sides(chance)[view.chosen]
    above, unsure, below = (int((side == number).sum()) for number in range(3))
    return f"Of {count(above + unsure + below, 'area')}{view.where}", above, unsure, below


def of_threshold(view: PeriodResults, standing: Standing, threshold: Threshold) -> str:
    of, above, unsure, below = _counted(view, standing.chance_above(threshold))
    if threshold == "overall":
        overall = "the average area's" if view.data.kind == "total" else "the overall figure of"
        line = f"{overall} {view.text(standing.line(threshold))}"
    else:
        line = line_text(threshold) + ("%" if view.data.kind == "percent" else "")
    return (
        f"{of}, {above:,} are likely above {line}{view.when}, and {below:,} likely below. For {unsure:,}, "
        "the data cannot tell."
    )


def of_ranks(view: PeriodResults, standing: Standing) -> str:
    ranks, top = standing.ranks, standing.highest(view.chosen)
    highest = f"figure is highest in {view.place(top)}{view.when}."
    if view.region:
        place = f"{ranks.rank[top]:,.0f} of all {standing.shown.sum():,}"
        sentences = [f"Of the areas{view.where}, the {highest}", f"It ranks {place}."]
    elif above := int(ranks.rank[top]) - 1:
        sentences = [
            f"Of the areas with a sample, the {highest}",
            f"The model alone puts {count(above, 'area')} with no sample higher.",
        ]
    else:
        rivals = int((ranks.lower == 1).sum()) - 1
        others = count(rivals, "other area") if rivals else "No other area"
        if unranked(view, standing):
            others = count(rivals, "other ranked area") if rivals else "No other ranked area"
        sentences = [f"The {highest}", f"{others} could be the highest instead, within the 95% intervals."]
        if standing.unsampled[top]:
            sentences.insert(1, "It has no sample, so that figure comes from the model alone.")
    return " ".join(filter(None, [*sentences, unranked(view, standing)]))


def unranked(view: PeriodResults, standing: Standing) -> str:
    """Empty if every area has a rank."""
    left_out = view.data.listed & ~standing.shown
    suppressed, others = (
        int((left_out & kind).sum()) for kind in (standing.suppressed, ~standing.suppressed)
    )
    kinds = [count(suppressed, "suppressed area")] if suppressed else []
    if others:
        kinds.append(f"{count(others, 'area')} without a figure or its error")
    return f"The ranks leave out {' and '.join(kinds)}, which may be higher or lower." if kinds else ""


def of_change(view: PeriodResults, change: Change, earlier: int) -> str:
    of, rose, unsure, fell = _counted(view, change.chance_of_rise)
    periods = view.results.data.rows.periods
    return (
        f"{of}, {rose:,} likely rose from {periods[earlier]} to {periods[view.period]}, and {fell:,} likely "
        f"fell. For {unsure:,}, the data cannot tell."
    )
