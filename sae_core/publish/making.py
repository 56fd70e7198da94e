"""Make the release of an analysis's results."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.checklist import checklist
from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.regions import ALL
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.answers.status import Status
from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import Note
from sae_core.base.words import line_text
from sae_core.checks.precision import cv
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.publish.release import FIGURES, Account, PublishedSeries, Release

_UNITS = {"percent": "percent", "proportion": "proportion, from 0 to 1", "total": "total"}


def make_release(results: AnalysisResults) -> Release:
    analysis, first = results.analysis, results.series[0]
    data = first.data.in_period(first.period)
    return Release(
        title=analysis.title or "",
        credit=analysis.credit or "",
        simulated=analysis.simulated,
        periods=first.data.rows.periods,
        period=data.rows.periods[0],
        has_labels=bool(analysis.label),
        groups=pd.DataFrame(dict(data.groups), index=range(len(data.rows)), dtype="str"),
        cv_limits=analysis.checks.cv_limits,
        suppressed_bands=analysis.publish.suppressed_bands,
        series=tuple(map(_published, results.series)),
        missing=tuple(series.title for series in results.failures),
    )


def _published(results: SeriesResults) -> PublishedSeries:
    view = PeriodResults(results, results.period)
    model, data = view.published, view.data
    notes = [*view.cautions(model), *(note for note in results.data.notes if note.severity == "warning")]
    answers, line, change_caveat = _answers(view)
    return PublishedSeries(
        series=results.series,
        subject=results.subject,
        unit=_unit(data),
        is_percent=data.kind == "percent",
        # A rate's third digit is noise.
        decimals=max(1, view.decimals - 1) if data.rate_scale else view.decimals,
        model=model,
        account=None if model == DIRECT else _account(view, model),
        checks=() if model == DIRECT else tuple(checklist(view, model)),
        warnings=tuple(dict.fromkeys(note.message for note in notes if not note.urgent)),
        alarms=_alarms(view, notes),
        rows=_rows(results, model),
        aggregates=_aggregates(results, model),
        answers=answers,
        line=line,
        change_caveat=change_caveat,
    )


def _unit(data: AreaData) -> str:
    statistic = data.samples[0].statistic.name if data.samples else "mean"
    if statistic == "gini" and data.kind == "proportion":
        return "coefficient, from 0 to 1"
    return _UNITS.get(data.kind, statistic)


def _alarms(view: PeriodResults, notes: list[Note]) -> tuple[str, ...]:
    alarms = [note.message for note in notes if note.urgent]
    if view.intended != view.published:
        alarms.append(f"The model {view.intended} failed, so these are the survey's own figures.")
    return tuple(alarms)


def _account(view: PeriodResults, model: str) -> Account:
    described = next(candidate for candidate in view.results.analysis.model if candidate.name == model)
    fit, method = view.results.fits[model], described.definition()
    covariates = (fit.picked.settings if fit.picked else described.to_dict()).get("covariates") or []
    terms = [covariates] if isinstance(covariates, str) else covariates
    columns = (Term.parse(term, view.data.columns.has).column for term in terms)
    own_share = view.statistics(model).get("mean_own_share", 0) if fit.contains_direct else 0
    return Account(
        technical=fit.picked.explanation if fit.picked else f"{method.title}. {method.summary}",
        covariates=tuple(dict.fromkeys(columns)),
        own_share=float(np.nan_to_num(own_share)),
    )


def _rows(results: SeriesResults, model: str) -> pd.DataFrame:
    data, rows, fit = results.data, results.data.rows, results.for_public(model)
    has_no_part = ~data.sampled | ((fit.own_share == 0) & ~data.usable)
    table = {
        "area": rows.areas[rows.area],
        "label": rows.labels[rows.area],
        "period": np.array(rows.periods, object)[rows.period],
        "listed": data.listed,
        **dict(zip(FIGURES, (fit.estimate, fit.se, fit.lower, fit.upper, cv(fit)))),
        "status": results.statuses(model),
        "model_only": np.isfinite(fit.estimate) & has_no_part,
    }
    return pd.DataFrame(table)


def _aggregates(results: SeriesResults, model: str) -> pd.DataFrame:
    parts = []
    for period, name in enumerate(results.data.rows.periods):
        view = PeriodResults(results, period, is_public=True)
        table, listed = view.aggregates(model), view.data.listed
        sizes = {(ALL, ALL): listed.sum()}
        for level, names in view.data.groups.items():
            sizes |= {(level, group): size for group, size in pd.Series(names[listed]).value_counts().items()}
        members = np.array([sizes[key] for key in zip(table["level"], table["name"])])
        statuses = view.statuses_of_groups(view.whole.aggregates(model), model)
        parts.append(table.assign(period=name, lacking=members - table["areas"], status=statuses))
    table = pd.concat(parts, ignore_index=True)
    table["cv"] = 100 * divide(table["se"].to_numpy(), table["estimate"].abs().to_numpy())
    table["model"] = model if results.data.adds_up else DIRECT
    table["note"] = table["flag"].mask(table["status"] == Status.SUPPRESSED, "")
    return table[["level", "name", "period", *FIGURES, "status", "model", "areas", "lacking", "note"]]


def _answers(view: PeriodResults) -> tuple[pd.DataFrame, str, str]:
    """The answers by area, the line that they refer to, and the caveat on changes."""
    answers: dict[str, Floats] = {}
    line = caveat = ""
    if view.period:
        change = view.change(view.period - 1)
        answers |= {"change": change.value, "p_rise": change.chance_of_rise}
        caveat = change.caveat
    questions = view.results.analysis.questions
    if (threshold := questions.line_for(view.results.series.indicator)) is not None:
        answers["p_above"] = view.standing.chance_above(threshold)
        if threshold == "overall":
            line = "the overall figure"
        else:
            line = line_text(threshold) + ("%" if view.data.kind == "percent" else "")
    if questions.ranks:
        ranks = view.standing.ranks
        answers |= {"rank": ranks.rank, "rank_lower": ranks.lower, "rank_upper": ranks.upper}
    return pd.DataFrame(answers, index=range(len(view.data.rows))), line, caveat
