"""Read strata, PSUs and sampling fractions from person records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, Texts, factorize, number_pairs
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.joins.specs import Microdata
from sae_core.data.survey.design import SampleDesign
from sae_core.data.tables.columns.keys import text_order
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table

_LONELY = {
    "adjust": "Such a PSU is centred on the overall mean, which errs on the safe side.",
    "certainty": "Such a stratum adds no variance.",
    "average": "Such a stratum adds as much variance as the area's other strata do on average.",
}


@dataclass(frozen=True, eq=False)
class Stage:
    """Units drawn within groups: PSUs in strata, or households in PSUs. It covers all periods.

    Units are numbered by their labels, so row order plays no part.
    """

    table: Table
    unit: Integers  # of each row
    group: Integers  # of each unit
    names: Texts  # of the groups, for messages
    fpc: str | None
    setting: str

    def design(
        self, rows: Integers | slice, persons: Integers | slice, notes: Notes
    ) -> tuple[SampleDesign, Integers]:
        """The design that one period's `rows` make, for its `persons`, and each unit's lasting number."""
        present, number = np.zeros(len(self.group), bool), np.empty(len(self.group), np.int64)
        present[self.unit[rows]] = True
        lasting = np.flatnonzero(present)
        number[lasting] = np.arange(len(lasting))
        group, groups = pd.factorize(self.group[lasting], sort=True)
        fraction = np.zeros(len(groups))
        if self.fpc:
            given = self.table.numbers(self.fpc, notes, self.setting)
            of_person, stated = group[number[self.unit[rows]]], given[rows]
            np.fmax.at(fraction, of_person, stated)
            self._reject(groups, fraction <= 0, "has no number above 0 in")
            self._reject(groups, np.unique(of_person[stated < fraction[of_person]]), "varies within")
            fraction = np.bincount(group) / fraction if (given > 1).any() else fraction
            self._reject(groups, fraction > 1, "is below the number sampled in")
        unit = self.unit[persons]
        return SampleDesign(unit if present.all() else number[unit], group, fraction), lasting

    def _reject(self, groups: Integers, wrong: Mask, problem: str) -> None:
        group, units = ("stratum", "PSUs") if self.setting == "fpc" else ("PSU", "units")
        if len(names := self.names[groups[wrong]]):
            raise InputError(
                f"{self.table.name}: '{self.fpc}' {problem} {group} {listing(names)}. Give each {group}'s "
                f"number of {units} in the population.",
                self.setting,
            )


def read_stages(
    table: Table, spec: Microdata, tiebreak: Sequence[Floats], copy: Integers
) -> tuple[Stage, Stage | None]:
    """With no PSU column, each person is one, in the order of the `tiebreak`. Their copies share it."""
    stratum, names = _ranked(table, as_names(spec.stratum), "stratum")
    if not spec.psu:
        order = np.lexsort([_places(key) for key in (*tiebreak, stratum, copy)])
        psu, persons = np.empty_like(order), np.count_nonzero(copy == 0)
        psu[order] = np.arange(len(order)) % persons
        return Stage(table, psu, stratum[order[:persons]], names, spec.fpc, "fpc"), None
    labels, psu_names = _ranked(table, as_names(spec.psu), "psu")
    psu, psu_stratum, label = number_pairs(stratum, labels)
    first = Stage(table, psu, psu_stratum, names, spec.fpc, "fpc")
    if spec.second_stage is None:
        return first, None
    unit, unit_psu, _ = number_pairs(psu, _ranked(table, spec.second_stage.unit, "second_stage.unit")[0])
    return first, Stage(table, unit, unit_psu, psu_names[label], spec.second_stage.fpc, "second_stage.fpc")


def _places(values: Floats) -> Integers:
    """In the same order. Small integers sort several times as fast."""
    codes, distinct = factorize(values, sort=True, use_na_sentinel=False)
    return codes.astype(np.min_scalar_type(len(distinct)))


def note_lonely_psus(stage: Stage, design: SampleDesign, lasting: Integers, notes: Notes) -> None:
    if design.lonely.any():
        names = stage.names[np.unique(stage.group[lasting])[design.lonely]]
        problem = f"There is only one PSU in {count(len(names), 'stratum', 'strata')} ({listing(names)})."
        if design.lonely_rule == "fail":
            raise InputError(
                f"{problem} Merge strata, or choose another rule for 'lonely_psu'.", "lonely_psu"
            )
        notes.info(f"{problem} {_LONELY[design.lonely_rule]}")


def _ranked(table: Table, columns: Sequence[str], setting: str) -> tuple[Integers, Texts]:
    """Each row's place among the combinations of these columns, and their names."""
    ranks, names = np.zeros(len(table), np.int64), np.array(["all persons"], object)
    for position, column in enumerate(columns):
        codes, texts = table.coded(column, setting, labelled=False)
        table.reject((texts == "")[codes], column, "no value", "Fill it in, or remove the row.", setting)
        order = text_order(texts)
        if position:
            ranks, outer, inner = number_pairs(ranks, np.argsort(order)[codes])
            names = names[outer] + " " + texts[order][inner]
        else:
            ranks, names = np.argsort(order)[codes], texts[order]
    return ranks, names
