"""Which model to publish, from the split-sample checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sae_core.analysis.description import DIRECT
from sae_core.base.problems import Note, count
from sae_core.checks.refits.left_out import is_blind
from sae_core.estimators.posterior.fit import Fit

Statistics = Mapping[str, Mapping[str, float]]  # by model
_DOUBT = 0.05  # a p-value
_CLEAR = 2  # standard errors
_NEARLY_ALL = 0.98
_FEWEST_FOR_GAIN = 20  # areas: with fewer, the gain's standard error is itself a guess


@dataclass(frozen=True)
class ModelChoice:
    model: str | None
    sentence: str
    cautions: tuple[Note, ...] = ()  # they go wherever the recommendation does
    gain: tuple[int, int] | None = None  # a 95% interval for the percent of the direct squared error saved


def choose(statistics: Statistics, fits: Mapping[str, Fit], automatic: Sequence[str] = ()) -> ModelChoice:
    """The automatic model, unless another is clearly better and has honest intervals.

    With no automatic model, the one with the least error on held-out data. Either way, a model that leaves
    areas blank is passed over, and so is one that does not make a table add up.
    """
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
    eligible = as_table or ranked
    sound = [name for name in automatic if not _has_not_converged(fits[name])]
    default = next((name for name in eligible if name in sound), None)
    if default:
        best = next((n for n in eligible if _displaces(n, default, statistics, fits[n])), default)
    elif sound and not as_table:
        sentence = (
            f"Publish {sound[0]}. It could not be ranked on held-out data, so nothing shows that another "
            "model is better. The notes say why."
        )
        return ModelChoice(sound[0], sentence, cautions(sound[0], statistics, fits[sound[0]]))
    else:
        best = eligible[0] if as_table or first == DIRECT else _most_complete(ranked, statistics)
    if best == DIRECT:
        finding = (
            "No model beats the direct estimates on held-out data."
            if first == DIRECT
            else f"The direct estimates clearly beat {default} on held-out data."
        )
        return ModelChoice(DIRECT, f"{finding} Publish those, or find better covariates.")
    if _has_not_converged(fits[best]):
        return ModelChoice(
            None, f"{best} would be the choice, but has not converged. Mend or remove it, and compare again."
        )
    gain = None
    if as_table and first not in as_table:
        gap = "clearly lower" if is_clear(statistics[best], "split_gap") else "lower within chance"
        sentence = (
            f"Publish {best}, which fits the table as one, so that it adds up. The held-out error of "
            f"{_title(first)} is {gap}."
        )
    else:
        sentence, gain = _in_words(best, default, ranked, statistics, fits)
    return ModelChoice(best, sentence, cautions(best, statistics, fits[best]), gain)


def _has_not_converged(fit: Fit) -> bool:
    return any(note.urgent for note in fit.notes)


def _title(model: str) -> str:
    return "the direct estimates" if model == DIRECT else model


def is_clear(of_model: Mapping[str, float], difference: str, sign: int = 1, rivals: int = 1) -> bool:
    """Whether it is beyond chance. Of several rivals, one is more likely to lead by luck."""
    clear = max(_CLEAR, stdtrit(of_model.get("split_areas", np.inf) - 1, 1 - 0.025 / rivals))
    return bool(sign * of_model[difference] > clear * of_model[f"{difference}_se"])


def _leads_clearly(model: str, statistics: Statistics) -> bool:
    """Over the automatic model."""
    rivals = sum("split_rank" in of_model for name, of_model in statistics.items() if name != DIRECT) - 1
    return is_clear(statistics[model], "split_lead", rivals=max(rivals, 1))


def _displaces(model: str, default: str, statistics: Statistics, fit: Fit) -> bool:
    return _leads_clearly(model, statistics) and not _drawback(model, default, statistics, fit)


def _drawback(model: str, default: str, statistics: Statistics, fit: Fit) -> str:
    """Why a model with a lower error should not take the place of the `default`, if there is a reason."""
    of_model = statistics[model]
    if of_model.get("areas_estimated", 0) < _NEARLY_ALL * statistics[default].get("areas_estimated", 0):
        return "that leaves areas blank"
    if _has_not_converged(fit):
        return "that has not converged"
    if min(of_model.get("wald_p_split", 1), of_model.get("left_out_p", 1)) < _DOUBT:
        return "its intervals are too short"
    if of_model.get("covariates_searched") and is_blind(of_model):
        return (
            "its covariates were picked on those same data, and nothing shows that its intervals are honest"
        )
    return ""


def _in_words(
    best: str, default: str | None, ranked: list[str], statistics: Statistics, fits: Mapping[str, Fit]
) -> tuple[str, tuple[int, int] | None]:
    """The advice, and the gain that it states."""
    first, of_best = ranked[0], statistics[best]
    close = [name for name in ranked[1:] if not is_clear(statistics[name], "split_gap")]
    if best == first and DIRECT in close:
        return (
            f"{best} ranks first, but the data cannot tell it from the direct estimates: its lead on "
            "held-out data is within chance."
        ), None
    if best == first and of_best.get("claimed_gain", 1) <= 0:
        return (
            f"{best} ranks first, but by its own errors it is no more precise than the direct estimates, so "
            "its lead on held-out data may be chance."
        ), None
    gain, sentences = None, [f"Publish {best}."]
    if best != default or best == first or is_clear(statistics[DIRECT], "split_lead", sign=-1):
        gain = _gain(of_best)
        sentences.append(_gain_in_words(gain))
    elif first != DIRECT and not _leads_clearly(DIRECT, statistics):
        sentences.append("The data cannot tell it from the direct estimates.")
    if best == first:
        if close:
            sentences.append(f"The data cannot tell it from {' or '.join(close)}.")
        elif len(ranked) > 2:
            sentences.append("It clearly beats every other model.")
    elif default is None:
        sentences.append(f"{first} has a lower error on held-out data, but leaves areas blank.")
    elif _leads_clearly(first, statistics):
        drawback = _drawback(first, default, statistics, fits[first])
        sentences.append(f"The held-out error of {_title(first)} is clearly lower, but {drawback}.")
    elif best == default:
        sentences.append(
            f"The held-out error of {_title(first)} is lower, but within chance, which is no reason to leave "
            "the automatic model."
        )
    if default and best != default and (best != first or close):
        sentences.append(f"It clearly beats {default}.")
    return " ".join(sentences), gain


def _most_complete(ranked: list[str], statistics: Statistics) -> str:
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


def cautions(model: str, statistics: Statistics, fit: Fit) -> tuple[Note, ...]:
    """What the held-out data say against a model, and then its own warnings."""
    of_model, warnings = statistics[model], []
    if of_model.get("bias_p_split", 1) < _DOUBT:
        warnings.append(
            f"The held-out data show a bias in {model}. Try other covariates or another scale, or benchmark "
            "it."
        )
    if of_model.get("wald_p_split", 1) < _DOUBT:
        warnings.append(
            f"{model} misses the held-out data by more than its errors allow, so those may be too small."
        )
    if of_model.get("left_out_p", 1) < _DOUBT:
        warnings.append(
            f"{model} misses areas that are left out of the fit by more than its errors allow, so its "
            "intervals may be too short where the sample is small or empty."
        )
    reach = {name: other.get("areas_estimated", 0) for name, other in statistics.items()}
    if model != DIRECT and (lacking := max(reach.values()) - reach[model]):
        warnings.append(
            f"{model} gives a figure for {count(int(lacking), 'area')} fewer than another estimator does."
        )
    return (*(Note("warning", text) for text in warnings), *(n for n in fit.notes if n.severity == "warning"))
