"""One HTML file with everything in it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from sae_core.analysis.description import DIRECT, Model
from sae_core.answers import tables as answers
from sae_core.answers.period import model_title
from sae_core.answers.publication import provenance
from sae_core.answers.results import SIMULATED, AnalysisResults
from sae_core.answers.summaries import of_data
from sae_core.base.settings import presentation
from sae_core.checks.brown import CAVEAT
from sae_core.present.figures import (
    bayesian,
    compare,
    design,
    diagnostics,
    estimates,
    maps,
    over_time,
    precision,
    questions,
)
from sae_core.present.figures.view import Panel, View

_KEPT_WHEN_SUPPRESSED = ("Area", "Code", "Reliability", "Flag")


def figures(view: View, model: str) -> list[Panel]:
    """The main figures of one model."""
    drawn = [
        estimates.intervals(view, model),
        *(maps.area_map(view, model, measure) for measure in maps.MEASURES),
    ]
    drawn += [
        precision.cv_by_area(view, model),
        precision.reliability_bands(view),
        compare.split_errors(view),
    ]
    if model != DIRECT:
        drawn += [
            precision.reduction_by_area(view, model),
            diagnostics.bias_scatter(view, model),
            diagnostics.qq_plot(view, model),
        ]
    return [panel for panel in drawn if panel]


def report(results: AnalysisResults) -> bytes:
    view, analysis = View(results.series[0], results.series[0].period), results.analysis
    model, data = view.published, view.results.data
    first = f": {view.results.series.title}" if results.has_several else ""
    sections = [_section("Overview", [], [compare.all_series(results)])] if first else []
    sections += [
        _section(
            f"Estimates{first}",
            [
                "" if analysis.publish.suppressed_bands else view.summary(model).of_estimates(),
                view.summary(model).of_precision(),
            ],
            [
                estimates.intervals(view, model),
                *(maps.area_map(view, model, measure) for measure in maps.MEASURES),
                precision.cv_by_area(view, model),
                precision.reliability_bands(view),
                precision.cv_distribution(view),
            ],
        ),
        _section("Groups of areas", [], [_groups(view)]),
        _section("Data", [of_data(data)], [design.design_table(data)] if data.samples else []),
    ]
    if view.models:
        verdict = (
            [view.choice.sentence, *(note.message for note in view.choice.cautions)]
            if analysis.checks.split
            else []
        )
        panels = [compare.split_errors(view), compare.table(view), diagnostics.coverage_table(view)]
        panels += [diagnostics.tests_table(view), diagnostics.moran_table(view)]
        panels += [over_time.stability(view)] if data.is_panel else []
        sections.append(
            _section(f"Comparison{first}", [*verdict, f"On the published tests: {CAVEAT}"], panels)
        )
    sections += [_model_section(view, other) for other in analysis.model if other.name in view.fits]
    sections.append(
        _section(
            f"Table of estimates: {model_title(model)}{view.when}{first.replace(':', ',', 1)}",
            [],
            [_published_table(view, model)],
        )
    )
    sections += [_series_section(View(own, own.period)) for own in results.series[1:]]
    notes = answers.table(results, "notes").drop(columns="areas").rename(columns=str.capitalize)
    notes["Model"] = notes["Model"].replace(DIRECT, "Data")
    facts = pd.DataFrame(provenance(results).items(), columns=["Item", "Detail"])
    sections += [
        _section("Notes", [], [Panel("", "All that was dropped, replaced or doubtful.", table=notes)]),
        _section(
            "How to repeat this run", [], [Panel("", "The analysis file follows the table.", table=facts)]
        ),
    ]
    alarms = [f"{name} has no results. {error}" for name, error in view.results.failures.items()]
    alarms += [
        f"{name}: {note.message}" for name, fit in view.fits.items() for note in fit.notes if note.urgent
    ]
    alarms += [f"There are no results for {s.title}. {error}" for s, error in results.failures.items()]
    alarms += [f"{model}: {note.message}" for note in view.cautions(model) if not note.urgent]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sae_core.present.export", "."), autoescape=True
    )
    page = templates.get_template("report.html").render(
        title=analysis.title or "Small area estimates",
        credit=analysis.credit,
        alarms=[SIMULATED] * analysis.simulated + alarms,
        sections=sections,
        analysis=analysis.to_toml(),
        plotly=get_plotlyjs(),
    )
    return page.encode()


def _groups(view: View) -> Panel:
    return questions.regions_table(
        view, {name: view.aggregates(name) for name in (DIRECT, view.published)}, view.published
    )


def _series_section(view: View) -> dict[str, Any]:
    """A further series, more briefly than the first."""
    model, analysis = view.published, view.results.analysis
    text = [view.choice.sentence if analysis.checks.split else "", view.summary(model).of_precision()]
    text += [picked.explanation] if (picked := view.fits[model].picked) else []
    text += [f"Warning: {note.message}" for note in view.cautions(model)]
    panels = [
        maps.area_map(view, model) or estimates.intervals(view, model),
        compare.table(view),
        _groups(view),
        _published_table(view, model),
    ]
    return _section(f"{view.results.series.title}: {model_title(model)}", text, panels)


def _model_section(view: View, model: Model) -> dict[str, Any]:
    name, method, options = model.name, model.definition(), model.options()
    settings = []
    for key, value in options.model_dump(mode="json", exclude_none=True).items():
        field = method.options.model_fields[key]
        words = (presentation(field).labels or {}).get(str(value)) or _in_words(value)
        settings.append(f"{field.title}: {words}.")
    text = [
        f"{method.title}. {method.summary}",
        picked.explanation if (picked := view.fits[name].picked) else " ".join(settings),
        method.source and f"Source: {method.source}.",
    ]
    panels = [estimates.parameters(view, name), *estimates.exhibits(view, name)]
    panels += [diagnostics.bias_scatter(view, name), diagnostics.qq_plot(view, name)]
    panels += [diagnostics.calibration_table(view, name), bayesian.prior_table(view, name)]
    panels += [bayesian.checks_table(view, name)] if view.fits[name].log_cpo is not None else []
    return _section(f"Model: {name}", [*text, view.summary(name).of_agreement()], panels)


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return "(" + ", ".join(f"{key} {_in_words(item)}" for key, item in value.items() if item != {}) + ")"
    if isinstance(value, list):
        return ", ".join(map(_in_words, value)) or "none"
    return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)


def _published_table(view: View, model: str) -> Panel:
    panel = estimates.table(view, model)
    assert panel.table is not None
    table = panel.table.copy()
    hidden = table["Reliability"].str.lower().isin(view.results.analysis.publish.suppressed_bands)
    table.loc[hidden, table.columns.difference(_KEPT_WHEN_SUPPRESSED)] = np.nan
    more = f" The figures of {hidden.sum():,} areas are suppressed." if hidden.any() else ""
    return replace(panel, title="", table=table, reading=panel.reading + more)


def _section(title: str, text: list[str], panels: Iterable[Panel | None]) -> dict[str, Any]:
    return {
        "title": title,
        "text": list(filter(None, text)),
        "panels": [_drawn(panel) for panel in panels if panel],
    }


def _drawn(panel: Panel) -> dict[str, Any]:
    shown: dict[str, Any] = {"title": panel.title, "reading": panel.reading}
    if panel.figure is not None:
        shown |= {"figure": panel.figure.to_json(), "height": panel.figure.layout.height}
    if panel.table is not None:
        numeric = set(panel.table.select_dtypes("number"))
        columns = [
            [
                "" if pd.isna(v) else f"{v:z,.{panel.decimals.get(name, 0)}f}" if name in numeric else v
                for v in values
            ]
            for name, values in panel.table.items()
        ]
        right = panel.number_columns
        shown |= {"columns": [(name, name in right) for name in panel.table], "rows": list(zip(*columns))}
    return shown
