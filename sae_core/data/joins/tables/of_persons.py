"""A table from person records. Its states are the combinations of outcomes and denominators that occur."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Selection, Series
from sae_core.data.areas.tabulation import MOST_PARTS, MOST_STATES, Records, Tabulation, formula
from sae_core.data.joins.assemble import Joined, is_sized
from sae_core.data.joins.persons.outcomes import Outcomes
from sae_core.data.joins.tables.shared import (
    NoTable,
    cell_names,
    cells_in,
    columns_by_cell,
    lead_of,
    state_names,
)
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.conditions import column_of
from sae_core.data.tables.table import plain_name


def counts_persons(outcomes: Outcomes) -> bool:
    figures = outcomes.outcome, outcomes.denominator
    is_binary = all(((values == 0) | (values == 1)).all() for values in figures)
    return outcomes.statistic is None and is_binary and not (outcomes.outcome > outcomes.denominator).any()


def related_indicators(joined: Joined, names: Sequence[str]) -> Iterator[list[str]]:
    """Those that share a column of their outcomes or denominators, and have the same people and weight."""
    specs = {name: joined.inputs.of_indicator(name).microdata for name in names}
    columns = {
        name: {plain_name(column_of(variable)) for variable in (spec.outcome, spec.denominator) if variable}
        for name, spec in specs.items()
        if spec
    }

    def whom(name: str, statuses: set[str]) -> tuple[dict[str, object], str]:
        spec = specs[name]
        assert spec
        people = {c: kept for c, kept in spec.subpopulation.items() if plain_name(c) not in statuses}
        return people, plain_name(spec.weight or "")

    left = list(names)
    while left:
        group, statuses = [left[0]], set(columns[left[0]])
        for name in left[1:] * len(left):
            if (
                name not in group
                and columns[name] & statuses
                and whom(name, statuses) == whom(group[0], statuses)
            ):
                group, statuses = [*group, name], statuses | columns[name]
        left = [name for name in left if name not in group]
        yield sorted(group, key=names.index)


def tabulate_persons(joined: Joined, data: Mapping[Series, AreaData], notes: Notes) -> Tabulation:
    assert joined.persons
    lead, names = lead_of(data), list(dict.fromkeys(series.indicator for series in data))
    outcomes = {name: joined.persons.outcomes(name, joined.inputs.of_indicator(name)) for name in names}
    weight = np.zeros(len(joined.persons.table))
    spec = joined.inputs.of_indicator(lead.indicator).microdata
    assert spec
    for sample in joined.persons.weighted(spec, outcomes[lead.indicator], Notes()):
        weight[sample.record] = sample.weight
    state, numerators, denominators = _states(outcomes, weight)
    cell, cells = _cells(joined, state >= 0)
    states, totals = state.max() + 1, np.bincount(state + 1, weight)[1:]
    if states < 2:
        raise NoTable("everybody in the sample is in one state")
    if states > MOST_STATES or states * len(cells) > MOST_PARTS:
        raise NoTable(
            f"they divide people into {states} states and {len(cells)} subgroups, and a table can have "
            f"{MOST_STATES} states and {MOST_PARTS} combinations"
        )
    sized = min(
        (series for series in data if not series.selection),
        key=lambda s: (
            not data[s].population_is_given,
            data[s].kind != "total",
            -denominators[s.indicator].sum(),
        ),
    )
    population, margins = _populations(joined, data, sized, cells)
    counted = np.ones(states, bool)
    if population is not None:
        counts = [numerators[series.indicator] for series in data if data[series].kind == "total"]
        bases = [denominators[sized.indicator], *denominators.values(), counted]
        bases.append(
            np.any([*counts, *(mask for mask in denominators.values() if not mask.all())] or [counted], 0)
        )
        counted, factor = _counted_states(bases, totals, population, data[sized])
        if factor != 1 and counts:
            notes.warn(
                f"The weights add up to {factor:.2f} times the population, so the two do not count the same "
                "people. Each area's population is scaled by that factor."
            )
        population, margins = factor * population, [(mask, factor * people) for mask, people in margins]
    formulas = {
        series: formula(
            cells_in(series, cells),
            numerators[series.indicator],
            None if of_series.kind == "total" else denominators[series.indicator],
            of_series.rate_scale,
        )
        for series, of_series in data.items()
    }
    by_counts_first = sorted(names, key=lambda name: joined.inputs.of_indicator(name).kind != "total")
    return Tabulation(
        formulas,
        lead,
        state_names(states, {name: numerators[name] for name in by_counts_first}),
        cell_names(cells),
        Records(state, cell),
        data[lead].columns,
        columns_by_cell(data, cells),
        population,
        counted,
        tuple(margins),
    )


def _states(
    outcomes: Mapping[str, Outcomes], weight: Floats
) -> tuple[Integers, dict[str, Mask], dict[str, Mask]]:
    """Each person's state, and the states in each indicator's numerator and denominator."""
    marks = np.array(
        [
            values == 1
            for indicator in outcomes.values()
            for values in (indicator.outcome, indicator.denominator)
        ]
    )
    inside = (
        marks.any(0) & (weight > 0) & ~np.any([indicator.unanswered for indicator in outcomes.values()], 0)
    )
    # Those outside every denominator may still be in the population, as the inactive are.
    inside |= np.all([indicator.members & ~indicator.unanswered for indicator in outcomes.values()], 0) & (
        weight > 0
    )
    pattern = np.zeros(inside.sum(), int)
    for mark in marks[:, inside]:
        pattern = 2 * pattern + ~mark
        pattern = np.cumsum(np.bincount(pattern) > 0)[pattern] - 1
    state, example = np.full(len(weight), -1), np.zeros(pattern.max(initial=0) + 1, int)
    state[inside], example[pattern] = pattern, np.flatnonzero(inside)
    return state, dict(zip(outcomes, marks[::2, example])), dict(zip(outcomes, marks[1::2, example]))


def _cells(joined: Joined, inside: Mask) -> tuple[Integers, list[Selection]]:
    """Each person's cell, and the cells that occur. A missing level makes cells too."""
    levels, cell = joined.subgroups["microdata"].levels, np.zeros(inside.sum(), int)
    for codes, names in levels.values():
        cell = cell * len(names) + codes[inside]
        cell = np.cumsum(np.bincount(cell) > 0)[cell] - 1
    of_person, example = np.zeros(len(inside), int), np.zeros(cell.max(initial=0) + 1, int)
    of_person[inside], example[cell] = cell, np.flatnonzero(inside)
    return of_person, [
        tuple((column, names[codes[person]]) for column, (codes, names) in levels.items())
        for person in example
    ]


