"""A period that stands in several columns, or in the name of its file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from sae_core.base.problems import InputError, Note, listing
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.calendar import MONTHS, calendar_time

FROM_NAME = "period in the file's name"  # any column that the files lack will do
_MONTH = r"(?i)month|(?<!tri)mes|mês|mois|monat|maand|miesi|월"
_HALF = r"(?i)half|semest|halbj"
_YEAR = r"(?:19|20)\d\d"
_ANY_YEAR = rf"(?i)(?:fy ?)?{_YEAR}(?:[-/–](?:19|20)?\d\d)?|fy ?\d\d"  # a fiscal one too


def with_period_from(table: Table, parts: Sequence[str], name: str) -> Table:
    """With one more column, such as 2023Q4 from a year and a quarter."""
    codes = np.zeros(len(table), int)
    texts: list[tuple[str, ...]] = [()]
    for part in parts:
        of_row, distinct = table.coded(part, "period")
        codes, pairs = pd.factorize(codes * len(distinct) + of_row)
        texts = [(*texts[pair // len(distinct)], distinct[pair % len(distinct)]) for pair in pairs]
    return replace(
        table, cells=table.cells.assign(**{name: pd.array(_spelt(texts, parts), "str").take(codes)})
    )


def _spelt(periods: Sequence[tuple[str, ...]], names: Sequence[str]) -> list[str]:
    known = [period for period in periods if all(period)]
    is_year = [all(re.fullmatch(_ANY_YEAR, period[place]) for period in known) for place in range(len(names))]
    if len(names) != 2 or sum(is_year) != 1:
        return [" ".join(period) if all(period) else "" for period in periods]
    year, part = is_year.index(True), is_year.index(False)
    numbers = {period[part]: int(period[part]) for period in known if period[part].isdigit()}
    numbers |= {period[part]: MONTHS[word] for period in known if (word := period[part].casefold()) in MONTHS}
    if re.search(_HALF, names[part]):
        form = "{}H{}"
    elif (
        re.search(_MONTH, names[part])
        or max(numbers.values(), default=0) > 4
        or not all(map(str.isdigit, numbers))
    ):
        form = "{}-{:02d}"
    else:
        form = "{}Q{}"

    def spell(period: tuple[str, ...]) -> str:
        is_fiscal = not period[year].isdigit()
        if numbers.get(period[part], 13) <= 12 and not (is_fiscal and "-" in form):
            return form.format(period[year] + " " * is_fiscal, numbers[period[part]])
        is_joined = re.fullmatch(r"[QH]\d", period[part]) and not is_fiscal
        return period[year] + ("" if is_joined else " ") + period[part]

    return [spell(period) if all(period) else "" for period in periods]


def period_in_name(file: str) -> str | None:
    """The longest part of a file's name that is a month, a quarter or a year."""
    stem = re.sub(r"(\.[A-Za-z]\w{0,6})+$", "", PureWindowsPath(file).name)
    if match := re.search(r"(?i)(?<![a-z\d])([qt])([1-4])(\d\d)(?!\d)", stem):  # t316, in Argentina
        return f"20{match[3]}Q{match[2]}"
    if match := re.search(rf"(?<!\d)(0[1-9]|1[0-2])({_YEAR})(?!\d)", stem):  # 012024, in Brazil
        return f"{match[2]}-{match[1]}"
    words = list(re.finditer(r"\d+|[^\W\d_]+", stem))
    runs = (stem[a.start() : b.end()] for n, a in enumerate(words) for b in words[n : n + 4])
    periods = [text.replace("_", " ") for text in runs if calendar_time(text.replace("_", " "))]
    return max(periods, key=lambda text: (sum(map(str.isdigit, text)), len(text)), default=None)


def with_period_from_names(table: Table, name: str) -> Table | None:
    """None if no file's name holds a period."""
    codes, files = (
        table.coded(table.file_column) if table.file_column else (np.zeros(len(table), int), [table.name])
    )
    periods = [period_in_name(file) for file in files]
    if not any(periods):
        return None
    if undated := [file for file, period in zip(files, periods) if not period]:
        raise InputError(
            f"The name of {listing(undated)} holds no period. Rename it, as in lfs_2024Q1.csv.", "period"
        )
    note = Note("info", f"The period is read from the file's name, such as {periods[-1]} from {files[-1]}.")
    cells = table.cells.assign(**{name: pd.array(periods, "str").take(codes)})
    return replace(table, cells=cells, notes=(*table.notes, note))
