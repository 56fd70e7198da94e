"""The nested error model of the survey's incomes: T(income) = x'β + u + e, with u for the area."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData
from sae_core.estimators.census import incomes
from sae_core.estimators.census.census_eb.covariates import Households, check_incomes
from sae_core.estimators.census.census_eb.scales import Scale, fitted_scale
from sae_core.estimators.published.kernels.nested import NestedFit, fit_nested
from sae_core.estimators.published.shared.unit_level import Weighting


@dataclass(frozen=True, eq=False)
class SurveyFit:
    households: Households
    matrix: Floats  # fitted households × orthogonal columns
    back: Floats  # takes coefficients of those columns to coefficients of the covariates
    y: Floats  # T(income)
    weight: Floats
    scale: Scale
    weighting: Weighting
    model: NestedFit


def fit_survey(
    data: AreaData,
    covariates: Sequence[str],
    transform: str,
    shift: float | None,
    weighted: bool,
    notes: Notes,
) -> SurveyFit:
    sample, households = data.samples[0], Households.of(data, covariates, notes)
    used = households.design.fitted
    matrix, back = households.design.orthogonal()
    income, matrix, area = incomes(data)[used], matrix[used], sample.area[used]
    check_incomes(income, area)
    weight = sample.weight[used] if weighted else np.ones(len(area))
    scale = fitted_scale(transform, shift, income, matrix, area, weight)
    y = scale.of(income)
    weighting = Weighting.of(sample, used, y, matrix) if weighted else Weighting(weight, area, 0.0)
    model = fit_nested(y, matrix, area, len(data.rows), weighting.frequency)
    return SurveyFit(households, matrix, back, y, weight, scale, weighting, model)
