"""The planner's answers, in words and tables."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.questions.plan import FEWEST, Planner, SamplePlan
from sae_core.base.arrays import Floats, Mask, mean_of_known
from sae_core.base.problems import count, listing
from sae_core.present.figures.view import Panel, View

_ASSUMED = "This assumes today's design effect and figures. Interviews count only those the figure is about"
_MISS = 0.1  # of the target


def planner(view: View) -> Planner | None:
    return Planner.of(view.results, view.model, view.period)


def _round(size: float) -> str:
    return f"{float(f'{size:.2g}'):,.0f}"


def for_target(view: View, planner: Planner, plan: SamplePlan, cv: float) -> tuple[str, str, Panel]:
    """The finding, what it rests on, and the sizes by area."""
    shown, alone = view.chosen & view.standing.shown, planner.alone(cv)
    planned, beyond = shown & np.isfinite(plan.sizes), shown & np.isnan(plan.sizes)
    interviews = "effective interviews" if planner.is_effective else "interviews"
    total = _round(plan.sizes[planned].sum())
    said = f"A CV of {cv:g}% in {count(planned.sum(), 'area')} takes {total} {interviews}"
    if planner.model == DIRECT:
        said += "."
    elif only_modelled := (planned & np.isnan(alone)).sum():
        said += f" with the model. Without it, no sample could reach that in {only_modelled:,} of them."
    else:
        said += f" with the model, and {_round(alone[planned].sum())} without."
    said += f" They have {_round(planner.sample[planned].sum())} today."
    said = said if planned.any() else ""
    if beyond.any():
        said += f" No sample could reach {cv:g}% in {listing(view.data.rows.labels[beyond], most=4)}."
    columns = {"Today": planner.sample} | ({} if planner.model == DIRECT else {"With the model": plan.sizes})
    columns |= {} if plan.reached is None else {"Its CV (%)": plan.reached + 0 * plan.sizes}
    table = pd.DataFrame({"Area": view.data.rows.labels, **columns, "Survey alone": alone})
    lasting = ", in every period" if view.results.data.is_panel else ""
    panel = Panel(
        "Interviews needed",
        f"A blank means that no sample is enough. {_ASSUMED}{lasting}.",
        table=table[shown].sort_values(table.columns[2], ascending=False),
        decimals={"Its CV (%)": 1},
        of_areas=True,
    )
    grounds = (_cuts(planner, plan, planned), _check(planner, plan, planned, cv)) if planned.any() else ()
    return said.strip(), " ".join(filter(None, grounds)), panel


def _cuts(planner: Planner, plan: SamplePlan, planned: Mask) -> str:
    change, sentences = np.nan_to_num(plan.sizes - planner.sample.round()), []
    if (cut := planned & (change < 0)).any():
        fewer, more = _round(-change[cut].sum()), change[planned & ~cut].sum()
        sentences = [
            f"That total assumes cuts: {fewer} fewer in {count(cut.sum(), 'area')}.",
            f"With no cuts, it takes up to {_round(more)} more than today." if more else "None needs more.",
        ]
    if plan.reached is not None and (others := (~planned & (change != 0)).sum()):
        sentences.append(f"It also assumes the planned sample in {count(others, 'other area')}.")
    return " ".join(sentences)


def _check(planner: Planner, plan: SamplePlan, planned: Mask, cv: float) -> str:
    if planner.model == DIRECT:
        return ""
    if plan.reached is None:
        return (
            "This model cannot be refitted to simulated surveys, so the plan is unchecked, and cuts no area."
        )
    reached = plan.reached[planned]
    mean = mean_of_known(reached)
    said = f"Refitted to simulated surveys of that size, the model has a mean CV of {mean:.1f}%."
    if missed := (~(reached <= (1 + _MISS) * cv)).sum():
        said += f" It misses the target by more than a tenth in {count(missed, 'area')}."
    if mean < (1 - _MISS / 2) * cv and (plan.sizes[planned] <= FEWEST).any():
        said += f" That is better than asked, since no area is cut below {FEWEST} interviews."
    return said


def for_budget(view: View, planner: Planner, interviews: int, cv: float) -> Panel:
    """To make areas publishable, or if they all are, to bring them within the target `cv`."""
    listed = view.data.listed
    reading, extra = f"Every area that a sample could help is within a CV of {cv:g}%.", np.zeros(len(listed))
    for limit, aim in ((view.limits[-1], "the limit for publishing"), (cv, "your target")):
        if lacking := int(((planner.lacking(limit) > 0) & listed).sum()):
            extra = planner.best_use(interviews, limit)
            reading = (
                f"In {count(lacking, 'area')} the CV is above {limit:g}%, {aim}. Starting with the cheapest, "
                f"{extra.sum():,.0f} interviews bring {np.count_nonzero(extra):,} of them within it."
            ) + _budget_check(planner, extra)
            break
    table = pd.DataFrame({"Area": view.data.rows.labels, "Today": planner.sample, "More": extra})[extra > 0]
    title = f"Where {interviews:,} more interviews do most"
    return Panel(title, reading, table=table.sort_values("More") if len(table) else None, of_areas=True)


def _budget_check(planner: Planner, extra: Floats) -> str:
    if not extra.any() or (reached := planner.reached(planner.sample + extra)) is None:
        return ""
    return f" In simulated surveys their mean CV is {mean_of_known(reached[extra > 0]):.1f}%."
