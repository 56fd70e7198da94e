"""The error of an estimator that gives every area its group's rates: Chung (4.3) and (4.4)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import erfcx

from sae_core.base.arrays import Floats, Integers, Texts, divide
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import filled_variance, usual_sampling
from sae_core.data.survey.direct import DirectEstimator, dense_blocks
from sae_core.data.survey.sample import Sample
from sae_core.estimators.posterior.fit import Fit, Joint, Makeup

REPLICATES = 400


def group_setting() -> Any:
    help = "Areas that are taken to be alike, such as cities and counties."
    return setting(None, "Group", help, picks="text", unset="All areas together")


def mse_setting() -> Any:
    return setting(
        "averaged",
        "Mean squared error",
        "The main error of this estimator is its bias. Averaging the bias over areas is steady and honest. "
        "Each area's own figure (Chung 4.3) is very noisy, and the jackknife (4.4) and bootstrap miss the "
        "bias.",
        labels={
            "averaged": "Variance and average bias",
            "area": "Each area's own",
            "jackknife": "Jackknife (Chung)",
            "bootstrap": "Variance only (Kubacki)",
        },
        advanced=True,
    )


def read_groups(data: AreaData, column: str | None, notes: Notes) -> tuple[Integers, Texts]:
    """Each area's group, or -1, and the groups' names."""
    levels = data.columns.categories(column, "group") if column else np.full(len(data.rows), "all", object)
    data.rows.blank(notes, data.listed & (levels == ""), f"'{column}' is missing")
    return pd.factorize(np.where(levels == "", np.array(None), levels))


def direct_deviations(data: AreaData, seed: int, replicates: int) -> Floats:
    """Replicates × areas, with squares that sum to the sampling variance."""
    if data.samples:
        return np.nan_to_num(np.vstack(list(DirectEstimator(data.samples[0]).deviations(seed, replicates))))
    noise = np.random.default_rng(seed).standard_normal((replicates, len(data.rows)))
    return noise / np.linalg.norm(noise, axis=0) * np.sqrt(np.nan_to_num(data.variance))


@dataclass(frozen=True, eq=False)
class Synthetic:
    estimate: Floats
    deviations: Floats  # of the estimate's replicates
    direct_deviations: Floats  # of the direct estimate's, on the same replicates
    without_psu: Callable[[], Floats]

    def fit(self, data: AreaData, mse: str, notes: Notes, by_cell: Makeup | None = None) -> Fit:
        variance, freedom = (self.deviations**2).sum(0), None
        if mse in ("jackknife", "bootstrap"):
            notes.warn(
                f"The {mse} cannot see the bias of this estimator, so its errors are far too small wherever "
                "an area differs from its group. The averaged MSE includes the bias."
            )
        if mse == "jackknife":
            variance, bias = jackknife(data, self.without_psu, self.estimate)
            total = variance + bias**2
        elif mse == "bootstrap":
            total, bias = variance, np.full(len(variance), np.nan)
        elif mse == "area":
            total = (self.estimate - data.direct) ** 2 - data.reported_variance
            bias = np.sqrt((total - variance).clip(0))
        else:
            relative, uncertainty = self._relative_squared_bias(data, variance)
            bias = np.sqrt(relative) * np.abs(self.estimate)
            total = variance + bias**2
            freedom = divide(2 * total**2, uncertainty * self.estimate**4)
        message = (
            "This way of estimating the MSE gives nothing above 0 for {areas}, so there is no error there."
        )
        data.rows.note(notes, "warning", np.isfinite(self.estimate) & ~(total > 0), message)
        size = np.abs(self.estimate) / 100
        total = np.where(total > 0, total, np.nan)
        return Fit.from_mse(
            self.estimate,
            total,
            None,
            freedom,
            contains_direct=False,
            makeup=replace(
                by_cell or Makeup(),
                relative_bias=divide(bias, size),
                relative_se=divide(np.sqrt(variance), size),
                without_psu=self.without_psu,
            ),
            joint=Joint(loadings=divide(self.deviations, np.sqrt(total)).T),
        )

    def _relative_squared_bias(self, data: AreaData, variance: Floats) -> tuple[float, float]:
        """The squared gap to the direct estimate less its variance, pooled, and the variance of that."""
        # A design variance from a few PSUs is too low, and leaving out those of 0 keeps only high estimates.
        pooled = usual_sampling(data) if data.samples else None
        direct = pooled.unit * pooled.value if pooled else data.direct
        sampling = pooled.own_variance() if pooled else filled_variance(data)
        covariance = (self.deviations * self.direct_deviations).sum(0)
        excess = divide(
            (self.estimate - direct) ** 2 - sampling - variance + 2 * covariance, self.estimate**2
        )
        known = np.isfinite(excess)
        if known.sum() < 2:
            raise InputError(
                "The bias cannot be averaged: fewer than two areas have a usable direct estimate.", "mse"
            )
        size = data.sample_size[known]
        weight = size / size.sum() if (size > 0).all() else np.full(len(size), 1 / len(size))
        mean = weight @ excess[known]
        uncertainty = weight**2 @ (excess[known] - mean) ** 2 * known.sum() / (known.sum() - 1)
        # The mean of a normal cut at 0. A small survey cannot show that the areas are alike, only fail to
        # show that they differ.
        lift = np.sqrt(2 * uncertainty / np.pi) / erfcx(-mean / np.sqrt(2 * uncertainty))
        return mean + lift, uncertainty


def delete_own_psus(
    sample: Sample, cell: Integers, totals: Floats, value: Callable[[Floats, Integers], Floats]
) -> Floats:
    """Each area's estimate less each of its PSUs in turn. `value` makes it from the group's `totals`."""
    crossing = sample.crossing
    parts, area = (
        sample.contributions(cell, totals.shape[1], crossing.part, sample.weight),
        crossing.part_area,
    )
    return np.concatenate(
        [value(totals[area[rows]] - of_psu, area[rows]) for rows, of_psu in dense_blocks(parts)]
    )


def jackknife(data: AreaData, without_psu: Callable[[], Floats], estimate: Floats) -> tuple[Floats, Floats]:
    """The variance and the bias: Chung (4.4)."""
    if not data.samples:
        raise InputError("The jackknife needs person records. Choose another MSE.", "mse")
    without, area, areas = without_psu(), data.samples[0].crossing.part_area, len(estimate)
    psus = np.bincount(area, minlength=areas)
    mean = divide(np.bincount(area, without, areas), np.where(psus > 1, psus, 0))
    variance = divide(psus - 1, psus) * np.bincount(area, (without - mean[area]) ** 2, areas)
    return variance, (psus - 1) * (mean - estimate)


def rescaled_without_psu(sample: Sample, group: Integers, groups: int, estimate: Floats) -> Floats:
    """For an `estimate` that is in proportion to the mean of its area's `group`."""
    totals = sample.totals(group[sample.area], groups)[group]
    scale = divide(estimate, divide(totals[:, 0], totals[:, 1]), 0)

    def value(sums: Floats, area: Integers) -> Floats:
        return scale[area] * divide(sums[:, 0, 0], sums[:, 0, 1])

    return delete_own_psus(sample, np.zeros_like(sample.area), totals[:, None], value)
