"""Official figures for years, as the benchmark of months or quarters: Denton's proportional method.

Each region's modelled figures m are multiplied by factors f that change as little as they can from period to
period, while each year's average of f m is the official figure. Before and after those years the nearest
factor is carried on. Official quarters serve months in the same way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sae_core.answers.questions.change import Changes
from sae_core.base.arrays import Floats, Integers, divide, root_of
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.rows import Rows
from sae_core.data.tables.time.periods import Times

_LEAST = 0.01  # of its centre, for a draw


@dataclass(frozen=True, eq=False)
class Years:
    """The official periods for which the survey has every one of its own."""

    names: tuple[str, ...]
    shares: Floats  # years × periods: what each period counts in an average
    steps: Floats  # of the periods

    @classmethod
    def of(
        cls, times: Times, texts: Sequence[str], rows: Rows, source: str, notes: Notes
    ) -> "tuple[Years, Integers] | None":
        """With each of the `texts`' place among them, or -1. None unless they span several periods."""
        calendar, steps = rows.calendar, np.array(rows.steps)
        if len(steps) == 1 or not 0 < calendar.months < times.unit or times.unit % calendar.months:
            return None
        if times.fiscal != calendar.fiscal:
            raise InputError(
                f"{source} has periods such as {texts[0]}, and the survey has {rows.periods[0]}. It is not "
                "known where a fiscal year starts, so name both by the same kind of year.",
                "period",
            )
        length, within = times.unit // calendar.months, calendar.years(rows.steps, times.unit)
        inside = times.index[:, None] == within
        whole, named = np.unique(times.index[inside.sum(1) == length]), dict(zip(times.index, texts))
        if not len(whole):
            raise InputError(
                f"The survey covers none of the periods of {source} in full: {listing(texts, most=4)}. Give "
                "a "
                f"figure for one that has all its {length} periods in the survey, or one for each period.",
                "period",
            )
        if partial := [named[year] for year in np.setdiff1d(np.intersect1d(times.index, within), whole)]:
            notes.warn(
                f"The survey covers only a part of {listing(partial)}, so that official figure is not used."
            )
        years = cls(tuple(named[year] for year in whole), (whole[:, None] == within) / length, 1.0 * steps)
        return years, np.where(np.isin(times.index, whole), np.searchsorted(whole, times.index), -1)

    def average(self, figures: Floats) -> Floats:
        """From regions × periods to regions × years."""
        return np.where(np.isnan(figures) @ self.shares.T > 0, np.nan, np.nan_to_num(figures) @ self.shares.T)

    def spread(self, official: Floats, modelled: Floats) -> Floats:
        """Figures for each period that average to the `official` ones. A region with none keeps a gap."""
        factors = [
            self._factors(figures, known) @ given[known] if known.any() else np.nan * figures
            for figures, given, known in zip(modelled, official, np.isfinite(official))
        ]
        return modelled * factors

    def carried_into(self, official: Floats, periods: Sequence[str]) -> list[str]:
        """The periods in which some region has no official figure, though it has one in others."""
        known = np.isfinite(official)
        lacking = (known[known.any(1)] @ self.shares == 0).any(0)
        return [period for period, lacks in zip(periods, lacking) if lacks]

    def _factors(self, modelled: Floats, known: Floats) -> Floats:
        """Periods × the `known` years: the factors are this times the official figures."""
        size, periods = np.nanmean(modelled), len(self.steps)
        change = np.diff(np.eye(periods), axis=0) / np.sqrt(np.diff(self.steps))[:, None]
        averages = self.shares[known] * np.nan_to_num(modelled) / size
        system = np.block([[change.T @ change, averages.T], [averages, np.zeros((len(averages),) * 2)]])
        return np.linalg.solve(system, np.eye(len(system))[:, periods:])[:periods] / size

    def passed_on(self, official: Floats, modelled: Floats) -> Floats:
        """For one region, periods × periods: how the spread figures follow an error in the modelled ones."""
        if not (known := np.isfinite(official)).any():
            return np.eye(len(modelled))
        solution = self._factors(modelled, known)
        kept = np.eye(len(modelled)) - np.nan_to_num(modelled)[:, None] * solution @ self.shares[known]
        return kept * (solution @ official[known])


@dataclass(frozen=True, eq=False)
class ErrorsWithinYears:
    """A year's average is exact. How it divides among the periods is still the model's, with that error."""

    covariances: Sequence[Floats]  # for each target: regions × periods × periods
    last = True  # they are known to go together over time

    @classmethod
    def of(
        cls, years: Years, official: Sequence[Floats], models: Sequence[Changes], chosen: list[int]
    ) -> "ErrorsWithinYears":
        """`models` are of regions, among which the `chosen` have the `official` figures."""
        covariances = []
        for figures, model in zip(official, models):
            modelled = model.fit.estimate.reshape(-1, len(years.steps))[chosen]
            passed_on = np.array([years.passed_on(*region) for region in zip(figures, modelled)])
            covariances.append(passed_on @ np.nan_to_num(model.covariances()[chosen]) @ passed_on.mT)
        return cls(covariances)

    def drawn(
        self, centres: Sequence[Floats], modelled: Sequence[Floats], periods: list[int]
    ) -> list[Floats]:
        """Each target about its centre, as regions × periods × draws, made from the `modelled` draws."""
        drawn = []
        for centre, model, covariance in zip(centres, modelled, self.covariances):
            apart = np.nan_to_num(model - model.mean(-1, keepdims=True)).astype(float)
            standard = (
                np.linalg.pinv(root_of(apart @ apart.mT / apart.shape[-1]), 1e-6, hermitian=True) @ apart
            )
            errors = root_of(covariance[:, periods][:, :, periods]) @ standard
            drawn.append(centre * (1 + divide(errors, centre, 0)).clip(_LEAST))
        return drawn
