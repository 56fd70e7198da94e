"""The published figures that moved, and why."""

import numpy as np
import pandas as pd

from sae_core.publish.causes import KEYS
from sae_core.publish.following import Timeline, comings_and_goings
from sae_core.publish.release import CAUSE_IN_WORDS, CAUSES, Release, Revisions
from sae_core.publish.statement import Item, Statement, few, say


def _published(release: Release) -> pd.DataFrame:
    parts = [
        p.rows[["area", "label", "period", "estimate", "se"]].assign(
            series=p.series.key, indicator=p.series.indicator, subgroup=p.series.subgroup
        )
        for p in release.series
    ]
    return pd.concat(parts, ignore_index=True)


def revisions(
    last: Release, new: Release, time: Timeline, owed: pd.DataFrame, corrected: pd.DataFrame
) -> Revisions:
    """`owed` has, by cause, how far each fitted figure has moved since it was published."""
    before = _published(last).assign(period=lambda table: table["period"].map(time.names))
    table = _published(new).rename(columns={"estimate": "after"})
    table = table.merge(before[[*KEYS, "estimate"]].rename(columns={"estimate": "before"}))
    changed_sides = table["before"].isna() != table["after"].isna()
    table = table[(table["after"] - table["before"]).abs() > 1e-9 * table["before"].abs()]
    parts = owed.reindex(pd.MultiIndex.from_frame(table[KEYS]))[CAUSES].fillna(0).to_numpy(copy=True)
    # Rounding goes to the largest cause. If nothing else moved, it is a changed setting.
    largest = np.where(parts.any(1), np.abs(parts).argmax(1), CAUSES.index("settings"))
    parts[np.arange(len(parts)), largest] += (table["after"] - table["before"]).to_numpy() - parts.sum(1)
    table = table.assign(**dict(zip(CAUSES, parts.T)))
    size = ((table["after"] - table["before"]).abs() / table["se"]).fillna(0)
    table = table.loc[size.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)
    remarks = comings_and_goings(last, new)
    if changed_sides.any():
        remarks.append(say("changed_sides", n=changed_sides.sum()))
    if len(frozen := corrected[corrected["period"].isin(time.frozen)]):
        remarks.append(say("frozen_corrected", places=few(_places(frozen), 5)))
    if len(time.periods) == len(last.periods) and len(time.frozen) == len(time.periods):
        remarks.append(say("same_release"))
    elif time.frozen:
        remarks.append(say("changes_differ"))
    return Revisions(last.periods[-1], (_finding(table, corrected, time), *remarks), table)


def _places(corrected: pd.DataFrame) -> list[Item]:
    return [
        say("area_period", area=label, period=period) if period else label
        for label, period in corrected.to_numpy()
    ]


def _finding(table: pd.DataFrame, corrected: pd.DataFrame, time: Timeline) -> Statement:
    if table.empty:
        is_kept = time.frozen and time.frozen[-1]
        return say("none_moved_up_to", period=time.frozen[-1]) if is_kept else say("none_moved")
    far = table[(table["after"] - table["before"]).abs() > table["se"]]
    main = (far if len(far) else table)[CAUSES].abs().idxmax(axis=1).value_counts()
    cause = say(CAUSE_IN_WORDS[main.index[0]])
    if main.index[0] == "corrections" and 0 < len(corrected) <= 3:
        cause = say("correction_to", places=_places(corrected))
    if len(far):
        return say("moved_far", n=len(far), with_cause=main.iloc[0], cause=cause, moved=len(table))
    return say("moved_little", n=len(table), with_cause=main.iloc[0], cause=cause)
