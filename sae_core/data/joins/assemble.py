"""Read and join the input tables once, and then make each series' area data from them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sae_core.base.arrays import Floats, missing
from sae_core.base.memory import Memory
from sae_core.base.problems import InputError, Notes, within
from sae_core.data.areas.cells import CellData
from sae_core.data.areas.census import CensusRecords
from sae_core.data.areas.columns import Columns, ColumnSource
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.labels import Labels
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.series import Selection, Series
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.data.geography.boundaries import Features, area_shapes
from sae_core.data.geography.neighbours import listed_neighbours
from sae_core.data.geography.shapes import shared_borders
from sae_core.data.joins.cells import cells_of_persons, read_cells
from sae_core.data.joins.census import HOUSEHOLDS, by_area, for_series
from sae_core.data.joins.figures.area_figures import with_figures
from sae_core.data.joins.idle_settings import warn_of_idle_settings
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.linking.combining import census_on_survey_areas, on_survey_areas
from sae_core.data.joins.linking.frame import Placed, join, with_redesigns
from sae_core.data.joins.linking.matching import recoded, without_unmatched
from sae_core.data.joins.linking.totals import find_totals, leave_out, warn_of_totals
from sae_core.data.joins.persons.person_records import Persons, read_persons
from sae_core.data.joins.persons.person_rows import person_rows
from sae_core.data.joins.subgroups import Subgroups, for_subgroup, list_series
from sae_core.data.joins.survey_checks import check_weights, compare_periods
from sae_core.data.tables.conditions import column_of
from sae_core.data.tables.formats.values import cell_text
from sae_core.data.tables.selection import in_periods, select, without_bare_na
from sae_core.data.tables.spec import Read, Reading, TableSpec, as_names
from sae_core.data.tables.stacking import warn_of_gaps
from sae_core.data.tables.table import Table, plain_name

_SEVERAL = ("microdata", "cells")  # tables with many rows for each area


@dataclass(frozen=True, eq=False)
class Joined:
    """What all series share. The tables go by their place in the analysis, the survey first."""

    inputs: Inputs
    series: tuple[Series, ...]
    rows: Rows
    placed: dict[str, Placed]
    subgroups: dict[str, Subgroups]
    shared: dict[str, ColumnSource]  # the tables that are the same for every series
    cells: CellData | None
    census: CensusRecords | None
    persons: Persons | None
    shapes: Any
    neighbours: Any
    totals: list[str]  # the areas that look like sums of others
    notes: Notes

    @cached_property
    def memory(self) -> Memory:
        """Of each series' data, before and after smoothing."""
        return Memory((5 + len(self.placed)) * len(self.series))


def join_inputs(
    inputs: Inputs,
    read: Read,
    features: Callable[[str], Features],
    census: CensusRecords | None,
    periods: tuple[str, ...] = (),
) -> Joined:
    """With `periods`, the survey's other periods are left out."""
    notes, specs, given = Notes(), inputs.tables(), None
    tables: list[tuple[Table, TableSpec]] = []
    warn_of_idle_settings(inputs, census, notes)
    for place, spec in specs.items():
        with within(place):
            table, table_notes, is_survey = read(spec.file, spec.reading()), Notes(), not tables
            warn_of_gaps(table, inputs.words() if table.cautions else frozenset(), table_notes)
            table = without_bare_na(table, spec.area, partial(_has_area_na, inputs, spec, read), table_notes)
            if is_survey and periods:
                table = in_periods(table, spec, periods)
            if place == "microdata":
                given = person_rows(table, inputs, table_notes)
            table = (
                given.persons
                if given and place == "microdata"
                else select(table, spec, inputs.subgroup_columns(), table_notes, is_survey=place == "direct")
            )
            table = (recoded if is_survey else without_unmatched)(table, spec.matches, table_notes)
            table, spec = on_survey_areas(table, spec, inputs, read, table_notes)
        tables.append((table, spec))
        notes.extend(note for note in (*table.notes, *table_notes) if note not in notes)
    if census and inputs.microdata:
        with within("census"):
            census = census_on_survey_areas(census, inputs, read, notes)
            specs["census"] = TableSpec(file=census.name, area=("area",))
            tables.append((by_area(census, inputs.microdata.household_size, notes), specs["census"]))
    rows, joined = join(tables, list(specs), notes, inputs.period_order)
    rows = with_redesigns(rows, inputs.redesigned)
    placed = dict(zip(specs, joined))
    if inputs.leave_out:
        rows, placed = leave_out(rows, placed, inputs.leave_out, notes)
    survey = next(iter(placed.values()))
    subgroups = {place: Subgroups(placed_table.table, inputs) for place, placed_table in placed.items()}
    for column in (
        c for c in inputs.bands if not any(placed_table.table.lookup(c) for placed_table in joined)
    ):
        survey.table.find(column, "bands")
    sources = []
    shared: dict[str, ColumnSource] = {}
    for place, part in placed.items():
        with within(place):
            split = bool(subgroups[place].levels) and place not in _SEVERAL
            sources.append(part.source(rows, several=split or place in _SEVERAL))
        shared |= {} if split else {place: sources[-1]}
    rows = _with_given_names(_labelled(rows, Columns(tuple(sources)), inputs.label), survey.table, inputs)
    single = [placed_table for place, placed_table in placed.items() if place not in (*_SEVERAL, "census")]
    figures = (inputs.direct.estimate, inputs.direct.se) if inputs.direct else (None, None)
    totals = find_totals(rows, single, *figures)
    warn_of_totals(rows, totals, notes)
    cells, cell, persons = None, np.zeros(len(survey.table), int), None
    if inputs.cells:
        with within("cells"):
            cells = read_cells(placed["cells"], inputs.cells, rows, inputs.bands, notes)
            cell = cells_of_persons(survey.table, cells, inputs.bands, notes) if inputs.microdata else cell
    if given:
        with within("microdata"):
            replicates = read(name, Reading()) if (name := inputs.replicate_file()) else None
            persons = read_persons(given, survey, replicates, inputs, rows, cell, notes)
    shapes, neighbours = _geography(inputs, rows, read, features, notes)
    series = list_series(inputs, next(iter(subgroups.values())), notes)
    return Joined(
        inputs,
        series,
        rows,
        placed,
        subgroups,
        shared,
        cells,
        census,
        persons,
        shapes,
        neighbours,
        rows.areas[totals].tolist(),
        notes,
    )


