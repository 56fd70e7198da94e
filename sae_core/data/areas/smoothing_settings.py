"""The settings of variance smoothing."""

from typing import Literal

from sae_core.base.settings import Names, Settings, setting


class Smoothing(Settings):
    method: Literal["none", "log_linear", "design_effect", "common_cv"] = setting(
        "none",
        "Smoothing",
        "A variance from a small sample is itself noisy, and a model trusts most the areas whose variance "
        "happens to be too small. Smoothing steadies the variances, and supplies one where there is none.",
        labels={
            "none": "None",
            "log_linear": "Variance function (log variance on covariates)",
            "design_effect": "Common design effect (rates)",
            "common_cv": "Common CV",
        },
    )
    covariates: Names = setting(
        (),
        "Covariates",
        "For a variance function: what predicts the variance, by default the log of the sample size. "
        "Otherwise: what predicts the rate at which the variance is evaluated, by default the pooled rate.",
        picks="covariates",
    )
    apply: Literal["all", "missing"] = setting(
        "all",
        "Apply to",
        "The direct estimates always keep their own errors. This sets what the models use.",
        labels={"all": "All areas", "missing": "Only areas without a usable variance"},
    )
    pool: Literal["areas", "periods"] = setting(
        "areas",
        "Pool over",
        "You averages each area over its own periods. That suits large samples only: with small ones, areas "
        "whose estimates happen to be low get the most weight.",
        labels={"areas": "All areas", "periods": "Each area's own periods (You)"},
    )
