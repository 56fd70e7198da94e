"""Bring a table to one row for each of the survey's areas: add up a register, or follow new boundaries.

Counts are shared out and added. Other figures are averaged, weighted by the population where there is one.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Texts, divide
from sae_core.base.problems import InputError, Note, Notes, count, listing
from sae_core.data.areas.census import CensusRecords
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.linking.crosswalks import Moves, Origins, origins_of, read_crosswalk
from sae_core.data.joins.specs import Auxiliary, Cells, Direct, Microdata
from sae_core.data.tables.spec import Read, TableSpec
from sae_core.data.tables.table import Table

ROWS = "rows"


def census_on_survey_areas(census: CensusRecords, inputs: Inputs, read: Read, notes: Notes) -> CensusRecords:
    if not (inputs.census and inputs.census.crosswalk):
        return census
    origins = Origins(census.name, [census.codes], np.arange(len(census.codes)))
    place, codes = pd.factorize(read_crosswalk(inputs.census.crosswalk, origins, read, notes).whole(origins))
    return replace(census, codes=codes, area=place.astype(census.area.dtype)[census.area])


def on_survey_areas(
    table: Table, spec: TableSpec, inputs: Inputs, read: Read, notes: Notes
) -> tuple[Table, TableSpec]:
    """And its settings, without the `matches` that have been carried out here."""
    area, codes = table.coded_keys()
    merged = {} if isinstance(spec, Direct | Microdata) else _merging(spec.matches, codes)
    origin, moves = area, Moves(np.arange(len(codes)), codes, np.ones(len(codes)))
    if spec.crosswalk:
        origin, origins = origins_of(table, spec.period_column if spec.crosswalk.period else None)
        moves = read_crosswalk(spec.crosswalk, origins, read, notes)
    if isinstance(spec, Microdata):
        return _moved_persons(table, origin, origins, moves) if spec.crosswalk else table, spec
    aggregate = spec.aggregate if isinstance(spec, Auxiliary) else None
    named = [
        spec.period_column or "",
        *inputs.subgroup_columns(),
        *(spec.by if isinstance(spec, Cells) else ()),
    ]
    keys = list(dict.fromkeys(filter(None, map(table.lookup, named))))
    if not (aggregate or spec.crosswalk or merged or table.recoded):
        return table, spec
    group = _groups(area, [table.coded(key)[0] for key in keys])
    if not aggregate:
        as_given = _groups(replace(table, recoded={}).coded_keys()[0], [group])
        if as_given.max() + 1 < len(table) or not (spec.crosswalk or merged or group.max() + 1 < len(table)):
            if not spec.crosswalk:
                return table, spec  # nothing to combine, or repeated rows, which the join reports
            remedy = "Remove the extra rows, or say with 'aggregate' that they are to be added or averaged."
            table.reject(
                pd.Series(as_given).duplicated().to_numpy(), table.area[0], "an area again", remedy, "area"
            )
    if merged:
        notes.info(
            f"{table.name}: joined {listing([f'{old} into {new}' for old, new in merged.items()], most=5)}."
        )
        moves = replace(moves, target=np.array([merged.get(code, code) for code in moves.target], object))
    left = {code: match for code, match in spec.matches.items() if code not in merged}
    combined = _combined(table, _Pieces.of(table, origin, moves, keys), keys, spec, inputs, notes)
    return combined, spec.model_copy(update={"matches": left})


def _moved_persons(table: Table, origin: Integers, origins: Origins, moves: Moves) -> Table:
    """The old codes stay in their column, which may be a stratum too."""
    targets = moves.whole(origins)
    if origins.periods is None:
        new = dict(zip(origins.codes, targets))
        return replace(table, recoded=new | {old: new[code] for old, code in table.recoded.items()})
    column = f"{table.area[0]} after the crosswalk"
    cells = table.cells.assign(**{column: pd.array(targets, "str").take(origin)})
    return replace(table, cells=cells, area=(column,), recoded={})


def _merging(matches: Mapping[str, str], codes: Texts) -> dict[str, str]:
    """The matches that put several of the table's codes together."""
    present = set(codes)
    targets = Counter(matches.get(code) or code for code in present)
    return {code: area for code, area in matches.items() if area and code in present and targets[area] > 1}


