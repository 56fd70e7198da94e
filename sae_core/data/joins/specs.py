"""The settings that say what the input tables hold."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sae_core.base.problems import InputError
from sae_core.base.settings import REQUIRED, Names, Settings, as_list, setting
from sae_core.data.areas.data import RATE_SCALES, Kind
from sae_core.data.areas.smoothing import Smoothing
from sae_core.data.survey.design import Bootstrap, LonelyRule
from sae_core.data.survey.sample import VarianceMethod
from sae_core.data.survey.statistics import SHARES, WITH_LINE, Name
from sae_core.data.tables.conditions import Condition, Variable
from sae_core.data.tables.spec import Reading, TableSpec
from sae_core.data.tables.table import plain_name

ERRORS = ("se", "variance", "cv", "moe", "lower", "effective_sample_size")
_OTHER = ("statistic", "household_size")  # no column, or one that may well be a covariate


class Direct(TableSpec):
    """Direct estimates by area, with their sampling error stated in one way."""

    estimate: str = setting(REQUIRED, "Direct estimate", "The survey's own figure for the area.")
    se: str | None = setting(None, "Standard error", "In the units of the estimate.")
    variance: str | None = setting(None, "Variance", "The square of the standard error.")
    cv: str | None = setting(None, "Coefficient of variation", "In percent of the estimate.")
    moe: str | None = setting(None, "Margin of error", "Half the width of the confidence interval.")
    lower: str | None = setting(None, "Lower limit", "Of the confidence interval.")
    upper: str | None = setting(None, "Upper limit", "Of the confidence interval.")
    effective_sample_size: str | None = setting(
        None, "Effective sample size", "For rates: the sample size over the design effect."
    )
    moe_level: float | None = setting(
        None, "Confidence level", "Of the margin or the limits, such as 0.95.", ge=0.5, lt=1
    )
    sample_size: str | None = setting(
        None, "Sample size", "Needed by some kinds of smoothing and some models."
    )

    @model_validator(mode="after")
    def _one_error(self) -> Self:
        if bool(self.lower) != bool(self.upper):
            raise InputError("'lower' and 'upper' go together. Name both.", "lower")
        stated = [name for name in ERRORS if getattr(self, name)]
        if not stated:
            raise InputError("Name the column that holds the sampling error, such as 'se' or 'moe'.", "se")
        if len(stated) > 1:
            raise InputError(
                "State the sampling error in exactly one way: 'se', 'variance', 'cv', 'moe', "
                "'effective_sample_size', or 'lower' with 'upper'.",
                "se",
            )
        if self.moe and self.moe_level is None:
            raise InputError("'moe' needs 'moe_level', such as 0.95 or 0.90.", "moe_level")
        return self

    def needed_columns(self) -> list[str]:
        return [self.estimate]


def as_names(columns: str | Sequence[str] | None) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(columns or ())


Scale = Annotated[float, Field(ge=0)]


class Replicates(Settings):
    prefix: str = setting(
        REQUIRED,
        "Prefix of the replicate weights",
        "Their names are this and a number. They may be weights, or factors on the weight.",
    )
    scale: tuple[Scale, ...] | Annotated[float, Field(gt=0)] = setting(
        REQUIRED,
        "Scale, such as 0.05 for 4/80",
        "Multiplies the squared deviations: 4/R for successive differences, 1/R for the bootstrap. A "
        "stratified jackknife needs one for each replicate.",
    )
    file: str | None = None
    id: tuple[str, ...] | str | None = setting(
        None, "Joined by", "The column that identifies a person in both files.", picks="column"
    )

    @model_validator(mode="after")
    def _file_has_id(self) -> Self:
        if self.file and not self.id:
            raise InputError("Name the column that joins the two files, as 'id'.", "id")
        return self


class SecondStage(Settings):
    unit: Names = setting(
        REQUIRED, "Second-stage unit", "Such as the household.", picks="column", min_length=1
    )
    fpc: str = setting(
        REQUIRED,
        "Second-stage correction",
        "The number of those in the PSU, or the share sampled.",
        picks="number",
    )


class Microdata(TableSpec):
    """Person records, and the design by which they were sampled."""

    outcome: Variable = setting(REQUIRED, "Outcome", "A number, 0 or 1, or a status with categories.")
    denominator: Variable | None = setting(
        None, "Out of", "Who counts in the base of a rate, such as the labour force.", unset="All persons"
    )
    statistic: Name = setting(
        "mean",
        "Statistic",
        "What is worked out from an amount, such as income.",
        labels={
            "mean": "Mean",
            "head_count": "Poverty rate (head count)",
            "poverty_gap": "Poverty gap",
            "gini": "Gini coefficient",
            "median": "Median",
        },
    )
    line: float | None = setting(None, "Poverty line", "In the units of the outcome.", gt=0)
    household_size: str | None = setting(
        None,
        "Household size",
        "Makes the figures about the households' members. A census needs the same column.",
        picks="number",
        unset="Each row counts once",
    )
    subpopulation: dict[str, Condition] = setting(
        {}, "Whom is the figure about", "The others stay in the design, so the errors are right."
    )
    weight: str | None = setting(
        None, "Weight", "How many people each person stands for.", picks="number", unset="Equal weights"
    )
    stratum: tuple[str, ...] | str | None = setting(
        None, "Stratum", "Within which PSUs were drawn.", picks="column"
    )
    psu: tuple[str, ...] | str | None = setting(
        None,
        "PSU",
        "The primary sampling unit. Its numbers may restart in each stratum.",
        picks="column",
        unset="Each person",
    )
    variance: VarianceMethod = setting(
        "linearization",
        "Variance by",
        "All agree in large areas. Use replicate weights if the file has them in place of strata and PSUs.",
        labels={
            "linearization": "Linearisation",
            "jackknife": "Jackknife",
            "bootstrap": "Bootstrap",
            "replicates": "Replicate weights",
        },
    )
    replicates: Replicates | None = None
    bootstrap: Bootstrap = setting(
        "rao_wu",
        "Kind of bootstrap",
        "The two differ only with a finite population correction.",
        labels={"rao_wu": "Rao-Wu", "mccarthy_snowden": "McCarthy-Snowden (Kubacki)"},
    )
    bootstrap_replicates: int = setting(
        500, "Bootstrap replicates", "More give steadier errors, and take longer.", ge=20, le=20_000
    )
    fpc: str | None = setting(
        None,
        "Finite population correction",
        "The number of PSUs in the stratum's population, or the share of them that was sampled.",
        picks="number",
    )
    second_stage: SecondStage | None = None
    lonely_psu: LonelyRule = setting(
        "adjust",
        "Strata with one PSU",
        "One PSU shows no variance. Centring it on the overall mean errs on the safe side.",
        labels={
            "adjust": "Centre on the overall mean",
            "certainty": "Add no variance",
            "average": "Like the average stratum",
            "fail": "Stop",
        },
    )
    post_stratify: Names = setting(
        (), "Post-stratify by", "Scales each area's weights to its population in these cells.", picks="cells"
    )

    @model_validator(mode="after")
    def _settings_go_together(self) -> Self:
        if self.variance == "replicates" and self.replicates is None:
            raise InputError("Replicate weights need 'replicates', with their prefix and scale.", "variance")
        if self.statistic in WITH_LINE and self.line is None:
            raise InputError("A poverty rate or gap needs a poverty 'line'.", "line")
        if self.second_stage and not (self.psu and self.fpc):
            raise InputError("A second stage counts only with a PSU and its 'fpc'. Name both.", "fpc")
        return self

    def needed_columns(self) -> list[str]:
        return list(self.area)  # person records are never a long table of measures

    @property
    def variance_method(self) -> VarianceMethod:
        return "replicates" if self.replicates and "variance" not in self.model_fields_set else self.variance


class Cells(TableSpec):
    """The population by area and cell."""

    by: Names = setting(
        REQUIRED,
        "Cells by",
        "Such as sex and age. The person records need the same columns.",
        picks="column",
        min_length=1,
    )
    population: str = setting(REQUIRED, "Persons", "The population of the cell.", picks="number")

    def needed_columns(self) -> list[str]:
        return list(self.area)


class Census(Reading):
    """A row for each household or person in the population."""

    file: str
    area: Names = setting(
        REQUIRED, "Area code", "The column or columns that identify the area.", min_length=1
    )


class Boundaries(Settings):
    file: str
    area: str = setting(REQUIRED, "Area code", "The property of each shape that holds its area code.")


class Indicator(Settings):
    """One more figure from the same survey. What it leaves out is taken from the analysis."""

    name: str = setting(REQUIRED, "Name", "What the figure is called in tables and figures.", min_length=1)
    kind: Kind | None = None
    population: str | None = None
    outcome: Variable | None = None
    denominator: Variable | None = None  # empty for all persons
    subpopulation: dict[str, Condition] | None = None
    statistic: Name | None = None
    line: float | None = None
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
    leave_out: Names = setting((), "Not areas", "The codes of rows for totals and higher levels.")
    indicator: tuple[Indicator, ...] = ()
    seed: int = setting(2001, "Seed", "Makes every simulation and sampler repeatable.", ge=0)
    direct: Direct | None = None
    microdata: Microdata | None = None
    cells: Cells | None = None
    census: Census | None = None
    auxiliary: tuple[TableSpec, ...] = ()
    smoothing: Smoothing = Smoothing.model_construct()
    neighbours: str | None = None
    boundaries: Boundaries | None = None

    @model_validator(mode="before")
    @classmethod
    def _complete_from_indicators(cls, values: Any) -> Any:
        """What every indicator states need not be stated above as well."""
        listed = values.get("indicator") if isinstance(values, dict) else None
        if not (listed and isinstance(listed, list | tuple) and all(isinstance(own, dict) for own in listed)):
            return values

        def completed(above: dict[str, Any], *keys: str) -> dict[str, Any]:
            if above.keys() & set(keys) or not all(own.keys() & set(keys) for own in listed):
                return above
            return {key: listed[0][key] for key in keys if key in listed[0]} | above

        values = dict(completed(values, "kind"))
        if all("statistic" in own for own in listed):
            values.setdefault("kind", "mean")
        if isinstance(values.get("microdata"), dict):
            values["microdata"] = completed(values["microdata"], "outcome")
        if isinstance(direct := values.get("direct"), dict):
            own = completed(completed(direct, "estimate"), *ERRORS, "upper")
            values["direct"] = completed(own, "moe_level") if "moe" in own else own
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
        own = next((own.to_dict() for own in self.indicator if own.name == name), None)
        if own is None:
            return self
        top = {key: own.pop(key) for key in ("kind", "population") if key in own}
        if "statistic" in own and "kind" not in top and self.kind != "total":
            rate = self.kind if self.kind in RATE_SCALES else "proportion"
            top["kind"] = rate if own["statistic"] in SHARES else "mean"
        place, survey = next(iter(self.tables().items()))
        above, _ = survey.to_dict(), own.pop("name")
        if own.keys() & set(ERRORS):
            above = {key: value for key, value in above.items() if key not in (*ERRORS, "upper")}
        elif self.direct and own.get("estimate", self.direct.estimate) != self.direct.estimate:
            raise InputError(
                f"Indicator '{name}' has an estimate of its own. Name its error too, such as 'se'.",
                "indicator",
            )
        if top.get("kind", self.kind) == "total":
            above.pop("denominator", None)
        try:
            return self.model_copy(update=top | {place: survey.parse(above | own, f"Indicator '{name}'")})
        except InputError as error:
            raise InputError(str(error), "indicator") from None

    def crossings(self) -> list[tuple[str, ...]]:
        """The sets of columns whose levels make subgroups."""
        spelt = {plain_name(name): name for entry in self.subgroups[::-1] for name in as_names(entry)}
        entries = (
            tuple(dict.fromkeys(spelt[plain_name(n)] for n in as_names(entry))) for entry in self.subgroups
        )
        return list({frozenset(entry): entry for entry in entries if entry}.values())

    def subgroup_columns(self) -> list[str]:
        return list(dict.fromkeys(column for entry in self.crossings() for column in entry))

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
            survey.model_dump(exclude={*Reading.model_fields, "file", "where", "post_stratify", *_OTHER})
        ]
        roles += [own.model_dump(exclude={"name", "kind", "population", *_OTHER}) for own in self.indicator]
        given = [
            value.get("column") if isinstance(value, dict) else value
            for own in roles
            for value in own.values()
        ]
        given += [self.label, *(spec.period for spec in self.tables().values()), *self.subgroup_columns()]
        return frozenset(
            plain_name(name) for value in given if isinstance(value, str | tuple) for name in as_names(value)
        )

    def file_names(self) -> list[str]:
        others = [
            self.replicate_file(),
            self.neighbours,
            *(own.file for own in (self.boundaries, self.census) if own),
        ]
        return list(dict.fromkeys([*(spec.file for spec in self.tables().values()), *filter(None, others)]))
