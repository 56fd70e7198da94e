"""Calibrated weights, against residuals that are formed in full and replicates that are raked one by one."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

from sae_core import InputError
from sae_core.data.survey.design import SampleDesign
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.halves import subsample
from tests.data.joins.loading import load, warnings
from tests.support import estimates, notes, run

DESIGN = {"file": "p", "area": "area", "weight": "w", "stratum": "stratum", "psu": "psu", "outcome": "works"}
MARGINS = {"calibrated_to": [["region", "old"], "sex"]}


def survey(periods=1, seed=1):
    """Six areas in two regions. The PSUs differ in size and age, and keep their people over time."""
    rng = np.random.default_rng(seed)
    psu = np.repeat(np.arange(48), rng.integers(6, 25, 48))
    old = rng.random(len(psu)) < rng.uniform(0.1, 0.6, 48)[psu]
    people = pd.DataFrame({"psu": psu, "stratum": psu // 12, "region": psu // 24, "old": 1 * old})
    people = people.assign(area=psu // 24 * 3 + psu % 3, sex=rng.choice(["f", "m"], len(psu)))
    people = people.assign(w=rng.uniform(50, 150, len(psu)), house=np.arange(len(psu)) // 2)
    lasting = rng.normal(size=len(psu)) - 2 * old + 0.5 * (people["sex"] == "m")
    return pd.concat(
        people.assign(year=2020 + t, works=1 * (lasting + rng.normal(size=len(psu)) > -0.5))
        for t in range(periods)
    ).reset_index(drop=True)


def marks(people):
    return np.column_stack([pd.get_dummies(people["region"] * 2 + people["old"]), people["sex"] == "f"]) * 1.0


def residuals(people, inside, kind="total"):
    """Of every person, weighted, for the figure of those `inside`."""
    w, y, x = people["w"].to_numpy(), people["works"].to_numpy(float), marks(people)
    inside = np.asarray(inside)
    z = y * inside if kind == "total" else inside * (y - np.average(y, weights=w * inside)) / (w @ inside)
    return w * (z - x @ np.linalg.lstsq(x * np.sqrt(w)[:, None], z * np.sqrt(w))[0])


def variance(people, scores, unit="psu", group="stratum"):
    """A unit that is alone in its group is not centred."""
    totals = pd.Series(scores).groupby([people[group].to_numpy(), people[unit].to_numpy()]).sum()
    return totals.groupby(level=0).apply(lambda t: len(t) * t.var() if len(t) > 1 else (t**2).sum()).sum()


def data_of(people, kind="total", **spec):
    return load({"p": people}, kind=kind, microdata=DESIGN | MARGINS | spec)


@pytest.mark.parametrize("kind", ["total", "mean"])
@pytest.mark.parametrize("lonely", [False, True])
def test_the_error_is_that_of_the_residuals(kind, lonely):
    people = survey()
    people.loc[(people["psu"] == 5) & lonely, "stratum"] = 9
    expected = [variance(people, residuals(people, people["area"] == a, kind)) for a in range(6)]
    np.testing.assert_allclose(data_of(people, kind).reported_variance, expected)


def test_those_with_no_area_or_answer_were_calibrated_too():
    people = survey()
    given = people.assign(
        area=people["area"].mask(people["area"] == 5), works=people["works"].mask(people.index < 9)
    )
    expected = [
        variance(people, residuals(people, (people["area"] == a) & (people.index >= 9))) for a in range(5)
    ]
    np.testing.assert_allclose(data_of(given).reported_variance, expected)


def test_with_a_second_stage():
    people = survey().assign(first=0.4, second=0.25)
    data = data_of(people, fpc="first", second_stage={"unit": "house", "fpc": "second"})
    scores = [residuals(people, people["area"] == a) for a in range(6)]
    expected = [0.6 * variance(people, u) + 0.4 * 0.75 * variance(people, u, "house", "psu") for u in scores]
    np.testing.assert_allclose(data.reported_variance, expected)


def replicate_weights(people, method, calibrate):
    """The bootstrap's factors are those that the analysis draws from its seed."""
    w, x, psus = people["w"].to_numpy(), marks(people), np.arange(48)
    factors = np.where(psus // 12 == psus[:, None] // 12, 12 / 11, 1) * (1 - np.eye(48))
    if method == "bootstrap":
        design = SampleDesign(psus, psus // 12, np.zeros(4))
        factors = np.array(list(islice(design.bootstrap(np.random.default_rng(2001), "rao_wu", False), 48)))
    weights = [
        kept * (1 + calibrate * x @ np.linalg.solve(x.T * kept @ x, (w - kept) @ x))
        for kept in w * factors[:, people["psu"]]
    ]
    return people.join(pd.DataFrame(np.transpose(weights)).add_prefix("r"))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "scale"), [("jackknife", 11 / 12), ("bootstrap", 1 / 48)])
