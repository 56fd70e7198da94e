"""The same persons, with groups of areas as the domains."""

from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Integers
from sae_core.data.survey.design import Crossing
from sae_core.data.survey.direct import with_statistic
from sae_core.data.survey.sample import PostStrata, Sample


def by_region(sample: Sample, region: Integers, regions: int) -> Sample:
    """`region` is that of each area. Each area keeps its own post-strata."""
    of_person, strata = region[sample.area], sample.post_strata
    if strata:
        order, width = np.argsort(region, kind="stable"), strata.population.shape[1]
        place = np.empty_like(order)  # of each area within its region
        place[order] = np.arange(len(order)) - np.searchsorted(region[order], region[order])
        population = np.full((regions, place.max() + 1, width), np.nan)
        population[region, place] = strata.population
        strata = PostStrata(place[sample.area] * width + strata.stratum, population.reshape(regions, -1))
    second = sample.second_stage and Crossing.of(sample.second_stage.design, of_person, regions)
    crossing = Crossing.of(sample.design, of_person, regions)
    return with_statistic(
        replace(sample, area=of_person, crossing=crossing, second_stage=second, post_strata=strata)
    )
