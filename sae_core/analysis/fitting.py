"""Fit an analysis's models to one set of area data, each after those it builds on."""

import hashlib
import json
import logging
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sae_core.analysis.description import DIRECT, Analysis, Model
from sae_core.base.problems import InputError, Notes, suggestion
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.estimators.direct import direct_fit
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import Context, Progress, Scope, part_of, silent
from sae_core.estimators.stages import apply_method

Outcome = Fit | InputError
Remember = Callable[[Hashable, Callable[[], Outcome]], Outcome]


def series_seed(seed: int, series: Series) -> int:
    """Each series has random numbers of its own, which follow from its name and not from its place."""
    if not (series.indicator or series.selection):
        return seed
    name = json.dumps([seed, series.indicator, sorted(series.selection or ())])
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])


@dataclass
class Fitter:
    analysis: Analysis
    data: AreaData
    progress: Progress = silent
    rough: bool = False
    remember: Remember = lambda key, compute: compute()
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    scope: Scope = field(default_factory=Scope)

    def fit(self, name: str, through: tuple[str, ...] = ()) -> Outcome:
        """The model's fit, or why there is none."""
        if name not in self.outcomes:
            if name == DIRECT:
                self.outcomes[name] = direct_fit(self.data)
            else:
                self.outcomes[name] = self.fit_after_inputs(self._models[name], through)
        return self.outcomes[name]

    def fit_each(self, names: Sequence[str], progress: Progress) -> None:
        """In turn, each with its part of the `progress`."""
        for done, name in enumerate(names):
            self.progress = part_of(progress, done, len(names), name)
            self.progress(0, "fitting")
            self.fit(name)

    @property
    def _models(self) -> dict[str, Model]:
        return {model.name: model for model in self.analysis.model}

    def fit_after_inputs(self, model: Model, through: tuple[str, ...] = ()) -> Outcome:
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
            if isinstance(outcome, InputError):
                return InputError(f"It builds on '{name}', which failed. Mend that model first.", setting)
            inputs[name] = outcome
        key = model.method, model.options().model_dump_json(), self.analysis.seed, tuple(inputs.values())
        return self.remember(key, lambda: self._apply(model, inputs))

    def _apply(self, model: Model, inputs: dict[str, Fit]) -> Outcome:
        rng = np.random.default_rng(series_seed(self.analysis.seed, self.scope.series))
        context = Context(rng, Notes(), self.progress, inputs, self._refit, self.rough, self.scope)
        try:
            return apply_method(model.definition(), model.options(), self.data, context)
        except InputError as error:
            return error.with_traceback(None)
        except MemoryError:
            return InputError(
                "There is not enough memory for this model. Try fewer areas, periods or covariates."
            )
        except Exception as error:  # one model's failure must leave the others' results
            logging.getLogger(__name__).debug("%s failed", model.name, exc_info=True)
            return InputError(
                f"The method failed unexpectedly on these data ({type(error).__name__}: {error})."
            )

    def _refit(self, name: str, data: AreaData) -> Fit:
        outcome = Fitter(self.analysis, data, rough=True, scope=self.scope).fit(name)
        if isinstance(outcome, InputError):
            raise InputError(f"'{name}' could not be refitted on a replicate. {outcome}")
        return outcome
