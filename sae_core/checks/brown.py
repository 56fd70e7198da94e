"""Brown, Chambers, Heady and Heasman's diagnostics: four for one period, and stability over time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, chdtrc, fdtrc

from sae_core.analysis.check_settings import BiasScale, Checks
from sae_core.base.arrays import Floats, Mask, divide
from sae_core.checks.cells import cell_calibration, model_variance
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.margins import Margins
from sae_core.estimators.posterior.fit import Fit

CAVEAT = (
    "These tests assume that the model and the direct estimates are independent. A model that contains the "
    "direct estimate breaks that: even when it is right, the bias test tends to reject it, and the fit and "
    "coverage tests say that it is too close to the survey. Read them as descriptions, and not as pass or "
    "fail."
)
_Z = 1.96  # as in the paper


@dataclass(frozen=True, eq=False)
class Pairs:
    """Direct and model estimates, for the areas that have both."""

    rows: Mask
    direct: Floats
    variance: Floats
    model: Floats
    mse: Floats

    @classmethod
    def of(cls, data: AreaData, fit: Fit) -> "Pairs":
        """An area with no variance of its own has the smoothed one, if any."""
        rows = np.isfinite(data.direct + fit.estimate)
        variance = np.where(np.isnan(data.reported_variance), data.variance, data.reported_variance)
        return cls(rows, data.direct[rows], variance[rows], fit.estimate[rows], fit.se[rows] ** 2)

    def subset(self, kept: Mask) -> "Pairs":
        rows = self.rows.copy()
        rows[self.rows] = kept
        return Pairs(rows, self.direct[kept], self.variance[kept], self.model[kept], self.mse[kept])

    def with_errors(self) -> "Pairs":
        return self.subset(self.mse + self.variance > 0)


def on_bias_scale(pairs: Pairs, data: AreaData, scale: BiasScale) -> tuple[Pairs, str]:
    """The pairs as the bias regression takes them, and the name of that scale."""
    name = ""
    if scale == "count" and data.kind != "total" and np.isfinite(data.population).any():
        pairs = pairs.subset(np.isfinite(data.population[pairs.rows]))
        heads = data.population[pairs.rows] / (data.rate_scale or 1)
        pairs, name = replace(pairs, direct=pairs.direct * heads, model=pairs.model * heads), " of the count"
    rooted = name or scale == "square_root" or (scale != "original" and data.kind == "total")
    if rooted and (pairs.direct >= 0).all() and (pairs.model >= 0).all():
        return replace(pairs, direct=np.sqrt(pairs.direct), model=np.sqrt(pairs.model)), f"square root{name}"
    return pairs, "count" if name else ""


def bias_regression(pairs: Pairs, weights: Floats | None = None) -> dict[str, float]:
    """Direct on model, tested for intercept 0 and slope 1 (2.1), and You's line through the origin."""
    x, y, areas = pairs.model, pairs.direct, len(pairs.model)
    w = np.ones(areas) if weights is None else weights
    if areas < 3 or not x.any():
        return {}
    unit = np.abs(x).max()
    x, y = x / unit, y / unit
    slope, slope_se, _ = _least_squares(y, x[:, None], w)
    statistics = {"origin_slope": slope[0], "origin_slope_se": slope_se[0]}
    # The gap on the model: with no bias, all its coefficients are 0.
    matrix = np.column_stack([np.ones(areas), x])[:, : 1 + (np.ptp(x) > 1e-10)]
    line, line_se, unexplained = _least_squares(y - x, matrix, w)
    if unexplained > 1e-20 * (w @ y**2):
        freedom = len(line), areas - len(line)
        explained = w @ (matrix @ line) ** 2
        statistics["bias_p"] = fdtrc(*freedom, (explained / freedom[0]) / (unexplained / freedom[1]))
    if len(line) > 1:
        statistics |= {
            "bias_intercept": unit * line[0],
            "bias_intercept_se": unit * line_se[0],
            "bias_slope": 1 + line[1],
            "bias_slope_se": line_se[1],
        }
    return statistics


