"""The settings that say what the input tables hold."""

from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sae_core.base.problems import InputError
from sae_core.base.settings import REQUIRED, Names, Settings, as_list, setting
from sae_core.data.survey.design import Bootstrap, LonelyRule
from sae_core.data.survey.sample import VarianceMethod
from sae_core.data.survey.statistics import WITH_LINE, Name
from sae_core.data.tables.conditions import Condition, Variable
from sae_core.data.tables.spec import Crosswalk, Reading, TableSpec

ERRORS = ("se", "variance", "cv", "moe", "lower", "effective_sample_size")
_STATISTICS = {
    "mean": "Mean",
    "head_count": "Poverty rate (head count)",
    "poverty_gap": "Poverty gap",
    "gini": "Gini coefficient",
    "median": "Median",
}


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
    statistic: Name = setting(
        "mean",
        "Statistic",
        "Medians and Gini coefficients do not add up, so they give no figures for regions.",
        labels=_STATISTICS,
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

    @property
    def error_role(self) -> str:
        return next(role for role in ERRORS if getattr(self, role))

    @property
    def error_column(self) -> str:
        return getattr(self, self.error_role)


class Auxiliary(TableSpec):
    """Figures by area from a register or a census."""

    aggregate: Literal["sum", "mean"] | None = setting(
        None,
        "Rows of one area",
        "For a register by postcode or the like. It also adds the column 'rows', their number.",
        labels={"sum": "Add them up", "mean": "Average them"},
        unset="There is one",
    )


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


class RelativeLine(Settings):
    """A share of the median of each period, over the whole survey."""

    share: float = setting(REQUIRED, "Share of the median", "0.6 in the European Union.", gt=0, le=2)
    of: Literal["median"] = "median"


def _number_or_name(line: object) -> object:
    if isinstance(line, int | float) and not line > 0:
        raise InputError("A poverty line must be above 0.")
    with suppress(ValueError):
        return _number_or_name(float(line)) if isinstance(line, str) else line
    return line


# A figure, a column with each household's own, or a share of the median.
PovertyLine = Annotated[float | str | RelativeLine, BeforeValidator(_number_or_name)]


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
        labels=_STATISTICS,
    )
    line: PovertyLine | None = setting(None, "Poverty line", "In the units of the outcome.")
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
    calibrated_to: Annotated[tuple[str | tuple[str, ...], ...], BeforeValidator(as_list)] = setting(
        (),
        "Weights are calibrated to",
        "The columns to whose totals the weights are already scaled. Only the errors change.",
        picks="column",
    )
    imputation: str | None = setting(
        None,
        "Imputed copies",
        "The column that numbers the copies, if each record is there once for each imputation.",
        picks="column",
        unset="Each record is there once",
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
        if self.calibrated_to and not self.weight:
            raise InputError("Calibration is that of a weight. Name the 'weight' too.", "calibrated_to")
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
    crosswalk: Crosswalk | None = None


class Boundaries(Settings):
    file: str
    area: str = setting(REQUIRED, "Area code", "The property of each shape that holds its area code or name.")
    matches: dict[str, str] = setting({}, "Matches", "For a value of that property, the survey's code.")
