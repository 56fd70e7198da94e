"""Runs analyses, and remembers the fits that need not be made again."""

import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import partial

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.analysis.fitting import Fitter, Outcome
from sae_core.analysis.lineage import typed_lag_correlations
from sae_core.answers.across import across_subgroups
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.base.cores import on_all_cores
from sae_core.base.memory import Memory
from sae_core.base.problems import InputError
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


def _broadest(every: Sequence[Series], series: Series) -> Series:
    """Of the same indicator: everyone, or else the first subgroup."""
    alike = [other for other in every if other.indicator == series.indicator]
    return min(alike, key=lambda other: bool(other.selection), default=series)


class Workspace(Loader):
    """One user's tables and fits."""

    def __init__(self, files: Files) -> None:
        super().__init__(files)
        self._fits, self._trials = Memory(_KEPT_FITS), Memory(_KEPT_FITS)
        self._drawn, self._ranked = Memory(4), Memory(_KEPT_FITS)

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
        every, found, failures = self.joined(analysis).series, {}, {}
        self._fits.size = self._trials.size = _KEPT_FITS + 2 * len(every) * (1 + len(analysis.model))
        if len(every) > 2:
            self._fit_ahead(analysis, every, part_of(progress, 0, 2, ""))
            progress = part_of(progress, 1, 2, "")
        to_study = every if studied is None else (studied, _broadest(every, studied))
        for done, series in enumerate(every):
            own = part_of(progress, done, len(every), series.title if len(every) > 1 else "")
            try:
                found[series] = self._run(analysis, series, series in to_study, own)
            except InputError as error:
                failures[series] = error.with_traceback(None)
        if not found:
            raise next(iter(failures.values()))
        files = [self.files.open(name) for name in analysis.file_names()]
        boundaries = self.features(analysis.boundaries.file) if analysis.boundaries else None
        adjusted = across_subgroups(analysis, found, partial(self._fitter, analysis), self._fits)
        return AnalysisResults(analysis, list(adjusted.values()), failures, files, boundaries)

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
        data, common = self.data(analysis, series), Columns(tuple(self.joined(analysis).shared.values()))
        return Fitter(
            analysis.of_indicator(series.indicator),
            data,
            remember=lambda key, compute: self._fits.recall((data, key), compute),
            scope=Scope(series, tuple(indicator.name for indicator in analysis.indicator), common),
        )

    def _fit_ahead(self, analysis: Analysis, every: Sequence[Series], progress: Progress) -> None:
        """Share the series among the cores, for the models that build on no other."""
        names, process = [model.name for model in analysis.model if not model.builds_on()], os.getpid()
        ready: list[tuple[Series, AreaData]] = []
        for series in every:
            with suppress(InputError):  # it is recorded when its turn comes
                ready.append((series, self.data(analysis, series)))

        def fit(number: int) -> dict[Hashable, Outcome]:
            series, data = ready[number]
            found: dict[Hashable, Outcome] = {}
            fitter = self._fitter(analysis, series)
            fitter.remember = lambda key, compute: found.setdefault(
                (data, key), self._fits.recall((data, key), compute)
            )
            own = part_of(progress if os.getpid() == process else silent, number, len(ready), series.title)
            fitter.fit_each(names, own)
            return found

        large = [part for _, data in ready for part in (data, *data.samples, data.census, data.shapes)]
        for found in on_all_cores(fit, len(ready), [self, *large]):
            for key in found:
                self._fits.recall(key, partial(found.get, key))

    def _run(self, analysis: Analysis, series: Series, studied: bool, progress: Progress) -> SeriesResults:
        fitter = self._fitter(analysis, series)
        data, analysis = fitter.data, fitter.analysis
        names = [model.name for model in analysis.model]
        fitter.fit_each(names, progress)
        outcomes = {name: fitter.fit(name) for name in (DIRECT, *names)}
        fits = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Fit)}
        failures = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, InputError)}
        findings = Findings()
        if studied and analysis.checks.priors:
            fitter.progress = part_of(progress, 0, 1, "Other priors")
            for model in analysis.model:
                if model.name in fits:
                    findings.statistics[model.name] |= prior_sensitivity(fitter, model, fits[model.name])
        if studied and analysis.checks.split:
            self._split(analysis, data, fits, findings, progress)
            self._ranked.recall((data, repr(analysis.model)), lambda: True)
        return SeriesResults(analysis, series, data, fits, failures, findings, self._drawn)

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
