"""The model `published`: the chosen one, raked to the benchmark draw by draw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT, PUBLISHED
from sae_core.analysis.fitting import Remember
from sae_core.answers.benchmark.annual import ErrorsWithinYears
from sae_core.answers.benchmark.official import Official
from sae_core.answers.benchmark.raked import Errors, raked_tally
from sae_core.answers.benchmark.raking import Raking
from sae_core.answers.benchmark.record import Benchmarking, Miss
from sae_core.answers.benchmark.survey import SurveyErrors, survey_targets
from sae_core.answers.benchmark.targets import Target, independent
from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.change import Changes
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, divide
from sae_core.base.aside import set_aside
from sae_core.base.problems import InputError, Note, Notes, listing, within
from sae_core.data.areas.regions import ALL, Regions
from sae_core.data.areas.series import Series
from sae_core.data.areas.tabulation import Formula
from sae_core.data.tables.table import Table
from sae_core.estimators.posterior.fit import Exhibit, Fit
from sae_core.estimators.posterior.sums import fits_from, tally_of

_LARGE_MOVE, _MET, _NOTICEABLE, _ROUNDED = 0.25, 1e-9, 0.001, 0.01


def add_published(
    every: Sequence[SeriesResults], official: Table | None, remember: Remember, few_draws: bool, settled: int
) -> None:
    families: dict[object, list[SeriesResults]] = {}
    for results in every:
        base = PeriodResults(results, results.period).published
        place = results.fits[base].joint.tally
        families.setdefault(place.tally if place else results.series, []).append(results)
    for family in families.values():
        base = PeriodResults(family[0], family[0].period).published
        key = (
            PUBLISHED,
            tuple(r.fits[base] for r in family),
            repr(family[0].analysis.benchmark),
            official,
            family[0].period,
            repr(Changes(family[0], DIRECT).lags),
            settled,
        )
        with within("benchmark"):
            fits = remember(key, partial(_benchmarked, family, base, official, few_draws, settled))
        for results in family:
            results.fits[PUBLISHED], results.benchmarking = fits[results.series]
            results.benchmarked = base


_Outcomes = dict[Series, tuple[Fit, Benchmarking]]


def _benchmarked(
    family: list[SeriesResults], base: str, table: Table | None, few_draws: bool, settled: int
) -> _Outcomes:
    analysis, data, notes = family[0].analysis, family[0].data, Notes()
    assert analysis.benchmark
    if not data.adds_up:
        return _left_alone(
            family, base, "This statistic does not add up over areas, so it is not benchmarked."
        )
    places = {r.series: tally_of(r.fits[base], r.data, r.seed) for r in family}
    tally, formulas = places[data.series][0], {series: place[1] for series, place in places.items()}
    level, regions = analysis.benchmark.group or ALL, Regions.of(data)
    chosen = [place for place, key in enumerate(regions.keys) if key[0] == level]
    names = [regions.keys[place][1] for place in chosen]
    grouping = [ALL, *data.groups].index(level)
    region = regions.of_rows[grouping]
    region = np.where((region >= 0) & tally.counted, region - min(chosen, default=0), -1)
    is_signed = len(family) == 1 and bool((tally.mean < 0).any())
    raking = Raking(region, len(names), ~data.exact.reshape(region.shape), tally.fixed, is_signed)
    mean = np.nan_to_num(tally.mean)[..., None]
    has_areas = raking.sums(np.ones((*region.shape, 1)))[..., 0] > 0
    before = {s: np.where(has_areas, raking.figure(f, mean)[..., 0], np.nan) for s, f in formulas.items()}
    years, periods = None, data.rows.periods
    if analysis.benchmark.estimate is None:
        source = "the survey's own figures"
        stated = survey_targets(family, formulas, tally, raking, chosen, notes)
    else:
        official, stated = Official(analysis, table, names, data.rows, notes), {}
        source, years, periods = official.source, official.years, official.periods
        for results in family:
            ceiling = _ceiling(results, formulas[results.series], raking, mean)
            figures = official.figures(results.data, before[results.series], ceiling, notes)
            if figures is not None:
                figures = figures if years else np.where(has_areas, figures, np.nan)
                stated[results.series] = Target(formulas[results.series], figures)
    if not stated:
        return _left_alone(
            family, base, "The benchmark has no figures for this series, so it stays as modelled."
        )
    message = "There is no figure or no region for {areas}, so the other areas make up the benchmark."
    data.rows.note(notes, "warning", data.listed & (region < 0).ravel(), message)
    targets = stated
    if years:
        targets = {s: replace(t, figure=years.spread(t.figure, before[s])) for s, t in stated.items()}
    needed = independent(targets, tally.fixed)
    errors: Errors = None
    members = [next(r for r in family if r.series == series) for series in needed]
    if years:
        models = [Changes(results, base, of_regions=True) for results in members]
        errors = ErrorsWithinYears.of(years, [stated[series].figure for series in needed], models, chosen)
    elif needed and analysis.benchmark.estimate is None:
        counts = None if tally.survey is None else raking.by_part(np.nan_to_num(tally.survey))
        errors = SurveyErrors.of(members, list(needed.values()), grouping, chosen, counts)
    with np.errstate(all="ignore"):
        raked = raked_tally(tally, raking, list(needed.values()), errors)
        fits = fits_from(raked, formulas, data, few_draws, settled=settled)
    if not tally.is_joint_in_time:  # the draws tell only how the regions' errors last
        fits = {series: fit.linked_by(None) for series, fit in fits.items()}
    after = {s: raking.figure(f, np.nan_to_num(raked.mean)[..., None])[..., 0] for s, f in formulas.items()}
    met = {series: years.average(figures) for series, figures in after.items()} if years else after
    _check_met(stated, met, names, analysis.benchmark.estimate is not None, notes)
    within_what = f"each {level.replace('_', ' ')}" if level != ALL else "all areas together"
    outcomes = {}
    for results in family:
        series, fit = results.series, fits.pop(results.series)
        opening = f"The figures are benchmarked to {source}, for {within_what}."
        if series not in targets:
            opening = f"This series only follows others that are benchmarked to {source}, for {within_what}."
        margins = _margins(results, names, before[series], after[series], targets.get(series))
        said = Notes([Note("info", opening, topic="benchmark"), *notes])
        record = _record(results, stated, (names, periods), met[series], _moves(fit, results, base))
        if years and series in stated:
            carried = years.carried_into(stated[series].figure, data.rows.periods)
            record = replace(record, is_annual=True, carried=tuple(carried), lacking=())
            _note_years(carried, data.rows.periods, said)
        outcomes[series] = set_aside(_described(fit, results, base, said, margins), len(family)), record
    return outcomes


def _note_years(carried: list[str], periods: tuple[str, ...], notes: Notes) -> None:
    notes.info(
        "The official figures are for longer periods. The survey's periods are scaled smoothly, so that "
        "their averages meet them with no step in between (Denton's proportional method)."
    )
    if carried:
        is_only_the_end = tuple(carried) == periods[-len(carried) :]
        notes.add(
            "info" if is_only_the_end else "warning",
            f"No official figure covers {listing(carried, most=4)}, so the nearest factors are carried on.",
        )


def _left_alone(family: list[SeriesResults], base: str, why: str) -> _Outcomes:
    note = Note("warning", why, topic="benchmark")
    return {
        r.series: (replace(r.fits[base], notes=(note, *r.fits[base].notes)), _nothing_met(r)) for r in family
    }


def _nothing_met(results: SeriesResults) -> Benchmarking:
    spec = results.analysis.benchmark
    assert spec
    return Benchmarking("survey" if spec.estimate is None else "official", spec.group, "none")


def _moves(fit: Fit, results: SeriesResults, base: str) -> Floats:
    modelled = results.fits[base].estimate
    return np.where(results.data.listed, np.abs(divide(fit.estimate - modelled, modelled)), np.nan)


def _record(
    results: SeriesResults,
    targets: Mapping[Series, Target],
    labels: tuple[Sequence[str], Sequence[str]],
    after: Floats,
    moves: Floats,
) -> Benchmarking:
    """`labels` are those of the targets' regions and periods."""
    record, (names, periods), moves = _nothing_met(results), labels, moves[np.isfinite(moves)]
    if len(moves):
        record = replace(record, mean_move=float(moves.mean()), largest_move=float(moves.max()))
    if (target := targets.get(results.series)) is None:
        is_everyone_met = replace(results.series, selection=()) in targets
        return replace(record, met_by="everyone" if is_everyone_met else "others")
    gaps = target.gaps(after)
    missed = sorted(map(tuple, np.argwhere(gaps > _MET)), key=lambda place: -gaps[place])
    lacking = np.argwhere(np.isnan(target.figure) & np.isfinite(after))
    return replace(
        record,
        met_by="itself",
        misses=tuple(
            Miss(names[place[0]], periods[place[1]], float(target.figure[place]), float(after[place]))
            for place in missed
        ),
        lacking=tuple((names[region], periods[period]) for region, period in lacking),
        is_scaled=target.is_scaled,
        official=tuple(zip(periods, target.figure.T.tolist())) if record.source == "official" else (),
    )


