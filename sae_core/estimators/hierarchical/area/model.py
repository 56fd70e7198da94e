"""Area-level models that pool the survey's precision, and use the estimate's own likelihood.

    y | θ has mean θ and variance V(θ)/n,    link(θ) = η = x'β + z'γ + region + neighbours + u

y is the direct estimate and n its effective sample size. The family gives V and the link: binomial with a
logit for rates (Liu, Lahiri and Kalton 2007), and gamma, Poisson or normal for amounts. With a known
population, of which a share f was sampled, the area's figure is f·(the sample's mean) + (1 − f)·(the rest's).
Arrays have an entry for each row of the area data, and the model matrix is rows × coefficients.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import Design, area_design
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL, GAMMA, NORMAL, POISSON, Family
from sae_core.data.areas.margins import weights_cover_unsampled
from sae_core.data.areas.per_head import with_counts_per_head
from sae_core.data.areas.persons import by_row
from sae_core.data.areas.sampling import Sampling, has_plain_totals, is_per_head, sampling_of
from sae_core.estimators.hierarchical.area.effects import SHRUNK, Effects
from sae_core.estimators.hierarchical.area.explaining import AreaExplainer
from sae_core.estimators.hierarchical.area.linked import LinkedPosterior, at_mode, integrate_linked
from sae_core.estimators.hierarchical.area.propagation import Posterior, integrate
from sae_core.estimators.hierarchical.area.terms import effects_of, is_uninformed
from sae_core.estimators.hierarchical.reduced import with_gaps
from sae_core.estimators.hierarchical.unknowns import of_effects
from sae_core.estimators.method import Context
from sae_core.estimators.posterior.dependence import of_covariance
from sae_core.estimators.posterior.draws import correlated
from sae_core.estimators.posterior.fit import Z95, Fit, Joint, Parameter, Review, coefficients
from sae_core.estimators.posterior.marginals import Observations
from sae_core.estimators.posterior.request import Request
from sae_core.estimators.posterior.submodel import Submodel, mean_and_sd
from sae_core.estimators.sampling_errors import check_size, rate_correlation
from sae_core.estimators.specification import Specification
from sae_core.estimators.stages.applying import fit_periods

_MOST_PERIODS, _MOST_WORK = 120, 3_000_000  # the work is areas × periods²
_MANY = 200  # estimates
_FEWEST_FOR_MODE = 40  # with fewer estimates, the mode of the variances is a poor guide even for a rough fit


@dataclass(frozen=True, eq=False)
class AreaModel:
    """One period's survey or a whole panel, on a scale where the values are near 1 or are proportions."""

    data: AreaData
    sampling: Sampling
    effects: Effects
    origin: float = 0.0
    correlation: Floats = field(default_factory=lambda: np.eye(1))  # of an area's sampling errors over time
    rough: bool = False
    shrunk_covariates: Sequence[str] = ()

    @classmethod
    def of(cls, data: AreaData, sampling: Sampling, model: Specification, notes: Notes) -> "AreaModel":
        family, value, size, seen = sampling.family, sampling.value, sampling.size, sampling.observed
        overall, origin, scale = _overall(sampling), 0.0, 1.0
        if family is NORMAL:
            origin, scale = overall, np.sqrt(np.var(value[seen]) + np.median(1 / size[seen]))
        elif family is not BINOMIAL:
            scale = overall
        size = (
            size * scale**2 * family.variance(np.array(overall / scale)) / family.variance(np.array(overall))
        )
        rescaled = replace(sampling, value=(value - origin) / scale, size=size, unit=sampling.unit * scale)
        effects = effects_of(data, model, notes)
        return cls(data, rescaled, effects, origin / scale, shrunk_covariates=model.shrunk_covariates)

    def design(self, covariates: Sequence[str], notes: Notes) -> Design:
        return area_design(self.data, covariates, self.sampling.observed, notes, by_period=self.data.is_panel)

    def observations(self, design: Design) -> tuple[Observations, Floats]:
        """And the map from their first coefficients to the user's. Those of the pools follow."""
        sampling, priors, (matrix, back) = self.sampling, self.effects.priors, design.orthogonal()
        sample = design.matrix[design.fitted]
        sd = np.where(design.is_indicator, priors.contrast, divide(priors.slope, sample.std(0), 1))
        restraints = np.diag(1 / sd)
        restraints[0] = sample.mean(0) / priors.intercept
        y, size = (np.where(design.fitted, values, 0) for values in (sampling.value, sampling.size))
        matrix = np.hstack([matrix, *(pool.matrix for pool in self.effects.pools.values())])
        precision = np.pad(back.T @ restraints.T @ restraints @ back, (0, matrix.shape[1] - len(back)))
        return Observations(sampling.family, y, size, matrix, precision), back

    def _posterior(self, observations: Observations) -> Posterior | LinkedPosterior:
        is_simple = len(self.effects.place) == 1
        if self.rough and (np.count_nonzero(observations.size) >= _FEWEST_FOR_MODE or not is_simple):
            with suppress(np.linalg.LinAlgError):  # wild figures may need the whole integration
                return at_mode(observations, self.effects, self.correlation)
        if is_simple:
            return integrate(observations, self.effects.total_prior)
        return integrate_linked(observations, self.effects, self.correlation)

    def fit(self, covariates: Sequence[str], notes: Notes) -> Fit:
        """A panel's `covariance` has correlations as yet, since another model may give some of the errors."""
        sampling, design = self.sampling, self.design(covariates, notes)
        observations, back = self.observations(design)
        posterior = self._posterior(observations)
        beta = posterior.coefficients()[0]
        sampled_share, sample_mean, unsampled_factor = self._sampled_units(notes)
        mean, sd, lower, upper, unit_variance = posterior.summary()
        synthetic = sampling.family.inverse(observations.matrix @ beta)
        level = self._level(mean, synthetic, design.fitted)
        mean, sd, unit_variance = level * mean, level * sd, level**2 * unit_variance
        lower, upper = np.minimum(lower, mean), np.maximum(upper, mean)
        estimate, unsampled_variance = (
            sampled_share * sample_mean + (1 - sampled_share) * mean,
            unsampled_factor * unit_variance,
        )
        below, above = (
            np.sqrt(((1 - sampled_share) * (end - mean)) ** 2 + Z95**2 * unsampled_variance)
            for end in (lower, upper)
        )
        residual = np.where(design.fitted, posterior.residuals(), np.nan)
        borrowed = np.where(design.fitted, (1 - sampled_share) * posterior.borrowed(), 1)
        known, over_time = design.complete & np.isfinite(sampling.unit), None
        if isinstance(posterior, LinkedPosterior) and self.data.is_panel:
            # The units outside the sample are taken to last as those in it do.
            total = ((1 - sampled_share) * sd) ** 2 + unsampled_variance
            modelled = divide(((1 - sampled_share) * sd) ** 2, total, 1).reshape(*self.data.rows.shape, 1)
            covariance_over_time = np.sqrt(modelled * modelled.mT) * posterior.correlation()
            covariance_over_time += np.sqrt((1 - modelled) * (1 - modelled.mT)) * self.correlation
            over_time = of_covariance(covariance_over_time)

        def drawer(request: Request) -> Floats:
            pick, periods = request.pick, request.periods
            theta = level * posterior.draw(request.normals, periods, request.rng)
            unit_noise = request.rng.standard_normal(theta.shape)
            if len(periods) > 1:
                unit_noise = correlated(unit_noise, self.correlation[np.ix_(periods, periods)][None])
            rest = np.sqrt(pick(unsampled_factor) * sampling.family.variance(theta)) * unit_noise
            return pick(sampling.unit) * (
                self.origin + pick(sampled_share * sample_mean) + pick(1 - sampled_share) * theta + rest
            )

        explainer = AreaExplainer(
            posterior,
            design.names,
            back,
            covariates=(*covariates, *self.shrunk_covariates),
            complete=design.complete.reshape(self.data.rows.shape),
            mean=mean / level,
            unit=level * sampling.unit,
            origin=self.origin * sampling.unit,
            enumerated=(estimate - mean) * sampling.unit,
        )
        return Fit.of(
            (
                self._back(estimate),
                sampling.unit * np.sqrt(((1 - sampled_share) * sd) ** 2 + unsampled_variance),
                self._back(estimate - below),
                self._back(estimate + above),
            ),
            known,
            contains_direct=True,
            parameters=parameters_of(
                posterior, self.effects, design.names, back, observations.prior_precision
            ),
            submodels=() if self.rough else (self._submodel(posterior, design),),
            shrinkage=1 - borrowed,
            review=Review(mean_share=borrowed * is_uninformed(self.effects, covariates, 1.0 * design.fitted)),
            synthetic=self._back(synthetic),
            residual=residual,
            area_effect=residual,
            joint=Joint(over_time, drawer=drawer),
            prepared=(
                PreparedAreas(self, design, mean, level, sampled_share, sample_mean, unsampled_factor),
            ),
        ).explained_by(None if self.rough else explainer)

    def _submodel(self, posterior: Posterior | LinkedPosterior, design: Design) -> Submodel:
        is_level = np.isin(design.matrix[design.fitted, 1:], (0, 1)).all(0)
        constants = (
            ["areas.intercept"]
            + ["areas.slope"] * (not is_level.all())
            + ["areas.contrast"] * bool(is_level.any())
        )
        return Submodel(
            tuple(of_effects(self.effects, posterior.weights, posterior.parameters())), tuple(constants)
        )

    def _level(self, mean: Floats, synthetic: Floats, rows: Mask) -> float:
        """With little data, a gamma model's posterior means are too high. This levels them with the data."""
        if self.sampling.family is not GAMMA:
            return 1.0
        weight = (self.sampling.size / synthetic)[rows]
        return float(weight @ self.sampling.value[rows] / (weight @ mean[rows]))

    def _back(self, values: Floats) -> Floats:
        return self.sampling.unit * (self.origin + values)

    def _sampled_units(self, notes: Notes) -> tuple[Floats, Floats, Floats]:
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
        sampled_share, sample_mean = np.nan_to_num(divide(size, data.population)).clip(0, 1), sampling.value
        if data.samples:  # the sampled units stand for themselves, so without weights
            mean = by_row(
                [
                    divide(s.sum((s.weight > 0) * s.outcome), s.sum((s.weight > 0) * s.denominator))
                    for s in data.samples
                ]
            )
            sample_mean = mean * (data.samples[0].unit or data.population) / sampling.unit - self.origin
        unsampled_factor = (
            np.nanmedian(size / sampling.size) * (1 - sampled_share) * divide(1, data.population, 0)
        )
        return sampled_share, np.nan_to_num(sample_mean), np.nan_to_num(unsampled_factor)


