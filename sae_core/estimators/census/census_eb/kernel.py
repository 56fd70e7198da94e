"""Census empirical best prediction (Molina and Rao 2010), with a parametric bootstrap.

A household enters only through x'β. So the census is pooled into narrow classes of that within each area, and
no later step depends on its size.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats, Integers, divide, missing
from sae_core.data.survey.statistics import Statistic
from sae_core.estimators.census.census_eb.scales import Scale
from sae_core.estimators.published.kernels.nested import NestedFit, Refits, refit_nested
from sae_core.estimators.published.shared.unit_level import Weighting

Chunks = Callable[[], Iterator[tuple[Integers, Floats, Floats]]]
_FINE, _COARSE = 24, 12  # classes in a standard deviation of the household errors, and fine ones in a coarse
_BLOCK = 2_000_000  # numbers held at once
_SIMULATED = 300_000  # households in a simulated census, over all areas


@dataclass(frozen=True, eq=False)
class Classes:
    """In order of area, and then of x'β."""

    area: Integers
    households: Floats
    weight: Floats  # the share of its area's persons
    squares: Floats  # the sum of the households' squared shares
    mean: Floats  # of x'β
    variance: Floats
    areas: int
    covariates: Floats | None = None  # their means, as columns × classes

    def total(self, values: Floats) -> Floats:
        """By area, along the last axis."""
        starts = np.flatnonzero(np.diff(self.area, prepend=-1))
        totals = missing((*values.shape[:-1], self.areas))
        totals[..., self.area[starts]] = np.add.reduceat(values, starts, -1)
        return totals


