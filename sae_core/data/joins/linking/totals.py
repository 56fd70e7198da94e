"""Find the rows that stand for the whole country or a higher level, and leave out those the user names."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.areas.rows import Rows
from sae_core.data.joins.linking.frame import Placed
from sae_core.data.tables.columns.code_forms import code_and_name
from sae_core.data.tables.columns.keys import fold

_WORDS = re.compile(
    r"((grand|column|sub)[- ]?)?tota(l|ls|le|al|lt)\b.*|.*\btotal\)?|all( (areas|districts|regions))?|"
    r"sum|na[ct]ional|whole country|ogółem|razem|insgesamt|zusammen|ensemble|celkem|итого|всего|toplam|"
    r"합계|소계|전국|계|全国|総数|合計|总计|合计",
    re.IGNORECASE,
)
# Quicker to rule out than `_WORDS`.
_HINTS = (
    "tota",
    r"all\b",
    r"sum\b",
    "ional",
    "whole",
    "ogół",
    "razem",
    "insges",
    "zusam",
    "ensem",
    "celk",
    "topl",
)
_MOST_COLUMNS, _MOST_AREAS = 12, 60_000


def named_as_total(names: Sequence[str]) -> Mask:
    is_total, text = np.zeros(len(names), bool), "\0".join(names).lower()
    letters = np.frombuffer(text.encode("utf-32-le", "replace"), np.uint32)
    hints = [match.start() for hint in _HINTS for match in re.finditer(hint, text)]
    places = np.append(np.flatnonzero(letters > 0x24F), hints)  # and any script but the Latin one
    for row in np.unique(np.searchsorted(np.flatnonzero(letters == 0), places)).clip(max=len(names) - 1):
        is_total[row] = bool(_WORDS.fullmatch((code_and_name(names[row]) or ("", names[row]))[1]))
    return is_total


def _sums_of_next(values: Floats, median: Floats, unit: Floats) -> Mask:
    """The rows that equal the sum of the rows after them, more closely than chance would have it."""
    running, start = values.cumsum(0), np.arange(len(values))
    is_total, covered = np.zeros(len(values), bool), 0
    for lead in np.argsort(-median / unit)[:2]:
        target = running[:, lead] + values[:, lead]
        end = np.searchsorted(running[:, lead], target - 0.3 * median[lead]).clip(max=start[-1])
        exact = np.searchsorted(running[:, lead], target - 2 * unit[lead]).clip(max=start[-1])
        for last in (end, exact):
            parts = (last - start).clip(1)[:, None]
            gap, slack = np.abs(running[last] - running - values), unit * np.sqrt(parts)
            chance = np.where(gap <= slack, ((2 * gap + unit) * parts / values.clip(unit)).clip(max=1), 1)
            most_agree = (gap <= slack).mean(1) >= 0.5
            is_sum = (last > start + 1) & most_agree & (chance.prod(1) * len(values) < 0.002)
            is_total |= is_sum
            covered = max(covered, int((last - start)[is_sum].sum()))
    # A table with subtotals has them for many of its rows. A lone one is a coincidence.
    return is_total & (covered > len(values) / 20)


def sums_of_others(values: Floats, codes: Sequence[str] = ()) -> Mask:
    """Rows × columns of amounts. The lowest totals are found first, and then those of the rows left."""
    is_total = np.zeros(len(values), bool)
    # A column is rounded to the largest of these that divides it.
    units = np.array([1000, 100, 10, 1, 0.1, 0.01])
    multiples = values.T[:, None] / units[:, None]
    divides = (np.abs(multiples - multiples.round()) < 1e-6).all(-1)
    unit = np.where(divides.any(1), units[divides.argmax(1)], 0.001)
    while values.size and len(rest := np.flatnonzero(~is_total)) > 3:
        left = values[rest]
        median = np.median(left, 0)
        new = _sums_of_next(left, median, unit) | _sums_of_next(left[::-1], median, unit)[::-1]
        whole = np.abs(2 * left - left.sum(0)) <= np.maximum(unit * len(left) ** 0.5, 2e-4 * left)
        new |= (whole & (left > 300 * unit * len(left) ** 0.5)).any(1)
        if not new.any():
            break
        is_total[rest[new]] = True
    if is_total.sum() > 2:
        is_total |= _above_others(codes, is_total, values.any(1)) if len(codes) else False
        # With levels this plain, the whole need not add up exactly.
        rest = values[~is_total].sum(0)
        is_total |= (np.abs(2 * values - rest) < 0.05 * values).mean(1) >= 0.5
    return is_total


def _above_others(codes: Sequence[str], totals: Mask, has_figures: Mask) -> Mask:
    """Where the totals found have codes that their parts' codes start with, so do the other totals."""
    stems = [(code_and_name(code) or (code,))[0] for code in codes]
    starts = Counter(code[:end] for code in compress(stems, has_figures) for end in range(1, len(code)))
    parents = np.array([starts[code] > 1 for code in stems])
    return parents & ((parents & totals).sum() > max(2, parents.sum() / 2))


