"""A series is one indicator for one subgroup. A method sees one series at a time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Series:
    """Each name is empty if the analysis has no indicators, or no subgroups."""

    indicator: str = ""
    subgroup: str = ""
