"""`usual_revision` is in each series' own units, and is what refitting month by month shows."""

import numpy as np
import pytest

from tests.labour import labour
from tests.support import released, run

MONTHS, KEYS = 18, ["indicator", "subgroup"]


@pytest.mark.slow
def test_each_series_of_a_table_has_its_own_usual_revision():
    survey = labour(areas=9, months=MONTHS)
    settings = survey.settings(subgroups=["sex"])
    results = run(survey.tables, **settings)
    stated = results.diagnostics.query("model == 'm' and statistic == 'usual_revision'")
    stated = stated.groupby(KEYS)["value"].last()
    final, revisions = results.estimates.query("model == 'm'"), []
    months = sorted(final["period"].unique())
    for month in months[8:13:2]:
        persons = survey.persons
        first = run(survey.tables | {"survey": persons[persons["month"] <= month]}, **settings).estimates
        both = first.query("model == 'm' and period == @month").merge(final, on=[*KEYS, "area", "period"])
        revisions.append(
            (both["estimate_x"] - both["estimate_y"]).abs().groupby([both[k] for k in KEYS]).mean()
        )
    # A refit also estimates the variances afresh, and three months are few.
    ratio = stated / (sum(revisions) / len(revisions))
    assert len(ratio) >= 12 and np.all((ratio > 0.5) & (ratio < 2))
    assert f"area by {stated['rate', 'all']:.2f} points" in released(results)["summary.html"].decode()
