"""The rungs of a ladder, as a table."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.ladder import Ladder
from sae_core.answers.period import model_title
from sae_core.base.problems import Note, count
from sae_core.base.words import decimals_for
from sae_core.checks.precision import precision_statistics
from sae_core.present.figures.view import Panel, View

ERROR, MEAN_CV, PUBLISHABLE = "Error on held-out data", "Mean CV (%)", "Publishable areas"


def rungs(ladder: Ladder, period: int) -> Panel:
    """The table's index has their names as models."""
    view, rows = View(ladder.results, period), {}
    titles = {rung.name: f"+ {rung.term}" for rung in ladder.rungs}
    for name, title in ({DIRECT: "The survey alone"} | titles).items():
        fit, statistics = view.fits.get(name), {}
        if fit:
            statistics = precision_statistics(view.data, fit, view.fits[DIRECT], view.limits)
        rows[name] = title, ladder.error(name), statistics.get("mean_cv"), statistics.get("areas_publishable")
    table = pd.DataFrame.from_dict(rows, "index", columns=["Model", ERROR, MEAN_CV, PUBLISHABLE])
    table[[ERROR, MEAN_CV, PUBLISHABLE]] = table[[ERROR, MEAN_CV, PUBLISHABLE]].astype(float)
    reading = "Each rung adds a term, which gets credit only for what those above it left. Go by the error."
    if (covered := view.summary(DIRECT).mean_cv).areas < covered.of:
        reading += (
            f" The mean CV is of the {covered.areas:,} of {count(covered.of, 'area')} with a survey CV."
        )
    decimals = {ERROR: decimals_for(np.array(table[ERROR])), MEAN_CV: 1}
    return Panel("Term by term", reading, table=table, decimals=decimals)


def notes(ladder: Ladder) -> list[Note]:
    """Why a rung has no figure, or one that must not be used."""
    results = ladder.results
    noted = [
        (name, Note("warning", f"It could not be fitted. {why}")) for name, why in results.failures.items()
    ]
    noted += [(name, note) for name, fit in results.fits.items() for note in fit.notes if note.urgent]
    noted += results.findings.notes
    return [Note(note.severity, f"{model_title(name)}: {note.message}") for name, note in noted]
