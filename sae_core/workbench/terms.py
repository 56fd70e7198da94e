"""The edits that switch the terms of a draft's hierarchical model."""

from dataclasses import dataclass
from typing import Any

from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import usual_sampling
from sae_core.estimators.choosing.switches import OF_TIME, TERMS, allowed_terms, is_off
from sae_core.estimators.specification import Specification
from sae_core.workbench.draft import ModelDraft

_OTHER_LIST = {"covariates": "shrunk_covariates", "shrunk_covariates": "covariates"}


@dataclass(frozen=True)
class Switches:
    """A switch acts on all the divisions of a table."""

    model: ModelDraft
    data: AreaData
    put_aside: dict[str, dict[str, Any]]  # by term and division: what was there when it was switched off

    @property
    def _parts(self) -> dict[str, dict[str, Any]]:
        divisions = enumerate(self.model.get("division", ()))
        return {"": self.model} | {f"{number} {part.get('name')}": part for number, part in divisions}

    def offered(self) -> list[str]:
        """Those that the data allow, and any other that is on, so that it can be switched off."""
        allowed = allowed_terms(self.data)
        return [term for term in TERMS if term in allowed or self.is_on(term)]

    def is_on(self, term: str) -> bool:
        return any(not is_off(term, part.get(term)) for part in self._parts.values())

    def switch(self, term: str, on: bool) -> None:
        keys = (term, *OF_TIME) if term == "time" else (term,)
        if not on and self.is_on(term):
            self.put_aside[term] = {
                name: {key: part.pop(key) for key in keys if key in part}
                for name, part in self._parts.items()
            }
        elif on and not self.is_on(term):
            before = self.put_aside.pop(term, {})
            for name, part in self._parts.items():
                part.update(before[name] if name in before else self._start(term, part))

    def _start(self, term: str, part: dict[str, Any]) -> dict[str, Any]:
        value = allowed_terms(self.data).get(term)
        if isinstance(value, list):  # no covariate gets two slopes
            taken = part.get(_OTHER_LIST.get(term, ""), ())
            value = [name for name in value if name not in taken]
        return {term: value} if value else {}


def usual_likelihood(data: AreaData) -> str | None:
    sampling = usual_sampling(data)
    return sampling.family.name if sampling else None


def as_fitted(model: Specification, data: AreaData) -> Specification:
    """With the likelihood that suits the figures, if it names none."""
    return model.model_copy(update={"likelihood": model.likelihood or usual_likelihood(data)})
