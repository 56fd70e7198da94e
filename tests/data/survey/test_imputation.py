"""Imputed copies, against Rubin's rules on a run for each copy, and an indicator's own weight."""

import numpy as np
import pandas as pd
import pytest

from sae_core import InputError
from tests.data.joins.loading import load, persons, warnings
from tests.support import estimates, notes, run

DESIGN = {"file": "p", "area": "area", "weight": "w", "stratum": "stratum", "psu": "psu", "outcome": "income"}
IMPUTED = DESIGN | {"imputation": "version"}


def copies(quarters=("2024Q1",), number=3):
    """A third of the answers are imputed."""
    people, rng = persons(quarters), np.random.default_rng(5)
    people = people.assign(sex=np.tile(["f", "m"], len(people) // 2), region=people["area"] < "D")
    unknown = rng.random(len(people)) < 1 / 3
    return [
        people.assign(
            version=copy + 1,
            **{
                name: people[name].mask(unknown, rng.permutation(people[name]))
                for name in ("income", "status")
            },
        )
        for copy in range(number)
    ]


def together(each):
    return pd.concat(each).sort_index(kind="stable")


def rubin(figures, variances):
    between = (1 + 1 / len(figures)) * np.var(figures, 0, ddof=1)
    return np.mean(figures, 0), np.mean(variances, 0) + between, between


CASES = {
    "total": ("total", {}),
    "imputed base": ("mean", {"subpopulation": {"status": 1}}),
    "median": ("mean", {"statistic": "median"}),
    "gini": ("proportion", {"statistic": "gini"}),
    "relative line": ("percent", {"statistic": "head_count", "line": {"share": 0.9}}),
    "jackknife": ("mean", {"variance": "jackknife"}),
    "no PSUs": ("mean", {"psu": None}),
    "calibrated": ("total", {"calibrated_to": ["sex", "region"]}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_copies_are_combined_by_rubins_rules(case):
    (kind, spec), each = CASES[case], copies()
    apart = [load({"p": copy}, kind=kind, microdata=DESIGN | spec) for copy in each]
    data = load({"p": together(each)}, kind=kind, microdata=IMPUTED | spec)
    estimate, variance, between = rubin([d.direct for d in apart], [d.reported_variance for d in apart])
    np.testing.assert_allclose([data.direct, data.reported_variance], [estimate, variance])
    np.testing.assert_allclose(data.sample_size, np.mean([d.sample_size for d in apart], 0), atol=0.7)
    if case == "total":  # Barnard and Rubin, from 5 degrees of freedom
        share = between / variance
        np.testing.assert_allclose(data.degrees_of_freedom, 1 / (share**2 / 2 + 8 / (6 * 5 * (1 - share))))


def test_plausible_values_are_copies_side_by_side():
    each = copies()
    wide = each[0].assign(**{f"pv{n}": copy["income"] for n, copy in enumerate(each, 1)})
    low = {"column": ["pv1", "pv2", "pv3"], "below": 900}
    data = load({"p": wide}, kind="percent", microdata=DESIGN | {"outcome": low})
    long = load(
        {"p": together(each)}, kind="percent", microdata=IMPUTED | {"outcome": low | {"column": "income"}}
    )
    np.testing.assert_allclose([data.direct, data.reported_variance], [long.direct, long.reported_variance])
    assert (data.sample_size == 60).all()


@pytest.mark.slow
def test_the_nation_and_its_change_follow_the_rules_too():
    each, spec = copies(("2024Q1", "2024Q2")), {"period": "quarter"}

    def nation(table, design):
        return run({"p": table}, kind="mean", microdata=design | spec).aggregates.iloc[-1]

    apart, whole = pd.DataFrame([nation(copy, DESIGN) for copy in each]), nation(together(each), IMPUTED)
    for figure, error in (("estimate", "se"), ("change", "change_se")):
        expected = rubin(apart[figure], apart[error] ** 2)[:2]
        np.testing.assert_allclose([whole[figure], whole[error] ** 2], expected)


@pytest.mark.slow
def test_identical_copies_change_no_model_of_a_table_and_models_of_persons_refuse():
    people = copies()[0]

    def fitted(table, design):
        rate = {
            "outcome": {"column": "status", "values": [2]},
            "denominator": {"column": "status", "values": [1, 2]},
        }
        return run(
            {"p": table},
            subgroups=["sex"],
            indicator=[{"name": "rate", "kind": "percent"}, {"name": "count", "kind": "total"}],
            microdata=design | rate,
            model=[{"name": "auto", "method": "auto"}],
        )

    once, thrice = (
        fitted(people, DESIGN),
        fitted(together([people.assign(version=n) for n in (1, 2, 3)]), IMPUTED),
    )
    assert "need not add up" not in notes(thrice)
    columns = ["estimate", "se"]
    np.testing.assert_allclose(
        estimates(thrice, "auto")[columns], estimates(once, "auto")[columns], rtol=1e-3
    )
    with pytest.raises(InputError, match="without imputed copies"):
        run(
            {"p": together(copies())},
            kind="mean",
            microdata=IMPUTED,
            model=[{"name": "unit", "method": "nested_error"}],
        )


def test_copies_that_are_not_named_get_a_warning_and_a_households_members_do_not():
    assert "once for each value of 'version'" in warnings(
        load({"p": together(copies())}, kind="mean", microdata=DESIGN)
    )
    assert "repeat" not in warnings(load({"p": together(copies(number=2))}, kind="mean", microdata=DESIGN))


def test_copies_must_be_the_same_sample_and_the_unimputed_one_is_left_out():
    each = copies()
    with pytest.raises(InputError, match="do not have the same records"):
        load({"p": together([*each[:2], each[2].assign(area="A")])}, kind="mean", microdata=IMPUTED)
    original = each[0].assign(version=0, income=each[0]["income"].mask(each[0].index < 50))
    with_it, without = (
        load({"p": together(t)}, kind="mean", microdata=IMPUTED) for t in ([original, *each], each)
    )
    np.testing.assert_array_equal(with_it.reported_variance, without.reported_variance)


def test_an_indicator_with_its_own_weight_is_as_in_an_analysis_of_its_own():
    people = persons(["2024"])
    asked = people.index % 3 == 0
    people = people.assign(income=people["income"].where(asked), pay_w=(people["w"] ** 1.2).where(asked))
    pay = [{"name": "pay", "kind": "total", "weight": "pay_w"}]
    data = load({"p": people}, indicator=pay, microdata=DESIGN | {"calibrated_to": ["stratum"]})
    alone = load({"p": people[asked]}, kind="total", microdata=DESIGN | {"weight": "pay_w"})
    np.testing.assert_allclose([data.direct, data.reported_variance], [alone.direct, alone.reported_variance])
    assert not warnings(data)
    with pytest.raises(InputError, match="'pay_w', has a missing or negative weight"):
        load({"p": people.assign(income=5)}, indicator=pay, microdata=DESIGN)
