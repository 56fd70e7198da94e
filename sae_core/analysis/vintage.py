"""A vintage: a project that also holds its release, `auto`'s choices and the software's version."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from sae_core.analysis.description import Analysis, Model
from sae_core.analysis.outline import file_names, renamed
from sae_core.analysis.project import (
    OF_VINTAGE,
    VINTAGE,
    project_with,
    settings_and_files,
    unpacked,
    without_wrapping,
)
from sae_core.base.problems import InputError
from sae_core.base.spool import Content
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.series import Series
from sae_core.data.tables.files import File, Uploads
from sae_core.estimators.choosing.kept import as_one_entry
from sae_core.estimators.posterior.dependence import blocks_before

FORMAT = 2
_WHAT_IS_MEASURED = ("estimate", "outcome", "denominator", "subpopulation", "statistic", "line")
_HANDED_DOWN = ("language", "wording", "office", "level")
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
    inputs: dict[str, str] = {}  # by period: their digests, which early ones lack


@dataclass(frozen=True, eq=False)
class Vintage:
    name: str
    content: bytes
    facts: Facts
    analysis: Analysis
    files: Mapping[str, File]
    indicators: Mapping[str, str] = field(default_factory=dict)  # the names that they have been given since

    @property
    def published(self) -> bytes:
        """The release, as JSON."""
        return self._member(OF_VINTAGE[0])

    @property
    def unpublished(self) -> bytes:
        """The ledger of its fit, as Parquet."""
        return self._member(OF_VINTAGE[1])

    def _member(self, name: str) -> bytes:
        """Unpacked each time, since it can be larger than all the inputs."""
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            return archive.read(name)

    def followed_by(self, later: Analysis) -> "Vintage":
        """An indicator that has gone is renamed if one that has come measures the same."""
        before, now, names = definitions(self.analysis), definitions(later), dict[str, str]()
        for old in (name for name in before if name not in now):
            come = (name for name in now if name not in before and name not in names.values())
            if (new := next((name for name in come if now[name] == before[old]), None)) is not None:
                names[old] = new
        return replace(self, indicators=names) if names else self

    def handed_down(self, settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, File]]:
        """The `settings`, with the office's presentation where they are silent, and its files."""
        before, publish = self.analysis.to_dict(), settings.get("publish", {})
        taken = {key: value for key, value in before.get("publish", {}).items() if key in _HANDED_DOWN}
        if publish.get("language", taken.get("language")) != taken.get("language"):
            taken.pop("wording", None)
        if publish.get("wording"):  # which says what its language is
            taken.pop("language", None)
        taken = {key: value for key, value in taken.items() if key not in publish}
        labels = {"labels": before["labels"]} if "labels" in before else {}
        files = {name: self.files[name] for name in file_names({"publish": taken})}
        return {**labels, **settings, "publish": taken | publish}, files

    def _key(self, series: Series) -> str:
        """Under which it is stored."""
        former = {new: old for old, new in self.indicators.items()}
        return replace(series, indicator=former.get(series.indicator, series.indicator)).key

    def model_of(self, series: Series) -> str:
        """The one that was published, if any."""
        return self.facts.published.get(self._key(series), "")

    def settled_periods(self, later: Analysis, rows: Rows) -> int:
        """How many of the first periods are frozen, with errors that no figure of the next release needs."""
        if later.publish.revise == "all":
            return 0
        published = len(list(takewhile(self.facts.inputs.__contains__, rows.periods)))
        shown = rows.periods.index(later.checks.period) if later.checks.period in rows.periods else published
        first_open = min(published - later.publish.revise, shown, len(rows.periods) - 1)
        return blocks_before(rows, max(0, first_open))

    def specification(self, model: Model, series: Series) -> dict[str, Any]:
        """The entry that an automatic model came to. None is kept for one whose settings have changed."""
        if not any(model.to_dict() == earlier.to_dict() for earlier in self.analysis.model):
            return {}
        kept = self.facts.choices.get(model.name, {}).get(self._key(series), {})
        return as_one_entry({share: choice.model_dump() for share, choice in kept.items()})

    def was_made_from(self, analysis: Analysis, files: Iterable[File], sources: Mapping[str, str]) -> bool:
        """From just these settings and files. The `sources` are the digests that its release gives."""

        def settings(of: Analysis) -> dict[str, Any]:
            plain = renamed(of.to_dict(), lambda name: PureWindowsPath(name).name)
            defaults = of.model_dump(include={"format", "checks", "questions"})
            given = {key: plain.get("publish", {}).get(key) or None for key in ("wording", "office")}
            defaults |= {"labels": of.labels, "model": plain.get("model", [])}
            return plain | defaults | {"publish": of.publish.model_dump(exclude={"after"}) | given}

        def is_same(file: File) -> bool:
            stored = self.files.get(PureWindowsPath(file.name).name)
            return file.digest in (sources.get(file.name), stored and stored.digest)

        inputs = (file for file in files if file.name != analysis.publish.after)
        return settings(analysis) == settings(self.analysis) and all(map(is_same, inputs))


def definitions(analysis: Analysis) -> dict[str, str]:
    """By indicator, the settings that say what it measures. An analysis's only figure has no name."""
    said = {}
    for name in [indicator.name for indicator in analysis.indicator] or [""]:
        settings = analysis.of_indicator(name)
        survey = next(iter(settings.tables().values())).model_dump(mode="json")
        if settings.direct and survey["statistic"] == "mean":  # as in releases whose figures had none
            del survey["statistic"]
        roles = [survey.get(role) or None for role in _WHAT_IS_MEASURED]
        said[name] = json.dumps([settings.kind, *roles], sort_keys=True)
    return said


def held_back(settings: Mapping[str, Any], files: Mapping[str, File], last: Vintage | None) -> Content:
    """In place of the vintage of a release that is not published: its project, with the last true vintage."""
    if last:
        name = f"last {VINTAGE}"
        settings = {**settings, "publish": {**settings.get("publish", {}), "after": name}}
        files = {**files, name: File(name, last.content)}
    return project_with(settings, Uploads(files), {"held": True})


def damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged. Use a copy of that release's vintage.", "publish.after")


def open_vintage(file: File) -> Vintage | None:
    """None if it stands for a first release that was held back."""
    if not isinstance(file.content, bytes):
        raise damaged(file.name)
    try:
        content = without_wrapping(file.content)
        manifest, members = unpacked(file.name, content)
        settings, files = settings_and_files(manifest, members)
        analysis = Analysis.from_dict(settings)
    except InputError as error:
        raise InputError(f"The last release cannot be read. {error}", "publish.after") from None
    if manifest.get("held"):
        after = analysis.publish.after
        return open_vintage(File(file.name, files[after].content)) if after else None
    if "vintage" not in manifest:
        raise InputError(
            f"{file.name} is a project with no release in it. Use the vintage that was written with the "
            "last release.",
            "publish.after",
        )
    try:
        facts = Facts.model_validate(manifest["vintage"])
    except ValidationError:
        raise damaged(file.name) from None
    if not members.keys() >= set(OF_VINTAGE):
        raise damaged(file.name)
    if facts.format > FORMAT:
        raise InputError(f"{file.name} is from a newer version. Upgrade to open it.", "publish.after")
    return Vintage(file.name, content, facts, analysis, files)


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
