"""Split a sample in two by its PSUs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Mask, divide
from sae_core.data.survey.calibration import Calibration
from sae_core.data.survey.design import Crossing, SampleDesign
from sae_core.data.survey.direct import with_statistic
from sae_core.data.survey.sample import PostStrata, Sample


def choose_psus(samples: Sequence[Sample], share: float, rng: np.random.Generator) -> list[Mask]:
    """About `share` of each stratum's PSUs: at least one, and not all. A PSU stays on one side over time."""
    side = np.full(max(sample.lasting.max(initial=0) for sample in samples) + 1, -1)
    for sample in samples:
        new = side[sample.lasting] < 0
        stratum, size = sample.design.stratum[new], sample.design.size
        number = np.bincount(stratum, minlength=len(size))
        wanted = np.floor(share * number + rng.random(len(number)))
        wanted = np.where(number == size, wanted.clip(max=size - 1).clip(1), wanted)
        order = np.lexsort([rng.random(len(stratum)), stratum])
        rank = np.arange(len(stratum)) - (np.cumsum(number) - number)[stratum]
        side[sample.lasting[new][order]] = rank < wanted[stratum]
    return [side[sample.lasting] == 1 for sample in samples]


def subsample(sample: Sample, psus: Mask) -> Sample:
    """The persons of these PSUs, weighted up to their strata."""
    design, kept = sample.design, psus[sample.design.psu]
    growth = divide(design.size, np.bincount(design.stratum, psus, len(design.size)), 0)
    factor = growth[design.stratum[design.psu[kept]]]
    part = SampleDesign(
        (np.cumsum(psus) - 1)[design.psu[kept]], design.stratum[psus], divide(design.fraction, growth, 0)
    )
    if sample.calibration:
        factor = divide(sample.recalibrated(sample.weight[kept] * factor, kept), sample.weight[kept], 0)
    half = replace(
        sample.take(kept, factor),
        crossing=Crossing.of(part, sample.area[kept], sample.areas),
        second_stage=None,
        lasting=sample.lasting[psus],
    )
    if half.classes is not None:
        half = replace(
            half, calibration=Calibration(half.classes, half.weight, part, None, half.replicate_weights)
        )
    strata = half.post_strata and _without_empty(half, half.post_strata.stratum, half.post_strata.population)
    return with_statistic(replace(half, post_strata=strata))


def _without_empty(sample: Sample, stratum: np.ndarray, population: np.ndarray) -> PostStrata:
    """The people of post-strata that the split has emptied are shared among the area's others."""
    weight = np.bincount(sample.area * population.shape[1] + stratum, sample.weight, population.size)
    reached = population * (weight.reshape(population.shape) > 0)
    return PostStrata(stratum, reached * divide(population.sum(1), reached.sum(1))[:, None])
