"""The description of one analysis. The app edits it, TOML stores it, and `run` runs it."""

import datetime
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from sae_core.analysis.benchmark_settings import Benchmark
from sae_core.analysis.check_settings import BANDS, Checks
from sae_core.analysis.language_codes import SHIPPED, locale_of
from sae_core.analysis.office_settings import Office
from sae_core.base.problems import InputError, Notes, listing, suggestion
from sae_core.base.settings import Settings, misplaced, setting
from sae_core.data.joins.inputs import Inputs
from sae_core.data.tables.files import USE_SLASHES, Folder
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import plain_name
from sae_core.data.tables.unpacking.encodings import to_utf8
from sae_core.estimators.method import Method
from sae_core.estimators.posterior.levels import USUAL_LEVEL
from sae_core.estimators.registry import find_method

FORMAT = 1
DIRECT, PUBLISHED = "direct", "published"
_REPEATED = ("model", "auxiliary", "indicator")
_LONGEST_CHAIN = 100
Threshold = float | Literal["overall"]


class Model(Settings):
    """A name and a method. All further keys are that method's options."""

    model_config = ConfigDict(extra="allow")

    name: str = setting(..., "Name", "What the model is called in tables and figures.", min_length=1)
    method: str

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        for key in (self.model_extra or {}).keys() - self.definition().options.model_fields.keys():
            if key in Analysis.model_fields:
                raise InputError(f"Model '{self.name}': {misplaced(key)}", key)
        self.options()
        return self

    def definition(self) -> Method[Any]:
        return find_method(self.method)

    def options(self) -> Settings:
        return self.definition().options.parse(self.model_extra or {}, f"Model '{self.name}'")

    def builds_on(self) -> list[str]:
        options = self.options()
        return [name for key in self.definition().model_options if (name := getattr(options, key))]


class Publish(Settings):
    model: str | None = setting(
        None,
        "Model to publish",
        "The release has its figures, and the pages open with it.",
        picks="model",
        unset="The recommended one",
    )
    suppress: Literal["none", "unreliable", "caution"] = setting(
        "none",
        "Suppress",
        "Leaves these estimates out of the release, the report, the maps and the app's other downloads.",
        labels={
            "none": "Nothing",
            "unreliable": "Unreliable estimates",
            "caution": "All but reliable estimates",
        },
    )

    round: int | None = setting(
        None, "Round counts to", "Such as 100. The rounded counts still add up.", unset="Not rounded", ge=1
    )
    decimals: int | None = setting(
        None, "Decimals of rates", "And of means.", unset="As the errors support", ge=0, le=10
    )

    after: str | None = None  # the last release's vintage
    revise: Annotated[int, Field(ge=0)] | Literal["all"] = 0  # how many published periods may change

    language: str | None = None  # by default that of the wording, or English
    wording: str | None = None  # the office's own .po file
    office: Office = Office.model_construct()
    date: datetime.date | None = None  # of the release
    level: float = USUAL_LEVEL  # of the release's intervals

    @model_validator(mode="after")
    def _check_presentation(self) -> Self:
        if self.level not in (0.9, USUAL_LEVEL):
            raise InputError(f"'level' cannot be {self.level:g}. Write 0.9 or 0.95.", "level")
        if (code := self.language) is None:
            return self
        locale = (
            locale_of(code) if (is_code := re.fullmatch(r"[a-zA-Z]{2,8}([-_]\w{2,8}){0,2}", code)) else None
        )
        if not (is_code and self.wording) and not (locale and locale.language in SHIPPED):
            raise InputError(
                f"There is no wording for the language '{code[:40]}'. Choose among "
                f"{listing(list(SHIPPED))}, or give its code together with your own 'wording'.",
                "language",
            )
        return self

    def presentation_files(self) -> list[str]:
        return [name for name in (self.wording, self.office.logo) if name]

    @property
    def suppressed_bands(self) -> tuple[str, ...]:
        return {"none": (), "unreliable": BANDS[2:], "caution": BANDS[:0:-1]}[self.suppress]


class Plan(Settings):
    cv: float = setting(..., "Target CV (%)", "The precision that every area should reach.", gt=0, le=100)


class Questions(Settings):
    """Further columns of the estimates."""

    threshold: Threshold | dict[str, Threshold] | None = None  # one line, or one for each indicator named
    ranks: bool = False
    plan: Plan | None = None

    def line_for(self, indicator: str) -> Threshold | None:
        return self.threshold.get(indicator) if isinstance(self.threshold, dict) else self.threshold


