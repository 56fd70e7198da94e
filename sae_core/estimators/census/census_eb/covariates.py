"""One model matrix for the survey's households and for the census's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, Texts
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.areas.census import CensusData
from sae_core.data.areas.columns import Columns, ColumnSource
from sae_core.data.areas.covariates import Design, Term, build_design
from sae_core.data.areas.data import AreaData
from sae_core.data.tables.columns.keys import fold

_CHUNK = 250_000


@dataclass(frozen=True, eq=False)
class Covariate:
    text: str
    survey: Floats | Texts
    census: Floats  # by household or by area: numbers, or positions among the `levels`
    levels: Texts | None  # spelt as in the survey
    of_areas: bool


def read_covariate(data: AreaData, text: str, notes: Notes) -> Covariate:
    """A column that the census has too is the household's own. Any other must be known for each area."""
    assert data.census
    sample, table, records = data.samples[0], data.columns.sources[0].table, data.census.records
    term = Term.parse(text, lambda name: records.has(name) or data.columns.has(name))
    if not records.has(term.column) and (data.columns.has(term.column) or not table.lookup(term.column)):
        values = term.values(data.columns, data.rows.describe, notes)
        codes, levels = pd.factorize(values) if values.dtype == object else (values, None)
        return Covariate(text, values[sample.area], codes, levels, True)
    column = records.column(term.column, "covariates")
    persons = Columns((ColumnSource(table, sample.record),))
    in_survey = term.values(persons, lambda rows: table.take(sample.record).describe_rows(rows), notes)
    if in_survey.dtype == object:
        codes, levels = column.coded()
        spelt = {fold(level): level for level in pd.unique(in_survey)}
        return Covariate(
            text, in_survey, codes, np.array([spelt.get(fold(t), t) for t in levels], object), False
        )
    if not term.function:
        return Covariate(text, in_survey, column.values, None, False)
    whole = Columns(derived={term.column: column.values.astype(float)})
    values = term.values(whole, lambda rows: f"{count(rows.sum(), 'row')} of {records.name}", notes)
    return Covariate(text, in_survey, values, None, False)


@dataclass(frozen=True, eq=False)
class Households:
    """The survey's, with the way to the same matrix for the census."""

    covariates: list[Covariate]
    design: Design
    census: CensusData
    counted: Mask  # the census's households that can be predicted

    @classmethod
    def of(cls, data: AreaData, texts: Sequence[str], notes: Notes) -> "Households":
        assert data.census
        sample, covariates = data.samples[0], [read_covariate(data, text, notes) for text in texts]

        def report(rows: Mask, reason: str) -> None:
            if left_out := (rows & sample.counted).sum():
                notes.warn(f"{reason} for {count(left_out, 'household')} of the survey, left out of the fit.")

        design = build_design(
            {c.text: c.survey for c in covariates}, sample.counted, report, unit="household"
        )
        households = cls(covariates, design, data.census, data.census.members)
        return replace(households, counted=households._predictable(data, notes))

    def _predictable(self, data: AreaData, notes: Notes) -> Mask:
        name, counted = self.census.records.name, self.census.members.copy()

        def leave_out(rows: Mask, reason: str) -> None:
            if left_out := int((rows & counted).sum()):
                share = f"{100 * left_out / self.census.members.sum():.2g}%"
                notes.warn(f"{reason}, so {count(left_out, 'household')} of {name} ({share}) are left out.")
                counted[rows] = False

        leave_out(~(self.census.sizes > 0), "The household's size is missing")
        for covariate in self.covariates:
            if covariate.levels is None:
                unknown, reason = np.isnan(covariate.census), f"'{covariate.text}' is missing"
            else:
                seen = pd.unique(covariate.survey[self.design.fitted])
                new = ~pd.Index(covariate.levels).isin(seen)
                unknown, levels = (
                    new[covariate.census],
                    listing([f"'{t}'" if t else "a blank" for t in covariate.levels[new]]),
                )
                reason = f"The survey never has {levels} for '{covariate.text}'"
                if absent := [f"'{level}'" for level in seen if level not in covariate.levels]:
                    notes.warn(
                        f"The survey has {listing(absent)} for '{covariate.text}', and {name} does not."
                    )
            if covariate.of_areas:
                data.rows.blank(notes, unknown & data.listed, reason)
                counted &= ~unknown[self.census.place][self.census.records.area]
            else:
                leave_out(unknown, reason)
        if not counted.any():
            raise InputError(
                f"No household of {name} has all the covariates, with levels that the survey has too. Code "
                "them alike in both files.",
                "covariates",
            )
        return counted

    def in_census(self) -> Iterator[tuple[Integers, Floats, Floats]]:
        return (piece[1:] for piece in self.with_rows())

    def with_rows(self) -> Iterator[tuple[Integers, Integers, Floats, Floats]]:
        """Some households at a time: their rows, areas and sizes, and their matrix, column by column."""
        census, names = self.census, self.design.names
        for start in range(0, len(self.counted), _CHUNK):
            rows = start + np.flatnonzero(self.counted[start : start + _CHUNK])
            area, columns = census.place[census.records.area[rows]], {"intercept": np.ones(len(rows))}
            for covariate in self.covariates:
                values = covariate.census[area if covariate.of_areas else rows]
                if covariate.levels is None:
                    columns[covariate.text] = values
                else:
                    columns |= {f"{covariate.text}: {t}": values == n for n, t in enumerate(covariate.levels)}
            absent = np.zeros(len(rows))
            yield (
                rows,
                area,
                census.sizes[rows].astype(float),
                np.array([columns.get(n, absent) for n in names], float),
            )


def check_incomes(income: Floats, area: Integers) -> None:
    if np.bincount(area).max() < 2 or len(np.unique(area)) < 3 or len(np.unique(income)) < 5:
        raise InputError(
            "This model needs an amount such as income, three sampled areas, and some with two or more "
            "households. For an outcome of 0 or 1, choose the binomial model.",
            "method",
        )
