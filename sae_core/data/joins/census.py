"""Read a census in one pass, and sum it up by area for the join."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, Texts, divide
from sae_core.base.problems import InputError, Notes, count
from sae_core.data.areas.census import MEAN, CensusColumn, CensusData, CensusRecords
from sae_core.data.areas.series import Series
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.persons.outcomes import statistic_of
from sae_core.data.joins.specs import Census
from sae_core.data.joins.subgroups import Subgroups
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.conditions import holds
from sae_core.data.tables.files import File
from sae_core.data.tables.limits import MAX_AREAS, MAX_CENSUS_ROWS, check_limit
from sae_core.data.tables.pieces import Pieces
from sae_core.data.tables.selection import without_bare_na
from sae_core.data.tables.table import Table, plain_name

HOUSEHOLDS = "population in the census"
_MOST_LEVELS, _MOST_SUMMED_LEVELS = 500, 12
_FULL_PRECISION = 2_000_000  # rows; in a larger census, fractions keep seven digits


def wanted_columns(survey: Table, inputs: Inputs) -> tuple[tuple[str, bool], ...]:
    """The survey's columns that a model might use, each with whether it holds numbers."""
    conditions = (section.subpopulation or {} for section in (inputs.microdata, *inputs.indicator) if section)
    asked = {plain_name(name) for names in (*conditions, inputs.subgroup_columns()) for name in names}
    reserved = inputs.reserved_columns() - asked
    return tuple((c, survey.is_numeric(c)) for c in survey.columns if plain_name(c) not in reserved)


class _Coder:
    """Numbers texts in the same way in every piece."""

    def __init__(self, alike: Callable[[str], str] = str) -> None:
        self.alike = alike
        self.known: dict[str, tuple[int, str]] = {}

    def __call__(self, codes: Integers, texts: Texts) -> Integers:
        numbers = np.array([self.known.setdefault(self.alike(t), (len(self.known), t))[0] for t in texts])
        return numbers.astype(np.min_scalar_type(-len(self.known)))[codes]

    @property
    def levels(self) -> Texts:
        return np.array([text for _, text in self.known.values()], object)


def read_census(
    file: File, spec: Census, wanted: tuple[tuple[str, bool], ...], progress: Callable[[float, str], None]
) -> CensusRecords:
    progress(0, f"Reading {file.name}")
    _ = file.digest  # taken now, since a file on disk may be another by the time of the report
    pieces = Pieces(file, spec.reading())
    first, notes = pieces.first, Notes(pieces.first.notes)
    keys = tuple(first.find(column, "area") for column in spec.area)
    shared = {
        name: (in_census, numeric)
        for name, numeric in wanted
        if (in_census := first.lookup(name)) and in_census not in keys
    }
    areas, coders = _Coder(), {name: _Coder(fold) for name, (_, numeric) in shared.items() if not numeric}
    parts: dict[str, list[Floats]] = {name: [] for name in shared}
    faults: dict[str, InputError] = {}
    area, rows = [], 0
    for piece, done in pieces.read(
        list(dict.fromkeys([*keys, *(in_census for in_census, _ in shared.values())]))
    ):
        rows += len(piece)
        progress(done, f"Reading {file.name}: {rows:,} rows")
        check_limit(file.name, rows, MAX_CENSUS_ROWS, "rows")
        piece = without_bare_na(replace(piece, area=keys, bare_na=first.bare_na), keys, lambda: False, notes)
        area.append(areas(*piece.coded_keys()))
        check_limit(file.name, len(areas.known), MAX_AREAS, "areas")
        for name in [name for name in shared if name not in faults]:
            try:
                parts[name].append(_piece_of(piece, shared[name][0], coders.get(name), notes, rows))
            except InputError as error:
                faults[name], parts[name] = error.with_traceback(None), []
    columns: dict[str, CensusColumn | InputError] = dict(faults)
    for name in [name for name in shared if name not in faults]:
        kind = np.float32 if rows > _FULL_PRECISION and parts[name][-1].dtype.kind == "f" else None
        values = np.concatenate(parts.pop(name), dtype=kind)
        columns[name] = CensusColumn(values, coders[name].levels if name in coders else None)
    return CensusRecords(file.name, areas.levels, np.concatenate(area), columns, tuple(notes))


