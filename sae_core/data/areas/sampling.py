"""How much each direct estimate tells: an effective sample size that does not follow its own error."""

from dataclasses import dataclass, replace

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide, missing
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData, remembered
from sae_core.data.areas.families import BINOMIAL, GAMMA, NORMAL, POISSON, Family
from sae_core.data.areas.persons import by_row
from sae_core.data.survey.clustering import Clustering
from sae_core.data.survey.direct import DirectEstimator

# A variance from a survey of this many effective persons is taken to have one degree of freedom.
_PERSONS_PER_PSU = 10
_NOISE = 0.1  # the variance of the log of a sampling variance, where nothing tells it


@dataclass(frozen=True, eq=False)
class Sampling:
    """`value` has variance V(θ)/`size`, and `unit` times it is on the user's scale."""

    family: Family
    value: Floats
    size: Floats  # missing where there is no estimate
    unit: Floats
    source: str  # how the sizes were found, in words

    @property
    def observed(self) -> Mask:
        return np.isfinite(self.value + self.size)

    def take(self, rows: slice) -> "Sampling":
        return replace(self, value=self.value[rows], size=self.size[rows], unit=self.unit[rows])

    def overall(self, period: Integers) -> Floats:
        """The pooled value of each row's period."""
        size = np.where(self.observed, self.size, 0)
        return divide(np.bincount(period, size * np.nan_to_num(self.value)), np.bincount(period, size))[
            period
        ]

    def variance_at(self, level: Floats) -> Floats:
        return self.unit**2 * self.family.variance(level) / self.size

    def own_variance(self) -> Floats:
        """Unbiased, and so 0 for an estimate of 0."""
        return self.unit**2 * self.family.own_variance(self.value, self.size)


def is_per_head(data: AreaData) -> bool:
    """Whether totals can be taken as a figure per head, times a known population."""
    known = data.population_is_given or data.cells is not None
    return data.kind == "total" and known and bool((data.population[data.sampled] > 0).any())


def has_plain_totals(data: AreaData) -> bool:
    """Such a total mostly measures how many PSUs fell in the area."""
    return data.kind == "total" and bool(data.samples) and data.samples[0].post_strata is None


def mean_estimators(data: AreaData) -> list[DirectEstimator]:
    return [DirectEstimator(replace(sample, unit=sample.unit or 1.0)) for sample in data.samples]


def heads(data: AreaData, notes: Notes) -> Floats:
    """What multiplies a figure per head. The population may count other people than the records do."""
    population = np.where(data.population > 0, data.population, np.nan)
    if not has_plain_totals(data):
        return population
    weighted = by_row([sample.sum(sample.weight * sample.denominator) for sample in data.samples])[
        np.isfinite(population)
    ].sum()
    least, most = weighted / np.nansum(population), weighted / np.nansum(population[data.sampled])
    # Further off than this, the weights are relative ones and count nobody.
    if 1.1 < least < 10 or 0.1 < most < 0.9:
        notes.warn(
            f"The weights add up to {least:.2f} times the population, so the two do not count the same "
            "people. Each area's population is scaled by that factor."
        )
        return least * population
    return population


def values_and_units(data: AreaData, notes: Notes) -> tuple[Floats, Floats]:
    """The direct estimates as proportions, per head, or as they are, and what brings them back."""
    if not is_per_head(data):
        return data.direct / (data.rate_scale or 1), np.full(len(data.rows), data.rate_scale or 1.0)
    unit = heads(data, notes)
    if has_plain_totals(data):
        return by_row([estimator.estimate for estimator in mean_estimators(data)]), unit
    return data.direct / unit, unit


