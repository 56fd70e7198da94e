"""Adjust another model so that its areas add up to published margins: Brown 2.4."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import REQUIRED, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.margins import Margins
from sae_core.data.areas.series import Series
from sae_core.estimators.benchmark.constraints import Margin, by_cell, constraints_of, margins_for
from sae_core.estimators.benchmark.raking import Constraint, adjusted_to, check_met
from sae_core.estimators.benchmark.subgroups import Part, area_constraints, stacked
from sae_core.estimators.method import Context, Member, Method, TableFit
from sae_core.estimators.posterior.draws import draw
from sae_core.estimators.posterior.fit import Exhibit, Fit, Joint, Review, TrendAndSeason
from sae_core.estimators.posterior.request import Request
from sae_core.estimators.published.shared import sources
from sae_core.estimators.stages.soundness import held_at_end

_LARGE_MOVE = 0.25
_COVERED = "After, sampled areas only"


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
    margins = margins_for(context.scope, options.margins)
    if not data.adds_up:
        notes.warn(f"This statistic ({data.statistic}) does not add up over areas, so it is not benchmarked.")
        return _left_alone(base, notes)
    if not margins:
        notes.warn(
            f"No margin belongs to {context.scope.series.title}, so it is not benchmarked. A margin can name "
            "its indicator, and its column can come from a table by subgroup."
        )
        return _left_alone(base, notes)
    constraints = constraints_of(data, margins, np.isfinite(base.estimate), notes)
    signs = np.sign(np.concatenate([base.estimate, *(c.target for c in constraints)]))
    if options.adjustment == "ratio" and data.bounds[0] < 0 and {-1, 1} <= set(signs):
        raise InputError(
            "A ratio cannot adjust figures that are both positive and negative. Choose a difference.",
            "adjustment",
        )
    shares, split = _cell_shares(data, options.model, margins, base), constraints
    if shares.shape[1] > 1:
        split = [
            by_cell(data, m, c) if m.cells else c.repeated(shares.shape[1])
            for m, c in zip(margins, constraints)
        ]
    start, size = ((values[:, None] * shares).ravel() for values in (base.estimate, _size(data, base)))
    raked, gap = adjusted_to(start, split, options.adjustment, size, data.bounds)
    check_met(gap, notes)
    estimate = raked.reshape(shares.shape).sum(1)
    exhibits = _exhibits(data, split, start, raked)
    return _adjusted(data, base, estimate, constraints[0], _to_supplied(constraints), exhibits, notes)


def _left_alone(base: Fit, notes: Notes) -> Fit:
    notes.extend(note for note in base.notes if note.severity == "warning")
    return replace(base, picked=None)


def _to_supplied(constraints: list[Constraint]) -> Mask | bool:
    return np.any([np.isfinite(c.target)[c.group] for c in constraints if c.is_supplied], 0)


def _cell_shares(data: AreaData, model: str, margins: tuple[Margin, ...], base: Fit) -> Floats:
    """How each area's figure divides among its cells, if a margin needs that."""
    if not any(margin.cells for margin in margins):
        return np.ones((len(data.rows), 1))
    if base.makeup.cell_totals is None:
        raise InputError(
            f"'{model}' has no figures by cell. Choose a logistic or synthetic model, or estimate "
            "subgroups and make them add up.",
            "margins",
        )
    return divide(
        base.makeup.cell_totals,
        base.makeup.cell_totals.sum(1, keepdims=True),
        1 / base.makeup.cell_totals.shape[1],
    )


def _size(data: AreaData, base: Fit) -> Floats:
    per_head = data.kind == "total" and (data.population[np.isfinite(base.estimate)] > 0).all()
    return (data.population if per_head else 1.0) * ~data.exact


def _adjusted(
    data: AreaData,
    base: Fit,
    estimate: Floats,
    first: Constraint,
    to_supplied: Mask | bool,
    exhibits: tuple[Exhibit, ...],
    notes: Notes,
) -> Fit:
    message = (
        "Benchmarking moves the estimate by more than a quarter for {areas}. Check the margin's unit and "
        "what it measures, or choose larger groups."
    )
    move = np.abs(estimate - base.estimate)
    data.rows.note(notes, "warning", data.listed & (move > _LARGE_MOVE * np.abs(base.estimate)), message)
    # You, Rao and Dick (2004): the adjustment adds its square to the MSE.
    se = np.hypot(base.se, estimate - base.estimate)
    lower, upper = (
        estimate + (end - base.estimate) * divide(se, base.se, 0) for end in (base.lower, base.upper)
    )

    errors = np.reshape([base.se, estimate - base.estimate, se], (3, *data.rows.shape))
    level = np.append(pd.factorize(first.levels)[0] + 1, 0)[first.group]

    def drawer(request: Request) -> Floats:
        # The adjustment's part of the error is common to all the areas of a group, in all periods.
        shared = request.rng.standard_normal((len(request.normals), level.max() + 1))
        moved = request.pick(estimate - base.estimate)
        return draw(base, request) + moved * (1 + shared[:, request.pick(level)])

    def over_time(earlier: int, later: int) -> Floats:
        """As an adjustment adds its square to the MSE, two periods' add their product to the covariance."""
        assert base.joint.over_time
        before, moves, after = errors[..., earlier] * errors[..., later]
        return divide(base.joint.over_time(earlier, later) * before + moves, after, 0)

    fit = Fit.of(
        (estimate, se, lower, upper),
        np.isfinite(base.estimate),
        contains_direct=True,
        exhibits=exhibits,
        own_share=base.own_share,
        joint=Joint(over_time if base.joint.over_time else None, drawer=drawer),
        review=Review(benchmarked_to_supplied=np.broadcast_to(1.0 * to_supplied, estimate.shape)),
        course=TrendAndSeason(sampling_lags=base.course.sampling_lags),
    )
    stopped = np.isin(estimate, data.bounds) & (move > 0) & (estimate != first.target[first.group])
    fit = held_at_end(fit, data, stopped, "The other areas make up the margin. Check that it is right.")
    notes.extend(fit.notes)
    return replace(fit, notes=tuple(notes))


