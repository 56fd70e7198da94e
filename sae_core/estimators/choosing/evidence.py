"""What the latest periods say for a covariate's wide prior, or for one set of terms against another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import NORMAL
from sae_core.data.areas.sampling import Sampling
from sae_core.estimators.choosing.candidates import values_of
from sae_core.estimators.hierarchical.area.linked import find_mode
from sae_core.estimators.hierarchical.area.model import AreaModel
from sae_core.estimators.hierarchical.area.terms import effects_of, normal_scores
from sae_core.estimators.posterior.marginals import Observations
from sae_core.estimators.specification import Specification, Terms

_STRONG_SLOPE = 0.5  # per sd of a covariate. A Bayes factor needs a plausible prior, not a vague one
_SIZES = 0.02 * 1.9 ** np.arange(7)  # the sds that the area effect and the shrunk covariates may have
_FEWEST_IN_POOL = 10  # with fewer, the shared prior would be as wide as one of its own
_LATEST_PERIODS = 4  # are pooled, or a year's if that is more
_OVERLAP = 0.3  # the usual correlation of their errors
_AREAS_FOR_A_SLOPE = 5
_WILD = 6.0  # standard deviations


@dataclass(frozen=True, eq=False)
class CrossSection:
    """The latest periods' estimates, pooled, as normal figures on the link's scale."""

    data: AreaData
    periods: Mask
    figure: Floats
    precision: Floats  # 0 where there is no sample

    @classmethod
    def of(cls, data: AreaData, sampling: Sampling) -> "CrossSection":
        observed = sampling.observed.reshape(data.rows.shape)
        sampled = np.flatnonzero(observed.any(0))[-max(_LATEST_PERIODS, data.rows.calendar.in_year) :]
        periods = np.isin(np.arange(observed.shape[1]), sampled)
        value, size = (
            np.where(observed, values.reshape(observed.shape), 0)[:, periods]
            for values in (sampling.value, sampling.size)
        )
        repeats = 1 + _OVERLAP * ((size > 0).sum(1) - 1)
        pooled = Sampling(
            sampling.family,
            divide((value * size).sum(1), size.sum(1)),
            size.sum(1) / repeats,
            0 * repeats,
            "",
        )
        scaled = AreaModel.of(data.in_period(-1), pooled, Specification(), Notes()).sampling
        family, (y, size) = scaled.family, np.where(scaled.observed, [scaled.value, scaled.size], 0)
        eta = Observations(family, y, size, np.zeros(0), np.zeros(0)).shrunk(0.1)
        curvature = family.slopes(family.inverse(eta), eta)[1]
        figure = eta + family.slopes(y, eta)[0] / curvature
        return cls(data, periods, figure - np.average(figure, weights=size * curvature), size * curvature)

    def column(self, text: str) -> Floats:
        """Each area's mean over the periods. Of a factor: whether it has the first level."""
        values = values_of(self.data, text)
        if values.dtype == object:
            values = np.where(values == "", np.nan, values == values[values != ""][0])
        return mean_of_known(values.reshape(self.data.rows.shape)[:, self.periods], 1)

    def standardised(self, texts: Sequence[str]) -> Floats:
        """Areas × `texts`, by the sampled areas, and with 0 in gaps."""
        columns = np.array([self.column(text) for text in texts]).reshape(len(texts), len(self.figure)).T
        seen = self.precision > 0
        apart = columns - mean_of_known(columns[seen], 0)
        return np.nan_to_num(divide(apart, np.sqrt(mean_of_known(apart[seen] ** 2, 0)), 0))

    def earned(self, candidates: Sequence[str], least: float) -> dict[str, str]:
        """The candidates whose log Bayes factor for a wide prior is above `least`, each in its best form.

        The others stay under the shared prior, and the variances are summed over a grid.
        """
        seen = self.precision > 0
        eligible: dict[str, str] = {}
        for text in candidates:
            if np.isfinite(self.column(text)[seen]).mean() >= 2 / 3:  # an area with a gap leaves the fit
                eligible |= dict.fromkeys([text, *_other_forms(self.data, text)], text)
        if not eligible:
            return {}
        texts, columns = list(eligible), self.standardised(list(eligible))
        source, reach = np.array(list(eligible.values())), np.abs(columns).max(0)
        tamest = np.array([reach[source == name].min() for name in source])
        is_open = reach <= np.maximum(tamest, _WILD)
        pool = normal_scores(np.column_stack([self.column(text) for text in candidates]))
        pool /= max(len(candidates), _FEWEST_IN_POOL) ** 0.5
        sweep = _Sweep(self.figure[seen], self.precision[seen], pool[seen], columns[seen])
        chosen: dict[str, str] = {}
        while is_open.any() and (len(chosen) + 1) * _AREAS_FOR_A_SLOPE <= seen.sum():
            log_factors = np.where(is_open & sweep.is_new(), sweep.log_factors(), -np.inf)
            if not log_factors.max() > least:
                break
            best = int(log_factors.argmax())
            chosen[str(source[best])], is_open = texts[best], is_open & (source != source[best])
            sweep.add(best)
        return chosen

    def log_evidence(self, terms: Terms) -> float:
        """By Laplace's method. It compares only with that of other terms on this cross-section."""
        latest = self.data.in_period(int(np.flatnonzero(self.periods)[-1]))
        effects = effects_of(latest, Specification().with_terms(terms), Notes())
        wide = np.column_stack([np.ones(len(self.figure)), self.standardised(terms.covariates)])
        matrix = np.hstack([wide, *(pool.matrix for pool in effects.pools.values())])
        prior = np.diag(np.arange(matrix.shape[1]) < wide.shape[1]) / _STRONG_SLOPE**2
        mode = find_mode(Observations(NORMAL, self.figure, self.precision, matrix, prior), effects, np.eye(1))
        return float(mode.log_evidence() - wide.shape[1] * np.log(_STRONG_SLOPE))


