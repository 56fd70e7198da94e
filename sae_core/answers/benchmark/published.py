"""The model `published`: the chosen one, raked to the benchmark draw by draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT, PUBLISHED
from sae_core.analysis.fitting import Remember
from sae_core.answers.benchmark.official import Official
from sae_core.answers.benchmark.raking import Raking
from sae_core.answers.benchmark.record import Benchmarking, Miss
from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError, Note, Notes, within
from sae_core.data.areas.regions import ALL, Regions
from sae_core.data.areas.series import Series
from sae_core.data.areas.tabulation import Formula
from sae_core.data.tables.table import Table
from sae_core.estimators.fit import Component, Exhibit, Fit
from sae_core.estimators.tally import Tally, fits_from, tally_of

_LARGE_MOVE, _MET, _ROUNDED = 0.25, 1e-9, 0.01
_KEPT = (
    "picked",
    "parameters",
    "measures",
    "own_share",
    "residual",
    "area_effect",
    "flag",
    "review",
    "evidence",
)


def add_published(every: Sequence[SeriesResults], official: Table | None, remember: Remember) -> None:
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
        )
        with within("benchmark"):
            fits = remember(key, partial(_benchmarked, family, base, official))
        for results in family:
            results.fits[PUBLISHED], results.benchmarking = fits[results.series]
            results.benchmarked = base


@dataclass(frozen=True, eq=False)
class _Target:
    """Regions × periods."""

    formula: Formula
    figure: Floats
    se: Floats | None = None  # of the survey's own figure
    is_scaled: bool = False


_Outcomes = dict[Series, tuple[Fit, Benchmarking]]


def _benchmarked(family: list[SeriesResults], base: str, table: Table | None) -> _Outcomes:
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
    region = regions.of_rows[[ALL, *data.groups].index(level)]
    region = np.where((region >= 0) & tally.counted, region - min(chosen, default=0), -1)
    is_signed = len(family) == 1 and bool((tally.mean < 0).any())
    raking = Raking(region, len(names), ~data.exact.reshape(region.shape), tally.fixed, (), is_signed)
    mean = np.nan_to_num(tally.mean)[..., None]
    has_areas = raking.sums(np.ones((*region.shape, 1)))[..., 0] > 0
    before = {s: np.where(has_areas, raking.figure(f, mean)[..., 0], np.nan) for s, f in formulas.items()}
    if analysis.benchmark.estimate is None:
        source, targets = (
            "the survey's own figures",
            _of_survey(family, formulas, tally, raking, chosen, notes),
        )
    else:
        official, targets = Official(analysis, table, names, data.rows), {}
        source = official.source
        for results in family:
            ceiling = _ceiling(results, formulas[results.series], raking, mean)
            figures = official.figures(results.data, before[results.series], ceiling, notes)
            if figures is not None:
                targets[results.series] = _Target(
                    formulas[results.series], np.where(has_areas, figures, np.nan)
                )
    if not targets:
        return _left_alone(
            family, base, "The benchmark has no figures for this series, so it stays as modelled."
        )
    message = "There is no figure or no region for {areas}, so the other areas make up the benchmark."
    data.rows.note(notes, "warning", data.listed & (region < 0).ravel(), message)
    needed = _independent(targets, tally)
    raking = replace(raking, formulas=[target.formula for target in needed])
    with np.errstate(all="ignore"):
        raked = _raked(tally, raking, needed)
        fits = fits_from(raked, formulas, data)
    after = {s: raking.figure(f, np.nan_to_num(raked.mean)[..., None])[..., 0] for s, f in formulas.items()}
    _check_met(targets, after, names, notes)
    within_what = f"each {level.replace('_', ' ')}" if level != ALL else "all areas together"
    opening = f"The figures are benchmarked to {source}, for {within_what}."
    return {
        r.series: (
            _described(
                fits[r.series],
                r,
                base,
                Notes([Note("info", opening, topic="benchmark"), *notes]),
                _margins(r, names, before[r.series], after[r.series], targets.get(r.series)),
            ),
            _record(r, targets, names, after[r.series], _moves(fits[r.series], r, base)),
        )
        for r in family
    }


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
    results: SeriesResults, targets: Mapping[Series, _Target], names: list[str], after: Floats, moves: Floats
) -> Benchmarking:
    record, periods, moves = _nothing_met(results), results.data.rows.periods, moves[np.isfinite(moves)]
    if len(moves):
        record = replace(record, mean_move=float(moves.mean()), largest_move=float(moves.max()))
    if (target := targets.get(results.series)) is None:
        is_everyone_met = replace(results.series, selection=()) in targets
        return replace(record, met_by="everyone" if is_everyone_met else "others")
    gaps = np.nan_to_num(np.abs(divide(after - target.figure, target.figure, 0)))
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


def _of_survey(
    family: list[SeriesResults],
    formulas: Mapping[Series, Formula],
    tally: Tally,
    raking: Raking,
    chosen: list[int],
    notes: Notes,
) -> dict[Series, _Target]:
    """In a table only everyone's figures, since a region's subgroups may have small samples."""
    targets = {}
    for results in (results for results in family if len(family) == 1 or not results.series.selection):
        direct, periods = region_figures(results, DIRECT).fit, len(results.data.rows.periods)
        figure, se = (values.reshape(-1, periods)[chosen] for values in (direct.estimate, direct.se))
        formula, is_scaled = formulas[results.series], False
        if tally.survey is not None and tally.fixed is not None and formula.denominator is None:
            # The populations are known, so the survey gives the shares, whose errors are smaller.
            counted, survey = tally.fixed.sum(0), np.nan_to_num(tally.survey)[..., None]
            people = raking.total(counted, np.nan_to_num(tally.mean)[..., None])[..., 0]
            share = raking.figure(Formula(formula.numerator, counted), survey)[..., 0]
            is_scaled = bool((np.abs(divide(share * people, figure) - 1) > _MET).any())
            if (np.abs(divide(share * people, figure) - 1) > 0.005).any():
                notes.info("The survey's regional counts are first scaled to the regions' populations.")
            figure, se = share * people, se * divide(share * people, figure) * np.sqrt((1 - share).clip(0.05))
        if (np.isnan(figure) | (figure == 0)).any():
            notes.warn("Where a region has no sample or no cases, its areas stay as modelled.")
        targets[results.series] = _Target(formula, np.where(figure == 0, np.nan, figure), se, is_scaled)
    return targets


def _independent(targets: Mapping[Series, _Target], tally: Tally) -> list[_Target]:
    """Without those that follow from the others and the populations. The narrowest come first, and counts."""
    kept, spanned = [], [] if tally.fixed is None else list(tally.fixed)
    for series, target in sorted(
        targets.items(), key=lambda item: (-len(item[0].columns), item[1].formula.denominator is not None)
    ):
        formula = target.formula
        is_covered = any(s.indicator == series.indicator and s.columns > series.columns for s in targets)
        # Any odd number will do for the rate.
        sum_to_fix = formula.numerator - (0 if formula.denominator is None else formula.denominator / np.pi)
        if formula.denominator is not None and is_covered:
            continue
        if np.linalg.matrix_rank(np.array([*spanned, sum_to_fix])) > len(spanned):
            kept.append(target)
            spanned.append(sum_to_fix)
    return kept


def _raked(tally: Tally, raking: Raking, targets: list[_Target]) -> Tally:
    start = np.nan_to_num(tally.mean)[..., None]
    mean = raking.raked(start, [target.figure[..., None] for target in targets], 2000, 1e-13)[0][..., 0]
    factor = divide(mean, start[..., 0], 1)

    def moved(parts: Floats, periods: list[int] | slice) -> Floats:
        if raking.is_signed:
            return parts + (mean - start[..., 0])[:, :, periods, None].astype(parts.dtype)
        return parts * factor[:, :, periods, None].astype(parts.dtype)

    def make_draws(periods: list[int], number: int, component: Component) -> Floats:
        drawn = moved(tally.make_draws(periods, number, component), periods)
        if component is not Component.FIGURE:
            return drawn
        within_periods = replace(raking, region=raking.region[:, periods], movable=raking.movable[:, periods])
        unknown = np.isnan(drawn)
        drawn = np.where(unknown, mean[:, :, periods, None].astype(drawn.dtype), drawn)
        wanted = [
            _drawn_target(target, within_periods.figure(target.formula, drawn), periods) for target in targets
        ]
        with np.errstate(all="ignore"):
            return np.where(unknown, np.nan, within_periods.raked(drawn, wanted, 12, 1e-4)[0])

    seasonal = {name: moved(parts[..., None], slice(None))[..., 0] for name, parts in tally.seasonal.items()}
    return replace(tally, mean=mean + 0 * tally.mean, make_draws=make_draws, seasonal=seasonal)


def _drawn_target(target: _Target, modelled: Floats, periods: list[int]) -> Floats:
    """A figure from the survey keeps its error, which goes along with the model's own for that region."""
    figure = target.figure[:, periods, None]
    if target.se is None:
        return figure
    normal = _independent_between_regions(
        divide(modelled - modelled.mean(-1, keepdims=True), modelled.std(-1, keepdims=True), 0)
    )
    se = np.where(
        np.isnan(target.se[:, periods, None]), modelled.std(-1, keepdims=True), target.se[:, periods, None]
    )
    spread = np.sqrt(np.log1p(divide(se, figure, 0) ** 2))
    return np.where(
        figure > se,
        figure * np.exp(spread * normal - spread**2 / 2),
        np.where(modelled.min(-1, keepdims=True) < 0, figure + se * normal, (figure + se * normal).clip(0)),
    )


