"""Refit each model on part of the survey, and judge it by the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sae_core.analysis import DIRECT, Analysis
from sae_core.areas.data import AreaData
from sae_core.arrays import Floats, mean_of_known, missing
from sae_core.diagnostics.brown import Pairs, bias_regression, coverage, goodness_of_fit
from sae_core.models.fit import Fit
from sae_core.models.method import Progress
from sae_core.problems import InputError, Note
from sae_core.studies.resampling import HeldOut, refit, split

# The training share of each split: more for ranking, so that the models are close to their real selves.
RANKING, TESTING = (0.7,) * 15, (0.5,) * 9
_TESTS = ("bias_p", "wald_p", "coverage_p")


@dataclass(eq=False)
class Trials:
    """How one model did."""

    losses: list[Floats] = field(default_factory=list)  # by row, for each split
    tests: list[Floats] = field(default_factory=list)  # periods × tests, for each split
    failures: list[str] = field(default_factory=list)

    def p_values(self, period: int) -> dict[str, float]:
        columns = np.array(self.tests)[:, period].T
        known = {name: values[np.isfinite(values)] for name, values in zip(_TESTS, columns)}
        return {f"{name}_split": float(np.median(values)) for name, values in known.items() if len(values)}


def run_trials(
    analysis: Analysis, data: AreaData, names: Sequence[str], progress: Progress, tests: bool = True
) -> dict[str, Trials]:
    """The splits depend on the seed alone, so models that are tried at different times still compare."""
    trials, shares = {name: Trials() for name in names}, RANKING + TESTING * tests
    for number, share in enumerate(shares if names else ()):
        progress(number / len(shares), f"Testing on held-out data: split {number + 1} of {len(shares)}")
        outcomes: Mapping[str, Fit | InputError]
        try:
            training, held_out = split(analysis, data, share, np.random.default_rng([analysis.seed, number]))
            outcomes = refit(analysis, training, names)
        except InputError as error:
            outcomes = dict.fromkeys(names, error)
        for name, fit in outcomes.items():
            if isinstance(fit, InputError):
                trials[name].failures.append(str(fit))
                trials[name].losses += [missing(len(data.rows))] * (number < len(RANKING))
            elif number < len(RANKING):
                trials[name].losses.append((fit.estimate - held_out.estimate) ** 2 - held_out.noise)
            elif name != DIRECT:
                periods = map(data.rows.of_period, range(len(data.rows.periods)))
                trials[name].tests.append(np.array([_tests(fit, held_out, rows) for rows in periods]))
    return trials


def _tests(fit: Fit, held_out: HeldOut, period: slice) -> list[float]:
    direct, variance, weight, model, se = (
        values[period]
        for values in (held_out.estimate, held_out.variance, held_out.weight, fit.estimate, fit.se)
    )
    rows = np.isfinite(direct + model + weight)
    pairs = Pairs(rows, direct[rows], variance[rows], model[rows], se[rows] ** 2)
    usable = pairs.subset(np.isfinite(pairs.variance))
    found = bias_regression(pairs, weight[rows]) | goodness_of_fit(usable) | coverage(usable)
    return [found.get(name, np.nan) for name in _TESTS]


def ranking(
    trials: Mapping[str, Trials], data: AreaData
) -> tuple[dict[str, dict[str, float]], list[tuple[str, Note]]]:
    """Each model's error over the areas that all of them estimate, and its gap to the best, best first."""
    notes, losses = [], {}
    for name, own in trials.items():
        splits = len(RANKING + TESTING)
        if len(own.failures) <= splits / 3:
            losses[name] = np.array(own.losses)
        if own.failures:
            outcome = "Those are left out." if name in losses else "It is not ranked."
            message = (
                f"The refit failed in {len(own.failures)} of {splits} splits. {outcome} {own.failures[0]}"
            )
            notes.append((name, Note("warning", message)))
    if not losses:
        return {}, notes
    common = np.isfinite(sum(losses.values()))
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

    def mean_and_se(loss: Floats) -> tuple[float, float]:
        by_area = mean_of_known(np.where(common, loss, np.nan).T.reshape(len(counts), -1), 1)[counts > 0]
        return float(by_area.mean()), float(by_area.std(ddof=1) / np.sqrt(len(by_area)))

    order = sorted(losses, key=lambda name: mean_and_se(losses[name])[0])
    found = {}
    for rank, name in enumerate(order, start=1):
        figures = (
            *mean_and_se(losses[name]),
            rank,
            *mean_and_se(losses[name] - losses[order[0]]),
            (counts > 0).sum(),
        )
        names = ("split_mse", "split_mse_se", "split_rank", "split_gap", "split_gap_se", "split_areas")
        found[name] = dict(zip(names, map(float, figures)))
    return found, notes