def _groups(first: Integers, others: list[Integers]) -> Integers:
    for codes in others:
        first = pd.factorize(first.astype(np.int64) * (codes.max() + 1) + codes)[0]
    return first


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Each is a share of a row of the table, and goes to one row of the result."""

    row: Integers
    share: Floats
    area: Texts
    group: Integers

    @classmethod
    def of(cls, table: Table, origin: Integers, moves: Moves, keys: list[str]) -> "_Pieces":
        pairs = (
            pd.DataFrame({"source": origin})
            .reset_index()
            .merge(pd.DataFrame({"source": moves.source}).reset_index(names="move"))
        )
        row, move = pairs["index"].to_numpy(), pairs["move"].to_numpy()
        target = pd.factorize(pd.factorize(moves.target)[0][move])[0]
        return cls(
            row,
            moves.share[move],
            moves.target[move],
            _groups(target, [table.coded(key)[0][row] for key in keys]),
        )

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.group, values)


def _combined(
    table: Table, pieces: _Pieces, keys: list[str], spec: TableSpec, inputs: Inputs, notes: Notes
) -> Table:
    aggregate = spec.aggregate if isinstance(spec, Auxiliary) else None
    each = [inputs.of_indicator(indicator.name) for indicator in inputs.indicator] or [inputs]
    sizes = (
        [spec.population]
        if isinstance(spec, Cells)
        else [of_indicator.population or "" for of_indicator in each]
    )
    counts = list(filter(None, map(table.lookup, sizes)))
    labels = {*keys, *table.area, *map(table.lookup, (*inputs.groups, inputs.label or ""))}
    weight = pieces.share * (table.numbers(counts[0], notes, "population")[pieces.row] if counts else 1)
    first = np.unique(pieces.group, return_index=True)[1]
    cells, cautions = {}, dict(table.cautions)
    for column in table.columns:
        if column in labels or not table.is_numeric(column) or table.parse(column).ambiguous:
            codes, texts = table.coded(column)
            codes = codes[pieces.row]
            agree = pieces.sum(codes != codes[first][pieces.group]) == 0
            cells[column] = pd.array(np.where(agree, texts[codes[first]], ""), "str")
            continue
        parsed = table.parse(column)
        values = parsed.values[pieces.row]
        known = np.isfinite(values)
        if column in counts or aggregate == "sum":
            figures = pieces.sum(np.where(known, values, 0) * pieces.share) + divide(0, pieces.sum(known))
        else:
            figures = divide(pieces.sum(np.where(known, values, 0) * weight), pieces.sum(known * weight))
        cells[column] = figures
        if (partly := (pieces.sum(~known) > 0) & np.isfinite(figures)).any() or parsed.unreadable.any():
            where = table.describe_rows(~np.isfinite(parsed.values), column)
            cautions[column] = (
                f"{table.name}, column '{column}', has no number in {where}. The figures of "
                f"{count(partly.sum(), 'area')} rest on their other rows alone."
            )
    if isinstance(spec, Direct):
        for of_indicator in each:
            cells |= _survey_figures(table, pieces, of_indicator, weight if counts else None, notes)
    cells[table.area[0]] = pd.array(pieces.area[first], "str")
    if aggregate and not table.lookup(ROWS):
        cells[ROWS] = pieces.sum(pieces.share)
    said: tuple[Note, ...] = ()
    if aggregate:
        how = (
            "added up"
            if aggregate == "sum"
            else "averaged" + (f", weighted by '{counts[0]}'," if counts else "")
        )
        said = (Note("info", f"{table.name}: {count(len(table), 'row')} are {how} to {len(first):,}."),)
    frame = pd.DataFrame(cells, table.cells.index[pieces.row[first]])
    return Table(
        table.name,
        frame,
        (*table.notes, *said),
        aliases=table.aliases,
        area=table.area[:1],
        cautions=cautions,
    )


def _survey_figures(
    table: Table, pieces: _Pieces, inputs: Inputs, people: Floats | None, notes: Notes
) -> dict[str, Floats]:
    """The estimates of the old areas are independent, so their variances add."""
    spec = inputs.direct
    assert spec

    def column(name: str) -> Floats:
        return table.numbers(name, notes)[pieces.row]

    weight = pieces.share
    if inputs.kind != "total":
        if people is None and np.bincount(pieces.group).max() > 1:
            raise InputError(
                f"To join the figures of several areas, {table.name} needs their population. Name its "
                "column.",
                "area",
            )
        weight = np.ones(len(weight)) if people is None else divide(people, pieces.sum(people)[pieces.group])
    if (pieces.share < 1).any():
        notes.warn(
            f"The crosswalk splits areas of {table.name}. Their parts share one sample, which the errors "
            "ignore."
        )
    estimate = column(spec.estimate)
    joined = pieces.sum(weight * estimate)

    def pooled(errors: Floats) -> Floats:
        return np.sqrt(pieces.sum((weight * errors) ** 2))

    figures = {spec.estimate: joined} | {name: pooled(column(name)) for name in (spec.se, spec.moe) if name}
    if spec.variance:
        figures[spec.variance] = pooled(np.sqrt(np.abs(column(spec.variance)))) ** 2
    if spec.cv:
        figures[spec.cv] = divide(pooled(column(spec.cv) * estimate), np.abs(joined))
    if spec.lower and spec.upper:
        figures[spec.lower] = joined - pooled(estimate - column(spec.lower))
        figures[spec.upper] = joined + pooled(column(spec.upper) - estimate)
    if spec.effective_sample_size:
        figures[spec.effective_sample_size] = divide(
            1, pieces.sum(divide(weight**2, column(spec.effective_sample_size)))
        )
    if spec.sample_size:
        figures[spec.sample_size] = pieces.sum(pieces.share * column(spec.sample_size))
    return {table.find(name): values for name, values in figures.items()}
