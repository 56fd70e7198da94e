"""Which model to publish, from the split-sample checks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sae_core.analysis.description import DIRECT
from sae_core.base.problems import Note, count
from sae_core.estimators.fit import Fit

_CLEAR = 2  # standard errors


@dataclass(frozen=True)
class Choice:
    model: str | None
    sentence: str
    cautions: tuple[Note, ...] = ()  # they go wherever the recommendation does


def choose(statistics: Mapping[str, Mapping[str, float]], fits: Mapping[str, Fit]) -> Choice:
    ranked = sorted(
        (n for n in statistics if "split_rank" in statistics[n]), key=lambda n: statistics[n]["split_rank"]
    )
    if len(ranked) < 2:
        return Choice(None, "No model could be tested on held-out data, so none is recommended.")
    best, rivals = ranked[0], ranked[1:]
    own = statistics[best]
    if any(note.urgent for note in fits[best].notes):
        return Choice(
            None, f"{best} ranks first but has not converged. Mend or remove it, and compare again."
        )
    if own["split_mse"] < -3 * own.get("split_mse_se", 0):
        return Choice(
            None,
            f"No model is recommended. {best} ranks first with an error clearly below 0, which cannot be: "
            "either it uses a column that comes from the survey itself, or the sampling variances are "
            "overstated.",
        )
    if best == DIRECT:
        return Choice(
            DIRECT,
            "No model beats the direct estimates on held-out data. Publish those, or find better covariates.",
        )
    close = [
        name
        for name in rivals
        if abs(statistics[name]["split_gap"]) <= _CLEAR * statistics[name]["split_gap_se"]
    ]
    if DIRECT in close:
        sentence = (
            f"{best} ranks first, but the data cannot tell it from the direct estimates: its lead on "
            "held-out data is within chance."
        )
    else:
        sentence = f"Publish {best}. {_gain(own)}"
        if close:
            sentence += f" The data cannot tell it from {' or '.join(close)}."
        elif len(rivals) > 1 and all(statistics[name]["split_gap"] > 0 for name in rivals):
            sentence += " It clearly beats every other model."
    return Choice(best, sentence, cautions(best, statistics, fits[best]))


def _gain(found: Mapping[str, float]) -> str:
    if not np.isfinite(gain := found.get("split_gain", np.nan)):
        return "Its error on held-out data is the lowest."
    # An estimated error can fall to 0 or below, and a percentage would then mislead.
    low, middle, high = (5 * round(min(gain + z * found["split_gain_se"], 100) / 5) for z in (-1.96, 0, 1.96))
    opening = "With the whole sample, its squared error is"
    if low <= 0:
        return f"{opening} below that of the direct estimates, but the held-out data cannot say by how much."
    if middle == 100:
        return f"{opening} at least {min(low, 95)}% below that of the direct estimates."
    return f"{opening} about {middle}% below that of the direct estimates (95% interval: {low}% to {high}%)."


def cautions(model: str, statistics: Mapping[str, Mapping[str, float]], fit: Fit) -> tuple[Note, ...]:
    """What the held-out data say against a model, and then its own warnings."""
    own, found = statistics[model], []
    if own.get("bias_p_split", 1) < 0.05:
        found.append(
            f"The held-out data show a bias in {model}. Try other covariates or another scale, or benchmark "
            "it."
        )
    if own.get("wald_p_split", 1) < 0.05:
        found.append(
            f"{model} misses the held-out data by more than its errors allow, so those may be too small."
        )
    reach = {name: other.get("areas_estimated", 0) for name, other in statistics.items()}
    if model != DIRECT and (lacking := max(reach.values()) - reach[model]):
        found.append(
            f"{model} gives a figure for {count(int(lacking), 'area')} fewer than another estimator does."
        )
    return (*(Note("warning", text) for text in found), *(n for n in fit.notes if n.severity == "warning"))
