"""The edits to a draft's indicators. A line to compare areas with is on one's scale, and follows it."""

import copy
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from sae_core.analysis.description import Threshold
from sae_core.base.problems import InputError
from sae_core.data.joins.specs import ERRORS
from sae_core.data.survey.statistics import WITH_LINE
from sae_core.data.tables.conditions import columns_of
from sae_core.workbench.draft import TableDraft, remove_entry
from sae_core.workbench.work import Work

_RELATIVE_LINE = 0.6  # of the median, as in the European Union


@dataclass(frozen=True)
class IndicatorEdits:
    work: Work

    def has_amounts(self) -> bool:
        """Whether the outcome is something like an income."""
        outcome = self.work.draft.get("microdata", {}).get("outcome")
        try:
            table = self.work.table(self.work.draft["microdata"])
            column = columns_of(outcome)[0] if isinstance(outcome, str | list) else ""
            return bool(column) and table.is_numeric(column) and len(table.coded(column)[1]) > 20
        except (KeyError, InputError):
            return False

    def add_poverty(self) -> None:
        """With a line that is only a first suggestion."""
        spec = self.work.draft["microdata"]
        table = self.work.table(spec)
        income = table.parse(table.find(column := columns_of(spec["outcome"])[0])).values
        weight = np.ones(len(income))
        for key in ("weight", "household_size"):
            weight = (
                weight * table.parse(table.find(spec[key])).values
                if table.lookup(spec.get(key, ""))
                else weight
            )
        known = np.isfinite(income) & (weight > 0)
        median = (
            np.quantile(income[known], 0.5, weights=weight[known], method="inverted_cdf")
            if known.any()
            else 0
        )
        spec.pop("statistic", None)
        spec.setdefault("line", float(f"{max(_RELATIVE_LINE * median, 1e-9):.3g}"))
        name = column.replace("_", " ")
        self.work.draft["kind"] = "mean"
        self.work.draft["indicator"] = [
            {"name": "Poverty rate", "statistic": "head_count", "kind": "percent"},
            {"name": "Poverty gap", "statistic": "poverty_gap", "kind": "percent"},
            {"name": f"Mean {name}", "statistic": "mean", "kind": "mean"},
            {"name": f"Median {name}", "statistic": "median", "kind": "mean"},
            {"name": "Gini coefficient", "statistic": "gini", "kind": "proportion"},
        ]
        self._keep_lines({})

    def add(self) -> None:
        """The figure that is already set becomes the first, and the new one starts as a copy of it."""
        survey, lines = self.work.survey or {}, self._lines()
        if "microdata" in self.work.draft and "outcome" not in survey and self.work.draft.get("indicator"):
            survey.update(
                {
                    key: copy.deepcopy(outcome)
                    for key, outcome in self.work.draft["indicator"][0].items()
                    if key == "outcome"
                }
            )
        outcome = survey.get("outcome") or survey.get("estimate") or "Indicator 1"
        listed = self.work.draft.get("indicator") or [{"name": columns_of(outcome)[0]}]
        names = (f"Indicator {number}" for number in itertools.count(len(listed) + 1))
        new = {"name": next(n for n in names if all(n != other.get("name") for other in listed))}
        roles = (
            ("outcome", "denominator", "statistic")
            if "microdata" in self.work.draft
            else ("estimate", *ERRORS, "upper")
        )
        new |= {key: copy.deepcopy(survey[key]) for key in roles if key in survey}
        self.work.draft["indicator"] = [*listed, new | {"kind": self.work.draft.get("kind", "percent")}]
        self._keep_lines({self._indicators()[0]: lines[""]} if "" in lines else lines)

    def remove(self, indicator: TableDraft) -> None:
        lines, listed = self._lines(), self.work.draft.get("indicator", [])
        remove_entry(listed, indicator)
        if [set(section) for section in listed] == [{"name"}]:
            self.work.drop("indicator")
            lines = {"": lines[name]} if (name := listed[0]["name"]) in lines else {}
        self._keep_lines(lines)
        survey = self.work.draft.get("microdata", {})
        if not any(
            section.get("statistic") in WITH_LINE
            for section in (survey, *self.work.draft.get("indicator", []))
        ):
            survey.pop("line", None)

    def rename(self, indicator: TableDraft, name: str) -> None:
        lines, old = self._lines(), indicator.get("name", "")
        if name != old and name in self._indicators():
            name = next(f"{name} {n}" for n in itertools.count(2) if f"{name} {n}" not in self._indicators())
        indicator["name"] = name
        if old in lines:
            self._keep_lines(lines | {name: lines[old]})

    def line(self, indicator: str) -> Threshold:
        return self._lines().get(indicator, "overall")

    def set_line(self, indicator: str, line: Threshold) -> None:
        self._keep_lines(self._lines() | {indicator: line})

    def _indicators(self) -> list[str]:
        """An analysis of one figure has one without a name."""
        return [indicator.get("name", "") for indicator in self.work.draft.get("indicator", [])] or [""]

    def _lines(self) -> dict[str, Any]:
        given = self.work.draft.get("questions", {}).get("threshold", {})
        return dict(given) if isinstance(given, dict) else dict.fromkeys(self._indicators(), given)

    def _keep_lines(self, lines: dict[str, Any]) -> None:
        """Those of indicators that are gone go too."""
        lines = {name: lines[name] for name in self._indicators() if name in lines}
        if lines:
            self.work.draft.setdefault("questions", {})["threshold"] = (
                lines if self.work.draft.get("indicator") else lines[""]
            )
        else:
            self.work.draft.get("questions", {}).pop("threshold", None)
