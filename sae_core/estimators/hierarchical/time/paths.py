"""The posterior of every area's path on the link's scale, which is normal. Arrays are areas × periods."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Mask, missing, root_of
from sae_core.base.aside import may_be_set_aside
from sae_core.base.memory import Memory
from sae_core.estimators.hierarchical.time.levels import Levels
from sae_core.estimators.hierarchical.time.state_space import Smoothed, System, kalman_smoother
from sae_core.estimators.hierarchical.time.structural import SeriesFit, Structure, Values, targets_of
from sae_core.estimators.posterior.draws import mixed
from sae_core.estimators.posterior.request import Component


@may_be_set_aside("areas", "area_errors", "forecasts")
@dataclass(frozen=True, eq=False)
class Paths:
    """The departures are centred on their weighted mean. With `levels`, the area part has moved them."""

    structure: Structure
    nation: SeriesFit
    areas: SeriesFit
    levels: Levels | None
    area_errors: Smoothed  # at larger variances, which allow for their having been estimated
    forecasts: SeriesFit  # the areas as they look from the past alone
    weight: Floats  # of each area in the nation
    origin: float
    variances: Values
    variance_errors: Values
    system: System  # of `areas`
    national_variances: tuple[Values, Values]  # and their errors
    _roots: Memory = field(default_factory=lambda: Memory(1), init=False)  # blocks of draws share them

    def _centred(self, values: Floats) -> Floats:
        return values - np.tensordot(self.weight, values, 1)

    def departures(self, component: int = Component.FIGURE) -> Floats:
        moved = self.levels.move(component) if self.levels else 0
        return self._centred(self.areas.mean(component) + moved)

    def mean(self, component: int = Component.FIGURE, at_the_time: bool = False) -> Floats:
        """Without the offset. `at_the_time` gives each period's figure as it was first estimated."""
        departures = self.departures(component)
        if at_the_time:
            departures += self._centred(self.forecasts.mean(component, True) - self.forecasts.mean(component))
        return self.origin + self.nation.mean(component, at_the_time)[0] + departures

    def synthetic(self) -> Floats:
        """The nation's course and the regression, without the area's own departure or the offset."""
        explained = self.areas.covariates[:, :, Component.FIGURE] @ self.areas.coefficients[0]
        if self.levels:
            explained += (self.levels.regression - self.levels.explained_by_filter)[:, None]
        return self.mean() - self.departures() + self._centred(explained)

    def _loadings(self, component: int, periods: Sequence[int] | slice = slice(None)) -> Floats:
        of_areas, of_nation = (part.loadings(component, periods) for part in (self.areas, self.nation))
        if self.levels:
            of_areas -= self.levels.pull[:, periods, component, None] * self.levels.replaced_loadings[:, None]
        return np.dstack([self._centred(of_areas), np.repeat(of_nation, len(of_areas), 0)])

    def lag_covariances(self, component: int = Component.FIGURE, lags: int = 0) -> Floats:
        """Areas × periods × (1 + lags)."""
        of_area, weight = self.area_errors.lag_covariances(component, lags), self.weight[:, None, None]
        total = (1 - 2 * weight) * of_area + (weight**2 * of_area).sum(0)
        total += self.nation.smoothed.lag_covariances(component, lags)
        loadings, periods = self._loadings(component), of_area.shape[1]
        for lag in range(min(1 + lags, periods)):
            total[:, lag:, lag] += (loadings[:, lag:] * loadings[:, : periods - lag]).sum(-1)
        return total + self.levels.lag_covariances(component, lags, self.weight) if self.levels else total

    def draw(
        self, normal: Floats, periods: Sequence[int], component: int, rng: np.random.Generator
    ) -> Floats:
        """From standard `normal` values of draws × areas × `periods`, without the offset.

        From the same `normal` and `rng`, the draws of different components are joint ones.
        """
        ordered, back = np.unique(periods, return_inverse=True)
        ascending = ordered.tolist()
        of_areas, of_nation = self._roots.recall(
            (component, *ascending),
            lambda: [_root(s, component, ascending) for s in (self.area_errors, self.nation.smoothed)],
        )
        normal, shared = normal[..., : len(ordered)], rng.standard_normal((len(normal), 1, len(ordered)))
        if component != Component.FIGURE:
            apart = rng.spawn(1)[0]  # which leaves the stream of `rng` as it is for the figure
            normal, shared = (
                np.dstack([each, apart.standard_normal(each.shape)]) for each in (normal, shared)
            )
        errors = mixed(normal, of_areas)
        if self.levels:
            errors += (
                self.levels.draw(len(normal), rng)[..., None] * self.levels.pull[:, ascending, component]
            )
        errors -= (self.weight @ errors)[:, None]
        errors += mixed(shared, of_nation)
        loadings = self._loadings(component, ascending)
        errors += np.tensordot(rng.standard_normal((len(normal), loadings.shape[-1])), loadings, (1, 2))
        return errors[..., back] + self._means[component][:, periods]

    @cached_property
    def _means(self) -> list[Floats]:
        return [self.mean(component) for component in Component]

    def compact(self) -> "Paths":
        """At a third of the size, for a table, which keeps one for each cell. It has no `own_share`."""
        areas, forecasts = (
            replace(fit, smoothed=fit.smoothed.only_means()) for fit in (self.areas, self.forecasts)
        )
        return replace(
            self, areas=areas, forecasts=forecasts, area_errors=self.area_errors.in_single_precision()
        )

    @property
    def is_sampled(self) -> Mask:
        return self.areas.smoothed.filtered.precision[0].any(1)

    def own_share(self) -> Floats:
        """The weight of an area's own sample, of all periods, against that of the other areas."""
        system, periods, adjusted = self.system.without_jumps(), len(self.system.signal), Component.ADJUSTED
        both = [
            self.areas.smoothed,
            kalman_smoother(system, np.zeros((1, periods, 1)), missing((1, periods)), targets_of(system)),
        ]
        if levels := self.levels:
            both = [smoothed.given(Component.TREND, levels.period) for smoothed in both]
        with_sample, without = (smoothed.lag_covariances(adjusted, 0)[..., 0] for smoothed in both)
        if levels:
            with_sample = with_sample + levels.pull[..., adjusted] ** 2 * levels.variance[:, None]
            without = without + (levels.variance / (1 - levels.own_weight))[:, None]
        return (1 - with_sample / without).clip(0, 1) * self.is_sampled[:, None]


def _root(smoothed: Smoothed, component: int, periods: list[int]) -> Floats:
    """What turns normals into a component's errors: first the figure's, and then as many of its own."""
    of_figure = root_of(smoothed.covariance(Component.FIGURE, periods))
    if component == Component.FIGURE:
        return of_figure
    shared = np.linalg.pinv(of_figure, 1e-5, hermitian=True) @ smoothed.covariance(
        Component.FIGURE, periods, component
    )
    return np.hstack([shared, root_of(smoothed.covariance(component, periods) - shared.mT @ shared)])
