"""The edits to a draft's tables that touch more than one setting."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, cast

from sae_core.analysis.outline import natural_order
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.geography.neighbours import listed_neighbours
from sae_core.data.joins.guessing.column_names import guess_statistic, named
from sae_core.data.joins.guessing.keys import guess_keys, is_period_column, year_and_part
from sae_core.data.joins.guessing.labour_status import guess_status
from sae_core.data.joins.guessing.of_areas import guess_cells, guess_descriptions, is_register_of_counts
from sae_core.data.joins.guessing.of_figures import (
    belongs_to_another,
    guess_direct,
    guess_error,
    guess_kind,
    guess_subgroups,
    holds_figures,
)
from sae_core.data.joins.guessing.of_persons import (
    guess_bands,
    guess_microdata,
    guess_replicates,
    holds_persons,
)
from sae_core.data.joins.specs import ERRORS
from sae_core.data.tables.files import File
from sae_core.data.tables.reader import raw_excerpt
from sae_core.data.tables.spec import Reading, as_names
from sae_core.data.tables.table import Table, plain_name
from sae_core.data.tables.time.period_columns import FROM_NAME, period_in_name
from sae_core.workbench.draft import Draft, TableDraft, remove_entry
from sae_core.workbench.labour import LabourEdits
from sae_core.workbench.table_files import date_by_name
from sae_core.workbench.work import Work

Survey = Literal["direct", "microdata"]


@dataclass(frozen=True)
class TableEdits:
    work: Work

    def _new_table(self, file: File) -> Table:
        return self.work.table({"file": file.name})

    def _area_table(self, file: File) -> Table:
        table = self._new_table(file)
        if holds_persons(table):
            raise InputError(
                f"{file.name} holds person records, with weights and many rows for each area. To estimate "
                "from them, remove the survey above and upload them in its place."
            )
        return table

    def add_survey(self, place: Survey, *files: File) -> None:
        """As what they plainly are, whatever the `place`. A file with no table is kept, to be put right."""
        names = sorted((file.name for file in files), key=natural_order)
        reading: TableDraft = {"file": names if len(names) > 1 else names[0]}
        try:
            table = self.work.table(reading)
        except InputError:
            if len(files) > 1 or raw_excerpt(files[0], Reading()) is None:
                raise
            self.work.draft[place], self.work.draft["kind"] = reading, "percent"
            return
        if holds_persons(table):
            place = "microdata"
        elif holds_figures(table):
            place = "direct"
        self._guess_survey(place, reading, table)

    def _guess_survey(self, place: Survey, reading: TableDraft, table: Table) -> None:
        roles, kind = (guess_direct if place == "direct" else guess_microdata)(table)
        described = guess_descriptions(table, roles)
        if place == "microdata":  # there a column such as 'in_labour_force' is no population
            described.pop("population", None)
        self.work.draft.update(cast(Draft, described))
        self.work.draft[place], self.work.draft["kind"] = reading | roles, kind
        date_by_name(self.work.draft[place])
        if place == "microdata" and (status := guess_status(table, roles.get("weight"))):
            LabourEdits(self.work).set_status(*status)
        if place == "direct" and (columns := guess_subgroups(table, roles)):
            self.set_subgroups(columns, crossed=True)

    def reread(self, spec: TableDraft) -> None:
        """After a change in how a file is read, guess its columns again if the ones chosen are gone."""
        reading = {key: value for key, value in spec.items() if key in (*Reading.model_fields, "file")}
        try:
            table, known = self.work.table(reading), self.work.table(spec)
        except InputError:
            return
        chosen = [*as_names(spec.get("area")), *filter(None, [spec.get("estimate")])]
        if chosen and all(map(known.lookup, chosen)):
            if spec.get("periods_across") and known.lookup("period"):
                spec.setdefault("period", "period")
        elif spec is self.work.survey:
            self.work.drop("label", "population", "groups", "subgroups")
            self._guess_survey("direct" if "direct" in self.work.draft else "microdata", reading, table)
        else:
            spec.pop("period", None)
            spec.update(guess_keys(table, self.work.survey_areas()))

    def choose_estimate(self, column: str | None, indicator: int | None = None) -> None:
        """For the survey's table, or one of its indicators. The kind of figure and the error follow it."""
        if not column:
            return
        table = self.work.table(self.work.draft["direct"])
        if indicator is None:
            roles, self.work.draft["kind"] = self.work.draft["direct"], guess_kind(table, column)
        else:
            roles = self.work.draft["indicator"][indicator]
            roles["kind"] = guess_kind(table, column)
        roles["estimate"] = column
        roles.pop("statistic", None)
        if statistic := guess_statistic(column):
            roles["statistic"] = statistic
        self._guess_error_again(table, roles)

    def _guess_error_again(self, table: Table, roles: TableDraft) -> None:
        """An error that is not this estimate's is dropped, even if there is none to take its place."""
        survey, estimate = self.work.draft["direct"], roles["estimate"]
        chosen = [roles[key] for key in (*ERRORS, "upper") if roles.get(key)]
        is_stale = any(c == estimate or belongs_to_another(table, survey, c, estimate) for c in chosen)
        error = guess_error(table, survey, estimate, tied_only=bool(chosen) and not is_stale)
        if error or is_stale:
            for key in (*ERRORS, "upper", "moe_level"):
                roles.pop(key, None)
            roles.update(error)

    def period_choices(self, spec: TableDraft, table: Table) -> dict[str, str | list[str]]:
        """By what they are called in a list."""
        choices: dict[str, str | list[str]] = {}
        for pair in (spec.get("period"), year_and_part(table)):
            choices |= {" and ".join(pair): pair} if isinstance(pair, list) else {}
        choices |= {FROM_NAME: FROM_NAME} if all(map(period_in_name, as_names(spec["file"]))) else {}
        return choices | {column: column for column in table.columns if column not in choices}

    def add_layout(self, spec: TableDraft, file: File) -> None:
        self.work.table({"file": spec["file"], "layout": file.name})
        spec["layout"] = file.name
        self.reread(spec)

    def side_table(self, section: TableDraft) -> Table:
        """A crosswalk or a list of neighbours, which is never reshaped."""
        reading = Reading.parse({key: value for key, value in section.items() if key in Reading.model_fields})
        return self.work.workspace.table(section["file"], reading)

    def add_crosswalk(self, spec: TableDraft, file: File) -> None:
        spec["crosswalk"] = self._guessed_crosswalk(spec, {"file": file.name})

    def reread_crosswalk(self, spec: TableDraft) -> None:
        """After a change in how it is read, guess its columns again if the ones chosen are gone."""
        section, roles = spec["crosswalk"], ("from", "to", "weight", "period")
        with suppress(InputError):
            table = self.side_table(section)
            if not all(table.lookup(column) for key in roles for column in as_names(section.get(key))):
                reading = {key: value for key, value in section.items() if key not in roles}
                spec["crosswalk"] = self._guessed_crosswalk(spec, reading)

    def crosswalk_periods(self, spec: TableDraft, crosswalk: Table) -> list[str]:
        """The columns that could say for which period a row holds."""
        return [c for c in crosswalk.columns if spec.get("period") and is_period_column(crosswalk, c)]

    def _guessed_crosswalk(self, spec: TableDraft, reading: TableDraft) -> TableDraft:
        table, moved = self.side_table(reading), self.work.keyed(spec)
        periods = self.crosswalk_periods(spec, table)[:1] if len(table.columns) > 2 else []
        rest = replace(table, cells=table.cells.drop(columns=periods))
        source = [rest.find(part) for part in moved.area if rest.lookup(part)]
        if len(source) < max(2, len(moved.area)):
            source = guess_keys(rest, moved.coded_keys()[1])["area"][:1]
        rest = replace(rest, cells=rest.cells.drop(columns=source))
        if not rest.columns:
            raise InputError(f"{table.name} needs two columns: this table's codes, and the survey's.")
        shares = named([c for c in rest.columns if rest.is_numeric(c)], "share|weight|ratio|factor")[:1]
        rest = replace(rest, cells=rest.cells.drop(columns=shares)) if len(rest.columns) > 1 else rest
        to = guess_keys(rest, None if spec is self.work.survey else self.work.survey_areas())["area"][0]
        roles = {"from": source if len(source) > 1 else source[0], "to": to}
        roles |= {"weight": shares[0]} if shares and shares[0] != to else {}
        # A list of changes has years too, but lists each area in one of them.
        if periods and table.cells.drop_duplicates([*source, *periods]).duplicated(source).mean() > 0.25:
            roles["period"] = periods[0]
        return reading | roles

    def has_several_rows(self, spec: TableDraft) -> bool:
        """For one area and period, as a register by postcode has."""
        try:
            table = self.work.keyed(spec)
            subgroups = [name for entry in self.work.draft.get("subgroups", []) for name in as_names(entry)]
            keys = filter(table.lookup, [*as_names(spec.get("period")), *subgroups])
            return bool(table.area) and bool(
                table.cells.duplicated([*table.area, *map(table.find, keys)]).any()
            )
        except InputError:
            return False

    def totals(self) -> list[str]:
        return self.work.workspace.joined(self.work.inputs()).totals

    def remove_survey(self) -> None:
        self.work.drop(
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
            "questions",
            "benchmark",
            "period_order",
            "redesigned",
        )
        self.work.draft.get("checks", {}).pop("period", None)
        self.work.draft.get("publish", {}).pop("after", None)

    def add_cells(self, file: File) -> None:
        roles = guess_cells(
            self._area_table(file), self.work.table(self.work.survey or {}), self.work.survey_areas()
        )
        self.work.draft["cells"] = {"file": file.name, **roles}

    def add_auxiliary(self, file: File) -> None:
        table = self._area_table(file)
        spec = {"file": file.name, **guess_keys(table, self.work.survey_areas())}
        self.work.draft.update(cast(Draft, guess_descriptions(table, spec) | self.work.draft))
        if self.has_several_rows(spec) and is_register_of_counts(table, spec):
            spec["aggregate"] = "sum"
        self.work.draft["auxiliary"] = [*self.work.draft.get("auxiliary", []), spec]

    def remove_auxiliary(self, spec: TableDraft) -> None:
        """The descriptions and the smoothing let go of the columns that went with it."""
        draft = self.work.draft
        remove_entry(draft.get("auxiliary", []), spec)
        if data := self.work.joined():
            has = data.columns.has
            self.work.drop(*(key for key in ("label", "population") if not has(str(draft.get(key, "")))))
            for names in (draft.get("groups", []), draft.get("smoothing", {}).get("covariates", [])):
                names[:] = [text for text in names if has(Term.parse(text, has).column)]

    def add_boundaries(self, file: File, data: AreaData) -> None:
        code = self.work.workspace.features(file.name).likeliest_code(data.rows)
        self.work.draft["boundaries"] = {"file": file.name, "area": code}

    def add_neighbours(self, file: File, data: AreaData) -> None:
        listed_neighbours(file.name, self.work.workspace.table, data.rows, Notes())
        self.work.draft["neighbours"] = file.name

    def set_subgroups(self, columns: list[str], crossed: bool) -> None:
        self.work.draft["subgroups"] = [*columns, *([columns] if crossed and len(columns) > 1 else [])]
        in_use = {plain_name(c) for c in (*columns, *as_names(self.work.draft.get("cells", {}).get("by")))}
        table, bands = self.work.table(self.work.survey or {}), self.work.draft.get("bands", {})
        for column in [c for c in bands if plain_name(c) not in in_use]:
            del bands[column]
        for column in columns:
            if column not in bands and (cuts := guess_bands(table, column)):
                self.work.draft["bands"] = bands = bands | {column: cuts}

    def add_replicates(self, file: File) -> None:
        table, spec = self._new_table(file), self.work.draft["microdata"]
        shared = [column for column in table.columns if self.work.table(spec).lookup(column)]
        link = {"file": file.name, "id": (shared or table.columns)[0]}
        spec["replicates"] = guess_replicates(table) | spec.get("replicates", {}) | link
