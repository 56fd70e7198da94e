"""Chains of releases through random events. `SAE_CHAINS=10` runs more, with fewer events at a time."""

import os

import numpy as np
import pandas as pd
import pytest

from sae_core.publish.release import CAUSES
from tests.labour import STATES
from tests.publish.office import Office

CHAINS = int(os.environ.get("SAE_CHAINS", 0))
EVENTS = [
    *("late_period", "late_period", "bad_period", "drop_oldest", "correct", "area_comes_or_goes"),
    *("rename_area", "move_area", "rename_region", "subgroup_comes_or_goes", "rename_subgroup"),
    *("indicator_comes_or_goes", "rename_indicator", "change_benchmark", "revise_benchmark"),
    *("change_rounding", "change_suppression", "new_period"),
]


class Record:
    """What the public knows, and what has happened since each period was last published."""

    def __init__(self, office):
        self.office, self.figures, self.owed, self.regions, self.rules = office, None, {}, {}, {}

    def happened(self, causes):
        self.owed = {period: owed | causes for period, owed in self.owed.items()}

    def check(self, revise):
        office, published = self.office, sorted(self.owed)
        open_periods = published if revise == "all" else published[max(0, len(published) - revise) :]
        fresh = [period for period in office.delivered if period in open_periods or period not in published]
        figures = office.figures()
        assert figures.index.is_unique
        assert sorted({*published, *fresh}) == sorted({p for p in figures.index.unique("period") if "Q" in p})
        if self.figures is not None:
            self.check_revisions(figures, fresh)
        self.figures = figures
        rules = office.settings["publish"]
        for period in fresh:
            self.regions[period], self.rules[period] = (
                office.regions(),
                (rules.get("round"), rules.get("suppress")),
            )
            self.owed[period] = set()
        self.check_claims(fresh)

    def check_revisions(self, figures, fresh):
        listed, columns = self.office.revisions(), ["estimate", "se", "lower", "upper", "status"]
        frozen = [period for period in self.owed if period not in fresh]
        pd.testing.assert_frame_equal(
            *(
                table.loc[table.index.isin(frozen, level="period"), columns]
                for table in (figures, self.figures)
            )
        )
        before = self.figures["estimate"].dropna()
        after = figures["estimate"].reindex(before.index)
        moved = before.index[~np.isclose(before, after, rtol=1e-12, atol=0)]
        if moved.empty and set(fresh) <= set(self.owed):  # the last release again, with its revisions
            return
        assert list(listed.index) == list(moved)
        np.testing.assert_array_equal(
            listed[["before", "after"]], np.column_stack([before[moved], after[moved]])
        )
        parts = listed[CAUSES].astype(float)
        np.testing.assert_allclose(parts.sum(axis=1, min_count=1), after[moved] - before[moved], atol=1e-6)
        for period, rows in listed.groupby("period"):
            allowed = set().union(*(owed for name, owed in self.owed.items() if name.startswith(period)))
            assert {*rows["cause"], *(cause for cause in CAUSES if rows[cause].any())} <= allowed, period

    def check_claims(self, fresh):
        office, text = self.office, self.office.text()
        assert "The table adds up" in text
        for period, rows in self.figures.groupby("period"):
            if period in self.regions:
                assert_adds_up(rows["estimate"].droplevel("period"), self.regions[period])
                assert not (multiple := self.rules[period][0]) or not (rows["estimate"] % multiple).any()
        latest = max(self.rules)
        for place, word in enumerate(["rule of rounding", "rule of suppression"]):
            rules = {rule[place] if rule[place] != "none" else None for rule in self.rules.values()}
            assert (word in text) == (len(rules) > 1)
        is_regrouped = any(regions != self.regions[latest] for regions in self.regions.values())
        assert ("other areas made up" in text) == is_regrouped
        if office.benchmark == "official":
            official = office.official.assign(region=office.official["region"].str.rstrip("x"))
            official = official.query("period in @fresh").set_index(["region", "period"])["unemployed"]
            gaps = (
                self.figures["estimate"]["unemployed", "all", "region"].reindex(official.index) - official
            ).abs()
            assert not (gaps > 5 * (office.settings["publish"].get("round") or 1e-3)).any()


def assert_adds_up(figures, regions):
    """But for the sums that have a suppressed figure."""

    def same(parts, by, whole):
        gaps = parts.groupby(by).sum(skipna=False) - whole
        assert len(gaps) == len(whole) and not (gaps.abs() > 1e-6).any(axis=None)

    table = figures.unstack(["level", "name"]).T
    areas = table.loc["area"]
    assert set(areas.index) == set(regions)
    same(areas, areas.index.map(regions), table.loc["region"])
    same(areas, ["all"] * len(areas), table.loc["all"])
    by_series = table.T
    if len(parts := by_series.drop("all", level="subgroup")):
        same(parts, "indicator", by_series.xs("all", level="subgroup"))
    if "active" in by_series.index:
        same(by_series.loc[STATES[:2]], "subgroup", by_series.loc["active"])


def reject_bad_period(office):
    """Nothing of it may stay."""
    good = office.delivered[period := max(office.delivered)]
    office.delivered[period] = good.assign(
        status=good["status"].mask(np.arange(len(good)) % 2 == 0, "unemployed")
    )
    outcome = office.release("--strict")
    if office.benchmark == "official":  # which is then too far from the model to be met
        assert outcome.exit_code == 2 and f"in {period}, and the model has" in outcome.stderr
    else:
        assert outcome.exit_code == 4
    office.delivered[period] = good


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(CHAINS or 1))
def test_the_record_survives_whatever_happens(seed, tmp_path):
    office = Office(tmp_path, seed, first=3, round=100 if seed % 2 == 0 else None)
    record = Record(office)
    assert office.release().exit_code == 0
    record.check(0)
    for events in np.array_split(office.rng.permutation(EVENTS), 9 if CHAINS else 3):
        revise = office.settings["publish"]["revise"] = office.pick([0, 1, 2, "all"])
        print(events, revise)  # shown if the test fails
        if "bad_period" in events or office.rng.random() < 0.6:
            record.happened(office.new_period())
        for event in (event for event in events if event != "bad_period"):
            record.happened(getattr(office, event)())
        if "bad_period" in events:
            reject_bad_period(office)
        outcome = office.release()
        assert outcome.exit_code == 0, outcome.output
        print(outcome.output)
        record.check(revise)
        files = office.files()
        assert office.run().exit_code == 0 and office.files() == files
