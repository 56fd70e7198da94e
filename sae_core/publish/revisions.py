"""The one comparison of a release with the last: every published figure that moved, and why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import divide
from sae_core.data.areas.regions import ALL
from sae_core.publish.causes import Causes
from sae_core.publish.corrections import places
from sae_core.publish.ledger import KEYS, noise, side_by_side, years_of
from sae_core.publish.release import AREAS, CAUSE_IN_WORDS, CAUSES, Release, Revisions
from sae_core.publish.statement import Statement, say
from sae_core.publish.timeline import Timeline

_COLUMNS = ["indicator", "subgroup", "label", "before", "after", "se", "cause", *CAUSES]
_MOST_HEADLINES = 3


def unmoved_periods(last: Release, new: Release, time: Timeline, owed: pd.DataFrame) -> list[str]:
    """Those under revision that are as they were but for noise. Only whole periods keep their sums."""
    if set(time.published) <= set(time.frozen):
        return []
    moved: set[str] = set()
    in_all = owed.sum(axis=1)
    for before, after in (before.align(after) for before, after in side_by_side(last, new)):
        moves = in_all.reindex(after.index).fillna(after["estimate"] - before["estimate"])
        least, how = noise(after["estimate"], after["se"]), ["status", "model"]
        differs = (moves.abs() > least) | (before[how] != after[how]).any(axis=1)
        for name in ("se", "lower", "upper"):
            differs |= (after[name] - before[name]).abs() > 10 * least + 1.001 * after["step"]
        moved |= set(after.index[differs].get_level_values("period").unique())
    return [
        period
        for period in time.published
        if period not in (*time.frozen, *moved) and _rules(last, period) == _rules(new, period)
    ]


def _rules(release: Release, period: str) -> object:
    return replace(release.bases[period], definitions={})


def revisions(
    last: Release, new: Release, owed: pd.DataFrame, causes: Causes, corrected: pd.DataFrame
) -> Revisions:
    """`owed` has, by cause, how far each fitted figure has moved since it was published."""
    parts, shown = [], 0
    for before, after in side_by_side(last, new):
        moved = _moved(before, after)
        parts.append(moved.assign(is_withheld=after["status"].reindex(moved.index) == "suppressed"))
        shown += after["estimate"].reindex(before.index[before["estimate"].isna()]).count()
    table = pd.concat(parts)
    table = _explained(table, owed.reindex(table.index), causes.vanished)
    rules = [
        {period: (b.suppressed_bands, b.cv_limits) for period, b in r.bases.items()} for r in (last, new)
    ]
    under_new_rules = [period for period, rule in rules[0].items() if rules[1][period] != rule]
    is_withheld = table["after"].isna() & table["is_withheld"]
    table.loc[is_withheld & table.index.get_level_values("period").isin(under_new_rules), "cause"] = (
        "settings"
    )
    annual = _of_years(last, new, table)
    table = _largest_first(table)
    said = list(_finding(table, new, causes, corrected))
    if len(annual):
        said.append(say("annual_moved", n=len(annual)))
    said += [say("now_shown", n=shown)] if shown else []
    return Revisions(last.periods[-1], tuple(said), table, _largest_first(annual))


def _moved(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Also those that are no longer published."""
    before = before.dropna(subset="estimate")
    after = after.reindex(before.index)
    names = after[_COLUMNS[:3]].fillna(before[_COLUMNS[:3]])
    table = names.assign(
        before=before["estimate"], after=after["estimate"], se=after["se"].fillna(before["se"])
    )
    table["is_rounded_anew"] = after["step"].notna() & (after["step"] != before["step"])
    return table[~((table["after"] - table["before"]).abs() <= 1e-12 * table["before"].abs())]


def _explained(table: pd.DataFrame, parts: pd.DataFrame, vanished: pd.Series) -> pd.DataFrame:
    """With the parts, which add up to each move, and the main `cause`."""
    sizes = parts[CAUSES].fillna(0).abs()
    sizes = sizes.where(sizes.gt(noise(table["before"], table["se"]), axis=0), 0)
    values, settings = parts[CAUSES].where(sizes > 0, 0).to_numpy(copy=True), CAUSES.index("settings")
    # A figure that only rounding moved went along with the others of its period.
    in_period = sizes.div(table["before"].abs().clip(1e-9), axis=0).groupby(level="period").transform("sum")
    along = np.where(in_period.any(axis=1), in_period.to_numpy().argmax(1), settings)
    largest = np.where(values.any(1), np.abs(values).argmax(1), along)
    move = (table["after"] - table["before"]).to_numpy()
    is_gone, rows = np.isnan(move), np.arange(len(table))
    values[rows, np.where(table["is_rounded_anew"], settings, largest)] += np.nan_to_num(move - values.sum(1))
    cause = np.array(CAUSES, object)[np.where(is_gone, largest, np.abs(values).argmax(1))]
    gone_with = vanished.reindex(table.index).fillna("").to_numpy()
    values[is_gone] = np.nan
    return table.assign(
        cause=np.where(is_gone & (gone_with != ""), gone_with, cause), **dict(zip(CAUSES, values.T))
    )


