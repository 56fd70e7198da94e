"""Which model to publish, from the split-sample checks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sae_core.analysis.description import DIRECT
from sae_core.base.problems import Note, count
from sae_core.estimators.posterior.fit import Fit

_CLEAR = 2  # standard errors
_NEARLY_ALL = 0.98
_FEWEST_FOR_GAIN = 20  # areas: with fewer, the gain's standard error is itself a guess


@dataclass(frozen=True)
class ModelChoice:
    model: str | None
    sentence: str
    cautions: tuple[Note, ...] = ()  # they go wherever the recommendation does
    gain: tuple[int, int] | None = None  # a 95% interval for the percent of the direct squared error saved


def choose(statistics: Mapping[str, Mapping[str, float]], fits: Mapping[str, Fit]) -> ModelChoice:
    """The model with the least error on held-out data, among those that leave hardly any area blank."""
    ranked = sorted(
        (n for n in statistics if "split_rank" in statistics[n]), key=lambda n: statistics[n]["split_rank"]
    )
    if len(ranked) < 2:
        return ModelChoice(None, "No model could be tested on held-out data, so none is recommended.")
    first = ranked[0]
    if statistics[first]["split_mse"] < -3 * statistics[first].get("split_mse_se", 0):
        return ModelChoice(
            None,
            f"No model is recommended. {first} ranks first with an error clearly below 0, which cannot be: "
            "either it uses a column that comes from the survey itself, or the sampling variances are "
            "overstated.",
        )
    as_table = [name for name in ranked if fits[name].joint.tally]
    if as_table and first not in as_table:
        best, beaten = as_table[0], statistics[as_table[0]]
        gap = (
            "clearly lower"
            if beaten["split_gap"] > _CLEAR * beaten["split_gap_se"]
            else "lower within chance"
        )
        rival = "the direct estimates" if first == DIRECT else first
        sentence = (
            f"Publish {best}, which fits the table as one, so that it adds up. The held-out error of "
            f"{rival} is {gap}."
        )
        return ModelChoice(best, sentence, cautions(best, statistics, fits[best]))
    if first == DIRECT:
        return ModelChoice(
            DIRECT,
            "No model beats the direct estimates on held-out data. Publish those, or find better covariates.",
        )
    clear = max(_CLEAR, stdtrit(statistics[first].get("split_areas", np.inf) - 1, 0.975))
    close = [n for n in ranked[1:] if statistics[n]["split_gap"] <= clear * statistics[n]["split_gap_se"]]
    best = _most_complete(ranked, statistics)
    if any(note.urgent for note in fits[best].notes):
        return ModelChoice(
            None, f"{best} would be the choice, but has not converged. Mend or remove it, and compare again."
        )
    if best == first and DIRECT in close:
        sentence = (
            f"{best} ranks first, but the data cannot tell it from the direct estimates: its lead on "
            "held-out data is within chance."
        )
        return ModelChoice(best, sentence, cautions(best, statistics, fits[best]))
    if statistics[best].get("claimed_gain", 1) <= 0:
        sentence = (
            f"{best} ranks first, but by its own errors it is no more precise than the direct estimates, so "
            "its lead on held-out data may be chance."
        )
        return ModelChoice(best, sentence, cautions(best, statistics, fits[best]))
    gain = _gain(statistics[best])
    sentences = [f"Publish {best}.", _gain_in_words(gain)]
    if best != first:
        sentences.append(f"{first} has a lower error on held-out data, but leaves areas blank.")
    elif close:
        sentences.append(f"The data cannot tell it from {' or '.join(close)}.")
    elif len(ranked) > 2:
        sentences.append("It clearly beats every other model.")
    return ModelChoice(best, " ".join(sentences), cautions(best, statistics, fits[best]), gain)


def _most_complete(ranked: list[str], statistics: Mapping[str, Mapping[str, float]]) -> str:
    """Of the models that beat the direct estimates, the best with figures for nearly as many areas as any."""
    better = ranked[: ranked.index(DIRECT)] if DIRECT in ranked else ranked
    reach = {name: statistics[name].get("areas_estimated", 0) for name in better}
    return next(name for name in better if reach[name] >= _NEARLY_ALL * max(reach.values()))


def _gain(statistics: Mapping[str, float]) -> tuple[int, int] | None:
    """Rounded outward. None if the held-out data are too few to tell.

    It spans the gain that the held-out data show and the one that the model claims. Where the two differ,
    either may be the one that is off.
    """
    gain, se = statistics.get("split_gain", np.nan), statistics.get("split_gain_se", np.nan)
    if not (np.isfinite(gain + se) and statistics.get("split_areas", 0) >= _FEWEST_FOR_GAIN):
        return None
    # An estimated error can fall to 0 or below, which no true one can.
    both = min(gain, 100), statistics.get("claimed_gain", gain)
    low, high = min(both[0] - 1.96 * se, both[1] - se), min(max(gain + 1.96 * se, both[1] + se), 100)
    return (5 * int(low // 5), 5 * int(np.ceil(high / 5))) if low >= 5 else None


def _gain_in_words(gain: tuple[int, int] | None) -> str:
    if gain is None:
        return "It beats the direct estimates, but the held-out data cannot say by how much."
    size = f"at least {gain[0]}%" if gain[1] == 100 else f"{gain[0]}% to {gain[1]}%"
    return f"Its squared error is {size} below that of the direct estimates."


def cautions(model: str, statistics: Mapping[str, Mapping[str, float]], fit: Fit) -> tuple[Note, ...]:
    """What the held-out data say against a model, and then its own warnings."""
    of_model, warnings = statistics[model], []
    if of_model.get("bias_p_split", 1) < 0.05:
        warnings.append(
            f"The held-out data show a bias in {model}. Try other covariates or another scale, or benchmark "
            "it."
        )
    if of_model.get("wald_p_split", 1) < 0.05:
        warnings.append(
            f"{model} misses the held-out data by more than its errors allow, so those may be too small."
        )
    reach = {name: other.get("areas_estimated", 0) for name, other in statistics.items()}
    if model != DIRECT and (lacking := max(reach.values()) - reach[model]):
        warnings.append(
            f"{model} gives a figure for {count(int(lacking), 'area')} fewer than another estimator does."
        )
    return (*(Note("warning", text) for text in warnings), *(n for n in fit.notes if n.severity == "warning"))
