"""Changes between periods and averages over a year, for areas or for regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from sae_core.analysis.description import DIRECT
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, divide, missing
from sae_core.estimators.posterior.dependence import lags_needed, of_overlap, of_separate_fits
from sae_core.estimators.posterior.fit import Z95, Correlation, Fit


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
    """Of one model's figures."""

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
        if results.fits[model].joint.over_time and not results.fits[model].course.sampling_lags:
            return None  # the model has taken the samples to be independent
        estimated = (fit.course.sampling_lags for fit in results.fits.values() if fit.course.sampling_lags)
        window = data.rows.calendar.window
        by_construction = [1 - lag / window for lag in range(1, window)] or None
        return next(iter(typed.values()), None) or next(estimated, by_construction)

    @property
    def overlap(self) -> Correlation | None:
        return None if self.lags is None else of_overlap(self.results.data.rows, self.lags)

    @cached_property
    def _correlation(self) -> Correlation:
        if self.fit.joint.over_time:
            return self.fit.joint.over_time
        if self.model == DIRECT or self.of_regions or self.fit.own_share is None:
            # Only the sampling errors count: the areas' effects average out over a region.
            return self.overlap or of_overlap(self.results.data.rows, ())
        return of_separate_fits(self.results.fits[self.model], self.results.data, self.overlap)

    def _covariance(self, earlier: int, later: int) -> Floats:
        se = self._by_period(self.fit.se)
        correlation = 1 if earlier == later else self._correlation(*sorted([earlier, later]))
        return np.nan_to_num(correlation) * se[:, earlier] * se[:, later]

    def covariances(self) -> Floats:
        """Areas × periods × periods. Errors that are more than a year apart are taken to be independent."""
        rows = self.results.data.rows
        covariances = np.zeros((len(self._by_period(self.fit.se)), len(rows.periods), len(rows.periods)))
        for lag in range(lags_needed(rows) + 1):
            for later, earlier in enumerate(rows.earlier(lag).tolist()):
                if earlier >= 0:
                    covariances[:, earlier, later] = covariances[:, later, earlier] = self._covariance(
                        earlier, later
                    )
        return covariances

    def between(self, earlier: int, later: int) -> Change:
        estimate, se = (self._by_period(values).T for values in (self.fit.estimate, self.fit.se))
        variance = (se[earlier] ** 2 + se[later] ** 2 - 2 * self._covariance(earlier, later)).clip(0)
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
        course = self.fit.course
        if course.adjusted is None or course.adjusted_change_se is None:
            return {}
        change = np.diff(self._by_period(course.adjusted), prepend=np.nan).ravel()
        columns = {
            "adjusted": course.adjusted,
            "adjusted_se": course.adjusted_se,
            "adjusted_change": change,
            "adjusted_change_se": course.adjusted_change_se + 0 * change,
            "trend": course.trend,
            "trend_se": course.trend_se,
        }
        return {name: values for name, values in columns.items() if values is not None}

    def annual(self) -> dict[int, Floats]:
        """For each whole calendar year: the average, its error and its limits, as 4 × areas."""
        estimate, se = (self._by_period(values) for values in (self.fit.estimate, self.fit.se))
        averages = {}
        for year, periods in self.results.data.rows.whole_years().items():
            variance = (se[:, periods] ** 2).sum(1)
            for earlier, later in combinations(periods, 2):
                variance = variance + 2 * self._covariance(earlier, later)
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
        if self.fit.joint.over_time:
            return f"{opening} If they do, this model misreads that, and these errors may be too small."
        return (
            f"{opening} These errors lean large if areas' true differences outlast the sample, as is usual."
        )
