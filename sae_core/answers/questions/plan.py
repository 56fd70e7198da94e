"""What sample would be enough.

A figure's precision, 1/MSE, is what the model borrows plus what the area's own sample tells:

    precision(n) = borrowed + carried·√n + n/variance of one interview.

An interview's variance includes the design effect. A model over time also carries forward the area's own
earlier samples, which a lasting change to the survey changes too. For a figure that drifts as a random walk,
what they tell grows with the root of their size. `borrowed` is the rest of today's precision.
"""

from dataclasses import dataclass

import numpy as np

from sae_core.analysis.description import DIRECT
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, divide
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.sampling import usual_sampling


@dataclass(frozen=True, eq=False)
class Planner:
    """Arrays are by row. Sample sizes count the records that the figure is about."""

    estimate: Floats
    sample: Floats  # today's
    of_interview: Floats  # its variance
    borrowed: Floats
    carried: Floats
    population: Floats
    is_effective: bool  # with no sample sizes in the data, these are effective ones

    @classmethod
    def of(cls, results: SeriesResults, model: str) -> "Planner | None":
        """None if the data do not tell what an interview is worth."""
        data, fit, sampling = results.data, results.fits[model], usual_sampling(results.data)
        has_sizes = bool((data.sample_size > 0).any())
        if sampling is None or not (has_sizes or sampling.family is BINOMIAL):
            return None
        sample = np.nan_to_num(data.sample_size if has_sizes else sampling.size) * data.sampled
        design_effect = divide(sample, sampling.size)
        design_effect = np.where(
            design_effect > 0, design_effect, np.nanmedian(design_effect[design_effect > 0])
        )
        of_interview = (
            design_effect * sampling.unit**2 * sampling.family.variance(fit.estimate / sampling.unit)
        )
        precision, of_sample = divide(1, fit.se**2, np.inf), divide(sample, of_interview)
        of_past = np.zeros(len(sample))
        if fit.own_share is not None and fit.joint.over_time:
            of_past = np.nan_to_num(divide(fit.own_share, fit.se**2) - of_sample).clip(0) * (sample > 0)
        borrowed = np.zeros(len(sample)) if model == DIRECT else (precision - of_sample - of_past).clip(0)
        population = np.where(data.population > 0, data.population, np.inf)
        known = data.population_is_given or bool(data.samples and data.samples[0].weight.mean() > 2)
        return cls(
            fit.estimate,
            sample,
            of_interview,
            borrowed,
            divide(of_past, np.sqrt(sample), 0),
            population if known else np.inf + population,
            not has_sizes,
        )

    def needed(self, cv: float, with_model: bool = True) -> Floats:
        """Missing where no sample could reach the CV: the figure is 0, or everyone would be too few."""
        borrowed, carried = (self.borrowed, self.carried) if with_model else (0, 0)
        lacking = (divide(1, (cv / 100 * self.estimate) ** 2) - borrowed).clip(0)
        half = carried * self.of_interview / 2  # the equation is a quadratic in √n
        size = np.ceil((np.sqrt(half**2 + lacking * self.of_interview) - half) ** 2)
        return np.where(size <= self.population, size, np.nan)

    def best_use(self, interviews: int, cv: float, rows: slice) -> Floats:
        """The extra sample that brings the most of these `rows` within the CV: the cheapest come first."""
        extra = np.nan_to_num(self.needed(cv) - self.sample)[rows].clip(0)
        order = np.argsort(extra, kind="stable")
        extra[order[np.cumsum(np.ceil(extra[order])) > interviews]] = 0
        return np.ceil(extra)
