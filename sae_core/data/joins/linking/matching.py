"""How the areas of a table meet the survey's, and what could be done about the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sae_core.base.arrays import Integers, Texts
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.boundaries import Features
from sae_core.data.joins.guessing.column_names import named_as_names
from sae_core.data.joins.guessing.of_areas import name_column
from sae_core.data.tables.columns import keys
from sae_core.data.tables.columns.code_forms import code_and_name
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
    as_written = table.coded_keys()[1]
    spelt = keys.best_spelling(table.key_spellings(), survey.key_spellings())
    if changed := [f"'{old}' as '{new}'" for old, new in zip(as_written, spelt) if old != new]:
        notes.info(f"{table.name}: area codes matched by their parts or numbers: {listing(changed, most=3)}.")
    if matches := {code: area for code, area in matches.items() if area}:
        present, known = set(as_written), set(areas)
        usable = {code: area for code, area in matches.items() if code in present and area in known}
        spelt = np.array([usable.get(code, usual) for code, usual in zip(as_written, spelt)], object)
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


def without_unmatched(table: Table, matches: Mapping[str, str], notes: Notes) -> Table:
    """A code that is matched to nothing is not the survey's area of that code, so its rows are left out."""
    codes, distinct = table.coded_keys()
    unmatched = np.isin(distinct, [code for code, area in matches.items() if not area])
    if not unmatched.any():
        return table
    if unmatched.all():
        raise InputError(f"{table.name}: every area is matched to nothing. Match at least one.", "matches")
    notes.info(f"{table.name}: left out {listing(distinct[unmatched].tolist())}, as 'matches' says.")
    return table.take(~unmatched[codes])


def _titles(names: Mapping[str, str]) -> dict[str, str]:
    return {code: code if name in code else f"{name} · {code}" for code, name in names.items()}


def _same_names(name: str, others: Mapping[str, str]) -> list[str]:
    return [key for key, other in others.items() if keys.is_same_name(name, other)]


@dataclass(frozen=True, eq=False)
class Matching:
    """The codes of a file beside the survey's areas, each with its name."""

    codes: dict[str, str]
    areas: dict[str, str]
    automatic: dict[str, str]  # for a code, the area that it joins unless the user says otherwise
    by_hand: Mapping[str, str]

    @classmethod
    def of_table(cls, table: Table, survey: Table, matches: Mapping[str, str]) -> Self:
        """Both have their area columns marked."""
        codes, areas = table.coded_keys()[1], survey.coded_keys()[1]
        positions = place_codes(table, survey, areas, {}, Notes())[1]
        automatic = dict(zip(codes[positions >= 0], areas[positions[positions >= 0]]))
        return cls(dict(zip(codes, _names(table))), dict(zip(areas, _names(survey))), automatic, matches)

    @classmethod
    def of_shapes(cls, features: Features, key: str, rows: Rows, matches: Mapping[str, str]) -> Self:
        layer, area = features.match(key, rows, {}, Notes())
        codes = layer.properties[layer.lookup(key) or key]
        names = (layer.properties[name] for name in named_as_names(layer.properties))
        automatic = dict(zip(codes[area >= 0], rows.areas[area[area >= 0]]))
        return cls(
            dict(zip(codes, next(names, codes))), dict(zip(rows.areas, rows.labels)), automatic, matches
        )

    @cached_property
    def code_titles(self) -> dict[str, str]:
        return _titles(self.codes)

    @cached_property
    def area_titles(self) -> dict[str, str]:
        return _titles(self.areas)

    @cached_property
    def _joins(self) -> dict[str, str]:
        joins = self.automatic | {code: area for code, area in self.by_hand.items() if code in self.codes}
        return {code: area for code, area in joins.items() if area in self.areas}

    @cached_property
    def pairs(self) -> dict[str, str]:
        """For an area of the survey, the file's code."""
        return {area: code for code, area in self._joins.items()}

    @cached_property
    def likenesses(self) -> dict[str, str]:
        """For an area with no match, a spare code with a like name."""
        codes = [code for code in self.codes if code not in self._joins and code not in self.by_hand]
        areas = [area for area in self.areas if area not in self.pairs]
        if not (codes and areas):
            return {}
        alike = keys.similar_names([self.codes[c] for c in codes], [self.areas[a] for a in areas], 75)
        return {areas[area]: codes[code] for code, area in alike.items()}

    @cached_property
    def suggestions(self) -> dict[str, str]:
        """The likenesses that can be accepted unseen: the names are the same, and fit no other."""
        return {
            area: code
            for area, code in self.likenesses.items()
            if _same_names(self.areas[area], self.codes) == [code]
            and _same_names(self.codes[code], self.areas) == [area]
        }

    @cached_property
    def untouched(self) -> "Matching":
        """Before the user changed any pair."""
        return replace(self, by_hand={}) if self.by_hand else self

    def in_order(self) -> list[str]:
        """The survey's areas, the doubtful pairs first. No edit moves a row."""
        first = self.untouched
        return sorted(
            self.areas, key=lambda a: (a in first.pairs, a not in first.likenesses, a in first.suggestions)
        )

    def how(self, area: str) -> str:
        """Whether and how it is matched, in words."""
        if (code := self.pairs.get(area)) is None:
            if area not in self.likenesses:
                return "No"
            title = self.code_titles[self.likenesses[area]]
            return f"No. Suggested: {title}" if area in self.suggestions else f"No. Doubtful: {title}"
        if code not in self.by_hand:
            return "Yes"
        return "As suggested" if self.untouched.suggestions.get(area) == code else "By you"

    def with_pairs(self, pairs: Mapping[str, str]) -> dict[str, str]:
        """The `matches` under which each of these areas has that code and no other."""
        joins = dict(self._joins)
        for area, code in pairs.items():
            joins = {other: its_area for other, its_area in joins.items() if its_area != area}
            if code:
                joins[code] = area
        changed = (code for code in self.codes if joins.get(code) != self.automatic.get(code))
        return {code: joins.get(code, "") for code in changed}

    @property
    def is_complete(self) -> bool:
        return len(self.pairs) == len(self.areas)

    def sentence(self) -> str:
        extra = len(self.codes) - len(self._joins)
        more = f" {count(extra, 'other area is', 'other areas are')} only in this file." if extra else ""
        return f"{len(self.pairs):,} of the survey's {count(len(self.areas), 'area')} matched.{more}"
