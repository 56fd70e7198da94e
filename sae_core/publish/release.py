"""What is published, as a plain value. Pages and files read it, and decide nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from sae_core.analysis.description import DIRECT
from sae_core.answers.checklist import Check
from sae_core.answers.results import SIMULATED
from sae_core.data.areas.series import Series
from sae_core.publish.frames import Frame

FIGURES = ["estimate", "se", "lower", "upper", "cv"]


@dataclass(frozen=True)
class Account:
    """How a model made its figures."""

    technical: str
    covariates: tuple[str, ...]
    own_share: float  # how many percent of a figure are the area's own sample, on average


@dataclass(frozen=True, eq=False)
class PublishedSeries:
    """Suppressed figures are absent from both tables."""

    series: Series
    subject: str  # what is measured, and of whom
    unit: str
    is_percent: bool
    decimals: int
    model: str
    account: Account | None  # None for the survey's own figures
    checks: tuple[Check, ...]
    warnings: tuple[str, ...]
    alarms: tuple[str, ...]  # what nobody may use the figures without knowing
    # Each area in each period, area by area: `area`, `label`, `period`, `listed`, the `FIGURES`, `status`
    # and `model_only`.
    rows: Frame
    # In each period, the whole and then the groups: `level`, `name`, `period`, the `FIGURES`, `status`,
    # `model`, the number of `areas` counted and of those `lacking`, and a `note`.
    aggregates: Frame
    # Each area in the release's period, as far as they were asked for: `change`, `p_rise`, `p_above`,
    # `rank`, `rank_lower` and `rank_upper`.
    answers: Frame
    line: str  # what `p_above` refers to
    change_caveat: str

    def checks_with(self, verdict: str) -> list[str]:
        return [check.name.lower() for check in self.checks if check.verdict == verdict]

    def text(self, value: float) -> str:
        if not np.isfinite(value):
            return ""
        return f"{value:z,.{self.decimals}f}{'%' if self.is_percent else ''}"

    def interval(self, lower: float, upper: float) -> str:
        return f"{self.text(lower)} to {self.text(upper)}" if lower <= upper else ""

    def areas_in(self, period: str) -> pd.DataFrame:
        """The index numbers the areas."""
        rows = self.rows[self.rows["period"] == period].reset_index(drop=True)
        return rows[rows["listed"]]

    def aggregates_in(self, period: str) -> pd.DataFrame:
        return self.aggregates[self.aggregates["period"] == period].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Release:
    title: str
    credit: str
    simulated: bool
    periods: tuple[str, ...]  # in time order; one empty name if the data have no periods
    period: str  # the one that the release leads with
    has_labels: bool
    groups: Frame  # each area's group in that period, with a column for each grouping
    cv_limits: tuple[float, ...]
    suppressed_bands: tuple[str, ...]
    series: tuple[PublishedSeries, ...]
    missing: tuple[str, ...]  # the titles of the series that have no figures at all

    def to_json(self) -> bytes:
        return TypeAdapter(Release).dump_json(self)

    @classmethod
    def from_json(cls, content: bytes) -> "Release":
        return TypeAdapter(Release).validate_json(content)

    @cached_property
    def indicators(self) -> list[list[PublishedSeries]]:
        """The series of each indicator, the broadest first."""
        by_name: dict[str, list[PublishedSeries]] = {}
        for published in self.series:
            by_name.setdefault(published.series.indicator, []).append(published)
        return list(by_name.values())

    @property
    def period_before(self) -> str | None:
        place = self.periods.index(self.period)
        return self.periods[place - 1] if place else None

    def heading(self, subject: str) -> str:
        return f"{subject} by area, {self.period}" if self.period else f"{subject} by area"

    @property
    def main_heading(self) -> str:
        subjects = [family[0].subject for family in self.indicators]
        if len(subjects) == 1:
            return self.heading(subjects[0])
        if len(subjects) == 2:
            return self.heading(f"{subjects[0]} and one more figure")
        return self.heading(f"{subjects[0]} and {len(subjects) - 1} more figures")

    def source(self, *series: PublishedSeries) -> str:
        """Of these series, or else of all."""
        is_direct = {published.model == DIRECT for published in series or self.series}
        if is_direct == {True}:
            made = "Direct survey estimates."
        elif is_direct == {False}:
            made = "Model-based estimates."
        else:
            made = "Model-based and direct survey estimates."
        sentences = [SIMULATED, made] if self.simulated else [made]
        if self.credit:
            sentences.append(f"Source: {self.credit.rstrip('.')}.")
        return " ".join(sentences)