def _other_forms(data: AreaData, name: str) -> list[str]:
    """The root and the log, if every row of the column allows them, so that later periods will too."""
    if not (data.columns.has(name) and data.columns.is_numeric(name)):
        return []
    whole = [s.table.numbers(column, Notes()) for s in data.columns.sources if (column := s.holds(name))]
    if not whole and name not in data.columns.derived:  # a ratio is taken as it is written
        return []
    least = np.fmin.reduce(np.concatenate([*whole, [np.inf]]))
    return [f"sqrt({name})"] * bool(least >= 0) + [f"log({name})"] * bool(least > 0)


class _Sweep:
    """Products of the columns and the figure, under the inverse of their covariance in the model so far.

    The first axis is the grid of the two variances. The columns end with a constant and the figure.
    """

    def __init__(self, figure: Floats, precision: Floats, pool: Floats, columns: Floats) -> None:
        self._columns = np.column_stack([columns, np.ones(len(figure)), figure])
        self._weights = 1 / (1 / precision + _SIZES[:, None] ** 2)
        values, vectors = np.linalg.eigh(np.array([pool.T * weight @ pool for weight in self._weights]))
        self._with_pool = vectors.mT @ np.array([pool.T * weight @ self._columns for weight in self._weights])
        spread = 1 + _SIZES[:, None] ** 2 * values[:, None]
        self._taken = _SIZES[:, None] ** 2 / spread  # the area effect's sd × the pool's sd × its directions
        self._swept: list[Floats] = []
        self._squares = (self._weights @ self._columns**2)[:, None] - self._taken @ self._with_pool**2
        self._with_figure = self._products(-1)
        log_prior = np.log(_SIZES) - (_SIZES / _STRONG_SLOPE) ** 2 / 2
        self._height = (
            np.log(self._weights).sum(1)[:, None] - np.log(spread).sum(2) - self._squares[..., -1]
        ) / 2
        self._height += np.add.outer(log_prior, log_prior)
        self._added: list[int] = []
        self.add(-2, np.inf)

    def _products(self, column: int) -> Floats:
        plain = (self._weights * self._columns[:, column]) @ self._columns
        products = plain[:, None] - (self._taken * self._with_pool[:, None, :, column]) @ self._with_pool
        return products - sum(swept * swept[..., [column]] for swept in self._swept)

    def _gains(self, prior_sd: float) -> Floats:
        precision = self._squares.clip(1e-12) + 1 / prior_sd**2
        return (self._with_figure**2 / precision - np.log(precision * min(prior_sd, 1) ** 2)) / 2

    def log_factors(self) -> Floats:
        heights = self._height[..., None] + self._gains(_STRONG_SLOPE)[..., :-2]
        return logsumexp(heights, (0, 1)) - logsumexp(self._height)

    def is_new(self) -> Mask:
        """Whether each column says anything that those already added do not."""
        added = self._columns[:, self._added]
        left = self._columns - added @ np.linalg.lstsq(added, self._columns)[0]
        return (left[:, :-2] ** 2).mean(0) > 1e-6

    def add(self, column: int, prior_sd: float = _STRONG_SLOPE) -> None:
        self._height += self._gains(prior_sd)[..., column]
        swept = self._products(column) / np.sqrt(self._squares[..., [column]] + 1 / prior_sd**2)
        self._squares, self._with_figure = (
            self._squares - swept**2,
            self._with_figure - swept * swept[..., -1:],
        )
        self._swept.append(swept)
        self._added.append(column)
