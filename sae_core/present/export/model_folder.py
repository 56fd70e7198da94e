"""The folder `model`: the sheet, and a program that refits the model. It is never part of a release."""

import hashlib

from sae_core.analysis.description import DIRECT
from sae_core.answers.results import SIMULATED, AnalysisResults
from sae_core.present.export.pages import rendered
from sae_core.present.figures.view import View
from sae_core.present.sheet import sheet
from sae_core.present.stan import stan_files
from sae_core.present.typeset import sheet_html


def model_folder(results: AnalysisResults) -> dict[str, bytes]:
    """Of the model to publish, or else of the first. A table has one sheet, and any other series its own."""
    chosen: dict[object, tuple[View, str]] = {}
    for series in sorted(results.series, key=lambda series: series.lead is not series):
        view = View(series, series.period)
        name = view.published
        if series.made_from(name) == DIRECT:
            name = next((other for other in series.fits if series.made_from(other) != DIRECT), DIRECT)
        if name != DIRECT:
            tally = series.fits[series.made_from(name)].joint.tally
            chosen.setdefault(tally.tally if tally else series, (view, name))
    return model_files(*chosen.values()) if chosen else {}


def model_files(first: tuple[View, str], *others: tuple[View, str]) -> dict[str, bytes]:
    """Each is a series in one period, and the name of a model. The program is that of the first."""
    (view, name), analysis = first, first[0].results.analysis
    program = stan_files(view.results, name)
    page = rendered(
        "sheet.html",
        title=f"{view.results.made_from(name)}: {view.subject}{view.when}",
        above=analysis.title,
        digests={file: hashlib.sha256(content).hexdigest() for file, content in program.items()},
        caution=f"{SIMULATED} " * analysis.simulated
        + "For the office: the public version is in the quality report.",
        first=sheet_html(sheet(view, name)),
        others=[(other.subject, sheet_html(sheet(other, model, by_area=False))) for other, model in others],
    )
    return {f"model/{file}": content for file, content in {"sheet.html": page, **program}.items()}
