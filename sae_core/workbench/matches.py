"""How the areas of any file meet the survey's, and the edits that change a pair."""

from dataclasses import dataclass

from sae_core.base.problems import InputError
from sae_core.data.joins.linking.matching import Matching
from sae_core.workbench.draft import TableDraft
from sae_core.workbench.work import Work


@dataclass(frozen=True)
class MatchEdits:
    work: Work

    def of(self, spec: TableDraft) -> Matching | None:
        """For a table or the boundaries. None until both files have their area columns."""
        work, survey = self.work, self.work.survey
        if not (survey and spec.get("area")) or work.survey_areas() is None:
            return None
        try:
            return work.memory.recall((repr(spec), work.state()), lambda: self._matching(spec, survey))
        except InputError:
            return None

    def _matching(self, spec: TableDraft, survey: TableDraft) -> Matching:
        work, matches = self.work, dict(spec.get("matches", {}))
        if spec is not work.draft.get("boundaries"):
            return Matching.of_table(work.keyed(spec), work.keyed(survey), matches)
        rows = work.workspace.data(work.inputs().model_copy(update={"boundaries": None})).rows
        return Matching.of_shapes(work.workspace.features(spec["file"]), spec["area"], rows, matches)

    def pair(self, spec: TableDraft, pairs: dict[str, str]) -> None:
        """Give each of the survey's areas this code of the file, or none if it is empty."""
        if matching := self.of(spec):
            spec["matches"] = matching.with_pairs(pairs)
            if not spec["matches"]:
                del spec["matches"]