def _has_area_na(inputs: Inputs, asking: TableSpec, read: Read) -> bool:
    """Whether the settings, or a table other than the one `asking`, have an area with the code NA."""
    specs = inputs.tables().values()
    keyed: list[tuple[Any, Any]] = [(spec, spec.area) for spec in specs if spec is not asking]
    keyed += [(asking.crosswalk, asking.crosswalk.source)] if asking.crosswalk else []
    for spec, area in keyed:
        with suppress(InputError):  # which that table's own turn reports
            table = read(spec.file, spec.reading())
            if table.bare_na != "missing" and any("NA" in table.coded(c)[1] for c in as_names(area)):
                return True
    return any("NA" in (*spec.matches, *spec.matches.values()) for spec in specs)


def series_data(joined: Joined, series: Series) -> AreaData:
    """Before smoothing."""
    inputs, rows, notes = joined.inputs.of_indicator(series.indicator), joined.rows, Notes(joined.notes)
    selection, placed, sources = series.selection or (), dict(joined.placed), dict(joined.shared)
    for place in (place for place in placed if place not in sources):
        with within(place):
            subgroups = joined.subgroups[place]
            if place == "direct":
                placed[place] = placed[place].take(subgroups.rows_of(selection))
            else:
                placed[place], said = joined.memory.recall(
                    (place, selection, inputs.population),
                    partial(_for_subgroup, joined, place, selection, inputs),
                )
                notes.extend(note for note in said if note not in notes)
            sources[place] = placed[place].source(rows, several=False)
    columns, unknown = Columns(tuple(sources[place] for place in placed)), missing(len(rows))
    census, spec = None, inputs.microdata
    if joined.census and spec:
        census = for_series(
            joined.census, placed["census"].table.keys(), placed["census"].area, joined.inputs, series
        )
        if not (inputs.population or joined.cells or spec.denominator or spec.subpopulation or selection):
            inputs = inputs.model_copy(update={"population": HOUSEHOLDS})
    population = _population(rows, columns, inputs.population, notes)
    data = AreaData(
        kind=inputs.kind,
        rows=rows,
        columns=columns,
        listed=np.any([source.positions >= 0 for source in sources.values()], axis=0),
        direct=unknown,
        reported_variance=unknown,
        variance=unknown,
        variance_level=unknown,
        sample_size=unknown,
        degrees_of_freedom=unknown,
        psus=unknown,
        design_effect=unknown,
        effective_size=unknown,
        smoothing=Smoothing(),
        statistic=inputs.statistic(),
        reserved=joined.inputs.reserved_columns(),
        population=joined.cells.population.sum(1) if joined.cells and not inputs.population else population,
        population_is_given=inputs.population is not None,
        groups={name: columns.categories(name, "groups", notes) for name in inputs.groups},
        has_other_series=len(joined.series) > 1,
        cells=joined.cells,
        census=census,
        shapes=joined.shapes,
        neighbours=joined.neighbours,
        series=series,
    )
    if joined.persons:
        with within("microdata"):
            members, outcomes = (
                joined.subgroups["microdata"].members(selection),
                joined.persons.outcomes(series.indicator, inputs),
            )
            sized = is_sized(joined, inputs, series)
            data = joined.persons.estimated(data, inputs, outcomes, members, sized, notes)
            assert spec
            check_weights(data, joined.persons.table, spec, notes)
        compare_periods(data, column_of(spec.outcome), notes)
    else:
        assert inputs.direct
        with within("direct"):
            data = with_figures(data, placed["direct"], inputs.direct, notes)
        compare_periods(data, inputs.direct.estimate, notes)
    _note_coverage(data, list(placed.values())[1:], notes)
    return replace(data, notes=tuple(notes))


