"""Runs analyses, and remembers the fits that need not be made again."""

from collections.abc import Collection, Mapping
from functools import partial

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.analysis.fitting import Fitter, Outcome, fit_table
from sae_core.analysis.lineage import automatic_models, can_refit, typed_lag_correlations
from sae_core.analysis.vintage import Vintage, open_vintage
from sae_core.answers.benchmark.published import add_published
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.base.aside import set_aside
from sae_core.base.memory import Memory, check_memory
from sae_core.base.problems import Failure, InputError, Note, count, within
from sae_core.checks.refits.findings import Findings
from sae_core.checks.refits.left_out import left_out_statistics
from sae_core.checks.refits.priors import prior_sensitivity
from sae_core.checks.refits.split import ranking, run_trials, untestable, with_estimated_overlap
from sae_core.data.areas.columns import Columns
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.labels import Labels
from sae_core.data.areas.series import Series
from sae_core.data.joins.assemble import Joined
from sae_core.data.joins.loader import Loader
from sae_core.data.tables.files import File, Files
from sae_core.data.tables.table import Table
from sae_core.estimators.method import Progress, Scope, part_of, silent
from sae_core.estimators.posterior.fit import Fit

_KEPT_FITS = 40  # beyond those of the analysis in hand
_KEPT_DRAWS = 30_000_000  # bytes
_LEAST_BYTES = 240  # for one figure, half of what runs take. More models add little, as fits wait on disk


def _bytes(value: object) -> int:
    """What is worked out from draws is small beside them."""
    return getattr(value, "nbytes", 100_000)


def _check_room(joined: Joined) -> None:
    series, (areas, periods) = len(joined.series), joined.rows.shape
    what = f"{series:,} series for {count(areas, 'area')} in {count(periods, 'period')}"
    check_memory(series * areas * periods * _LEAST_BYTES, what)


def _lead(every: Mapping[Series, AreaData | InputError], series: Series) -> Series:
    """The series whose verdict this one follows: its table's lead, or its indicator's broadest."""
    usable = {other: data for other, data in every.items() if isinstance(data, AreaData)}
    if series in usable and (table := usable[series].table):
        return table.lead
    alike = [other for other in usable if other.indicator == series.indicator]
    return min(alike, key=lambda other: len(other.columns), default=series)


def _outcomes(fitter: Fitter) -> dict[str, Outcome]:
    return {name: fitter.fit(name) for name in (DIRECT, *(model.name for model in fitter.analysis.model))}


def _tell_of_rough_errors(every: list[SeriesResults], settled: int) -> None:
    for results in every if settled else ():
        message = (
            f"The periods up to {results.data.rows.periods[settled - 1]} stay as they were published, and "
            "no new figure rests on their errors. To save time, those errors may come from fewer draws here, "
            "and then are good to about 7%. Revise all periods to have them in full."
        )
        drawn = (name for name, fit in results.fits.items() if fit.joint.tally)
        results.findings.notes.extend((name, Note("info", message)) for name in drawn)


