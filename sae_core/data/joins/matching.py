"""How the areas of a table meet the survey's, and what could be done about the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Integers, Texts
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.joins.guess import name_column
from sae_core.data.tables import keys
from sae_core.data.tables.code_forms import code_and_name
from sae_core.data.tables.table import Table


def recoded(survey: Table, matches: Mapping[str, str], notes: Notes) -> Table:
    """The survey under its own `matches`, which rename an area or make one of several."""
    if not matches:
        return survey
    codes = survey.coded_keys()[1]
    old, new = (
        keys.match_codes(np.array(list(side), object), codes, survey.name, Notes())
        for side in (matches, matches.values())
    )
    usable = {
        codes[source]: codes[target] if target >= 0 and target != source else given
        for source, target, given in zip(old, new, matches.values())
        if source >= 0 and given
    }
    if usable:
        pairs = [f"'{code}' as '{area}'" for code, area in usable.items()]
        notes.info(f"{survey.name}: read {listing(pairs, most=5)}, as 'matches' says.")
    if idle := [code for code, source in zip(matches, old) if source < 0 or not matches[code]]:
        notes.warn(f"{survey.name}: the matches of {listing(idle)} have no effect: the file lacks the code.")
    return replace(survey, recoded=usable)


def place_codes(
    table: Table, survey: Table, areas: Texts, matches: Mapping[str, str], notes: Notes, panel: bool = False
) -> tuple[Texts, Integers]:
    """The table's distinct codes as the survey would spell them, and their positions among `areas`.

    In a `panel`, one area may have had several codes over time.
    """
    own = table.coded_keys()[1]
    spelt = keys.best_spelling(table.key_spellings(), survey.key_spellings())
    if changed := [f"'{old}' as '{new}'" for old, new in zip(own, spelt) if old != new]:
        notes.info(f"{table.name}: area codes matched by their parts or numbers: {listing(changed, most=3)}.")
    if matches:
        present, known = set(own), set(areas)
        usable = {code: area for code, area in matches.items() if code in present and area in known}
        spelt = np.array([usable.get(code, usual) for code, usual in zip(own, spelt)], object)
        notes.info(f"{table.name}: {count(len(usable), 'area')} joined as 'matches' says.")
        if idle := [code for code in matches if code not in usable]:
            notes.warn(f"{table.name}: the matches of {listing(idle)} have no effect: a file lacks the code.")
        distinct, times = np.unique(spelt, return_counts=True)
        if times.max() > 1 and not panel:
            twice = listing(distinct[times > 1].tolist())
            raise InputError(f"{table.name}: several codes are matched to {twice}. Keep one.", "matches")
    return spelt, keys.match_codes(spelt, areas, table.name, notes)


def _names(table: Table) -> Texts:
    codes, distinct = table.coded_keys()
    if column := name_column(table, table.area):
        return table.text(column)[np.unique(codes, return_index=True)[1]]
    return np.array([(code_and_name(code) or (code, code))[1] for code in distinct], object)


@dataclass(frozen=True, eq=False)
class Matching:
    """Both tables have their area columns marked."""

    table: Table
    survey: Table
    matches: Mapping[str, str]

    @cached_property
    def _positions(self) -> Integers:
        return place_codes(self.table, self.survey, self.survey.coded_keys()[1], self.matches, Notes())[1]

    def _titled(self, table: Table, positions: Integers) -> dict[str, str]:
        codes, names = table.coded_keys()[1][positions], _names(table)[positions]
        return {code: code if name in code else f"{name} · {code}" for code, name in zip(codes, names)}

    @cached_property
    def _spare(self) -> tuple[Integers, Integers]:
        areas = np.arange(len(self.survey.coded_keys()[1]))
        return np.flatnonzero(self._positions < 0), np.setdiff1d(areas, self._positions)

    @cached_property
    def only_here(self) -> dict[str, str]:
        """The table's codes that the survey lacks, each with its name."""
        return self._titled(self.table, self._spare[0])

    @cached_property
    def only_in_survey(self) -> dict[str, str]:
        return self._titled(self.survey, self._spare[1])

    @cached_property
    def suggestions(self) -> dict[str, str]:
        """For a code of the table, the survey's area with a like name."""
        own, theirs = self._spare
        if not (len(own) and len(theirs)):
            return {}
        pairs = keys.similar_names(_names(self.table)[own].tolist(), _names(self.survey)[theirs].tolist(), 75)
        ours, others = list(self.only_here), list(self.only_in_survey)
        return {ours[a]: others[b] for a, b in pairs.items()}

    def sentence(self) -> str:
        areas, extra = len(self.survey.coded_keys()[1]), len(self._spare[0])
        more = f" {count(extra, 'other area is', 'other areas are')} only in this file." if extra else ""
        return f"{areas - len(self._spare[1]):,} of the survey's {count(areas, 'area')} matched.{more}"
