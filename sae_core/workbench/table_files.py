"""The edits to a table's files: a period comes, or a file is corrected or removed."""

from collections.abc import Sequence
from dataclasses import dataclass

from sae_core.analysis.outline import natural_order
from sae_core.analysis.project import RESERVED
from sae_core.base.problems import InputError, listing
from sae_core.data.joins.guessing.keys import guess_keys
from sae_core.data.tables.files import File
from sae_core.data.tables.grids.last_row import moved_last_row
from sae_core.data.tables.spec import Reading, as_names
from sae_core.data.tables.stacking import refuse_repeated_rows
from sae_core.data.tables.time.period_columns import FROM_NAME, period_in_name
from sae_core.workbench.draft import TableDraft
from sae_core.workbench.work import Work


def date_by_name(spec: TableDraft) -> None:
    periods = [period_in_name(name) for name in as_names(spec["file"])]
    if "period" not in spec and all(periods) and len(set(periods)) > 1:
        spec["period"] = FROM_NAME


@dataclass(frozen=True, eq=False)
class Overlap:
    """A new file for periods that the table has already. Only the user knows if it corrects them."""

    file: File
    periods: list[str]
    others: list[str]  # the files that hold those periods
    lost: list[str]  # the further periods that would go with those files


@dataclass(frozen=True)
class FileEdits:
    """All settings are kept, and an edit that fails changes nothing."""

    work: Work

    def periods(self, spec: TableDraft) -> dict[str, list[str]]:
        """Of each file. None are known if the table cannot be read, or has no periods."""
        try:
            return self._periods(spec)
        except InputError:
            return {name: [] for name in as_names(spec["file"])}

    def _periods(self, spec: TableDraft) -> dict[str, list[str]]:
        names, table = as_names(spec["file"]), self.work.table(spec)
        if not (column := " and ".join(as_names(spec.get("period")))):
            return {name: [] for name in names}
        if len(names) > 1 and not table.file_column:  # it has become the period
            return {name: self._periods(spec | {"file": name})[name] for name in names}
        when, periods = table.coded(column)
        if len(names) == 1:
            return {names[0]: sorted(filter(None, periods), key=natural_order)}
        file = table.text(table.file_column)
        return {
            name: sorted(filter(None, periods[list(set(when[file == name]))]), key=natural_order)
            for name in names
        }

    def offer(self, spec: TableDraft, file: File) -> Overlap | None:
        """The file is added, unless the user must first say whether it replaces others.

        One that has all the periods so far and more takes the place of the old files.
        """
        earlier = list(as_names(spec["file"]))
        for name in earlier:
            if self.work.uploads.open(name).digest == file.digest:
                raise InputError(
                    f"{file.name} is here already" + ("." if name == file.name else f", as {name}.")
                )
        name = self._stored(file)
        both = self._with_period(spec | {"file": [*earlier, name]})
        before = self._periods(both | {"file": earlier if len(earlier) > 1 else earlier[0]})
        new = self._periods(both | {"file": name})[name]
        had = {period for periods in before.values() for period in periods}
        others = [
            other for other in earlier if set(before[other]) & set(new) or (other == file.name and not new)
        ]
        if had and had < set(new):
            self._replace(spec, earlier, name, file)
        elif not others:
            self._change(spec, both)
        else:
            lost = [period for other in others for period in before[other] if period not in new]
            return Overlap(file, [period for period in new if period in had], others, lost)
        return None

    def add(self, spec: TableDraft, file: File) -> None:
        self._change(spec, spec | {"file": [*as_names(spec["file"]), self._stored(file)]})

    def replace(self, spec: TableDraft, old: Sequence[str], file: File) -> list[str]:
        """Returns the periods that the table no longer has."""
        before, name = self.periods(spec), self._stored(file)
        if not set(old) <= before.keys():
            raise InputError(f"{listing(old)} is no longer among the table's files.")
        if len(before) > len(old):
            new = self.periods(spec | {"file": name})[name]
            replaced = {period for other in old for period in before[other]}
            for other in before.keys() - set(old):
                if twice := [period for period in new if period in before[other] and period not in replaced]:
                    raise InputError(
                        f"{file.name} holds {listing(twice)}, which is in {other}. Replace that file instead."
                    )
        self._replace(spec, old, name, file)
        kept = {period for periods in self.periods(spec).values() for period in periods}
        return [period for other in old for period in before[other] if period not in kept]

    def remove(self, spec: TableDraft, name: str) -> None:
        """But for the last, which goes with its table."""
        if names := [other for other in as_names(spec["file"]) if other != name]:
            spec["file"] = names if len(names) > 1 else names[0]

    def _replace(self, spec: TableDraft, old: Sequence[str], name: str, file: File) -> None:
        """The `file` is stored under the `name`. The last row of data moves with the end of the table."""
        names = [name if other in old else other for other in as_names(spec["file"])]
        changed, files = spec | {"file": list(dict.fromkeys(names))}, self.work.uploads.files
        if spec.get("last_row"):
            reading = Reading.parse({key: spec[key] for key in spec.keys() & Reading.model_fields})
            changed["last_row"] = moved_last_row(files.get(old[0], file), file, reading)
        self._change(spec, changed)
        if spec.get("last_row") is None:
            spec.pop("last_row", None)
        if file.name not in self.work.file_names():  # its name has become free
            files[file.name] = file
            names = [file.name if other == name else other for other in as_names(spec["file"])]
            spec["file"] = names if len(names) > 1 else names[0]

    def _change(self, spec: TableDraft, changed: TableDraft) -> None:
        if len(names := changed["file"]) == 1:
            changed = changed | {"file": names[0]}
        period = " and ".join(as_names(changed.get("period"))) or None
        areas, are_persons = as_names(spec.get("area")), spec is self.work.draft.get("microdata")
        refuse_repeated_rows(self.work.table(changed), period, areas, are_persons)
        spec.update(changed)

    def _stored(self, file: File) -> str:
        """Under a name that no file in use has."""
        name, taken = file.name, {*self.work.file_names(), *RESERVED}
        while name in taken:
            name = f"new {name}"
        self.work.uploads.files[name] = file if name == file.name else File(name, file.content)
        return name

    def _with_period(self, spec: TableDraft) -> TableDraft:
        """A table's second file may be the first to show that it has periods."""
        date_by_name(spec)
        if len(spec["file"]) == 2 and not spec.get("period"):
            period = guess_keys(self.work.table(spec)).get("period")
            return spec | ({"period": period} if period else {})
        return spec
