"""Series that are sums or ratios of the same counts, and so form one table.

The counts are those of each *cell* (a finest subgroup, such as young women) in each *state* (such as
unemployed). A cell in a state is a *part*, and parts are numbered cell by cell.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide
from sae_core.data.areas.columns import Columns
from sae_core.data.areas.series import Series

MOST_STATES, MOST_PARTS = 12, 600


@dataclass(frozen=True, eq=False)
class Formula:
    """How a series follows from the parts, as a weight of 0 or 1 for each."""

    numerator: Floats
    denominator: Floats | None = None  # None for a count
    scale: float = 1.0

    def of(self, parts: Floats) -> Floats:
        """`parts` has the parts along its first axis."""
        count = np.tensordot(self.numerator, parts, 1)
        if self.denominator is None:
            return count
        return self.scale * divide(count, np.tensordot(self.denominator, parts, 1))


@dataclass(frozen=True, eq=False)
class Records:
    """By row of the table of persons. The state is -1 for a person who is outside the table."""

    state: Integers
    cell: Integers


@dataclass(frozen=True, eq=False)
class Counts:
    """What the survey found. All arrays start with the rows, and are missing where it gives no figure."""

    whole: Floats  # × states: everyone's weighted counts
    by_cell: Floats  # × cells × states
    size: Floats  # × cells × states: the sum of squared weights, which gives effective sample sizes
    total_variance: Floats  # of the sum of `whole`

    @property
    def total_cv(self) -> Floats:
        """Taken as 1 where it is not known."""
        return np.nan_to_num(np.sqrt(self.total_variance) / self.whole.sum(1), nan=1)


@dataclass(frozen=True, eq=False)
class Tabulation:
    formulas: Mapping[Series, Formula]
    lead: Series  # the table's verdict is this one's
    states: tuple[str, ...]
    cells: tuple[str, ...]
    source: Records | Counts
    columns: Columns  # everyone's
    cell_columns: tuple[Columns, ...]
    population: Floats | None  # by row
    counted: Mask  # the states that the population counts
    subgroup_populations: tuple[tuple[Mask, Floats], ...]  # some cells, and their population by row

    @property
    def has_counts(self) -> bool:
        return any(formula.denominator is None for formula in self.formulas.values())

    def take(self, rows: Integers) -> "Tabulation":
        """Of a table of person records, whose `source` does not follow the rows."""
        return replace(
            self,
            columns=self.columns.take(rows),
            cell_columns=tuple(columns.take(rows) for columns in self.cell_columns),
            population=None if self.population is None else self.population[rows],
            subgroup_populations=tuple((cells, people[rows]) for cells, people in self.subgroup_populations),
        )

    def states_of(self, weights: Floats) -> Mask:
        return weights.reshape(len(self.cells), -1).any(0)

    def cells_of(self, weights: Floats) -> Mask:
        return weights.reshape(len(self.cells), -1).any(1)


def formula(cells: Mask, numerator: Mask, denominator: Mask | None, scale: float | None) -> Formula:
    """From the cells and the states that count."""
    if denominator is None:
        return Formula(1.0 * np.outer(cells, numerator).ravel())
    return Formula(
        1.0 * np.outer(cells, numerator).ravel(), 1.0 * np.outer(cells, denominator).ravel(), scale or 1
    )
