"""The marks that stand beside a figure, or in its place.

They are words, since single letters such as [c] and [s] have other meanings in official statistics.
"""

import numpy as np
import pandas as pd

from sae_core.answers.status import Status
from sae_core.publish.statement import words

MODEL_ONLY, FAILED = "[model only]", "[failed check]"
OF_STATUS = {
    Status.SUPPRESSED: "[suppressed]",
    Status.NO_FIGURE: "[no figure]",
    Status.UNRELIABLE: "[unreliable]",
    Status.CAUTION: "[caution]",
    Status.RELIABLE: "",
}
MEANINGS = {
    "[suppressed]": "means_suppressed",
    "[no figure]": "means_no_figure",
    "[unreliable]": "means_unreliable",
    "[caution]": "means_caution",
    MODEL_ONLY: "means_model_only",
    FAILED: "means_failed",
}


def marks_of(figures: pd.DataFrame) -> np.ndarray:
    """For rows with a `status`, and perhaps `model_only`."""
    of_status = {status: mark and words(mark) for status, mark in OF_STATUS.items()}
    marks = np.array([of_status[status] for status in figures["status"].tolist()], object)
    if "model_only" in figures:
        model_only = figures["model_only"].to_numpy(bool)
        marks[model_only] = [f"{mark} {words(MODEL_ONLY)}".strip() for mark in marks[model_only]]
    return marks


def marks_used(*tables: pd.DataFrame) -> list[str]:
    used = {OF_STATUS[status] for table in tables for status in table["status"].unique()}
    if any("model_only" in table and table["model_only"].any() for table in tables):
        used.add(MODEL_ONLY)
    return [mark for mark in MEANINGS if mark in used]


def key(marks: list[str]) -> list[tuple[str, str]]:
    """Each mark, and what it means."""
    return [(words(mark), words(MEANINGS[mark])) for mark in marks]
