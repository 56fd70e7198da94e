"""The result tables, with all series stacked."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_core.analysis.description import DIRECT
from sae_core.answers import contributions as explaining
from sae_core.answers.questions.change import Changes
from sae_core.answers.questions.plan import Planner
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.questions.standing import Standing
from sae_core.answers.results import SIMULATED, AnalysisResults, SeriesResults
from sae_core.answers.status import Status
from sae_core.base.arrays import Floats, missing
from sae_core.base.problems import Note
from sae_core.checks import precision
from sae_core.data.areas.persons import by_row
from sae_core.estimators.posterior.fit import SUMMARY


def table(results: AnalysisResults, name: str) -> pd.DataFrame:
    """One of `TABLES`."""
    if name == "contributions":
        return stacked(results, partial(contributions, room=explaining.room_in_table(results)))
    return stacked(results, TABLES[name])


def stacked(results: AnalysisResults, of_series: Callable[[SeriesResults], pd.DataFrame]) -> pd.DataFrame:
    parts = {one.series: of_series(one) for one in results.series}
    if of_series is notes:
        if (room := explaining.room_in_table(results)) < len(results.series[0].data.rows.periods):
            parts = {
                one.series: pd.concat([parts[one.series], _no_room(one, room)], ignore_index=True)
                for one in results.series
            }
        parts |= {
            s: _note_rows([(DIRECT, Note("error", str(error)))]) for s, error in results.failures.items()
        }
    keys = [
        key
        for key, given in (
            ("indicator", results.analysis.indicator),
            ("subgroup", results.analysis.subgroups),
        )
        if given
    ]
    if not keys:
        return next(iter(parts.values()))
    whole, sizes = pd.concat(parts.values(), ignore_index=True), [len(part) for part in parts.values()]
    for key in keys:
        whole[key] = np.array([getattr(series, key) for series in parts], object).repeat(sizes)
    if of_series is notes and len(results.series) > 1:  # one that every series has stands once
        shared = whole.groupby(["model", "message"])["model"].transform("size") >= len(results.series)
        whole.loc[shared, keys] = ""
        whole = whole.drop_duplicates(ignore_index=True)
    return whole[[*keys, *whole.columns.drop(keys)]].astype(dict.fromkeys(keys, "str"))


def _extra_columns(results: SeriesResults, model: str, is_public: bool) -> dict[str, Floats]:
    """Further columns of the estimates table, for the methods that give them and the questions asked."""
    fit, asked = results.fits[model], results.analysis.questions
    extras = {
        "own_share": fit.own_share,
        "shrinkage": fit.shrinkage,
        "synthetic": fit.synthetic,
        "relative_bias": fit.makeup.relative_bias,
        "relative_se": fit.makeup.relative_se,
        "log_cpo": fit.evidence.log_cpo,
    }
    if fit.picked and fit.shrinkage is None:  # programs count on these columns, whatever `auto` picks
        extras["shrinkage"] = fit.own_share
        extras["synthetic"] = missing(len(fit.estimate)) if fit.synthetic is None else fit.synthetic
    if fit.makeup.source_weights is not None:
        extras |= {
            f"weight:{name}": weight for name, weight in zip(fit.makeup.sources, fit.makeup.source_weights.T)
        }
    given = {name: values for name, values in extras.items() if values is not None}
    answers: dict[str, list[Floats]] = defaultdict(list)
    for standing in (Standing(results, model, period) for period in range(len(results.data.rows.periods))):
        if (line := asked.line_for(results.series.indicator)) is not None:
            answers["p_above"].append(standing.chance_above(line))
        if asked.ranks:
            ranks = standing.ranks
            for name, values in {
                "rank": ranks.rank,
                "rank_lower": ranks.lower,
                "rank_upper": ranks.upper,
            }.items():
                answers[name].append(values)
    given |= {name: by_row(periods) for name, periods in answers.items()}
    given |= _planned(results, model, asked.plan.cv) if asked.plan else {}
    return given | Changes(results, model, is_public=is_public).columns()


def _planned(results: SeriesResults, model: str, cv: float) -> dict[str, Floats]:
    """A model's plan is for the period that is checked, and lasts, so all an area's rows have the same."""
    periods = range(len(results.data.rows.periods))
    planners = [planner for period in periods if (planner := Planner.of(results, model, period))]
    if not planners:
        return {}
    alone = by_row([planner.alone(cv) for planner in planners])
    needed = alone if model == DIRECT else planners[results.period].plan(cv).sizes[results.data.rows.area]
    return {"needed": needed, "needed_direct": alone}


def _text(values: object, positions: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.array(pa.array(values, pa.large_string()).take(positions), dtype="str")


def estimates(results: SeriesResults, is_public: bool = False) -> pd.DataFrame:
    """If it `is_public`, no change rests on a suppressed figure."""
    data, rows, direct = results.data, results.data.rows, results.fits[DIRECT]
    shown = [data.listed | np.isfinite(fit.estimate) for fit in results.fits.values()]
    row = np.concatenate([np.flatnonzero(kept) for kept in shown])

    def joined(values: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([column[kept] for column, kept in zip(values, shown)])

    fits, nothing = list(results.fits.values()), np.full(len(rows), np.nan)
    limits = results.analysis.checks.cv_limits
    area = _text(rows.areas, rows.area[row])
    columns = {
        "model": _text(list(results.fits), np.repeat(np.arange(len(fits)), [kept.sum() for kept in shown])),
        "area": area,
        "period": _text(list(rows.periods), rows.period[row]),
        "estimate": joined([fit.estimate for fit in fits]),
        "se": joined([fit.se for fit in fits]),
        "cv": joined([precision.cv(fit) for fit in fits]),
        "lower": joined([fit.lower for fit in fits]),
        "upper": joined([fit.upper for fit in fits]),
        "cv_reduction": joined([precision.cv_reduction(fit, direct) for fit in fits]),
        "sampled": data.sampled[row],
        "reliability": _text(precision.BANDS, joined([precision.band_numbers(fit, limits) for fit in fits])),
        "label": _text(rows.labels, rows.area[row]) if results.has_area_names else area.copy(),
        "sample_size": data.sample_size[row],
    }
    if data.samples:
        design = ("psus", "design_effect", "degrees_of_freedom")
        columns |= {name: getattr(data, name)[row] for name in design}
    extras = [_extra_columns(results, name, is_public) for name in results.fits]
    for name in dict.fromkeys(name for of_model in extras for name in of_model):
        columns[name] = joined([of_model.get(name, nothing) for of_model in extras])
    if results.analysis.publish.suppressed_bands:
        columns["suppressed"] = joined([results.suppressed(name) for name in results.fits])
    columns["flag"] = pd.array(joined([fit.flags for fit in fits]), dtype="str")
    return pd.DataFrame(columns | ({"simulated": True} if results.analysis.simulated else {}), copy=False)


def aggregates(results: SeriesResults, is_public: bool = False) -> pd.DataFrame:
    parts = []
    for model in results.fits:
        figures = region_figures(results, model)
        columns = {"model": np.full(len(figures.areas), model, object)}
        columns |= (figures.public if is_public else figures).columns()
        if results.analysis.publish.suppressed_bands:
            columns["suppressed"] = figures.statuses == Status.SUPPRESSED
        columns |= Changes(results, model, of_regions=True, is_public=is_public).columns()
        parts.append({name: values[figures.order()] for name, values in columns.items()})
    return _frame(parts, results)


def annual(results: SeriesResults, is_public: bool = False, of_regions: bool = False) -> pd.DataFrame:
    """The average of each whole calendar year."""
    names = {"area": results.data.rows.areas}
    if of_regions:
        names = dict(zip(("level", "name"), np.array(results.regions.keys, object).T))
    parts = []
    for model in results.fits:
        for year, figures in Changes(results, model, of_regions, is_public).annual().items():
            columns = {"model": np.full(figures.shape[1], model, object), **names}
            columns |= {"year": np.full(figures.shape[1], year), **dict(zip(SUMMARY, figures))}
            parts.append({name: values[np.isfinite(figures[0])] for name, values in columns.items()})
    return _frame(parts, results) if parts else pd.DataFrame(columns=["model", *names, "year", *SUMMARY])


def _frame(parts: list[dict[str, np.ndarray]], results: SeriesResults) -> pd.DataFrame:
    """One above the other. A column that a part lacks is missing there."""
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        values = np.concatenate([part.get(name, np.full(len(part["model"]), np.nan)) for part in parts])
        columns[name] = pd.array(values, dtype="str") if values.dtype == object else values
    return pd.DataFrame(columns | ({"simulated": True} if results.analysis.simulated else {}), copy=False)


def contributions(
    results: SeriesResults, room: int = explaining.MOST_FIGURES, is_public: bool = False
) -> pd.DataFrame:
    """For as many periods as there is `room`. A part that is 0 has no row, unless the figure has no other."""
    rows, periods, frames = results.data.rows, explaining.tabulated_periods(results, room), []
    for model in results.fits:
        parts = explaining.with_few_covariates(explaining.contributions(results, model, periods))
        values = np.stack(list(parts.values()), -1)
        is_shown = np.isfinite(values) & (values != 0)
        is_shown[..., 0] |= np.isfinite(values[..., 0]) & ~is_shown.any(-1)
        if is_public:
            is_shown[results.suppressed(model).reshape(rows.shape)[:, periods]] = False
        area, period, term = np.nonzero(is_shown)
        columns = {
            "model": _text([model], 0 * area),
            "area": _text(rows.areas, area),
            "period": _text([rows.periods[each] for each in periods], period),
            "term": _text(list(map(str, parts)), term),
            "estimate": values[is_shown],
        }
        frames.append(pd.DataFrame(columns | ({"simulated": True} if results.analysis.simulated else {})))
    return pd.concat(frames, ignore_index=True)


def _no_room(results: SeriesResults, room: int) -> pd.DataFrame:
    names = [results.data.rows.periods[period] for period in explaining.tabulated_periods(results, room)]
    span = " to ".join(dict.fromkeys([names[0], names[-1]]))
    message = (
        f"There are so many figures that the contributions cover only {span}. `checks.period` moves that."
    )
    return _note_rows([(DIRECT, Note("info", message))])


def parameters(results: SeriesResults) -> pd.DataFrame:
    rows = [
        (name, p.name, p.estimate, p.se, p.period)
        for name, fit in results.fits.items()
        for p in fit.parameters
    ]
    table = pd.DataFrame(rows, columns=["model", "parameter", "estimate", "se", "period"])
    return table.astype({"estimate": float, "se": float})


def diagnostics(results: SeriesResults) -> pd.DataFrame:
    rows = [
        (name, *item) for name in results.fits for item in results.statistics(name, results.period).items()
    ]
    return pd.DataFrame(rows, columns=["model", "statistic", "value"]).astype({"value": float})


def notes(results: SeriesResults) -> pd.DataFrame:
    noted = list(results.notes)
    if results.analysis.simulated:
        noted.insert(0, (DIRECT, Note("info", SIMULATED)))
    noted.sort(key=lambda item: item[1].severity != "error")
    return _note_rows(noted)


def _note_rows(noted: list[tuple[str, Note]]) -> pd.DataFrame:
    rows = [(name, note.severity, note.message, "; ".join(note.areas)) for name, note in noted]
    return pd.DataFrame(rows, columns=["model", "severity", "message", "areas"], dtype="str")


OF_YEARS = ("annual", "annual_aggregates")  # only months and quarters have these
TABLES: dict[str, Callable[[SeriesResults], pd.DataFrame]] = {
    "estimates": estimates,
    "aggregates": aggregates,
    "annual": annual,
    "annual_aggregates": partial(annual, of_regions=True),
    "contributions": contributions,
    "parameters": parameters,
    "diagnostics": diagnostics,
    "notes": notes,
}
