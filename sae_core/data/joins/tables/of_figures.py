"""A table from figures by area. Nothing says how they hang together, so that is read from the figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import filled_variance, sampling_of
from sae_core.data.areas.series import Selection, Series
from sae_core.data.areas.tabulation import MOST_PARTS, Counts, Tabulation, formula
from sae_core.data.joins.assemble import Joined, is_sized
from sae_core.data.joins.tables.shared import NoTable, cell_names, cells_in, columns_by_cell, lead_of

_MOST_COUNTS = 8
_ROUNDING = 0.02  # published figures are rounded
_NEEDS_POPULATION = "their counts are not known. Name the population, by subgroup if there are any"


def _agree(one: Floats, other: Floats) -> bool:
    gaps = np.abs(divide(one - other, other))
    return bool(np.isfinite(gaps).any() and np.nanquantile(gaps, 0.6) < _ROUNDING)


def _subsets(names: Sequence[str], least: int = 1) -> Iterator[tuple[str, ...]]:
    return (subset for size in range(least, len(names) + 1) for subset in combinations(names, size))


@dataclass(frozen=True)
class Identity:
    """An indicator in terms of counts. An empty denominator is the population, and None makes a count."""

    numerator: tuple[str, ...]
    denominator: tuple[str, ...] | None = None


def related_figures(everyone: Mapping[str, AreaData]) -> Iterator[dict[str, Identity]]:
    """The groups of indicators that the figures tie together. Counts that nothing ties may overlap."""
    counts = [n for n, data in everyone.items() if data.kind == "total" and not (data.direct < 0).any()]
    counts = sorted(counts[:_MOST_COUNTS], key=lambda name: float(mean_of_known(everyone[name].direct)))

    def total(names: Sequence[str]) -> Floats:
        return np.sum([everyone[name].direct for name in names], 0)

    states: list[str] = []
    identities, ties = {}, []
    for name in counts:
        parts = next((s for s in _subsets(states, 2) if _agree(total(s), everyone[name].direct)), (name,))
        states, identities[name] = [*states, name] if len(parts) == 1 else states, Identity(parts)
        ties.append({name, *parts})
    if states:
        population = everyone[states[0]].population
        ties += [set(subset) for subset in _subsets(states, 2) if _agree(total(subset), population)][:1]
    for name, data in everyone.items():
        if scale := data.rate_scale:
            ratios = (
                Identity(top, bottom)
                for bottom in (*_subsets(states, 2), ())
                for top in _subsets(bottom or states)
                if _agree(scale * divide(total(top), total(bottom) if bottom else population), data.direct)
            )
            identities[name] = identity = next(ratios, Identity((name,), ()))
            ties.append({name, *identity.numerator, *(identity.denominator or ())})
    while ties:
        group = ties.pop(0)
        while joining := [tie for tie in ties if tie & group]:
            group, ties = group.union(*joining), [tie for tie in ties if tie not in joining]
        yield {name: identities[name] for name in everyone if name in group}


def tabulate_figures(
    joined: Joined, data: Mapping[Series, AreaData], identities: Mapping[str, Identity]
) -> Tabulation:
    lead = lead_of(data)
    names = list(dict.fromkeys(name for identity in identities.values() for name in identity.numerator))
    sized, inputs = data[Series(names[0], lead.selection)], joined.inputs.of_indicator(names[0])
    cells = _cells([series for series in data if series.indicator == names[0]])

    def named_counts(selection: Selection | None) -> Floats:
        """Rows × `names`. A rate that stands alone is a count once it is multiplied by its population."""
        columns = []
        for series in (Series(name, selection) for name in names):
            if series not in data:
                raise NoTable(f"there are no figures for {series.title}")
            of_series = data[series]
            if of_series.rate_scale and not (
                of_series.population_is_given and is_sized(joined, inputs, series)
            ):
                raise NoTable(_NEEDS_POPULATION)
            columns.append(
                of_series.direct * of_series.population / of_series.rate_scale
                if of_series.rate_scale
                else of_series.direct
            )
        return np.column_stack(columns)

    whole = named_counts(lead.selection)
    by_cell = np.stack([named_counts(cell or lead.selection) for cell in cells], 1)
    if not all(_agree(parts, total) for parts, total in zip(by_cell.sum(1).T, whole.T)):
        raise NoTable("the subgroups' figures do not add up to everyone's")
    population = sized.population if sized.population_is_given else None
    margins = [
        (cells_in(series, cells), of_series.population)
        for series, of_series in data.items()
        if series.indicator == names[0] and series.selection and population is not None
        if is_sized(joined, inputs, series)
    ]
    has_rest = population is not None and not _agree(whole.sum(1), population)
    if has_rest:
        whole, by_cell = _with_rest(whole, by_cell, sized.population, margins)
    elif len(names) == 1:
        raise NoTable(_NEEDS_POPULATION)
    states = (*names, "others") if has_rest else tuple(names)
    if len(states) * len(cells) > MOST_PARTS:
        raise NoTable(f"they have more than {MOST_PARTS} combinations of subgroup and state")

    def among(chosen: tuple[str, ...]) -> Mask:
        return np.array([not chosen or state in chosen for state in states])

    formulas = {}
    for series, of_series in data.items():
        top, bottom = identities[series.indicator].numerator, identities[series.indicator].denominator
        base = None if bottom is None else among(bottom)
        formulas[series] = formula(cells_in(series, cells), among(top), base, of_series.rate_scale)
    bottom = identities[lead.indicator].denominator or ()
    weight = _weight_of_a_person(data[lead], whole[:, among(bottom)].sum(1))
    variances = [filled_variance(data[Series(name, lead.selection)]) for name in names]
    return Tabulation(
        formulas,
        lead,
        states,
        cell_names(cells),
        Counts(whole, by_cell, by_cell * weight[:, None, None], np.sum(variances, 0)),
        data[lead].columns,
        columns_by_cell(data, cells),
        population,
        np.ones(len(states), bool),
        tuple(margins),
    )


def _cells(every: Sequence[Series]) -> list[Selection]:
    columns = frozenset().union(*(series.columns for series in every))
    if cells := [series.selection or () for series in every if series.columns == columns]:
        return cells
    raise NoTable("there are no figures for the combinations of the subgroups")


def _with_rest(
    whole: Floats, by_cell: Floats, population: Floats, margins: Sequence[tuple[Mask, Floats]]
) -> tuple[Floats, Floats]:
    """With one more state: those of the population whom no indicator counts."""
    people = {int(cells.argmax()): size for cells, size in margins if cells.sum() == 1}
    people = people if by_cell.shape[1] > 1 else {0: population}
    if len(people) < by_cell.shape[1]:
        raise NoTable(_NEEDS_POPULATION)
    if mean_of_known(divide(whole.sum(1), population)) > 1:
        raise NoTable("they exceed the population, and so do not count persons")
    rest = np.column_stack([people[cell] for cell in sorted(people)]) - by_cell.sum(2)
    return np.column_stack([whole, population - whole.sum(1)]).clip(0), np.dstack([by_cell, rest]).clip(0)


def _weight_of_a_person(lead: AreaData, base: Floats) -> Floats:
    """By row: how many people each person of the effective sample stands for, as the lead's errors show."""
    if not lead.rate_scale:
        shares = lead.with_direct(
            divide(lead.direct, base).clip(0, 1), divide(lead.reported_variance, base**2)
        )
        lead = replace(shares, kind="proportion")
    try:
        return base / sampling_of(lead, Notes()).size
    except InputError:
        raise NoTable("no figure has a usable error") from None
