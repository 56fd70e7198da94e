"""Which of the survey's areas each of a table's areas goes to, and with what share."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Texts
from sae_core.base.problems import InputError, Notes, count, listing, within
from sae_core.data.tables.columns.keys import best_spelling, match_codes
from sae_core.data.tables.selection import side_table
from sae_core.data.tables.spec import Crosswalk, Read, as_names
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.period_columns import with_period_from
from sae_core.data.tables.time.periods import match_periods, parse_periods

_ROUNDING = 0.005
_ALWAYS, _UNLISTED = -1, -2  # in the place of one of the crosswalk's periods


@dataclass(frozen=True, eq=False)
class Origins:
    """What moves: a table's areas, or each of them in each period."""

    name: str  # of the table
    spellings: list[Texts]  # of its distinct codes, the usual one first
    area: Integers  # among those
    periods: Texts | None = None  # as they are written

    @property
    def codes(self) -> Texts:
        return self.spellings[0][self.area]


@dataclass(frozen=True, eq=False)
class Moves:
    source: Integers  # among the origins
    target: Texts
    share: Floats

    def whole(self, origins: Origins) -> Texts:
        """Each origin's target. For persons, who cannot be shared out."""
        if (split := np.bincount(self.source) > 1).any():
            raise InputError(
                f"The crosswalk splits {listing(pd.unique(origins.codes[split]).tolist())}, but the persons "
                f"of {origins.name} can only move where an area goes whole. Send each to one area, or use a "
                "finer code.",
                "crosswalk",
            )
        return self.target[np.argsort(self.source)]


def origins_of(table: Table, period: str | None) -> tuple[Integers, Origins]:
    """And each row's place among them."""
    area, codes = table.coded_keys()
    if period is None:
        return area, Origins(table.name, table.key_spellings(), np.arange(len(codes)))
    time, periods = table.coded(period, "period")
    of_row, pairs = pd.factorize(area.astype(np.int64) * len(periods) + time)
    return of_row, Origins(
        table.name, table.key_spellings(), pairs // len(periods), periods[pairs % len(periods)]
    )


def read_crosswalk(spec: Crosswalk, origins: Origins, read: Read, notes: Notes) -> Moves:
    """An area that the crosswalk lacks stays as it is."""
    with within("crosswalk"):
        table = side_table(spec, read, notes)
        listed, time = _listed_moves(table, spec, origins, notes)
    moving = pd.DataFrame({"area": origins.area, "time": time}).reset_index(names="source")
    dated = moving.merge(listed)
    undated = listed[listed["time"] == _ALWAYS].drop(columns="time")
    pairs = pd.concat([dated, moving[~moving["source"].isin(dated["source"])].merge(undated)])
    source, target, share = (pairs[column].to_numpy() for column in ("source", "new", "share"))
    codes, sums = origins.codes, np.bincount(source, share, len(moving)).astype(float)
    _check_sums(table.name, origins, sums, notes)
    _warn_of_chains(table.name, listed, pairs, notes)
    staying, targets = np.flatnonzero(sums == 0), set(listed["new"])
    if unknown := [code for code in pd.unique(codes[staying]) if code and code not in targets]:
        notes.warn(
            f"{table.name} does not list {listing(unknown)} of {origins.name}, which keep their codes."
        )
    moved = count(len(set(codes[source])), "area")
    notes.info(f"{origins.name}: {moved} moved to the survey's, as {table.name} says.")
    return Moves(
        np.append(source, staying),
        np.append(target, codes[staying]),
        np.append(share / sums[source], np.ones(len(staying))),
    )


def _listed_moves(
    table: Table, spec: Crosswalk, origins: Origins, notes: Notes
) -> tuple[pd.DataFrame, Integers]:
    """The crosswalk's rows, with each old area's place among the table's, and the period of each origin."""
    old_keys, new_keys = (
        replace(table, area=tuple(table.find(column, key) for column in as_names(columns)))
        for key, columns in (("from", spec.source), ("to", spec.to))
    )
    (place, written), new = old_keys.coded_keys(), new_keys.keys()
    is_listed = (written != "")[place]
    share = table.numbers(spec.weight, notes, "weight") if spec.weight else np.ones(len(table))
    table.reject(
        is_listed & (new == ""), new_keys.area[-1], "no code", "Fill it in, or remove the row.", "to"
    )
    if spec.weight:
        table.reject(is_listed & ~(share >= 0), spec.weight, "no share of 0 or more", "Correct it.", "weight")
    spelt = best_spelling(old_keys.key_spellings(), origins.spellings)
    area = match_codes(spelt, origins.spellings[0], table.name, notes)[place]
    of_rows, of_origins = _periods(table, spec, origins, notes)
    rows = pd.DataFrame({"area": area, "old": written[place], "new": new, "time": of_rows, "share": share})
    rows = rows[is_listed & (share > 0)]
    if (rows["area"] < 0).all():
        raise InputError(
            f"'{' and '.join(old_keys.area)}' in {table.name} has none of the codes of {origins.name}, such "
            f"as {listing(origins.spellings[0].tolist(), most=3)}. Choose another column, or swap 'from' "
            "and 'to'.",
            "from",
        )
    if spec.weight:
        return rows.groupby(["old", "new", "area", "time"], as_index=False).sum(), of_origins
    return rows.drop_duplicates(), of_origins


