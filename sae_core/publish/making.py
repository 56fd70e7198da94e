"""The release of an analysis's results, before it is rounded or set against the last one."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.analysis.steps import steps
from sae_core.analysis.vintage import software
from sae_core.answers.checklist import checklist
from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.change import Changes
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.answers.status import Status
from sae_core.base.arrays import Floats
from sae_core.base.problems import Note
from sae_core.base.words import line_text
from sae_core.checks.precision import cv
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.estimators.fit import SUMMARY
from sae_core.publish.before_publishing import before_publishing
from sae_core.publish.release import FIGURES, MOVES, Account, PublishedSeries, Release
from sae_core.publish.statements import coherence, of_sample, over_time

_UNITS = {"percent": "percent", "proportion": "proportion, from 0 to 1", "total": "total"}


def as_fitted(results: AnalysisResults, last_published: str | None = None) -> Release:
    """Not rounded, and with every period as it is fitted now."""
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
        sources={file.name: file.digest for file in results.files if file.name != analysis.publish.after},
        steps=tuple(steps(analysis)),
        software=software(),
        flags=tuple(before_publishing(results, last_published)),
    )


def _published(results: SeriesResults) -> PublishedSeries:
    view = PeriodResults(results, results.period)
    model, data = view.published, view.data
    notes = [*view.cautions(model), *(note for note in results.data.notes if note.severity == "warning")]
    answers, line, change_caveat = _answers(view)
    rows = _rows(results, model)
    decimals, nearest = _digits(rows["se"].to_numpy(), view)
    return PublishedSeries(
        series=results.series,
        subject=results.subject,
        unit=_unit(data),
        is_percent=data.kind == "percent",
        decimals=decimals,
        model=model,
        account=None if results.made_from(model) == DIRECT else _account(view, model),
        checks=() if results.made_from(model) == DIRECT else tuple(checklist(view, model)),
        warnings=tuple(dict.fromkeys(note.message for note in notes if not note.urgent)),
        alarms=_alarms(view, notes),
        rows=rows,
        aggregates=_aggregates(results, model),
        answers=answers,
        line=line,
        change_caveat=change_caveat,
        is_count=data.kind == "total",
        nearest=nearest,
        annual=_annual(results, model),
        sample=of_sample(view),
        coherence=coherence(view),
        over_time=over_time(view),
    )


def _digits(errors: Floats, view: PeriodResults) -> tuple[int, int]:
    """The decimals that the errors support, and the power of ten if they do not even support units.

    A figure keeps the digit in which a typical error starts, and the next if the error starts with 1 or 2.
    """
    most = max(1, view.decimals - 1) if view.data.rate_scale else view.decimals
    if not (errors > 0).any():
        return most, 1
    supported = -int(np.floor(np.log10(np.median(errors[errors > 0]) / 3)))
    return int(np.clip(supported, 0, most)), 1 if view.data.rate_scale else 10 ** max(0, -supported)


def _unit(data: AreaData) -> str:
    statistic = data.samples[0].statistic.name if data.samples else "mean"
    if statistic == "gini" and data.kind == "proportion":
        return "coefficient, from 0 to 1"
    return _UNITS.get(data.kind, statistic)


def _alarms(view: PeriodResults, notes: list[Note]) -> tuple[str, ...]:
    alarms = [note.message for note in notes if note.urgent]
    if view.intended != view.results.made_from(view.published):
        alarms.append(f"The model {view.intended} failed, so these are the survey's own figures.")
    return tuple(alarms)


def _account(view: PeriodResults, model: str) -> Account:
    described = next(
        candidate
        for candidate in view.results.analysis.model
        if candidate.name == view.results.made_from(model)
    )
    fit, method = view.results.fits[model], described.definition()
    covariates = (fit.picked.settings if fit.picked else described.to_dict()).get("covariates") or []
    terms = [covariates] if isinstance(covariates, str) else covariates
    columns = (Term.parse(term, view.data.columns.has).column for term in terms)
    own_share = view.statistics(model).get("mean_own_share", 0) if fit.contains_direct else 0
    return Account(
        name=described.name,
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
        "model": model,
    }
    moves = Changes(results, model, is_public=True).columns()
    return pd.DataFrame(table | {name: moves[name] for name in MOVES if name in moves})


def _aggregates(results: SeriesResults, model: str) -> pd.DataFrame:
    figures = region_figures(results, model).public
    columns, moves = figures.columns(), Changes(results, model, of_regions=True, is_public=True).columns()
    flags = columns.pop("flag")
    columns |= {
        "cv": cv(figures.fit),
        "status": figures.statuses,
        "model": np.full(len(flags), model if results.data.adds_up else DIRECT, object),
        "lacking": figures.listed - figures.areas,
        "note": np.where(figures.statuses == Status.SUPPRESSED, "", flags),
        **{name: moves[name] for name in MOVES if name in moves},
    }
    return pd.DataFrame({name: values[figures.order()] for name, values in columns.items()})


def _annual(results: SeriesResults, model: str) -> pd.DataFrame:
    keys = [*results.regions.keys, *(("area", area) for area in results.data.rows.areas)]
    regions, areas = (
        Changes(results, model, of_regions, is_public=True).annual() for of_regions in (True, False)
    )
    rows = [
        (*key, year, *figures)
        for year in areas
        for key, figures in zip(keys, np.hstack([regions[year], areas[year]]).T.tolist())
    ]
    return pd.DataFrame(rows, columns=["level", "name", "year", *SUMMARY]).dropna(subset="estimate")


def _answers(view: PeriodResults) -> tuple[pd.DataFrame, str, str]:
    """The answers by area, the line that they refer to, and the caveat on changes."""
    answers: dict[str, Floats] = {}
    line = caveat = ""
    if view.period:
        change = view.change(view.period - 1)
        answers["p_rise"] = change.chance_of_rise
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
