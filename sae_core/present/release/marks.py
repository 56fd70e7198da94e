"""The marks that stand beside a figure, or in its place."""

import numpy as np
import pandas as pd

from sae_core.answers.status import Status

MODEL_ONLY, FAILED = "[m]", "[f]"
OF_STATUS = {
    Status.SUPPRESSED: "[s]",
    Status.NO_FIGURE: "[x]",
    Status.UNRELIABLE: "[u]",
    Status.CAUTION: "[c]",
    Status.RELIABLE: "",
}
# Each mark's short name, and what it means.
MEANINGS = {
    "[s]": ("Suppressed", "too uncertain to publish"),
    "[x]": ("No figure", "none could be made"),
    "[u]": ("Unreliable", "too uncertain to base a decision on"),
    "[c]": ("Use with caution", "less certain than the unmarked figures"),
    MODEL_ONLY: ("Model only", "the survey gave no usable figure for this area"),
    FAILED: ("Failed a check", "the model behind this series failed one of its checks"),
}


def marks_of(figures: pd.DataFrame) -> np.ndarray:
    """For rows with a `status`, and perhaps `model_only`."""
    marks = np.array([OF_STATUS[status] for status in figures["status"].tolist()], object)
    if "model_only" in figures:
        model_only = figures["model_only"].to_numpy(bool)
        marks[model_only] = [f"{mark} {MODEL_ONLY}".strip() for mark in marks[model_only]]
    return marks


def marks_used(*tables: pd.DataFrame) -> list[str]:
    used = {OF_STATUS[status] for table in tables for status in table["status"].unique()}
    if any("model_only" in table and table["model_only"].any() for table in tables):
        used.add(MODEL_ONLY)
    return [mark for mark in MEANINGS if mark in used]


def explained(mark: str) -> str:
    return "{}: {}.".format(*MEANINGS[mark])
