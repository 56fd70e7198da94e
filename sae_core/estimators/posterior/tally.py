"""Counts with their joint draws. Every series of a table is a sum or a ratio of them, and so adds up.

Means are parts × areas × periods. Draws have one more axis at the end, and are kept in single precision.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, missing
from sae_core.base.memory import Memory
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.regions import Regions
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.tabulation import Formula
from sae_core.estimators.posterior.draws import draws_in_blocks, with_stand_in_errors, without_error
from sae_core.estimators.posterior.fit import SUMMARY, Component, Fit, Request

Key = TypeVar("Key")
_DRAWN_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS, _ROUGH_DRAWS = 5_000_000, 400, 2000, 120
_BLOCK = 12  # periods that are summarised at once
_ROUNDING = 2e-4  # a smaller CV is what raking and single precision leave of none


@dataclass(frozen=True, eq=False)
class Tally:
    mean: Floats  # missing where there is no figure
    make_draws: Callable[[list[int], int, Component], Floats]  # from the periods, a number and the component
    sized: Mask  # areas × periods: false where only the parts' ratios are known
    seasonal: Mapping[Component, Floats] = field(default_factory=dict)  # the adjusted mean, and the trend
    is_joint_in_time: bool = False
    fixed: Floats | None = None  # any × parts: the sums that are known populations
    survey: Floats | None = None  # the direct estimates of the parts
    errorless: Mask | None = None  # by row: drawn only for the regions' sake, with a stand-in error
    _drawn: Memory = field(default_factory=lambda: Memory(1), init=False)

    @property
    def counted(self) -> Mask:
        """The areas that count in a region's figure."""
        return self.sized & np.isfinite(self.mean).all(0)

    def number(self, periods: int, rough: bool = False) -> int:
        """Of draws, for so many periods at once."""
        fitting = _DRAWN_NUMBERS // (self.mean[..., 0].size * periods)
        return _ROUGH_DRAWS if rough else int(np.clip(fitting, _FEWEST_DRAWS, _MOST_DRAWS))

    def draws(
        self, periods: list[int], component: Component = Component.FIGURE, rough: bool = False
    ) -> Floats:
        """The same whenever they are asked for, so that all series share them."""
        make = partial(self.make_draws, periods, self.number(len(periods), rough), component)
        return self._drawn.recall((*periods, component, rough), make)


@dataclass(frozen=True, eq=False)
class InTally:
    """One series' place in a tally, and its figures for the `Regions`, with a row for each in each period."""

    tally: Tally
    formula: Formula
    regions: Fit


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
    return Tally(
        figure, make_draws, sized, means, fit.joint.links_periods, fixed, errorless=errorless
    ), formula


def fits_from(
    tally: Tally, formulas: Mapping[Key, Formula], data: AreaData, rough: bool = False, areas: bool = True
) -> dict[Key, Fit]:
    """Each formula's figures, with errors from the draws. Without `areas`, for the regions only."""
    rows, regions, counted = data.rows, Regions.of(data), tally.counted
    every, first = list(range(len(rows.periods))), len(rows.areas) if areas else 0

    def with_regions(parts: Floats, periods: list[int]) -> Floats:
        sums = regions.sums(parts, periods, counted)
        return np.concatenate([parts, sums], 1) if areas else sums

    mean = with_regions(tally.mean, every)
    has_areas = regions.count(counted).reshape(-1, len(every)) > 0
    mean[:, first:][:, ~has_areas] = np.nan
    lags = max(1, rows.calendar.in_year) if tally.is_joint_in_time and not rough else 0
    seasonal = {} if rough else {name: with_regions(parts, every) for name, parts in tally.seasonal.items()}
    errors = {key: _Errors(mean.shape[1:], lags) for key in formulas}
    for block, window in _windows(rows, lags):
        drawn = with_regions(tally.draws(window, rough=rough), window)
        for key, values in _figures(drawn, formulas):
            errors[key].add(values, block, window, rows)
        for component in seasonal:
            since = list(range(max(0, block[0] - 1), block[-1] + 1))
            for key, values in _figures(with_regions(tally.draws(since, component), since), formulas):
                errors[key].add_seasonal(values, component, since)
    fits = {}
    for key, formula in formulas.items():
        whole = errors[key].fit(formula, mean, seasonal)
        of_regions = whole.take(slice(first * len(every), None))
        if not areas:
            fits[key] = of_regions
            continue
        fit = whole.take(slice(len(rows)))
        if tally.errorless is not None:
            errors_only = {name: np.where(tally.errorless, np.nan, fit.get(name)) for name in SUMMARY[1:]}
            fit = fit.changed(**errors_only)
        if formula.denominator is None and not tally.sized.all():
            fit = fit.without(~tally.sized.ravel(), "The population is not known")
        drawer = partial(_draw, tally, formula)
        fits[key] = fit.changed(drawer=drawer, tally=InTally(tally, formula, of_regions))
    return fits