def _periods(table: Table, spec: Crosswalk, origins: Origins, notes: Notes) -> tuple[Integers, Integers]:
    """Of each row of the crosswalk, and of each origin. A month or quarter takes the rows of its year."""
    if not (parts := as_names(spec.period)):
        return np.full(len(table), _ALWAYS), np.full(len(origins.area), _ALWAYS)
    if origins.periods is None:
        raise InputError(
            f"{origins.name} has no period, so the crosswalk can have none. Keep one period's rows of "
            f"{table.name} with 'where'.",
            "period",
        )
    column = " and ".join(parts)
    written = (with_period_from(table, parts, column) if len(parts) > 1 else table).text(column, "period")
    stated, wanted = (pd.unique(texts[texts != ""]) for texts in (written, origins.periods))
    if not len(stated):
        raise InputError(f"{table.name} has no periods in '{column}'. Choose another column.", "period")
    theirs, ours = parse_periods(stated.tolist(), table.name), parse_periods(wanted.tolist(), origins.name)
    if 0 < ours.unit < theirs.unit:
        ours = replace(ours, unit=theirs.unit, index=ours.index * ours.unit // theirs.unit)
    of_wanted = match_periods(ours, theirs)
    if (of_wanted < 0).all():
        raise InputError(
            f"'{column}' in {table.name} has none of the periods of {origins.name}, such as "
            f"{listing(wanted.tolist(), most=3)}. Choose another column.",
            "period",
        )
    if (of_wanted < 0).any():
        notes.warn(
            f"{table.name} has no rows for {listing(wanted[of_wanted < 0].tolist())}. There the areas of "
            f"{origins.name} keep their codes, but for rows with no period."
        )
    return (
        np.append(match_periods(theirs, theirs), _ALWAYS)[pd.Index(stated).get_indexer(written)],
        np.append(np.where(of_wanted < 0, _UNLISTED, of_wanted), _UNLISTED)[
            pd.Index(wanted).get_indexer(origins.periods)
        ],
    )


def _check_sums(name: str, origins: Origins, sums: Floats, notes: Notes) -> None:
    if sums.any() and np.median(sums[sums > 0]) > 90:
        notes.info(f"{name}: the shares are taken to be in percent.")
        sums = sums / 100
    if (off := (sums > 0) & (np.abs(sums - 1) > _ROUNDING)).any():
        totals = dict(zip(origins.codes[off], sums[off]))
        message = (
            f"{name}: the shares do not add up to 1 for {count(len(totals), 'area')}: "
            f"{listing([f'{code} ({total:.3g})' for code, total in totals.items()])}. They are scaled so "
            "that they do, which keeps the totals. Check them."
        )
        notes.add("warning", message, list(totals))


def _warn_of_chains(name: str, listed: pd.DataFrame, taken: pd.DataFrame, notes: Notes) -> None:
    """Mergers one after another look just like new codes that are used again, so one step is taken."""
    staying = listed.loc[listed["old"] == listed["new"], ["old", "time"]]
    onward = listed.merge(staying, how="left", indicator=True).query("_merge == 'left_only'")
    steps = listed.loc[listed["area"].isin(taken["area"]) & (listed["old"] != listed["new"])]
    chains = steps.merge(onward, left_on=["new", "time"], right_on=["old", "time"], suffixes=("", " next"))
    if len(chains):
        first, codes = chains.iloc[0], chains["new"].unique().tolist()
        message = (
            f"{name} moves areas both to and from {listing(codes)}. Only one step is taken, so "
            f"{first['old']} ends in {first['new']}, and not in {first['new next']}. If these are changes "
            "one after another, give each old area its latest code."
        )
        notes.add("warning", message, codes)
