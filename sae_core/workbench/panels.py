"""What result pages are built from: views of the results, and the modules that make panels of them."""

from sae_core.analysis.description import DIRECT
from sae_core.answers.checklist import Check, checklist, of_checks
from sae_core.answers.period import model_title
from sae_core.answers.questions import findings, profile
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.answers.summaries import Headline, of_data, too_few_areas
from sae_core.checks.brown import CAVEAT
from sae_core.present.figures import (
    bayesian,
    compare,
    covariates,
    demo,
    design,
    diagnostics,
    estimates,
    maps,
    over_time,
    plan,
    precision,
    published,
    questions,
    simulation,
)
from sae_core.present.figures.view import Panel, View

__all__ = [
    "CAVEAT",
    "DIRECT",
    "AnalysisResults",
    "Check",
    "Headline",
    "Panel",
    "SeriesResults",
    "View",
    "bayesian",
    "checklist",
    "compare",
    "covariates",
    "demo",
    "design",
    "diagnostics",
    "estimates",
    "findings",
    "maps",
    "model_title",
    "of_checks",
    "of_data",
    "over_time",
    "plan",
    "precision",
    "profile",
    "published",
    "questions",
    "simulation",
    "too_few_areas",
]