def _least_squares(y: Floats, matrix: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """The coefficients, their errors and the residual sum of squares. statsmodels takes a second to load."""
    solver = np.linalg.pinv(np.sqrt(weights)[:, None] * matrix)
    coefficients = solver @ (np.sqrt(weights) * y)
    squares = float(weights @ (y - matrix @ coefficients) ** 2)
    return coefficients, np.sqrt((solver**2).sum(1) * squares / (len(y) - len(coefficients))), squares


def wald_p(statistic: float, areas: int) -> float:
    return float(chdtrc(areas, statistic))


def goodness_of_fit(pairs: Pairs) -> dict[str, float]:
    """Section 2.2."""
    pairs = pairs.with_errors()
    if not (areas := len(pairs.model)):
        return {}
    statistic = np.sum((pairs.direct - pairs.model) ** 2 / (pairs.variance + pairs.mse))
    return {"wald": statistic, "wald_df": areas, "wald_p": wald_p(statistic, areas)}


def coverage_p(missed: int, areas: int) -> float:
    upper = bdtrc(missed - 1, areas, 0.05) if missed else 1.0
    return float(min(1, 2 * min(bdtr(missed, areas, 0.05), upper)))


def adjusted_intervals(pairs: Pairs) -> pd.DataFrame:
    """Intervals narrowed by (14), so that they fail to overlap in 5% of areas if the model is right."""
    direct_se, model_se = np.sqrt(pairs.variance), np.sqrt(pairs.mse)
    z = _Z * np.sqrt(pairs.variance + pairs.mse) / (direct_se + model_se)
    return pd.DataFrame(
        {
            "direct": pairs.direct,
            "direct_margin": z * direct_se,
            "model": pairs.model,
            "model_margin": z * model_se,
            "overlap": np.abs(pairs.direct - pairs.model) <= z * (direct_se + model_se),
        },
        index=np.flatnonzero(pairs.rows),
    )


def coverage(pairs: Pairs) -> dict[str, float]:
    """Section 2.3."""
    pairs = pairs.with_errors()
    if not (areas := len(pairs.model)):
        return {}
    missed = int((np.abs(pairs.direct - pairs.model) > _Z * np.sqrt(pairs.variance + pairs.mse)).sum())
    return {"non_coverage": missed, "coverage_areas": areas, "coverage_p": coverage_p(missed, areas)}


def area_effect_needed(pairs: Pairs, fit: Fit) -> dict[str, float]:
    """How often the direct interval misses the regression part alone. Over 5% calls for an area effect."""
    pairs = pairs.subset(pairs.variance > 0)
    if fit.synthetic is None or not len(pairs.model):
        return {}
    missed = int((np.abs(pairs.direct - fit.synthetic[pairs.rows]) > _Z * np.sqrt(pairs.variance)).sum())
    return {"regression_non_coverage": missed, "regression_coverage_p": coverage_p(missed, len(pairs.model))}


def calibration(data: AreaData, fit: Fit, among: Mask | bool = True) -> pd.DataFrame:
    """Section 2.4: by how many percent the model's sum must rise to meet the direct one, in each group.

    `model` is the group's figure. `compared` is over only the `areas` that the survey's figure covers.
    """
    known = np.isfinite(fit.estimate)
    parts = []
    for name, levels in {"all": np.full(len(data.rows), "areas", object), **data.groups}.items():
        group, names = pd.factorize(np.where(levels == "", np.array(None), levels), sort=True)
        margins = Margins.of(data, group, known & among)
        columns = {"group": np.full(len(names), name, object), "level": names}
        columns |= {"areas": margins.areas, "direct": margins.direct, "se": margins.se}
        columns["model"] = Margins.of_model(data, group, known).sum(fit.estimate)
        columns["compared"] = margins.sum(fit.estimate)
        columns["increase"] = 100 * (divide(margins.direct, columns["compared"]) - 1)
        has_sum = ~np.isnan(margins.direct) & data.adds_up
        parts.append({key: values[has_sum] for key, values in columns.items()})
    return pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})


def brown_statistics(data: AreaData, fit: Fit, checks: Checks) -> dict[str, float]:
    pairs = tested = Pairs.of(data, fit)
    if fit.makeup.cell_totals is not None and checks.wald_variance == "cells":
        tested = Pairs.of(data.with_direct(data.direct, model_variance(data, fit)), fit)
    statistics = bias_regression(on_bias_scale(pairs, data, checks.bias_scale)[0])
    statistics |= goodness_of_fit(tested) | coverage(pairs) | area_effect_needed(pairs, fit)
    tables = [calibration(data, fit)] if len(pairs.model) else []
    for table in tables + ([cell_calibration(data, fit)] if fit.makeup.cell_totals is not None else []):
        rows = zip(*(table[column].tolist() for column in ("group", "level", "increase")))
        statistics |= {f"calibration:{group}:{level}": increase for group, level, increase in rows}
    return statistics


def stability(data: AreaData, fit: Fit) -> float:
    """The mean absolute change from one period to the next, over that of the direct estimates."""
    modelled, direct = (
        np.abs(np.diff(values.reshape(data.rows.shape))) for values in (fit.estimate, data.direct)
    )
    both = np.isfinite(modelled + direct)
    return float(divide(modelled[both].sum(), direct[both].sum()))
