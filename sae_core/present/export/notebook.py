"""How results show themselves in a notebook."""

from html import escape

from sae_core.answers.results import SIMULATED, AnalysisResults
from sae_core.present.figures import compare, estimates
from sae_core.present.figures.view import Panel, View

_FIRST_ROWS = 5


def overview_html(results: AnalysisResults) -> str:
    view = View(results.series[0], results.series[0].period)
    model, table = view.published, estimates.table(view.public, view.published)
    assert table.table is not None
    text = [SIMULATED] if results.analysis.simulated else []
    text += [view.public.summary(model).of_estimates(), view.summary(model).of_precision()]
    text += [f"Warning: {note.message}" for note in view.cautions(model)]
    text += [f"{name} has no results. {error}" for name, error in view.results.failures.items()]
    tables = [Panel("", "", table=table.table.head(_FIRST_ROWS), decimals=table.decimals)]
    tables += [compare.table(view)] if len(view.models) > 1 else []
    tables += [compare.all_series(results)] if results.has_several else []
    parts = [f"<h3>{escape(view.subject)}</h3>", *(f"<p>{escape(line)}</p>" for line in text)]
    more = "<code>.estimates</code>, <code>.aggregates</code>, <code>.notes</code>, <code>.figures()</code>"
    return "\n".join([*parts, *(panel.table_html() for panel in tables), f"<p>More: {more}</p>"])
