"""What is known of each person in the records, and of everyone in each area on average."""

import numpy as np

from sae_core.base.arrays import Floats, Texts, divide
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.census import MEAN
from sae_core.data.areas.columns import Columns, ColumnSource
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import denominator_shares


def varies_within_areas(data: AreaData, text: str) -> bool:
    """Whether it is a column of the person records, and not one of whole areas."""
    records = data.columns.sources[0]
    column = records.table.lookup(Term.parse(text, lambda name: bool(records.table.lookup(name))).column)
    return column is not None and not records.holds(column)


def column_of_means(data: AreaData, text: str) -> str | None:
    return next(filter(data.columns.has, (text, MEAN.format(text))), None)


def persons_and_areas(data: AreaData, text: str, notes: Notes) -> dict[str, Floats | Texts]:
    """A covariate's value for each person, and then its population mean in each area."""
    sample, table, cells = data.samples[0], data.columns.sources[0].table, data.cells
    persons = Columns((ColumnSource(table, sample.record),))
    term = Term.parse(text, persons.has)
    column = table.lookup(term.column)
    if not varies_within_areas(data, text):
        values = Term.parse(text, data.columns.has).values(data.columns, data.rows.describe, notes)
        return {text: np.append(values[sample.area], values)}
    variables = [table.lookup(name) for name in cells.by] if cells else []
    if cells and column in variables:
        people = cells.population * denominator_shares(sample, len(cells.levels))
        levels, shares = cells.levels[:, variables.index(column)], divide(people.T, people.sum(1))
        ordered = sorted(
            set(levels[np.nansum(people, 0) > 0]),
            key=lambda level: -np.nansum(cells.population[:, levels == level]),
        )
        return {
            f"{text}: {level}": np.append(
                np.append(levels == level, np.nan)[sample.cell], (levels == level) @ shares
            )
            for level in ordered[1:]
        }
    of_persons = term.values(persons, lambda rows: table.take(sample.record).describe_rows(rows), notes)
    means = column_of_means(data, text)
    if of_persons.dtype == object or means is None:
        remedy = (
            "Add it to the cells"
            if of_persons.dtype == object
            else f"Add a column '{text}' to the auxiliary data"
        )
        raise InputError(
            f"'{text}' varies between persons, and its population mean in each area is not known. {remedy}.",
            "covariates",
        )
    return {text: np.append(of_persons, data.columns.numbers(means, notes, "covariates"))}
