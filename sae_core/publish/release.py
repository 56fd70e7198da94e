"""What is published, as a plain value. Pages and files read it, and decide nothing."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from sae_core.answers.checklist import Check
from sae_core.base.aside import may_be_set_aside, set_aside
from sae_core.base.spool import Content, spooled
from sae_core.data.areas.series import Series
from sae_core.publish.basis import Basis
from sae_core.publish.format_1 import migrated
from sae_core.publish.frames import Frame
from sae_core.publish.imprint import Imprint
from sae_core.publish.language import Language
from sae_core.publish.of_names import subgroup
from sae_core.publish.statement import Figure, Item, Statement, on, paragraph, say, worded, words

AREAS = ""  # their level, where areas stand among regions
FIGURES = ["estimate", "se", "lower", "upper", "cv"]
CAUSE_IN_WORDS = {
    "software": "a new version of the software",
    "settings": "changed settings",
    "corrections": "corrections to past data",
    "new_periods": "the new data",
}
CAUSES = list(CAUSE_IN_WORDS)
MOVES = [
    f"{name}{error}"
    for name in ("change", "year_change", "adjusted", "adjusted_change", "trend")
    for error in ("", "_se")
]


@cache
def _json_of(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _said(*topics: str) -> property:
    return property(lambda speaker: tuple(map(worded, on(speaker.statements, *topics))))


def _paragraph(topic: str) -> property:
    return property(lambda speaker: paragraph(on(speaker.statements, topic)))


@dataclass(frozen=True)
class SheetBlock:
    """A piece of a model sheet: a title, some paragraphs and perhaps a table."""

    title: Item
    text: tuple[Item, ...] = ()
    headings: tuple[Item, ...] = ()
    rows: tuple[tuple[Item, ...], ...] = ()
    symbols: tuple[int, ...] = ()  # the columns that hold formulas
    is_heading: bool = False  # of the blocks that follow
    is_folded: bool = False
    is_verbatim: bool = False  # whether its text is settings or citations, which no language changes


@dataclass(frozen=True)
class Account:
    """How a model made its figures."""

    name: str
    technical: str  # the titles of its methods
    covariates: tuple[str, ...]
    own_share: float  # how many percent of a figure are the area's own sample, on average
    over_time: bool = False  # whether it borrows from other periods
    is_supplied: bool = False  # whether it was fitted elsewhere
    sheet: tuple[SheetBlock, ...] = ()


@may_be_set_aside("rows", "aggregates", "annual")
@dataclass(frozen=True, eq=False)
class PublishedSeries:
    """Suppressed figures are absent from both tables."""

    series: Series
    name: Item  # what is measured, and of whom
    unit: str
    is_percent: bool
    decimals: int
    model: str  # as the analysis names it, benchmarked or not
    account: Account | None  # None for the survey's own figures
    checks: tuple[Check, ...]  # their findings are for the analyst, and their verdicts for the public
    # Each area in each period, area by area: `area`, `label`, `period`, `listed`, the `FIGURES`, `status`,
    # `model_only`, `model`, and those of the `MOVES` that there are.
    rows: Frame
    # In each period, the whole and then the groups: `level`, `name`, `period`, the `FIGURES`, `status`,
    # `model`, the number of `areas` counted and of those `lacking`, and the `MOVES`.
    aggregates: Frame
    # Each area in the release's period, as far as they were asked for: `p_rise`, `p_above`, `rank`,
    # `rank_lower` and `rank_upper`.
    answers: Frame
    line: Item  # what `p_above` refers to
    is_count: bool
    nearest: int  # what the errors allow a figure to be rounded to, if that is more than 1
    annual: Frame  # `level` ("area" for an area), `name`, `year`, `estimate`, `se`, `lower` and `upper`
    statements: tuple[Statement, ...] = ()  # all that is said of it, but for what its figures show

    alarms, warnings, over_time = _said("alarm"), _said("warning"), _said("over_time")
    coherence = _said("benchmark", "sums")
    sample, change_caveat = _paragraph("sample"), _paragraph("change_caveat")

    def checks_with(self, verdict: str) -> list[str]:
        return [check.name.lower() for check in self.checks if check.verdict == verdict]

    def figure(self, value: float) -> Figure:
        return Figure(float(value), self.decimals, "percent" if self.is_percent else "")

    def difference(self, value: float, signed: bool = False) -> Figure:
        return Figure(float(value), self.decimals, "points" if self.is_percent else "", signed)

    def error(self, value: float) -> Figure:
        """With one more digit than the figure."""
        return replace(self.figure(value), decimals=self.decimals + (not self.is_count), unit="")

    def text(self, value: float) -> str:
        return worded(self.figure(value)) if np.isfinite(value) else ""

    def interval(self, lower: float, upper: float) -> str:
        return words("range", lower=self.text(lower), upper=self.text(upper)) if lower <= upper else ""

    @property
    def subject(self) -> str:
        return worded(self.name)

    @property
    def what(self) -> Item:
        """What is measured, without its subgroup."""
        if not self.series.selection:
            return self.name
        if isinstance(self.name, Statement):
            return cast(Item, self.name.values["what"])
        return self.subject.rpartition(" (")[0]  # it was saved in words

    @property
    def title(self) -> str:
        return worded(self.what)

    @property
    def whom(self) -> str:
        """Its subgroup, as a heading."""
        whom = worded(subgroup(self.series.selection))
        return whom[:1].upper() + whom[1:]

    def areas_in(self, period: str) -> pd.DataFrame:
        """The index numbers the areas."""
        rows = self.rows[self.rows["period"] == period].reset_index(drop=True)
        return rows[rows["listed"]]

    def aggregates_in(self, period: str) -> pd.DataFrame:
        return self.aggregates[self.aggregates["period"] == period].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Revisions:
    since: str  # the last period of the release before
    statements: tuple[Statement, ...]
    # Each published figure that moved, the largest move first: `series`, `indicator`, `subgroup`, `level`,
    # `name`, `label`, `period`, `before`, `after`, `se`, the `CAUSES`, which add up to the difference, and
    # the main `cause`. One that is withdrawn has no `after`.
    table: Frame
    annual: Frame  # the same for annual averages, with the year as the `period`

    finding, remarks = _paragraph("revised"), _said("revision_remarks", "change_caveat")

    @property
    def moved(self) -> pd.DataFrame:
        """Without those that are withdrawn."""
        return self.table.dropna(subset="after")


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
    missing: tuple[Item, ...]  # the names of the series that have no figures at all
    sources: dict[str, str]  # each file's SHA-256
    software: str
    flags: tuple[str, ...]  # for the analyst: what the checks before publishing found
    statements: tuple[Statement, ...]  # what was done to the files, the rounding, and breaks over time
    revisions: Revisions | None = None  # against the release that this one follows
    past_series: tuple[PublishedSeries, ...] = ()  # with figures only for other periods, in the CSV files
    bases: dict[str, Basis] = field(default_factory=dict)  # by period
    imprint: Imprint = field(default_factory=Imprint)

    steps, rounding, breaks = _said("steps"), _said("rounding"), _said("breaks")

    @property
    def exceptions(self) -> list[str]:
        """All the ways in which other periods were made under other rules."""
        return [worded(statement) for statement in self.statements if statement.kind.startswith("other_")]

    @property
    def language(self) -> Language:
        """That of its files."""
        return self.imprint.spoken_at(self.bases[self.period].level)

    @property
    def in_english(self) -> Language:
        """For the app."""
        return replace(self.language, code="en", translations={})

    def with_series(self, series: Iterable[PublishedSeries]) -> "Release":
        """If they are made one by one, only one is in memory at a time."""
        return replace(self, series=tuple(set_aside(published, len(self.series)) for published in series))

    def to_json(self) -> Content:
        def pieces() -> Iterator[bytes]:
            yield _json_of(Release).dump_json(self, exclude={"series"}).removesuffix(b"}") + b',"series":['
            for place, published in enumerate(self.series):
                yield b"," * bool(place) + _json_of(PublishedSeries).dump_json(published)
            yield b"]}"

        return spooled(pieces())

    @classmethod
    def from_json(cls, content: bytes) -> "Release":
        if b',"imprint":{' not in content and "imprint" not in (saved := json.loads(content)):
            for series in (*saved["series"], *saved.get("past_series", ())):
                series["name"] = series.pop("subject")
            content = json.dumps(saved if "statements" in saved else migrated(saved)).encode()
        release: Release = _json_of(Release).validate_json(content)
        return release.with_series(release.series)

    @cached_property
    def by_key(self) -> dict[str, PublishedSeries]:
        """The past series too."""
        return {published.series.key: published for published in (*self.series, *self.past_series)}

    @cached_property
    def indicators(self) -> list[list[PublishedSeries]]:
        """The series of each indicator, the broadest first."""
        by_name: dict[str, list[PublishedSeries]] = {}
        for published in self.series:
            by_name.setdefault(published.series.indicator, []).append(published)
        return list(by_name.values())

    @property
    def leads(self) -> list[PublishedSeries]:
        return [family[0] for family in self.indicators]

    @property
    def subgroups(self) -> dict[str, list[PublishedSeries]]:
        """The series of each subgroup, by its name in words."""
        by_name: dict[str, list[PublishedSeries]] = {}
        for published in self.series:
            by_name.setdefault(published.whom, []).append(published)
        return by_name

    @property
    def period_before(self) -> str | None:
        place = self.periods.index(self.period)
        return self.periods[place - 1] if place else None

    def heading(self, subject: str) -> str:
        if self.period:
            return words("by_area_in", subject=subject, period=self.period)
        return words("by_area", subject=subject)

    @property
    def main_heading(self) -> str:
        first, *others = (lead.subject for lead in self.leads)
        return self.heading(words("and_more_figures", subject=first, n=len(others)) if others else first)

    def source(self, *series: PublishedSeries) -> str:
        """Of these series, or else of all."""
        is_direct = {published.account is None for published in series or self.series}
        said = [say("simulated")] if self.simulated else []
        if len(is_direct) > 1:
            said.append(say("modelled_and_direct"))
        else:
            said.append(say("all_direct" if is_direct.pop() else "all_modelled"))
        if self.credit:
            said.append(say("credit", credit=self.credit.rstrip(".")))
        return paragraph(said)
