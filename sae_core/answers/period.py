"""One period of one series, and the verdict on its models."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT, PUBLISHED
from sae_core.analysis.lineage import automatic_models
from sae_core.answers.questions.change import Change, Changes
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.questions.standing import Standing
from sae_core.answers.results import SeriesResults
from sae_core.answers.verdict import ModelChoice, cautions, choose
from sae_core.base.arrays import Mask
from sae_core.base.problems import InputError, Note, suggestion
from sae_core.base.words import decimals_for
from sae_core.checks import brown
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.regions import ALL
from sae_core.estimators.posterior.fit import Fit


def model_title(model: str) -> str:
    return {DIRECT: "Direct", PUBLISHED: "Benchmarked model"}.get(model, model)


@dataclass(frozen=True, eq=False)
class PeriodResults:
    results: SeriesResults
    period: int
    region: tuple[str, str] | None = None  # a group and one of its names, to show only those areas
    is_public: bool = False  # whether suppressed figures are left out
    picked: str = ""  # the model on display, if it is not simply the one to publish

    @cached_property
    def data(self) -> AreaData:
        return self.results.data.in_period(self.period)

    @cached_property
    def fits(self) -> dict[str, Fit]:
        rows = self.results.data.rows.of_period(self.period)
        if self.is_public:
            return {name: self.results.for_public(name).take(rows) for name in self.results.fits}
        return {name: fit.take(rows) for name, fit in self.results.fits.items()}

    @cached_property
    def public(self) -> Self:
        return replace(self, is_public=True) if self.results.analysis.publish.suppressed_bands else self

    @cached_property
    def whole(self) -> Self:
        """Nothing left out: for checks and summaries that show no single area."""
        return replace(self, is_public=False) if self.is_public else self

    def suppressed(self, model: str) -> Mask:
        return self.results.suppressed(model)[self.results.data.rows.of_period(self.period)]

    @cached_property
    def chosen(self) -> Mask:
        """The areas on display."""
        return self.data.listed & (self.region is None or self.data.groups[self.region[0]] == self.region[1])

    @property
    def where(self) -> str:
        return f" in {self.results.labels.of_code(*self.region)}" if self.region else ""

    @property
    def models(self) -> list[str]:
        return [name for name in self.fits if name != DIRECT]

    @property
    def limits(self) -> tuple[float, ...]:
        return self.results.analysis.checks.cv_limits

    def statistics(self, model: str) -> dict[str, float]:
        return self.results.statistics(model, self.period)

    @cached_property
    def choice(self) -> ModelChoice:
        fits = {name: fit for name, fit in self.fits.items() if self.results.made_from(name) == name}
        automatic = [name for name in automatic_models(self.results.analysis) if name in fits]
        return choose({name: self.statistics(name) for name in fits}, fits, automatic)

    def cautions(self, model: str) -> tuple[Note, ...]:
        return cautions(model, {name: self.statistics(name) for name in self.fits}, self.fits[model])

    @cached_property
    def intended(self) -> str:
        """The model that the user chose, or else the last release's, the recommended one, or the first.

        One model serves all periods and subgroups of an indicator, and a whole table: different ones would
        not add up.
        """
        lead, wanted = self.results.lead, self.results.analysis.publish.model
        if wanted is None and lead.published_before in lead.fits:
            return lead.published_before
        if wanted is None:
            deciding = PeriodResults(lead, lead.period)
            as_table = [name for name in deciding.models if lead.fits[name].joint.tally and lead.data.table]
            first = (name for name in (*as_table, *deciding.models, DIRECT) if lead.made_from(name) == name)
            return deciding.choice.model or next(first)
        if wanted not in self.fits and wanted not in self.results.failures:
            raise InputError(
                f"The model to publish, '{wanted}', has no results. {suggestion(wanted, self.fits)}",
                "publish.model",
            )
        return wanted

    @property
    def published(self) -> str:
        """If the intended model failed, the survey's own figures: never another model in its place."""
        if self.results.benchmarked:
            return PUBLISHED
        return self.intended if self.intended in self.fits else DIRECT

    @property
    def model(self) -> str:
        """The one that answers questions."""
        return self.picked or self.published

    @cached_property
    def standing(self) -> Standing:
        return Standing(self.results, self.model, self.period)

    def aggregates(self, model: str) -> pd.DataFrame:
        figures = region_figures(self.results, model)
        return (figures.public if self.is_public else figures).table(self.period)

    def calibration(self, model: str, among: Mask | bool = True) -> pd.DataFrame:
        """The survey's figure and the model's, overall and in each group.

        Where the survey's figure is that of a whole region, it has the error that the region has elsewhere.
        """
        table = brown.calibration(self.data, self.fits[model], among)
        regions = self.whole.aggregates(DIRECT).set_index(["level", "name"])
        names = np.where(table["group"] == ALL, ALL, table["level"])
        regions = regions.reindex(list(zip(table["group"], names)))
        is_same = (
            np.isclose(table["direct"], regions["estimate"], rtol=1e-9) & (regions["se"] >= 0).to_numpy()
        )
        return table.assign(se=np.where(is_same, regions["se"], table["se"]))

    @property
    def year_before(self) -> int | None:
        """The period a year earlier, or failing that the one before, if there is any."""
        rows = self.results.data.rows
        earlier = int(rows.earlier(rows.calendar.in_year or 1)[self.period])
        return earlier if earlier >= 0 else self.period - 1 if self.period else None

    def change(self, earlier: int) -> Change:
        """Blank if either period is suppressed."""
        change = Changes(self.results, self.model).between(earlier, self.period)
        shown = self.standing.shown & Standing(self.results, self.model, earlier).shown
        return replace(
            change, value=np.where(shown, change.value, np.nan), se=np.where(shown, change.se, np.nan)
        )

    def place(self, area: int) -> str:
        label = self.data.rows.labels[area]
        return f"area {label}" if label.isdigit() else label

    def text(self, value: float) -> str:
        return f"{value:z,.{self.decimals}f}" + ("%" if self.data.kind == "percent" else "")

    @property
    def subject(self) -> str:
        return self.results.subject

    @cached_property
    def decimals(self) -> int:
        return decimals_for(self.results.data.direct)

    @property
    def unit(self) -> str:
        return " (%)" if self.data.kind == "percent" else ""

    @property
    def when(self) -> str:
        period = self.data.rows.periods[0]
        return f" in {period}" if period else ""