@dataclass(frozen=True, eq=False)
class PreparedAreas:
    """All that a fit took as given, so that another program can repeat it."""

    model: AreaModel
    design: Design
    expected: Floats  # θ's posterior mean
    level: float
    sampled_share: Floats
    sample_mean: Floats
    unsampled_factor: Floats


def _overall(sampling: Sampling) -> float:
    """If there is anything to model."""
    if (seen := sampling.observed).sum() < 2:
        raise InputError("Fewer than two areas have a direct estimate. A model needs more.", "method")
    overall = np.average(sampling.value[seen], weights=sampling.size[seen])
    if sampling.family.variance(np.array(overall)) <= 0:
        raise InputError(
            "Nobody or everybody in the sample has the outcome, so there is nothing to model. Check its "
            "column, or choose broader subgroups.",
            "method",
        )
    return float(overall)


def parameters_of(
    posterior: Posterior | LinkedPosterior,
    effects: Effects,
    names: Sequence[str],
    back: Floats,
    precision: Floats,
) -> tuple[Parameter, ...]:
    """A shrunk covariate's slope is for one standard deviation of its normal scores."""
    (beta, covariance), wide = posterior.coefficients(), slice(len(back))
    prior_sd = np.sqrt(np.diag(back @ np.linalg.solve(precision[wide, wide], back.T)))
    parameters = [
        replace(slope, prior_sd=float(sd))
        for slope, sd in zip(coefficients(names, back, beta[wide], covariance[wide, wide]), prior_sd)
    ]
    named = posterior.parameters()
    if pool := effects.pools.get(SHRUNK):
        columns, scale = effects.columns[SHRUNK], np.diag(np.full(len(pool.names), pool.scale))
        shared_sd = pool.scale * float(posterior.weights @ named[f"variance from {SHRUNK}"]) ** 0.5
        slopes = coefficients(pool.names, scale, beta[columns], covariance[columns, columns])
        parameters += [replace(slope, prior_sd=shared_sd, is_shrunk=True) for slope in slopes]
    parameters += [Parameter(name, *mean_and_sd(posterior.weights, values)) for name, values in named.items()]
    return tuple(parameters)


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


