"""Runs analyses, and remembers what need not be done again."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.analysis.fitting import Fitter
from sae_core.answers.results import Results
from sae_core.base.problems import InputError, within
from sae_core.checks.refits.findings import Findings
from sae_core.checks.refits.priors import prior_sensitivity
from sae_core.checks.refits.split import ranking, run_trials, untestable
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.smoothing import smooth
from sae_core.data.geography.boundaries import Features, read_features
from sae_core.data.joins.assemble import assemble
from sae_core.data.joins.specs import Inputs
from sae_core.data.tables.files import Files
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import Progress, silent

T = TypeVar("T")
_KEPT = {"table": 12, "features": 2, "assembled": 2, "data": 3, "fit": 60, "trials": 30}


class Workspace:
    """One user's tables and fits, keyed by the content of the files and by the settings."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self._memory: dict[str, dict[Hashable, Any]] = {kind: {} for kind in _KEPT}

    def _remember(self, kind: str, key: Hashable, compute: Callable[[], T]) -> T:
        memory = self._memory[kind]
        value = memory.get(key)
        value = memory.setdefault(key, compute()) if value is None else value
        memory[key] = memory.pop(key, value)  # the latest to be used is the last to go
        for oldest in list(memory)[: -_KEPT[kind]]:
            memory.pop(oldest, None)
        return value

    def table(self, name: str, reading: Reading) -> Table:
        file = self.files.open(name)
        return self._remember("table", (file, repr(reading)), lambda: read_table(file, reading))

    def features(self, name: str) -> Features:
        file = self.files.open(name)
        return self._remember("features", file, lambda: read_features(file))

    def unsmoothed(self, inputs: Inputs) -> AreaData:
        settings = inputs.model_dump_json(include=set(Inputs.model_fields) - {"smoothing"})
        key = settings, tuple(self.files.open(name) for name in inputs.file_names())
        return self._remember("assembled", key, lambda: assemble(inputs, self.table, self.features))

    def data(self, inputs: Inputs) -> AreaData:
        data = self.unsmoothed(inputs)
        with within("smoothing"):
            return self._remember("data", (data, inputs.smoothing), lambda: smooth(data, inputs.smoothing))

    def run(self, analysis: Analysis, progress: Progress = silent) -> Results:
        """Bad data raise an error. A model that fails is recorded in the results."""
        progress(0, "Reading the data")
        data = self.data(analysis)
        fitter = Fitter(
            analysis, data, remember=lambda key, compute: self._remember("fit", (data, key), compute)
        )
        names = [model.name for model in analysis.model]
        for done, name in enumerate(names):

            def own(fraction: float, doing: str, done: int = done) -> None:
                progress((done + fraction) / len(names), f"{names[done]}: {doing}")

            fitter.progress = own
            own(0, "fitting")
            fitter.fit(name)
        outcomes = {name: fitter.fit(name) for name in (DIRECT, *names)}
        fits = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Fit)}
        failures = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, InputError)}
        findings = Findings()
        if analysis.checks.priors:
            fitter.progress = lambda fraction, doing: progress(fraction, f"Other priors: {doing}")
            for model in analysis.model:
                if model.name in fits:
                    findings.statistics[model.name] |= prior_sensitivity(fitter, model, fits[model.name])
        if analysis.checks.split:
            self._split(analysis, data, fits, findings, progress)
        files = [self.files.open(name) for name in analysis.file_names()]
        return Results(analysis, data, fits, failures, findings, files)

    def _split(
        self, analysis: Analysis, data: AreaData, fits: dict[str, Fit], findings: Findings, progress: Progress
    ) -> None:
        lags = tuple(analysis._typed_lag_correlations().values())[:1]
        reasons = {name: untestable(analysis, data, name) for name in fits}
        keys = {name: (data, lags, name == DIRECT or fit) for name, fit in fits.items() if not reasons[name]}
        known = {name: self._memory["trials"].get(key) for name, key in keys.items()}
        new = run_trials(
            analysis._as_picked(fits), data, [name for name in keys if known[name] is None], progress
        )
        for name, key in keys.items():
            findings.trials[name] = known[name] or new[name]
            self._remember("trials", key, partial(findings.trials.get, name))
        statistics, notes = ranking(findings.trials, data, fits)
        for name, found in statistics.items():
            findings.statistics[name] |= found
        findings.notes.extend(notes + [(name, note) for name, note in reasons.items() if note])
