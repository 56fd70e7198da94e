"""A vintage: a project that also holds its release, `auto`'s choices and the software's version."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from sae_core.analysis.description import Analysis, Model
from sae_core.analysis.project import OF_VINTAGE, settings_and_files, unpacked
from sae_core.base.problems import InputError
from sae_core.data.areas.series import Series
from sae_core.data.joins.inputs import Indicator
from sae_core.data.tables.files import File
from sae_core.estimators.choosing.kept import as_one_entry

FORMAT = 2
_WHAT_IS_MEASURED = ("estimate", "outcome", "denominator", "subpopulation", "statistic", "line")
_PACKAGES = ("sae-dashboard", "numpy", "scipy", "pandas")


class Choice(BaseModel):
    """The settings of one area-level model that `auto` came to."""

    model_config = ConfigDict(extra="allow", defer_build=True)
    method: str
    covariates: list[str]


class Facts(BaseModel):
    model_config = ConfigDict(defer_build=True)
    format: int = FORMAT
    software: str
    published: dict[str, str]  # by the series' key: the model
    choices: dict[str, dict[str, dict[str, Choice]]]  # by model and series. Only early ones have several each


@dataclass(frozen=True, eq=False)
class Vintage:
    name: str
    facts: Facts
    analysis: Analysis
    files: Mapping[str, File]
    published: bytes  # the release, as JSON
    unpublished: bytes  # its figures before rounding and freezing, as Parquet
    indicator: str = ""  # the name that its only figure has been given since

    def name_given_by(self, later: Analysis) -> str:
        """An analysis's only figure has no name. It gets one when a second indicator is added."""

        def measured(analysis: Analysis) -> object:
            survey = next(iter(analysis.tables().values())).to_dict()
            return analysis.kind, [survey.get(role) or None for role in _WHAT_IS_MEASURED]

        names = [] if self.analysis.indicator else [indicator.name for indicator in later.indicator]
        return next((n for n in names if measured(later.of_indicator(n)) == measured(self.analysis)), "")

    def named(self, indicator: str) -> "Vintage":
        """As if its only figure had had this name."""
        named = replace(self, indicator=indicator)
        published = {named.key(key): model for key, model in self.facts.published.items()}
        choices = {
            model: {named.key(key): own for key, own in by_series.items()}
            for model, by_series in self.facts.choices.items()
        }
        return replace(
            named,
            facts=self.facts.model_copy(update={"published": published, "choices": choices}),
            analysis=self.analysis.model_copy(update={"indicator": (Indicator(name=indicator),)}),
        )

    def key(self, stored: str) -> str:
        """A series' key as it is now."""
        return ", ".join(filter(None, [self.indicator, stored]))

    def specification(self, model: Model, series: Series) -> dict[str, Any]:
        """The entry that an automatic model came to. None is kept for one whose settings have changed."""
        if not any(model.to_dict() == earlier.to_dict() for earlier in self.analysis.model):
            return {}
        kept = self.facts.choices.get(model.name, {}).get(series.key, {})
        return as_one_entry({share: choice.model_dump() for share, choice in kept.items()})


def damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged. Use a copy of that release's vintage.", "publish.after")


def open_vintage(file: File) -> Vintage:
    if not isinstance(file.content, bytes):
        raise damaged(file.name)
    try:
        manifest, members = unpacked(file.name, file.content)
        settings, files = settings_and_files(manifest, members)
        analysis = Analysis.from_dict(settings)
    except InputError as error:
        raise InputError(f"The last release cannot be read. {error}", "publish.after") from None
    if "vintage" not in manifest:
        raise InputError(
            f"{file.name} is a project with no release in it. Use the vintage that was written with the "
            "last release.",
            "publish.after",
        )
    try:
        facts = Facts.model_validate(manifest["vintage"])
        published, unpublished = (members[name] for name in OF_VINTAGE)
    except (ValidationError, KeyError):
        raise damaged(file.name) from None
    if facts.format > FORMAT:
        raise InputError(f"{file.name} is from a newer version. Upgrade to open it.", "publish.after")
    return Vintage(file.name, facts, analysis, files, published, unpublished)


@cache
def software() -> str:
    """With a digest of the code, since the version's number need not change when the results do."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return ", ".join([*(f"{name} {_version(name)}" for name in _PACKAGES), f"code {digest.hexdigest()[:12]}"])


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "(not installed)"
