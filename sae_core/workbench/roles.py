"""The edits to a draft's tables that touch more than one setting."""

import copy
import itertools
from dataclasses import replace
from typing import Literal, cast

import numpy as np

from sae_core.analysis.description import Analysis
from sae_core.base.arrays import Texts
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.data.geography.neighbours import read_neighbours
from sae_core.data.joins import guess
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.matching import Matching, recoded
from sae_core.data.joins.specs import ERRORS, as_names
from sae_core.data.survey.statistics import WITH_LINE
from sae_core.data.tables.conditions import column_of
from sae_core.data.tables.files import File
from sae_core.data.tables.last_row import moved_last_row
from sae_core.data.tables.reader import raw_excerpt
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table, plain_name
from sae_core.workbench.draft import Draft, TableDraft
from sae_core.workbench.starter import starter_smoothing
from sae_core.workbench.work import Work

Survey = Literal["direct", "microdata"]
_LATER = ("smoothing", "label", "population", "groups", "neighbours", "boundaries", "indicator")


class Roles(Work):
    def _new_table(self, file: File) -> Table:
        return self.table({"file": file.name})

    def _area_table(self, file: File) -> Table:
        table = self._new_table(file)
        if guess.holds_persons(table):
            raise InputError(
                f"{file.name} holds person records, with weights and many rows for each area. To estimate "
                "from them, remove the survey above and upload them in its place."
            )
        return table

    def add_survey(self, place: Survey, file: File) -> None:
        """As what it plainly is, whatever the `place`. A file with no table is kept, to be put right."""
        try:
            table = self._new_table(file)
        except InputError:
            if raw_excerpt(file, Reading()) is None:
                raise
            self.draft[place], self.draft["kind"] = {"file": file.name}, "percent"
            return
        place = (
            "microdata" if guess.holds_persons(table) else "direct" if guess.holds_figures(table) else place
        )
        self._guess_survey(place, {"file": file.name}, table)

    def _guess_survey(self, place: Survey, reading: TableDraft, table: Table) -> None:
        roles, kind = (guess.guess_direct if place == "direct" else guess.guess_microdata)(table)
        described = guess.guess_descriptions(table, roles)
        if place == "microdata":  # there a column such as 'in_labour_force' is no population
            described.pop("population", None)
        self.draft.update(cast(Draft, described))
        self.draft[place], self.draft["kind"] = reading | roles, kind
        if place == "direct" and (columns := guess.guess_subgroups(table, roles)):
            self.set_subgroups(columns, crossed=True)

    def reread(self, spec: TableDraft) -> None:
        """After a change in how a file is read, guess its columns again if the ones chosen are gone."""
        reading = {key: value for key, value in spec.items() if key in (*Reading.model_fields, "file")}
        try:
            table, known = self.table(reading), self.table(spec)
        except InputError:
            return
        chosen = [*as_names(spec.get("area")), *filter(None, [spec.get("estimate")])]
        if chosen and all(map(known.lookup, chosen)):
            if spec.get("periods_across") and known.lookup("period"):
                spec.setdefault("period", "period")
        elif spec is self.survey:
            self._drop("label", "population", "groups", "subgroups")
            self._guess_survey("direct" if "direct" in self.draft else "microdata", reading, table)
        else:
            spec.pop("period", None)
            spec.update(guess.guess_keys(table, self._survey_areas()))

    def choose_estimate(self, column: str | None, indicator: int | None = None) -> None:
        """For the survey's table, or one of its indicators. The kind of figure and the error follow it."""
        if not column:
            return
        table = self.table(self.draft["direct"])
        if indicator is None:
            roles, self.draft["kind"] = self.draft["direct"], guess.guess_kind(table, column)
        else:
            roles = self.draft["indicator"][indicator]
            roles["kind"] = guess.guess_kind(table, column)
        roles["estimate"] = column
        self._guess_error_again(table, roles)

    def _guess_error_again(self, table: Table, roles: TableDraft) -> None:
        """An error that is not this estimate's is dropped, even if there is none to take its place."""
        survey, estimate = self.draft["direct"], roles["estimate"]
        chosen = [roles[key] for key in (*ERRORS, "upper") if roles.get(key)]
        is_stale = any(c == estimate or guess.belongs_to_another(table, survey, c, estimate) for c in chosen)
        error = guess.guess_error(table, survey, estimate, own_only=bool(chosen) and not is_stale)
        if error or is_stale:
            for key in (*ERRORS, "upper", "moe_level"):
                roles.pop(key, None)
            roles.update(error)

    def replace_file(self, spec: TableDraft, old: File, new: File) -> None:
        """All settings are kept, but the last row of data moves with the end of the table."""
        changed = spec | {"file": new.name}
        if spec.get("last_row"):
            reading = Reading.parse({key: spec[key] for key in spec.keys() & Reading.model_fields})
            changed["last_row"] = moved_last_row(old, new, reading)
        self.table(changed)
        spec.update(changed)
        if spec.get("last_row") is None:
            spec.pop("last_row", None)

    def _keyed(self, spec: TableDraft) -> Table:
        table = self.table(spec)
        table = replace(table, area=tuple(table.find(column) for column in as_names(spec.get("area"))))
        if spec is self.survey:
            table = recoded(table, spec.get("matches", {}), Notes())
        if not self.draft.get("leave_out"):
            return table
        codes, distinct = table.coded_keys()
        return table.take(~np.isin(distinct, self.draft["leave_out"])[codes])

    def _survey_areas(self) -> Texts | None:
        try:
            return (
                self._keyed(self.survey).coded_keys()[1] if self.survey and self.survey.get("area") else None
            )
        except InputError:
            return None

    def matching(self, spec: TableDraft) -> Matching | None:
        """None until both tables have their area columns."""
        if not (self.survey and spec.get("area")) or self._survey_areas() is None:
            return None
        key = (
            repr((spec, self.survey, self.draft.get("leave_out"))),
            self.uploads.open(spec["file"]),
            self.uploads.open(self.survey["file"]),
        )
        try:
            tables = self._keyed(spec), self._keyed(self.survey)
            found = self._matchings.recall(key, lambda: Matching(*tables, dict(spec.get("matches", {}))))
            found.sentence()
        except InputError:
            return None
        return found

    def totals(self) -> list[str]:
        return self.workspace.joined(self.inputs()).totals

    def remove_survey(self) -> None:
        self._drop(
            "direct",
            "microdata",
            "census",
            "subject",
            "label",
            "population",
            "groups",
            "subgroups",
            "bands",
            "indicator",
            "leave_out",
        )

    def add_cells(self, file: File) -> None:
        roles = guess.guess_cells(self._area_table(file), self.table(self.survey or {}), self._survey_areas())
        self.draft["cells"] = {"file": file.name, **roles}

    def add_auxiliary(self, file: File) -> None:
        table = self._area_table(file)
        spec = {"file": file.name, **guess.guess_keys(table, self._survey_areas())}
        self.draft.update(cast(Draft, guess.guess_descriptions(table, spec) | self.draft))
        self.draft["auxiliary"] = [*self.draft.get("auxiliary", []), spec]

    def remove_auxiliary(self, index: int) -> None:
        """The descriptions and the smoothing let go of the columns that went with it."""
        draft = self.draft
        del draft["auxiliary"][index]
        if data := self.joined():
            has = data.columns.has
            self._drop(*(key for key in ("label", "population") if not has(str(draft.get(key, "")))))
            for names in (draft.get("groups", []), draft.get("smoothing", {}).get("covariates", [])):
                names[:] = [text for text in names if has(Term.parse(text, has).column)]

    def add_boundaries(self, file: File, data: AreaData) -> None:
        code = self.workspace.features(file.name).likeliest_code(data.rows.areas)
        self.draft["boundaries"] = {"file": file.name, "area": code}

    def add_neighbours(self, file: File, data: AreaData) -> None:
        read_neighbours(self.workspace.table(file.name, Reading()), data.rows, Notes())
        self.draft["neighbours"] = file.name

    def inputs(self) -> Analysis:
        """The analysis without its models."""
        return Analysis.from_dict({**self.draft, "model": []})

    def series(self) -> list[Series]:
        return list(self.workspace.joined(self.inputs()).series)

    def data(self) -> AreaData:
        """Of the first series."""
        return self.workspace.data(self.inputs())

    def set_subgroups(self, columns: list[str], crossed: bool) -> None:
        self.draft["subgroups"] = [*columns, *([columns] if crossed and len(columns) > 1 else [])]
        in_use = {plain_name(c) for c in (*columns, *as_names(self.draft.get("cells", {}).get("by")))}
        table, bands = self.table(self.survey or {}), self.draft.get("bands", {})
        for column in [c for c in bands if plain_name(c) not in in_use]:
            del bands[column]
        for column in columns:
            if column not in bands and (cuts := guess.guess_bands(table, column)):
                self.draft["bands"] = bands = bands | {column: cuts}

    def add_indicator(self) -> None:
        """The figure that is already set becomes the first, and the new one starts as a copy of it."""
        survey = self.survey or {}
        own = survey.get("outcome") or survey.get("estimate") or "Indicator 1"
        listed = self.draft.get("indicator") or [{"name": column_of(own)}]
        names = (f"Indicator {number}" for number in itertools.count(len(listed) + 1))
        new = {"name": next(n for n in names if all(n != other.get("name") for other in listed))}
        roles = (
            ("outcome", "denominator", "statistic")
            if "microdata" in self.draft
            else ("estimate", *ERRORS, "upper")
        )
        new |= {key: copy.deepcopy(survey[key]) for key in roles if key in survey}
        self.draft["indicator"] = [*listed, new | {"kind": self.draft.get("kind", "percent")}]

    def remove_indicator(self, index: int) -> None:
        del self.draft["indicator"][index]
        if [set(own) for own in self.draft["indicator"]] == [{"name"}]:
            self._drop("indicator")
        survey = self.draft.get("microdata", {})
        if not any(own.get("statistic") in WITH_LINE for own in (survey, *self.draft.get("indicator", []))):
            survey.pop("line", None)

    def add_replicates(self, file: File) -> None:
        table, spec = self._new_table(file), self.draft["microdata"]
        shared = [column for column in table.columns if self.table(spec).lookup(column)]
        found = {"file": file.name, "id": (shared or table.columns)[0]}
        spec["replicates"] = guess.guess_replicates(table) | spec.get("replicates", {}) | found

    def joined(self) -> AreaData | None:
        """The data without the later settings, so that a wrong one among those can still be changed."""
        kept = {key: v for key, v in self.draft.items() if key in Inputs.model_fields and key not in _LATER}
        try:
            return self.workspace.data(Inputs.parse(kept))
        except InputError:
            return None

    def smooth_if_needed(self) -> bool:
        """Whether smoothing was turned on. It is not if the user has chosen one, or chosen none."""
        if "method" in self.draft.get("smoothing", {}) or not (method := starter_smoothing(self.data())):
            return False
        self.draft["smoothing"] = {"method": method}
        return True
