"""Area-level models that pool the survey's precision, and use the estimate's own likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import REQUIRED, Settings, setting
from sae_core.data.areas.covariates import Design, area_design
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL, GAMMA, NORMAL, POISSON, Family
from sae_core.data.areas.margins import weights_cover_unsampled
from sae_core.data.areas.per_head import with_counts_per_head
from sae_core.data.areas.sampling import Sampling, has_plain_totals, is_per_head, sampling_of
from sae_core.estimators.fit import Z95, Fit, Parameter, Request, coefficients
from sae_core.estimators.kernels.propagation import Observations, Posterior, integrate
from sae_core.estimators.method import Context
from sae_core.estimators.shared.reduced import with_reduced_models
from sae_core.estimators.stages import fit_periods

# Prior standard deviations. They matter only where a whole group of areas has no cases.
_SLOPE_SD, _CONTRAST_SD, _INTERCEPT_SD = 5.0, 2.5, 100.0


class HalfNormal(Settings):
    half_normal: float = setting(REQUIRED, "Scale", "Of the half-normal prior, on the link's scale.", gt=0)


SdPrior = Literal["away_from_zero"] | HalfNormal


def sd_prior_setting() -> Any:
    return setting(
        "away_from_zero",
        "Prior for the area effect's standard deviation",
        "A small survey cannot rule out that all areas are alike, and a prior that favours this makes "
        "intervals too narrow. The default is a half-normal times the root of the standard deviation.",
        labels={"away_from_zero": "Kept away from 0", "own": "Half-normal"},
        start={"half_normal": 1.0},
        advanced=True,
    )


def fill_gaps_setting() -> Any:
    help = "An area that lacks a covariate is predicted from the same model without it, and is flagged."
    return setting(False, "Estimate areas that lack a covariate", help, advanced=True)


@dataclass(frozen=True, eq=False)
class AreaModel:
    """One period's survey, on a scale where the values are near 1 or are proportions."""

    data: AreaData
    sampling: Sampling
    prior: SdPrior = "away_from_zero"
    origin: float = 0.0

    @classmethod
    def of(
        cls, data: AreaData, sampling: Sampling, period: int, prior: SdPrior = "away_from_zero"
    ) -> "AreaModel":
        family, rows, origin, scale = sampling.family, data.rows.of_period(period), 0.0, 1.0
        value, size, seen = sampling.value[rows], sampling.size[rows], sampling.observed[rows]
        if seen.sum() < 2:
            raise InputError("Fewer than two areas have a direct estimate. A model needs more.", "method")
        overall = np.average(value[seen], weights=size[seen])
        if family.variance(np.array(overall)) <= 0:
            raise InputError(
                "Nobody or everybody in the sample has the outcome, so there is nothing to model. Check its "
                "column, or choose broader subgroups.",
                "method",
            )
        if family is NORMAL:
            origin, scale = overall, np.sqrt(np.var(value[seen]) + np.median(1 / size[seen]))
        elif family is not BINOMIAL:
            scale = overall
        size = (
            size * scale**2 * family.variance(np.array(overall / scale)) / family.variance(np.array(overall))
        )
        unit = sampling.unit[rows] * scale
        own = replace(sampling, value=(value - origin) / scale, size=size, unit=unit)
        return cls(data.in_period(period), own, prior, origin / scale)

    def posterior(self, design: Design) -> tuple[Posterior, Floats]:
        """And the map from its coefficients to the user's."""
        sampling, (matrix, back) = self.sampling, design.orthogonal()
        sample = design.matrix[design.fitted]
        sd = np.where(np.isin(sample, (0, 1)).all(0), _CONTRAST_SD, divide(_SLOPE_SD, sample.std(0), 1))
        restraints = np.diag(1 / sd)
        restraints[0] = sample.mean(0) / _INTERCEPT_SD
        y, size = (np.where(design.fitted, values, 0) for values in (sampling.value, sampling.size))
        observations = Observations(
            sampling.family, y, size, matrix, back.T @ restraints.T @ restraints @ back
        )
        return integrate(observations, self._log_prior), back

    def _log_prior(self, sd: Floats) -> Floats:
        if isinstance(self.prior, HalfNormal):
            return -((sd / self.prior.half_normal) ** 2) / 2
        return (np.log(sd) - sd**2) / 2

    def fit(self, covariates: Sequence[str], notes: Notes) -> Fit:
        sampling = self.sampling
        design = area_design(self.data, covariates, sampling.observed, notes)
        posterior, back = self.posterior(design)
        given, (beta, covariance) = posterior.given_sd, posterior.coefficients()
        kept, own, scatter = self._own_units(notes)
        mean, sd, lower, upper, unit_variance = posterior.summary()
        synthetic = sampling.family.inverse(given.data.matrix @ beta)
        level = self._level(mean, synthetic, design.fitted)
        mean, sd, unit_variance = level * mean, level * sd, level**2 * unit_variance
        lower, upper = np.minimum(lower, mean), np.maximum(upper, mean)
        estimate, added = kept * own + (1 - kept) * mean, scatter * unit_variance
        below, above = (np.sqrt(((1 - kept) * (end - mean)) ** 2 + Z95**2 * added) for end in (lower, upper))
        outer, outer_variance = given.cavity
        surprise = (given.shift - given.precision * outer) / np.sqrt(
            given.precision * (1 + given.precision * outer_variance)
        )
        residual = np.where(design.fitted, posterior.mean(np.nan_to_num(surprise)), np.nan)
        variance = float(posterior.mean(given.sd**2))

        def drawer(request: Request) -> Floats:
            theta = level * posterior.draw(request.own[..., 0], request.rng)
            rest = np.sqrt(scatter * sampling.family.variance(theta)) * request.rng.standard_normal(
                theta.shape
            )
            return self._back(kept * own + (1 - kept) * theta + rest)[..., None]

        return Fit.of(
            (
                self._back(estimate),
                sampling.unit * np.sqrt(((1 - kept) * sd) ** 2 + added),
                self._back(estimate - below),
                self._back(estimate + above),
            ),
            design.complete & np.isfinite(sampling.unit),
            contains_direct=True,
            parameters=(
                *coefficients(design.names, back, beta, covariance),
                Parameter(
                    "area_variance", variance, float(posterior.mean((given.sd**2 - variance) ** 2)) ** 0.5
                ),
            ),
            shrinkage=1 - (1 - kept) * posterior.mean(given.pull),
            synthetic=self._back(synthetic),
            residual=residual,
            area_effect=residual,
            drawer=drawer,
        )

    def _level(self, mean: Floats, synthetic: Floats, rows: Mask) -> float:
        """With little data, a gamma model's posterior means are too high. This levels them with the data."""
        if self.sampling.family is not GAMMA:
            return 1.0
        weight = (self.sampling.size / synthetic)[rows]
        return float(weight @ self.sampling.value[rows] / (weight @ mean[rows]))

    def _back(self, values: Floats) -> Floats:
        return self.sampling.unit * (self.origin + values)

    def _own_units(self, notes: Notes) -> tuple[Floats, Floats, Floats]:
        """The sampled share of each population, its mean, and what V(θ) adds to the variance by the rest."""
        data, sampling, nothing = self.data, self.sampling, np.zeros(len(self.data.rows))
        effective = sampling.size if sampling.family is BINOMIAL else np.nan
        size = np.where(
            sampling.observed, np.where(data.sample_size > 0, data.sample_size, effective), np.nan
        )
        if not (data.population_is_given or data.cells) or np.isnan(size + data.population).all():
            return nothing, nothing, nothing
        if np.mean(size > data.population) > 0.05:
            notes.info(
                "Many samples exceed their population, which may be in thousands. The populations are taken "
                "to be large."
            )
            return nothing, nothing, nothing
        message = "The sample is larger than the population for {areas}. Check the population."
        data.rows.note(notes, "warning", size > data.population, message)
        kept, own = np.nan_to_num(divide(size, data.population)).clip(0, 1), sampling.value
        for sample in data.samples:  # the sampled units stand for themselves, so without weights
            counted = sample.weight > 0
            mean = divide(sample.sum(counted * sample.outcome), sample.sum(counted * sample.denominator))
            own = mean * (sample.unit or data.population) / sampling.unit - self.origin
        scatter = np.nanmedian(size / sampling.size) * (1 - kept) * divide(1, data.population, 0)
        return kept, np.nan_to_num(own), np.nan_to_num(scatter)


