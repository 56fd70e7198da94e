"""Runs analyses, and remembers the fits that need not be made again."""

from collections.abc import Sequence
from functools import partial

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.analysis.fitting import Fitter, Outcome, fit_table
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.base.memory import Memory
from sae_core.base.problems import Failure, InputError
from sae_core.checks.refits.findings import Findings
from sae_core.checks.refits.priors import prior_sensitivity
from sae_core.checks.refits.split import ranking, run_trials, untestable
from sae_core.data.areas.columns import Columns
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.data.joins.loader import Loader
from sae_core.data.tables.files import Files
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import Progress, Scope, part_of, silent

_KEPT_FITS = 40  # beyond those of the analysis in hand
_KEPT_DRAWS = 60_000_000  # bytes


def _bytes(value: object) -> int:
    """What is worked out from draws is small beside them."""
    return getattr(value, "nbytes", 100_000)


def _broadest(every: Sequence[Series], series: Series) -> Series:
    """Of the same indicator: everyone, or else the first subgroup."""
    alike = [other for other in every if other.indicator == series.indicator]
    return min(alike, key=lambda other: bool(other.selection), default=series)


def _outcomes(fitter: Fitter) -> dict[str, Outcome]:
    return {name: fitter.fit(name) for name in (DIRECT, *(model.name for model in fitter.analysis.model))}


class Workspace(Loader):
    """One user's tables and fits."""

    def __init__(self, files: Files) -> None:
        super().__init__(files)
        self._fits, self._trials = Memory(_KEPT_FITS), Memory(_KEPT_FITS)
        self._drawn, self._ranked = Memory(_KEPT_DRAWS, weigh=_bytes), Memory(_KEPT_FITS)

    def let_go(self) -> bool:
        if stale := super().let_go():
            for memory in (self._fits, self._trials, self._drawn, self._ranked):
                memory.forget()
        return stale

    def run(
        self, analysis: Analysis, progress: Progress = silent, studied: Series | None = None
    ) -> AnalysisResults:
        """Bad data raise an error. A model or a series that fails is recorded in the results.

        The checks that refit the models can be limited to one `studied` series. They then also cover the
        broadest series of its indicator, whose best model is published for all subgroups.
        """
        progress(0, "Reading the data")
        self.census(analysis, progress)
        every, fitters, failures = self.joined(analysis).series, {}, {}
        self._fits.size = self._trials.size = _KEPT_FITS + 2 * len(every) * (1 + len(analysis.model))
        for series in every:
            try:
                fitters[series] = self._fitter(analysis, series)
            except InputError as error:
                failures[series] = error.with_traceback(None)
        if not fitters:
            raise next(iter(failures.values()))
        wanted = every if studied is None else (studied, _broadest(every, studied))
        to_study = [s for s in fitters if s in wanted and (analysis.checks.split or analysis.checks.priors)]
        stages = 1 + len(to_study)
        fit_table(analysis, fitters, part_of(progress, 0, stages, ""))
        findings = {
            series: self._study(
                fitters[series], part_of(progress, stage, stages, series.title if len(every) > 1 else "")
            )
            for stage, series in enumerate(to_study, 1)
        }
        results = [
            self._results(fitter, findings.get(series, Findings())) for series, fitter in fitters.items()
        ]
        files = [self.files.open(name) for name in analysis.file_names()]
        boundaries = self.features(analysis.boundaries.file) if analysis.boundaries else None
        return AnalysisResults(analysis, results, failures, files, boundaries)

    def has_ranked(self, analysis: Analysis, series: Series) -> bool:
        """Whether the held-out test of these models needs no more work."""
        needed = series, _broadest(self.joined(analysis).series, series)
        return not analysis.checks.split or all(self._is_ranked(analysis, own) for own in needed)

    def _is_ranked(self, analysis: Analysis, series: Series) -> bool:
        try:
            return bool(self._ranked.get((self.data(analysis, series), repr(analysis.model))))
        except InputError:
            return True  # there is nothing to rank

    def _fitter(self, analysis: Analysis, series: Series) -> Fitter:
        joined, indicators = self.joined(analysis), tuple(indicator.name for indicator in analysis.indicator)
        return Fitter(
            analysis.of_indicator(series.indicator),
            self.data(analysis, series),
            remember=self._fits.recall,
            scope=Scope(series, indicators, joined.series, Columns(tuple(joined.shared.values()))),
        )

    def _results(self, fitter: Fitter, findings: Findings) -> SeriesResults:
        outcomes = _outcomes(fitter)
        fits = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Fit)}
        failures = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Failure)}
        series = fitter.scope.series
        return SeriesResults(fitter.analysis, series, fitter.data, fits, failures, findings, self._drawn)

    def _study(self, fitter: Fitter, progress: Progress) -> Findings:
        """The checks that refit the models."""
        data, analysis, findings = fitter.data, fitter.analysis, Findings()
        fits = {name: outcome for name, outcome in _outcomes(fitter).items() if isinstance(outcome, Fit)}
        if analysis.checks.priors:
            fitter.progress = part_of(progress, 0, 1, "Other priors")
            for model in analysis.model:
                if model.name in fits:
                    findings.statistics[model.name] |= prior_sensitivity(fitter, model, fits[model.name])
        if analysis.checks.split:
            self._split(analysis, data, fits, findings, progress)
            self._ranked.recall((data, repr(analysis.model)), lambda: True)
        return findings

    def _split(
        self, analysis: Analysis, data: AreaData, fits: dict[str, Fit], findings: Findings, progress: Progress
    ) -> None:
        lags = tuple(typed_lag_correlations(analysis).values())[:1]
        reasons = {name: untestable(analysis, data, name) for name in fits}
        keys = {name: (data, lags, name == DIRECT or fit) for name, fit in fits.items() if not reasons[name]}
        known = {name: self._trials.get(key) for name, key in keys.items()}
        new = run_trials(analysis, data, [n for n in keys if known[n] is None], progress)
        for name, key in keys.items():
            findings.trials[name] = known[name] or new[name]
            self._trials.recall(key, partial(findings.trials.get, name))
        statistics, notes = ranking(findings.trials, data, fits)
        for name, found in statistics.items():
            findings.statistics[name] |= found
        findings.notes.extend(notes + [(name, note) for name, note in reasons.items() if note])
