"""How models do over repeated samples whose truth is known."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.base.arrays import Floats, Integers, divide
from sae_core.base.cores import on_all_cores
from sae_core.base.problems import InputError
from sae_core.checks.refits.resampling import refit
from sae_core.checks.refits.split import per_head_weights, ranking, run_trials, untestable
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Progress, silent
from sae_core.estimators.posterior.fit import Fit

Survey = Callable[[np.random.Generator], tuple[AreaData, Floats]]  # one sample's data, and the truth by row
TOP_RANKED = "top-ranked"
SIZES = ("unsampled", "small", "medium", "large")


def simulate(
    analysis: Analysis,
    survey: Survey,
    samples: int,
    names: Sequence[str] | None = None,
    progress: Progress = silent,
    ranked: bool = False,
) -> pd.DataFrame:
    """A row for each model and size of area, "all" first. Coverage is in percent.

    `gain` is the verdict's measure: the percent of the direct squared error that is saved, totals per head.
    `failure` is the first reason why a fit failed.

    With `ranked`, the model "top-ranked" is the one that the split-sample check prefers in each sample.
    """
    names = [DIRECT, *(model.name for model in analysis.model if names is None or model.name in names)]
    failures = dict.fromkeys([*names, *([TOP_RANKED] if ranked else [])], 0)
    reasons: dict[str, str] = {}
    sums = {name: np.zeros((len(SIZES), 11)) for name in failures}

    def one_survey(number: int) -> tuple[Integers, dict[str, Floats | str]]:
        data, truth = survey(np.random.default_rng([analysis.seed, number]))
        reseeded = analysis.model_copy(update={"seed": analysis.seed + number + 1})
        fits = refit(reseeded, data, names, rough=False)
        if ranked:
            fitted = {
                n: fit
                for n, fit in fits.items()
                if isinstance(fit, Fit) and not untestable(reseeded, data, n, fit)
            }
            trials = run_trials(reseeded, data, list(fitted), silent, tests=False)
            ranks = ranking(trials, data, fitted)[0]
            fits[TOP_RANKED] = fits[next(iter(ranks))] if ranks else InputError("There is no ranking.")
        scores = {
            name: _scores(fit, data, truth) if isinstance(fit, Fit) else str(fit)
            for name, fit in fits.items()
        }
        return _size_classes(data), scores

    for done, (size, scores) in enumerate(on_all_cores(one_survey, samples), 1):
        progress(done / samples, f"Simulating survey {done} of {samples}")
        for name, score in scores.items():
            if isinstance(score, str):
                failures[name] += 1
                reasons.setdefault(name, score)
            else:
                np.add.at(sums[name], size, score)
    tables = {
        name: _summary(np.vstack([total.sum(0), total])).assign(
            failures=failures[name], failure=reasons.get(name, "")
        )
        for name, total in sums.items()
    }
    table = pd.concat(tables, names=["model", "size"]).reset_index()
    return table[(table["estimates"] > 0) | (table["size"] == "all")].reset_index(drop=True)


def _size_classes(data: AreaData) -> Integers:
    """Thirds of the sampled areas, by sample size or else by precision."""
    size = data.sample_size if np.isfinite(data.sample_size).any() else 1 / data.variance
    rank = pd.Series(np.nan_to_num(size)).where(data.sampled).rank(method="first", pct=True)
    return np.ceil(3 * rank.fillna(0)).astype(int).to_numpy()


def _scores(fit: Fit, data: AreaData, truth: Floats) -> Floats:
    error, direct = fit.estimate - truth, data.direct - truth
    known, has_se, both = np.isfinite(error), np.isfinite(error + fit.se), np.isfinite(error + direct)
    # A direct count of 0 has an interval, but no standard error.
    has_interval = np.isfinite(truth + fit.lower + fit.upper)
    covered = (fit.lower <= truth) & (truth <= fit.upper)
    terms = [known, error, error**2, has_interval, covered, has_se * error**2, has_se * fit.se**2]
    squares = [unit * both * values**2 for unit in (1, per_head_weights(data)) for values in (error, direct)]
    return np.nan_to_num(np.column_stack([*terms, *squares]))


def _summary(sums: Floats) -> pd.DataFrame:
    (
        known,
        error,
        square,
        intervals,
        covered,
        actual,
        reported,
        model,
        direct,
        model_per_head,
        direct_per_head,
    ) = sums.T
    columns = {
        "estimates": known,
        "bias": divide(error, known),
        "rmse": np.sqrt(divide(square, known)),
        "coverage": 100 * divide(covered, intervals),
        "reported_to_actual": divide(reported, actual),
        "error_to_direct": divide(model, direct),
        "gain": 100 - 100 * divide(model_per_head, direct_per_head),
    }
    return pd.DataFrame(columns, index=["all", *SIZES])