def _independent_between_regions(scores: Floats) -> Floats:
    """Regions share the model's coefficients, but not their samples. Regions × periods × draws."""
    if 5 * len(scores) > scores.shape[-1]:  # too few draws to tell their correlation
        return scores
    by_period = np.nan_to_num(scores).swapaxes(0, 1).astype(float)
    values, vectors = np.linalg.eigh(by_period @ by_period.mT / scores.shape[-1])
    return ((vectors / np.sqrt(values.clip(0.01))[:, None]) @ vectors.mT @ by_period).swapaxes(0, 1)


def _check_met(
    targets: Mapping[Series, _Target], after: Mapping[Series, Floats], names: list[str], notes: Notes
) -> None:
    for series, target in targets.items():
        gaps = np.nan_to_num(np.abs(divide(after[series] - target.figure, target.figure, 0)))
        what = f"The benchmark for {series.title or 'the figure'} in {names[int(gaps.max(1).argmax())]}"
        if gaps.max() > _ROUNDED and target.se is None:
            raise InputError(
                f"{what} cannot be met: it stays {100 * gaps.max():.0f}% off. Check that the official "
                "figures agree with each other and with the populations, or benchmark fewer of them.",
                "estimate",
            )
        if gaps.max() > _MET:
            notes.add(
                "warning" if gaps.max() > _ROUNDED else "info",
                f"{what} is met only to within {100 * gaps.max():.2g}%, since it follows from the others.",
            )


def _margins(
    results: SeriesResults, names: list[str], before: Floats, after: Floats, target: _Target | None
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
            f"That moves them by {100 * np.nanmean(move):.1f}% on average, and by "
            f"{100 * np.nanmax(move):.1f}% at most."
        )
        notes[0] = replace(notes[0], message=f"{notes[0].message} {size}")
    message = "Benchmarking moves the estimate by more than a quarter for {areas}. Check what it measures."
    data.rows.note(notes, "warning", move > _LARGE_MOVE, message)
    notes.extend(note for note in modelled.notes if note.severity == "warning" and note.topic != "gap")
    assert results.analysis.benchmark
    supplied = np.full(len(move), 1.0 * (results.analysis.benchmark.estimate is not None))
    kept = {name: getattr(modelled, name) for name in _KEPT}
    described = replace(fit, **kept, notes=tuple(notes), exhibits=exhibits)
    return described.changed(benchmarked_to_supplied=supplied, shocks=modelled.course.shocks)
