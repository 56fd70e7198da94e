"""Adjust another model so that its areas add up to published margins: Brown 2.4."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import REQUIRED, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.estimators.draws import draw
from sae_core.estimators.fit import Exhibit, Fit, Request
from sae_core.estimators.method import Context, Method, Part
from sae_core.estimators.methods.benchmark.constraints import Margin, by_cell, constraints_of
from sae_core.estimators.methods.benchmark.raking import Constraint, check_met, rake
from sae_core.estimators.methods.benchmark.subgroups import area_constraints, stacked
from sae_core.estimators.shared import sources
from sae_core.estimators.stages import keep_in_range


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
    add_up: bool = setting(
        False,
        "Make subgroups add up",
        "In each area, the subgroups then give the figure for everyone. Rates are weighted by population.",
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    base, notes = context.fits[options.model], context.notes
    constraints = constraints_of(data, options.margins, np.isfinite(base.estimate), notes)
    signs = np.sign(np.concatenate([base.estimate, *(c.target for c in constraints)]))
    if options.adjustment == "ratio" and data.bounds[0] < 0 and {-1, 1} <= set(signs):
        raise InputError(
            "A ratio cannot adjust figures that are both positive and negative. Choose a difference.",
            "adjustment",
        )
    far = [(np.abs(c.gap(base.estimate)) > np.abs(c.sum(base.estimate)) / 2)[c.group] for c in constraints]
    message = (
        "The margin is more than 50% off the model for {areas}. Check its unit, or choose larger groups."
    )
    data.rows.note(notes, "warning", np.any(far, 0), message)
    shares, split = _cell_shares(data, options, base), constraints
    if shares.shape[1] > 1:
        split = [
            by_cell(data, m, c) if m.cells else c.repeated(shares.shape[1])
            for m, c in zip(options.margins, constraints)
        ]
    start, size = ((values[:, None] * shares).ravel() for values in (base.estimate, _size(data, base)))
    raked, gap = rake(start, split, options.adjustment, size)
    check_met(gap, notes)
    return _adjusted(
        base, raked.reshape(shares.shape).sum(1), constraints[0], _exhibits(data, split, start, raked)
    )


def _cell_shares(data: AreaData, options: Options, base: Fit) -> Floats:
    """How each area's figure divides among its cells, if a margin needs that."""
    if not any(margin.cells for margin in options.margins):
        return np.ones((len(data.rows), 1))
    if base.cell_totals is None:
        raise InputError(
            f"'{options.model}' has no figures by cell. Choose a logistic or synthetic model, or estimate "
            "subgroups and make them add up.",
            "margins",
        )
    return divide(base.cell_totals, base.cell_totals.sum(1, keepdims=True), 1 / base.cell_totals.shape[1])


def _size(data: AreaData, base: Fit) -> Floats:
    per_head = data.kind == "total" and (data.population[np.isfinite(base.estimate)] > 0).all()
    return (data.population if per_head else 1.0) * ~data.exact


def _adjusted(base: Fit, estimate: Floats, first: Constraint, exhibits: tuple[Exhibit, ...]) -> Fit:
    # You, Rao and Dick (2004): the adjustment adds its square to the MSE.
    se = np.hypot(base.se, estimate - base.estimate)
    lower, upper = (
        estimate + (end - base.estimate) * divide(se, base.se, 0) for end in (base.lower, base.upper)
    )

    def drawer(request: Request) -> Floats:
        # The adjustment's part of the error is common to all the areas of a group.
        shared = request.rng.standard_normal((len(request.own), len(first.target)))
        moved = request.pick(estimate - base.estimate)
        return draw(base, request) + moved * (1 + shared[:, request.pick(first.group)])

    details: dict[str, Any] = {"exhibits": exhibits, "own_share": base.own_share, "drawer": drawer}
    if base.covariance is not None:
        own = np.resize(np.eye(base.covariance.shape[1]), base.covariance.shape)
        details["covariance"] = base.covariance + own * (estimate - base.estimate)[:, None] ** 2
    return Fit.of((estimate, se, lower, upper), np.isfinite(base.estimate), contains_direct=True, **details)


def _exhibits(
    data: AreaData, constraints: list[Constraint], before: Floats, after: Floats
) -> tuple[Exhibit, ...]:
    tables = [
        pd.DataFrame(
            {
                "Group": [f"{c.name}: {level}" if c.name else "All areas" for level in c.levels],
                "Before": c.sum(before)[: len(c.levels)],
                "Margin": c.target[: len(c.levels)],
                "After": c.sum(after)[: len(c.levels)],
            },
            index=c.periods,
        ).dropna()
        for c in constraints
    ]
    reading = (
        "A large gap between the model and a margin is a fault of the model, which benchmarking only hides."
    )
    return tuple(
        Exhibit("Margins", reading, table, period=data.rows.periods[period])
        for period, table in pd.concat(tables).groupby(level=0)
    )


def add_up(parts: list[Part], wholes: list[Part], options: Options) -> list[Fit]:
    """Rake the subgroups to each area's broader figures, and to their own margins."""
    margins = [constraints_of(p.data, options.margins, np.isfinite(p.base.estimate), Notes()) for p in parts]
    start, size = (
        np.column_stack(values).ravel()
        for values in zip(*((p.fit.estimate, _size(p.data, p.base)) for p in parts))
    )
    constraints = [*area_constraints(parts, wholes), *(stacked(own) for own in zip(*margins))]
    raked, gap = rake(start, constraints, options.adjustment, size)
    fits = []
    for part, estimate, own in zip(parts, raked.reshape(-1, len(parts)).T, margins):
        notes = Notes(note for note in part.fit.notes if "interval is cut off" not in note.message)
        notes.info("In each area, the subgroups add up to the figure for everyone.")
        if gap > 0.001:
            notes.warn(f"The subgroups' own margins are then met only to within {100 * gap:.2g}%.")
        fit = _adjusted(part.base, estimate, own[0], _exhibits(part.data, own, part.base.estimate, estimate))
        fits.append(
            keep_in_range(
                replace(fit, notes=tuple(notes), flag=part.fit.flag, best_band=part.fit.best_band), part.data
            )
        )
    return fits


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
    refittable=lambda options: not (options.add_up or any(m.column or m.totals for m in options.margins)),
    joins_subgroups=lambda options: options.add_up,
    across=add_up,
)