def natural_family(data: AreaData, value: Floats) -> Family:
    counted = all(np.isin(sample.outcome, (0, 1)).all() for sample in data.samples)
    if data.rate_scale or (is_per_head(data) and counted and not ((value < 0) | (value > 1 + 1e-9)).any()):
        return BINOMIAL
    if (value < 0).any():
        return NORMAL
    if data.kind == "total" and not is_per_head(data):
        return POISSON
    power, se = _variance_power(data, value)
    if power + 2 * se < 1.5 and power < 0.5:
        return NORMAL
    return POISSON if power + 2 * se < 1.5 or (value == 0).any() else GAMMA


def _variance_power(data: AreaData, value: Floats) -> tuple[float, float]:
    """How the variance grows with the level, among areas of one size: 0 is normal, 1 Poisson and 2 gamma."""
    size = data.sample_size if np.isfinite(data.sample_size).any() else data.population
    relative = divide(data.reported_variance, data.direct**2)
    return slope_among_equals(value, relative * value**2, size)


def slope_among_equals(level: Floats, variance: Floats, size: Floats) -> tuple[float, float]:
    """Of log variance on log level, for a given size, and its standard error."""
    size = size if (size > 0).any() else np.ones(len(size))
    rows = (level > 0) & (variance > 0) & (size > 0)
    if rows.sum() < 6:
        return 0.0, np.inf
    matrix, logs = (
        np.column_stack([np.ones(rows.sum()), np.log(size[rows])]),
        np.log([level[rows], variance[rows]]).T,
    )
    x, y = (logs - matrix @ np.linalg.lstsq(matrix, logs)[0]).T
    slope = float(divide(x @ y, x @ x, 0))
    return slope, float(np.sqrt(divide(np.sum((y - slope * x) ** 2) / (len(x) - 3), x @ x, np.inf)))


def sampling_of(data: AreaData, notes: Notes, family: Family | None = None) -> Sampling:
    value, unit = values_and_units(data, notes)
    family = family or natural_family(data, value)
    if data.samples and (data.kind != "total" or is_per_head(data)):
        size, source = sizes_from_persons(data, family, value)
    elif np.isfinite(data.effective_size).any() and family is BINOMIAL:
        size, source = data.effective_size, "the effective sample sizes as given"
    else:
        size, source = _from_variances(data, family, value, data.reported_variance / unit**2)
    return Sampling(family, value, np.where(np.isfinite(value) & (size > 0), size, np.nan), unit, source)


@remembered
def usual_sampling(data: AreaData) -> Sampling | None:
    """Under the family that suits the data, if they say anything of their errors."""
    try:
        return sampling_of(data, Notes())
    except InputError:
        return None


def filled_variance(data: AreaData) -> Floats:
    """The survey's own variances, and an unbiased stand-in where it gives none."""
    if not (data.sampled & np.isnan(data.reported_variance)).any() or not (sampling := usual_sampling(data)):
        return data.reported_variance
    return np.where(np.isnan(data.reported_variance), sampling.own_variance(), data.reported_variance)


def sizes_from_persons(data: AreaData, family: Family, value: Floats) -> tuple[Floats, str]:
    from scipy.optimize import nnls

    estimators = mean_estimators(data)
    parts = [Clustering.of(estimator) for estimator in estimators]
    loading, squares, expected = (
        np.stack([getattr(part, name) for part in parts], 1).reshape(len(value), *shape)
        for name, shape in (("loading", (2,)), ("squares", (2,)), ("expected", (2, 2)))
    )
    size = divide(1, loading[:, 0])  # Kish's
    if data.samples[0].replicate_weights:  # these hide the PSUs
        variance = by_row([e.variance(0) / (e.sample.unit or 1) ** 2 for e in estimators])
        return _pooled(family, value, variance, size)
    known = np.isfinite(value + size)
    weight = size[known]
    for _ in range(2):
        spread = (size * family.own_variance(value, size))[known]
        design, observed = np.tensordot(weight * spread, expected[known], 1), weight @ squares[known]
        if not (design[0, 0] > 1e-9 * weight @ (spread * loading[known, 0]) and observed[0] > 0):
            return _pooled(family, value, missing(len(value)), size)
        size = divide(1, loading @ nnls(design / observed[0], observed / observed[0])[0])
    size = size / np.mean([estimator.variance_factor() for estimator in estimators])
    return size, _pooled_text(family, np.average((data.sample_size / size)[known], weights=weight))


