"""The official figures that the published ones must add up to."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from sae_core.base.problems import InputError
from sae_core.base.settings import as_list, setting
from sae_core.data.tables.spec import Reading, Several


class Benchmark(Reading):
    """With no `file` and no `estimate`, the figures are the survey's own."""

    group: str | None = setting(
        None, "Add up within", "The regions that the figures are for.", picks="groups", unset="All areas"
    )
    by: Annotated[tuple[str | tuple[str, ...], ...], BeforeValidator(as_list)] = setting(
        (), "Also for", "Subgroups that meet the survey's own figures too. Each needs a fair sample."
    )
    file: str | None = None
    area: str | None = setting(None, "Region", "The column that names the region.", picks="column")
    period: str | Several | None = setting(
        None, "Period", "One column, or two such as year and quarter. Years will do for months or quarters."
    )
    # A column of the file, or with no file a figure. Either can be given for each of several indicators.
    estimate: float | str | dict[str, float | str] | None = None

    @model_validator(mode="after")
    def _go_together(self) -> Self:
        given = list(self.estimate.values()) if isinstance(self.estimate, dict) else [self.estimate]
        if self.by and (self.file or self.estimate is not None):
            raise InputError(
                "'by' is for the survey's own figures. For official ones, leave it out, and give the file a "
                "column for the subgroup.",
                "by",
            )
        if self.file:
            if not given or not all(given):
                raise InputError(
                    "Name the column that holds the official figures, as 'estimate'.", "estimate"
                )
            if self.group and not self.area:
                raise InputError("Name the column of the file that holds the region, as 'area'.", "area")
            if self.area and not self.group:
                raise InputError("Say which of the 'groups' the file's regions are, as 'group'.", "group")
        elif self.area is not None:
            raise InputError("Give the file of official figures.", "file")
        elif given in ([], [""]):
            raise InputError("Type the official figure.", "estimate")
        elif self.period or any(isinstance(figure, str) for figure in given):
            raise InputError("These settings name columns, so the benchmark needs a 'file'.", "file")
        elif self.group and self.estimate is not None:
            raise InputError("A typed figure is for all areas together. For regions, give a file.", "group")
        return self