def pooled_census(chunks: Chunks, beta: Floats, sd: float, areas: int) -> tuple[Classes, Classes, Floats]:
    """Fine classes for the estimates, coarse ones for the bootstrap, and each area's persons."""
    parts: tuple[list[tuple[Integers, Floats]], ...] = [], []
    for area, size, matrix in chunks():
        level = beta @ matrix
        step = np.floor((level - beta[0]) * _FINE / sd).clip(-(2**30), 2**30).astype(np.int64)
        sums = [np.ones(len(size)), size, size**2, size * (level - beta[0]), size * (level - beta[0]) ** 2]
        for part, level_class, more in zip(parts, (step, step // _COARSE), ([], list(size * matrix))):
            part.append(_summed((area.astype(np.int64) << 32) + level_class + 2**31, [*sums, *more]))
            if sum(len(keys) for keys, _ in part[1:]) > max(_BLOCK, len(part[0][0])):
                part[:] = [_merged(part)]
    classes = []
    for keys, (households, size, squares, first, second, *more) in map(_merged, parts):
        area, mean = keys >> 32, first / size
        persons = np.bincount(area, size, areas)
        shares = size / persons[area], squares / persons[area] ** 2
        variance = (second / size - mean**2).clip(0)
        means = np.array(more) / size if more else None
        classes.append(Classes(area, households, *shares, mean + beta[0], variance, areas, means))
    return classes[0], classes[1], persons


def _summed(keys: Integers, columns: list[Floats]) -> tuple[Integers, Floats]:
    from pandas import factorize

    codes, distinct = factorize(keys, sort=True)
    return distinct, np.array([np.bincount(codes, column, len(distinct)) for column in columns])


def _merged(parts: list[tuple[Integers, Floats]]) -> tuple[Integers, Floats]:
    return _summed(np.concatenate([keys for keys, _ in parts]), list(np.hstack([sums for _, sums in parts])))


@dataclass(frozen=True, eq=False)
class CensusModel:
    """One fit and one bootstrap, which serve every statistic."""

    scale: Scale
    fit: NestedFit
    fine: Classes
    coarse: Classes
    persons: Floats
    true_effects: Floats  # replicates × areas
    refits: Refits

    @property
    def residual(self) -> Floats:
        return self.fit.means[:, -1] - self.fit.means[:, :-1] @ self.fit.coefficients

    def shrinkage(self, between: Floats | float, within: Floats | float) -> Floats:
        return self.fit.size * between / (self.fit.size * between + within)

    def predict(self, statistic: Statistic, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The estimates, and the variance of each area's true value given its effect."""
        between, within, fine = self.fit.area_variance, self.fit.unit_variance, self.fine
        shrinkage = self.shrinkage(between, within)
        effect, unknown = shrinkage * self.residual, between * (1 - shrinkage)
        if not statistic.adds_up:
            return self._simulated(statistic, effect, unknown, draws, rng)
        sd = np.sqrt(within + unknown[fine.area] + fine.variance)
        estimate = fine.total(fine.weight * self.scale.expected(statistic, fine.mean + effect[fine.area], sd))
        coarse, noise = self.coarse, 0 * estimate
        for z, weight in (
            (-(3**0.5), 1 / 6),
            (0, 2 / 3),
            (3**0.5, 1 / 6),
        ):  # Gauss-Hermite, over the area effect
            mean, sd = coarse.mean + z * between**0.5, np.sqrt(within + 0 * coarse.mean)
            first, second = (self.scale.expected(statistic, mean, sd, order) for order in (1, 2))
            noise += weight * coarse.total(coarse.squares * (second - first**2))
        return estimate, noise

    def _simulated(
        self, statistic: Statistic, effect: Floats, unknown: Floats, draws: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """A large area is stood for by households evenly spaced in x'β."""
        fine, (estimate, noise) = self.fine, missing((2, self.fine.areas))
        sd, most = np.sqrt(self.fit.unit_variance), int(np.clip(_SIMULATED // fine.areas, 100, 1000))
        effective = 1 / fine.total(fine.squares)
        for in_area in np.split(np.arange(len(fine.area)), np.flatnonzero(np.diff(fine.area)) + 1):
            area = fine.area[in_area[0]]
            number = min(most, max(1, round(effective[area])))
            chosen = np.searchsorted(np.cumsum(fine.weight[in_area]), (np.arange(number) + 0.5) / number)
            level, half = fine.mean[in_area][chosen] + effect[area], (draws + 1) // 2
            shift, errors = (
                np.sqrt(unknown[area]) * rng.standard_normal(half),
                rng.standard_normal((half, number)),
            )
            shift, errors = np.append(shift, -shift), np.vstack([errors, -errors])
            incomes = self.scale.back(np.sort(level + sd * errors, 1) + shift[:, None])
            if statistic.name == "median":
                values = (incomes[:, (number - 1) // 2] + incomes[:, number // 2]) / 2
            else:
                values = incomes @ np.arange(1.0 - number, number, 2) / (number * incomes.sum(1))
                values *= divide(1 - 1 / effective[area], 1 - 1 / number, 1)
            smooth = self.scale.of_normal(
                statistic, level.mean() + shift, np.sqrt(sd**2 + level.var()) + 0 * shift
            )
            estimate[area], noise[area] = values.mean(), np.var(values - smooth) * number / effective[area]
        return estimate, noise

    def errors(self, statistic: Statistic, progress: Callable[[float, str], None]) -> Floats:
        """Replicates × areas: the refit's prediction, less what is expected given the true effects."""
        coarse, refits, blocks = self.coarse, self.refits, []
        step, replicates = max(1, _BLOCK // (8 * len(coarse.area))), len(self.true_effects)
        for rows in (slice(start, start + step) for start in range(0, replicates, step)):
            progress(rows.start / replicates, "bootstrap")
            between, within = refits.area_variance[rows, None], refits.unit_variance[rows, None]
            shrinkage = self.shrinkage(between, within)
            level = refits.coefficients[rows] @ coarse.covariates
            predicted = self._given(
                statistic, level, shrinkage * refits.residual[rows], within, between * (1 - shrinkage)
            )
            true = self._given(
                statistic, coarse.mean, self.true_effects[rows], self.fit.unit_variance, 0 * shrinkage
            )
            blocks.append(predicted - true)
        return np.vstack(blocks)

    def _given(
        self, statistic: Statistic, level: Floats, effect: Floats, within: Floats | float, unknown: Floats
    ) -> Floats:
        coarse = self.coarse
        if statistic.adds_up:
            sd = np.sqrt(within + unknown[:, coarse.area] + coarse.variance)
            return coarse.total(
                coarse.weight * self.scale.expected(statistic, level + effect[:, coarse.area], sd)
            )
        # Taking each area as normal errs alike in the prediction and in the truth.
        mean = coarse.total(coarse.weight * level)
        sd = np.sqrt(
            within + coarse.total(coarse.weight * ((level - mean[..., coarse.area]) ** 2 + coarse.variance))
        )
        ends = (self.scale.of_normal(statistic, mean + effect + z * np.sqrt(unknown), sd) for z in (-1, 1))
        return sum(ends, np.zeros(1)) / 2


def bootstrap(
    fit: NestedFit,
    matrix: Floats,
    area: Integers,
    weighting: Weighting,
    replicates: int,
    rng: np.random.Generator,
) -> tuple[Floats, Refits]:
    """New effects for all areas and new errors for the survey, and the refits that follow."""
    effects = np.sqrt(fit.area_variance) * rng.standard_normal((replicates, len(fit.size)))
    shared, step, parts = weighting.correlation, max(1, 2 * _BLOCK // len(area)), []
    for block in np.split(effects, range(step, replicates, step)):
        errors = np.sqrt(1 - shared) * rng.standard_normal((len(area), len(block)))
        if shared:
            errors += (
                np.sqrt(shared) * rng.standard_normal((weighting.psu.max() + 1, len(block)))[weighting.psu]
            )
        outcomes = block.T[area] + np.sqrt(fit.unit_variance) * errors  # less x'β, which comes back below
        parts.append(refit_nested(outcomes, matrix, area, weighting.frequency, fit))
    beta, *others = (np.concatenate(values) for values in zip(*(vars(part).values() for part in parts)))
    return effects, Refits(fit.coefficients + beta, *others)
