"""From a specification's terms to the regressors of the model of time. A step is a period or a gap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import area_design, covariate_values
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.rows import Rows
from sae_core.estimators.hierarchical.area.effects import Effects
from sae_core.estimators.hierarchical.area.model import parameters_of
from sae_core.estimators.hierarchical.area.terms import effects_of, normal_scores
from sae_core.estimators.hierarchical.time.levels import AreaPart
from sae_core.estimators.hierarchical.time.paths import Paths
from sae_core.estimators.hierarchical.time.trend_season import Regressors
from sae_core.estimators.posterior.fit import Parameter
from sae_core.estimators.priors import TrendPriors
from sae_core.estimators.specification import Specification

_MOST_DIRECTIONS, _YEARS_IN_STRETCH, _MOST_STRETCHES = 8, 3, 2


def on_steps(rows: Rows, values: Floats, gap: float = 0.0) -> Floats:
    """From an array by row to areas × steps, with skipped periods filled in."""
    spread = np.full((len(rows.areas), rows.steps[-1] + 1, *values.shape[1:]), gap)
    spread[:, rows.steps] = values.reshape(*rows.shape, *values.shape[1:])
    return spread


def on_rows(rows: Rows, values: Floats) -> Floats:
    return values[:, rows.steps].reshape(len(rows), *values.shape[2:])


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    values: Floats  # areas × periods, standardised, and missing in gaps
    spread: float  # one sd, in the covariate's own units
    prior_sd: float
    is_wide: bool
    is_calendar: bool = False

    def varies(self, axis: int) -> bool:
        """Among the areas of a period (0), or over an area's periods (1)."""
        apart = self.values - np.expand_dims(mean_of_known(self.values, axis), axis)
        return bool((np.abs(apart) > 1e-9).any())


@dataclass(frozen=True, eq=False)
class TimeDesign:
    """A covariate that is the same in all areas belongs to the nation. Any other, to the departures."""

    rows: Rows
    of_areas: list[_Column]
    of_nation: list[_Column]
    area_part: AreaPart | None
    complete: Mask
    fitted: Mask

    @classmethod
    def of(
        cls, data: AreaData, covariates: Sequence[str], model: Specification, observed: Mask, notes: Notes
    ) -> "TimeDesign":
        rows, wide_sd = data.rows, model.priors.trend.slope_of_covariate
        design = area_design(data, covariates, observed, notes)
        centre, spread = design.matrix[design.fitted].mean(0), design.matrix[design.fitted].std(0)
        matrix = np.where(design.complete[:, None], divide(design.matrix - centre, spread, 1), np.nan)
        constant, *columns = (
            _Column(
                name, values.reshape(rows.shape), sd, wide_sd, True, name.split(": ")[0] in model.calendar
            )
            for name, values, sd in zip(design.names, matrix.T, spread)
        )
        columns += _moving_shrunk_columns(data, model)
        of_areas = [constant, *(column for column in columns if column.varies(0))]
        of_nation = [column for column in columns if column.is_calendar or not column.varies(0)]
        area_part = None
        if model.level_at == "middle":
            period = _middle(rows, design.fitted, model.priors.trend.level_years)
            effects = effects_of(data.in_period(period), model, notes)
            apart = np.abs(np.array(rows.steps) - rows.steps[period])
            nearest = np.where(design.complete.reshape(rows.shape), apart, np.inf).argmin(1)
            of_areas += _shared_drift(rows, period, of_areas[1:], effects, model.priors.trend)
            wide = np.flatnonzero([column.is_wide for column in of_areas])
            area_part = AreaPart(effects, rows.steps[period], wide, np.array(rows.steps)[nearest])
        elif model.shrunk_covariates or model.regions or model.spatial or model.by_size:
            raise InputError(
                "Shrunk covariates, regions, neighbours and size describe the areas in the middle period. "
                "Choose that period, or turn them off.",
                "level_at",
            )
        return cls(rows, of_areas, of_nation, area_part, design.complete, design.fitted)

    def regressors(self) -> tuple[Regressors, Regressors]:
        """Those of the areas, and those of the nation."""

        def of(columns: list[_Column], is_national: bool) -> Regressors:
            values = np.zeros(
                (1 if is_national else len(self.rows.areas), self.rows.steps[-1] + 1, len(columns))
            )
            for place, column in enumerate(columns):
                by_period = mean_of_known(column.values, 0) if is_national else column.values
                values[:, self.rows.steps, place] = np.nan_to_num(by_period)
            prior_sd, is_calendar = [c.prior_sd for c in columns], [c.is_calendar for c in columns]
            return Regressors(values, np.array(prior_sd), np.array(is_calendar, bool))

        return of(self.of_areas, False), of(self.of_nation, True)

    @property
    def constants(self) -> list[str]:
        """The settings of the priors that its columns use."""
        columns = [*self.of_areas[1:], *self.of_nation]
        is_used = {
            "areas.intercept": self.area_part is not None,
            "trend.level_years": self.area_part is not None,
            "areas.slope": self.area_part is not None and len(self.area_part.columns) > 1,
            "trend.slope_of_covariate": any(column.is_wide for column in columns),
            "trend.shrunk_slopes": any(column.name and not column.is_wide for column in columns),
            "trend.shared_drift": any(not column.name for column in columns),
        }
        return [setting for setting, used in is_used.items() if used]

    def slopes(self, paths: Paths) -> list[Parameter]:
        """With an area part, a covariate that moves has one slope among areas and another over time."""
        parameters: list[Parameter] = []
        if paths.levels:
            wide = [column for column in self.of_areas if column.is_wide]
            back, posterior = np.diag([1 / (column.spread or 1) for column in wide]), paths.levels.posterior
            parameters += parameters_of(
                posterior, posterior.effects, [c.name for c in wide], back, posterior.data.prior_precision
            )[1:]
        for columns, part in ((self.of_areas, paths.areas), (self.of_nation, paths.nation)):
            slopes, covariance = part.coefficients
            for column, slope, variance in zip(columns, slopes, covariance.diagonal()):
                name = column.name
                if part is paths.nation:
                    name += ", in the nation" * column.varies(0)
                elif column is columns[0] or not name or (paths.levels and not column.varies(1)):
                    continue
                elif paths.levels:
                    name += ", over time"
                slope, se, prior_sd = np.array([slope, variance**0.5, column.prior_sd]) / column.spread
                parameters.append(Parameter(name, slope, se, prior_sd=prior_sd, is_shrunk=not column.is_wide))
        return parameters


