"""Results as text, for a console."""

from collections import defaultdict

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import PeriodResults
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.answers.summaries import Summary
from sae_core.base.problems import count

_MOST_IN_FULL, _MOST_LINES, _MOST_NOTES, _LONGEST_NOTE = 2, 64, 5, 220


def as_text(results: AnalysisResults) -> str:
    """A few series in full, or else a line for each."""
    if len(results.series) <= _MOST_IN_FULL:
        return "\n\n".join(map(_in_full, results.series))
    shown, first = results.series[:_MOST_LINES], results.series[0]
    when = PeriodResults(first, first.period).when
    rows = [("Series", "Model to publish", "Mean CV", "Survey alone", "Publishable"), *map(_in_brief, shown)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [f"{len(results.series)} series for {count(len(first.data.rows.areas), 'area')}{when}", ""]
    lines += ["  ".join(f"{c:{side}{w}}" for c, side, w in zip(row, "<<>>>", widths)) for row in rows]
    if len(shown) < len(results.series):
        lines.append(f"and {len(results.series) - len(shown):,} more")
    notes = [n if len(n) <= _LONGEST_NOTE else f"{n[:_LONGEST_NOTE]}…" for n in serious_notes(results)]
    return "\n".join([*lines, "", *notes, "More is in `diagnostics`, `parameters` and `notes`."])


def _in_brief(results: SeriesResults) -> tuple[str, ...]:
    period = PeriodResults(results, results.period)
    summary, publishable = Summary(period, period.published), period.statistics(period.published)
    cvs = (f"{cv:.1f}%" if cv >= 0 else "" for cv in (summary.mean_cv.value, summary.direct_mean_cv))
    areas = f"{publishable['areas_publishable']:,.0f} of {summary.mean_cv.of:,}"
    return results.series.title, period.published, *cvs, areas


def _in_full(results: SeriesResults) -> str:
    period = PeriodResults(results, results.period)
    title = f"{results.series.title}: " if results.series.title else ""
    lines = [f"{title}{count(len(period.data.rows.areas), 'area')}, {period.data.sampled.sum():,} sampled"]
    for name, fit in period.fits.items():
        lines.append(f"\n{Summary(period, name).of_precision()}")
        for p in fit.parameters:
            if p.period in ("", period.data.rows.periods[0]) and not p.is_shrunk:
                lines.append(
                    f"  {p.name:<28}{p.estimate:>12.4g}" + (f"  (se {p.se:.2g})" if p.se >= 0 else "")
                )
    lines += [f"\n{n.severity} ({name}): {n.message}" for name, n in results.notes if n.severity != "info"]
    return "\n".join(lines)


def serious_notes(results: AnalysisResults) -> list[str]:
    """The errors and warnings, each once and the gravest first. Beyond a few, the rest are counted."""
    concerned: dict[tuple[int, str, str], list[str]] = defaultdict(list)
    for series, error in results.failures.items():
        concerned[0, DIRECT, str(error)].append(series.title)
    for one in results.series:
        for model, note in one.notes_without_pointers():
            if note.severity != "info":
                rank = 0 if note.severity == "error" else 1 if note.urgent else 2
                concerned[rank, model, note.message].append(one.series.title)
    lines = []
    for (rank, model, message), titles in sorted(concerned.items(), key=lambda item: item[0][0]):
        where = "" if not results.has_several else titles[0] if len(titles) == 1 else f"{len(titles)} series"
        lines.append(
            f"{'warning' if rank else 'error'} ({', '.join(filter(None, [model, where]))}): {message}"
        )
    if (more := len(lines) - _MOST_NOTES) > 1:
        return [*lines[:_MOST_NOTES], f"{more:,} more warnings or errors are in the results' `notes`."]
    return lines
