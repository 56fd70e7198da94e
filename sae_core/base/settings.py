"""Typed settings that describe themselves, so that forms and error messages need no extra code."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo

from sae_core.base.problems import InputError, suggestion

REQUIRED: Any = ...


def as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]


@dataclass(frozen=True)
class Presentation:
    """How a form shows a setting. `picks` names what the value refers to, such as a column or a model."""

    picks: str = ""
    labels: Mapping[str, str] | None = None
    advanced: bool = False
    unset: str = "None"  # what leaving it out means
    start: Any = None  # the first value of the choice "own", where the others are words

    def example(self) -> Any:
        return copy.deepcopy(self.start)


def setting(
    default: Any,
    title: str,
    help: str,
    *,
    picks: str = "",
    labels: Mapping[str, str] | None = None,
    advanced: bool = False,
    unset: str = "None",
    start: Any = None,
    **limits: Any,
) -> Any:
    field = Field(default, title=title, description=help, **limits)
    field.metadata.append(Presentation(picks, labels, advanced, unset, start))
    return field


def presentation(field: FieldInfo) -> Presentation:
    return next((item for item in field.metadata if isinstance(item, Presentation)), Presentation())


class Settings(BaseModel):
    """Frozen, and strict about unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any], place: str = "") -> Self:
        """Validate `values`; `place` says where they stand, for the error message."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise _explain(error, cls, place) from None

    def to_dict(self) -> dict[str, Any]:
        """The settings that were given, in plain types."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def nested_settings(annotation: Any) -> Iterator[type[Settings]]:
    """The settings classes inside a type such as `tuple[Source, ...] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for argument in get_args(annotation):
        yield from nested_settings(argument)


def misplaced(key: str) -> str:
    return f"'{key}' belongs at the top of the file. Move it above the first section in brackets."


def _shown(value: object) -> str:
    try:
        return str(value)[:60]
    except ValueError:  # more digits than Python prints
        return "so large"


def _explain(error: ValidationError, root: type[Settings], place: str) -> InputError:
    # A misspelt key also shows as a missing one, and the misspelling is the better message.
    problem = min(error.errors(), key=lambda item: (item["type"] != "extra_forbidden", -len(item["loc"])))
    owner, path, labels = root, [], []
    for step in problem["loc"]:
        if isinstance(step, int):
            path.append(str(step + 1))
            labels.append(f"entry {step + 1}")
        elif step in owner.model_fields:
            path.append(step)
            labels.append(owner.model_fields[step].title or step.replace("_", " ").capitalize())
            owner = next(nested_settings(owner.model_fields[step].annotation), owner)
    key, beside_field, labelled = ".".join(path), "", ""
    cause = problem.get("ctx", {}).get("error")
    if problem["type"] == "extra_forbidden":
        name = str(problem["loc"][-1])
        where = f" in '{key}'" if key else ""
        known = [field.alias or known_name for known_name, field in owner.model_fields.items()]
        message = f"Unknown key '{name}'{where}. {suggestion(name, known)}"
        if key and name in root.model_fields:
            message = f"Unknown key '{name}'{where}. {misplaced(name)}"
    elif problem["type"] == "missing":
        message, beside_field = f"'{key}' is required.", "Fill this in."
    elif isinstance(cause, InputError):
        message, key = str(cause), ".".join(filter(None, [key, cause.field]))
        beside_field, labelled = cause.beside_field, cause.labelled
    else:
        rule = problem["msg"].replace("Input should", "It should").replace("Tuple", "The list")
        rule = "Write a number such as 12500 or 12.5" if problem["type"] == "float_parsing" else rule
        fault = f"cannot be {_shown(problem['input'])!r}. {rule.replace('tuple', 'list')}."
        message, beside_field = f"'{key}' {fault}", f"This {fault}"
    labelled = labelled or message.replace(f"'{key}'", f"“{', '.join(labels)}”", 1)
    where = f"{place}: " if place else ""
    return InputError(where + message, key, beside_field or message, where + labelled)