def test_replication_is_near_one_that_calibrates_every_replicate(method, scale):
    people, supplied = survey(), {"replicates": {"prefix": "r", "scale": scale}}
    raked, unraked = (replicate_weights(people, method, calibrate) for calibrate in (True, False))
    expected = data_of(raked, "mean", **supplied, calibrated_to=[]).reported_variance
    np.testing.assert_allclose(data_of(raked, "mean", **supplied).reported_variance, expected)
    in_order = people.assign(psu=100 + people["psu"])  # as text too
    drawn = data_of(in_order, "mean", variance=method, bootstrap_replicates=48).reported_variance
    np.testing.assert_allclose(data_of(unraked, "mean", **supplied).reported_variance, drawn)
    np.testing.assert_allclose(np.sqrt(drawn), np.sqrt(expected), rtol=0.07)


def test_an_area_in_one_psu_still_has_no_variance_and_a_calibrated_count_has_no_error():
    people = survey()
    alone = data_of(people.assign(area=people["area"].mask(people["psu"] == 0, 9)), "mean")
    assert np.isnan(alone.reported_variance).tolist() == [False] * 6 + [True]
    assert data_of(people.assign(works=1), calibrated_to=["area"]).exact.all()


@pytest.mark.slow
def test_regions_subgroups_changes_and_a_benchmark_to_the_survey():
    people = survey(periods=2)
    results = run(
        {"p": people},
        kind="total",
        groups=["region"],
        microdata=DESIGN | MARGINS | {"period": "year"},
        model=[{"name": "fh", "method": "fay_herriot"}],
        benchmark={"group": "region"},
    )
    first, last = (people[people["year"] == year] for year in (2020, 2021))
    figures = results.aggregates.query("period == '2021'").set_index(["model", "name"])
    for name, inside in (("all", first["region"] >= 0), ("0", first["region"] == 0)):
        before, after = (residuals(each, inside) for each in (first, last))
        expected = np.sqrt([variance(last, after), variance(last, after - before)])
        np.testing.assert_allclose(figures.loc[("direct", name), ["se", "change_se"]].astype(float), expected)
        np.testing.assert_allclose(
            figures.loc[("published", name), ["se", "change_se"]].astype(float), expected, 0.05
        )
    pairs = [[residuals(each, first["area"] == a) for each in (first, last)] for a in range(6)]
    variances = np.array([[variance(last, u) for u in (a, b, a - b)] for a, b in pairs]).T
    correlation = np.mean(
        (variances[0] + variances[1] - variances[2]) / 2 / np.sqrt(variances[0] * variances[1])
    )
    assert data_of(people, period="year").lag_correlations == pytest.approx([correlation])


@pytest.mark.slow
@pytest.mark.parametrize("margins", [MARGINS["calibrated_to"], [["area", "sex"]]])
def test_a_table_with_subgroups_is_fitted(margins):
    people = survey()
    results = run(
        {"p": people},
        subgroups=["sex"],
        indicator=[{"name": "rate", "kind": "percent"}, {"name": "count", "kind": "total"}],
        microdata=DESIGN | {"calibrated_to": margins},
        model=[{"name": "auto", "method": "auto"}],
    )
    assert "need not add up" not in notes(results)
    assert (estimates(results, "auto")["se"] > 0).all()
    if margins == MARGINS["calibrated_to"]:
        women = estimates(results, "direct").query("indicator == 'count' and subgroup == 'sex=f'")
        scores = [residuals(people, (people["area"] == a) & (people["sex"] == "f")) for a in range(6)]
        np.testing.assert_allclose(women["se"] ** 2, [variance(people, u) for u in scores])


def test_the_parts_of_a_split_are_calibrated_as_the_whole_is():
    people = survey()
    part = subsample(data_of(people).samples[0], np.arange(48) % 4 > 0)
    np.testing.assert_allclose(part.weight @ marks(people)[part.record], people["w"] @ marks(people))
    kept = people.iloc[part.record].assign(w=part.weight)
    expected = [variance(kept, residuals(kept, kept["area"] == a)) for a in range(6)]
    np.testing.assert_allclose(DirectEstimator(part).variance(0), expected)


def test_what_cannot_be_a_calibration_is_refused_or_warned_of():
    people = survey()
    with pytest.raises(InputError, match="too many"):
        data_of(people, calibrated_to=["w"])
    with pytest.raises(InputError, match="column 'sex', has no value in row 2"):
        data_of(people.assign(sex=people["sex"].mask(people.index == 0)))
    assert "only a part of some classes" in warnings(data_of(people, where={"area": [0, 1]}))
    assert "classes" not in warnings(data_of(people, where={"region": 0}, calibrated_to=[["region", "old"]]))
