"""Quarters of a fiscal year, and periods with no survey."""

import pandas as pd
import pytest

from sae_core import InputError
from sae_core.data.tables.time.periods import match_periods, parse_periods
from tests.data.joins.loading import load, warnings


def figures(periods, **columns):
    table = pd.DataFrame(
        {"area": "A", "period": periods, "y": range(5, 5 + len(periods)), "se": 1, **columns}
    )
    direct = {"file": "d", "area": "area", "period": [*columns, "period"], "estimate": "y", "se": "se"}
    return load({"d": table}, kind="mean", direct=direct)


@pytest.mark.parametrize(
    "form",
    [
        "{0}/{1} Q{2}",
        "Q{2} {0}-{1}",
        "{0}/20{1} T{2}",
        "FY{0}/{1}Q{2}",
        "FY{1} Q{2}",
        "Q{2} FY20{1}",
        "{0}-{1}-Q{2}",
    ],
)
def test_fiscal_quarters_follow_each_other(form):
    periods = [form.format(year, year - 1999, quarter) for year in (2010, 2011) for quarter in (1, 2, 3, 4)]
    rows = figures(periods[::-1]).rows
    assert (rows.periods, rows.steps) == (tuple(periods), tuple(range(8)))
    assert list(rows.whole_years().values()) == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_a_fiscal_year_and_its_quarter_in_two_columns():
    assert figures([4, 1], year=["2019/20", "2020/21"]).rows.periods == ("2019/20 Q4", "2020/21 Q1")


def test_a_fiscal_quarter_is_no_calendar_quarter():
    assert match_periods(parse_periods(["2019Q1"], ""), parse_periods(["2019/20 Q1"], "")).tolist() == [-1]
    with pytest.raises(InputError, match="mixes kinds of year"):
        figures(["2019/20 Q1", "2019Q2"])


@pytest.mark.parametrize(
    ("periods", "skipped"),
    [
        (["Aug 2025", "Sep 2025", "Nov 2025"], "2025-10"),
        (["2020Q1", "2020Q4", "2021Q1"], "2020Q2 and 2020Q3"),
        (["2019/20 Q3", "2019/20 Q4", "2020/21 Q2"], "2020/21 Q1"),
        (["2018", "2019", "2021"], "2020"),
    ],
)
def test_a_warning_names_each_period_with_no_survey(periods, skipped):
    said = warnings(figures(periods))
    assert all(name in said.partition(".")[0] for name in skipped.split(" and "))
    assert "The change in " + periods[1 if "and" in skipped else 2] in said