def _ceiling(results: SeriesResults, formula: Formula, raking: Raking, mean: Floats) -> Floats:
    data, room = results.data, raking.room(formula)
    if data.kind == "total" and room is not None:
        return raking.total(room, mean)[..., 0]
    counts_persons = (
        data.kind == "total"
        and data.population_is_given
        and np.nanmax(data.direct / data.population.clip(1e-9)) < 2
    )
    if counts_persons:
        return raking.sums(np.nan_to_num(data.population, nan=np.inf).reshape(*data.rows.shape, 1))[..., 0]
    return np.full((raking.regions, len(data.rows.periods)), data.bounds[1])


def _check_met(
    targets: Mapping[Series, Target],
    after: Mapping[Series, Floats],
    names: list[str],
    is_official: bool,
    notes: Notes,
) -> None:
    for series, target in targets.items():
        gaps = target.gaps(after[series])
        worst = np.unravel_index(gaps.argmax(), gaps.shape)
        what = f"The benchmark for {series.title or 'the figure'} in {names[worst[0]]}"
        if gaps.max() > _ROUNDED and is_official:
            raise InputError(
                f"{what} cannot be met: it stays {100 * gaps.max():.0f}% off. Check that the official "
                "figures agree with each other and with the populations, or benchmark fewer of them.",
                "estimate",
            )
        if gaps.max() > _MET:
            notes.add(
                "warning" if gaps.max() > (_NOTICEABLE if is_official else _ROUNDED) else "info",
                f"{what} gives way to the other figures and the populations, by up to "
                f"{100 * gaps.max():.2g}%: it is {target.figure[worst]:,.7g}, and the published figure is "
                f"{after[series][worst]:,.7g}.",
            )