def _pooled_text(family: Family, factor: float) -> str:
    name = {BINOMIAL: "design effect", GAMMA: "CV² × sample size"}.get(family, "variance factor")
    return f"a {name} of {factor:.3g}, pooled over areas"


def _pooled(family: Family, value: Floats, variance: Floats, size: Floats) -> tuple[Floats, str]:
    """Sizes in proportion to `size`, scaled to match the variances that there are."""
    known = np.isfinite(value) & (variance > 0) & (size > 0)
    if (spread := size[known] @ family.variance(value[known])) > 0:
        factor = size[known] ** 2 @ variance[known] / spread
        return size / factor, _pooled_text(family, factor)
    if family is not BINOMIAL or not (size > 0).any():
        raise InputError(
            "No area has an estimate with a usable variance. Check the survey's columns.", "method"
        )
    return size, "the sample sizes as they are, since no variance shows the design effect"


def _from_variances(data: AreaData, family: Family, value: Floats, variance: Floats) -> tuple[Floats, str]:
    size = np.where(data.sample_size > 0, data.sample_size, np.nan)
    if data.kind == "total":
        # A total's sample size rises with its own error, unless it is post-stratified.
        size = _sampling_fractions(data) if data.samples else missing(len(size))
    implied_size = divide(family.variance(value), variance)
    implied_size = np.where(implied_size > 0, implied_size, np.nan)
    if np.isnan(implied_size).all():
        return _pooled(family, value, variance, size)
    guessed, source = _steadied(data, family, implied_size)
    if np.isfinite(implied_size + size).any():
        pooled, source = _pooled(family, value, variance, size)
        return np.where(np.isnan(size), guessed, pooled), source
    return guessed, source


def _sampling_fractions(data: AreaData) -> Floats:
    fraction = by_row([divide(s.sum(s.weight), s.sum(s.weight**2)) for s in data.samples])
    return np.where(np.isnan(fraction), np.nanmedian(fraction), fraction)


def _steadied(data: AreaData, family: Family, implied_size: Floats) -> tuple[Floats, str]:
    """In proportion to the population, and moved toward the `implied_size` as far as that is no noise."""
    by_area = data.rows.area_means
    people = np.log(np.where(data.population > 0, data.population, np.nan))
    people = np.where(np.isnan(people), by_area(people), people)
    sized, known = np.isfinite(people + implied_size).any(), np.isfinite(implied_size)
    people = np.nan_to_num(people, nan=np.nanquantile(people, 0.25)) if sized else np.zeros(len(implied_size))
    expected = people + np.mean((np.log(implied_size) - people)[known])
    apart = np.log(implied_size) - expected
    noise = (
        2 * _PERSONS_PER_PSU / np.exp(expected) if family is BINOMIAL else np.full(len(implied_size), _NOISE)
    )
    seen = by_area(1.0 * known) * len(data.rows.periods)
    lasting, spread = _shrunk(by_area(apart), divide(by_area(noise), seen))
    passing = _shrunk(apart - lasting, noise)[0] if data.is_panel else 0
    # An error is most often withheld where the sample is small.
    size = np.exp(expected + lasting + passing - (seen == 0) * (spread / 2 if sized else np.sqrt(spread)))
    source = "sample sizes worked out from the errors" + (" and the population" if sized else "")
    return size / np.mean((size / implied_size)[known]), source


def _shrunk(values: Floats, noise: Floats) -> tuple[Floats, float]:
    """The best linear prediction of what lies behind values with mean 0, and its variance over areas."""
    known = np.isfinite(values + noise)
    spread = max(0.0, np.average((values**2 - noise)[known], weights=1 / (noise[known] + _NOISE) ** 2))
    return np.nan_to_num(values * spread / (spread + noise)), spread
