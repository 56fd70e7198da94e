"""Read direct estimates and their errors from a table of area figures."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, missing
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import RATE_SCALES, AreaData, Kind
from sae_core.data.joins.figures.error_checks import with_errors_checked
from sae_core.data.joins.guessing.column_names import guess_statistic, is_acs_margin, is_margin
from sae_core.data.joins.linking.frame import Placed
from sae_core.data.joins.specs import Direct
from sae_core.data.tables.table import Table

# As the US Census Bureau writes it, in tables and in its API.
_CONTROLLED_MARKS, _CONTROLLED_CODE = ["*****", "controlled", "Controlled"], -555555555


def with_figures(data: AreaData, placed: Placed, spec: Direct, notes: Notes) -> AreaData:
    table, positions = placed.table, placed.positions(data.rows)
    table, controlled = _without_controlled(table, spec)
    figures = (*_read_figures(table, spec, data.kind, notes), controlled)
    direct, variance, size, effective, exact = (np.append(values, np.nan)[positions] for values in figures)
    zero = np.isfinite(direct) & (np.sqrt(variance) <= 1e-9 * np.abs(direct))
    message = "The standard error is 0 for {areas}. No survey is exact, so it is taken as missing."
    data.rows.note(notes, "warning", zero, message)
    variance = np.where(zero | np.isnan(direct), np.nan, np.where(exact == 1, 0, variance))
    _note_statistic(data, spec, notes)
    data = data.with_direct(direct, variance)
    data = replace(data, sample_size=size, degrees_of_freedom=size - 1, effective_size=effective)
    if _intervals_miss(table, spec, notes):
        return replace(data, errors_in_doubt=True)
    return with_errors_checked(data, spec, notes)


def _note_statistic(data: AreaData, spec: Direct, notes: Notes) -> None:
    if not data.adds_up:
        notes.info(
            "This statistic does not add up over areas, so there is no figure for a region or the whole."
        )
    elif "statistic" not in spec.model_fields_set and (name := guess_statistic(spec.estimate)):
        notes.warn(
            f"'{spec.estimate}' is averaged into figures for regions and the whole, but its name suggests "
            f"that it does not add up. If so, set 'statistic' to {name}."
        )


def _intervals_miss(table: Table, spec: Direct, notes: Notes) -> bool:
    """Warns of any interval that does not hold its estimate. True if they are too many for slips."""
    if not (spec.lower and spec.upper):
        return False
    estimate, lower, upper = (table.numbers(c, Notes()) for c in (spec.estimate, spec.lower, spec.upper))
    rounding = (upper - lower) / 10
    outside = (estimate < lower - rounding) | (estimate > upper + rounding)
    many = bool(outside.sum() > np.isfinite(estimate + rounding).sum() / 10)
    if outside.any():
        notes.warn(
            f"{table.name}: '{spec.estimate}' lies outside its interval from '{spec.lower}' to "
            f"'{spec.upper}' in {table.describe_rows(outside)}. Check that the limits belong to this "
            "estimate and have its unit." + (" Until then, no figure is publishable." if many else "")
        )
    return many


def _is_controlled(table: Table, column: str) -> Mask:
    return (table.parse(column).values == _CONTROLLED_CODE) | table.cells[column].isin(
        _CONTROLLED_MARKS
    ).to_numpy()


def _without_controlled(table: Table, spec: Direct) -> tuple[Table, Mask]:
    """A figure that is controlled to a known total has a mark in place of its error."""
    roles = [role for role in (spec.error_role, "upper") if getattr(spec, role)]
    columns = [table.find(getattr(spec, role), role) for role in roles]
    cells = table.cells[columns]
    marked = np.any([_is_controlled(table, column) for column in columns], 0)
    if marked.any():
        blank = {c: cells[c].mask(marked, "" if cells[c].dtype == "str" else np.nan) for c in columns}
        table = replace(table, cells=table.cells.assign(**blank))
    return table, marked


def _read_figures(table: Table, spec: Direct, kind: Kind, notes: Notes) -> tuple[Floats, ...]:
    """The estimate, sampling variance, sample size and effective size of each row of the table."""
    estimate = _figures(table, spec, "estimate", notes)
    if np.isnan(estimate).all():
        raise InputError(
            f"{table.name}, column '{spec.estimate}', holds no figures. Choose another.", "estimate"
        )
    if scale := RATE_SCALES.get(kind):
        remedy = "Correct the values, or change the kind of figure"
        remedy += " to percent." if kind == "proportion" else "."
        outside = (estimate < 0) | (estimate > scale)
        table.reject(outside, spec.estimate, f"a {kind} outside 0 to {scale:g}", remedy, "estimate")
        if kind == "percent" and np.nanmax(estimate) < 1:
            notes.warn(
                f"Every '{spec.estimate}' is below 1. If these are proportions, change the kind of figure."
            )
    size = _not_negative(table, spec, "sample_size", notes) if spec.sample_size else missing(len(table))
    if spec.effective_sample_size:
        if not scale:
            raise InputError(
                "An effective sample size gives the error of a rate only. Name a standard error.",
                "effective_sample_size",
            )
        effective = _not_negative(table, spec, "effective_sample_size", notes)
        variance = divide(estimate * (scale - estimate), effective)
        return estimate, np.where(variance > 0, variance, np.nan), size, effective
    se = _standard_error(table, spec, estimate, scale, notes)
    if scale:
        stated = next(name for name in ("se", "variance", "cv", "moe", "upper") if getattr(spec, name))
        remedy = "Check that it has the same unit as the estimate."
        table.reject(
            se > 10 * scale,
            getattr(spec, stated),
            f"an error far beyond the range of a {kind}",
            remedy,
            stated,
        )
    return estimate, se**2, size, missing(len(table))


def _figures(table: Table, spec: Direct, role: str, notes: Notes) -> Floats:
    column = getattr(spec, role)
    values = table.numbers(column, notes, role)
    absurd = (np.abs(values) > 1e30) | ((values != 0) & (np.abs(values) < 1e-60))
    table.reject(
        absurd, column, "a value of impossible size", "Correct it, or list it under 'missing'.", role
    )
    return values


def _not_negative(table: Table, spec: Direct, role: str, notes: Notes) -> Floats:
    column, values = getattr(spec, role), _figures(table, spec, role, notes)
    table.reject(values < 0, column, "a negative value", "Correct it, or list it under 'missing'.", role)
    return values


def _standard_error(
    table: Table, spec: Direct, estimate: Floats, ceiling: float | None, notes: Notes
) -> Floats:
    if spec.se and is_margin(spec.se):
        notes.warn(
            f"'{spec.se}' is used as a standard error, but its name suggests a margin or an interval. If it "
            "is one, give it as 'moe', or as 'lower' with 'upper'."
        )
    if spec.moe and is_acs_margin(spec.moe) and spec.moe_level != 0.9:
        notes.warn(
            f"'{spec.moe}' looks like a margin of the American Community Survey. Set 'moe_level' to 0.9."
        )
    if spec.se:
        return _not_negative(table, spec, "se", notes)
    if spec.variance:
        return np.sqrt(_not_negative(table, spec, "variance", notes))
    if spec.cv:
        cv = _not_negative(table, spec, "cv", notes)
        if np.isfinite(cv).any() and np.nanmedian(cv) < 0.7:
            notes.warn(
                f"'{spec.cv}' is read in percent, and most values are below 1. If 0.2 means 20%, multiply "
                "by 100."
            )
        return cv / 100 * np.abs(estimate)
    quantile = NormalDist().inv_cdf((1 + (spec.moe_level or 0.95)) / 2)
    if spec.moe:
        return _not_negative(table, spec, "moe", notes) / quantile
    assert spec.lower and spec.upper
    lower, upper = _figures(table, spec, "lower", notes), _figures(table, spec, "upper", notes)
    table.reject(upper < lower, spec.upper, f"a value below '{spec.lower}'", "Swap or correct them.", "upper")
    if spec.moe_level is None:
        notes.info(f"'{spec.lower}' and '{spec.upper}' are taken as a 95% interval. Set 'moe_level' if not.")
    below, above = estimate - lower, upper - estimate
    cut = (lower == 0) & (below < above), (upper == (ceiling or np.inf)) & (above < below)
    if (either := cut[0] | cut[1]).any():
        notes.info(
            f"The interval is cut off at the end of the range in {table.describe_rows(either)}, so its other "
            "half gives the error."
        )
    return np.where(either, np.maximum(below, above), (upper - lower) / 2) / quantile
