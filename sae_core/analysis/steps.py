"""All that is done to the files before any figure is estimated, in words."""

from collections.abc import Iterator

from sae_core.analysis.description import Analysis
from sae_core.analysis.subject import in_words
from sae_core.base.problems import listing
from sae_core.data.joins.specs import Auxiliary
from sae_core.data.tables.spec import TableSpec, as_names


def steps(analysis: Analysis) -> list[str]:
    said = [f"{spec.name}: {step}." for spec in analysis.tables().values() for step in _of_table(spec)]
    if analysis.census and analysis.census.crosswalk:
        said.append(
            f"{analysis.census.file}: moved to the survey's areas by {analysis.census.crosswalk.file}."
        )
    if analysis.leave_out:
        said.append(f"Left out, as they are no areas: {listing(analysis.leave_out)}.")
    for column, starts in analysis.bands.items():
        said.append(
            f"'{column}' is cut into bands that start at {listing([f'{start:g}' for start in starts])}."
        )
    return said


def _of_table(spec: TableSpec) -> Iterator[str]:
    if len(spec.files) > 1:
        yield f"{len(spec.files)} files are stacked by column name"
    if spec.layout:
        yield f"cut into fields at the places that {spec.layout} gives"
    if spec.missing:
        yield "further codes are taken as missing"
    if spec.areas_across or spec.periods_across:
        yield f"the {'areas' if spec.areas_across else 'periods'} across the columns become rows"
    if len(as_names(spec.period)) > 1:
        yield f"the period is made of {spec.period_column}"
    for column, condition in spec.where.items():
        yield f"only the rows are kept where '{column}' is {in_words(condition)}"
    if spec.matches:
        pairs = [f"{old} to {new or 'no area'}" for old, new in spec.matches.items()]
        yield f"codes are matched as the user says: {listing(pairs)}"
    if spec.crosswalk:
        shares = f", with the shares in '{spec.crosswalk.weight}'" if spec.crosswalk.weight else ""
        dated = ", each period by its own rows" if spec.crosswalk.period else ""
        yield f"moved to the survey's areas by {spec.crosswalk.file}{shares}{dated}"
    if isinstance(spec, Auxiliary) and spec.aggregate:
        yield f"the rows of each area are {'added up' if spec.aggregate == 'sum' else 'averaged'}"