def _margins(
    results: SeriesResults, names: list[str], before: Floats, after: Floats, target: Target | None
) -> tuple[Exhibit, ...]:
    reading = (
        "A large gap between the model and the benchmark is a fault of the model, which this only hides."
    )
    regions, when = ["All areas" if name == ALL else name for name in names], results.period
    columns = {"Region": regions, "Model": before[:, when], "Published": after[:, when]}
    columns |= {"Benchmark": target.figure[:, when]} if target else {}
    return (Exhibit("Benchmark", reading, pd.DataFrame(columns), period=results.data.rows.periods[when]),)


def _described(
    fit: Fit, results: SeriesResults, base: str, notes: Notes, exhibits: tuple[Exhibit, ...]
) -> Fit:
    data, modelled = results.data, results.fits[base]
    move = _moves(fit, results, base)
    if np.isfinite(move).any():
        size = (
            f"That moves the areas by {100 * np.nanmean(move):.1f}% on average, and by "
            f"{100 * np.nanmax(move):.1f}% at most."
        )
        notes[0] = replace(notes[0], message=f"{notes[0].message} {size}")
    message = "Benchmarking moves the estimate by more than a quarter for {areas}. Check what it measures."
    data.rows.note(notes, "warning", move > _LARGE_MOVE, message)
    notes.extend(note for note in modelled.notes if note.severity == "warning" and note.topic != "gap")
    assert results.analysis.benchmark
    supplied = np.full(len(move), 1.0 * (results.analysis.benchmark.estimate is not None))
    return replace(
        fit,
        picked=modelled.picked,
        parameters=modelled.parameters,
        measures=modelled.measures,
        own_share=modelled.own_share,
        residual=modelled.residual,
        area_effect=modelled.area_effect,
        flag=modelled.flag,
        evidence=modelled.evidence,
        review=replace(modelled.review, benchmarked_to_supplied=supplied),
        course=replace(fit.course, shocks=modelled.course.shocks),
        notes=tuple(notes),
        exhibits=exhibits,
    )
