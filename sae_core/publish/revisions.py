"""The published figures that moved, and the causes in words."""

import numpy as np
import pandas as pd

from sae_core.base.problems import count, listing
from sae_core.publish.causes import KEYS
from sae_core.publish.following import CHANGES_DIFFER, Timeline, comings_and_goings
from sae_core.publish.release import CAUSES, Release, Revisions

_IN_WORDS = {
    "software": "a new version of the software",
    "settings": "changed settings",
    "corrections": "corrections to past data",
    "new_periods": "the new data",
}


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
        remarks.append(
            f"{count(changed_sides.sum(), 'figure')} that had been published are now withheld, or the other "
            "way round."
        )
    if len(frozen := corrected[corrected["period"].isin(time.frozen)]):
        remarks.append(
            f"The input has been corrected for {_places(frozen, 5)}, whose figures stay as they were "
            "published. The correction moves only the periods that are new or under revision."
        )
    if len(time.periods) == len(last.periods) and len(time.frozen) == len(time.periods):
        remarks.append("There is no new period, so this is the last release again.")
    elif time.frozen:
        remarks.append(CHANGES_DIFFER)
    return Revisions(last.periods[-1], _finding(table, corrected, time), tuple(remarks), table)


def _places(corrected: pd.DataFrame, most: int) -> str:
    return listing(
        [f"{label}'s {period}" if period else label for label, period in corrected.to_numpy()], most=most
    )


def _finding(table: pd.DataFrame, corrected: pd.DataFrame, time: Timeline) -> str:
    if table.empty:
        kept = (
            f": those up to {time.frozen[-1]} stay as they were published"
            if time.frozen and time.frozen[-1]
            else ""
        )
        return f"No published figure moved{kept}."
    far = table[(table["after"] - table["before"]).abs() > table["se"]]
    main = (far if len(far) else table)[CAUSES].abs().idxmax(axis=1).value_counts()
    cause = _IN_WORDS[main.index[0]]
    if main.index[0] == "corrections" and 0 < len(corrected) <= 3:
        cause = f"a correction to {_places(corrected, 3)}"
    share = "all" if len(main) == 1 else f"{main.iloc[0]:,} of them"
    if len(far):
        return (
            f"{count(len(far), 'figure')} moved by more than {'its' if len(far) == 1 else 'their'} error, "
            f"{share} mainly from {cause}. In all, {len(table):,} moved."
        )
    return (
        f"{count(len(table), 'figure')} moved, {share} mainly from {cause}. None moved by more than its "
        "error."
    )
