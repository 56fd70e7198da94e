"""What a benchmark did to one series: facts for a release to put into words."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Miss:
    """A figure of the benchmark that the published one differs from, before rounding."""

    region: str  # `ALL` for all areas together
    period: str
    target: float
    published: float


@dataclass(frozen=True)
class Benchmarking:
    source: Literal["survey", "official"]
    group: str | None  # the grouping whose regions have the figures; None for all areas together
    # Whose figures are met: this series' own, only those of the same indicator for everyone, only those of
    # other series of its table, or none, so that it stays as modelled.
    met_by: Literal["itself", "everyone", "others", "none"]
    misses: tuple[Miss, ...] = ()  # of its own figures, the largest share first
    lacking: tuple[tuple[str, str], ...] = ()  # regions and periods in which it has no figure to meet
    is_scaled: bool = False  # whether the survey's counts were first scaled to the known populations
    is_annual: bool = False  # whether it is the averages over longer periods that meet the figures
    carried: tuple[str, ...] = ()  # if so, the periods that have no such figure, and take the nearest factors
    mean_move: float = 0.0  # of an area's figure, as a share of the model's
    largest_move: float = 0.0
    official: tuple[tuple[str, list[float]], ...] = ()  # each period or year, with its regions' figures
