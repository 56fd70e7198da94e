"""Read, join and check the input tables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sae_core.areas.columns import Columns, Source
from sae_core.areas.data import AreaData
from sae_core.areas.rows import Rows
from sae_core.arrays import Floats, missing
from sae_core.inputs.area_figures import read_figures
from sae_core.inputs.frame import Placed, join
from sae_core.inputs.specs import Inputs
from sae_core.problems import InputError, Notes, listing, within
from sae_core.tables.keys import total_rows
from sae_core.tables.selection import select
from sae_core.tables.spec import TableSpec
from sae_core.tables.table import Table


def assemble(inputs: Inputs, read: Callable[[TableSpec], Table]) -> AreaData:
    """The area data, before smoothing."""
    assert inputs.direct
    notes = Notes()
    specs = inputs.tables()
    tables = []
    for place, spec in specs.items():
        with within(place):
            tables.append((select(read(spec), spec), spec))
        notes.extend(note for note in tables[-1][0].notes if note not in notes)
    rows, placed = join(tables, list(specs), notes)
    for place, table in zip(specs, placed):
        with within(place):
            table.check_unique(rows)
    sources = [Source(table.table, table.positions(rows)) for table in placed]
    columns = Columns(tuple(sources))
    rows = _labelled(rows, columns, inputs.label, notes)
    with within("direct"):
        figures = read_figures(placed[0].table, inputs.direct, inputs.kind, notes)
    direct, variance, size = (np.append(values, np.nan)[sources[0].positions] for values in figures)
    variance = _usable_variance(rows, direct, variance, notes)
    data = AreaData(
        kind=inputs.kind,
        rows=rows,
        columns=columns,
        listed=np.any([source.positions >= 0 for source in sources], axis=0),
        direct=direct,
        reported_variance=variance,
        variance=variance,
        variance_level=direct,
        sample_size=size,
        degrees_of_freedom=size - 1,
        population=_population(rows, columns, inputs.population, notes),
        groups={name: columns.categories(name, "groups") for name in inputs.groups},
    )
    _note_coverage(data, placed[1:], notes)
    return replace(data, notes=tuple(notes))


def _labelled(rows: Rows, columns: Columns, label: str | None, notes: Notes) -> Rows:
    if label:
        names = columns.categories(label, "label").reshape(rows.shape)
        first = names[np.arange(len(names)), (names != "").argmax(1)]
        rows = replace(rows, labels=np.where(first == "", rows.areas, first))
    if totals := total_rows(np.append(rows.areas, rows.labels if label else [])):
        notes.warn(
            f"{listing([f'‘{name}’' for name in dict.fromkeys(totals)])} looks like a total, and is treated "
            "as an "
            "area. If it is a total, remove its row."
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
    rows.note(notes, "info", direct == 0, "The direct estimate is 0 for {areas}, so it has no CV.")
    return np.where(exact | np.isnan(direct), np.nan, variance)


def _population(rows: Rows, columns: Columns, name: str | None, notes: Notes) -> Floats:
    if name is None:
        return missing(len(rows))
    population = columns.numbers(name, notes, "population")
    if (population < 0).any():
        raise InputError(
            f"'{name}' is negative for {rows.describe(population < 0)}. Correct it.", "population"
        )
    return population


def _note_coverage(data: AreaData, auxiliary: list[Placed], notes: Notes) -> None:
    rows = data.rows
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