def _populations(
    joined: Joined, data: Mapping[Series, AreaData], sized: Series, cells: Sequence[Selection]
) -> tuple[Floats | None, list[tuple[Mask, Floats]]]:
    """Everyone's, and those of the subgroups for which they are given."""
    inputs = joined.inputs.of_indicator(sized.indicator)
    subgroups = [
        s for s in data if s.indicator == sized.indicator and s.selection and is_sized(joined, inputs, s)
    ]
    if data[sized].population_is_given:
        return data[sized].population, [(cells_in(s, cells), data[s].population) for s in subgroups]
    if (given := joined.cells) is None:
        return None, []
    by, margins = [plain_name(name) for name in given.by], []
    for series in subgroups:
        held = [
            all(
                fold(levels[by.index(plain_name(column))]) == fold(level)
                for column, level in series.selection or ()
            )
            for levels in given.levels
        ]
        if any(held):
            margins.append((cells_in(series, cells), given.population[:, held].sum(1)))
    return given.population.sum(1), margins


def _counted_states(
    bases: Sequence[Mask], totals: Floats, population: Floats, data: AreaData
) -> tuple[Mask, float]:
    """Which of the `bases` the population counts, as the weights show, and what it must be multiplied by.

    The weights stand for at least the sampled areas, and at most all of them.
    """
    people = np.nansum(population * data.listed), np.nansum(population * data.sampled)

    def misfit(base: Mask) -> float:
        least, most = (totals[base].sum() / max(each, 1e-300) for each in people)
        return float(max(np.log(least), -np.log(most), np.log(1.02)))

    best = min(bases, key=misfit)
    if misfit(best) > np.log(10):  # the weights are relative ones, and count nobody
        return bases[0], 1.0
    return best, (1.0 if misfit(best) < np.log(1.1) else float(totals[best].sum() / people[0]))
