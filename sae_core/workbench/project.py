"""One user's project: the work, its history, and a part for each kind of edit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self, cast

from sae_core.analysis.description import Analysis
from sae_core.analysis.project import open_uploads
from sae_core.data.tables.files import File, Folder
from sae_core.workbench.census import CensusEdits
from sae_core.workbench.draft import Draft
from sae_core.workbench.history import History
from sae_core.workbench.imprint import ImprintEdits
from sae_core.workbench.indicators import IndicatorEdits
from sae_core.workbench.labour import LabourEdits
from sae_core.workbench.matches import MatchEdits
from sae_core.workbench.models import ModelEdits
from sae_core.workbench.publishing import PublishingEdits
from sae_core.workbench.table_files import FileEdits
from sae_core.workbench.tables import TableEdits
from sae_core.workbench.work import Work


class Project:
    def __init__(self, draft: Draft | None = None, files: Mapping[str, File] | None = None) -> None:
        self.work = Work(draft or {}, files or {})
        self.tables, self.matches = TableEdits(self.work), MatchEdits(self.work)
        self.indicators, self.census = IndicatorEdits(self.work), CensusEdits(self.work)
        self.labour, self.publishing = LabourEdits(self.work), PublishingEdits(self.work)
        self.models, self.files = ModelEdits(self.work), FileEdits(self.work)
        self.imprint = ImprintEdits(self.work)
        self.models.ask_for_ranking()
        self.history = History(self.work)

    @classmethod
    def from_example(cls, path: Path) -> Self:
        folder = Folder(path.parent)
        files = {Path(name).name: folder.read(name) for name in Analysis.from_toml(path).file_names()}
        return cls.from_uploads(files | {path.name: folder.read(path.name)})

    @classmethod
    def from_uploads(cls, uploads: Mapping[str, bytes]) -> Self:
        settings, files = open_uploads(uploads)
        return cls(cast(Draft, settings), files)

    @property
    def draft(self) -> Draft:
        return self.work.draft