class Analysis(Inputs):
    """Input tables, models and checks. It cannot be changed, and is checked when it is built.

    Build one with `from_toml` or `from_dict`. Its attributes are the keys of an analysis file, and `to_dict`
    and `to_toml` give them back.

    Raises:
        InputError: A key is unknown or missing, or has a value that it cannot have.

    Example:
        >>> analysis = sae_core.Analysis.from_toml("analysis.toml")
        >>> other = sae_core.Analysis.from_dict(analysis.to_dict() | {"seed": 1}, analysis.folder)
    """

    format: Literal[1] = 1
    title: str | None = setting(None, "Title", "Heads the summary and the report.")
    subject: str | None = setting(None, "What is measured", "In words, for titles and axes.")
    credit: str | None = setting(None, "Source of the data", "Shown with the results.")
    simulated: bool = False  # labels every page, figure and file
    model: tuple[Model, ...] = ()
    checks: Checks = Checks.model_construct()
    benchmark: Benchmark | None = None
    publish: Publish = Publish.model_construct()
    questions: Questions = Questions.model_construct()
    _folder: Path = PrivateAttr(default_factory=Path)

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, values: Any) -> Any:
        version = values.get("format") if isinstance(values, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(f"This analysis has format {version}, from a newer version. Upgrade to open it.")
        return values

    @model_validator(mode="before")
    @classmethod
    def _check_brackets(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, dict) else ():
            if key in _REPEATED and isinstance(value, dict):
                raise InputError(f"Write [[{key}]], with two brackets, since there can be several.", key)
            if key in ("direct", "microdata", "cells", "census", "boundaries", "benchmark") and isinstance(
                value, list
            ):
                raise InputError(f"Write [{key}], with one bracket, since there is only one.", key)
        return values

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [DIRECT, PUBLISHED] if self.benchmark else [DIRECT]
        for model in self.model:
            if model.name in names:
                raise InputError(f"The name '{model.name}' is taken. Give each model its own.", "model")
            names.append(model.name)
        if len(self.model) > _LONGEST_CHAIN:
            self._check_chains()
        return self

    @model_validator(mode="after")
    def _check_lines(self) -> Self:
        names, lines = [indicator.name for indicator in self.indicator], self.questions.threshold
        for name in lines if isinstance(lines, dict) else ():
            if name not in names:
                remedy = suggestion(name, names) if names else "With one figure, give the line alone."
                raise InputError(
                    f"'threshold' has a line for '{name}', which is no indicator. {remedy}",
                    "questions.threshold",
                )
        return self

    @model_validator(mode="after")
    def _check_benchmark(self) -> Self:
        names, spec = [indicator.name for indicator in self.indicator], self.benchmark
        if spec is None:
            return self
        if spec.group and spec.group not in self.groups:
            hint = suggestion(spec.group, self.groups) or "Add it there."
            raise InputError(
                f"The benchmark's '{spec.group}' is not among the 'groups'. {hint}", "benchmark.group"
            )
        for entry in spec.by:
            if not self._crossings_named(entry):
                named, known = (
                    " and ".join(as_names(entry)),
                    [" and ".join(each) for each in self.crossings()],
                )
                hint = suggestion(named, known) or "Add it there."
                raise InputError(
                    f"The benchmark's '{named}' is not among the 'subgroups'. {hint}", "benchmark.by"
                )
        if isinstance(spec.estimate, dict):
            for name in (name for name in spec.estimate if name not in names):
                hint = suggestion(name, names) or "With one figure, give its column alone."
                raise InputError(
                    f"The benchmark is for '{name}', which is no indicator. {hint}", "benchmark.estimate"
                )
        elif spec.estimate is not None and len(names) > 1:
            raise InputError(
                f'Say which indicator the benchmark is for, as in estimate = {{ "{names[0]}" = … }}.',
                "benchmark.estimate",
            )
        return self

    def benchmarked_subgroups(self) -> list[frozenset[str]]:
        """The columns of those that meet the survey's figures, besides everyone."""
        by = self.benchmark.by if self.benchmark else ()
        return [columns for entry in by for columns in self._crossings_named(entry)]

    def _crossings_named(self, entry: str | tuple[str, ...]) -> list[frozenset[str]]:
        wanted = set(map(plain_name, as_names(entry)))
        return [frozenset(columns) for columns in self.crossings() if set(map(plain_name, columns)) == wanted]

    def file_names(self) -> list[str]:
        others = [self.benchmark.file, self.benchmark.layout] if self.benchmark else []
        others += self.publish.presentation_files()
        return list(dict.fromkeys([*super().file_names(), *filter(None, [*others, self.publish.after])]))

    def _check_chains(self) -> None:
        bases = {model.name: model.builds_on() for model in self.model}
        reached = set(bases)
        for _ in range(_LONGEST_CHAIN):
            reached = {base for name in reached for base in bases.get(name, ())}
        if reached:
            raise InputError(
                f"More than {_LONGEST_CHAIN} models build on one another. Shorten the chain.", "model"
            )

    @classmethod
    def from_dict(cls, values: dict[str, Any], folder: str | Path = ".") -> Self:
        """From the keys of an analysis file. File names are relative to `folder`."""
        return cls._beside(cls.parse(values), Path(folder))

    @classmethod
    def from_toml(cls, path: str | Path) -> Self:
        """From an analysis file. File names are relative to it."""
        path = Path(path)
        content = Folder(path.parent).read(path.name)
        return cls._beside(cls.parse(parse_toml(path.name, content), path.name), path.parent)

    def _beside(self, folder: Path) -> Self:
        self._folder = folder
        return self

    @property
    def folder(self) -> Path:
        """Where its file names start from."""
        return self._folder

    def to_toml(self) -> str:
        """The text of an analysis file."""
        return tomli_w.dumps({"format": FORMAT, **self.to_dict()})


def parse_toml(name: str, content: bytes) -> dict[str, Any]:
    text = to_utf8(name, content, None, Notes()).decode()
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        has_backslash = line and "\\" in text.split("\n")[int(line[1]) - 1]
        remedy = f" {USE_SLASHES}" if has_backslash else ""
        raise InputError(f"{name} is not a valid analysis file: {error}.{remedy}") from None