def _exhibits(
    data: AreaData, constraints: list[Constraint], before: Floats, after: Floats
) -> tuple[Exhibit, ...]:
    tables = [_before_and_after(data, c, before, after) for c in constraints]
    reading = (
        "A large gap between the model and a margin is a fault of the model, which benchmarking only hides."
    )
    if not tables:
        return ()
    whole = pd.concat(tables)
    if np.allclose(whole[_COVERED], whole["After"], rtol=1e-9, atol=0):
        whole = whole.drop(columns=_COVERED)
    else:
        reading += " The margin covers only the sampled areas. Before and After are over all areas."
    return tuple(
        Exhibit("Margins", reading, table, period=data.rows.periods[period])
        for period, table in whole.groupby(level=0)
    )


def _before_and_after(data: AreaData, margin: Constraint, before: Floats, after: Floats) -> pd.DataFrame:
    """Each group's figure is the one that all other tables state."""
    groups, figure = len(margin.levels), margin.sum
    if len(after) == len(data.rows):  # and not by cell
        figure = Margins.of_model(data, margin.group, np.isfinite(after)).sum
    columns = {
        "Group": [f"{margin.name}: {level}" if margin.name else "All areas" for level in margin.levels],
        "Before": figure(before)[:groups],
        "After": figure(after)[:groups],
        "Margin": margin.target[:groups],
        _COVERED: margin.sum(after)[:groups],
    }
    return pd.DataFrame(columns, index=margin.periods).dropna()


def fit_table(members: Sequence[Member], options: Options) -> TableFit:
    """With `add_up`: each way of dividing the people in turn, the broader first."""
    adjusted: dict[Series, Fit | InputError] = {}
    if not options.add_up:
        return adjusted
    parts = {
        member.series: Part(member.context, member.data, fit, member.context.fits[options.model])
        for member in members
        if isinstance(fit := member.alone(), Fit)
    }
    every = members[0].context.scope.every_series
    for indicator, columns in sorted({(s.indicator, s.columns): 0 for s in every}, key=lambda k: len(k[1])):
        group = [series for series in every if (series.indicator, series.columns) == (indicator, columns)]
        fitted = [parts[series] for series in group if series in parts]
        wholes = [part for s, part in parts.items() if s.indicator == indicator and s.columns < columns]
        if not (columns and fitted and fitted[0].data.adds_up):
            continue
        try:
            if len(fitted) < len(group) or not wholes:
                raise InputError(
                    "To add up, this model needs figures for everyone and for every subgroup.", "add_up"
                )
            for part, fit in zip(fitted, _add_up(fitted, wholes, options)):
                parts[part.series], adjusted[part.series] = replace(part, fit=fit), fit
        except InputError as error:
            for part in fitted:
                adjusted[part.series] = error
                del parts[part.series]
    return adjusted


def _add_up(parts: list[Part], wholes: list[Part], options: Options) -> list[Fit]:
    """Rake the subgroups to each area's broader figures, and to their own margins."""
    data, noted = parts[0].data, [part.context.notes for part in parts]
    margins = [
        constraints_of(
            p.data, margins_for(p.context.scope, options.margins), np.isfinite(p.base.estimate), notes
        )
        for p, notes in zip(parts, noted)
    ]
    start, size = (
        np.column_stack(values).ravel()
        for values in zip(*((p.fit.estimate, _size(p.data, p.base)) for p in parts))
    )
    constraints = [*area_constraints(parts, wholes), *(stacked(margin) for margin in zip(*margins))]
    raked, gap = adjusted_to(start, constraints, options.adjustment, size, data.bounds)
    supplied_above = np.any(
        [whole.fit.marks(whole.fit.review.benchmarked_to_supplied) for whole in wholes], 0
    )
    fits = []
    for part, estimate, of_part, notes in zip(parts, raked.reshape(-1, len(parts)).T, margins, noted):
        notes.info("In each area, the subgroups add up to the figure for everyone.")
        if gap > 0.001:
            notes.warn(f"The subgroups' own margins are then met only to within {100 * gap:.2g}%.")
        # With no margin of their own, the areas share one adjustment.
        first = (
            of_part[0]
            if of_part
            else constraints_of(part.data, (Margin(),), np.isfinite(estimate), Notes())[0]
        )
        exhibits = _exhibits(part.data, of_part, part.base.estimate, estimate)
        supplied = supplied_above | _to_supplied(of_part)
        fits.append(_adjusted(part.data, part.base, estimate, first, supplied, exhibits, notes))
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
    refittable=lambda options: (
        not (options.add_up or any(m.is_supplied or m.indicator for m in options.margins))
    ),
    fit_table=fit_table,
    equation={
        "θ_i = m_i × T_g/M_g  |  θ_i = m_i + T_g − M_g": (
            "The other model's figure m is adjusted by a ratio or by a difference, so that its figure M for"
            " each group g meets the margin T. Several margins are met by raking."
        ),
    },
)
