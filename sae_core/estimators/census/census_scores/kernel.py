"""Two nested error models of households' normal scores: one of their level, and one of their spread.

    score = m[area] + u[area] + exp(v[area])·(f(x) − m[area] + h(x)·e)

f and h are ridge regressions within areas, on covariates that may bend and interact, and m is an area's mean
of f. u and v are regressions on the areas' census means, plus a normal effect. So v widens all differences
within an area, the explained ones too. e is drawn from survey households with a like prediction.
The first model is Battese, Harter and Fuller's, and the second follows Elbers, Lanjouw and Lanjouw (2003).
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri, softmax

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.estimators.posterior.marginals import ScalePrior, draw_nodes, even_levels

_HOUSEHOLDS_PER_TERM, _MOST_TERMS = 20, 150
_PENALTIES = np.geomspace(1e-4, 1, 13)
_EFFECT_SD, _SLOPES_SD = np.geomspace(0.01, 1, 16), np.geomspace(0.01, 1, 7)
_LEAST_SPREAD = 0.3  # of the average one
_POOL, _MOST_POOLS, _POOL_LEVELS = 300, 20, 1024


def normal_scores(income: Floats, weight: Floats) -> Floats:
    """A heap gets the mean of the normal distribution over the range that it fills."""
    _, place = np.unique(income, return_inverse=True)
    share = np.bincount(place, weight) / weight.sum()
    density = np.exp(-(ndtri(np.cumsum(share)[:-1].clip(1e-12, 1 - 1e-12)) ** 2) / 2) / np.sqrt(2 * np.pi)
    return (-np.diff(density, prepend=0, append=0) / share)[place]


@dataclass(frozen=True, eq=False)
class BentCovariates:
    """The covariates, each bent at its quartiles, and their products, as far as the sample allows."""

    centre: Floats
    spread: Floats
    limits: Floats  # 2 × covariates: nothing is predicted beyond the sample's range
    bends: list[tuple[int, float]]
    products: list[tuple[int, int]]

    @classmethod
    def of(cls, matrix: Floats) -> "BentCovariates":
        centre, spread = matrix.mean(0), np.where(matrix.std(0) > 0, matrix.std(0), 1)
        scaled, room = (matrix - centre) / spread, min(len(matrix) // _HOUSEHOLDS_PER_TERM, _MOST_TERMS)
        bends = [
            (place, float(knot))
            for place, column in enumerate(scaled.T)
            for knot in np.unique(np.quantile(column, [0.25, 0.5, 0.75, 0.9], method="lower"))
            if column.min() < knot < column.max()
        ]
        bends = bends if matrix.shape[1] + len(bends) <= room else []
        products = list(combinations(range(matrix.shape[1]), 2))
        products = products if matrix.shape[1] + len(bends) + len(products) <= room else []
        return cls(centre, spread, np.array([scaled.min(0), scaled.max(0)]), bends, products)

    def at(self, matrix: Floats) -> Floats:
        scaled = ((matrix - self.centre) / self.spread).clip(*self.limits)
        bent = [(scaled[:, place] - knot).clip(0) / 2 for place, knot in self.bends]
        return np.column_stack([scaled, *bent, *(scaled[:, a] * scaled[:, b] / 4 for a, b in self.products)])


def ridge_within(terms: Floats, y: Floats, area: Integers, weight: Floats) -> Floats:
    """From differences within areas, with the penalty that generalised cross-validation favours."""
    if not terms.shape[1]:
        return np.zeros(0)
    both, share = np.column_stack([terms, y]), weight / weight.sum()
    sums = np.zeros((area.max() + 1, both.shape[1]))
    np.add.at(sums, area, share[:, None] * both)
    both -= divide(sums, np.bincount(area, share)[:, None], 0)[area]
    products = (both.T * share) @ both
    values, vectors = np.linalg.eigh(products[:-1, :-1])
    moments, inverse = vectors.T @ products[:-1, -1], 1 / (values.clip(0) + _PENALTIES[:, None])
    misfit = products[-1, -1] - (moments**2 * inverse * (2 - values * inverse)).sum(1)
    spare = 1 - (values * inverse).sum(1) * (share @ share) - len(np.unique(area)) / len(area)
    return vectors @ (moments * inverse[np.argmin(misfit / spare.clip(1e-3) ** 2)])


@dataclass(frozen=True, eq=False)
class EffectPosterior:
    """The posterior of effect = x'γ + N(0, σ²), with γ ~ N(0, τ²/columns), over a grid of σ and τ."""

    matrix: Floats  # areas × columns, the constant first
    y: Floats  # each area's mean residual
    precision: Floats  # of that; 0 with no sample
    weights: Floats  # of the nodes
    variance: Floats  # σ² at each
    coefficients: Floats  # nodes × columns
    roots: Floats  # of their covariances
    slopes_sd: Floats  # τ at each node
    prior: ScalePrior  # of σ

    @classmethod
    def of(cls, matrix: Floats, y: Floats, precision: Floats, prior: ScalePrior) -> "EffectPosterior":
        sd, slopes = (grid.ravel() for grid in np.meshgrid(_EFFECT_SD, _SLOPES_SD))
        alone = precision / (1 + precision * sd[:, None] ** 2)
        restraint = np.outer(max(1, matrix.shape[1] - 1) / slopes**2, np.ones(matrix.shape[1]))
        restraint[:, 0] = 1
        both = np.column_stack([matrix, y])[precision > 0]
        products = np.array([(both.T * weight[precision > 0]) @ both for weight in alone])
        covariance = np.linalg.inv(products[:, :-1, :-1] + restraint[:, None] * np.eye(matrix.shape[1]))
        coefficients = (covariance @ products[:, :-1, -1:])[..., 0]
        misfit = products[:, -1, -1] - (coefficients * products[:, :-1, -1]).sum(1)
        misfit += np.log1p(precision * sd[:, None] ** 2).sum(1) - np.log(restraint).sum(1)
        height = (np.linalg.slogdet(covariance)[1] - misfit) / 2 + prior.log_density(sd) + np.log(sd)
        weights = softmax(height + ScalePrior(0.5, prior.scale).log_density(slopes))
        return cls(
            matrix, y, precision, weights, sd**2, coefficients, np.linalg.cholesky(covariance), slopes, prior
        )

    def _shrinkage(self, nodes: Integers | slice) -> Floats:
        ratio = self.variance[nodes, None] * self.precision
        return ratio / (1 + ratio)

    @property
    def shrinkage(self) -> Floats:
        return self.weights @ self._shrinkage(slice(None))

    @property
    def mean(self) -> Floats:
        regression = self.coefficients @ self.matrix.T
        return self.weights @ (regression + self._shrinkage(slice(None)) * (self.y - regression))

    @property
    def residuals(self) -> Floats:
        """Standardised, and missing with no sample."""
        apart = self.y - self.matrix @ (self.weights @ self.coefficients)
        return apart / np.sqrt(self.weights @ self.variance + divide(1, self.precision))

    def draw(self, number: int, rng: np.random.Generator) -> Floats:
        """Draws × areas, in pairs of opposite errors, which steadies their mean."""
        nodes = draw_nodes(self.weights, (number + 1) // 2, rng).repeat(2)[:number]
        normal = rng.standard_normal(((number + 1) // 2, sum(self.matrix.shape)))
        normal = np.stack([normal, -normal], 1).reshape(-1, normal.shape[1])[:number]
        of_areas, of_coefficients = np.split(normal, [len(self.y)], 1)
        regression = (
            self.coefficients[nodes] + (self.roots[nodes] @ of_coefficients[..., None])[..., 0]
        ) @ self.matrix.T
        shrinkage = self._shrinkage(nodes)
        return (
            regression
            + shrinkage * (self.y - regression)
            + np.sqrt(self.variance[nodes, None] * (1 - shrinkage)) * of_areas
        )


def area_means(
    residual: Floats, area: Integers, psu: Integers, weight: Floats, areas: int
) -> tuple[Floats, Floats]:
    """Each area's weighted mean and its precision, which allows for weights and PSUs."""
    share = weight / np.bincount(area, weight, areas)[area]
    mean, sizes = np.bincount(area, share * residual, areas), np.bincount(area, minlength=areas)
    apart = residual - mean[area]
    variance = apart @ apart / max(1, len(area) - int(np.count_nonzero(sizes)))
    _, first, part = np.unique(
        area.astype(np.int64) * (psu.max() + 1) + psu, return_index=True, return_inverse=True
    )
    within = residual - (np.bincount(part, residual) / np.bincount(part))[part]
    spare, between = len(area) - len(first), len(first) - np.count_nonzero(sizes)
    shared = 0.0
    if spare > 0 and between > 0:  # by the analysis of variance
        of_households = within @ within / spare
        expected = len(area) - np.sum(
            divide(np.bincount(area[first], np.bincount(part) ** 2, areas), sizes, 0)
        )
        shared = max(0.0, (apart @ apart - within @ within - between * of_households) / expected)
        variance = of_households if shared else variance
    of_psus = np.bincount(area[first], np.bincount(part, share) ** 2, areas)
    return mean, divide(1, variance * np.bincount(area, share**2, areas) + shared * of_psus, 0)


@dataclass(frozen=True, eq=False)
class ScoreModel:
    terms: BentCovariates
    level_coefficients: Floats
    spread_coefficients: Floats  # the constant first
    level: EffectPosterior
    spread: EffectPosterior
    edges: Floats  # of the predictions that share a pool of residuals
    pools: Floats  # pools × evenly spaced quantiles
    explained: float  # the share of the scores' variance

    def households(self, matrix: Floats) -> tuple[Floats, Floats]:
        """f and h."""
        terms = self.terms.at(matrix)
        spread = self.spread_coefficients[0] + terms @ self.spread_coefficients[1:]
        return terms @ self.level_coefficients, spread.clip(_LEAST_SPREAD)

    def scores(
        self,
        area: Integers,
        predictions: tuple[Floats, Floats],
        area_level: Floats,
        effects: tuple[Floats, Floats],
        uniform: Floats,
    ) -> Floats:
        """From each household's f and h, each area's m, u and v, and a `uniform` number that picks e."""
        (level, spread), (level_effect, spread_effect) = predictions, effects
        pool = np.searchsorted(self.edges, level + level_effect[area])
        residual = self.pools[pool, (uniform * _POOL_LEVELS).astype(int)]
        widening = np.exp(spread_effect)
        return (area_level * (1 - widening) + level_effect)[area] + widening[area] * (
            level + spread * residual
        )


def fit_scores(
    scores: Floats,
    matrix: Floats,
    area: Integers,
    psu: Integers,
    weight: Floats,
    of_areas: Floats,
    prior_width: float = 1.0,
) -> ScoreModel:
    """`matrix` has the households' covariates, and `of_areas` a row for each area, the constant first."""
    terms, areas = BentCovariates.of(matrix), len(of_areas)
    columns = terms.at(matrix)
    level_coefficients = ridge_within(columns, scores, area, weight)
    predicted = columns @ level_coefficients
    level = EffectPosterior.of(
        of_areas,
        *area_means(scores - predicted, area, psu, weight, areas),
        ScalePrior(0.5, 0.5 * prior_width),
    )
    predicted = predicted + level.mean[area]
    # An area's own fit takes a little of its residuals away.
    leverage = level.shrinkage[area] * weight / np.bincount(area, weight)[area]
    residual = (scores - predicted) / np.sqrt((1 - leverage).clip(0.5))
    size = np.abs(residual) / np.average(np.abs(residual), weights=weight)
    slopes = ridge_within(columns, size, area, weight)
    spread_coefficients = np.append(1 - np.average(columns @ slopes, weights=weight), slopes)
    own_spread = (spread_coefficients[0] + columns @ slopes).clip(_LEAST_SPREAD)
    spread = EffectPosterior.of(
        of_areas,
        *area_means(size / own_spread - 1, area, psu, weight, areas),
        ScalePrior(0.5, 0.2 * prior_width),
    )
    standardised = residual / (own_spread * np.exp(spread.mean[area]))
    groups = np.array_split(
        np.lexsort([standardised, predicted]), int(np.clip(len(area) // _POOL, 1, _MOST_POOLS))
    )
    pools = [
        np.quantile(
            standardised[pool], even_levels(_POOL_LEVELS), weights=weight[pool], method="inverted_cdf"
        )
        for pool in groups
    ]
    edges = np.array([predicted[pool[0]] for pool in groups[1:]])
    explained = 1 - np.average(residual**2, weights=weight) / np.average(scores**2, weights=weight)
    return ScoreModel(
        terms,
        level_coefficients,
        spread_coefficients,
        level,
        spread,
        edges,
        np.array(pools),
        float(explained),
    )
