"""The model of one period's survey and the census, and the censuses that it simulates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.margins import weights_cover_unsampled
from sae_core.data.survey.sample import Sample
from sae_core.data.survey.statistics import Statistic
from sae_core.estimators.census import incomes
from sae_core.estimators.census.census_eb.covariates import Households, check_incomes
from sae_core.estimators.census.census_scores.kernel import ScoreModel, fit_scores, normal_scores
from sae_core.estimators.census.census_scores.simulation import Representatives, SimulatedCensus

_REPRESENTATIVES, _FEWEST_IN_AREA, _MOST_IN_AREA = 45_000, 100, 600
_CANDIDATES = 12  # times as many households are looked at
_LARGEST_LOSS = 0.0005  # of all income


@dataclass(frozen=True, eq=False)
class IncomeModel:
    sample: Sample
    households: Households
    scores: ScoreModel
    homes: Representatives
    persons: Floats  # by area, in the census
    covered: Mask  # the areas that the survey's weights stand for
    by_income: Integers  # the sample's households, from the poorest
    rising: Floats  # their incomes
    surveyed: tuple[Floats, Floats]  # f and h of those in the fit
    of_households: tuple[str, ...]  # the names of the covariates in f and h
    of_areas: tuple[str, ...]  # those whose census means are in u and v

    def censuses(self, number: int, rng: np.random.Generator) -> Iterator[tuple[SimulatedCensus, Floats]]:
        """Each with the factors on the survey's weights that its distribution of incomes was drawn by."""
        sample, seed = self.sample, int(rng.integers(2**62))
        effects = zip(self.scores.level.draw(number, rng), self.scores.spread.draw(number, rng))
        for draw, (level, spread) in enumerate(effects):
            factors = _factors(sample, draw, seed)
            weight = (factors * sample.weight * sample.denominator)[self.by_income]
            scores = self.homes.scores(self.scores, level, spread, rng)
            yield SimulatedCensus.of(self.homes, scores, self.covered, self.rising, weight), factors

    def survey_and_census(self, rng: np.random.Generator) -> tuple[Floats, SimulatedCensus]:
        """New incomes for the survey's households, and the census that they are a sample of."""
        sample, model, used = self.sample, self.scores, self.households.design.fitted
        level, spread = model.level.draw(1, rng)[0], model.spread.draw(1, rng)[0]
        weight = (sample.weight * sample.denominator)[self.by_income]
        census = SimulatedCensus.of(
            self.homes, self.homes.scores(model, level, spread, rng), self.covered, self.rising, weight
        )
        area, area_level = sample.area[used], self.homes.area_level
        scores = model.scores(area, self.surveyed, area_level, (level, spread), rng.random(len(area)))
        income = (sample.outcome if sample.amount is None else sample.amount).astype(float)
        income[used] = census.scale[1][
            np.searchsorted(census.scale[0], scores).clip(max=len(census.income) - 1)
        ]
        return income, census

    def line(self, statistic: Statistic, data: AreaData) -> Floats | float:
        """For everyone, or by representative. A relative one is not settled here."""
        if not (name := statistic.line_column):
            return statistic.line
        assert data.census
        if data.census.records.has(name):
            lines = data.census.records.column(name, "line").values[self.homes.row].astype(float)
        elif data.columns.has(name):
            lines = data.columns.numbers(name, Notes(), "line")[self.homes.area]
        else:
            raise InputError(
                f"{data.census.records.name} needs each household's line too. Add the column '{name}'.",
                "method",
            )
        return np.where(lines > 0, lines, np.nan)


def _factors(sample: Sample, draw: int, seed: int) -> Floats:
    if not sample.replicate_weights:
        return next(sample.design.bootstrap(np.random.default_rng([seed, draw]), sample.bootstrap, True))[
            sample.design.psu
        ]
    # A random mixture of the replicates' deviations has their variance, whatever kind they are.
    signs = np.random.default_rng([seed, draw]).choice([-1, 1], len(sample.replicate_weights))
    moves = sum(
        s * (weights - sample.weight)
        for s, weights in zip(signs * np.sqrt(sample.scales(0)), sample.replicate_weights)
    )
    return (1 + divide(moves, sample.weight, 0)).clip(0)


