"""The outcome of a simulation study."""

import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.analysis.lineage import as_picked
from sae_core.answers.period import model_title
from sae_core.checks.simulation.study import can_simulate, like_mine, simulate
from sae_core.estimators.method import Progress
from sae_core.present.figures.view import Panel, View

_TITLES = {
    "bias": "Bias",
    "rmse": "Root MSE",
    "error_to_direct": "Squared error (direct = 1)",
    "coverage": "Coverage (%)",
    "reported_to_actual": "Reported ÷ actual MSE",
    "failures": "Failed fits",
}


def simulable(view: View) -> list[str]:
    return [name for name in view.models if can_simulate(view.results.analysis, view.results.data, name)]


def scores_like_mine(view: View, truth: str, samples: int, progress: Progress) -> pd.DataFrame:
    analysis, fits = view.results.analysis, view.results.fits
    survey = like_mine(analysis, view.results.data, fits[truth])
    return simulate(as_picked(analysis, fits), survey, samples, simulable(view), progress)


def finding(scores: pd.DataFrame, truth: str) -> str:
    overall = scores[(scores["size"] == "all") & (scores["model"] != DIRECT)].dropna(subset="error_to_direct")
    favoured = f"The truth was drawn about {model_title(truth)}, which favours it."
    if overall.empty:
        return f"No model could be fitted to the simulated surveys. {favoured}"
    best = overall.sort_values("error_to_direct").iloc[0]
    return (
        f"In the simulated surveys {best['model']} does best, with {100 * best['error_to_direct']:.0f}% of "
        f"the direct squared error, and its intervals hold the truth {best['coverage']:.0f}% of the time. "
        f"{favoured}"
    )


def tables(view: View, scores: pd.DataFrame) -> list[Panel]:
    shown = pd.DataFrame(
        {"Model": scores["model"].map(model_title), "Areas": scores["size"].str.capitalize()}
    )
    shown[list(_TITLES.values())] = scores[list(_TITLES)]
    decimals = dict.fromkeys(_TITLES.values(), 2) | dict.fromkeys(["Bias", "Root MSE"], view.decimals)
    decimals |= {"Coverage (%)": 1, "Failed fits": 0}
    overall = scores["size"] == "all"
    return [
        Panel(
            "Simulated surveys: all areas",
            "Honest error bars have a coverage near 95%, and a reported MSE near the actual one.",
            table=shown[overall].drop(columns="Areas"),
            decimals=decimals,
        ),
        Panel(
            "Simulated surveys: by size of sample",
            "Small, medium and large are thirds of the sampled areas.",
            table=shown[~overall].drop(columns="Failed fits"),
            decimals=decimals,
        ),
    ]
