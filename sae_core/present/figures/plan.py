"""The planner's answers, in words and tables."""

import numpy as np
import pandas as pd

from sae_core.answers.questions.plan import Planner
from sae_core.base.problems import count, listing
from sae_core.present.figures.view import Panel, View

ASSUMPTIONS = (
    "This assumes today's design effect and figures, and that the model predicts as well as it does now. "
    "Interviews count only the people whom the figure is about."
)


def planner(view: View) -> Planner | None:
    return Planner.of(view.results, view.model)


def _round(size: float) -> str:
    return f"{float(f'{size:.2g}'):,.0f}"


def for_target(view: View, planner: Planner, cv: float) -> tuple[str, Panel]:
    rows, shown = view.results.data.rows.of_period(view.period), view.chosen & view.standing.shown
    today, modelled, alone = planner.sample[rows], planner.needed(cv)[rows], planner.needed(cv, False)[rows]
    both, beyond = shown & np.isfinite(modelled + alone), shown & np.isnan(modelled)
    interviews = "effective interviews" if planner.is_effective else "interviews"
    said = (
        f"A CV of {cv:g}% in {count(both.sum(), 'area')} takes {_round(modelled[both].sum())} {interviews} "
        f"with the model and {_round(alone[both].sum())} without: the model does the work of "
        f"{_round((alone - modelled)[both].sum())} more. They have {_round(today[both].sum())} today."
    )
    if beyond.any():
        said += f" No sample could reach it in {listing(view.data.rows.labels[beyond], most=4)}."
    elif only_modelled := (shown & np.isnan(alone)).sum():
        said += f" Only the model can reach it in {only_modelled:,} more."
    table = pd.DataFrame(
        {**view.area_columns(), "Today": today, "With the model": modelled, "Survey alone": alone}
    )
    reading = f"A blank means that no sample is enough. {ASSUMPTIONS}"
    return said, Panel(
        "Interviews needed",
        reading,
        table=table[shown].sort_values("With the model", ascending=False),
        of_areas=True,
    )


def for_budget(view: View, planner: Planner, interviews: int, cv: float) -> Panel:
    """To make areas publishable, or if they all are, to bring them within the target `cv`."""
    rows, listed = view.results.data.rows.of_period(view.period), view.data.listed
    reading, extra = f"Every area that a sample could help is within a CV of {cv:g}%.", np.zeros(len(listed))
    for limit, aim in ((view.limits[-1], "the limit for publishing"), (cv, "your target")):
        if lacking := int(((planner.needed(limit) > planner.sample)[rows] & listed).sum()):
            extra = planner.best_use(interviews, limit, rows) * listed
            reading = (
                f"In {count(lacking, 'area')} the CV is above {limit:g}%, {aim}. Starting with the cheapest, "
                f"{extra.sum():,.0f} interviews bring {np.count_nonzero(extra):,} of them within it."
            )
            break
    table = pd.DataFrame({**view.area_columns(), "Today": planner.sample[rows], "More": extra})[extra > 0]
    title = f"Where {interviews:,} more interviews do most"
    return Panel(title, reading, table=table.sort_values("More") if len(table) else None, of_areas=True)
