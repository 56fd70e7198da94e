"""Which rows of a table of persons count, and which only belong to the design."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import Integers, Mask
from sae_core.base.problems import Notes, count, listing
from sae_core.data.joins.guessing.keys import is_period_column
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.persons.copies import Copies, read_copies
from sae_core.data.joins.persons.margins import read_margins
from sae_core.data.joins.specs import Microdata
from sae_core.data.tables.conditions import column_of, holds
from sae_core.data.tables.selection import filtered, has_area, keyed, reshaped, warn_of_idle_types
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.time_columns import note_hidden_periods


@dataclass(frozen=True, eq=False)
class PersonRows:
    persons: Table
    design: Table  # the persons first, and then rows that only show that their PSU was sampled
    copies: Copies

    def periods(self, column: str, of_persons: Integers) -> Integers:
        """Of each row of the design, or -1."""
        if len(self.design) == len(self.persons):
            return of_persons
        codes, texts = self.design.coded(column)
        known = np.full(len(texts), -1)
        known[codes[: len(of_persons)]] = of_persons
        return known[codes]


def person_rows(table: Table, inputs: Inputs, notes: Notes) -> PersonRows:
    spec = inputs.microdata
    assert spec
    read, table = table, reshaped(table, spec)
    kept = filtered(table, spec.where, notes)
    note_hidden_periods(table, kept, spec, "warning", notes)
    whole = keyed(kept, spec, are_persons=True)
    warn_of_idle_types(spec.types, (read, whole), notes)
    _warn_of_lost_psus(table, whole, spec, notes)
    _warn_of_cut_classes(table, whole, inputs, notes)
    copies = read_copies(whole, inputs, notes)
    whole = copies.table
    placed, empty = has_area(whole), np.zeros(len(whole), bool)
    if spec.weight and (weightless := np.isnan(whole.numbers(spec.weight, Notes(), "weight"))).any():
        outcomes = {column_of(indicator.outcome or spec.outcome) for indicator in inputs.indicator} or {
            column_of(spec.outcome)
        }
        empty = weightless & np.all([_is_blank(whole, name) for name in outcomes if whole.lookup(name)], 0)
    counted = placed & ~empty
    if counted.all():
        return PersonRows(whole, whole, copies)
    for rows, lack in ((~placed, "no area code"), (placed & empty, "neither outcome nor weight")):
        if (rows := copies.in_file(rows)).any():
            notes.warn(
                f"{whole.name}: {count(rows.sum(), 'row')} with {lack} left out: row "
                f"{listing(whole.cells.index[np.flatnonzero(rows)].tolist())}. Their PSUs still count in "
                "the design."
            )
    named = [
        *as_names(spec.stratum),
        *as_names(spec.psu),
        *(spec.second_stage.unit if spec.second_stage else ()),
    ]
    sampled = ~np.any([_is_blank(whole, name) for name in named if whole.lookup(name)], 0)
    if not spec.psu:  # each person is a PSU, and one with no weight was never in the sample
        sampled = sampled & ~(_is_blank(whole, spec.weight) if spec.weight else ~placed)
    order = np.append(np.flatnonzero(counted), np.flatnonzero(~counted & sampled))
    return PersonRows(whole.take(counted), whole.take(order), copies)


def _is_blank(table: Table, name: str) -> Mask:
    if table.is_numeric(name):
        parsed = table.parse(table.find(name))
        return np.isnan(parsed.values) & ~parsed.unreadable
    codes, levels = table.categories(name)
    return (levels == "")[codes]


def _warn_of_cut_classes(table: Table, kept: Table, inputs: Inputs, notes: Notes) -> None:
    """The total of a whole class is known. That of the part which a filter leaves is not."""
    spec = inputs.microdata
    assert spec
    if len(kept) == len(table) or not spec.calibrated_to:
        return
    months = {name: condition for name, condition in spec.where.items() if is_period_column(table, name)}
    before = filtered(table, months, Notes())
    inside = np.all([holds(before, name, rule, "where", Notes())[0] for name, rule in spec.where.items()], 0)
    weighted = before.numbers(spec.weight or "", Notes(), "weight") > 0
    if any(
        np.isin(classes[weighted & ~inside], classes[inside]).any()
        for classes in read_margins(before, inputs)
    ):
        notes.warn(
            "'where' keeps only a part of some classes in 'calibrated_to', and that part's total is not "
            "known, so the errors may be far too small. Use 'subpopulation'."
        )


def _warn_of_lost_psus(table: Table, kept: Table, spec: Microdata, notes: Notes) -> None:
    """A month is a sample of its own, and so are whole strata. A kind of person is not."""
    months = {name: condition for name, condition in spec.where.items() if is_period_column(table, name)}
    strata, psus = ([table.find(n, key) for n in as_names(getattr(spec, key))] for key in ("stratum", "psu"))
    if len(months) == len(spec.where) or spec.variance_method == "replicates":
        return
    before = filtered(table, months, Notes()).cells
    if strata:
        before = before[
            pd.MultiIndex.from_frame(before[strata]).isin(pd.MultiIndex.from_frame(kept.cells[strata]))
        ]
    keys = list(
        dict.fromkeys(
            [*strata, *psus, *([table.find(spec.period_column, "period")] if spec.period_column else [])]
        )
    )
    had, has = (len(cells[keys].drop_duplicates() if psus else cells) for cells in (before, kept.cells))
    if has < had:
        notes.warn(
            f"'where' leaves nobody in {had - has:,} of {count(had, 'PSU')}, which then drop out of the "
            "design, so the errors may be far too small. For a kind of person, use 'subpopulation'."
        )
