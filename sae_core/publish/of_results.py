"""The statements that need more than the published figures: on the survey, the sums and the course over time.

None is made from a note, and none holds a value or the place of a record.
"""

from collections.abc import Iterator, Sequence
from pathlib import PureWindowsPath

import numpy as np

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.answers.period import PeriodResults
from sae_core.base.words import decimals_for, line_text
from sae_core.data.joins.specs import Auxiliary
from sae_core.data.tables.conditions import column_of
from sae_core.publish.language import spoken
from sae_core.publish.of_benchmark import of_benchmark
from sae_core.publish.release import PublishedSeries
from sae_core.publish.statement import Figure, Statement, few, say


def of_series(
    view: PeriodResults, published: PublishedSeries, frozen: Sequence[str]
) -> tuple[Statement, ...]:
    """The `frozen` periods will stay as they were published before."""
    return (
        *_definition(view),
        *_sample(view),
        *_reservations(view),
        *of_benchmark(view.results.benchmarking, published, frozen),
        *_sums(view, published),
        *_over_time(view, published),
    )


def as_given(value: float, unit: str = "") -> Figure:
    """With all its digits."""
    decimals = len(line_text(value).partition(".")[2])
    return Figure(float(value), decimals, "percent" if unit == "percent" else "")


def _definition(view: PeriodResults) -> Iterator[Statement]:
    survey = view.results.analysis.of_indicator(view.results.series.indicator).microdata
    if not (survey and view.data.samples):
        return
    sample, outcome = view.data.samples[0], survey.to_dict()["outcome"]
    limits = outcome if isinstance(outcome, dict) else {"column": outcome}
    labels, statistic = spoken().labels, sample.statistic
    name = labels.of_column(column_of(limits))
    if statistic.line_share:
        share = as_given(round(100 * statistic.line_share, 9), "percent")
        yield say("relative_line", share=share, outcome=name)
        if sample.line and len(sample.line.value) and np.isfinite(sample.line.value[0]):
            # A median is some record's amount, so its exact share would give that away.
            yield say("relative_line_now", line=as_given(float(f"{sample.line.value[0]:.3g}")))
    elif statistic.line_column:
        yield say("own_lines", column=labels.of_column(statistic.line_column))
    elif statistic.line:
        yield say("fixed_line", line=as_given(statistic.line), outcome=name)
    lines = {
        key: limits[key] if isinstance(limits[key], str) else as_given(limits[key])
        for key in ("above", "from", "below", "to")
        if key in limits
    }
    if len(lines) == 2:
        yield say("counts_between", outcome=name, **dict(zip(("lowest", "highest"), lines.values())))
    else:
        yield from (say(f"counts_{key}", outcome=name, line=line) for key, line in lines.items())


def _sample(view: PeriodResults) -> Iterator[Statement]:
    data, period = view.data, view.data.rows.periods[0]
    areas = {"sampled": data.sampled.sum(), "n": data.listed.sum()}
    yield say("areas_sampled_in", period=period, **areas) if period else say("areas_sampled", **areas)
    if len(sizes := data.sample_size[data.sample_size > 0]):
        yield say("records", records=round(sizes.sum()), median=round(np.median(sizes)))
    if data.samples and data.samples[0].calibration:
        yield say("calibrated")
    if data.imputations > 1:
        yield say("imputed", copies=data.imputations)


def _reservations(view: PeriodResults) -> Iterator[Statement]:
    data, fit = view.results.data, view.results.fits[view.published]
    if any(note.urgent for note in fit.notes):
        yield say("not_converged")
    if data.errors_in_doubt:
        yield say("errors_in_doubt")
    if data.has_losses:
        yield say("losses")
    if dominated := view.data.dominated.sum():
        yield say("few_records", n=dominated)
    is_weighted = data.kind == "total" or (fit.joint.tally and data.table) or not data.adds_up
    if not is_weighted and np.isnan(data.population).all():
        yield say("unweighted")


def _sums(view: PeriodResults, published: PublishedSeries) -> Iterator[Statement]:
    results, data = view.results, view.results.data
    model = results.made_from(view.published)
    if not (data.adds_up or data.samples):
        yield say("no_groups")
        return
    if model == DIRECT:
        return
    if data.table and results.fits[model].joint.tally:
        yield say("table_adds_up")
    elif data.has_other_series:
        yield say("fitted_apart")
    if not data.adds_up:
        yield say("groups_from_survey")
        return
    modelled, survey = (view.public.aggregates(name)["estimate"].iloc[0] for name in (view.published, DIRECT))
    if np.isfinite(modelled + survey) and not np.isclose(modelled, survey, rtol=1e-6, atol=0):
        yield say("survey_alone", survey=published.figure(survey))


def _over_time(view: PeriodResults, published: PublishedSeries) -> Iterator[Statement]:
    rows, fit = view.results.data.rows, view.results.fits[view.published]
    if fit.course.adjusted is not None:
        yield say("also_adjusted")
    for kind, periods in (("shocks", fit.course.shocks), ("redesigned", rows.redesigned)):
        if periods:
            yield say(kind, periods=few([rows.periods[period] for period in periods]))
    if rows.calendar.months and (after := rows.after_gaps()):
        yield say("after_gap", periods=few(after))
    if rows.calendar.fiscal and rows.whole_years():
        yield say("fiscal_years", period=rows.periods[0], year=str(rows.calendar.first // 12))
    if rows.calendar.window > 1:
        yield say("periods_overlap")
    if np.isfinite(size := fit.measures.get("usual_revision", np.nan)):
        unit = published.difference(size).unit
        yield say("usual_revision", size=Figure(size, decimals_for(np.array([size]), 2), unit))
    if view.period and view.change(view.period - 1).caveat:
        yield say("overlap_misread" if fit.joint.over_time else "overlap_unknown")


def of_preparation(analysis: Analysis) -> Iterator[Statement]:
    """Without the values that choose rows or mark them as missing, which may single out a record."""
    for spec in analysis.tables().values():
        names = [without_folder(name) for name in spec.files]
        file = names if len(names) < 3 else say("range", lower=names[0], upper=names[-1])
        if len(spec.files) > 1:
            yield say("stacked", file=file, files=len(spec.files))
        if spec.missing:
            yield say("codes_missing", file=file)
        if spec.where:
            yield say("rows_chosen", file=file, columns=list(map(spoken().labels.of_column, spec.where)))
        if spec.matches:
            yield say("areas_matched", file=file)
        if spec.crosswalk:
            yield say("crosswalk", file=file, crosswalk=without_folder(spec.crosswalk.file))
        if isinstance(spec, Auxiliary) and spec.aggregate:
            yield say("rows_added" if spec.aggregate == "sum" else "rows_averaged", file=file)
    if analysis.census and analysis.census.crosswalk:
        census, crosswalk = map(without_folder, (analysis.census.file, analysis.census.crosswalk.file))
        yield say("crosswalk", file=census, crosswalk=crosswalk)
    if analysis.leave_out:
        yield say("left_out", codes=few(analysis.leave_out))
    for column, starts in analysis.bands.items():
        yield say(
            "bands", column=spoken().labels.of_column(column), starts=[as_given(start) for start in starts]
        )


def without_folder(file: str) -> str:
    """Where the analyst keeps a file is not for the public."""
    return PureWindowsPath(file).name  # which knows both kinds of slash