def _for_subgroup(joined: Joined, place: str, selection: Selection, inputs: Inputs) -> tuple[Placed, Notes]:
    notes, subgroups = Notes(), joined.subgroups[place]
    return for_subgroup(
        joined.placed[place], subgroups, selection, joined.rows, inputs.population, notes
    ), notes


def is_sized(joined: Joined, inputs: Inputs, series: Series) -> bool:
    """Whether the population is that of the subgroup, and not everyone's."""
    if inputs.population:
        owners = [
            subgroups
            for place, subgroups in joined.subgroups.items()
            if place not in _SEVERAL and subgroups.table.lookup(inputs.population)
        ]
        return not series.columns or any(series.columns <= subgroups.levels.keys() for subgroups in owners)
    return joined.cells is None or set(map(plain_name, series.columns)) <= set(
        map(plain_name, joined.cells.by)
    )


def _geography(
    inputs: Inputs, rows: Rows, read: Read, features: Callable[[str], Features], notes: Notes
) -> tuple[Any, Any]:
    """The shapes and the neighbours."""
    shapes = None
    if inputs.boundaries:
        with within("boundaries"):
            spec = inputs.boundaries
            shapes = area_shapes(features(spec.file), spec.area, rows, notes, spec.matches)
    if inputs.neighbours:
        with within("neighbours"):
            return shapes, listed_neighbours(inputs.neighbours, read, rows, notes)
    return shapes, None if shapes is None else shared_borders(shapes)


def _labelled(rows: Rows, columns: Columns, label: str | None) -> Rows:
    if label:
        names = columns.categories(label, "label").reshape(rows.shape)
        first = names[np.arange(len(names)), (names != "").argmax(1)]
        rows = replace(rows, labels=np.where(first == "", rows.areas, first))
    return rows


def _with_given_names(rows: Rows, survey: Table, inputs: Inputs) -> Rows:
    """The analysis's labels come first, then the column of names, and then the file's value labels."""
    in_file = (
        survey.value_labels.get(survey.area[0], {}) if len(survey.area) == 1 and not inputs.label else {}
    )
    labels, names = Labels.of(inputs.area_labels(), [survey]), rows.labels
    if by_code := {cell_text(code): text for code, text in in_file.items()}:
        names = np.array([by_code.get(area) or area for area in rows.areas], object)
    for column in inputs.area_labels():
        names = np.array(
            [labels.given(column, area) or name for area, name in zip(rows.areas, names)], object
        )
    return replace(rows, labels=names) if (names != rows.labels).any() else rows


def _population(rows: Rows, columns: Columns, name: str | None, notes: Notes) -> Floats:
    if name is None:
        return missing(len(rows))
    population = columns.numbers(name, notes, "population")
    if (wrong := (population < 0) | (population > 1e30)).any():
        raise InputError(
            f"'{name}' is negative or impossibly large for {rows.describe(wrong)}. Correct it.", "population"
        )
    return population


def _note_coverage(data: AreaData, auxiliary: list[Placed], notes: Notes) -> None:
    rows = data.rows
    rows.note(notes, "info", data.exact, "The figure is exact for {areas}, and every model keeps it.")
    rows.note(notes, "info", data.direct == 0, "The direct estimate is 0 for {areas}, so it has no CV.")
    for table in auxiliary:
        absent = data.sampled & (table.positions(rows) < 0)
        rows.note(
            notes, "warning", absent, f"{table.table.name} has no row for {{areas}} with a direct estimate."
        )
    rows.note(
        notes,
        "info",
        data.listed & ~data.sampled,
        "There is no direct estimate for {areas}: these are unsampled.",
    )
