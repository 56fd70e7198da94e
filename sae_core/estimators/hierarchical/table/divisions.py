"""How a table's people are divided in two until each state stands alone, and what the survey says of each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.sampling import Sampling
from sae_core.data.areas.series import Series
from sae_core.data.areas.tabulation import Counts, Tabulation
from sae_core.estimators.hierarchical.area.model import observed_sampling
from sae_core.estimators.hierarchical.table.counts import share_data, size_data, survey_counts
from sae_core.estimators.hierarchical.table.shifts import shift_for
from sae_core.estimators.priors import TablePriors


@dataclass(frozen=True, eq=False)
class Division:
    states: tuple[tuple[str, ...], ...]  # the names in the part, and in the whole unless that is everyone
    part: Mask  # of the states
    whole: Mask

    @property
    def name(self) -> str:
        return " among ".join(" or ".join(names) for names in self.states)


def divisions(table: Tabulation, totals: Floats, whole: Mask | None = None) -> Iterator[Division]:
    """From the top down. A rate's denominator is set apart first, so that its rate has a model of its own."""
    whole = np.ones(len(table.states), bool) if whole is None else whole
    if whole.sum() < 2:
        return
    formulas = table.formulas.values()
    bases = [table.states_of(formula.denominator) for formula in formulas if formula.denominator is not None]
    counted = [table.states_of(formula.numerator) for formula in formulas]
    for candidates in ([table.counted, *bases], counted, np.eye(len(whole), dtype=bool)):
        if proper := [states & whole for states in candidates if 0 < (states & whole).sum() < whole.sum()]:
            break
    part = max(proper, key=lambda states: (states.sum(), totals[states].sum()))
    if totals[part].sum() > totals[whole].sum() / 2 and whole.sum() == 2:
        part = whole & ~part

    def named(states: Mask) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, inside in zip(table.states, states) if inside))

    yield Division((named(part),) if whole.all() else (named(part), named(whole)), part, whole)
    yield from divisions(table, totals, part)
    yield from divisions(table, totals, whole & ~part)


@dataclass(frozen=True, eq=False)
class DivisionSurvey:
    """The area's share as one series, and the shares of its `free` cells as cells × rows."""

    division: Division
    data: AreaData
    sampling: Sampling
    settled: Floats  # by cell: 0 or 1 where nobody or everybody is in the part, and else missing
    share: Floats
    size: Floats
    mix: Floats  # the nation's share in each free cell
    usual: Floats  # each free cell's overall logit

    @property
    def free(self) -> Mask:
        return np.isnan(self.settled)


@dataclass(frozen=True, eq=False)
class TableSurvey:
    data: AreaData  # those of any of the table's series
    table: Tabulation
    counts: Counts
    divisions: list[DivisionSurvey]
    totals: AreaData | None  # the survey's count of everyone, if that needs a model of its own

    @classmethod
    def of(cls, data: AreaData, priors: TablePriors, notes: Notes) -> "TableSurvey":
        table = data.table
        assert table
        counts, totals = survey_counts(data, table), None
        with np.errstate(all="ignore"):
            surveyed = [
                _surveyed(data, table, counts, division, priors, notes)
                for division in divisions(table, np.nansum(counts.whole, 0))
            ]
            if table.population is None and table.has_counts:
                is_rough = np.median(counts.total_cv[data.listed]) > priors.precise_population
                if is_rough or np.isnan(counts.whole.sum(1)[data.listed]).any():
                    totals = size_data(data, table, counts)
        return cls(data, table, counts, surveyed, totals)

    def dividing(self, series: Series) -> list[int]:
        """The places of the divisions that set its numerator apart. The last is the series' own."""
        counted = self.table.states_of(self.table.formulas[series].numerator)
        wholes = [surveyed.division.whole for surveyed in self.divisions]
        places = [place for place, whole in enumerate(wholes) if 0 < (counted & whole).sum() < whole.sum()]
        return places or [len(wholes) - 1]


def _surveyed(
    data: AreaData, table: Tabulation, counts: Counts, division: Division, priors: TablePriors, notes: Notes
) -> DivisionSurvey:
    cases, base = (np.nan_to_num(counts.by_cell @ states).T for states in (division.part, division.whole))
    size = divide(base**2, np.nan_to_num(counts.size @ division.whole).T, 0)
    y, overall = divide(cases, base, 0), cases.sum() / base.sum()
    of_cell = divide((size * y).sum(1), size.sum(1), overall)
    expected = size.sum(1) * np.where(of_cell == 0, overall, 1 - overall)
    settled = np.where(np.isin(of_cell, (0, 1)) & (expected > priors.surely_none), of_cell, np.nan)
    if not 0 < cases[np.isnan(settled)].sum() < base[np.isnan(settled)].sum():  # nothing is left to model
        settled[:] = np.nan
    free = np.isnan(settled)
    y, size, base = y[free], size[free], base[free]
    mix = base.sum(1) / base.sum()
    usual = logit(((size * y).sum(1) + overall) / (size.sum(1) + 1))

    shares = share_data(data, table, counts, free, (division.part, division.whole))
    sampling = observed_sampling(shares, BINOMIAL, notes)
    if len(mix) > 1:
        sampling = _standardised(sampling, base, size, usual, mix)
    return DivisionSurvey(division, shares, sampling, settled, y, size, mix, usual)


def _standardised(sampling: Sampling, base: Floats, size: Floats, usual: Floats, mix: Floats) -> Sampling:
    """Each area's share as if its sample had the nation's mix of cells, which also makes it more precise."""
    sampled_mix, eta = divide(base, base.sum(0), 0), usual[:, None] + 0 * base
    known = sampling.observed & (base.sum(0) > 0)
    value = mix @ expit(eta + shift_for(np.nan_to_num(sampling.value), eta, sampled_mix, 10))
    overall = mix @ expit(usual)
    explained = mix @ (expit(usual) - overall) ** 2 / (overall * (1 - overall))
    variance = np.maximum(
        1 / sampling.size - explained * divide(1, size.sum(0), 0), (1 - explained) / sampling.size
    )
    return replace(
        sampling,
        value=np.where(known, value, sampling.value),
        size=np.where(known, 1 / variance, sampling.size),
    )
