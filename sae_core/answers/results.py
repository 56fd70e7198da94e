"""What running an analysis found, series by series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sae_core.analysis.description import DIRECT, PUBLISHED, Analysis
from sae_core.analysis.fitting import series_seed
from sae_core.analysis.subject import subject_of
from sae_core.analysis.vintage import Vintage
from sae_core.answers.benchmark.record import Benchmarking
from sae_core.answers.status import Status, area_statuses
from sae_core.base.arrays import Floats, Mask, Texts
from sae_core.base.memory import Memory
from sae_core.base.problems import Failure, InputError, Note, suggestion
from sae_core.checks import moran, outliers
from sae_core.checks.brown import brown_statistics, stability
from sae_core.checks.normality import normality_statistics, residuals
from sae_core.checks.precision import precision_statistics
from sae_core.checks.refits.findings import Findings
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.labels import Labels
from sae_core.data.areas.regions import Regions
from sae_core.data.areas.series import Series
from sae_core.data.geography.boundaries import Features
from sae_core.data.joins.assemble import Joined
from sae_core.data.tables.files import File
from sae_core.estimators.posterior.draws import draws_in_blocks, with_stand_in_errors
from sae_core.estimators.posterior.fit import Fit

SIMULATED = "These data are simulated. They describe no real place."
SUPPRESSED = "Suppressed"
_DRAWN_NUMBERS = 6_000_000  # for each model, over all periods


@dataclass(eq=False)
class SeriesResults:
    analysis: Analysis
    series: Series
    data: AreaData
    fits: dict[str, Fit]  # the direct estimates first
    failures: Mapping[str, Failure]
    findings: Findings
    memory: Memory  # of draws, and what is worked out from them
    labels: Labels = field(default_factory=Labels)
    period: int = field(init=False)  # the one that the summaries describe
    lead: "SeriesResults" = field(init=False, repr=False)  # whose verdict it follows; perhaps itself
    published_before: str = field(init=False, default="")  # the last release's model
    benchmarked: str = field(init=False, default="")  # the model that `PUBLISHED` is made from, if any
    benchmarking: Benchmarking | None = field(init=False, default=None)  # what `PUBLISHED` meets
    of_regions: dict[str, Any] = field(default_factory=dict, init=False)  # each model's, once worked out
    _statuses: dict[str, Texts] = field(default_factory=dict, init=False)
    _statistics: dict[tuple[str, int], dict[str, float]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        periods, chosen = self.data.rows.periods, self.analysis.checks.period
        if chosen is not None and chosen not in periods:
            raise InputError(
                f"There is no period '{chosen}' to check. {suggestion(chosen, periods)}", "checks.period"
            )
        self.period = len(periods) - 1 if chosen is None else periods.index(chosen)
        self.lead = self

    def statistics(self, model: str, period: int) -> dict[str, float]:
        if (model, period) not in self._statistics:
            data, checks = self.data.in_period(period), self.analysis.checks
            fit, direct = (self.fits[name].take(self.data.rows.of_period(period)) for name in (model, DIRECT))
            by_name = precision_statistics(data, fit, direct, checks.cv_limits)
            if model == DIRECT:
                by_name |= {f"lag_correlation:{k}": r for k, r in enumerate(data.lag_correlations, start=1)}
            else:
                by_name |= brown_statistics(data, fit, checks) | normality_statistics(data, fit)
                by_name |= moran.moran_statistics(data, residuals(data, fit))
                by_name |= {"stability": stability(self.data, self.fits[model])} if self.data.is_panel else {}
            self._statistics[model, period] = {**by_name, **fit.measures, **self._held_out(model, period)}
        return self._statistics[model, period]

    def _held_out(self, model: str, period: int) -> dict[str, float]:
        """A benchmarked model has the tests of the one that it is made from, but no rank."""
        if not (self.benchmarked and model == PUBLISHED):
            return self.findings.of(model, period)
        return {
            name: p
            for name, p in self.findings.of(self.benchmarked, period).items()
            if name.endswith("_split") or name.startswith("left_out_")
        }

    def made_from(self, model: str) -> str:
        """The model of the analysis that is behind these figures."""
        return self.benchmarked if self.benchmarked and model == PUBLISHED else model

    def statuses(self, model: str) -> Texts:
        """By row."""
        if model not in self._statuses:
            self._statuses[model] = area_statuses(self.fits[model], self.analysis, self.data.bounds)
        return self._statuses[model]

    def suppressed(self, model: str) -> Mask:
        """By row."""
        return self.statuses(model) == Status.SUPPRESSED

    def for_public(self, model: str) -> Fit:
        hidden, fit = self.suppressed(model), self.fits[model]
        return fit.without(hidden, SUPPRESSED) if hidden.any() else fit

    @cached_property
    def subject(self) -> str:
        return subject_of(self.analysis, self.series, self.labels)

    @cached_property
    def has_area_names(self) -> bool:
        return bool(self.analysis.label or (self.data.rows.labels != self.data.rows.areas).any())

    @cached_property
    def regions(self) -> Regions:
        return Regions.of(self.data)

    @property
    def seed(self) -> int:
        return series_seed(self.analysis.seed, self.series)

    @property
    def number_of_draws(self) -> int:
        return min(max(_DRAWN_NUMBERS // len(self.data.rows), 400), 8000)

    def draws(self, model: str, period: int) -> Floats:
        """Joint draws of the true values, as draws × areas."""
        drawn, (low, high) = self.unbounded_draws(model, period), self.data.bounds
        return drawn.clip(low, high) if (drawn < low).any() or (drawn > high).any() else drawn

    def unbounded_draws(self, model: str, period: int) -> Floats:
        """For ranks: held at the end of the range, areas would tie."""
        fit, rows, seed = self.fits[model], self.data.rows, self.seed

        def make() -> Floats:
            filled = with_stand_in_errors(fit, self.data)
            return draws_in_blocks(filled, rows.shape, seed, self.number_of_draws, [period])[..., 0]

        return self.memory.recall((fit, period, seed), make)

    def notes_without_pointers(self) -> list[tuple[str, Note]]:
        """Pointers to other models are never serious, and take every model's statistics."""
        noted = [(name, Note("error", str(error))) for name, error in self.failures.items()]
        noted += [(DIRECT, note) for note in self.data.notes]
        noted += [(name, note) for name, fit in self.fits.items() for note in fit.notes]
        return noted + self.findings.notes

    @cached_property
    def notes(self) -> list[tuple[str, Note]]:
        """By model. Those on the data go under `direct`."""
        noted = self.notes_without_pointers()
        if self.data.neighbours is not None:
            large = (name for name in self.fits if moran.is_large(self.statistics(name, self.period)))
            noted += [(name, Note("info", moran.POINTER)) for name in large]
        rows = self.data.rows.of_period(self.period)
        pulled = (name for name, fit in self.fits.items() if outliers.calls_for_robust_model(fit.take(rows)))
        noted += [(name, Note("info", outliers.POINTER)) for name in pulled]
        return noted


@dataclass(frozen=True, eq=False)
class AnalysisResults:
    analysis: Analysis
    series: Sequence[SeriesResults]
    failures: Mapping[Series, InputError]  # the series whose data could not be used
    files: Sequence[File]
    joined: Joined
    boundaries: Features | None = None
    last_release: Vintage | None = None

    @property
    def has_several(self) -> bool:
        return len(self.series) + len(self.failures) > 1

    def of(self, series: Series) -> SeriesResults:
        if series in self.failures:
            raise InputError(f"There are no results for {series.title}. {self.failures[series]}")
        return next(results for results in self.series if results.series == series)
