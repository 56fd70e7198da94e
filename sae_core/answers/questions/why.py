"""Why an area has its figure, and what all the figures rest on, in words."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sae_core.answers.contributions import contributions, with_few_covariates
from sae_core.answers.period import PeriodResults
from sae_core.base.arrays import Floats, Texts
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import Term, covariate_values
from sae_core.data.areas.per_head import with_counts_per_head
from sae_core.estimators.posterior.contributions import (
    AREA_SIZE,
    COVARIATE,
    KINDS,
    LIKE_AREAS,
    OTHER_COVARIATES,
    OTHER_PERIODS,
    OVERALL,
    OWN_SAMPLE,
    REGION,
    SUBGROUPS,
    UNCERTAINTY,
    Cause,
    Contributions,
    add,
)

ALL_ELSE = "all else"
_MINOR = OTHER_COVARIATES, AREA_SIZE, LIKE_AREAS, UNCERTAINTY  # they have a step only if it is notable
_NOTABLE, _WORTH_SAYING = 0.1, 0.04  # as shares of all an area's steps
_MOST_SAID, _NAMED_ON_MAP = 4, 5
# For one area, and for all.
_WORDS = {
    "overall level": ("the overall level", "the overall level"),
    "other covariates": ("its other covariates", "other covariates"),
    "covariates": ("the regression", "the regression"),
    "size": ("its size", "the area's size"),
    "like areas": ("the course of areas like it", "the course of like areas"),
    "neighbours": ("its neighbours", "neighbours"),
    "other periods": ("its other periods", "the area's other periods"),
    "own sample": ("its own sample", "the area's own sample"),
    "subgroups": ("how its subgroups differ", "how subgroups differ"),
    "rest of the model": ("the rest of the model", "the rest of the model"),
    "uncertainty": ("the allowance for uncertainty", "the allowance for uncertainty"),
    "kept in range": ("keeping it in range", "keeping in range"),
    "benchmark": ("the benchmark", "the benchmark"),
}


def _plain(name: str) -> str:
    return name.replace("_", " ")


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


@dataclass(frozen=True, eq=False)
class Why:
    view: PeriodResults
    model: str

    @cached_property
    def _parts(self) -> Contributions:
        parts = contributions(self.view.results, self.model, [self.view.period])
        return {cause: values[:, 0] for cause, values in parts.items()}

    def steps(self, area: int) -> list[tuple[str, float]]:
        """From the overall level to the figure. They are rounded as it is, and still add up to it."""
        decimals, figure = self.view.decimals, float(self.view.fits[self.model].estimate[area])
        parts = {c: float(v[area]) for c, v in with_few_covariates(self._parts).items()}
        steps = [(self._words(OVERALL, area), round(parts.pop(OVERALL, 0), decimals))]
        notable = _NOTABLE * sum(map(abs, parts.values()))
        for cause, value in sorted(parts.items(), key=lambda p: (KINDS.index(p[0].kind), -abs(p[1]))):
            is_shown = round(value, decimals) and (cause not in _MINOR or abs(value) >= notable)
            if is_shown or (cause == OWN_SAMPLE and value):
                steps.append((self._words(cause, area), round(value, decimals)))
        rest = round(round(figure, decimals) - sum(value for _, value in steps), decimals)
        return [*steps, (ALL_ELSE, rest)] if rest else steps

    def sentence(self, area: int) -> str:
        """The largest steps by name, and the others as one."""
        view, ((_, start), *steps) = self.view, self.steps(area)
        figure = view.text(view.fits[self.model].estimate[area])
        if not start:
            return f"The figure of {figure} is the area's own sample." if self._is_own(area) else ""
        notable = _WORTH_SAYING * sum(abs(value) for _, value in steps)
        main = [step for step in steps if abs(step[1]) >= notable and step[0] != ALL_ELSE]
        main = sorted(main, key=lambda step: -abs(step[1]))[:_MOST_SAID]
        rest = round(sum(value for _, value in steps) - sum(value for _, value in main), view.decimals)
        clauses = []
        for verb, sign in (("up", 1), ("down", -1)):
            moves = [step for step in (*main, ("the other steps together", rest)) if sign * step[1] > 0]
            if said := [f"{words} ({value:+,.{view.decimals}f})" for words, value in moves]:
                clauses.append(f"{verb} for {_listed(said)}")
        opening = f"From an overall level of {view.text(start)}{self._for_whom}"
        if not clauses:
            return f"{opening}, the figure does not move."
        return f"{opening}, the figure goes {', and '.join(clauses)}, to {figure}."

    def _is_own(self, area: int) -> bool:
        return all(cause == OWN_SAMPLE or not values[area] for cause, values in self._parts.items())

    @property
    def _for_whom(self) -> str:
        """A total's overall level follows the area's size, and a table's rate its mix of subgroups."""
        overall = self._parts[OVERALL][np.nan_to_num(self._parts[OVERALL]) != 0]
        differs = np.ptp(overall) > 1e-3 * np.abs(overall).max()
        follows_people = self.view.data.kind == "total" or SUBGROUPS in self._parts
        return " for a population like its own" if differs and follows_people else ""

    def on_the_map(self) -> list[tuple[str, float]]:
        """How far each cause moves an area's figure on average, up or down. The largest comes first."""
        shown = self.view.chosen & np.isfinite(self.view.fits[self.model].estimate)
        parts = {cause: values[shown] for cause, values in self._parts.items() if cause != OVERALL}
        covariates = sorted((c for c in parts if c.kind == COVARIATE), key=lambda c: -np.abs(parts[c]).sum())
        for cause in covariates[_NAMED_ON_MAP:]:
            add(parts, OTHER_COVARIATES, parts.pop(cause))
        moves = [
            (self._words(c), float(np.abs(values).mean())) for c, values in parts.items() if values.any()
        ]
        return sorted(moves, key=lambda move: -move[1])

    def _words(self, cause: Cause, area: int | None = None) -> str:
        data = self.view.results.data
        if cause.kind == COVARIATE:
            column = _plain(Term.parse(cause.name, data.columns.has).column)
            return column if area is None else self._described(cause.name, column, area)
        if cause.kind == REGION:
            if area is None:
                return f"areas of the same {_plain(cause.name)}"
            return f"other areas of its {_plain(cause.name)}"
        if cause == OTHER_PERIODS and self.view.period == len(data.rows.periods) - 1:
            return "the area's past" if area is None else "its past"
        now = " this period" if cause == OWN_SAMPLE and OTHER_PERIODS in self._parts else ""
        return _WORDS[cause.kind][area is None] + now

    def _described(self, covariate: str, column: str, area: int) -> str:
        """High or low only if it is so against both the mean and the median of the areas."""
        if (values := self._values(covariate)) is None or values[area] == "":
            return f"its {column}"
        if values.dtype == object:
            return f"its {column} “{values[area]}”"
        known = values[np.isfinite(values)]
        middle = (known.mean(), np.median(known)) if len(known) else (np.nan,)
        side = "high " if values[area] > max(middle) else "low " if values[area] < min(middle) else ""
        return f"its {side}{column}"

    def _values(self, covariate: str) -> Floats | Texts | None:
        """As the model has them: those of everyone in a table, and counts per head."""
        data = self.view.results.data
        if (table := data.table) and self.view.fits[self.model].joint.tally:
            people = data.population if table.population is None else table.population
            data = replace(data, columns=table.columns, population=people)
        try:
            values = covariate_values(with_counts_per_head(data, [covariate], Notes()), [covariate], Notes())
        except InputError:  # it describes persons, and not areas
            return None
        return values[covariate][data.rows.of_period(self.view.period)]
