"""The settings that say what the input tables hold."""

from typing import Self

from pydantic import model_validator

from sae_core.areas.data import Kind
from sae_core.areas.smoothing import Smoothing
from sae_core.problems import InputError
from sae_core.settings import REQUIRED, Names, Settings, setting
from sae_core.tables.spec import TableSpec


class Direct(TableSpec):
    """Direct estimates by area, with their sampling error stated in one way."""

    estimate: str = setting(REQUIRED, "Direct estimate", "The survey's own figure for the area.")
    se: str | None = setting(None, "Standard error", "In the units of the estimate.")
    variance: str | None = setting(None, "Variance", "The square of the standard error.")
    cv: str | None = setting(None, "Coefficient of variation", "In percent of the estimate.")
    moe: str | None = setting(None, "Margin of error", "Half the width of the confidence interval.")
    lower: str | None = setting(None, "Lower limit", "Of the confidence interval.")
    upper: str | None = setting(None, "Upper limit", "Of the confidence interval.")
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
        stated = [name for name in ("se", "variance", "cv", "moe", "lower") if getattr(self, name)]
        if not stated:
            raise InputError("Name the column that holds the sampling error, such as 'se' or 'moe'.", "se")
        if len(stated) > 1:
            raise InputError(
                "State the sampling error in exactly one way: 'se', 'variance', 'cv', 'moe', or 'lower' "
                "with 'upper'.",
                "se",
            )
        if self.moe and self.moe_level is None:
            raise InputError("'moe' needs 'moe_level', such as 0.95 or 0.90.", "moe_level")
        return self

    def needed_columns(self) -> list[str]:
        return [self.estimate]


class Boundaries(Settings):
    file: str
    area: str = setting(REQUIRED, "Area code", "The property of each shape that holds its area code.")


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
    direct: Direct | None = None
    auxiliary: tuple[TableSpec, ...] = ()
    smoothing: Smoothing = Smoothing.model_construct()
    neighbours: str | None = None
    boundaries: Boundaries | None = None

    @model_validator(mode="after")
    def _one_survey(self) -> Self:
        if self.direct is None:
            raise InputError("The analysis needs a [direct] table.", "direct")
        return self

    def tables(self) -> dict[str, TableSpec]:
        """The input tables by their place in the analysis, the survey first."""
        assert self.direct
        auxiliary = {f"auxiliary.{number}": spec for number, spec in enumerate(self.auxiliary, start=1)}
        return {"direct": self.direct, **auxiliary}

    def file_names(self) -> list[str]:
        others = [self.neighbours, self.boundaries.file if self.boundaries else None]
        return list(dict.fromkeys([*(spec.file for spec in self.tables().values()), *filter(None, others)]))
