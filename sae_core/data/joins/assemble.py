"""Read, join and check the input tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sae_core.base.arrays import Floats, missing
from sae_core.base.memory import Memory
from sae_core.base.problems import InputError, Notes, listing, within
from sae_core.data.areas.columns import Columns
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.series import Series
from sae_core.data.areas.smoothing import Smoothing
from sae_core.data.geography.boundaries import Features, area_shapes
from sae_core.data.geography.neighbours import read_neighbours
from sae_core.data.geography.shapes import shared_borders
from sae_core.data.joins.area_figures import read_figures
from sae_core.data.joins.cells import cells_of_persons, read_cells
from sae_core.data.joins.frame import Placed, join
from sae_core.data.joins.person_records import Persons, read_persons
from sae_core.data.joins.specs import Inputs
from sae_core.data.tables.keys import total_rows
from sae_core.data.tables.selection import select
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table


@dataclass(frozen=True, eq=False)
class Joined:
    """What all series share: the tables in their rows, the sample design and the geography."""

    inputs: Inputs
    series: tuple[Series, ...]
    areas: AreaData  # with no survey figures yet
    placed: list[Placed]  # the survey first
    persons: Persons | None
    memory: Memory  # of each series' data


def join_inputs(
    inputs: Inputs, read: Callable[[str, Reading], Table], features: Callable[[str], Features]
) -> Joined:
    notes = Notes()
    specs = inputs.tables()
    tables = []
    for place, spec in specs.items():
        with within(place):
            tables.append((select(read(spec.file, spec.reading()), spec), spec))
        notes.extend(note for note in tables[-1][0].notes if note not in notes)
    rows, placed = join(tables, list(specs), notes)
    sources = []
    for place, table in zip(specs, placed):
        with within(place):
            sources.append(table.source(rows, several=place in ("microdata", "cells")))
    columns = Columns(tuple(sources))
    rows = _labelled(rows, columns, inputs.label, notes)
    unknown = missing(len(rows))
    data = AreaData(
        kind=inputs.kind,
        rows=rows,
        columns=columns,
        listed=np.any([source.positions >= 0 for source in sources], axis=0),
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
        reserved=inputs.reserved_columns(),
        population=_population(rows, columns, inputs.population, notes),
        population_is_given=inputs.population is not None,
        groups={name: columns.categories(name, "groups") for name in inputs.groups},
    )
    survey, cell, persons = placed[0], np.zeros(len(placed[0].table), int), None
    if inputs.cells:
        with within("cells"):
            cells = read_cells(placed[1], inputs.cells, data.rows, notes)
            cell = cells_of_persons(survey.table, cells, notes) if inputs.microdata else cell
        population = data.population if data.population_is_given else cells.population.sum(1)
        data = replace(data, cells=cells, population=population)
    if inputs.microdata:
        with within("microdata"):
            persons = read_persons(data, survey, inputs.microdata, cell, notes)
    data = replace(_with_geography(data, inputs, read, features, notes), notes=tuple(notes))
    return Joined(inputs, (Series(),), data, placed, persons, Memory(4))


def series_data(joined: Joined, series: Series) -> AreaData:
    """Before smoothing."""
    data, inputs, survey, notes = joined.areas, joined.inputs, joined.placed[0], Notes(joined.areas.notes)
    if joined.persons:
        with within("microdata"):
            data = joined.persons.estimated(data, inputs.seed, notes)
    else:
        assert inputs.direct
        with within("direct"):
            figures = read_figures(survey.table, inputs.direct, inputs.kind, notes)
        direct, variance, size, effective = (
            np.append(v, np.nan)[survey.positions(data.rows)] for v in figures
        )
        data = data.with_direct(direct, _usable_variance(data.rows, direct, variance, notes))
        data = replace(data, sample_size=size, degrees_of_freedom=size - 1, effective_size=effective)
    _note_coverage(data, joined.placed[1:], notes)
    return replace(data, notes=tuple(notes))


def _with_geography(
    data: AreaData,
    inputs: Inputs,
    read: Callable[[str, Reading], Table],
    features: Callable[[str], Features],
    notes: Notes,
) -> AreaData:
    if inputs.boundaries:
        with within("boundaries"):
            shapes = area_shapes(features(inputs.boundaries.file), inputs.boundaries.area, data.rows, notes)
        data = replace(data, shapes=shapes, neighbours=None if inputs.neighbours else shared_borders(shapes))
    if inputs.neighbours:
        with within("neighbours"):
            data = replace(
                data, neighbours=read_neighbours(read(inputs.neighbours, Reading()), data.rows, notes)
            )
    return data


def _labelled(rows: Rows, columns: Columns, label: str | None, notes: Notes) -> Rows:
    if label:
        names = columns.categories(label, "label").reshape(rows.shape)
        first = names[np.arange(len(names)), (names != "").argmax(1)]
        rows = replace(rows, labels=np.where(first == "", rows.areas, first))
    if totals := total_rows(rows.areas.tolist() + (rows.labels.tolist() if label else [])):
        notes.warn(
            f"{listing([f'‘{name}’' for name in dict.fromkeys(totals)])} looks like a total, and is treated "
            "as an area. If it is a total, remove its row."
        )
    return rows


def _usable_variance(rows: Rows, direct: Floats, variance: Floats, notes: Notes) -> Floats:
    exact = np.isfinite(direct) & (np.sqrt(variance) <= 1e-9 * np.abs(direct))
    rows.note(
        notes,
        "warning",
        exact,
        "The standard error is 0 for {areas}. No survey is exact, so it is taken as missing.",
    )
    return np.where(exact | np.isnan(direct), np.nan, variance)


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
