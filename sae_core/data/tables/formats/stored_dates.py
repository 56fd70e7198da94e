"""The dates and periods that Stata, SPSS and SAS store as counts, spelt as their display format asks."""

import datetime
import re
from functools import partial

import pandas as pd

_1960, _1582 = datetime.date(1960, 1, 1), datetime.date(1582, 10, 14)
_DAY = 86_400
_STATA_PARTS = {"m": ("M", 12), "q": ("Q", 4), "h": ("H", 2), "w": ("W", 52)}
# Display formats without their widths: what they show, and how many counts make a day.
_SPSS = [
    ("QYR", "quarter", _DAY),
    ("MOYR", "month", _DAY),
    ("WKYR", "week", _DAY),
    ("[AEJS]?DATE|DATETIME|YMDHMS", "day", _DAY),
    ("[DM]?TIME", "time", _DAY),
]
_SAS = [
    ("YYQR?[CDNPS]?|NLDATEYQ.?", "quarter", 1),
    ("MONYY|YYMON|(YYMM|MMYY)[CDNPS]?|NLDATEYM.?|EURDFMY", "month", 1),
    ("YEAR|NLDATEYR", "year", 1),
    ("DTYYQC", "quarter", _DAY),
    ("DTMONYY", "month", _DAY),
    ("DTYEAR", "year", _DAY),
    ("DATETIME|DATEAMPM|DTDATE|MDYAMPM|NLDATM|(E|B|IS)8601D[TNZX]", "day", _DAY),
    (
        "(NL)?DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(WEEK|WORD)DAT[EX]|(E|B|IS)8601DA|JULIAN|EURDFD[DE]",
        "day",
        1,
    ),
    ("TIME|HHMM|TOD|TIMEAMPM|(E|B|IS)8601TM", "time", _DAY),
]


def as_shown(cells: pd.Series, display: str, program: str) -> pd.Series:
    """The column as text if its format is one of time, and else as it is."""
    spell = _speller(display, program) if cells.dtype.kind in "if" else None
    if spell is None:
        return cells
    texts = {}
    for value in cells.dropna().unique():
        try:
            texts[value] = spell(float(value))
        except OverflowError:  # a code such as 99999999, which is no date
            texts[value] = f"{value:.0f}"
    return cells.map(texts).astype("str")


def _speller(display: str, program: str) -> partial[str] | None:
    if program == "Stata":
        unit = match[1][-1] if (match := re.match(r"%-?(t[cCdwmqhy]|d)", display)) else ""
        if unit in _STATA_PARTS:
            return partial(_stata_period, *_STATA_PARTS[unit])
        if unit == "y":
            return partial("{:.0f}".format)
        return partial(_from_count, _1960, "day", 1 if unit == "d" else 1000 * _DAY) if unit else None
    start, formats = (_1582, _SPSS) if program == "SPSS" else (_1960, _SAS)
    for pattern, shows, in_day in formats:
        if re.fullmatch(rf"({pattern})[\d.]*", display.upper()):
            return partial(_from_count, start, shows, in_day)
    return None


def _stata_period(letter: str, in_year: int, elapsed: float) -> str:
    years, part = divmod(int(elapsed), in_year)
    return f"{1960 + years}{letter}{part + 1:0{len(str(in_year))}}"


def _from_count(start: datetime.date, shows: str, in_day: int, elapsed: float) -> str:
    if shows == "time":
        return str(datetime.timedelta(seconds=round(elapsed)))
    day = start + datetime.timedelta(days=elapsed // in_day)
    return {
        "year": f"{day.year}",
        "quarter": f"{day.year}Q{(day.month + 2) // 3}",
        "month": f"{day.year}M{day.month:02}",
        "week": f"{day.year}W{(day.timetuple().tm_yday + 6) // 7:02}",
        "day": day.isoformat(),
    }[shows]
