"""Changes between periods and averages over a year, for areas or for regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from sae_core.analysis.description import DIRECT
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.answers.questions.lasting import Lasting, overlap_at
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, divide, missing
from sae_core.estimators.posterior.draws import joint_draws
from sae_core.estimators.posterior.fit import SEASONAL, Z95, Fit

_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Change:
    value: Floats
    se: Floats
    caveat: str  # which way the error leans, if the overlap of the samples is not known

    @property
    def chance_of_rise(self) -> Floats:
        return np.where(self.se == 0, self.value > 0, ndtr(divide(self.value, self.se)))


@dataclass(frozen=True, eq=False)
class Changes:
    """A model over time knows how its errors are correlated. For the others that is worked out here."""

    results: SeriesResults
    model: str
    of_regions: bool = False
    is_public: bool = False  # whether all that rests on a suppressed figure is left out

    @cached_property
    def fit(self) -> Fit:
        if self.of_regions:
            figures = region_figures(self.results, self.model)
            return (figures.public if self.is_public else figures).fit
        return self.results.for_public(self.model) if self.is_public else self.results.fits[self.model]

    def _by_period(self, values: Floats) -> Floats:
        return values.reshape(-1, len(self.results.data.rows.periods), *values.shape[1:])

    @cached_property
    def lags(self) -> Sequence[float] | None:
        """The sampling errors' correlations: given for this model, in the data, or found by another model."""
        results = self.results
        typed, data = typed_lag_correlations(results.analysis), results.data
        if (model := results.made_from(self.model)) in typed or data.overlap_is_known:
            return typed.get(model, data.lag_correlations)
        if results.fits[model].joint.covariance is not None:
            return None
        estimated = (fit.course.sampling_lags for fit in results.fits.values() if fit.course.sampling_lags)
        window = data.rows.calendar.window
        by_construction = [1 - lag / window for lag in range(1, window)] or None
        return next(iter(typed.values()), None) or next(estimated, by_construction)

    @cached_property
    def _lasting(self) -> Lasting:
        return Lasting(self.results.fits[self.model], self.results.data)

    def _correlation(self, earlier: int, later: int) -> Floats | float:
        rows, joint = self.results.data.rows, self.fit.joint
        steps = rows.steps[later] - rows.steps[earlier]
        if joint.lagged is not None and 0 < steps <= joint.lagged.shape[1]:
            return self._by_period(joint.lagged)[:, later, steps - 1]
        if joint.covariance is not None:
            se = self._by_period(self.fit.se)
            return divide(
                self._by_period(joint.covariance)[:, later, earlier], se[:, earlier] * se[:, later], 0
            )
        if joint.lagged is not None and not self.of_regions:
            drawn = joint_draws(self.fit, rows.shape, self.results.seed, _DRAWS, sorted([earlier, later]))
            drawn = drawn - drawn.mean(0)
            return divide(drawn.prod(2).mean(0), drawn.std(0).prod(1), 0)
        overlap = None if self.lags is None else overlap_at(self.lags, abs(steps))
        if self.model == DIRECT or self.of_regions or self.fit.own_share is None:
            return overlap or 0.0  # the areas' own effects average out over a region
        return self._lasting.correlation(earlier, later, overlap)

    def between(self, earlier: int, later: int) -> Change:
        estimate, se = (self._by_period(values).T for values in (self.fit.estimate, self.fit.se))
        covariance = self._correlation(earlier, later) * se[earlier] * se[later]
        variance = (se[earlier] ** 2 + se[later] ** 2 - 2 * covariance).clip(0)
        return Change(estimate[later] - estimate[earlier], np.sqrt(variance), self._caveat())

    def _since(self, earlier: Sequence[int]) -> Change:
        """By row, from the `earlier` period of each."""
        value, se = missing((2, *self._by_period(self.fit.estimate).shape))
        for period, before in enumerate(earlier):
            if before >= 0:
                change = self.between(before, period)
                value[:, period], se[:, period] = change.value, change.se
        return Change(value.ravel(), se.ravel(), "")

    def columns(self) -> dict[str, Floats]:
        """All that a panel adds to a table of estimates, by row."""
        rows = self.results.data.rows
        if len(rows.periods) == 1:
            return {}
        change = self._since(range(-1, len(rows.periods) - 1))
        columns = {"change": change.value, "change_se": change.se, "p_rise": change.chance_of_rise}
        if rows.calendar.in_year > 1:
            change = self._since(rows.earlier(rows.calendar.in_year).tolist())
            columns |= {"year_change": change.value, "year_change_se": change.se}
        return columns | self._seasonal()

    def _seasonal(self) -> dict[str, Floats]:
        if (adjusted := self.fit.course.adjusted) is None:
            return {}
        change = np.diff(self._by_period(adjusted), prepend=np.nan).ravel()
        given = {name: self.fit.get(name) for name in SEASONAL}
        return {
            "adjusted": adjusted,
            "adjusted_se": given["adjusted_se"],
            "adjusted_change": change,
            "adjusted_change_se": given["adjusted_change_se"] + 0 * change,
            "trend": given["trend"],
            "trend_se": given["trend_se"],
        }

    def annual(self) -> dict[int, Floats]:
        """For each whole calendar year: the average, its error and its limits, as 4 × areas."""
        estimate, se = (self._by_period(values) for values in (self.fit.estimate, self.fit.se))
        averages = {}
        for year, periods in self.results.data.rows.whole_years().items():
            variance = (se[:, periods] ** 2).sum(1)
            for earlier, later in combinations(periods, 2):
                variance = variance + 2 * self._correlation(earlier, later) * se[:, earlier] * se[:, later]
            mean, error = estimate[:, periods].mean(1), np.sqrt(variance.clip(0)) / len(periods)
            limits = np.clip([mean - Z95 * error, mean + Z95 * error], *self.results.data.bounds)
            averages[year] = np.array([mean, error, *limits])
        return averages

    def _caveat(self) -> str:
        if self.lags is not None:
            return ""
        opening = "It is not known how far the samples overlap."
        if self.model == DIRECT or self.of_regions:
            return f"{opening} If they do, these errors are too large."
        if self.fit.joint.covariance is not None:
            return f"{opening} If they do, this model misreads that, and these errors may be too small."
        return (
            f"{opening} These errors lean large if areas' true differences outlast the sample, as is usual."
        )
