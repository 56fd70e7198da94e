"""What a release says of each series' survey, its sums and its course over time."""

import numpy as np

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import PeriodResults
from sae_core.base.problems import count, listing
from sae_core.base.words import number


def of_sample(view: PeriodResults) -> str:
    data = view.data
    said = (
        f"The survey has a sample in {data.sampled.sum():,} of {count(data.listed.sum(), 'area')}{view.when}."
    )
    if (data.sample_size > 0).any():
        sizes = data.sample_size[data.sample_size > 0]
        said += (
            f" It has {sizes.sum():,.0f} records for this figure, and the median area has "
            f"{np.median(sizes):,.0f}."
        )
    return said


def coherence(view: PeriodResults) -> tuple[str, ...]:
    results, fit = view.results, view.fits[view.published]
    said = [
        note.message for note in (*fit.notes, *results.data.notes) if note.topic in ("benchmark", "table")
    ]
    if results.data.table and results.fits[results.made_from(view.published)].joint.tally:
        said.append(
            "The table adds up: subgroups to everyone, areas to regions, and each rate to its counts."
        )
    elif results.data.table and view.published != DIRECT:
        said.append("Each series is modelled by itself, so the series need not add up to each other.")
    if view.published != DIRECT and results.data.adds_up and not results.benchmarked:
        modelled, survey = (
            view.public.aggregates(name)["estimate"].iloc[0] for name in (view.published, DIRECT)
        )
        if np.isfinite(modelled + survey) and not results.series.selection:
            said.append(
                f"All areas together come to {view.text(modelled)}, and the survey alone gives "
                f"{view.text(survey)}."
            )
    return tuple(said)


def over_time(view: PeriodResults) -> tuple[str, ...]:
    rows, fit, said = view.results.data.rows, view.results.fits[view.published], []
    if fit.course.adjusted is not None:
        said.append("The figures are given as they are, and also adjusted for the season.")
    if fit.course.shocks:
        when = listing([rows.periods[period] for period in fit.course.shocks])
        said.append(
            f"The overall figure jumped in {when}. The jump is not smoothed away, and errors are larger "
            "after it."
        )
    if rows.redesigned:
        when = listing([rows.periods[period] for period in rows.redesigned])
        said.append(f"The survey was redesigned in {when}. Figures from before and after do not compare.")
    if rows.calendar.window > 1:
        said.append("The periods overlap, so neighbouring ones share most of their sample.")
    if np.isfinite(revision := fit.measures.get("usual_revision", np.nan)) and not view.results.data.table:
        unit = " points" if view.data.kind == "percent" else ""
        said.append(
            f"Later data move the model's first figure for a period by {number(revision, 2)}{unit} on "
            "average."
        )
    return tuple(said)
