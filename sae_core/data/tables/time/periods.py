"""Put periods in time order however they are spelt, and match them between tables."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Integers
from sae_core.base.problems import InputError, listing
from sae_core.data.tables.time.calendar import MONTHS, Fiscal, bare, calendar_time, fiscal_year, month_span

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_DAYS = 0  # the unit of dates that fall several to a month
_COUNTER = -1  # the unit of waves, and of names that are not times


@dataclass(frozen=True)
class Times:
    """Periods as counts of a unit, which is a number of months, days or a bare counter."""

    unit: int
    index: Integers
    names: tuple[str, ...] = ()  # when the periods are not recognised, and match by name alone
    span: int = 0  # the months in a period that is named by its first and last
    fiscal: Fiscal = ""  # if so, time is counted as if each fiscal year began in January


@dataclass(frozen=True)
class Calendar:
    """Where the steps of a panel fall in the year."""

    months: int = 0  # from one step to the next; 0 if the periods are no dates
    first: int = 0  # the first period, in months since the year 0
    window: int = 1  # the steps that one period spans: 3 for rolling quarters
    is_ordered: bool = True  # false if the periods could only be put in alphabetical order
    fiscal: Fiscal = ""

    @classmethod
    def of(cls, times: Times) -> "Calendar":
        """From sorted times."""
        if times.unit < 1:
            return cls(is_ordered=not times.names)
        months = times.unit * (math.gcd(*(times.index - times.index[0]).tolist()) or 1)
        return cls(
            months, int(times.unit * times.index[0]), max(1, times.span // months), fiscal=times.fiscal
        )

    @property
    def in_year(self) -> int:
        """The steps in a year, or 0 if they do not make one."""
        return 12 // self.months if self.months and 12 % self.months == 0 else 0

    def years(self, steps: Sequence[int], months: int = 12) -> Integers:
        """Or the spans of other `months`. A rolling period belongs to that of its middle."""
        return (self.first + self.months * (np.array(steps) - self.window // 2)) // months

    def name(self, step: int) -> str:
        """Of a period that no file spells. A rolling one goes by its last month."""
        year, month = divmod(self.first + self.months * step, 12)
        of_year = {"": f"{year}", "two years": f"{year}/{(year + 1) % 100:02d}", "FY": f"FY{year}"}[
            self.fiscal
        ]
        if self.months % 12 == 0:
            return of_year
        if self.months % 3 or self.window > 1:
            return f"{of_year}-{month + 1:02d}"
        part = f"H{month // 6 + 1}" if self.months == 6 else f"Q{month // 3 + 1}"
        return f"{of_year} {part}" if self.fiscal else of_year + part


def _dates(texts: Sequence[str], order: str) -> list[datetime.date] | None:
    dates = []
    for text in texts:
        day = re.sub(r"[t ]\d\d?:\d\d.*", "", bare(text))
        day = re.sub(r"\s*[月월]\s*", "-", day).rstrip("日일")
        try:
            if order == "serial":
                if not 20_000 < float(day) < 60_000:
                    return None
                dates.append(datetime.date(1899, 12, 30) + datetime.timedelta(float(day)))
            else:
                dates.append(datetime.datetime.strptime(re.sub(r"[-./, ]+", "-", day), order).date())
        except ValueError:
            return None
    return dates


def is_period(text: str) -> bool:
    if calendar_time(text):
        return True
    return bool(re.search(r"\d{4}", text)) and any(
        _dates([text], order) for order in ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y")
    )


def _from_dates(texts: Sequence[str], place: str) -> Times | None:
    orders = ["%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y"]
    orders += ["%d-%m-%y", "%m-%d-%y", "%d-%b-%y", "serial"]
    orders += ["%Y%m%d"] if all(len(text) == 8 for text in texts) else []
    readings = []
    for dates in filter(None, (_dates(texts, order) for order in orders)):
        months = np.array([date.year * 12 + date.month - 1 for date in dates])
        monthly = len(set(months)) == len(set(dates))
        readings.append(
            Times(1, months) if monthly else Times(_DAYS, np.array([d.toordinal() for d in dates]))
        )
    # 01/02/2020, 01/03/2020: months are meant, not the first days of January.
    readings = [times for times in readings if times.unit == 1] or readings
    if len({tuple(times.index.argsort()) for times in readings}) > 1:
        raise InputError(
            f"{place}: dates such as '{texts[0]}' could be day/month or month/day. Write them as 2020-03-01.",
            "period",
        )
    return readings[0] if readings else None


def parse_periods(texts: Sequence[str], place: str) -> Times:
    """The time of each distinct period of one column."""
    spelt = list(texts)
    numbered = [match for text in texts if (match := re.fullmatch(rf"{_YEAR}[-./ ]?0?([1-4])", text))]
    if len(numbered) == len(texts) and len({m[1] for m in numbered}) > 1 and "4" in {m[2] for m in numbered}:
        spelt = [f"{match[1]}Q{match[2]}" for match in numbered]  # 2020.4 or 202004, and then 2021.1
    after_point = {match[1] for text in texts if (match := re.fullmatch(r"\d{4}\.(\d\d?)", text))}
    if any(len(part) == 2 for part in after_point) and not after_point & set("23456789"):
        # Among 2017.09 and 2017.11, a 2017.1 is October that a spreadsheet took for a number.
        spelt = [t + "0" if re.fullmatch(r"\d{4}\.1", t) and t + "0" not in texts else t for t in texts]
    spans = [re.fullmatch(rf"{_YEAR}[-/](\d\d)", text) for text in texts]
    if len(texts) > 1 and all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        return Times(12, np.array([int(text[:4]) for text in texts]), fiscal="two years")
    parsed = [calendar_time(text) for text in spelt]
    known = [time for time in parsed if time]
    if len(known) == len(texts):
        if other := next((i for i, time in enumerate(known) if time[0] != known[0][0]), None):
            raise InputError(
                f"{place} mixes periods of different length, such as '{texts[0]}' and '{texts[other]}'. "
                "Keep one kind.",
                "period",
            )
        fiscal = [fiscal_year(bare(text))[0] if known[0][0] > 1 else "" for text in texts]
        if known[0][0] < 12 and (other := next((i for i, f in enumerate(fiscal) if f != fiscal[0]), None)):
            raise InputError(
                f"{place} mixes kinds of year, as in '{texts[0]}' and '{texts[other]}'. Keep one kind.",
                "period",
            )
        lengths = {span[0] if (span := month_span(text)) else 0 for text in spelt}
        return Times(
            known[0][0], np.array([index for _, index in known]), span=min(lengths), fiscal=fiscal[0]
        )
    if dated := _from_dates(texts, place):
        return dated
    if known:
        odd = texts[parsed.index(None)]
        raise InputError(f"{place}: '{odd}' is not a period like the others. Correct or remove it.", "period")
    if all(text.casefold() in MONTHS for text in texts):
        return Times(_COUNTER, np.array([MONTHS[text.casefold()] for text in texts]))
    counted = [re.fullmatch(r"(\D*)(\d{1,9})(?:\.0)?", text) for text in texts]
    if all(counted) and len({match[1].casefold() for match in counted if match}) == 1:
        return Times(_COUNTER, np.array([int(match[2]) for match in counted if match]))
    names = [text.casefold() for text in texts]
    ordered = sorted(set(names), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))
    rank = {name: position for position, name in enumerate(ordered)}
    return Times(_COUNTER, np.array([rank[name] for name in names]), tuple(names))


def in_given_order(texts: Sequence[str], order: Sequence[str], place: str) -> Times:
    """Periods that are no dates, as the user has ordered them."""
    rank = {name.casefold(): position for position, name in enumerate(order)}
    if lacking := [text for text in texts if text.casefold() not in rank]:
        raise InputError(f"{place} has {listing(lacking)}, which the order of periods lacks. Add it there.")
    return Times(_COUNTER, np.array([rank[text.casefold()] for text in texts]))


def match_periods(times: Times, reference: Times) -> Integers:
    """For each period, the position of the same period in `reference`, or -1."""
    ours: Sequence[object] = times.names or times.index.tolist()
    theirs: Sequence[object] = reference.names or reference.index.tolist()
    if times.fiscal != reference.fiscal and any(t.fiscal and t.unit < 12 for t in (times, reference)):
        return np.full(len(ours), -1)  # the first quarter of 2019/20 is not that of 2019
    if times.unit != reference.unit:
        if min(times.unit, reference.unit) < 1:
            return np.full(len(ours), -1)
        # A year or quarter may be written as one of its dates.
        unit = max(times.unit, reference.unit)
        ours, theirs = ((t.index * t.unit // unit).tolist() for t in (times, reference))
        if len(set(ours)) < len(set(times.index)) or len(set(theirs)) < len(set(reference.index)):
            return np.full(len(ours), -1)
    position = {time: index for index, time in enumerate(theirs)}
    return np.array([position.get(time, -1) for time in ours])


def steps(index: Integers) -> Integers:
    """Sorted times as steps from the first, so that a skipped period leaves a gap."""
    elapsed = index - index[0]
    return elapsed // (math.gcd(*elapsed.tolist()) or 1)
