"""The settings that determine an analysis's data: its tables, indicators and subgroups."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sae_core.base.problems import InputError
from sae_core.base.settings import REQUIRED, Names, Settings, as_list, setting
from sae_core.data.areas.data import RATE_SCALES, Kind
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.data.joins.specs import (
    ERRORS,
    Auxiliary,
    Boundaries,
    Cells,
    Census,
    Direct,
    Microdata,
    PovertyLine,
)
from sae_core.data.survey.statistics import SHARES, Name, Statistic
from sae_core.data.tables.conditions import Condition, Variable
from sae_core.data.tables.spec import Reading, SideTable, TableSpec, as_names
from sae_core.data.tables.table import plain_name

_OTHER = ("statistic", "household_size", "line")  # no column, or one that may well be a covariate
_ALSO_COVARIATES = ("post_stratify", "calibrated_to")


class Indicator(Settings):
    """One more figure from the same survey. What it leaves out is taken from the analysis."""

    name: str = setting(REQUIRED, "Name", "What the figure is called in tables and figures.", min_length=1)
    kind: Kind | None = None
    population: str | None = None
    outcome: Variable | None = None
    denominator: Variable | None = None  # empty for all persons
    subpopulation: dict[str, Condition] | None = None
    weight: str | None = None
    statistic: Name | None = None
    line: PovertyLine | None = None
    estimate: str | None = None
    se: str | None = None
    variance: str | None = None
    cv: str | None = None
    moe: str | None = None
    lower: str | None = None
    upper: str | None = None
    effective_sample_size: str | None = None
    moe_level: float | None = None
    sample_size: str | None = None


class Inputs(Settings):
    """The part of an analysis that determines its data."""

    kind: Kind = setting(
        REQUIRED,
        "Kind of figure",
        "Rates are kept within their range, and some methods suit only some kinds.",
        labels={
            "percent": "Percent (0 to 100)",
            "proportion": "Proportion (0 to 1)",
            "mean": "Mean",
            "total": "Total",
        },
    )
    label: str | None = setting(
        None, "Area name", "Shown in tables and figures beside the code.", picks="text"
    )
    population: str | None = setting(
        None,
        "Population",
        "What a rate refers to, such as the labour force. It weights sums over areas.",
        picks="number",
    )
    groups: Names = setting(
        (), "Groups of areas", "Such as regions, for summaries and calibration.", picks="groups"
    )
    subgroups: Annotated[tuple[str | tuple[str, ...], ...], BeforeValidator(as_list)] = setting(
        (), "Subgroups", "Each figure is also estimated for every level of these columns, such as sex."
    )
    bands: dict[str, tuple[float, ...]] = setting(
        {}, "Bands", "Where each band of a number starts, such as 15 25 55."
    )
    labels: dict[str, dict[str, str]] = Field(default_factory=dict)  # by column and code
    leave_out: Names = setting((), "Not areas", "The codes of rows for totals and higher levels.")
    period_order: Names = setting(
        (), "Order of periods", "From the first to the last, if they are no dates.", picks="periods"
    )
    redesigned: Names = setting(
        (),
        "Survey redesigned in",
        "The first period of a new design. A model of time lets the figures jump there.",
        picks="periods",
    )
    indicator: tuple[Indicator, ...] = ()
    seed: int = setting(2001, "Seed", "Makes every simulation and sampler repeatable.", ge=0)
    direct: Direct | None = None
    microdata: Microdata | None = None
    cells: Cells | None = None
    census: Census | None = None
    auxiliary: tuple[Auxiliary, ...] = ()
    smoothing: Smoothing = Smoothing.model_construct()
    neighbours: str | SideTable | None = None
    boundaries: Boundaries | None = None

    @model_validator(mode="before")
    @classmethod
    def _complete_from_indicators(cls, values: Any) -> Any:
        """What every indicator states need not be stated above as well."""
        listed = values.get("indicator") if isinstance(values, dict) else None
        if not (listed and isinstance(listed, list | tuple) and all(isinstance(one, dict) for one in listed)):
            return values

        def completed(above: dict[str, Any], *keys: str) -> dict[str, Any]:
            if above.keys() & set(keys) or not all(indicator.keys() & set(keys) for indicator in listed):
                return above
            return {key: listed[0][key] for key in keys if key in listed[0]} | above

        values = dict(completed(values, "kind"))
        if all("statistic" in indicator for indicator in listed):
            values.setdefault("kind", "mean")
        if isinstance(values.get("microdata"), dict):
            values["microdata"] = completed(completed(values["microdata"], "outcome"), "weight")
        if isinstance(direct := values.get("direct"), dict):
            survey = completed(completed(direct, "estimate"), *ERRORS, "upper")
            values["direct"] = completed(survey, "moe_level") if "moe" in survey else survey
        return values

    @model_validator(mode="after")
    def _one_survey(self) -> Self:
        if self.seed > 10**100:
            raise InputError("The seed has more than 100 digits. Choose a smaller one.", "seed")
        if (self.direct is None) == (self.microdata is None):
            raise InputError("The analysis needs either a [direct] or a [microdata] table.", "direct")
        if self.census and not self.microdata:
            raise InputError("A census needs the survey's own records, as [microdata]. Remove it.", "census")
        names = [indicator.name for indicator in self.indicator]
        if len(set(names)) < len(names):
            raise InputError("Two indicators have the same name. Give each its own.", "indicator")
        for name in names:
            self.of_indicator(name)
        return self

    def of_indicator(self, name: str) -> Self:
        """The settings as they stand for one indicator."""
        indicator = next((entry.to_dict() for entry in self.indicator if entry.name == name), None)
        if indicator is None:
            return self
        top = {key: indicator.pop(key) for key in ("kind", "population") if key in indicator}
        if "statistic" in indicator and "kind" not in top and self.kind != "total":
            rate = self.kind if self.kind in RATE_SCALES else "proportion"
            top["kind"] = rate if indicator["statistic"] in SHARES else "mean"
        place, survey = next(iter(self.tables().items()))
        above, _ = survey.to_dict(), indicator.pop("name")
        if indicator.keys() & set(ERRORS):
            above = {key: value for key, value in above.items() if key not in (*ERRORS, "upper")}
        elif self.direct and indicator.get("estimate", self.direct.estimate) != self.direct.estimate:
            raise InputError(
                f"Indicator '{name}' has an estimate of its own. Name its error too, such as 'se'.",
                "indicator",
            )
        if top.get("kind", self.kind) == "total":
            above.pop("denominator", None)
        try:
            return self.model_copy(
                update=top | {place: survey.parse(above | indicator, f"Indicator '{name}'")}
            )
        except InputError as error:
            raise InputError(str(error), "indicator") from None

    def statistic(self) -> Name:
        survey = self.direct or self.microdata
        assert survey
        name = survey.statistic
        if (self.kind == "total" and not Statistic(name).adds_up) or (
            self.kind != "mean" and name == "median"
        ):
            place = "direct" if self.direct else "microdata"
            raise InputError(
                f"The {name} cannot be a {self.kind}. Make the kind a mean.", f"{place}.statistic"
            )
        return name

    def variables(self) -> list[Any]:
        """Every outcome and denominator of the person records."""
        sections = filter(None, (self.microdata, *self.indicator))
        return [
            variable
            for section in sections
            for variable in (section.outcome, section.denominator)
            if variable
        ]

    def crossings(self) -> list[tuple[str, ...]]:
        """The sets of columns whose levels make subgroups."""
        spelt = {plain_name(name): name for entry in self.subgroups[::-1] for name in as_names(entry)}
        entries = (
            tuple(dict.fromkeys(spelt[plain_name(n)] for n in as_names(entry))) for entry in self.subgroups
        )
        return list({frozenset(entry): entry for entry in entries if entry}.values())

    def subgroup_columns(self) -> list[str]:
        return list(dict.fromkeys(column for entry in self.crossings() for column in entry))

    def area_labels(self) -> dict[str, dict[str, str]]:
        """The only labels that are part of the data."""
        columns = set(map(plain_name, as_names(next(iter(self.tables().values())).area)))
        return {column: labels for column, labels in self.labels.items() if plain_name(column) in columns}

    def replicate_file(self) -> str | None:
        return self.microdata.replicates.file if self.microdata and self.microdata.replicates else None

    def tables(self) -> dict[str, TableSpec]:
        """The input tables by their place in the analysis, the survey first."""
        auxiliary = {f"auxiliary.{number}": spec for number, spec in enumerate(self.auxiliary, start=1)}
        tables = {"direct": self.direct, "microdata": self.microdata, "cells": self.cells, **auxiliary}
        return {place: spec for place, spec in tables.items() if spec}

    def reserved_columns(self) -> frozenset[str]:
        """Those that name the rows, or that belong to the survey's figures or design."""
        survey = self.direct or self.microdata
        assert survey
        roles = [
            survey.model_dump(
                exclude={*Reading.model_fields, "file", "where", "crosswalk", *_ALSO_COVARIATES, *_OTHER}
            )
        ]
        roles += [
            indicator.model_dump(exclude={"name", "kind", "population", *_OTHER})
            for indicator in self.indicator
        ]
        given = [
            value.get("column") if isinstance(value, dict) else value
            for section in roles
            for value in section.values()
        ]
        given += [self.label, *(spec.period for spec in self.tables().values()), *self.subgroup_columns()]
        return frozenset(
            plain_name(name)
            for value in given
            if isinstance(value, str | tuple | list)
            for name in as_names(value)
        )

    def file_names(self) -> list[str]:
        tables: list[TableSpec | Census] = [*self.tables().values(), *filter(None, [self.census])]
        names = [name for spec in tables for name in as_names(spec.file)]
        sides = [self.neighbours, *(spec.crosswalk for spec in tables)]
        others = [self.replicate_file(), self.boundaries.file if self.boundaries else None]
        others += [side.file if isinstance(side, SideTable) else side for side in sides]
        others += [spec.layout for spec in (*tables, *sides) if isinstance(spec, Reading)]
        return list(dict.fromkeys([*names, *filter(None, others)]))

    def words(self) -> frozenset[str]:
        """Every text in the settings, and so the name of every column in use."""

        def texts(value: Any) -> Iterator[str]:
            if isinstance(value, str):
                yield from (value, *re.split(r"[()/:]", value))
            elif isinstance(value, dict | list):
                for item in [*value, *value.values()] if isinstance(value, dict) else value:
                    yield from texts(item)

        return frozenset(map(plain_name, texts(self.to_dict() | {"labels": {}})))
