"""What sample would be enough.

A figure's precision, 1/MSE, is what the model borrows plus what the area's own sample tells:

    precision(n) = borrowed + carried·√n + n/variance of one interview.

An interview's variance includes the design effect. A model over time also carries forward the area's own
earlier samples, which a lasting change to the survey changes too. For a figure that drifts as a random walk,
what they tell grows with the root of their size.

What is `borrowed` comes from the other areas' samples, so a plan changes it. The model is therefore refitted
to simulated surveys of the planned size, which measures it again, until the plan reaches its target.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.analysis.description import DIRECT
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError
from sae_core.checks.refits.split import with_estimated_overlap
from sae_core.checks.simulation.resized import Resized, can_resize
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.sampling import usual_sampling
from sae_core.estimators.method import Progress, silent

FEWEST = 10  # interviews that an area is cut to: a model must learn from somewhere
_MOST_ROUNDS = 6
_CLOSE = 0.035  # the usual relative gap between an area's CV and the target, at which the search ends


@dataclass(frozen=True, eq=False)
class SamplePlan:
    """By area."""

    sizes: Floats  # missing where no sample is enough
    reached: Floats | None = None  # the CVs in simulated surveys of these sizes, if the model can be refitted


@dataclass(frozen=True, eq=False)
class Planner:
    """For one model in one period. Arrays are by area, and count the records that the figure is about."""

    results: SeriesResults
    model: str
    period: int
    estimate: Floats
    sample: Floats  # today's
    design_effect: Floats
    of_interview: Floats  # its variance
    borrowed: Floats  # today
    carried: Floats
    population: Floats
    is_effective: bool  # with no sample sizes in the data, these are effective ones

    @classmethod
    def of(cls, results: SeriesResults, model: str, period: int) -> "Planner | None":
        """None if the data do not tell what an interview is worth."""
        model = results.made_from(model)
        sampling, rows = usual_sampling(results.data), results.data.rows.of_period(period)
        has_sizes = bool((results.data.sample_size > 0).any())
        if sampling is None or not (has_sizes or sampling.family is BINOMIAL):
            return None
        data, fit, sampling = results.data.in_period(period), results.fits[model], sampling.take(rows)
        estimate, se = fit.estimate[rows], fit.se[rows]
        sample = np.nan_to_num(data.sample_size if has_sizes else sampling.size) * data.sampled
        design_effect = divide(sample, sampling.size)
        usual = np.median(design_effect[design_effect > 0]) if (design_effect > 0).any() else np.nan
        design_effect = np.where(design_effect > 0, design_effect, usual)
        of_interview = design_effect * sampling.unit**2 * sampling.family.variance(estimate / sampling.unit)
        precision, of_sample = divide(1, se**2, np.inf), divide(sample, of_interview)
        of_past = np.zeros(len(sample))
        if fit.own_share is not None and fit.joint.over_time:
            of_past = np.nan_to_num(divide(fit.own_share[rows], se**2) - of_sample).clip(0) * (sample > 0)
        borrowed = np.zeros(len(sample)) if model == DIRECT else (precision - of_sample - of_past).clip(0)
        known = data.population_is_given or bool(data.samples and data.samples[0].weight.mean() > 2)
        return cls(
            results,
            model,
            period,
            estimate,
            sample,
            design_effect,
            of_interview,
            np.where(np.isnan(se), np.nan, borrowed) if model != DIRECT else borrowed,
            divide(of_past, np.sqrt(sample), 0),
            np.where(known & (data.population > 0), data.population, np.inf),
            not has_sizes,
        )

    def alone(self, cv: float) -> Floats:
        """What the survey needs with no model."""
        return self._possible(self._sizes(cv, 0, 0))

    def lacking(self, cv: float) -> Floats:
        """What each area needs beyond today's sample. While no area is cut, the model borrows no less."""
        return np.ceil(self._possible(self._sizes(cv, self.borrowed, self.carried)) - self.sample).clip(0)

    def best_use(self, interviews: int, cv: float) -> Floats:
        """The extra sample that brings the most areas within the CV: the cheapest come first."""
        extra = np.nan_to_num(self.lacking(cv)) * self.results.data.in_period(self.period).listed
        order = np.argsort(extra, kind="stable")
        extra[order[np.cumsum(extra[order]) > interviews]] = 0
        return extra

    def plan(self, cv: float, progress: Progress = silent) -> SamplePlan:
        """If the model cannot be refitted, nothing shows what a cut would cost, so none is made."""
        if self.model == DIRECT:
            return SamplePlan(self.alone(cv))

        def make() -> SamplePlan:
            try:
                return self._search(cv, progress)
            except InputError:
                return SamplePlan(np.ceil(self.sample) + self.lacking(cv))

        return self.results.memory.recall(("plan", self.results.fits[self.model], self.period, cv), make)

    def reached(self, sizes: Floats) -> Floats | None:
        """The CVs in simulated surveys of these sizes, if the model can be refitted."""
        try:
            return None if self.model == DIRECT else self._cv(sizes, self._borrowed_at(sizes))
        except InputError:
            return None

    def _sizes(self, cv: float, borrowed: Floats | float, carried: Floats | float) -> Floats:
        lacking = (divide(1, (cv / 100 * self.estimate) ** 2) - borrowed).clip(0)
        half = carried * self.of_interview / 2  # the equation is a quadratic in √n
        return np.ceil((np.sqrt(half**2 + lacking * self.of_interview) - half) ** 2)

    def _possible(self, sizes: Floats) -> Floats:
        """Missing where no sample could reach the CV: the figure is 0, or everyone would be too few."""
        return np.where(sizes <= self.population, sizes, np.nan)

    def _of_own_samples(self, sizes: Floats) -> Floats:
        return divide(sizes, self.of_interview) + self.carried * np.sqrt(sizes)

    def _cv(self, sizes: Floats, borrowed: Floats) -> Floats:
        return divide(100, np.abs(self.estimate) * np.sqrt((borrowed + self._of_own_samples(sizes)).clip(0)))

    def _search(self, cv: float, progress: Progress) -> SamplePlan:
        fewest, tried = np.minimum(np.ceil(self.sample), FEWEST), []
        total, borrowed, growth = self.sample.sum(), self.borrowed, 0.5
        for number in range(_MOST_ROUNDS):
            progress(number / _MOST_ROUNDS, "Trying the plan on simulated surveys")
            wanted = self._consistent(cv, borrowed, total, growth, fewest)
            sizes = self._interviewed(wanted)
            measured = self._borrowed_at(sizes)
            reached = self._cv(sizes, measured)
            gap = np.log(reached / cv)
            gap = np.where(sizes <= fewest, gap.clip(0), gap)[np.isfinite(gap + self._possible(wanted))]
            tried.append(
                (np.sqrt(np.mean(gap**2)) if len(gap) else 0, SamplePlan(self._possible(wanted), reached))
            )
            if tried[-1][0] <= _CLOSE:
                break
            if number and abs(step := np.log(sizes.sum() / total)) > 0.05:
                growth = float(np.clip(np.log(self._ratio(measured, borrowed)) / step, 0.1, 1))
            total, borrowed = sizes.sum(), np.where(np.isnan(measured), borrowed, measured)
        return min(tried, key=lambda pair: pair[0])[1]

    def _consistent(self, cv: float, borrowed: Floats, total: float, growth: float, fewest: Floats) -> Floats:
        """The sizes, if what is `borrowed` at this `total` of interviews grows as its power `growth`."""
        low, high = -8.0, 8.0  # the log of the new total over that one
        for _ in range(30):
            middle = (low + high) / 2
            lent = np.where(borrowed > 0, borrowed * np.exp(growth * middle), borrowed)
            sizes = np.maximum(self._sizes(cv, lent, self.carried), fewest)
            is_more = self._interviewed(sizes).sum() > total * np.exp(middle)
            low, high = (middle, high) if is_more else (low, middle)
        return sizes

    def _interviewed(self, sizes: Floats) -> Floats:
        """An area for which no sample is enough keeps today's."""
        return np.where(sizes <= self.population, sizes, self.sample)

    def _ratio(self, first: Floats, second: Floats) -> float:
        """Of two amounts that are borrowed, over all areas."""
        both = np.isfinite(first + second)
        above, below = (np.sum((amount * self.estimate**2)[both]) for amount in (first, second))
        return float(above / below) if above > 0 and below > 0 else 1.0

    def _borrowed_at(self, sizes: Floats) -> Floats:
        borrowed = self._beyond_own(self._surveys.cv(sizes, self.design_effect), sizes)
        return np.where(borrowed > 0, self._beyond_figures * borrowed, borrowed)

    def _beyond_own(self, cv: Floats, sizes: Floats) -> Floats:
        return divide(1, (cv / 100 * self.estimate) ** 2, np.inf) - self._of_own_samples(sizes)

    @cached_property
    def _beyond_figures(self) -> float:
        """A simulated survey is one series of area figures. Today, a table or persons lend so much more."""
        if not (self.results.data.table or self.results.data.samples):
            return 1.0
        return self._ratio(self.borrowed, self._beyond_own(self._surveys.cv_today(), self.sample))

    @cached_property
    def _surveys(self) -> Resized:
        results, fit, sampling = (
            self.results,
            self.results.fits[self.model],
            usual_sampling(self.results.data),
        )
        if sampling is None or not can_resize(results.analysis, results.fits, self.model):
            raise InputError("The model cannot be refitted.")
        if fit.joint.over_time or not results.data.is_panel:
            data = with_estimated_overlap(results.data, [fit])
            return Resized(results.analysis, data, sampling, self.model, fit, self.period)
        rows, data = results.data.rows.of_period(self.period), results.data.in_period(self.period)
        return Resized(results.analysis, data, sampling.take(rows), self.model, fit.take(rows), 0)