def _piece_of(piece: Table, column: str, coder: _Coder | None, notes: Notes, rows: int) -> Floats:
    if coder:
        codes = coder(*piece.categories(column))
        check_limit(f"{piece.name}, column '{column}',", len(coder.known), _MOST_LEVELS, "different texts")
        return codes
    values = piece.numbers(column, notes if rows == len(piece) else Notes())
    if (np.abs(values) < 128).all() and not (values % 1).any():
        return values.astype(np.int8)
    return values.astype(np.float32) if rows > _FULL_PRECISION else values


def by_area(census: CensusRecords, household_size: str | None, notes: Notes) -> Table:
    """Each area's population, and its mean of every column, for area-level models."""
    area, areas, named = census.area, len(census.codes), census.codes != ""
    notes.extend(census.notes)
    if not named.any():
        raise InputError(f"{census.name} has no area codes in that column. Choose another.", "area")
    households = np.bincount(area, minlength=areas)
    if not named.all():
        notes.warn(f"{census.name}: left out {count(households[~named].sum(), 'row')} with no area code.")
    size = np.nan_to_num(census.column(household_size, "file").values).clip(0) if household_size else None
    sums = {HOUSEHOLDS: 1.0 * np.bincount(area, size, areas)}
    for name, column in census.columns.items():
        if isinstance(column, InputError):
            continue
        if column.levels is None:
            known = np.bincount(area, np.isfinite(column.values), areas)
            sums[MEAN.format(name)] = divide(np.bincount(area, np.nan_to_num(column.values), areas), known)
        elif len(column.levels) <= _MOST_SUMMED_LEVELS:
            counts = {
                t: np.bincount(area[column.values == n], minlength=areas)
                for n, t in enumerate(column.levels)
                if t
            }
            for level in sorted(counts, key=lambda level: (-counts[level].sum(), level))[1:]:
                sums[MEAN.format(f"{name}: {level}")] = divide(
                    counts[level], np.sum(list(counts.values()), 0)
                )
    cells = pd.DataFrame({"area": pd.array(census.codes, "str"), **sums})[named]
    return Table(census.name, cells, area=("area",))


def for_series(
    census: CensusRecords, codes: Texts, place: Integers, inputs: Inputs, series: Series
) -> CensusData:
    """`place` is that of each of these `codes` among the analysis's areas."""
    spec = inputs.of_indicator(series.indicator).microdata
    assert spec
    each = [inputs.of_indicator(indicator.name).microdata for indicator in inputs.indicator] or [spec]
    statistics = tuple(
        dict.fromkeys(
            statistic_of(of_indicator)
            for of_indicator in each
            if of_indicator and of_indicator.outcome == spec.outcome
        )
    )
    places = np.append(place, -1)[pd.Index(codes).get_indexer(pd.Index(census.codes))]
    whom = repr((spec.subpopulation, series.selection or ()))
    return CensusData(
        census,
        places,
        spec.household_size,
        whom,
        partial(_members, census, inputs.of_indicator(series.indicator), series),
        statistics,
        inputs.seed,
    )


def _members(census: CensusRecords, inputs: Inputs, series: Series) -> Mask:
    """Conditions are tried on a column's distinct values, and not on millions of rows."""
    assert inputs.microdata
    members, conditions = np.ones(len(census.area), bool), inputs.microdata.subpopulation
    for name in dict.fromkeys([*conditions, *series.columns]):
        codes, levels = census.column(name, "method").coded()
        table = Table(census.name, pd.DataFrame({name: pd.array(levels, "str")}))
        inside = Subgroups(table, inputs).members(series.selection or ())
        if name in conditions:
            inside &= holds(table, name, conditions[name], "method", Notes())[0]
        members &= inside[codes]
    return members
