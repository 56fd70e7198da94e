"""A series is one indicator for one subgroup. A method sees one series at a time."""

from dataclasses import dataclass

EVERYONE = "all"
Selection = tuple[tuple[str, str], ...]  # columns, each with one of its levels


@dataclass(frozen=True)
class Series:
    indicator: str = ""  # empty if the analysis has no indicators
    selection: Selection | None = None  # None if it has no subgroups, and empty for everyone

    @property
    def subgroup(self) -> str:
        if self.selection is None:
            return ""
        return ", ".join(f"{column}={level}" for column, level in self.selection) or EVERYONE

    @property
    def columns(self) -> frozenset[str]:
        return frozenset(column for column, _ in self.selection or ())

    @property
    def key(self) -> str:
        """What it goes by from release to release. Everyone stays the same when subgroups come or go."""
        return self.title if self.selection else self.indicator

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.indicator, self.subgroup]))