def fit_incomes(
    data: AreaData, covariates: Sequence[str], notes: Notes, prior_width: float = 1.0
) -> IncomeModel:
    sample, households, areas = data.samples[0], Households.of(data, covariates, notes), len(data.rows)
    used, income = households.design.fitted, incomes(data)
    area = sample.area[used]
    check_incomes(income[used], area)
    of_areas = [covariate.text for covariate in households.covariates if covariate.of_areas]
    is_own = np.array(
        [not any(n == t or n.startswith(f"{t}: ") for t in of_areas) for n in households.design.names]
    )
    is_own[0] = False
    most = int(np.clip(_REPRESENTATIVES // areas, _FEWEST_IN_AREA, _MOST_IN_AREA))
    totals, means, (row, home_area, size, matrix) = _through_census(households, areas, is_own, most)
    data.rows.blank(notes, data.listed & (totals[0] == 0), "The census has no household to predict")
    persons = (sample.weight * sample.denominator)[used]
    own_matrix = households.design.matrix[used][:, is_own]
    area_matrix, varies = _standardised(means, totals[0] > 0)
    model = fit_scores(
        normal_scores(income[used], persons),
        own_matrix,
        area,
        sample.design.psu[used],
        sample.weight[used],
        area_matrix,
        prior_width,
    )
    pieces = [model.households(piece) for piece in np.array_split(matrix, 1 + len(matrix) // 50_000)]
    level, spread = map(np.concatenate, zip(*pieces))
    homes = Representatives.of(row, home_area, size, (level, spread), totals, most)
    covered = (np.bincount(area, minlength=areas) > 0) | weights_cover_unsampled(data)
    if not totals[0][covered].any():
        raise InputError("The census has no household in the sampled areas. Check the area codes.", "method")
    by_income = np.flatnonzero(sample.counted)[np.argsort(income[sample.counted], kind="stable")]
    rising = _without_large_losses(income[by_income], (sample.weight * sample.denominator)[by_income], notes)
    names = np.array(households.design.names, object)
    return IncomeModel(
        sample,
        households,
        model,
        homes,
        totals[0],
        covered,
        by_income,
        rising,
        model.households(own_matrix),
        tuple(names[is_own]),
        tuple(names[1:][varies]),
    )


def _through_census(
    households: Households, areas: int, is_own: Mask, most: int
) -> tuple[Floats, Floats, list[Floats]]:
    """Each area's totals and means of the covariates, and households to choose representatives from."""
    census, rng = households.census, np.random.default_rng(0)
    of_records = np.bincount(census.records.area[households.counted], minlength=len(census.place))
    number = np.bincount(census.place[census.place >= 0], of_records[census.place >= 0], areas)
    totals, sums, kept = np.zeros((2, areas)), np.zeros((len(is_own) - 1, areas)), []
    for row, area, size, matrix in households.with_rows():
        totals += [np.bincount(area, size**power, areas) for power in (1, 2)]
        for total, column in zip(sums, matrix[1:]):
            total += np.bincount(area, column, areas)
        chosen = rng.random(len(row)) * number[area] < _CANDIDATES * most
        kept.append((row[chosen], area[chosen], size[chosen], matrix[is_own][:, chosen].T.astype(np.float32)))
    return totals, divide(sums, number, 0).T, [np.concatenate(part) for part in zip(*kept)]


def _standardised(means: Floats, known: Mask) -> tuple[Floats, Mask]:
    """Those that vary, after a constant, and which they are. A far area is held at four sd."""
    scaled = divide(means - means[known].mean(0), means[known].std(0), 0).clip(-4, 4) * known[:, None]
    varies = means[known].std(0) > 1e-9 * np.abs(means).mean(0)
    return np.column_stack([np.ones(len(means)), scaled[:, varies]]), varies


def _without_large_losses(rising: Floats, weight: Floats, notes: Notes) -> Floats:
    """Every area may be given any of the survey's incomes, so one large loss would move them all."""
    lowest = -np.maximum(
        _LARGEST_LOSS * (weight @ np.abs(rising).clip(max=np.abs(rising[-1]))) / weight,
        np.abs(np.median(rising)),
    )
    if (large := rising < lowest).any():
        values = listing([f"{value:,.10g}" for value in rising[large]], most=5)
        notes.warn(
            f"The model limits {count(large.sum(), 'large loss', 'large losses')} ({values}) to about "
            f"{np.median(lowest[large]):,.0f}, so that single households do not move every area's figure."
        )
    return np.maximum(rising, lowest)
