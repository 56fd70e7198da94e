"""The outcome of a simulation study."""

import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import model_title
from sae_core.base.problems import Note
from sae_core.checks.simulation.like_mine import can_simulate, like_mine
from sae_core.checks.simulation.study import simulate
from sae_core.estimators.method import Progress
from sae_core.present.figures.view import Panel, View

_TITLES = {
    "bias": "Bias",
    "rmse": "Root MSE",
    "gain": "Squared error below direct (%)",
    "coverage": "Coverage (%)",
    "reported_to_actual": "Reported ÷ actual MSE",
    "failures": "Failed fits",
}


def simulable(view: View, truth: str) -> list[str]:
    analysis, data, fits = view.results.analysis, view.results.data, view.results.fits
    return [name for name in view.models if can_simulate(analysis, data, fits, truth, name)]


def scores_like_mine(view: View, truth: str, samples: int, progress: Progress) -> pd.DataFrame:
    analysis = view.results.analysis
    survey = like_mine(analysis, view.results.data, view.results.fits, truth)
    return simulate(analysis, survey, samples, simulable(view, truth), progress)


def finding(view: View, scores: pd.DataFrame, truth: str) -> str:
    overall = scores[(scores["size"] == "all") & (scores["model"] != DIRECT)].dropna(subset="gain")
    favoured = f"The truth was drawn about {model_title(truth)}, which favours it."
    if overall.empty:
        return f"No model could be fitted to the simulated surveys. {favoured}"
    best = overall.sort_values("gain").iloc[-1]
    if best["gain"] <= 0:
        return f"In the simulated surveys no model beats the direct estimates. {favoured}"
    sentences = [
        f"In the simulated surveys {best['model']} does best.",
        f"Its squared error is {best['gain']:.0f}% below that of the direct estimates.",
        f"Its intervals hold the truth {best['coverage']:.0f}% of the time.",
        favoured,
    ]
    if view.choice.model not in (None, best["model"]):
        sentences.append(_why_not_the_verdict(view.choice.model or "", overall))
    elif view.choice.gain:
        sentences.append(
            "The gain at the top of the page is another estimate of the same thing. It comes from your own "
            "held-out data, so it takes no model as true, and is less precise."
        )
    return " ".join(sentences)


def _why_not_the_verdict(recommended: str, overall: pd.DataFrame) -> str:
    gains = dict(zip(overall["model"], overall["gain"]))
    here = "" if recommended == DIRECT else ", which could not be simulated"
    if recommended in gains:
        side = "below" if gains[recommended] >= 0 else "above"
        here = f", whose squared error here is {abs(gains[recommended]):.0f}% {side} the direct one"
    return (
        f"The verdict at the top recommends {model_title(recommended)}{here}. They differ because the "
        "simulation takes one model as true and names the lowest error, however small its lead. The verdict "
        "rests on your own held-out data, and allows for chance and for blank areas. Go by the verdict."
    )


def failures(scores: pd.DataFrame, samples: int) -> list[Note]:
    failed = scores[(scores["size"] == "all") & (scores["failures"] > 0)]
    return [
        Note("warning", f"{model} failed in {number:,} of {samples:,} simulated surveys. {reason}")
        for model, number, reason in zip(failed["model"], failed["failures"], failed["failure"])
    ]


def tables(view: View, scores: pd.DataFrame) -> list[Panel]:
    shown = pd.DataFrame(
        {"Model": scores["model"].map(model_title), "Areas": scores["size"].str.capitalize()}
    )
    shown[list(_TITLES.values())] = scores[list(_TITLES)]
    decimals = dict.fromkeys(_TITLES.values(), 2) | dict.fromkeys(["Bias", "Root MSE"], view.decimals)
    decimals |= {_TITLES["gain"]: 0, "Coverage (%)": 1, "Failed fits": 0}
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
