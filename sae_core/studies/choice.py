"""Which model to publish, from the split-sample checks."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sae_core.analysis import DIRECT
from sae_core.problems import count

_CLEAR = 2  # standard errors


@dataclass(frozen=True)
class Choice:
    model: str | None
    sentence: str
    cautions: tuple[str, ...] = ()


def choose(statistics: Mapping[str, Mapping[str, float]], unconverged: Collection[str] = ()) -> Choice:
    ranked = sorted(
        (n for n in statistics if "split_rank" in statistics[n]), key=lambda n: statistics[n]["split_rank"]
    )
    if len(ranked) < 2:
        return Choice(None, "No model could be tested on held-out data, so none is recommended.")
    best, rivals = ranked[0], ranked[1:]
    if best in unconverged:
        return Choice(
            None, f"{best} ranks first but has not converged. Mend or remove it, and compare again."
        )
    if statistics[best]["split_mse"] < -3 * statistics[best].get("split_mse_se", 0):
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
        name for name in rivals if statistics[name]["split_gap"] <= _CLEAR * statistics[name]["split_gap_se"]
    ]
    own, direct = statistics[best], statistics.get(DIRECT, {})
    if DIRECT in close:
        sentence = (
            f"{best} ranks first, but the data cannot tell it from the direct estimates: its lead on "
            "held-out data is within chance."
        )
    else:
        share = own["split_mse"] / direct["split_mse"] if direct.get("split_mse", 0) > 0 else 0
        # An estimated error can fall to 0 or below, and a percentage would then mislead.
        gain = f"about {5 * round(20 * (1 - share))}% below" if 0.05 < share < 0.95 else "clearly below"
        sentence = f"Publish {best}: on held-out data its squared error is "
        sentence += f"{gain} that of the direct estimates" if "split_mse" in direct else "the lowest"
        if close:
            sentence += f", though the data cannot tell it from {' or '.join(close)}"
        elif len(rivals) > 1:
            sentence += ", and clearly below every other model's"
        sentence += "."
    cautions = []
    if own.get("bias_p_split", 1) < 0.05:
        cautions.append(
            f"The held-out data show a bias in {best}. Try other covariates or another scale, or benchmark "
            "it."
        )
    if own.get("wald_p_split", 1) < 0.05:
        cautions.append(
            f"{best} misses the held-out data by more than its errors allow, so those may be too small."
        )
    if lacking := max(found.get("areas_estimated", 0) for found in statistics.values()) - own.get(
        "areas_estimated", 0
    ):
        cautions.append(
            f"{best} gives a figure for {count(int(lacking), 'area')} fewer than another estimator does. "
            "Its notes say why."
        )
    return Choice(best, sentence, tuple(cautions))
