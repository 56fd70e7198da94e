"""Bring a table to one row for each area and period, and one column for each measure."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.base.problems import InputError, Note, Severity, listing
from sae_core.data.tables.columns.numbers import is_number
from sae_core.data.tables.table import Table, plain_name
from sae_core.data.tables.time.calendar import PERIOD_WORDS
from sae_core.data.tables.time.periods import is_period

_MOST_PERIODS = 20_000  # rows of a table with a column for each area
_VALUE_NAMES = {"value", "values", "obs_value", "wartosc", "wartość", "valor", "wert", "dt"}


def _noted(table: Table, cells: pd.DataFrame, message: str, severity: Severity = "info") -> Table:
    return replace(table, cells=cells, notes=(*table.notes, Note(severity, f"{table.name}: {message}")))


def split_packed_columns(table: Table) -> Table:
    """Split a first column such as 'unit,sex,geo', and columns of values such as '6.4 ± 1.2'."""
    first = table.columns[0]
    parts = first.split("\\")[0].split(",")
    if (
        len(parts) > 1
        and table.delimiter not in ("", ",")
        and len({*parts, *table.columns}) > len(table.columns)
    ):
        pieces = table.cells[first].str.split(",", expand=True)
        if pieces.shape[1] == len(set(parts) - set(table.columns)) == len(parts) and pieces.notna().all(
            axis=None
        ):
            cells = pd.concat([pieces.set_axis(parts, axis=1), table.cells.iloc[:, 1:]], axis=1)
            table = _noted(table, cells, f"split the first column into {listing(parts)}.")
    for column in table.columns:
        top = table.top(column, 30)
        pairs = [re.split(r"±|\+/-", text) for text in top if "±" in text or "+/-" in text]
        if sum(len(pair) == 2 and is_number(pair[0].strip(" (")) for pair in pairs) > len(top) / 3:
            pieces = table.cells[column].str.extract(r"^(.*?)\s*(?:\(?(?:±|\+/-)\s*(.*?)\)?)?$").fillna("")
            cells = table.cells.assign(**{column: pieces[0], f"{column} ±": pieces[1]})
            table = _noted(table, cells, f"put the margins of '{column}' in the column '{column} ±'.")
    return table


def _period_and_measure(name: str) -> tuple[str, str] | None:
    if is_period(name):
        return name.removeprefix("Stichtag "), "value"
    cuts = [match.start() for match in re.finditer(r"[ _;]", name)]
    options = [(name[cut + 1 :], name[:cut]) for cut in cuts] + [
        (name[:c], name[c + 1 :]) for c in cuts[::-1]
    ]
    if packed := re.fullmatch(r"(.*);(\d{4});(.*)", name):
        options.append((packed[2], f"{packed[1]};{packed[3]}"))
    period, measure = next((pair for pair in options if pair[1] and is_period(pair[0])), ("", ""))
    return (period, "value" if re.fullmatch(PERIOD_WORDS, measure, re.I) else measure) if period else None


def _holds_amounts(table: Table, column: str) -> bool:
    """Codes stand at the far left, and may have a year in their name too."""
    return table.is_numeric(column) and not re.search("(?i)cod|kod", column) and column != table.columns[0]


def has_periods_across(table: Table) -> bool:
    return sum(bool(_period_and_measure(column)) for column in table.columns[:500]) > 1


def _label_columns(table: Table) -> tuple[list[str], str | None]:
    """Those before the figures, and the one among them that holds periods."""
    labels, period = [], None
    for column in table.columns:
        texts = table.coded(column)[1]
        is_time = all(map(is_period, texts[:200]))
        if (
            table.is_numeric(column)
            and not (is_time and not period)
            and not re.fullmatch(PERIOD_WORDS, column, re.I)
        ):
            break
        labels.append(column)
        period = period or (column if is_time else None)
    return labels, period


def stack_areas(table: Table, area_name: str, period_name: str | None, asked: bool) -> Table:
    """Turn areas across the columns into rows. Unasked, only where the layout leaves no doubt."""
    if not asked and (len(table) > _MOST_PERIODS or len(table.columns) < 4):
        return table
    labels, period = _label_columns(table)
    across = [column for column in table.columns[len(labels) :] if column != table.file_column]
    are_names = all(name[:1].isupper() or name[:1].isdigit() or not name.isascii() for name in across)
    is_plain = period and len(across) > 2 and all(map(table.is_numeric, across)) and are_names
    if is_plain and not (period or "").startswith("column "):  # then they may be measures of one place
        sizes = np.array([np.nan_to_num(np.abs(table.parse(column).values)).mean() for column in across])
        is_plain = len(across) > 4 and sizes.min() > 0 and not any(_is_measure(name) for name in across)
    is_plain = is_plain and len(table.coded(period or "")[1]) > 1 and not table.cells.duplicated(labels).any()
    is_plain = is_plain and not any(len(table.coded(c)[1]) > 12 for c in labels if c != period)
    if not across or not (asked or is_plain) or has_periods_across(table):
        message = "no areas were turned into rows ('areas_across'), since no column is named as an area."
        return _noted(table, table.cells, message, "warning") if asked else table
    stubs = table.cells[labels]
    if period and (period.startswith("column ") or (period_name and not table.lookup(period_name))):
        stubs = stubs.rename(columns={period: period_name or "period"})
    by_area: dict[str, dict[str, pd.Series]] = defaultdict(dict)
    for column, (area, measure) in zip(across, _areas_and_measures(across)):
        by_area[area][measure] = table.cells[column]
    blocks = [stubs.assign(**{area_name: area}, **measures) for area, measures in by_area.items()]
    cells = pd.concat(blocks).sort_index(kind="stable")
    cells = cells.fillna(dict.fromkeys(cells.select_dtypes("str"), ""))
    message = (
        f"{len(by_area)} areas across the columns became rows, with the columns {listing(list(cells))}. Set "
        "areas_across = false to keep them as columns."
    )
    return _noted(table, cells[[area_name, *cells.columns.drop(area_name)]], message)


def _is_measure(name: str) -> bool:
    return ";" not in name and bool(re.search(r"(?i)rate|employ|total|percent|error|index|mean|%", name))


def _areas_and_measures(names: list[str]) -> list[tuple[str, str]]:
    """In 'Birch ; Unemployment rate ; Persons', the part with the most values is the area."""
    parts = [[part.strip(" >") for part in name.split(";") if part.strip()] for name in names]
    if len(set(map(len, parts))) > 1:
        return [(name, "value") for name in names]
    variety = [len(set(place)) for place in zip(*parts)]
    area = variety.index(max(variety))
    others = [place for place, values in enumerate(variety) if values > 1 and place != area]
    return [(words[area], " ".join(words[place] for place in others) or "value") for words in parts]


def _are_figures(table: Table, measures: dict[str, dict[str, str]]) -> bool:
    """Whether the dated columns hold amounts, and nothing else but their flags."""
    has_amounts = {
        measure: any(_holds_amounts(table, column) for column in list(columns.values())[:20])
        for measure, columns in measures.items()
    }
    others = (next(iter(measures[measure].values())) for measure in measures if not has_amounts[measure])
    return any(has_amounts.values()) and all(len(text) < 4 for c in others for text in table.top(c, 30))


def stack_periods(table: Table, period_name: str, asked: bool) -> Table:
    """Turn periods across the columns into rows. Unasked, only where the layout leaves no doubt."""
    by_measure: dict[str, dict[str, str]] = defaultdict(dict)
    for column in table.columns:
        if split := _period_and_measure(column):
            by_measure[split[1]][split[0]] = column
    measures = {measure: columns for measure, columns in by_measure.items() if len(columns) > 1} or by_measure
    periods = list(dict.fromkeys(period for columns in measures.values() for period in columns))
    across = {column for columns in measures.values() for column in columns.values()}
    others = [column for column in table.columns if column not in across]
    follow_the_labels = (
        len(periods) > 2 and set(table.columns[-len(across) :]) == across and "value" in measures
    )
    plain = follow_the_labels or (
        len(periods) > (1 if "value" in measures else 2) and len(across) >= len(others)
    )
    # Figures follow their labels. Dated codes and names, as in a crosswalk, come first or hold no amounts.
    plain = plain and table.columns[0] not in across and _are_figures(table, measures)
    if not across or not others or not (asked or plain) or {period_name, *measures} & set(others):
        if not asked:
            return table
        cause = "the new columns' names are taken" if across and others else "no column is named as a period"
        message = f"no periods were turned into rows ('periods_across'), since {cause}."
        return _noted(table, table.cells, message, "warning")
    if stray := [c for c in others if re.search(r"(19|20)\d\d", c) and _holds_amounts(table, c)]:
        message = f"{listing(stray)} may be a period too, and stays a column. Check the header rows."
        table = _noted(table, table.cells, message, "warning")
    blank = {
        m: np.nan if pd.api.types.is_numeric_dtype(table.cells[next(iter(c.values()))]) else ""
        for m, c in measures.items()
    }
    blocks = [
        table.cells[others].assign(
            **{period_name: period},
            **{m: table.cells[c[period]] if period in c else blank[m] for m, c in measures.items()},
        )
        for period in periods
    ]
    message = (
        f"{len(periods)} periods across the columns became rows, with the columns "
        f"{listing([period_name, *measures])}. Set periods_across = false to keep them as columns."
    )
    return _noted(table, pd.concat(blocks).sort_index(kind="stable"), message)


def guess_long_layout(table: Table, keys: list[str], wanted: list[str]) -> tuple[str, str] | None:
    """The measure and value columns, if the rows of one area differ by the measure they hold."""
    others = [column for column in table.columns if column not in keys]
    values = [column for column in others if plain_name(column) in _VALUE_NAMES]
    if not values and len(others) == 2:
        values = [column for column in others if table.is_numeric(column)]
    if len(values) != 1 or not table.cells.duplicated(keys).any():
        return None
    naming = [
        c for c in others if set(map(plain_name, wanted)) & set(map(plain_name, table.coded(c)[1][:1000]))
    ]
    for column in naming or others:
        if naming or (not table.is_numeric(column) and not table.cells.duplicated([*keys, column]).any()):
            return column, values[0]
    return None


def spread_measures(table: Table, keys: list[str], measure: str, value: str) -> Table:
    """Give each measure of a long table its own column."""
    if len({*keys, measure, value}) < len(keys) + 2:
        raise InputError("The area, period, measure and value must be different columns.", "measure")
    repeated = table.cells.duplicated([*keys, measure], keep=False).to_numpy()
    table.reject(repeated, measure, "the same measure twice", "Keep one row for each with 'where'.", "where")
    codes, names = table.coded(measure)
    if len(names) > 1000:
        raise InputError(f"{table.name}: '{measure}' has too many values to name measures.", "measure")
    groups = table.cells.groupby(keys, sort=False, dropna=False)
    lasting = [
        c
        for c in table.columns
        if c in keys or (c not in (measure, value) and groups[c].nunique().max() <= 1)
    ]
    group = groups.ngroup().to_numpy()
    cells = table.cells.iloc[np.unique(group, return_index=True)[1]][lasting].copy()
    figures = table.cells[value]
    for code, name in enumerate(names):
        column = figures[codes == code].set_axis(group[codes == code]).reindex(range(len(cells)))
        column = column if pd.api.types.is_numeric_dtype(column) else column.fillna("")
        cells[name if name and name not in cells else f"{value} {name}"] = column.array
    return _noted(table, cells, f"each measure in '{measure}' became a column: {listing(list(names))}.")