class Workspace(Loader):
    """One user's tables and fits."""

    def __init__(self, files: Files, periods: tuple[str, ...] = (), few_draws: bool = False) -> None:
        """With `few_draws`, the estimates are as they would be, but their errors are rough."""
        super().__init__(files, periods)
        self._few_draws = few_draws
        self._vintages = Memory(2)
        self._fits, self._trials = Memory(_KEPT_FITS), Memory(_KEPT_FITS)
        self._drawn, self._ranked = Memory(_KEPT_DRAWS, weigh=_bytes), Memory(_KEPT_FITS)

    def let_go(self) -> bool:
        if stale := super().let_go():
            for memory in (self._fits, self._trials, self._drawn, self._ranked):
                memory.forget()
        return stale

    def run(
        self,
        analysis: Analysis,
        progress: Progress = silent,
        studied: Collection[Series] | None = None,
        last_release: Vintage | None = None,
    ) -> AnalysisResults:
        """Bad data raise an error. A model or a series that fails is recorded in the results.

        The checks that refit the models can be limited to the `studied` series and their leads. The
        `last_release` is by default the one that the analysis follows.
        """
        progress(0, "Reading the data")
        last_release = last_release or self.vintage(analysis)
        handed: dict[str, File] = {}
        if last_release and analysis.publish.after:
            settings, handed = last_release.handed_down(given := analysis.to_dict())
            analysis = analysis if settings == given else Analysis.from_dict(settings, analysis.folder)
        self.census(analysis, progress)
        _check_room(joined := self.joined(analysis))
        every = self.every_series(analysis)
        self._fits.size = self._trials.size = _KEPT_FITS + 3 * len(every) * (1 + len(analysis.model))
        failures = {series: error for series, error in every.items() if isinstance(error, InputError)}
        fitters = {
            s: self._fitter(analysis, data, last_release)
            for s, data in every.items()
            if isinstance(data, AreaData)
        }
        if not fitters:
            raise next(iter(failures.values()))
        wanted = every if studied is None else {*studied, *(_lead(every, series) for series in studied)}
        to_study = [s for s in fitters if s in wanted and (analysis.checks.split or analysis.checks.priors)]
        varied = analysis.model if analysis.checks.priors and to_study else ()
        stages = 1 + len(to_study) + len(varied)
        fit_table(analysis, fitters, part_of(progress, 0, stages, ""))
        findings = {
            series: self._study(
                fitters[series], part_of(progress, stage, stages, series.title if len(every) > 1 else "")
            )
            for stage, series in enumerate(to_study, 1)
        }
        for stage, model in enumerate(varied, 1 + len(to_study)):
            of_model = part_of(progress, stage, stages, "Other priors")
            for series, shifts in prior_sensitivity(fitters, to_study, model, of_model).items():
                findings[series].statistics[model.name] |= shifts
        labels = self.labels(analysis)
        results = {
            series: self._results(fitter, findings.get(series, Findings()), labels)
            for series, fitter in fitters.items()
        }
        for series, of_series in results.items():
            of_series.lead = results[_lead(every, series)]
            of_series.published_before = last_release.model_of(series) if last_release else ""
        usable, settled = list(results.values()), next(iter(fitters.values())).settled
        if analysis.benchmark:
            add_published(usable, self._official(analysis), self._fits.recall, self._few_draws, settled)
        _tell_of_rough_errors(usable, settled)
        files = [handed.get(name) or self.files.open(name) for name in analysis.file_names()]
        boundaries = self.features(analysis.boundaries.file) if analysis.boundaries else None
        return AnalysisResults(analysis, usable, failures, files, joined, boundaries, last_release)

    def fit_series(self, analysis: Analysis, series: Series, progress: Progress) -> SeriesResults:
        """With no checks, and no other series but those of its table."""
        every = {s: data for s, data in self.every_series(analysis).items() if isinstance(data, AreaData)}
        table = every[series].table
        related = {s: data for s, data in every.items() if s == series or (table and data.table is table)}
        fitters = {s: self._fitter(analysis, data, None) for s, data in related.items()}
        fit_table(analysis, fitters, progress)
        return self._results(fitters[series], Findings(), self.labels(analysis))

    def vintage(self, analysis: Analysis) -> Vintage | None:
        """That of the release which the analysis follows."""
        if not analysis.publish.after:
            return None
        file = self.files.open(analysis.publish.after)
        vintage = self._vintages.recall(file, lambda: open_vintage(file))
        return vintage.followed_by(analysis) if vintage else None

    def leads(self, analysis: Analysis) -> list[Series]:
        """The series that have a verdict of their own."""
        every = self.every_series(analysis)
        return list(dict.fromkeys(_lead(every, series) for series in every))

    def has_ranked(self, analysis: Analysis, series: Series) -> bool:
        """Whether the held-out test of these models needs no more work."""
        if not analysis.checks.split:
            return True
        every = self.every_series(analysis)
        needed = (every.get(member) for member in (series, _lead(every, series)))
        return all(
            self._ranked.get((data, repr(analysis.model))) for data in needed if isinstance(data, AreaData)
        )

    def _official(self, analysis: Analysis) -> Table | None:
        spec = analysis.benchmark
        with within("benchmark"):
            return self.table(spec.file, spec.reading()) if spec and spec.file else None

    def _fitter(self, analysis: Analysis, data: AreaData, last_release: Vintage | None) -> Fitter:
        joined, indicators = self.joined(analysis), tuple(indicator.name for indicator in analysis.indicator)
        return Fitter(
            analysis.of_indicator(data.series.indicator),
            data,
            last_release=last_release,
            remember=self._fits.recall,
            few_draws=self._few_draws,
            scope=Scope(data.series, indicators, joined.series, Columns(tuple(joined.shared.values()))),
        )

    def _results(self, fitter: Fitter, findings: Findings, labels: Labels) -> SeriesResults:
        outcomes = _outcomes(fitter)
        fits = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Fit)}
        failures = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Failure)}
        series, data = fitter.scope.series, fitter.data
        set_aside(fits[DIRECT], len(fitter.scope.every_series))
        return SeriesResults(fitter.analysis, series, data, fits, failures, findings, self._drawn, labels)

    def _study(self, fitter: Fitter, progress: Progress) -> Findings:
        """The checks that refit the models."""
        data, analysis, findings = fitter.data, fitter.analysis, Findings()
        fits = {name: outcome for name, outcome in _outcomes(fitter).items() if isinstance(outcome, Fit)}
        if analysis.checks.split:
            self._split(analysis, data, fits, findings, progress)
            self._leave_out(analysis, data, fits, findings)
            self._ranked.recall((data, repr(analysis.model)), lambda: True)
        return findings

    def _split(
        self, analysis: Analysis, data: AreaData, fits: dict[str, Fit], findings: Findings, progress: Progress
    ) -> None:
        lags = tuple(typed_lag_correlations(analysis).values())[:1]
        tested = data if lags else with_estimated_overlap(data, fits.values())
        reasons = {name: untestable(analysis, tested, name, fit) for name, fit in fits.items()}
        lags += (tested.lag_correlations,)
        keys = {name: (data, lags, name == DIRECT or fit) for name, fit in fits.items() if not reasons[name]}
        known = {name: self._trials.get(key) for name, key in keys.items()}
        new = run_trials(analysis, tested, [n for n in keys if known[n] is None], progress)
        for name, key in keys.items():
            findings.trials[name] = known[name] or new[name]
            self._trials.recall(key, partial(findings.trials.get, name))
        statistics, notes = ranking(findings.trials, data, fits, automatic_models(analysis))
        for name, of_model in statistics.items():
            findings.statistics[name] |= of_model
        findings.notes.extend(notes + [(name, note) for name, note in reasons.items() if note])

    def _leave_out(
        self, analysis: Analysis, data: AreaData, fits: dict[str, Fit], findings: Findings
    ) -> None:
        keys = {n: (fit, "left out") for n, fit in fits.items() if n != DIRECT and can_refit(analysis, n)}
        new = [name for name, key in keys.items() if self._trials.get(key) is None]
        tested = left_out_statistics(analysis, data, fits, new)
        for name, key in keys.items():
            findings.statistics[name] |= self._trials.recall(key, partial(tested.__getitem__, name))