def _middle(rows: Rows, fitted: Mask, years: float) -> int:
    """Of the periods with a sample in the latest `years`."""
    periods, steps = np.unique(rows.period[fitted]), np.array(rows.steps)
    recent = periods[steps[periods] > steps[periods[-1]] - years * max(1, rows.calendar.in_year)]
    return int(recent[len(recent) // 2])


def _shared_drift(
    rows: Rows, period: int, columns: list[_Column], effects: Effects, priors: TrendPriors
) -> list[_Column]:
    """Like areas drift alike, so what the area part finds in `period` holds only roughly in other years.

    The main directions of the covariates and regions have slopes that walk, in straight stretches.
    """
    wide = [np.nan_to_num(column.values[:, [period]]) for column in columns if column.is_wide]
    blocks = [*wide, *(pool.matrix for pool in effects.pools.values())]
    if not blocks or not priors.shared_drift:
        return []
    matrix = np.hstack(blocks)
    directions, sizes, _ = np.linalg.svd(matrix - matrix.mean(0), full_matrices=False)
    # Directions of equal size have no order, so they come or go together.
    is_main = sizes > 1.001 * (sizes[_MOST_DIRECTIONS] if len(sizes) > _MOST_DIRECTIONS else 1e-8)
    directions = directions[:, is_main] * sizes[is_main] * (len(matrix) / np.sum(sizes**2)) ** 0.5
    # Any rotation of them is the same model. This one is the same on every processor, and so are the draws.
    rotation, triangle = np.linalg.qr(directions.T @ np.random.default_rng(0).random(directions.shape))
    directions = directions @ (rotation * np.sign(triangle.diagonal()))
    years_after = (np.array(rows.steps) - rows.steps[period]) / max(1, rows.calendar.in_year)
    drifts = []
    for years_away in (side for side in (-years_after, years_after) if side.max() > 0):
        stretches = int(np.clip(round(years_away.max() / _YEARS_IN_STRETCH), 1, _MOST_STRETCHES))
        years = years_away.max() / stretches
        prior_sd = priors.shared_drift * years**0.5
        for ramp in ((years_away / years - stretch).clip(0, 1) for stretch in range(stretches)):
            drifts += [_Column("", np.outer(one, ramp), 1, prior_sd, False) for one in directions.T]
    return drifts


def _moving_shrunk_columns(data: AreaData, model: Specification) -> list[_Column]:
    """Their moves are shrunk by a fixed prior. An area that lacks a period keeps its nearest value."""
    values = covariate_values(data, model.shrunk_covariates, Notes())
    prior_sd, columns = model.priors.trend.shrunk_slopes / max(1, len(values)) ** 0.5, []
    for name, by_row in values.items():
        if by_row.dtype != object and _Column(name, by_row.reshape(data.rows.shape), 1, 0, False).varies(1):
            filled = pd.DataFrame(by_row.reshape(data.rows.shape)).ffill(axis=1).bfill(axis=1).to_numpy()
            scores = np.where(
                np.isnan(filled), np.nan, normal_scores(filled.reshape(-1, 1)).reshape(filled.shape)
            )
            columns.append(_Column(name, scores, 1, prior_sd, False))
    return columns
