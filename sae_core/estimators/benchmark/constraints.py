"""From the settings of margins to what the raking must meet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, Texts, divide
from sae_core.base.problems import InputError, Notes, listing, suggestion
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.margins import Margins, has_plain_weights, weights_cover_unsampled
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.tables.table import plain_name
from sae_core.estimators.benchmark.raking import Constraint
from sae_core.estimators.method import Scope

_ALL = "all"


class Margin(Settings):
    group: str | None = setting(
        None, "Add up within", "Such as regions.", picks="text", unset="All areas together"
    )
    cells: Names = setting(
        (), "And by", "Such as sex and age, for a model that has a figure for each cell.", picks="cells"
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
    indicator: str | None = setting(
        None,
        "For the indicator",
        "A published figure belongs to one indicator. The survey's own figures can serve for each.",
        picks="indicator",
        unset="Each",
    )

    @property
    def is_supplied(self) -> bool:
        return bool(self.column or self.totals)


def margins_for(scope: Scope, margins: tuple[Margin, ...]) -> tuple[Margin, ...]:
    """Those that belong to this series. With none given, it has the survey's overall figure."""
    for margin in margins:
        if margin.indicator is None and margin.is_supplied and len(scope.indicators) > 1:
            raise InputError(
                "A supplied figure belongs to one indicator. Say which, as the margin's 'indicator'. "
                f"Choose from: {listing(scope.indicators)}.",
                "margins",
            )
        if margin.indicator not in (None, *scope.indicators):
            hint = suggestion(margin.indicator or "", scope.indicators) or "Leave it out of the margin."
            raise InputError(f"There is no indicator '{margin.indicator}'. {hint}", "margins")

    def is_for_everyone(margin: Margin) -> bool:
        return bool(margin.totals or (margin.column and scope.common and scope.common.has(margin.column)))

    return tuple(
        margin
        for margin in margins or (Margin(),)
        if margin.indicator in (None, scope.series.indicator)
        and not (scope.series.selection and is_for_everyone(margin))
    )


def constraints_of(
    data: AreaData, margins: tuple[Margin, ...], known: Mask, notes: Notes
) -> list[Constraint]:
    if data.kind != "total":
        if np.isnan(data.population).all():
            raise InputError(
                "To add up rates or means, name the population column on the Data page.", "method"
            )
        message = "With no population these cannot count in a margin, and only follow their group: {areas}."
        data.rows.note(notes, "warning", known & data.listed & np.isnan(data.population), message)
    # Several margins of rates agree with each other only if all weigh the areas by one population.
    weighted = has_plain_weights(data)
    whole = weighted and (data.kind == "total" or len(margins) == 1)
    if weighted and not whole and (data.population_is_given or data.cells):
        notes.warn(
            "So that the margins agree with each other, they weigh the direct estimates by the population. "
            "They may differ a little from the survey's published figures."
        )
    constraints = [_constraint(data, margin, known, whole, notes) for margin in margins]
    if whole and any((np.isnan(c.target[:-1]) & (c.sum(known)[:-1] > 0)).any() for c in constraints):
        # The weights cannot stand for a group with no sample at all.
        constraints = [_constraint(data, margin, known, len(margins) == 1, notes) for margin in margins]
    return constraints


def by_cell(data: AreaData, margin: Margin, whole: Constraint) -> Constraint:
    """The margin for rows × cells, split among the cells' levels as the survey's cases are."""
    cells = data.cells
    assert cells
    by = [plain_name(name) for name in cells.by]
    if unknown := [name for name in margin.cells if plain_name(name) not in by]:
        raise InputError(
            f"The cells are not by '{unknown[0]}'. {suggestion(unknown[0], cells.by)}", "margins"
        )
    chosen = cells.levels[:, [by.index(plain_name(name)) for name in margin.cells]]
    level, names = pd.factorize(np.array([", ".join(levels) for levels in chosen], object), sort=True)
    group = (whole.group[:, None] * len(names) + level).ravel()
    cases = np.zeros((*data.rows.shape, len(level) + 1))  # the last column is for persons of no known cell
    for period, sample in enumerate(data.samples):
        np.add.at(
            cases[:, period], (sample.area, sample.cell), DirectEstimator(sample).weights * sample.outcome
        )
    by_level = np.bincount(group, cases[..., :-1].ravel(), len(whole.target) * len(names)).reshape(
        -1, len(names)
    )
    target = (whole.target[:, None] * divide(by_level, by_level.sum(1, keepdims=True), 0)).ravel()
    prefix = whole.levels + ", " if margin.group else np.full(len(whole.levels), "", object)
    return replace(
        whole.repeated(len(level)),
        name=", ".join(filter(None, [whole.name, *margin.cells])),
        levels=(prefix[:, None] + names).ravel(),
        periods=whole.periods.repeat(len(names)),
        group=group,
        target=target,
    )


def _constraint(data: AreaData, margin: Margin, known: Mask, whole: bool, notes: Notes) -> Constraint:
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
    if margin.is_supplied:
        target = _supplied(data, margin, group, levels, notes)
        rows.note(
            notes,
            "warning",
            grouped & data.listed & ~known,
            "There is no estimate for {areas}, so the other areas make up the whole margin.",
        )
    else:
        covered = whole and weights_cover_unsampled(data)
        survey = Margins.of(data, np.where(grouped, group, -1), known, covered, by_weights=whole)
        target = np.append(survey.direct, np.nan)
        rows.note(
            notes,
            "warning",
            grouped & data.sampled & ~known,
            "The margin leaves out {areas}, with no model estimate.",
        )
        if not covered:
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
    return Constraint(margin.group or "", levels, periods, group, weight, target, margin.is_supplied)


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
                "With several periods, give the margins in a column, with a figure for each.",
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
