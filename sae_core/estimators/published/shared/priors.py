"""Priors for the variance of a random effect."""

from typing import Any, Literal

import numpy as np

from sae_core.base.arrays import Floats
from sae_core.base.problems import Notes
from sae_core.base.settings import REQUIRED, Settings, setting


class GammaPrior(Settings):
    shape: float = setting(REQUIRED, "Shape", "Of the gamma prior on the precision.", gt=0)
    rate: float = setting(REQUIRED, "Rate", "In the squared units of the model's scale.", gt=0)


Prior = Literal["flat_sd", "flat_variance"] | GammaPrior
OTHER_PRIORS: dict[str, dict[str, Any]] = {
    "Flat on the standard deviation": {"prior": "flat_sd"},
    "Flat on the variance": {"prior": "flat_variance"},
    "Gamma (0.001, 0.001) on the precision": {"prior": {"shape": 0.001, "rate": 0.001}},
}


def prior_setting() -> Any:
    return setting(
        "flat_sd",
        "Prior for the variances",
        "Flat on the standard deviation is vague in any unit. The papers use a gamma prior on the precision, "
        "which is not vague for small rates, and gives other results for percentages than for proportions.",
        labels={
            "flat_sd": "Flat on the standard deviation",
            "flat_variance": "Flat on the variance",
            "own": "Gamma on the precision",
        },
        start={"shape": 0.001, "rate": 0.001},
        advanced=True,
    )


def log_prior(prior: Prior, log_sd: Floats | float) -> Any:
    """The log density of log(sd), up to a constant."""
    if isinstance(prior, GammaPrior):
        return -2 * prior.shape * log_sd - prior.rate * np.exp(-2 * log_sd)
    return log_sd if prior == "flat_sd" else 2 * log_sd


def warn_if_informative(prior: Prior, variance: float, effects: int, notes: Notes) -> None:
    """The gamma prior adds 2 × rate to the effects' sum of squares."""
    if isinstance(prior, GammaPrior) and 2 * prior.rate > 0.05 * variance * effects:
        notes.warn(
            f"The gamma prior with rate {prior.rate:g} is not vague at the scale of these figures: it "
            "inflates the variance of the effects. The flat prior does not depend on units."
        )
