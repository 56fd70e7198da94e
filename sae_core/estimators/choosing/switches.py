"""A specification's terms, one at a time: which the data allow, and the model without some."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names
from sae_core.data.areas.covariates import covariate_choices
from sae_core.data.areas.data import AreaData, remembered
from sae_core.estimators.choosing.areas import choose_terms, is_national
from sae_core.estimators.choosing.kept import options_of
from sae_core.estimators.choosing.persons import candidates_of_persons
from sae_core.estimators.choosing.suggestion import suggested_covariates
from sae_core.estimators.hierarchical.area.model import observed_sampling
from sae_core.estimators.hierarchical.presets import PRESETS
from sae_core.estimators.hierarchical.time.model import FEWEST_PERIODS
from sae_core.estimators.method import ORDER
from sae_core.estimators.specification import Specification, Terms

Some = TypeVar("Some", bound=Terms)
# In the order in which a model is built up.
TERMS = ("covariates", "shrunk_covariates", "person_covariates", "regions", "spatial", "by_size", "time")
OF_TIME = ("calendar", "lag_correlations")  # they mean nothing without that term


def specification_of(entry: Mapping[str, Any]) -> Specification | None:
    """Of a [[model]] entry, if its method is the model of terms or one of its short forms."""
    options = {key: value for key, value in options_of(entry).items() if key != "name"}
    if entry["method"] == "hierarchical":
        return Specification.parse(options)
    preset = next((method for method in PRESETS if method.name == entry["method"]), None)
    return preset.options.parse(options).specification() if preset else None


def is_off(term: str, value: Any) -> bool:
    return not value or (term == "time" and value == "none")


def listed(model: Specification, term: str) -> Names:
    """What any division has under this term. A term that names nothing stands for itself."""
    values = [value for terms in model.all_terms if not is_off(term, value := getattr(terms, term))]
    return tuple(dict.fromkeys(name for v in values for name in (v if isinstance(v, tuple) else (term,))))


def without(model: Some, terms: Collection[str]) -> Some:
    """In every division."""
    fields = type(model).model_fields
    names = (*terms, *OF_TIME) if "time" in terms else terms
    less = {name: fields[name].default for name in names if name in fields}
    if isinstance(model, Specification):
        less["division"] = tuple(without(division, terms) for division in model.division)
    return model.model_copy(update=less)


def national_covariates(model: Specification, data: AreaData) -> list[str]:
    """Those of a model of trend that are the same in all areas."""
    national = []
    for name in listed(model, "covariates") if model.time == "trend" else ():
        with suppress(InputError):  # it is no figure of the areas
            national += [name] * is_national(data, name)
    return national


def without_covariates(model: Some, names: Collection[str]) -> Some:
    less: dict[str, Any] = {"covariates": tuple(name for name in model.covariates if name not in names)}
    if isinstance(model, Specification):
        less["division"] = tuple(without_covariates(division, names) for division in model.division)
    return model.model_copy(update=less)


@remembered
def automatic_terms(data: AreaData) -> Terms:
    """What `auto` makes of the areas' figures, even where it would turn to a census instead."""
    with suppress(InputError, np.linalg.LinAlgError), np.errstate(all="ignore"):
        return choose_terms(data, observed_sampling(data, None, Notes()), None, (), None, Notes()).terms
    return Terms()


def allowed_terms(data: AreaData) -> dict[str, Any]:
    """Those that these data allow, each with the value that it starts from."""
    automatic = automatic_terms(data)
    allowed: dict[str, Any] = {}
    if covariate_choices(data.columns):
        allowed["covariates"] = list(automatic.covariates or suggested_covariates(data))
        allowed["shrunk_covariates"] = list(automatic.shrunk_covariates)
    if of_persons := candidates_of_persons(data):
        allowed["person_covariates"] = list(automatic.person_covariates or of_persons[:1])
    if automatic.regions:
        allowed["regions"] = list(automatic.regions)
    allowed |= {term: True for term in ("spatial", "by_size") if getattr(automatic, term)}
    if data.is_panel and ORDER.met_by(data):
        allowed["time"] = "trend" if len(data.rows.periods) >= FEWEST_PERIODS else "fading"
    return allowed
