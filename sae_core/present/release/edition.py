"""One series as the public sees it: the model to publish, rounded, marked, and less what is suppressed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.questions.regions import ALL
from sae_core.answers.results import SIMULATED, SUPPRESSED, SeriesResults
from sae_core.base.arrays import Floats
from sae_core.checks.precision import CAUTION, UNRELIABLE, cv, reliability
from sae_core.present.figures.view import View

MARKS = {
    "[s]": "Suppressed: too uncertain to publish.",
    "[x]": "No figure could be made.",
    "[u]": "Unreliable: too uncertain to base a decision on.",
    "[c]": "Use with caution: less certain than the unmarked figures.",
    "[m]": "Model only: the survey gave no usable figure for this area.",
}
_UNITS = {"percent": "Percent", "proportion": "Proportion, from 0 to 1", "total": "Total", "mean": "Mean"}


@dataclass(frozen=True, eq=False)
class Edition:
    results: SeriesResults

    @cached_property
    def view(self) -> View:
        return View(self.results, self.results.period).public

    @property
    def model(self) -> str:
        return self.view.published

    @property
    def period(self) -> str:
        return self.view.data.rows.periods[0]

    @property
    def title(self) -> str:
        return f"{self.view.subject} by area" + f", {self.period}" * bool(self.period)

    @property
    def unit(self) -> str:
        return _UNITS[self.view.data.kind]

    @property
    def source(self) -> str:
        analysis = self.results.analysis
        made = "Direct survey estimates." if self.model == DIRECT else "Model-based estimates."
        credit = f"Source: {analysis.credit.rstrip('.')}." if analysis.credit else ""
        return " ".join(filter(None, [SIMULATED * analysis.simulated, made, credit]))

    @property
    def decimals(self) -> int:
        """A rate's third digit is noise."""
        own = self.view.decimals
        return max(1, own - 1) if self.view.data.rate_scale else own

    def text(self, value: float, sign: str = "") -> str:
        unit = "%" * (self.view.data.kind == "percent" and not sign)
        return f"{value:{sign}z,.{self.decimals}f}{unit}" if np.isfinite(value) else ""

    def interval(self, lower: float, upper: float) -> str:
        return f"{self.text(lower)} to {self.text(upper)}" if lower <= upper else ""

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Every area in every period, in the order of the data."""
        data, whole = self.results.data, self.results.fits[self.model]
        fit, rows = self.results.for_public(self.model), data.rows
        band, shown = reliability(fit, self.view.limits), np.isfinite(fit.estimate)
        first = np.select(
            [self.results.suppressed(self.model), ~shown, band == UNRELIABLE, band == CAUTION],
            list(MARKS)[:4],
            "",
        )
        model_only = shown & (~data.sampled | ((whole.own_share == 0) & ~data.usable))
        figures = {
            "estimate": fit.estimate,
            "lower": fit.lower,
            "upper": fit.upper,
            "se": fit.se,
            "cv": cv(fit),
        }
        return pd.DataFrame(
            {
                "code": rows.areas[rows.area],
                "name": rows.labels[rows.area],
                "period": np.array(rows.periods, object)[rows.period],
                **figures,
                "marks": np.char.strip(np.char.add(first, np.where(model_only, " [m]", ""))),
                "listed": data.listed,
            }
        )

    @cached_property
    def areas(self) -> pd.DataFrame:
        """In the period of the release. The index numbers the areas."""
        own = self.rows.iloc[self.results.data.rows.of_period(self.results.period)].reset_index(drop=True)
        return own[own["listed"]]

    def by_period(self, column: str) -> Floats:
        return self.rows[column].to_numpy().reshape(self.results.data.rows.shape)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """All areas together come first."""
        table = self.view.aggregates(self.model)
        marks = np.select([table["flag"] == SUPPRESSED, table["estimate"].isna()], ["[s]", "[x]"], "")
        names = np.where(table["level"] == ALL, "All areas", table["name"])
        return table.assign(name=names, marks=marks, flag=table["flag"].replace(SUPPRESSED, ""))


def key_to(marks: pd.Series) -> dict[str, str]:
    used = " ".join(marks.unique())
    return {mark: meaning for mark, meaning in MARKS.items() if mark in used}
