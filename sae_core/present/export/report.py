"""The report on the models: one HTML file that opens with the verdict, and keeps the detail folded."""

import base64
import gzip
from collections.abc import Iterable
from functools import cache
from typing import Any

import pandas as pd
from plotly.offline import get_plotlyjs

from sae_core.analysis.description import DIRECT, Model
from sae_core.answers import tables as answers
from sae_core.answers.checklist import checklist, of_checks
from sae_core.answers.publication import provenance, published_title
from sae_core.answers.results import AnalysisResults
from sae_core.answers.summaries import of_data
from sae_core.checks.brown import CAVEAT
from sae_core.present.export.pages import rendered
from sae_core.present.figures import (
    bayesian,
    compare,
    design,
    diagnostics,
    estimates,
    over_time,
    precision,
    questions,
)
from sae_core.present.figures.maps import POINTING, whole_layout
from sae_core.present.figures.view import Panel, View
from sae_core.present.release.print_map import print_map
from sae_core.present.sheet import sheet
from sae_core.present.typeset import sheet_html
from sae_core.publish.making import as_fitted

Section = dict[str, Any]


def report(results: AnalysisResults) -> bytes:
    release, analysis, first = as_fitted(results), results.analysis, results.series[0]
    view = View(first, first.period)
    model = view.published
    has_shapes = view.data.shapes is not None
    drawn = print_map(release, release.series[0], whole_layout(view.data)) if has_shapes else None
    opening = [_verdict(view)] + (
        [_section("Overview", [], [compare.all_series(results)])] if results.has_several else []
    )
    opening.append(
        _section(
            "Estimates",
            [view.public.summary(model).of_estimates(), view.summary(model).of_precision()],
            [estimates.intervals(view.public, model), precision.reliability_bands(view)],
        )
    )
    data = view.results.data
    folded = [
        _section("Data", [of_data(data)], [design.design_table(data)] if data.samples else []),
        _section(
            "Precision", [], [precision.cv_by_area(view.public, model), precision.cv_distribution(view)]
        ),
        *([_comparison(view)] if view.models else []),
        *(_model_section(view, other) for other in analysis.model if other.name in view.fits),
        _section("Map and tables of estimates", [], _tables(view), map=drawn),
        *(_series_section(View(series, series.period)) for series in results.series[1:]),
    ]
    notes = answers.table(results, "notes").drop(columns="areas").rename(columns=str.capitalize)
    notes["Model"] = notes["Model"].replace(DIRECT, "Data")
    facts = pd.DataFrame(provenance(results).items(), columns=["Item", "Detail"])
    repeat = Panel("", "The analysis file follows the table.", table=facts)
    folded += [
        _section("Notes", [], [Panel("", "All that was dropped, replaced or doubtful.", table=notes)]),
        _section("How to repeat this run", [], [repeat], code=analysis.to_toml()),
    ]
    alarms = [f"{name} has no results. {error}" for name, error in view.results.failures.items()]
    alarms += [f"{name}: {n.message}" for name, fit in view.fits.items() for n in fit.notes if n.urgent]
    alarms += [f"There are no results for {s.title}. {error}" for s, error in results.failures.items()]
    for other in results.series[1:]:
        alarms += [f"{other.subject}: {name} has no results. {why}" for name, why in other.failures.items()]
        notes_of_model = other.fits[View(other, other.period).published].notes
        alarms += [f"{other.subject}: {note.message}" for note in notes_of_model if note.urgent]
    return rendered(
        "report.html",
        title=release.main_heading,
        above=analysis.title,
        source=release.source(),
        alarms=alarms,
        opening=opening,
        folded=folded,
        plotly=_packed_plotly(),
        pointing=POINTING,
    )


@cache
def _packed_plotly() -> str:
    return base64.b64encode(gzip.compress(get_plotlyjs().encode(), 6, mtime=0)).decode()


def _verdict(view: View) -> Section:
    model, checks = view.published, checklist(view, view.published) if view.published != DIRECT else []
    text = [view.choice.sentence] if view.models and view.results.analysis.checks.split else []
    if view.intended in view.results.failures:
        text.append(f"There can be no release, since {view.intended} failed. The survey's figures follow.")
    else:
        text.append(f"The published figures are those of {published_title(view)}.")
    text += [of_checks(checks, view.results.made_from(model))] if checks else []
    warnings = [f"Warning: {note.message}" for note in view.cautions(model) if not note.urgent]
    return _section(
        "Verdict", [" ".join(text), *warnings], [diagnostics.verdicts(checks) if checks else None]
    )


def _comparison(view: View) -> Section:
    panels = [compare.split_errors(view), compare.table(view), diagnostics.held_out_tests(view)]
    panels += [diagnostics.coverage_table(view), diagnostics.tests_table(view), diagnostics.moran_table(view)]
    panels += [over_time.stability(view)] if view.results.data.is_panel else []
    return _section("Comparison of the models", [f"On the coverage and bias tables: {CAVEAT}"], panels)


def _tables(view: View) -> list[Panel | None]:
    groups = {name: view.public.aggregates(name) for name in (DIRECT, view.published)}
    return [
        questions.regions_table(view, groups, view.published),
        estimates.table(view.public, view.published),
    ]


def _series_section(view: View) -> Section:
    """A further series, more briefly than the first."""
    model, verdict = view.published, _verdict(view)
    text = [*verdict["text"], view.summary(model).of_precision()]
    text += [picked.explanation] if (picked := view.fits[model].picked) else []
    panels = [
        *verdict["panels"],
        estimates.intervals(view.public, model),
        compare.table(view),
        *_tables(view),
    ]
    return _section(view.subject, text, panels)


def _model_section(view: View, model: Model) -> Section:
    name = model.name
    text, panels = (
        [view.summary(name).of_agreement()],
        list[Panel | None]([diagnostics.verdicts(checklist(view, name))]),
    )
    if any(view.suppressed(other).any() for other in view.fits):
        text.append("Plots and tables that would show suppressed figures are left out.")
    else:
        panels += [*estimates.exhibits(view, name), diagnostics.bias_scatter(view, name)]
        panels.append(diagnostics.calibration_table(view, name))
    panels += [
        diagnostics.qq_plot(view, name),
        diagnostics.household_qq(view, name),
        diagnostics.measures_table(view, name),
    ]
    panels += [bayesian.checks_table(view, name)] if view.fits[name].evidence.log_cpo is not None else []
    return _section(f"Model: {name}", text, panels, sheet=sheet_html(sheet(view, name, by_area=False)))


def _section(title: str, text: list[str], panels: Iterable[Panel | None], **others: str | None) -> Section:
    return {"title": title, "text": list(filter(None, text)), "panels": list(filter(None, panels)), **others}
