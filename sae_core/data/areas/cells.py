"""The population of each area by cell, such as sex by age."""

from dataclasses import dataclass, replace

from sae_core.base.arrays import Floats, Integers, Texts
from sae_core.data.tables.table import Table


@dataclass(frozen=True, eq=False)
class CellData:
    by: tuple[str, ...]
    levels: Texts  # cells × the variables in `by`
    population: Floats  # rows of the analysis × cells; missing for an area that the table lacks
    table: Table
    positions: Integers  # the table's row for each of those, or -1

    def take(self, rows: slice | Integers) -> "CellData":
        return replace(self, population=self.population[rows], positions=self.positions[rows])

    @property
    def names(self) -> list[str]:
        return [", ".join(levels) for levels in self.levels]
