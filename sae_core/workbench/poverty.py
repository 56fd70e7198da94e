"""The edits that set up a poverty map."""

from pathlib import Path

import numpy as np

from sae_core.analysis.description import Analysis
from sae_core.base.problems import InputError
from sae_core.data.joins import guess
from sae_core.data.tables.files import File, Folder
from sae_core.data.tables.pieces import Pieces
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table
from sae_core.present.export.project import left_out_of_project
from sae_core.workbench.roles import Roles

_RELATIVE_LINE = 0.6  # of the median, as in the European Union


class Poverty(Roles):
    def inputs(self) -> Analysis:
        self.workspace.refresh()
        return super().inputs()

    def has_amounts(self) -> bool:
        """Whether the outcome is something like an income."""
        outcome = self.draft.get("microdata", {}).get("outcome")
        try:
            table = self.table(self.draft["microdata"])
            return (
                isinstance(outcome, str) and table.is_numeric(outcome) and len(table.coded(outcome)[1]) > 20
            )
        except (KeyError, InputError):
            return False

    def add_poverty_indicators(self) -> None:
        """With a line that is only a first suggestion."""
        spec = self.draft["microdata"]
        table = self.table(spec)
        income = table.parse(table.find(spec["outcome"])).values
        weight = np.ones(len(income))
        for key in ("weight", "household_size"):
            weight = (
                weight * table.parse(table.find(spec[key])).values
                if table.lookup(spec.get(key, ""))
                else weight
            )
        known = np.isfinite(income) & (weight > 0)
        median = (
            np.quantile(income[known], 0.5, weights=weight[known], method="inverted_cdf")
            if known.any()
            else 0
        )
        spec.pop("statistic", None)
        spec.setdefault("line", float(f"{max(_RELATIVE_LINE * median, 1e-9):.3g}"))
        name = spec["outcome"].replace("_", " ")
        self.draft["kind"] = "mean"
        self.draft["indicator"] = [
            {"name": "Poverty rate", "statistic": "head_count", "kind": "percent"},
            {"name": "Poverty gap", "statistic": "poverty_gap", "kind": "percent"},
            {"name": f"Mean {name}", "statistic": "mean", "kind": "mean"},
            {"name": f"Median {name}", "statistic": "median", "kind": "mean"},
            {"name": "Gini coefficient", "statistic": "gini", "kind": "proportion"},
        ]

    def census_head(self) -> Table:
        """Its first rows, if it is large."""
        spec = self.draft["census"]
        file, reading = (
            self.uploads.open(spec["file"]),
            Reading.parse({k: spec[k] for k in spec if k in Reading.model_fields}),
        )
        return self._heads.recall((file, repr(reading)), lambda: Pieces(file, reading).first)

    def add_census(self, file: File) -> None:
        """Settings that were made for an earlier census stay."""
        table, spec = Pieces(file, Reading()).first, self.draft.get("census", {})
        own = self.draft["microdata"].get("area", [])
        area = own if own and all(map(table.lookup, [own] if isinstance(own, str) else own)) else None
        self.draft["census"] = {
            "area": area or guess.guess_keys(table, self._survey_areas())["area"],
            **spec,
            "file": file.name,
        }

    def add_census_at(self, path: str) -> None:
        """From this machine's disk. Never to be offered to a user of a server."""
        place = Path(path.strip().strip('"')).expanduser()
        if "\0" in path or place.name in set(self.file_names()) - {self.draft.get("census", {}).get("file")}:
            raise InputError("Another file of this analysis has that name, or it is no path.")
        file = Folder(place.parent).point_to(place.name)
        self.add_census(file)
        self.uploads.files[file.name] = file

    def left_out(self) -> str | None:
        return left_out_of_project(self.draft, self.uploads)
