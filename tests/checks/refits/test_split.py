from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2, norm

from sae_core import Analysis
from sae_core.answers.publication import provenance
from sae_core.answers.verdict import choose
from sae_core.answers.workspace import Workspace
from sae_core.checks.refits.resampling import split
from sae_core.data.survey.halves import choose_psus
from sae_core.data.tables.files import Folder
from sae_core.estimators.posterior.fit import Fit
from sae_core.present.figures.view import View
from tests.simulated.populations import from_population
from tests.support import ROOT, area_figures, fit, inner, notes, run, statistics, whole
from tests.validation import cases
from tests.validation.split import study


def example(name):
    analysis = Analysis.from_toml(ROOT / "assets" / "examples" / name / "analysis.toml")
    return analysis, Workspace(Folder(analysis.folder)).data(analysis)


def test_false_alarms_power_and_ranking():
    found = study(runs=50)
    assert found.filter(like="False alarms").max() <= 7 and found.filter(like="catches").min() >= 60
    assert found.filter(like="top-ranked").item() <= 1.1 < found.filter(like="smallest CV").item()


@pytest.mark.parametrize("case", ["area level", "AR(1) panel", "persons, normal"])
def test_the_two_parts_are_independent_and_have_the_stated_variances(case):
    made, rng = cases.CASES[case](600), np.random.default_rng(1)
    data, truth = from_population(made.analysis, made.population)(rng)
    training, held_out = split(made.analysis, data, 0.7, rng)
    own = ((training.direct - truth) / np.sqrt(training.variance)).reshape(data.rows.shape)
    rest = ((held_out.estimate - truth) / np.sqrt(held_out.variance)).reshape(data.rows.shape)
    assert [own.std(), rest.std()] == pytest.approx([1, 1], abs=0.12)
    assert abs(np.mean(own * rest)) < 0.12 and abs(np.mean(own * np.roll(rest, 1, 1))) < 0.12


