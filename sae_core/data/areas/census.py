"""A census in memory: the few columns that the survey has too, each in as few bytes as will do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, Texts
from sae_core.base.memory import Memory
from sae_core.base.problems import InputError, Note, suggestion
from sae_core.data.survey.statistics import Statistic
from sae_core.data.tables.table import plain_name

MEAN = "{} (census)"  # the column with each area's mean


@dataclass(frozen=True, eq=False)
class CensusColumn:
    values: Floats  # numbers, or positions among the `levels`
    levels: Texts | None = None  # '' is missing

    def coded(self) -> tuple[Integers, Texts]:
        if self.levels is not None:
            return self.values, self.levels
        distinct, codes = np.unique(self.values, return_inverse=True)
        return codes, np.array(["" if np.isnan(v) else f"{v:.7g}" for v in distinct.tolist()], object)


@dataclass(frozen=True, eq=False)
class CensusRecords:
    name: str
    codes: Texts  # of its areas
    area: Integers  # of each household, among those
    columns: Mapping[str, CensusColumn | InputError]  # a fault in one counts only if it is used
    notes: tuple[Note, ...]
    memory: Memory = field(default_factory=lambda: Memory(60))  # of the fits that several indicators share

    def has(self, name: str) -> bool:
        return plain_name(name) in map(plain_name, self.columns)

    def column(self, name: str, setting: str) -> CensusColumn:
        column = next(
            (values for key, values in self.columns.items() if plain_name(key) == plain_name(name)), None
        )
        if column is None:
            raise InputError(f"{self.name} has no column '{name}'. {suggestion(name, self.columns)}", setting)
        if isinstance(column, InputError):
            raise InputError(str(column), setting)
        return column


@dataclass(frozen=True, eq=False)
class CensusData:
    """The census as one series sees it."""

    records: CensusRecords
    place: Integers  # of each of its areas among the analysis's, or -1
    household_size: str | None
    whom: str  # tells one subpopulation from another
    find_members: Callable[[], Mask]
    statistics: tuple[Statistic, ...]  # of all the analysis's indicators, so that one simulation serves them
    seed: int

    @cached_property
    def members(self) -> Mask:
        return self.find_members() & (self.place >= 0)[self.records.area]

    @property
    def sizes(self) -> Floats:
        if self.household_size is None:
            return np.broadcast_to(1, len(self.records.area))
        return self.records.column(self.household_size, "method").values