def _draw(tally: Tally, formula: Formula, request: Request) -> Floats:
    """They repeat if more are asked for than the tally makes."""
    drawn = formula.of(tally.draws(request.periods, request.component))
    return np.moveaxis(drawn, -1, 0)[np.arange(len(request.own)) % drawn.shape[-1]]


def _windows(rows: Rows, lags: int) -> Iterator[tuple[list[int], list[int]]]:
    """Blocks of periods, each with those to draw for it: itself, and the `lags` steps before."""
    steps, length = np.array(rows.steps), _BLOCK if lags else 1
    for start in range(0, len(steps), length):
        block = list(range(start, min(start + length, len(steps))))
        yield block, list(range(int(np.searchsorted(steps, steps[start] - lags)), block[-1] + 1))


def _figures(drawn: Floats, formulas: Mapping[Key, Formula]) -> Iterator[tuple[Key, Floats]]:
    def total(weights: Floats) -> Floats:
        summed = np.zeros(drawn.shape[1:], drawn.dtype)
        for part in np.flatnonzero(weights):
            summed += drawn[part]
        return summed

    for key, formula in formulas.items():
        values = total(formula.numerator)
        if formula.denominator is not None:
            with np.errstate(all="ignore"):  # a rate of nobody is missing
                values *= np.float32(formula.scale) / total(formula.denominator)
        yield key, values


class _Errors:
    """Of one series, by area or region and period."""

    def __init__(self, shape: tuple[int, ...], lags: int) -> None:
        self.se, self.lower, self.upper = missing((3, *shape))
        self.adjusted_se, self.adjusted_change_se, self.trend_se = missing((3, *shape))
        self.lagged = np.zeros((*shape, lags))

    def add(self, drawn: Floats, block: list[int], window: list[int], rows: Rows) -> None:
        number, start = drawn.shape[-1], len(window) - len(block)
        apart = drawn - drawn.mean(-1, keepdims=True)
        covariance = apart @ apart.mT / number
        sd = np.sqrt(np.diagonal(covariance, 0, 1, 2))
        self.se[:, block] = sd[:, start:]
        for lag in range(self.lagged.shape[-1]):
            earlier = rows.earlier(lag + 1)[block]
            later, earlier = np.array(block)[earlier >= 0], earlier[earlier >= 0]
            pair = later - window[0], earlier - window[0]
            product = sd[:, pair[0]] * sd[:, pair[1]]
            self.lagged[:, later, lag] = divide(covariance[:, pair[0], pair[1]], product, 0)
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
        others: dict[str, Floats] = (
            {"lagged": self.lagged.reshape(len(estimate), -1)} if self.lagged.size else {}
        )
        if seasonal:
            others |= {
                "adjusted": formula.of(seasonal[Component.ADJUSTED]).ravel(),
                "adjusted_se": self.adjusted_se.ravel(),
                "adjusted_change_se": self.adjusted_change_se.ravel(),
                "trend": formula.of(seasonal[Component.TREND]).ravel(),
                "trend_se": self.trend_se.ravel(),
            }
        if formula.denominator is not None:
            others["base"] = np.tensordot(formula.denominator, mean, 1).ravel()
        return Fit.of(list(summary), np.isfinite(estimate), contains_direct=True, **others)
