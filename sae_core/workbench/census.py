"""The edits that add a census."""

from dataclasses import dataclass
from pathlib import Path

from sae_core.base.problems import InputError
from sae_core.data.joins.guessing.keys import guess_keys
from sae_core.data.tables.files import File, Folder
from sae_core.data.tables.pieces import Pieces
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table
from sae_core.workbench.work import Work


@dataclass(frozen=True)
class CensusEdits:
    work: Work

    def head(self) -> Table:
        """Its first rows, if it is large."""
        spec = self.work.draft["census"]
        file, reading = (
            self.work.uploads.open(spec["file"]),
            Reading.parse({k: spec[k] for k in spec if k in Reading.model_fields}),
        )
        return self.work.memory.recall((file, repr(reading)), lambda: Pieces(file, reading).first)

    def add(self, file: File) -> None:
        """Settings that were made for an earlier census stay."""
        table, spec = Pieces(file, Reading()).first, self.work.draft.get("census", {})
        in_survey = self.work.draft["microdata"].get("area", [])
        area = (
            in_survey
            if in_survey and all(map(table.lookup, [in_survey] if isinstance(in_survey, str) else in_survey))
            else None
        )
        self.work.draft["census"] = {
            "area": area or guess_keys(table, self.work.survey_areas())["area"],
            **spec,
            "file": file.name,
        }

    def add_at(self, path: str) -> None:
        """From this machine's disk. Never to be offered to a user of a server."""
        place = Path(path.strip().strip('"')).expanduser()
        if "\0" in path or place.name in set(self.work.file_names()) - {
            self.work.draft.get("census", {}).get("file")
        }:
            raise InputError("Another file of this analysis has that name, or it is no path.")
        file = Folder(place.parent).point_to(place.name)
        self.add(file)
        self.work.uploads.files[file.name] = file
