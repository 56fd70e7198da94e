"""The settings of the checks."""

from typing import Annotated, Literal

from pydantic import Field

from sae_core.base.settings import Settings, setting

RELIABLE, CAUTION, UNRELIABLE = BANDS = "reliable", "use with caution", "unreliable"
BiasScale = Literal["default", "original", "square_root", "count"]


class Checks(Settings):
    reliability: (
        Literal["canada", "korea"]
        | Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=1, max_length=2)]
    ) = setting(
        "canada",
        "Reliability bands",
        "The CVs, in percent, up to which an estimate is reliable, and up to which it may be used with "
        "caution.",
        labels={
            "canada": "Statistics Canada (16.5%, 33.3%)",
            "korea": "Korea (25%)",
            "own": "My own limits, in percent",
        },
        start=[20.0, 30.0],
    )
    period: str | None = setting(
        None, "Period", "The period that the summaries describe. By default the latest."
    )
    bias_scale: BiasScale = setting(
        "default",
        "Scale of the bias regression",
        "Square roots even out the errors of totals. Counts are the square roots of rate × population.",
        labels={
            "default": "Usual for this kind of figure",
            "original": "Original",
            "square_root": "Square roots",
            "count": "Counts (rate × population)",
        },
    )
    wald_variance: Literal["design", "cells"] = setting(
        "design",
        "Variance in the Wald test",
        "For models with cells, Brown works out the direct estimate's variance from the model's rates. That "
        "also covers areas where nobody has the outcome.",
        labels={"design": "From the survey design", "cells": "From the model's cells (Brown)"},
    )
    split: bool = setting(
        False,
        "Test the models on held-out data",
        "Splits the survey many times, refits every model on one part, and judges it by the other.",
    )
    priors: bool = setting(
        False, "Refit under other priors", "Shows how much each Bayesian model's results owe to its prior."
    )

    @property
    def cv_limits(self) -> tuple[float, ...]:
        if isinstance(self.reliability, str):
            return {"canada": (16.5, 33.3), "korea": (25.0,)}[self.reliability]
        return tuple(sorted(self.reliability))
