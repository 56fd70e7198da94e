"""What is published, as a plain value. Pages and files read it, and decide nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from sae_core.answers.checklist import Check
from sae_core.answers.results import SIMULATED
from sae_core.data.areas.series import Series
from sae_core.publish.frames import Frame

FIGURES = ["estimate", "se", "lower", "upper", "cv"]
CAUSES = ["software", "settings", "corrections", "new_periods"]
MOVES = ["change", "change_se", "year_change", "year_change_se", "adjusted", "adjusted_se"]


@dataclass(frozen=True)
class Account:
    """How a model made its figures."""

    name: str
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
    # Each area in each period, area by area: `area`, `label`, `period`, `listed`, the `FIGURES`, `status`,
    # `model_only`, `model`, and those of the `MOVES` that there are.
    rows: Frame
    # In each period, the whole and then the groups: `level`, `name`, `period`, the `FIGURES`, `status`,
    # `model`, the number of `areas` counted and of those `lacking`, a `note`, and the `MOVES`.
    aggregates: Frame
    # Each area in the release's period, as far as they were asked for: `p_rise`, `p_above`, `rank`,
    # `rank_lower` and `rank_upper`.
    answers: Frame
    line: str  # what `p_above` refers to
    change_caveat: str
    is_count: bool
    nearest: int  # what the errors allow a figure to be rounded to, if that is more than 1
    annual: Frame  # `level` ("area" for an area), `name`, `year`, `estimate`, `se`, `lower` and `upper`
    sample: str  # the survey behind it
    coherence: tuple[str, ...]  # what it adds up to
    over_time: tuple[str, ...]  # shocks, redesigns and the usual revision

    def checks_with(self, verdict: str) -> list[str]:
        return [check.name.lower() for check in self.checks if check.verdict == verdict]

    def text(self, value: float) -> str:
        if not np.isfinite(value):
            return ""
        return f"{value:z,.{self.decimals}f}{'%' if self.is_percent else ''}"

    def interval(self, lower: float, upper: float) -> str:
        return f"{self.text(lower)} to {self.text(upper)}" if lower <= upper else ""

    @property
    def title(self) -> str:
        """What is measured, without of whom."""
        return self.subject.rpartition(" (")[0] if self.series.selection else self.subject

    def areas_in(self, period: str) -> pd.DataFrame:
        """The index numbers the areas."""
        rows = self.rows[self.rows["period"] == period].reset_index(drop=True)
        return rows[rows["listed"]]

    def aggregates_in(self, period: str) -> pd.DataFrame:
        return self.aggregates[self.aggregates["period"] == period].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Revisions:
    since: str  # the last period of the release before
    finding: str
    remarks: tuple[str, ...]
    # Each published figure that moved: `series`, `indicator`, `subgroup`, `area`, `label`, `period`,
    # `before`, `after`, `se`, and the `CAUSES`, which add up to the difference.
    table: Frame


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
    sources: dict[str, str]  # each file's SHA-256
    steps: tuple[str, ...]  # what was done to them
    software: str
    flags: tuple[str, ...]  # what the checks before publishing found
    rounding: tuple[str, ...] = ()  # how the figures are rounded, if they are
    revisions: Revisions | None = None  # against the release that this one follows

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

    @cached_property
    def subgroups(self) -> dict[str, list[PublishedSeries]]:
        """The series of each subgroup, by its name in words."""
        by_name: dict[str, list[PublishedSeries]] = {}
        for published in self.series:
            whom = ", ".join(f"{column} {level}" for column, level in published.series.selection or ())
            by_name.setdefault(whom[:1].upper() + whom[1:] or "Everyone", []).append(published)
        return by_name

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
        is_direct = {published.account is None for published in series or self.series}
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
