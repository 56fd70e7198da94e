"""Fit an analysis's models to its table of series, each model after those it builds on."""

import hashlib
import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sae_core.analysis.description import DIRECT, Analysis, Model
from sae_core.analysis.vintage import Vintage
from sae_core.base.aside import set_aside
from sae_core.base.cores import one_thread
from sae_core.base.problems import Bug, Failure, InputError, Notes, suggestion
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.estimators.direct import direct_fit
from sae_core.estimators.method import Context, Member, Progress, Scope, part_of, silent
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.stages.applying import apply_method, finished

T = TypeVar("T")
Outcome = Fit | Failure
Remember = Callable[[Hashable, Callable[[], Any]], Any]


def series_seed(seed: int, series: Series) -> int:
    """Each series has random numbers of its own, which follow from its name and not from its place."""
    if not (series.indicator or series.selection):
        return seed
    name = json.dumps([seed, series.indicator, sorted(series.selection or ())])
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])


@dataclass
class Fitter:
    """Fits models to one series."""

    analysis: Analysis
    data: AreaData
    progress: Progress = silent
    rough: bool = False
    remember: Remember = lambda key, compute: compute()
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    scope: Scope = field(default_factory=Scope)
    last_release: Vintage | None = None
    few_draws: bool = False

    def fit(self, name: str, through: tuple[str, ...] = ()) -> Outcome:
        """The model's fit, or why there is none."""
        if name not in self.outcomes:
            if name == DIRECT:
                self.outcomes[name] = direct_fit(self.data)
            else:
                self.outcomes[name] = self.fit_after_inputs(self._models[name], through)
        return self.outcomes[name]

    @property
    def _models(self) -> dict[str, Model]:
        return {model.name: model for model in self.analysis.model}

    def fit_after_inputs(self, model: Model, through: tuple[str, ...] = ()) -> Outcome:
        inputs = self.inputs(model, through)
        if isinstance(inputs, InputError):
            return inputs
        method, options = model.definition(), model.options()
        return self.remember(
            self.key(model, inputs),
            lambda: _attempt(lambda: apply_method(method, options, self.data, self.context(model, inputs))),
        )

    def inputs(self, model: Model, through: tuple[str, ...] = ()) -> dict[str, Fit] | InputError:
        """The fits that the model builds on."""
        inputs = {}
        for name in model.builds_on():
            setting = model.definition().model_options[0]
            if name in (*through, model.name):
                return InputError(
                    f"It builds on '{name}', which leads back to itself. Choose another model.", setting
                )
            if name != DIRECT and name not in self._models:
                hint = suggestion(name, (other for other in self._models if other != model.name))
                return InputError(
                    f"It builds on '{name}', and there is no such model, or it is unfinished. "
                    + (hint or "Add that model, or remove this one."),
                    setting,
                )
            outcome = self.fit(name, (*through, model.name))
            if isinstance(outcome, Failure):
                return InputError(f"It builds on '{name}', which failed. Mend that model first.", setting)
            inputs[name] = outcome
        return inputs

    def key(self, model: Model, inputs: dict[str, Fit]) -> Hashable:
        """All that a fit depends on."""
        options = model.options().model_dump_json()
        return (
            self.data,
            model.method,
            options,
            self.analysis.seed,
            tuple(inputs.values()),
            repr(self._kept(model)),
            self.settled if self.data.table else 0,
        )

    def context(self, model: Model, inputs: dict[str, Fit]) -> Context:
        rng = np.random.default_rng(series_seed(self.analysis.seed, self.scope.series))
        refit = partial(_refit, self.analysis, self.scope)
        context = Context(
            rng, Notes(), self.progress, inputs, refit, self.rough, self.scope, self._kept(model)
        )
        # A model that builds on another may weigh by its errors.
        is_built_on = any(model.name in other.builds_on() for other in self.analysis.model)
        return context if is_built_on else replace(context, few_draws=self.few_draws, settled=self.settled)

    @property
    def settled(self) -> int:
        return self.last_release.settled_periods(self.analysis, self.data.rows) if self.last_release else 0

    def _kept(self, model: Model) -> dict[str, Any]:
        return self.last_release.specification(model, self.scope.series) if self.last_release else {}


def fit_table(analysis: Analysis, fitters: Mapping[Series, Fitter], progress: Progress) -> None:
    """Every model for every series. The outcomes are left with the `fitters`."""
    for number, model in enumerate(_bases_first(analysis)):
        of_model = part_of(progress, number, len(analysis.model), model.name)
        of_model(0, "fitting")
        if len(fitters) > 1:
            for series, outcome in fit_together(model, list(fitters.values()), of_model).items():
                fitters[series].outcomes[model.name] = outcome
        for place, (series, fitter) in enumerate(fitters.items()):
            fitter.progress = part_of(of_model, place, len(fitters), series.title if len(fitters) > 1 else "")
            fitter.progress(0, "fitting")
            set_aside(fitter.fit(model.name), len(fitters))


def fit_together(model: Model, fitters: Sequence[Fitter], progress: Progress) -> Mapping[Series, Outcome]:
    """The series that the method fits as a table."""
    method, options, members, keys = model.definition(), model.options(), [], []
    if (fit_all := method.fit_table) is None:
        return {}
    for fitter in fitters:
        if not isinstance(inputs := fitter.inputs(model), InputError):
            fitter.progress = progress
            alone = partial(fitter.fit_after_inputs, model)
            members.append(Member(fitter.data, fitter.context(model, inputs), alone))
            keys.append(fitter.key(model, inputs))

    def compute() -> dict[Series, Outcome]:
        outcomes: dict[Series, Outcome] = dict(fit_all(members, options))
        for member in members:
            if isinstance(fit := outcomes.get(member.series), Fit):
                outcomes[member.series] = finished(fit, method, options, member.data, member.context)
        return outcomes

    outcomes = fitters[0].remember(tuple(keys), lambda: _attempt(compute)) if members else {}
    return {member.series: outcomes for member in members} if isinstance(outcomes, Failure) else outcomes


def _bases_first(analysis: Analysis) -> list[Model]:
    """Last come those that build on themselves or on no known model, which fail."""
    ordered: dict[str, Model] = {}
    while ready := {
        model.name: model
        for model in analysis.model
        if model.name not in ordered and set(model.builds_on()) <= {DIRECT, *ordered}
    }:
        ordered |= ready
    return [*ordered.values(), *(model for model in analysis.model if model.name not in ordered)]


def _attempt(compute: Callable[[], T]) -> T | Failure:
    """One model's failure must leave the others' results."""
    try:
        with one_thread():
            return compute()
    except InputError as error:
        return error.with_traceback(None)
    except MemoryError:
        return InputError(
            "There is not enough memory for this model. Try fewer areas, periods or covariates."
        )
    except Exception as error:
        return Bug.of(error)


def _refit(analysis: Analysis, scope: Scope, name: str, data: AreaData) -> Fit:
    outcome = Fitter(analysis, data, rough=True, scope=scope).fit(name)
    if isinstance(outcome, Failure):
        raise type(outcome)(f"'{name}' could not be refitted on a replicate. {outcome}")
    return outcome
