"""Adjust another model so that its areas add up to published margins: Brown 2.4."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, Texts, divide
from sae_core.base.problems import InputError, Notes, listing, suggestion
from sae_core.base.settings import REQUIRED, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.margins import Margins, weights_cover_all_areas
from sae_core.estimators.draws import draw
from sae_core.estimators.fit import Exhibit, Fit, Request
from sae_core.estimators.method import Context, Method
from sae_core.estimators.shared import sources

_ALL = "all"
_MOST_ROUNDS, _ROUNDING = 2000, 0.01


class Margin(Settings):
    group: str | None = setting(
        None, "Add up within", "Such as regions.", picks="text", unset="All areas together"
    )
    column: str | None = setting(
        None,
        "To the figures in",
        "A column that gives, in each area's row, the published figure of its group.",
        picks="number",
        unset="The survey's own, or those typed in",
    )
    totals: dict[str, float] = setting(
        {},
        "Or to these figures",
        "The published figure of each group, such as North = 5.1; South = 4.3. For all areas together, all "
        "= 4.8.",
    )


class Options(Settings):
    model: str = setting(
        REQUIRED, "Model to adjust", "The model whose estimates should add up.", picks="model"
    )
    adjustment: Literal["ratio", "difference"] = setting(
        "ratio",
        "Adjustment",
        "A ratio moves each area by the same percentage, and a difference by the same amount per head.",
        labels={"ratio": "Ratio", "difference": "Difference"},
    )
    margins: tuple[Margin, ...] = setting(
        (),
        "Margins",
        "With none, all areas together add up to the survey's figure. Several are met at once, by raking.",
    )


@dataclass(frozen=True, eq=False)
class _Constraint:
    """One margin. Each of its groups, in each period, has a target for a weighted sum of its rows."""

    name: str
    levels: Texts
    periods: Integers
    group: Integers  # of each row; the last group holds the rows that have none
    weight: Floats
    target: Floats

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.group, self.weight * np.nan_to_num(values), len(self.target))

    def gap(self, values: Floats) -> Floats:
        return np.nan_to_num(self.target - self.sum(values))


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    base = context.fits[options.model]
    known = np.isfinite(base.estimate)
    if data.kind != "total":
        if np.isnan(data.population).all():
            raise InputError(
                "To add up rates or means, name the population column on the Data page.", "method"
            )
        message = "With no population these cannot count in a margin, and only follow their group: {areas}."
        data.rows.note(context.notes, "warning", known & data.listed & np.isnan(data.population), message)
    margins = options.margins or (Margin(),)
    # Several margins of rates agree with each other only if all weigh the areas by one population.
    weighted = weights_cover_all_areas(data)
    whole = weighted and (data.kind == "total" or len(margins) == 1)
    if weighted and not whole and (data.population_is_given or data.cells):
        context.notes.warn(
            "So that the margins agree with each other, they weigh the direct estimates by the population. "
            "They may differ a little from the survey's published figures."
        )
    constraints = [_constraint(data, margin, known, whole, context.notes) for margin in margins]
    if whole and any((np.isnan(c.target[:-1]) & (c.sum(known)[:-1] > 0)).any() for c in constraints):
        # The weights cannot stand for a group with no sample at all.
        constraints = [
            _constraint(data, margin, known, len(margins) == 1, context.notes) for margin in margins
        ]
    signs = np.sign(np.concatenate([base.estimate, *(c.target for c in constraints)]))
    if options.adjustment == "ratio" and data.bounds[0] < 0 and {-1, 1} <= set(signs):
        raise InputError(
            "A ratio cannot adjust figures that are both positive and negative. Choose a difference.",
            "adjustment",
        )
    per_head = data.kind == "total" and (data.population[known] > 0).all()
    estimate = _rake(
        base.estimate, constraints, options.adjustment, data.population if per_head else 1.0, context.notes
    )
    far = np.any(
        [(np.abs(c.gap(base.estimate)) > np.abs(c.sum(base.estimate)) / 2)[c.group] for c in constraints], 0
    )
    data.rows.note(
        context.notes,
        "warning",
        far,
        "The margin is more than 50% off the model for {areas}. Check its unit, or choose larger groups.",
    )
    # You, Rao and Dick (2004): the adjustment adds its square to the MSE.
    se = np.hypot(base.se, estimate - base.estimate)
    lower, upper = (
        estimate + (end - base.estimate) * divide(se, base.se) for end in (base.lower, base.upper)
    )
    tables = [
        pd.DataFrame(
            {
                "Group": [f"{c.name}: {level}" if c.name else "All areas" for level in c.levels],
                "Before": c.sum(base.estimate)[:-1],
                "Margin": c.target[:-1],
                "After": c.sum(estimate)[:-1],
            },
            index=c.periods,
        ).dropna()
        for c in constraints
    ]
    reading = (
        "A large gap between the model and a margin is a fault of the model, which benchmarking only hides."
    )
    exhibits = tuple(
        Exhibit("Margins", reading, table, period=data.rows.periods[period])
        for period, table in pd.concat(tables).groupby(level=0)
    )

    def drawer(request: Request) -> Floats:
        # The adjustment's part of the error is common to all the areas of a group.
        shared = request.rng.standard_normal((len(request.own), len(constraints[0].target)))
        return draw(base, request) + request.pick(estimate - base.estimate) * (
            1 + shared[:, request.pick(constraints[0].group)]
        )

    details = {"exhibits": exhibits, "own_share": base.own_share, "drawer": drawer}
    return Fit.of((estimate, se, lower, upper), known, contains_direct=True, **details)


def _constraint(data: AreaData, margin: Margin, known: Mask, whole: bool, notes: Notes) -> _Constraint:
    rows = data.rows
    named = (
        data.columns.categories(margin.group, "margins") if margin.group else np.full(len(rows), _ALL, object)
    )
    rows.note(
        notes,
        "warning",
        known & data.listed & (named == ""),
        f"'{margin.group}' is missing, so that margin leaves out {{areas}}.",
    )
    grouped = named != ""
    codes, pairs = pd.MultiIndex.from_arrays([named[grouped], rows.period[grouped]]).factorize(sort=True)
    levels, periods = (pairs.get_level_values(level).to_numpy() for level in (0, 1))
    group = np.full(len(rows), len(pairs))
    group[grouped] = codes

    def total(values: Floats) -> Floats:
        return np.bincount(group, np.nan_to_num(values), len(pairs) + 1)

    heads = np.ones(len(rows)) if data.kind == "total" else np.nan_to_num(data.population)
    counted = known & grouped & data.listed
    if margin.column or margin.totals:
        target = _supplied(data, margin, group, levels, notes)
        rows.note(
            notes,
            "warning",
            grouped & data.listed & ~known,
            "There is no estimate for {areas}, so the other areas make up the whole margin.",
        )
    else:
        survey = Margins.of(data, np.where(grouped, group, -1), known, whole)
        target = np.append(survey.direct, np.nan)
        rows.note(
            notes,
            "warning",
            grouped & data.sampled & ~known,
            "The margin leaves out {areas}, with no model estimate.",
        )
        if not whole:
            message = (
                "The survey's margin covers the sampled areas. The same adjustment is carried over to "
                "{areas}."
            )
            rows.note(notes, "info", counted & ~data.sampled, message)
            counted = counted & data.sampled
    weight = heads * counted
    target = np.where(total(weight) > 0, target, np.nan)
    rows.note(
        notes,
        "warning",
        known & grouped & data.listed & np.isnan(target)[group],
        "There is no margin to adjust to for {areas}.",
    )
    rows.note(
        notes, "warning", known & (target == 0)[group], "The margin is 0 for {areas}. Choose larger groups."
    )
    if data.kind != "total":
        weight = divide(weight, total(weight)[group], 0)
    return _Constraint(margin.group or "", levels, periods, group, weight, target)


def _supplied(data: AreaData, margin: Margin, group: Integers, levels: Texts, notes: Notes) -> Floats:
    if margin.column and margin.totals:
        raise InputError("A margin takes its figures from a column or from a list. Remove one.", "margins")
    if margin.column:
        values = pd.Series(data.columns.numbers(margin.column, notes, "margins")).groupby(group)
        low, target = (
            extreme.reindex(range(len(levels))).to_numpy() for extreme in (values.min(), values.max())
        )
        if (varies := target - low > 1e-9 * np.abs(target)).any():
            raise InputError(
                f"'{margin.column}' differs between the areas of {listing(pd.unique(levels[varies]))}. Give "
                "every area its group's figure.",
                "margins",
            )
    else:
        if data.is_panel:
            raise InputError(
                "With several periods, give the margins in a column, with a figure for each period.",
                "margins",
            )
        for level in margin.totals:
            if level not in levels:
                raise InputError(f"There is no group '{level}'. {suggestion(level, levels)}", "margins")
        target = np.array([margin.totals.get(level, np.nan) for level in levels])
    if (outside := (target < data.bounds[0]) | (target > data.bounds[1])).any():
        raise InputError(
            f"The margin of {listing(pd.unique(levels[outside]))} is out of range. Give it in the unit of "
            "the estimates.",
            "margins",
        )
    return np.append(target, np.nan)


def _rake(
    start: Floats, constraints: list[_Constraint], adjustment: str, size: Floats | float, notes: Notes
) -> Floats:
    estimate = start
    for _ in range(_MOST_ROUNDS):
        for margin in constraints[::-1]:
            spread = estimate if adjustment == "ratio" else np.broadcast_to(size, len(start))
            estimate = estimate + spread * divide(margin.gap(estimate), margin.sum(spread), 0)[margin.group]
        worst = max(np.abs(divide(c.gap(estimate), c.sum(np.abs(start)), 0)).max() for c in constraints)
        if worst < 1e-12:
            return estimate
    if worst < _ROUNDING:
        notes.warn(
            "The margins disagree a little, as rounded figures do. The first is met exactly, and the "
            f"others to within {100 * worst:.2g}%."
        )
        return estimate
    raise InputError(
        f"The margins cannot all be met: one stays {100 * worst:.0f}% off. Check that they imply the same "
        "overall figure.",
        "margins",
    )


METHOD = Method(
    name="benchmark",
    title="Benchmarked",
    summary=(
        "Adjusts another model so that its areas add up to the figures published for regions or the "
        "country. The adjustment is added to the error."
    ),
    source=sources.BROWN,
    options=Options,
    fit=fit,
    over_time=True,
    # Supplied margins may come from the whole survey.
    refittable=lambda options: not any(margin.column or margin.totals for margin in options.margins),
)
