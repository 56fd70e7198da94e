"""One area, in sentences."""

import numpy as np

from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.findings import unranked
from sae_core.answers.questions.standing import Standing
from sae_core.base.problems import count


def percent(chance: float) -> str:
    """Draws cannot tell 99.9% from certainty."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{100 * chance:.0f}%"


def headline(view: PeriodResults, standing: Standing, area: int) -> str:
    fit, name = standing.fit, view.place(area)
    if standing.suppressed[area]:
        return f"The figure for {name} is suppressed{view.when}, because it is not reliable enough."
    if np.isnan(fit.estimate[area]):
        return f"There is no figure for {name}{view.when}. {fit.flags[area]}."
    sentence = f"In {name}, the figure is {view.text(fit.estimate[area])}{view.when}"
    if not standing.shown[area]:
        return f"{sentence}. It has no error."
    ranks = standing.ranks
    low, high = ranks.lower[area], ranks.upper[area]
    doubt = f", and could be anywhere from {low:,.0f} to {high:,.0f}" if low < high else ", with little doubt"
    sentences = [
        f"{sentence} (95% interval: {view.text(fit.lower[area])} to {view.text(fit.upper[area])}).",
        "It has no sample, so this comes from the model alone." if standing.unsampled[area] else "",
        f"It ranks {ranks.rank[area]:,.0f} of {standing.shown.sum():,} from the top{doubt}.",
        unranked(view, standing),
    ]
    return " ".join(filter(None, sentences))


def sample(view: PeriodResults, area: int) -> str:
    data = view.data
    if not data.sampled[area]:
        return "The survey has no figure here."
    size = f" from a sample of {data.sample_size[area]:,.0f}" if data.sample_size[area] >= 0 else ""
    psus = f" in {count(int(data.psus[area]), 'PSU')}" if data.psus[area] > 0 else ""
    return f"The survey alone gives {view.text(data.direct[area])}{size}{psus}."


def comparison(view: PeriodResults, standing: Standing, first: int, second: int) -> str:
    if not standing.shown[[first, second]].all():
        return "These two cannot be compared, because one has no figure to publish."
    if standing.fit.estimate[first] < standing.fit.estimate[second]:
        first, second = second, first
    gap, lower, upper, chance = standing.difference(first, second)
    verdict = "The difference is real" if lower > 0 else "The difference could be chance"
    points = " percentage points" if view.data.kind == "percent" else ""
    return (
        f"{verdict}: the figure in {view.place(first)} is {gap:,.{view.decimals}f}{points} above that in "
        f"{view.place(second)} (95% interval: {lower:z,.{view.decimals}f} to {upper:,.{view.decimals}f}). "
        f"The chance that it is truly higher is {percent(chance)}."
    )
