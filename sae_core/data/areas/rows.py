"""The rows that every array of an analysis shares: each area in each period, area by area."""

from dataclasses import dataclass, field, replace

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, Texts, mean_of_known
from sae_core.base.problems import Notes, Severity, count, listing
from sae_core.data.tables.time.periods import Calendar


@dataclass(frozen=True, eq=False)
class Rows:
    areas: Texts  # sorted, so that no result depends on the order of a file
    labels: Texts
    periods: tuple[str, ...] = ("",)  # in time order, as the user wrote them
    steps: tuple[int, ...] = (0,)  # time since the first period; a gap skips a step
    calendar: Calendar = field(default_factory=Calendar)
    redesigned: tuple[int, ...] = ()  # the first periods of the survey's new designs

    def __len__(self) -> int:
        return len(self.areas) * len(self.periods)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.areas), len(self.periods)

    @property
    def area(self) -> Integers:
        return np.arange(len(self)) // len(self.periods)

    @property
    def period(self) -> Integers:
        return np.arange(len(self)) % len(self.periods)

    def area_means(self, values: Floats) -> Floats:
        """Each area's mean over the periods in which it is known, in each of its rows."""
        return mean_of_known(values.reshape(self.shape), 1)[self.area]

    def earlier(self, steps: int) -> Integers:
        """For each period, the one so many steps before it, or -1."""
        place = {step: period for period, step in enumerate(self.steps)}
        return np.array([place.get(step - steps, -1) for step in self.steps])

    def whole_years(self) -> dict[int, list[int]]:
        """The months or quarters of each calendar year that has them all."""
        in_year, years = self.calendar.in_year, self.calendar.years(self.steps)
        periods = {int(year): np.flatnonzero(years == year).tolist() for year in np.unique(years)}
        return {year: of_year for year, of_year in periods.items() if len(of_year) == in_year > 1}

    def skipped(self) -> list[int]:
        """The steps in which there was no survey."""
        return sorted(set(range(self.steps[-1])) - set(self.steps))

    def after_gaps(self) -> list[str]:
        return [self.periods[period + 1] for period in np.flatnonzero(np.diff(self.steps) > 1)]

    def of_period(self, period: int) -> slice:
        return slice(period % len(self.periods), None, len(self.periods))

    def in_period(self, period: int) -> "Rows":
        return replace(self, periods=(self.periods[period],), steps=(0,), redesigned=())

    def since(self, period: int) -> "Rows":
        steps = tuple(step - self.steps[period] for step in self.steps[period:])
        redesigned = tuple(first - period for first in self.redesigned if first > period)
        start = self.calendar.first + self.calendar.months * self.steps[period]
        calendar = replace(self.calendar, first=start)
        return replace(
            self, periods=self.periods[period:], steps=steps, calendar=calendar, redesigned=redesigned
        )

    def describe(self, rows: Mask) -> str:
        """'2 areas (Leeds E08000035, York E06000014)'."""
        areas = np.flatnonzero(rows.reshape(self.shape).any(1))
        names = [" ".join(dict.fromkeys([self.labels[area], self.areas[area]])) for area in areas[:10]]
        return f"{count(len(areas), 'area')} ({listing(names, len(areas))}){self._when(rows)}"

    def _when(self, rows: Mask) -> str:
        periods = np.array(self.periods)[rows.reshape(self.shape).any(0)].tolist()
        return f" in {listing(periods, most=4)}" if 1 < len(self.periods) > len(periods) else ""

    def note(self, notes: Notes, severity: Severity, rows: Mask, message: str, reason: str = "") -> None:
        """Add `message` if any of `rows` is true, with the areas in place of '{areas}'."""
        if rows.any():
            concerned = self.areas[rows.reshape(self.shape).any(1)]
            full = message.replace("{areas}", self.describe(rows))
            is_always = rows.sum() == len(concerned) * len(self.periods)
            when = "" if is_always else self._when(rows) or " in one or more periods"
            areas = count(len(concerned), "area") + when
            brief = message.replace("{areas}", areas) if len(concerned) > 10 else ""
            notes.add(severity, full, concerned, reason=reason, brief=brief)

    def blank(self, notes: Notes, rows: Mask, reason: str) -> None:
        """Say why these rows have no estimate."""
        self.note(notes, "warning", rows, f"{reason}, so there is no estimate for {{areas}}.", reason)