def of_other_levels(codes: Sequence[str]) -> Mask:
    """Where each code states its level, as in 'country:England': the rows not of the commonest one."""
    if not all(re.match(r"[^\W\d][\w ]+:\S", code) for code in codes):
        return np.zeros(len(codes), bool)
    levels = [code.partition(":")[0] for code in codes]
    usual, times = Counter(levels).most_common(1)[0]
    return np.array([level != usual and times > len(codes) / 2 for level in levels])


def pooled_of_others(estimate: Floats, se: Floats) -> Mask:
    """A rate as precise as all the others together, and at their mean."""
    is_total, known = np.zeros(len(se), bool), np.isfinite(estimate) & (se > 0)
    if known.sum() >= 8:
        best = int(np.argmin(np.where(known, se, np.inf)))
        others = known & (se > 2 * se[best])
        if others.sum() >= known.sum() - 2:
            pooled = np.sum(se[others] ** -2.0) ** -0.5
            middle = abs(estimate[best] - estimate[others].mean()) < 0.5 * estimate[others].std()
            is_total[best] = middle and se[best] < 1.5 * pooled
    return is_total


def _amounts(placed: Placed, positions: Integers) -> Floats:
    def columns() -> Iterator[Floats]:
        table = placed.table
        for column in table.columns[: 2 * _MOST_COLUMNS]:
            if column not in table.area and table.is_numeric(column):
                values = np.nan_to_num(table.parse(column).values[positions], posinf=0)
                # A total stands out, which rates and codes do not.
                if values.min() >= 0 and 1e15 > values.max() > 3 * np.median(values) > 0:
                    yield values

    return np.array(list(columns())[:_MOST_COLUMNS]).reshape(-1, len(positions)).T


def find_totals(rows: Rows, tables: Sequence[Placed], estimate: str | None, se: str | None) -> Mask:
    """By their words, or by their figures in the last period. The first table is the survey's."""
    is_total = named_as_total(rows.areas.tolist()) | named_as_total(rows.labels.tolist())
    is_total |= of_other_levels(rows.areas.tolist())
    for placed in tables if len(rows.areas) <= _MOST_AREAS else ():
        by_code = placed.positions(rows)[rows.of_period(len(rows.periods) - 1)]
        if len(by_code := by_code[by_code >= 0]) < 4:
            continue
        for positions in {order.tobytes(): order for order in (np.sort(by_code), by_code)}.values():
            areas = placed.area[positions]
            is_total[areas[sums_of_others(_amounts(placed, positions), rows.areas[areas].tolist())]] = True
        columns = [placed.table.lookup(name) for name in (estimate, se) if name and placed is tables[0]]
        if len(figures := [placed.table.parse(column).values[by_code] for column in columns if column]) == 2:
            is_total[placed.area[by_code[pooled_of_others(*figures)]]] = True
    return is_total


def warn_of_totals(rows: Rows, totals: Mask, notes: Notes) -> None:
    if totals.any():
        names = [f"‘{name}’" for name in rows.labels[totals]]
        verb = "looks like a total, and is" if len(names) == 1 else "look like totals, and are"
        message = f"{listing(names, most=5)} {verb} treated like any area. List totals under 'leave_out'."
        notes.add("warning", message, rows.areas[totals].tolist())


def leave_out(
    rows: Rows, placed: Mapping[str, Placed], codes: Sequence[str], notes: Notes
) -> tuple[Rows, dict[str, Placed]]:
    present = set(rows.areas)
    alike = {fold(code) for code in codes if code not in present}
    gone = np.array([area in codes or fold(area) in alike for area in rows.areas])
    if absent := alike - set(map(fold, rows.areas[gone])):
        idle = listing([code for code in codes if fold(code) in absent])
        notes.warn(f"No table has {idle}, so listing that under 'leave_out' has no effect.")
    if "microdata" in placed and gone[placed["microdata"].area].any():
        raise InputError("An area with persons in the sample cannot be left out. Use 'where'.", "leave_out")
    if gone[next(iter(placed.values())).area].all():
        raise InputError("Every area of the survey is left out. Keep some.", "leave_out")
    if gone.any():
        notes.info(f"Left out {count(gone.sum(), 'area')}, as asked: {listing(rows.areas[gone].tolist())}.")
    number = np.cumsum(~gone) - 1
    kept = {
        place: table.take(~gone[table.area]) if gone[table.area].any() else table
        for place, table in placed.items()
    }
    renumbered = {place: replace(table, area=number[table.area]) for place, table in kept.items()}
    return replace(rows, areas=rows.areas[~gone], labels=rows.labels[~gone]), renumbered
