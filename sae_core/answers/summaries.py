"""The headline numbers of a model in a period, and the sentences that state them.

Pages and reports take them from here, so they cannot disagree.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import PeriodResults, model_title
from sae_core.base.arrays import Floats, Mask, distribution, mean_of_known
from sae_core.base.problems import count
from sae_core.base.words import number
from sae_core.checks.precision import BANDS, cv, cv_reduction, is_publishable, reliability
from sae_core.data.areas.data import AreaData

_HARDLY_LESS = 0.95  # of the survey's mean CV


@dataclass(frozen=True)
class Stated:
    """A number, and what it covers."""

    value: float
    areas: int
    of: int
    which: str  # what the covered areas have, if they are not all
    when: str

    @property
    def scope(self) -> str:
        if self.areas == self.of:
            return f"over all {count(self.of, 'area')}{self.when}"
        return f"over the {self.areas:,} of {count(self.of, 'area')} with {self.which}{self.when}"


class Headline(NamedTuple):
    label: str
    value: str
    detail: str


@dataclass(frozen=True, eq=False)
class Summary:
    results: PeriodResults
    model: str

    def _stated(self, value: float | Floats, areas: float, which: str) -> Stated:
        return Stated(float(value), int(areas), int(self.results.data.listed.sum()), which, self.results.when)

    @property
    def _statistics(self) -> dict[str, float]:
        return self.results.statistics(self.model)

    @cached_property
    def _compared(self) -> Mask:
        return np.isfinite(cv(self.results.fits[self.model]) + cv(self.results.fits[DIRECT]))

    @property
    def mean_cv(self) -> Stated:
        which = "a CV" if self.model == DIRECT else "a CV from both survey and model"
        return self._stated(self._statistics["mean_cv"], self._compared.sum(), which)

    @property
    def direct_mean_cv(self) -> float:
        """Over the same areas."""
        return float(mean_of_known(cv(self.results.fits[DIRECT])[self._compared]))

    @property
    def cv_distribution(self) -> pd.Series:
        """Over those areas too."""
        return distribution({"CV": cv(self.results.fits[self.model])[self._compared]}).iloc[0]

    @property
    def mean_cv_of_all(self) -> Stated:
        values = cv(self.results.fits[self.model])[self.results.data.listed]
        return self._stated(mean_of_known(values), np.isfinite(values).sum(), "a CV")

    @property
    def bands(self) -> dict[str | None, int]:
        """How many areas fall in each reliability band."""
        of_area = reliability(self.results.fits[self.model], self.results.limits)[self.results.data.listed]
        return {band: int((of_area == band).sum()) for band in BANDS}

    def reduction(self, baseline: str = DIRECT) -> Floats:
        return cv_reduction(self.results.fits[self.model], self.results.fits[baseline])

    def reduction_by(self, group: str, baseline: str = DIRECT) -> pd.Series:
        means = pd.Series(self.reduction(baseline)).groupby(self.results.data.groups[group]).mean()
        return means.drop("", errors="ignore").dropna()

    @cached_property
    def calibration(self) -> pd.DataFrame:
        return self.results.calibration(self.model)

    @property
    def gap(self) -> Stated:
        """By how many percent the survey's overall figure is above the model's."""
        overall = self.calibration[self.calibration["group"] == "all"]
        value = overall["increase"].iloc[0] if len(overall) else np.nan
        return self._stated(value, overall["areas"].sum(), "a figure from both")

    def of_estimates(self) -> str:
        data, estimate = self.results.data, self.results.fits[self.model].estimate
        chosen, when = self.results.chosen, self.results.where + self.results.when
        known, title = np.isfinite(estimate) & chosen, model_title(self.model)
        hidden = int((self.results.suppressed(self.model) & chosen & ~known).sum())
        suppressed = f" Suppressed: {count(hidden, 'area')}." if hidden else ""
        if not known.any():
            return f"{title} has no estimates to show{when}.{suppressed}"
        estimate = np.where(known, estimate, np.nan)
        low, high = (
            f"{self.results.text(estimate[area])} in {self.results.place(int(area))}"
            for area in (np.nanargmin(estimate), np.nanargmax(estimate))
        )
        of = f"{known.sum():,} of " if known.sum() < chosen.sum() else ""
        unsampled = (known & ~data.sampled).sum()
        more = f", {unsampled:,} of them with no direct estimate" if unsampled else ""
        return (
            f"{title} gives a figure for {of}{count(chosen.sum(), 'area')}{when}{more}. They run from "
            f"{low} to {high}.{suppressed}"
        )

    def headlines_of_estimates(self) -> list[Headline]:
        results = self.results
        whole, headlines = results.aggregates(self.model).iloc[0], []
        if np.isfinite(whole["estimate"]):
            limits = f"95%: {results.text(whole['lower'])} to {results.text(whole['upper'])}"
            label = "Overall" if whole["areas"] == self._publishable.of else f"Over {whole['areas']:,} areas"
            headlines.append(
                Headline(label, results.text(whole["estimate"]), limits if whole["se"] >= 0 else "")
            )
        unsuppressed = Summary(results.whole, self.model)
        cv, alone = unsuppressed.mean_cv.value, unsuppressed.direct_mean_cv
        if self.model != DIRECT and cv > _HARDLY_LESS * alone:
            gain = "Hardly better" if cv < alone else "No better"
            headlines.append(Headline("Mean CV", f"{cv:.1f}%", f"{gain} than the survey's {alone:.1f}%"))
        return headlines

    def headlines_of_agreement(self) -> list[Headline]:
        headlines, gap = [], self.gap
        if np.isfinite(gap.value):
            headlines.append(
                Headline("Survey against model", f"{gap.value:+z.1f}%", f"Over {count(gap.areas, 'area')}")
            )
        if areas := self._statistics.get("coverage_areas"):
            apart = f"{self._statistics['non_coverage']:,.0f} of {areas:,.0f}"
            headlines.append(Headline("Areas that disagree", apart, "Up to 5% may, by chance"))
        return headlines

    @property
    def _publishable(self) -> Stated:
        return self._stated(self._statistics["areas_publishable"], 0, "")

    def headlines_of_precision(self) -> list[Headline]:
        if self.results.is_public:
            return Summary(self.results.whole, self.model).headlines_of_precision()
        direct, mean_cv, areas = self.results.statistics(DIRECT), self.mean_cv, self._publishable

        def alone(text: str) -> str:
            return f"Survey alone: {text}" if self.model != DIRECT else ""

        publishable = f"{areas.value:,.0f} of {areas.of:,}"
        headlines = [Headline("Publishable areas", publishable, alone(f"{direct['areas_publishable']:,.0f}"))]
        if np.isfinite(mean_cv.value):
            label = "Mean CV" + (f", {mean_cv.areas:,} areas" if mean_cv.areas < mean_cv.of else "")
            headlines.append(Headline(label, f"{mean_cv.value:.1f}%", alone(f"{self.direct_mean_cv:.1f}%")))
        reliable = f"{self._statistics['areas_reliable']:,.0f}"
        return [*headlines, Headline("Reliable areas", reliable, alone(f"{direct['areas_reliable']:,.0f}"))]

    def in_brief(self) -> str:
        """A model's warnings cover all periods, so the other periods are counted too."""
        areas, mean_cv, series = self._publishable, self.mean_cv_of_all, self.results.results
        said = [f"{areas.value:,.0f} of {areas.of:,} areas are publishable{areas.when}."]
        if np.isfinite(mean_cv.value):
            said.append(f"The mean CV is {mean_cv.value:.1f}%, {mean_cv.scope}.")
        fails = ~is_publishable(series.fits[self.model], self.results.limits) & series.data.listed
        elsewhere = np.delete(fails.reshape(series.data.rows.shape), self.results.period, 1).any(1).sum()
        if elsewhere:
            areas_are = count(elsewhere, "area is", "areas are")
            said.append(f"In one or more of the other periods, {areas_are} not publishable.")
        return " ".join(said)

    def of_precision(self) -> str:
        cv, direct = self.mean_cv, self.direct_mean_cv
        if np.isnan(cv.value):
            return f"{model_title(self.model)} has no CVs to compare{self.results.when}."
        publishable = f"{self._statistics['areas_publishable']:,.0f} of {cv.of:,} areas are publishable"
        if self.model == DIRECT:
            return f"The direct estimates have a mean CV of {cv.value:.1f}%, {cv.scope}. {publishable}."
        share = self._statistics["mean_own_share"]
        when = ", of all periods" if self.results.results.fits[self.model].joint.over_time else ""
        return (
            f"{model_title(self.model)} {'lowers' if cv.value < direct else 'raises'} the mean CV from "
            f"{direct:.1f}% to {cv.value:.1f}%, {cv.scope}. {publishable}, against "
            f"{self.results.statistics(DIRECT)['areas_publishable']:,.0f} from the survey alone."
        ) + (f" On average, {share:.0f}% of a figure is the area's own sample{when}." if share >= 0 else "")

    def of_agreement(self) -> str:
        parts, gap = [], self.gap
        if areas := self._statistics.get("coverage_areas"):
            apart = self._stated(self._statistics["non_coverage"], areas, "errors for both")
            parts.append(
                f"{model_title(self.model)} and the survey disagree beyond their errors in "
                f"{count(int(apart.value), 'area')}, {apart.scope}. Chance alone would give "
                f"{number(areas / 20, 1 if areas >= 200 else 2)}."
            )
        if np.isfinite(gap.value):
            side = f"{abs(gap.value):.1f}% {'above' if gap.value > 0 else 'below'}"
            parts.append(
                f"The survey is {side if abs(gap.value) >= 0.05 else 'level with'} the model, {gap.scope}."
            )
        return " ".join(parts) or f"No area has both a direct and a modelled estimate{self.results.when}."


def of_data(data: AreaData) -> str:
    latest = data.in_period(-1)
    periods = data.rows.periods
    when = f" over {len(periods)} periods. In {periods[-1]}," if data.is_panel else ":"
    with_variance = np.isfinite(latest.reported_variance).sum()
    smoothed = (
        f", and smoothing supplies {latest.usable.sum() - with_variance:,} more"
        if latest.usable.sum() > with_variance
        else ""
    )
    return (
        f"{count(len(data.rows.areas), 'area')}{when} {latest.sampled.sum():,} have a direct estimate, "
        f"{with_variance:,} of them with a usable variance{smoothed}."
    )


def too_few_areas(data: AreaData) -> str:
    """A mean, a variance between areas and its error take at least four."""
    if (areas := data.sampled.reshape(data.rows.shape).any(1).sum()) >= 4:
        return ""
    return (
        f"With figures for only {count(areas, 'area')}, there are too few for a model to learn how areas "
        "differ. Check the area column, or load a table with more areas."
    )