def _of_years(last: Release, new: Release, moved: pd.DataFrame) -> pd.DataFrame:
    """The same for the annual averages, with the year as the period and its periods' causes."""
    table = _moved(_averages(last), _averages(new))
    if table.empty:
        return moved.iloc[:0]
    years = {period: str(year) for period, year in years_of(new.periods).items()}
    of_periods = moved.rename(years, level="period")
    sizes = pd.Series(years).value_counts()[table.index.get_level_values("period")].to_numpy()
    parts = of_periods[CAUSES].groupby(level=KEYS).sum().reindex(table.index).div(sizes, axis=0)
    vanished = of_periods["cause"][of_periods["after"].isna()].groupby(level=KEYS).first()
    return _explained(table, parts, vanished)


def _averages(release: Release) -> pd.DataFrame:
    parts, areas = [], release.series[0].rows["area"].unique()
    for key, published in release.by_key.items():
        annual, series = published.annual, published.series
        is_area = (annual["level"] == "area") & annual["name"].isin(areas)
        parts.append(
            annual.assign(
                series=key,
                indicator=series.indicator,
                subgroup=series.subgroup,
                level=annual["level"].mask(is_area, AREAS),
                label=annual["name"],
                period=annual["year"].astype(str),
                step=release.bases[release.periods[-1]].step(published.is_count),
            )
        )
    return pd.concat(parts).astype({"estimate": float, "se": float}).drop_duplicates(KEYS).set_index(KEYS)


def _largest_first(table: pd.DataFrame) -> pd.DataFrame:
    """Beside their errors."""
    size = divide((table["after"] - table["before"]).abs().to_numpy(), table["se"].to_numpy(), np.inf)
    size = np.where(table["after"].isna(), -1, np.nan_to_num(size))
    return table[_COLUMNS].iloc[np.argsort(-size, kind="stable")].reset_index()


def _finding(
    table: pd.DataFrame, new: Release, causes: Causes, corrected: pd.DataFrame
) -> Iterator[Statement]:
    def cause_of(figures: pd.DataFrame) -> dict[str, object]:
        main = figures["cause"].value_counts()
        cause = say(CAUSE_IN_WORDS[main.index[0]])
        if main.index[0] == "corrections" and 0 < len(corrected) <= 3:
            cause = say("correction_to", places=places(corrected))
        if main.index[0] == "new_periods" and causes.has_lost_periods:
            cause = say("a change in the periods that the data cover")
        return {"n": len(figures), "with_cause": main.iloc[0], "cause": cause}

    moved, withdrawn = table.dropna(subset="after"), table[table["after"].isna()]
    if len(far := moved[(moved["after"] - moved["before"]).abs() > moved["se"]]):
        yield say("moved_far", moved=len(moved), **cause_of(far))
    elif len(moved):
        yield say("moved_little", **cause_of(moved))
    if regions := (moved["level"] != AREAS).sum():
        yield say("regions_moved", n=regions)
    yield from list(_overall(moved[moved["level"] == ALL], new))[:_MOST_HEADLINES]
    if len(withdrawn):
        yield say("withdrawn", **cause_of(withdrawn))


def _overall(moved: pd.DataFrame, new: Release) -> Iterator[Statement]:
    """Each indicator's largest revision for all areas, if it shows in the digits that are printed."""
    for lead in new.leads:
        for row in moved[moved["series"] == lead.series.key].head(1).itertuples():
            before, after = (
                lead.figure(lead.nearest * round(value / lead.nearest) if lead.nearest > 1 else value)
                for value in (row.before, row.after)
            )
            if lead.text(before.value) != lead.text(after.value):
                subject = say("titled_in", title=lead.name, period=row.period) if row.period else lead.name
                yield say("overall_revised", subject=subject, before=before, after=after)