def observed_sampling(data: AreaData, family: Family | None, notes: Notes) -> Sampling:
    sampling = sampling_of(data, notes, family)
    if np.ptp(known := data.direct[data.sampled]) <= 1e-12 * np.abs(known).max() and not data.rate_scale:
        raise InputError("Every area has the same estimate, so there is nothing to model.", "method")
    if has_plain_totals(data) and not is_per_head(data) and sampling.family is POISSON:
        sampling = _with_zeros(data, sampling, notes)
    data.rows.blank(notes, data.listed & np.isnan(sampling.unit), "The population is 0 or not known")
    message = "There is no sample size for {areas}, so these are predicted as if unsampled."
    data.rows.note(notes, "warning", np.isfinite(sampling.value) & ~sampling.observed, message)
    return sampling


def _with_zeros(data: AreaData, sampling: Sampling, notes: Notes) -> Sampling:
    """Where strata hold several areas, the weights stand for the missed ones too, whose estimate is 0."""
    notes.warn(
        "With no population, an area's total mostly shows how many PSUs fell in it. Name the population "
        "column for far better estimates."
    )
    missed = weights_cover_unsampled(data) & data.listed & ~data.sampled
    size = np.where(missed, np.nanmedian(sampling.size), sampling.size)
    return replace(sampling, value=np.where(missed, 0, sampling.value), size=size)


def fit_generalised(
    data: AreaData,
    sampling: Sampling,
    covariates: Sequence[str],
    prior: SdPrior,
    fill_gaps: bool,
    context: Context,
) -> Fit:
    context.notes.info(f"This model pools the sampling errors itself. It uses {sampling.source}.")
    if data.kind != "total" or is_per_head(data):
        data = with_counts_per_head(data, covariates, context.notes)

    def fit_period(period: int, own: Context) -> Fit:
        model = AreaModel.of(data, sampling, period, prior)
        if fill_gaps:
            return with_reduced_models(model.data, covariates, model.sampling.observed, model.fit, own.notes)
        return model.fit(covariates, own.notes)

    return fit_periods(fit_period, data, context)
