"""What each term of the area part adds to a figure. Arrays are areas × periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known
from sae_core.data.areas.families import NORMAL, Family
from sae_core.estimators.hierarchical.area.effects import SHRUNK
from sae_core.estimators.hierarchical.area.linked import LinkedPosterior
from sae_core.estimators.hierarchical.area.linked_normal import Normal, times
from sae_core.estimators.hierarchical.area.propagation import Posterior
from sae_core.estimators.hierarchical.area.terms import SIZE
from sae_core.estimators.posterior.contributions import (
    AREA_SIZE,
    COVARIATE,
    NEIGHBOURS,
    OTHER_PERIODS,
    OVERALL,
    OWN_SAMPLE,
    REGION,
    UNCERTAINTY,
    Cause,
    Contributions,
    add,
    carried,
    total,
)


def cause_of(column: str, covariates: Sequence[str]) -> Cause:
    """A factor's levels count as one covariate. The constant and the periods' levels are none."""
    if column in covariates:
        return Cause(COVARIATE, column)
    factors = [name for name in covariates if column.startswith(f"{name}: ")]
    return Cause(COVARIATE, max(factors, key=len)) if factors else AREA_SIZE if column == SIZE else OVERALL


@dataclass(frozen=True, eq=False)
class Borrowing:
    """What an area takes from the shrunk covariates, its regions and its neighbours.

    Its own sample also moves its region's effect and its spatial effect. That is not borrowed, so these are
    given as the other areas alone would have them.
    """

    posterior: LinkedPosterior
    covariates: Sequence[str]

    def parts(self, periods: list[int]) -> Contributions:
        effects, beta = self.posterior.effects, self.posterior.coefficients()[0]
        matrix = self.posterior.data.matrix.reshape(-1, len(effects.steps), len(beta))
        parts: Contributions = {}
        if SHRUNK in effects.pools:
            for place, name in enumerate(effects.pools[SHRUNK].names, effects.columns[SHRUNK].start):
                add(parts, cause_of(name, self.covariates), matrix[:, periods, place] * beta[place])
        return parts | {cause: values[:, periods] for cause, values in self._from_other_areas.items()}

    @cached_property
    def _from_other_areas(self) -> Contributions:
        posterior, effects, parts = self.posterior, self.posterior.effects, {}
        regions = {name: columns for name, columns in effects.columns.items() if name != SHRUNK}
        if not (regions or effects.graph):
            return {}
        centre, beta = posterior.nodes[0], posterior.coefficients()[0]
        matrix = posterior.data.matrix.reshape(-1, len(effects.steps), len(beta))
        of_beta, of_spatial = Normal(posterior.data, effects, centre.sites, centre.point).moved_by_each_area()
        for name, columns in regions.items():
            parts[Cause(REGION, name[1:-1])] = np.einsum(
                "itp,ip->it", matrix[..., columns], (beta - of_beta)[:, columns]
            )
        if effects.graph:
            spatial = -matrix @ beta
            for weight, node in zip(posterior.weights, posterior.nodes):
                (precision, shift), eta = node.sites.joint, node.mean.reshape(*spatial.shape, 1)
                area_effect = times(effects.of_area(node.point)[0], shift - times(precision, eta))
                spatial += weight * (eta - area_effect)[..., 0]
            parts[NEIGHBOURS] = spatial - of_spatial
        return parts


def centred(parts: Contributions, known: Mask) -> Contributions:
    """A covariate counts by how far it is from its mean over the areas. That mean is in the overall level."""
    parts = dict(parts)
    for cause in [cause for cause in parts if cause.kind == COVARIATE or cause == AREA_SIZE]:
        mean = mean_of_known(np.where(known, parts[cause], np.nan), 0)
        parts[cause], parts[OVERALL] = parts[cause] - mean, parts[OVERALL] + mean
    return parts


def completed(
    parts: Contributions, family: Family, eta: Floats, mean: Floats, sampled: tuple[Mask, Mask], news: Floats
) -> Contributions:
    """From the borrowed `parts` of `eta` to all the parts of `mean`, the posterior mean of its inverse link.

    `sampled` is whether the area has a sample in the period, and whether in any other. With both, `news` is
    the part of the first.
    """
    now, at_other_times = sampled
    from_samples = (mean if family is NORMAL else eta) - total(parts)
    parts[OWN_SAMPLE] = np.where(now, np.where(at_other_times, news, from_samples), 0)
    parts[OTHER_PERIODS] = np.where(at_other_times, from_samples - parts[OWN_SAMPLE], 0)
    if family is not NORMAL:
        parts[UNCERTAINTY] = family.link(mean) - total(parts)
    return carried(parts, family.inverse)


def when_sampled(fitted: Mask, periods: list[int]) -> tuple[Mask, Mask]:
    return fitted[:, periods], fitted.sum(1, keepdims=True) > fitted[:, periods]


@dataclass(frozen=True, eq=False)
class AreaExplainer:
    """By row, the figure is `unit` × θ + `origin` + `enumerated`."""

    posterior: Posterior | LinkedPosterior
    columns: Sequence[str]  # of the model matrix, with a wide prior
    back: Floats  # from the posterior's coefficients to theirs
    covariates: Sequence[str]
    complete: Mask  # areas × periods
    mean: Floats  # of θ
    unit: Floats
    origin: Floats
    enumerated: Floats  # what the sampled units add by standing for themselves

    def __call__(self, periods: list[int]) -> Contributions:
        def pick(values: Floats) -> Floats:
            return values.reshape(*self.complete.shape, *values.shape[1:])[:, periods]

        posterior, wide = self.posterior, len(self.back)
        if isinstance(posterior, LinkedPosterior):
            data, eta, parts = posterior.data, posterior.moments()[0], self._borrowing.parts(periods)
        else:
            data, eta, parts = posterior.given_sd.data, posterior.mean(posterior.given_sd.tilted[1]), {}
        matrix = pick(data.matrix[:, :wide]) @ np.linalg.inv(self.back)
        for place, slope in enumerate(self.back @ posterior.coefficients()[0][:wide]):
            cause = cause_of(self.columns[place], self.covariates) if place else OVERALL
            add(parts, cause, matrix[..., place] * slope)
        sampled = when_sampled(data.size.reshape(self.complete.shape) > 0, periods)
        parts = centred(parts, self.complete[:, periods])
        parts = completed(parts, data.family, pick(eta), pick(self.mean), sampled, pick(self._news))
        parts = {cause: pick(self.unit) * values for cause, values in parts.items()}
        add(parts, OVERALL, pick(self.origin))
        add(parts, OWN_SAMPLE, pick(self.enumerated))
        return parts

    @cached_property
    def _borrowing(self) -> Borrowing:
        assert isinstance(self.posterior, LinkedPosterior)
        return Borrowing(self.posterior, self.covariates)

    @cached_property
    def _news(self) -> Floats:
        """By row of a panel: how far η would move back if that one estimate were left out."""
        news = np.zeros(len(self.mean))
        if isinstance(self.posterior, LinkedPosterior) and self.complete.shape[1] > 1:
            for weight, node in zip(self.posterior.weights, self.posterior.nodes):
                precision, shift = node.sites.joint
                residual = (shift - precision @ node.mean.reshape(shift.shape)).ravel()
                hat = node.covariance @ precision
                leverage, left = (np.einsum("itt->it", m).ravel() for m in (hat, precision - precision @ hat))
                news += weight * divide(leverage * residual, left, 0)
        return news