def test_held_out_persons_reach_nothing_that_a_model_sees():
    analysis, data = example("persons")
    analysis = Analysis.from_dict(analysis.to_dict() | {"smoothing": {"method": "common_cv"}})
    chosen = choose_psus(data.samples, 0.7, np.random.default_rng(1))
    for sample, psus in zip(data.samples, chosen):
        assert set(sample.lasting[psus]) == set(data.samples[0].lasting[chosen[0]])
    changed = tuple(
        replace(s, outcome=np.where(psus[s.design.psu], s.outcome, 1))
        for s, psus in zip(data.samples, chosen)
    )
    other = replace(data.with_direct(data.direct * 3, data.variance * 5), samples=changed)
    first, second = (split(analysis, given, 0.7, np.random.default_rng(1))[0] for given in (data, other))
    for name in ("direct", "variance", "reported_variance", "variance_level", "design_effect"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


def test_smoothed_variances_follow_the_training_part():
    analysis, data = example("districts")
    training = split(analysis, data, 0.5, np.random.default_rng(1))[0]
    assert np.nanstd(training.variance / data.variance) > 0.01
    np.testing.assert_array_equal(training.columns.numbers("unemployment_rate", []), training.direct)


def test_supplied_figures_and_what_builds_on_them_are_not_ranked():
    results = run(
        {"d": area_figures()},
        kind="percent",
        direct={"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
        checks={"split": True},
        model=[
            {"name": "s", "method": "supplied", "estimate": "truth", "se": "se"},
            {"name": "c", "method": "composite", "synthetic": "s"},
        ],
    )
    assert "split_rank" not in statistics(results, "c") and notes(results).count("cannot be refitted") == 2
    assert View(inner(results), 0).choice.model is None


@pytest.mark.parametrize(
    ("gaps", "model", "words"),
    [
        ({"a": 0, "b": 3, "direct": 5}, "a", "Publish a"),
        ({"a": 0, "b": 1, "direct": 5}, "a", "cannot tell it from b"),
        ({"a": 0, "direct": 1}, "a", "cannot tell it from the direct"),
        ({"direct": 0, "a": 3}, "direct", "No model beats"),
    ],
)
def test_the_recommendation_says_how_sure_it_is(gaps, model, words):
    found = {
        name: {"split_rank": rank, "split_mse": 2 + gap, "split_gap": gap, "split_gap_se": 1}
        for rank, (name, gap) in enumerate(gaps.items(), start=1)
    }
    choice = choose(found, dict.fromkeys(gaps, Fit.from_mse(np.ones(1), np.ones(1), contains_direct=True)))
    assert choice.model == model and words in choice.sentence


@pytest.mark.parametrize(
    ("rival", "lead", "others", "model", "words"),
    [
        ("b", 1.5, {}, "auto", "b is lower, but within chance"),
        ("b", 3, {}, "b", "clearly beats every other"),
        ("b", 3, {"left_out_p": 0.01}, "auto", "intervals are too short"),
        ("b", 3, {"wald_p_split": 0.01}, "auto", "intervals are too short"),
        ("b", 3, {"covariates_searched": 1, "left_out_ratio_se": 0.9}, "auto", "picked on those same data"),
        ("b", 3, {"areas_estimated": 40}, "auto", "leaves areas blank"),
        ("direct", 1.5, {}, "auto", "direct estimates is lower, but within chance"),
        ("direct", 3, {}, "direct", "No model beats"),
    ],
)
def test_auto_gives_way_only_to_a_clearly_better_and_honest_model(rival, lead, others, model, words):
    gaps = {rival: 0, "auto": lead} | ({} if rival == "direct" else {"direct": 9})
    alike = {"split_gap_se": 1, "split_lead_se": 1, "areas_estimated": 50}
    ranking = {
        name: {"split_rank": rank, "split_mse": 2 + gap, "split_gap": gap, "split_lead": lead - gap, **alike}
        for rank, (name, gap) in enumerate(gaps.items(), start=1)
    }
    ranking[rival] |= others
    fits = dict.fromkeys(gaps, Fit.from_mse(np.ones(1), np.ones(1), contains_direct=True))
    choice = choose(ranking, fits, ["auto"])
    assert choice.model == model and words in choice.sentence


def test_the_gain_is_for_the_whole_sample():
    # With A = ψ = 1, shrinking halves the squared error. On 70% of the sample it would save 59%.
    table = area_figures(areas=5000).assign(se=1.0)
    table["estimate"] = table["truth"] + np.random.default_rng(2).standard_normal(5000)
    found = statistics(fit("fay_herriot", table, covariates="x", checks={"split": True})[0], "fay_herriot")
    assert abs(found["split_gain"] - 50) < 2 * found["split_gain_se"] < 8


def test_the_recommended_models_warnings_go_with_it():
    results = fit(
        "fay_herriot", area_figures(areas=100).assign(n=9), sample_size="n", checks={"split": True}
    )[0]
    assert any("too small" in note.message for note in View(inner(results), 0).choice.cautions)
    assert "too small" in provenance(whole(results))["Warnings on the published model"]


def test_a_copy_of_the_survey_is_not_recommended():
    table = area_figures(areas=100).assign(copy=lambda t: t["estimate"])
    results = fit("fay_herriot", table, covariates="copy", checks={"split": True})[0]
    assert (
        View(inner(results), 0).choice.model is None
        and "survey itself" in View(inner(results), 0).choice.sentence
    )


def test_the_search_for_covariates_cannot_see_the_held_out_part():
    """Of 30 useless columns, the best fits the whole sample well by luck. That must earn nothing."""
    rng, errors = np.random.default_rng(5), []
    for seed in range(4):
        table = area_figures(seed, areas=25, area_sd=0.2).drop(columns=["truth", "x"])
        table["estimate"] = 10 + table["se"] * rng.standard_normal(25)
        table = table.assign(**{f"z{letter}": rng.normal(size=25) for letter in range(30)})
        results = run(
            {"d": table},
            kind="percent",
            direct={"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
            checks={"split": True},
            model=[{"name": "a", "method": "auto"}, {"name": "true", "method": "auto", "covariates": []}],
        )
        errors.append([statistics(results, name)["split_mse"] for name in ("a", "true")])
    searched, true = np.mean(errors, 0)
    assert searched >= true


def test_the_stated_gain_holds_the_true_gain():
    """With A = ψ = 1, shrinking saves half the squared error."""
    rng, stated = np.random.default_rng(3), []
    for seed in range(12):
        table = area_figures(seed, areas=150).assign(se=1.0)
        table["estimate"] = table["truth"] + rng.standard_normal(150)
        results = fit("fay_herriot", table, covariates="x", checks={"split": True})[0]
        stated.append(View(inner(results), 0).choice.gain)
    held = [low <= 50 <= high for low, high in filter(None, stated)]
    assert len(held) >= 8 and np.mean(held) >= 0.85
    # So few may all hold by chance, so their width is limited instead: to that of a 98.5% interval, at the
    # largest error that their centres' distances from the truth allow.
    low, high = np.array(list(filter(None, stated))).T
    largest_error = np.sqrt(np.sum(((low + high) / 2 - 50) ** 2) / chi2.ppf(0.01, len(held)))
    assert np.mean(high - low) / 2 <= norm.isf(0.015 / 2) * largest_error, stated


def test_a_column_from_the_same_survey_is_passed_over_unless_it_is_named_and_then_warned_of():
    table = area_figures(areas=200)
    table["active"] = (
        60 + 3 * (table["estimate"] - table["truth"]) + np.random.default_rng(1).normal(size=200)
    )
    table = table.assign(active_se=3 * table["se"]).drop(columns="truth")
    results = fit("auto", table, covariates=["x", "active"])[0]
    assert "seems to be the source of log(active)" in notes(results, "warning")
    results = fit("auto", table.drop(columns="n"))[0]
    assert "active" not in " ".join(results.parameters["parameter"])
    assert "seems to come from the survey itself" in notes(results)


def test_a_register_is_not_taken_for_the_survey_where_cases_are_rare():
    """The areas with a case then have nearly the same estimate, and errors as large as it is."""
    rng = np.random.default_rng(1)
    table = area_figures(areas=80)[["area", "x"]].assign(estimate=rng.normal(5, 0.5, 80), se=5.0)
    assert "survey itself" not in notes(fit("fay_herriot", table, covariates=["x"])[0])
