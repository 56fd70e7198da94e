"""The release of an analysis's results, before it is rounded or set against the last one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.analysis.lineage import borrows_over_time, explicit_lineage, lineage
from sae_core.analysis.vintage import software
from sae_core.answers.checklist import checklist
from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.change import Changes
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.base.arrays import Floats, divide
from sae_core.base.aside import set_aside
from sae_core.checks.precision import cv
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.estimators.direct import direct_fit
from sae_core.estimators.posterior.fit import SUMMARY, Fit
from sae_core.estimators.posterior.levels import USUAL_LEVEL, limits_at
from sae_core.publish.basis import Basis
from sae_core.publish.before_publishing import before_publishing
from sae_core.publish.of_model import public_sheet
from sae_core.publish.of_names import subject
from sae_core.publish.of_results import as_given, of_preparation, of_series
from sae_core.publish.release import FIGURES, MOVES, Account, PublishedSeries, Release
from sae_core.publish.statement import Item, say

_UNITS = {"percent": "percent", "proportion": "proportion, from 0 to 1", "total": "total"}


def as_fitted(results: AnalysisResults, published: Sequence[str] = (), frozen: Sequence[str] = ()) -> Release:
    """Not rounded, and with every period as it is fitted now, though the `frozen` ones will not stay so."""
    analysis, first = results.analysis, results.series[0]
    data, periods = first.data.in_period(first.period), first.data.rows.periods
    series = tuple(set_aside(_published(fitted, frozen), len(results.series)) for fitted in results.series)
    no_sources = analysis.publish.after, *analysis.publish.presentation_files()
    return Release(
        title=analysis.title or "",
        credit=analysis.credit or "",
        simulated=analysis.simulated,
        periods=periods,
        period=data.rows.periods[0],
        has_labels=first.has_area_names,
        groups=pd.DataFrame(dict(data.groups), index=range(len(data.rows)), dtype="str"),
        cv_limits=analysis.checks.cv_limits,
        suppressed_bands=analysis.publish.suppressed_bands,
        series=series,
        missing=tuple(subject(analysis, series) for series in results.failures),
        sources={file.name: file.digest for file in results.files if file.name not in no_sources},
        statements=tuple(of_preparation(analysis)),
        software=software(),
        flags=tuple(before_publishing(results, published)),
        bases={
            period: Basis.of(
                analysis,
                _adds_up(series),
                data.rows.areas[data.listed],
                {level: names[data.listed] for level, names in data.groups.items()},
            )
            for period, data in zip(periods, map(first.data.in_period, range(len(periods))))
        },
    )


def with_bases(release: Release, analysis: Analysis) -> Release:
    """Format 1 kept none, so all its periods count as made under its last settings."""
    if release.bases:
        return release
    groups, bases = release.groups, {}
    for period in release.periods:
        areas = release.series[0].areas_in(period)
        names = {str(level): groups[level].reindex(areas.index).to_numpy() for level in groups}
        bases[period] = Basis.of(analysis, _adds_up(release.series), areas["area"].to_numpy(), names)
    return replace(release, bases=bases)


def _adds_up(series: Sequence[PublishedSeries]) -> bool:
    """Format 1 says so in words."""
    return any(
        statement.kind == "table_adds_up" or str(statement.values.get("text")).startswith("The table adds up")
        for published in series
        for statement in published.statements
    )


def _published(results: SeriesResults, frozen: Sequence[str]) -> PublishedSeries:
    view = PeriodResults(results, results.period)
    model, data = view.published, view.data
    answers, line = _answers(view)
    rows = _rows(results, model)
    decimals, nearest = _digits(rows["se"].to_numpy(), view)
    published = PublishedSeries(
        series=results.series,
        name=subject(results.analysis, results.series),
        unit=_unit(data),
        is_percent=data.kind == "percent",
        decimals=decimals,
        model=results.made_from(model),
        account=None if results.made_from(model) == DIRECT else _account(view, model),
        checks=() if results.made_from(model) == DIRECT else tuple(checklist(view, model)),
        rows=rows,
        aggregates=_at_level(_aggregates(results, model), results),
        answers=answers,
        line=line,
        is_count=data.kind == "total",
        nearest=nearest,
        annual=_at_level(_annual(results, model), results).assign(
            interval_level=results.analysis.publish.level
        ),
    )
    return replace(published, statements=of_series(view, published, frozen))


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
    if data.statistic == "gini" and data.kind == "proportion":
        return "coefficient, from 0 to 1"
    return _UNITS.get(data.kind, data.statistic)


def _account(view: PeriodResults, model: str) -> Account:
    analysis, fits = view.results.analysis, view.results.fits
    described = lineage(analysis, view.results.made_from(model))[0]
    fit = fits[model]
    explicit = explicit_lineage(analysis, fits, described.name)
    # Subgroups that follow another series' verdict are not described again.
    described_here = explicit if view.results.lead is view.results else []
    covariates = fit.picked.covariates if fit.picked else described.to_dict().get("covariates") or []
    terms = [covariates] if isinstance(covariates, str) else covariates
    columns = (Term.parse(term, view.data.columns.has).column for term in terms)
    own_share = view.statistics(model).get("mean_own_share", 0) if fit.contains_direct else 0
    return Account(
        name=described.name,
        technical="; ".join(dict.fromkeys(part.definition().title for part in (*explicit[1:], explicit[0]))),
        covariates=tuple(dict.fromkeys(columns)),
        own_share=float(np.nan_to_num(own_share)),
        over_time=view.results.data.is_panel and any(map(borrows_over_time, explicit)),
        is_supplied=any(part.method == "supplied" for part in explicit),
        sheet=tuple(
            public_sheet([(part, fits[part.name]) for part in described_here], view.data.rows.periods[0])
        ),
    )


def _rows(results: SeriesResults, model: str) -> pd.DataFrame:
    data, rows, fit = results.data, results.data.rows, results.for_public(model)
    has_no_part = ~data.sampled | ((fit.own_share == 0) & ~data.usable)
    table = {
        "area": rows.areas[rows.area],
        "label": rows.labels[rows.area],
        "period": np.array(rows.periods, object)[rows.period],
        "listed": data.listed,
        **dict(zip(FIGURES, (fit.estimate, fit.se, *_limits(results, model, fit), cv(fit)))),
        "status": results.statuses(model),
        "model_only": np.isfinite(fit.estimate) & has_no_part,
        "model": results.made_from(model),
    }
    moves = Changes(results, model, is_public=True).columns()
    return pd.DataFrame(table | {name: moves[name] for name in MOVES if name in moves})


def _limits(results: SeriesResults, model: str, fit: Fit) -> tuple[Floats, Floats]:
    """At the release's level. The survey's own come from their formulas, moved along by any benchmark."""
    level, data, usual = results.analysis.publish.level, results.data, results.fits[DIRECT]
    if level == USUAL_LEVEL or results.made_from(model) != DIRECT:
        return limits_at(level, *fit.summary, data.bounds)
    exact = direct_fit(data, level)
    lower, upper = (
        fit.estimate + (end - fit.estimate) * divide(wanted - usual.estimate, at_95 - usual.estimate, 1)
        for end, wanted, at_95 in zip(fit.summary[2:], exact.summary[2:], usual.summary[2:])
    )
    return lower, upper


def _at_level(table: pd.DataFrame, results: SeriesResults) -> pd.DataFrame:
    estimate, se, lower, upper = (table[name].to_numpy(float) for name in SUMMARY)
    lower, upper = limits_at(results.analysis.publish.level, estimate, se, lower, upper, results.data.bounds)
    return table.assign(lower=lower, upper=upper)


def _aggregates(results: SeriesResults, model: str) -> pd.DataFrame:
    figures = region_figures(results, model).public
    columns, moves = figures.columns(), Changes(results, model, of_regions=True, is_public=True).columns()
    del columns["flag"]
    columns |= {
        "cv": cv(figures.fit),
        "status": figures.statuses,
        "model": np.full(
            len(figures.areas), results.made_from(model) if results.data.adds_up else DIRECT, object
        ),
        "lacking": figures.listed - figures.areas,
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


def _answers(view: PeriodResults) -> tuple[pd.DataFrame, Item]:
    """The answers by area, and the line that they refer to."""
    answers: dict[str, Floats] = {}
    line: Item = ""
    if view.period:
        answers["p_rise"] = view.change(view.period - 1).chance_of_rise
    questions = view.results.analysis.questions
    if (threshold := questions.line_for(view.results.series.indicator)) is not None:
        answers["p_above"] = view.standing.chance_above(threshold)
        line = say("the overall figure") if threshold == "overall" else as_given(threshold, view.data.kind)
    if questions.ranks:
        ranks = view.standing.ranks_at(view.results.analysis.publish.level)
        answers |= {"rank": ranks.rank, "rank_lower": ranks.lower, "rank_upper": ranks.upper}
    return pd.DataFrame(answers, index=range(len(view.data.rows))), line
