"""Refit each model on part of the survey, and judge it by the rest, as Brown's section 3 asks.

A split gives two independent direct estimates of each row's true θ: y₁ to train on, and y₂ held out. For an
estimate θ̂ made from y₁ alone,

    E[(θ̂ − y₂)² − var(y₂)] = E(θ̂ − θ)²,

so the left side, the `loss`, measures a model's true squared error. Losses are arrays of splits × rows.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.analysis.lineage import borrows_over_time, can_refit, lineage, typed_lag_correlations
from sae_core.base.arrays import Floats, divide, mean_of_known, missing
from sae_core.base.cores import on_all_cores
from sae_core.base.problems import Failure, InputError, Note
from sae_core.checks.brown import Pairs, bias_regression, coverage, goodness_of_fit
from sae_core.checks.refits.resampling import HeldOut, refit, split, steady_variance
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import filled_variance, is_per_head, usual_sampling
from sae_core.estimators.method import Progress
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.stages.survey_columns import screened

# The training share of each split: more for ranking, so that the models are close to their real selves.
_TO_RANK, _TO_TEST = 0.7, 0.5
_MANY_ROWS = 1000
_QUICKEST_SPLIT = 0.03  # seconds
_TESTS = ("bias_p", "wald_p", "coverage_p")


@dataclass(eq=False)
class Trials:
    """How one model did."""

    losses: list[Floats] = field(default_factory=list)  # by row, for each split
    tests: list[Floats] = field(default_factory=list)  # periods × tests, for each split
    failures: list[str] = field(default_factory=list)
    reported: list[Floats] = field(default_factory=list)  # the MSE that it claimed on the training data

    def p_values(self, period: int) -> dict[str, float]:
        columns = np.array(self.tests)[:, period].T
        p_values = {name: values[np.isfinite(values)] for name, values in zip(_TESTS, columns)}
        return {f"{name}_split": float(np.median(values)) for name, values in p_values.items() if len(values)}


def training_shares(data: AreaData) -> tuple[float, ...]:
    """Of each split. Many rows average out the luck of a split as more splits would, so a third will do."""
    repeats = 1 if data.sampled.sum() > _MANY_ROWS else 3
    return (_TO_RANK,) * 5 * repeats + (_TO_TEST,) * 3 * repeats


def run_trials(
    analysis: Analysis, data: AreaData, names: Sequence[str], progress: Progress, tests: bool = True
) -> dict[str, Trials]:
    """The splits depend on the seed alone, so models that are tried at different times still compare."""
    trials = {name: Trials() for name in names}
    shares = [share for share in training_shares(data) if tests or share == _TO_RANK]
    for number, of_split in enumerate(
        on_all_cores(
            partial(_trial, analysis, screened(data), names), len(shares) if names else 0, _QUICKEST_SPLIT
        )
    ):
        progress((number + 1) / len(shares), f"Testing on held-out data: split {number + 1} of {len(shares)}")
        for name, new in of_split.items():
            for key, values in vars(new).items():
                getattr(trials[name], key).extend(values)
    return trials


def _trial(analysis: Analysis, data: AreaData, names: Sequence[str], number: int) -> dict[str, Trials]:
    trials, share = {name: Trials() for name in names}, training_shares(data)[number]
    outcomes: Mapping[str, Fit | Failure]
    try:
        training, held_out = split(analysis, data, share, np.random.default_rng([analysis.seed, number]))
        outcomes = refit(analysis, training, names)
    except InputError as error:
        outcomes = dict.fromkeys(names, error)
    for name, fit in outcomes.items():
        if isinstance(fit, Failure):
            trials[name].failures.append(str(fit))
            if share == _TO_RANK:
                trials[name].losses.append(missing(len(data.rows)))
        elif share == _TO_RANK:
            trials[name].losses.append((fit.estimate - held_out.estimate) ** 2 - held_out.noise)
            trials[name].reported.append(fit.se**2)
        elif name != DIRECT:
            periods = map(data.rows.of_period, range(len(data.rows.periods)))
            trials[name].tests.append(np.array([_tests(fit, held_out, rows) for rows in periods]))
    return trials


def _tests(fit: Fit, held_out: HeldOut, period: slice) -> list[float]:
    direct, variance, model, se = (
        values[period] for values in (held_out.estimate, held_out.variance, fit.estimate, fit.se)
    )
    rows = np.isfinite(direct + model + variance)
    pairs = Pairs(rows, direct[rows], variance[rows], model[rows], se[rows] ** 2)
    tests = bias_regression(pairs, 1 / pairs.variance) | goodness_of_fit(pairs) | coverage(pairs)
    return [tests.get(name, np.nan) for name in _TESTS]


def ranking(
    trials: Mapping[str, Trials], data: AreaData, fits: Mapping[str, Fit], automatic: Collection[str] = ()
) -> tuple[dict[str, dict[str, float]], list[tuple[str, Note]]]:
    """Each model's error over the areas that all of them estimate, and its gap to the best, best first.

    Each also has its lead over the best of the `automatic` models.
    """
    notes, losses = [], {}
    for name, tried in trials.items():
        splits = len(training_shares(data))
        if len(tried.failures) <= splits / 3:
            losses[name] = np.array(tried.losses)
        if tried.failures:
            outcome = "Those are left out." if name in losses else "It is not ranked."
            message = (
                f"The refit failed in {len(tried.failures)} of {splits} splits. {outcome} {tried.failures[0]}"
            )
            notes.append((name, Note("warning", message)))
    if not losses:
        return {}, notes
    weight = _weights(data)
    common = np.isfinite(sum(losses.values()) + weight)
    # Splits reuse one survey, so only the areas are independent.
    counts = common.sum(0).reshape(data.rows.shape).sum(1)
    if (counts > 0).sum() < 3:
        message = (
            "Fewer than three areas can be split and have an estimate from every model, so there is no "
            "ranking."
        )
        return {}, [*notes, (DIRECT, Note("warning", message))]

    reach = {
        name: np.isfinite(loss).any(0).reshape(data.rows.shape).any(1).sum() for name, loss in losses.items()
    }
    for name in (name for name in reach if reach[name] < 0.75 * max(reach.values())):
        message = (
            f"All models are ranked on the areas that this one covers: {reach[name]:,} of "
            f"{max(reach.values()):,}. Remove it for a surer ranking."
        )
        notes.append((name, Note("warning", message)))

    weight = np.where(common, weight, 0)
    area_weight = weight.sum(0).reshape(data.rows.shape).sum(1)

    def mean_and_se(loss: Floats) -> tuple[float, float]:
        sums = (weight * np.nan_to_num(loss)).sum(0).reshape(data.rows.shape).sum(1)
        mean, areas = sums.sum() / area_weight.sum(), (counts > 0).sum()
        spread = np.sum((sums - mean * area_weight) ** 2) * areas / (areas - 1)
        return float(mean), float(np.sqrt(spread) / area_weight.sum())

    order = sorted(losses, key=lambda name: mean_and_se(losses[name])[0])
    statistics, default = {}, next((name for name in order if name in automatic), None)
    for rank, name in enumerate(order, start=1):
        error, se = mean_and_se(losses[name])
        figures = (error, se, rank, *mean_and_se(losses[name] - losses[order[0]]), (counts > 0).sum())
        names = ("split_mse", "split_mse_se", "split_rank", "split_gap", "split_gap_se", "split_areas")
        statistics[name] = dict(zip(names, map(float, figures)))
        if default:
            lead = mean_and_se(losses[default] - losses[name])
            statistics[name] |= dict(zip(("split_lead", "split_lead_se"), lead))
        if name != DIRECT:
            # Its MSE on the whole sample, scaled by how far its claims held on held-out data.
            claimed = mean_and_se(mean_of_known(np.array(trials[name].reported), 0))[0]
            share = 100 * _claimed_share(fits[name], data)
            scale = divide(share, claimed)
            statistics[name] |= {"split_gain": float(100 - scale * error), "split_gain_se": float(scale * se)}
            statistics[name]["claimed_gain"] = 100 - share
    return statistics, notes


def _claimed_share(fit: Fit, data: AreaData) -> float:
    """The model's own MSE over the direct estimates', in the sampled areas."""
    sampling = usual_sampling(data)
    pooled = sampling and data.samples and data.kind != "total"
    direct = sampling.own_variance() if sampling and pooled else filled_variance(data)
    errors = divide(np.array([fit.se**2, direct]), _squared_heads(data))
    return float(divide(*errors[:, np.isfinite(errors).all(0)].sum(1)))


def per_head_weights(data: AreaData) -> Floats:
    return divide(1, _squared_heads(data))


def _squared_heads(data: AreaData) -> Floats:
    """Totals are judged per head, or the largest areas would decide alone."""
    return data.population**2 if is_per_head(data) else np.ones(len(data.rows))


def _weights(data: AreaData) -> Floats:
    """The least precise areas count less, since their loss is mostly noise."""
    variance = divide(steady_variance(data), _squared_heads(data))
    known = np.isfinite(variance)
    return (
        divide(1, _squared_heads(data) * (variance + np.median(variance[known]))) if known.any() else variance
    )


def with_estimated_overlap(data: AreaData, fits: Iterable[Fit]) -> AreaData:
    """Figures alone are split with errors that last as a model of time has found them to."""
    lags = next((fit.course.sampling_lags for fit in fits if fit.course.sampling_lags), ())
    if data.samples or data.overlap_is_known or not lags:
        return data
    return replace(data, lag_correlations=lags, overlap_is_known=True)


def untestable(analysis: Analysis, data: AreaData, name: str, fit: Fit) -> Note | None:
    """Why a model cannot be judged on held-out data."""
    if not can_refit(analysis, name):
        return Note(
            "info",
            "This model rests on figures made elsewhere. It cannot be refitted, so it has no "
            "split-sample checks.",
        )
    # Persons are split without regard to typed correlations.
    known = data.overlap_is_known or (typed_lag_correlations(analysis) and not data.samples)
    if not known and (fit.course.sampling_lags or any(map(borrows_over_time, lineage(analysis, name)))):
        remedy = (
            "Name the PSU column."
            if data.samples
            else "Give its lag correlations, or 0 if there is no overlap."
        )
        return Note(
            "warning",
            "It is not ranked. If the periods' samples overlap, it would see the held-out sample through "
            f"other periods, and win unfairly. {remedy}",
        )
    return None
