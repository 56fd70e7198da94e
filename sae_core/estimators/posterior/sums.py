"""From a fit to a tally, and from a tally to the fits of its series and their regions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from sae_core.base.arrays import Floats
from sae_core.base.aside import may_be_set_aside, set_aside
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.regions import Regions
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.tabulation import Formula
from sae_core.estimators.posterior.dependence import Band, lagged_in, lags_needed, of_covariance, windows
from sae_core.estimators.posterior.draws import draws_in_blocks, with_stand_in_errors, without_error
from sae_core.estimators.posterior.fit import Correlation, Fit, InTally, Joint, Makeup, TrendAndSeason
from sae_core.estimators.posterior.request import Component, Request
from sae_core.estimators.posterior.tally import Tally

Key = TypeVar("Key")
_ROUNDING = 2e-4  # a smaller CV is what raking and single precision leave of none


def tally_of(fit: Fit, data: AreaData, seed: int) -> tuple[Tally, Formula]:
    """A series that was fitted alone. A rate has two parts, those with the outcome and the others."""
    if fit.joint.tally:
        return fit.joint.tally.tally, fit.joint.tally.formula
    errorless, fit = without_error(fit, data), with_stand_in_errors(fit, data)
    shape, scale, fixed = data.rows.shape, data.rate_scale, None
    known = data.kind != "total" and not np.isnan(data.population).all()
    people = (data.population if known else np.ones(len(data.rows))).reshape(shape)
    sized, people = people > 0, np.where(people > 0, people, 1)
    if data.kind == "total":
        formula = Formula(np.ones(1))
    else:
        formula = Formula(np.array([1.0, 0]), np.array([1.0 if scale else 0, 1]), scale or 1)
        fixed = np.ones((1, 2)) if scale else None

    def parts(values: Floats, people: Floats) -> Floats:
        if data.kind == "total":
            return values[None]
        return np.array(
            [values * people / (scale or 1), people * (1 - values / scale if scale else 1 + 0 * values)]
        )

    def make_draws(periods: list[int], number: int, component: Component) -> Floats:
        drawn = draws_in_blocks(fit, shape, seed, number, periods, component).clip(*data.bounds)
        return parts(np.moveaxis(drawn, 0, -1), people[:, periods, None].astype(drawn.dtype)).astype(
            np.float32, copy=False
        )

    means = {component: parts(mean.reshape(shape), people) for component, mean in fit.components.items()}
    figure = means.pop(Component.FIGURE)
    is_joint_in_time = fit.joint.over_time is not None
    return Tally(figure, make_draws, sized, means, is_joint_in_time, fixed, errorless=errorless), formula


def fits_from(
    tally: Tally,
    formulas: Mapping[Key, Formula],
    data: AreaData,
    rough: bool = False,
    areas: bool = True,
    settled: int = 0,
) -> dict[Key, Fit]:
    """Each formula's figures, with errors from the draws. Without `areas`, for the regions only.

    So many of the first periods as are `settled` get few draws.
    """
    rows, regions, counted = data.rows, Regions.of(data), tally.counted
    every, first = list(range(len(rows.periods))), len(rows.areas) if areas else 0

    def with_regions(parts: Floats, periods: list[int]) -> Floats:
        sums = regions.sums(parts, periods, counted)
        return np.concatenate([parts, sums], 1) if areas else sums

    mean = with_regions(tally.mean, every)
    has_areas = regions.count(counted).reshape(-1, len(every)) > 0
    mean[:, first:][:, ~has_areas] = np.nan
    lags = lags_needed(rows) if tally.is_joint_in_time and not rough else 0
    seasonal = {} if rough else {name: with_regions(parts, every) for name, parts in tally.seasonal.items()}
    errors = {key: _Errors(mean.shape[1:], lags, len(formulas)) for key in formulas}

    def drawn_figures(periods: list[int], component: Component) -> Iterator[tuple[Key, Floats]]:
        """Nothing keeps the draws of a block of periods, which are the largest thing in a run."""
        parts = tally.make_draws(
            periods, tally.number(len(periods), rough or periods[-1] < settled), component
        )
        sums = regions.sums(parts, periods, counted)
        for key, formula in formulas.items():
            yield (
                key,
                np.concatenate([_figure(each, formula) for each in ((parts, sums) if areas else [sums])]),
            )

    for block, window in windows(rows, lags):
        for key, values in drawn_figures(window, Component.FIGURE):
            errors[key].add(values, block, window, rows)
        for component in seasonal:
            since = list(range(max(0, block[0] - 1), block[-1] + 1))
            for key, values in drawn_figures(since, component):
                errors[key].add_seasonal(values, component, since)

    def over_time(formula: Formula, lagged: Floats, places: slice) -> Correlation | None:
        def from_draws(earlier: int, later: int) -> Floats:
            drawn = with_regions(tally.draws([earlier, later]), [earlier, later])[:, places]
            return of_covariance(_covariance(formula.of(drawn)))(0, 1)

        return set_aside(Band(rows, lagged[places].copy(), from_draws), len(formulas)) if lags else None

    fits = {}
    for key, formula in formulas.items():
        linked = partial(over_time, formula, errors[key].lagged())
        whole = errors.pop(key).fit(formula, mean, seasonal)
        of_regions = whole.take(slice(first * len(every), None)).map_rows(np.copy)  # a view would keep all
        of_regions = of_regions.linked_by(linked(slice(first, None)))
        if not areas:
            fits[key] = of_regions
            continue
        fit = whole.take(slice(len(rows)))
        if tally.errorless is not None:
            fit = fit.with_summary([fit.estimate, *np.where(tally.errorless, np.nan, fit.summary[1:])])
        if formula.denominator is None and not tally.sized.all():
            fit = fit.without(~tally.sized.ravel(), "The population is not known")
        drawer, place = partial(_draw, tally, formula), InTally(tally, formula, of_regions)
        fits[key] = replace(fit, joint=Joint(linked(slice(first)), drawer=drawer, tally=place))
    return fits


def _covariance(drawn: Floats) -> Floats:
    """From areas × periods × draws to areas × periods × periods."""
    apart = drawn - drawn.mean(-1, keepdims=True)
    return apart @ apart.mT / drawn.shape[-1]


def _draw(tally: Tally, formula: Formula, request: Request) -> Floats:
    """They repeat if more are asked for than the tally makes."""
    drawn = formula.of(tally.draws(request.periods, request.component))
    return np.moveaxis(drawn, -1, 0)[np.arange(len(request.normals)) % drawn.shape[-1]]


def _figure(drawn: Floats, formula: Formula) -> Floats:
    def total(weights: Floats) -> Floats:
        summed = np.zeros(drawn.shape[1:], drawn.dtype)
        for part in np.flatnonzero(weights):
            summed += drawn[part]
        return summed

    values = total(formula.numerator)
    if formula.denominator is not None:
        with np.errstate(all="ignore"):  # a rate of nobody is missing
            values *= np.float32(formula.scale) / total(formula.denominator)
    return values


@may_be_set_aside("lagged")
@dataclass(frozen=True, eq=False)
class _FinishedBlock:
    lagged: Floats


class _Errors:
    """Of one series, by area or region and period. They have the single precision of the draws."""

    def __init__(self, shape: tuple[int, ...], lags: int, among: int) -> None:
        self.se, self.lower, self.upper = np.full((3, *shape), np.nan, np.float32)
        self.adjusted_se, self.adjusted_change_se, self.trend_se = np.full((3, *shape), np.nan, np.float32)
        self._lags, self._among = lags, among
        self._blocks: list[_FinishedBlock] = []

    def lagged(self) -> Floats:
        return np.hstack([block.lagged for block in self._blocks], dtype=np.float32)

    def add(self, drawn: Floats, block: list[int], window: list[int], rows: Rows) -> None:
        number, start = drawn.shape[-1], len(window) - len(block)
        covariance = _covariance(drawn)
        self.se[:, block] = np.sqrt(np.diagonal(covariance, 0, 1, 2))[:, start:]
        finished = _FinishedBlock(lagged_in(block, window, rows, covariance, self._lags))
        self._blocks.append(set_aside(finished, self._among))
        ordered, tail = np.sort(drawn[:, start:]), number // 40
        self.lower[:, block] = (ordered[..., tail - 1] + ordered[..., tail]) / 2
        self.upper[:, block] = (ordered[..., -tail] + ordered[..., -tail - 1]) / 2

    def add_seasonal(self, drawn: Floats, component: Component, periods: list[int]) -> None:
        if component is Component.TREND:
            self.trend_se[:, periods] = drawn.std(-1)
        else:
            self.adjusted_se[:, periods] = drawn.std(-1)
            self.adjusted_change_se[:, periods[1:]] = np.diff(drawn, axis=1).std(-1)

    def fit(self, formula: Formula, mean: Floats, seasonal: Mapping[Component, Floats]) -> Fit:
        estimate = formula.of(mean).ravel()
        is_exact = self.se.ravel() <= _ROUNDING * np.abs(estimate)
        lower, upper = np.minimum(self.lower.ravel(), estimate), np.maximum(self.upper.ravel(), estimate)
        summary = np.where(
            is_exact, [estimate, 0 * estimate, estimate, estimate], [estimate, self.se.ravel(), lower, upper]
        )
        course = TrendAndSeason()
        if seasonal:
            course = TrendAndSeason(
                adjusted=formula.of(seasonal[Component.ADJUSTED]).ravel(),
                adjusted_se=self.adjusted_se.ravel().astype(float),
                adjusted_change_se=self.adjusted_change_se.ravel().astype(float),
                trend=formula.of(seasonal[Component.TREND]).ravel(),
                trend_se=self.trend_se.ravel().astype(float),
            )
        base = None if formula.denominator is None else np.tensordot(formula.denominator, mean, 1).ravel()
        known = np.isfinite(estimate)
        return Fit.of(summary, known, contains_direct=True, course=course, makeup=Makeup(base=base))
