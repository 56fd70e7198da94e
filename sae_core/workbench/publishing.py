"""The edits to what is published: the benchmark, and the release that this one follows."""

from dataclasses import dataclass
from typing import Any, cast

from sae_core.analysis.vintage import Vintage
from sae_core.base.problems import InputError
from sae_core.data.joins.guessing.keys import is_period_column, year_and_part
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.files import File
from sae_core.data.tables.spec import as_names
from sae_core.publish.publishing import release_of
from sae_core.publish.release import Release
from sae_core.workbench.draft import Draft
from sae_core.workbench.work import Work

NONE, TYPED, FROM_FILE = "None", "A figure that I type", "A file of official figures"


@dataclass(frozen=True)
class PublishingEdits:
    work: Work

    def benchmarks(self, has_periods: bool) -> dict[str, dict[str, Any] | None]:
        """The choices by name, each with the settings that it starts from."""
        choices: dict[str, dict[str, Any] | None] = {NONE: None}
        choices |= {
            f"The survey, by {group}": {"group": group} for group in self.work.draft.get("groups", [])
        }
        choices["The survey, overall"] = {}
        return (
            choices
            | ({} if has_periods else {TYPED: {"estimate": ""}})
            | {FROM_FILE: {"estimate": {}, "area": ""}}
        )

    def benchmark(self) -> str:
        spec = self.work.draft.get("benchmark")
        if spec is None:
            return NONE
        if "file" in spec or "area" in spec:
            return FROM_FILE
        if "estimate" in spec:
            return TYPED
        return f"The survey, by {spec['group']}" if spec.get("group") else "The survey, overall"

    def choose_benchmark(self, name: str) -> None:
        by = self.benchmarked_subgroups()
        self.work.drop("benchmark")
        if (spec := self.benchmarks(False).get(name)) is not None:
            self.work.draft["benchmark"] = spec
            self.set_benchmarked_subgroups(by)

    def subgroups(self) -> dict[str, Any]:
        """Those that can meet the survey's figures, by name."""
        if self.benchmark() in (NONE, TYPED, FROM_FILE):
            return {}
        return {_named(entry): entry for entry in self.work.draft.get("subgroups", [])}

    def benchmarked_subgroups(self) -> list[str]:
        return [_named(entry) for entry in as_names(self.work.draft.get("benchmark", {}).get("by", []))]

    def set_benchmarked_subgroups(self, names: list[str]) -> None:
        spec, offered = self.work.draft["benchmark"], self.subgroups()
        spec.pop("by", None)
        if by := [offered[name] for name in names if name in offered]:
            spec["by"] = by

    def indicators(self) -> list[str]:
        return [indicator["name"] for indicator in self.work.draft.get("indicator", [])] or [""]

    def official(self, indicator: str) -> Any:
        """Its column, or its typed figure."""
        given = self.work.draft.get("benchmark", {}).get("estimate")
        return (given.get(indicator) if isinstance(given, dict) else given) or None

    def set_official(self, indicator: str, value: float | str | None) -> None:
        spec = self.work.draft["benchmark"]
        given = {
            name: figure
            for name in self.indicators()
            if (figure := value if name == indicator else self.official(name))
        }
        spec["estimate"] = (given.get("") or given) if given else ""

    def add_official(self, file: File) -> None:
        table, data = self.work.table({"file": file.name}), self.work.data()
        spec: dict[str, Any] = {"file": file.name}
        for group, names in data.groups.items():
            known = set(map(fold, names))
            for column in table.columns[:60]:
                if len(known.intersection(map(fold, table.coded(column)[1]))) > len(known) / 2:
                    spec = {"group": group, "area": column} | spec
        if data.is_panel and (periods := [c for c in table.columns[:60] if is_period_column(table, c)]):
            spec["period"] = year_and_part(table) or periods[0]
        taken = {name for role in spec.values() for name in as_names(role)}
        figures = [c for c in table.columns if table.is_numeric(c) and c not in taken]
        named = {
            name: namesake
            for name in self.indicators()
            if (namesake := table.lookup(name.replace(" ", "_")) or table.lookup(name))
        }
        spec["estimate"] = named or (figures[0] if len(self.indicators()) == len(figures) == 1 else "")
        self.work.draft["benchmark"] = spec

    def follow(self, file: File) -> None:
        inputs = self.work.inputs()
        vintage = self.work.workspace.vintage(
            inputs.model_copy(update={"publish": inputs.publish.model_copy(update={"after": file.name})})
        )
        self.work.draft.setdefault("publish", {})["after"] = file.name
        if vintage:
            settings, files = vintage.handed_down(self.work.draft)
            self.work.draft.update(cast(Draft, settings))
            self.work.uploads.files = files | self.work.uploads.files

    def vintage(self) -> Vintage | None:
        return self.work.workspace.vintage(self.work.inputs())

    def stored(self) -> Release | None:
        """The last release, if the data and the settings are still its own."""
        try:
            vintage, analysis = self.vintage(), self.work.analysis()
        except InputError:
            return None
        if vintage is None:
            return None
        release = self.work.memory.recall(vintage.published, lambda: release_of(vintage))
        # A census that was left on disk is not read to tell.
        files = [file for name, file in self.work.uploads.files.items() if name in vintage.files]
        # The app asks for the held-out test by itself.
        analysis = analysis.model_copy(update={"checks": vintage.analysis.checks})
        return release if vintage.was_made_from(analysis, files, {}) else None


def _named(columns: str | list[str]) -> str:
    return " and ".join(as_names(columns))
