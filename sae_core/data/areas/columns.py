"""The columns of all joined tables, lined up with the rows of the analysis on request."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sae_core.base.arrays import Floats, Integers, Texts, divide
from sae_core.base.problems import InputError, Notes, suggestion
from sae_core.data.tables.table import Table


@dataclass(frozen=True, eq=False)
class ColumnSource:
    table: Table
    positions: Integers  # the table's row for each row of the analysis, or -1
    members: Integers | None = None  # in a table of persons or cells, the table row that stands for each row

    _held: dict[str, str | None] = field(default_factory=dict, repr=False)

    def holds(self, name: str) -> str | None:
        """The column, if it exists and has one value for each area. 'file: column' names one table's."""
        if name not in self._held:
            self._held[name] = self._column(name)
        return self._held[name]

    def _column(self, name: str) -> str | None:
        column = self.table.lookup(name.removeprefix(f"{self.table.name}:").strip())
        if column and self.members is not None:
            cells = self.table.cells[column]
            for step in (max(1, len(cells) // 200), 1):  # a sample settles most columns at once
                by_row, shared = cells.array[::step], cells.array.take(self.members[::step])
                if not np.all((by_row == shared) | (by_row.isna() & shared.isna())):
                    return None
        return column


@dataclass(frozen=True, eq=False)
class Columns:
    sources: tuple[ColumnSource, ...] = ()
    derived: Mapping[str, Floats] = field(default_factory=dict)  # computed here, such as sample_size

    def take(self, rows: slice | Integers) -> "Columns":
        sources = tuple(replace(source, positions=source.positions[rows]) for source in self.sources)
        return Columns(sources, {name: values[rows] for name, values in self.derived.items()})

    def with_values(self, values: Mapping[str, Floats]) -> "Columns":
        return replace(self, derived={**self.derived, **values})

    def names(self) -> list[str]:
        from_files = (
            c for s in self.sources for c in s.table.columns if c not in s.table.area and s.holds(c)
        )
        return list(dict.fromkeys([*from_files, *self.derived]))

    def has(self, name: str) -> bool:
        return self._is_column(name) or self._ratio(name) is not None

    def _is_column(self, name: str) -> bool:
        return name in self.derived or any(source.holds(name) for source in self.sources)

    def _ratio(self, name: str) -> tuple[str, str] | None:
        """The two columns of 'a / b', unless that is a column's own name."""
        if "/" not in name or self._is_column(name):
            return None
        pairs = ((name[: cut.start()].strip(), name[cut.end() :].strip()) for cut in re.finditer("/", name))
        return next((pair for pair in pairs if all(map(self._is_column, pair))), None)

    def _find(self, name: str, setting: str) -> list[tuple[ColumnSource, str]]:
        holders = [(source, column) for source in self.sources if (column := source.holds(name))]
        if holders:
            return holders
        if varying := next((s.table.name for s in self.sources if s.table.lookup(name)), None):
            raise InputError(
                f"'{name}' in {varying} varies within areas. Choose a column with one value for each area.",
                setting,
            )
        if "/" in name:
            name = next((part.strip() for part in name.split("/") if not self._is_column(part.strip())), name)
        files = " or ".join(dict.fromkeys(source.table.name for source in self.sources))
        raise InputError(f"There is no column '{name}' in {files}. {suggestion(name, self.names())}", setting)

    def is_numeric(self, name: str, setting: str = "") -> bool:
        if name in self.derived or self._ratio(name):
            return True
        return all(s.table.is_numeric(c) for s, c in self._find(name, setting))

    def numbers(self, name: str, notes: Notes, setting: str = "") -> Floats:
        """Where several tables have the column, each fills the others' gaps, and they must agree."""
        if name in self.derived:
            return self.derived[name]
        if ratio := self._ratio(name):
            numerator, denominator = (self.numbers(column, notes, setting) for column in ratio)
            if (denominator == 0).any():
                notes.warn(f"'{name}' is missing where '{ratio[1]}' is 0.")
            return divide(numerator, denominator)
        holders = self._find(name, setting)
        result = np.full(len(holders[0][0].positions), np.nan)
        for source, column in holders:
            values = np.append(source.table.numbers(column, notes, setting), np.nan)[source.positions]
            if (np.abs(values - result) > 1e-9 * np.abs(values)).any():
                raise InputError(
                    f"'{name}' has different values in {holders[0][0].table.name} and {source.table.name}. "
                    f"Rename one of them, or write '{source.table.name}: {column}'.",
                    setting,
                )
            result = np.where(np.isnan(result), values, result)
        return result

    def categories(self, name: str, setting: str = "", notes: Notes | None = None) -> Texts:
        """Text, with '' for missing. The last table that has a value gives it: it covers the most areas."""
        if name in self.derived:
            return np.array(["" if np.isnan(value) else f"{value:g}" for value in self.derived[name]], object)
        holders = self._find(name, setting)
        result = np.full(len(holders[0][0].positions), "", object)
        for source, column in holders:
            codes, levels = source.table.categories(column, notes=notes)
            values = np.append(levels[codes], "")[source.positions]
            result = np.where(values == "", result, values)
        return result