def fit_generalised(data: AreaData, sampling: Sampling, model: Specification, context: Context) -> Fit:
    """Each period alone, or all together with an effect that fades."""

    def fit(survey: AreaModel, notes: Notes) -> Fit:
        survey = replace(survey, rough=context.rough)

        def with_some(names: Sequence[str], notes: Notes) -> Fit:
            if len(names) == len(model.covariates):
                return survey.fit(names, notes)
            # Less is spent on the few areas that lack a covariate.
            effects = replace(survey.effects, graph=None) if context.rough else survey.effects
            is_rough = context.rough or (bool(effects.pools) and survey.sampling.observed.sum() > _MANY)
            return replace(survey, effects=effects, rough=is_rough).fit(names, notes)

        return with_gaps(survey.data, model, survey.sampling.observed, with_some, notes)

    def fit_period(period: int, within: Context) -> Fit:
        of_period = sampling.take(data.rows.of_period(period))
        return fit(AreaModel.of(data.in_period(period), of_period, model, within.notes), within.notes)

    if model.time == "none":
        return fit_periods(fit_period, data, context)
    check_size(data.rows, _MOST_PERIODS, _MOST_WORK // len(data.rows.periods))
    correlation = rate_correlation(data, model.lag_correlations, context.notes)
    panel = AreaModel.of(data, _in_sound_periods(data, sampling, context.notes), model, context.notes)
    panel = replace(panel, correlation=correlation)
    try:
        return fit(panel, context.notes)
    except np.linalg.LinAlgError:
        raise InputError(
            "The model over time did not converge, as when the rates move more than such high lag "
            "correlations allow. Check those, or fit each period alone.",
            "time",
        ) from None


def _in_sound_periods(data: AreaData, sampling: Sampling, notes: Notes) -> Sampling:
    """A period that could not be fitted alone is left out."""
    kept, errors = np.ones(len(data.rows), bool), []
    for period, name in enumerate(data.rows.periods):
        try:
            _overall(sampling.take(data.rows.of_period(period)))
        except InputError as error:
            errors.append(error)
            kept[data.rows.of_period(period)] = False
            notes.warn(f"{name}: There are no estimates. {error}")
    if not kept.any():
        raise errors[-1]
    size, unit = (np.where(kept, values, np.nan) for values in (sampling.size, sampling.unit))
    return replace(sampling, size=size, unit=unit)


def can_be_per_head(data: AreaData) -> bool:
    return data.kind != "total" or is_per_head(data)


def per_head_if_known(data: AreaData, covariates: Sequence[str], notes: Notes) -> AreaData:
    return with_counts_per_head(data, covariates, notes) if can_be_per_head(data) else data
