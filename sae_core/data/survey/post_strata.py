"""Collapse the cells that cannot be scaled to their population."""

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask
from sae_core.data.survey.sample import PostStrata, Sample


def post_stratify(sample: Sample, population: Floats, levels: Integers) -> tuple[PostStrata, Mask]:
    """The post-strata, and the areas in which any was collapsed.

    `population` is areas × cells, and `levels` is cells × the variables to post-stratify by. A post-stratum
    with people and no sample, or the reverse, joins the one that shares most levels, and then the largest.
    Persons of unknown cell join the largest.
    """
    kinds, of_cell = np.unique(levels, axis=0, return_inverse=True)
    people = np.column_stack(
        [population @ (of_cell[:, None] == np.arange(len(kinds))), np.zeros(sample.areas)]
    )
    person_kind = np.append(of_cell, len(kinds))[sample.cell]
    width = len(kinds) + 1
    weight = np.bincount(sample.area * width + person_kind, sample.weight, people.size).reshape(people.shape)
    sound = (people > 0) & (weight > 0)
    shared = np.pad((kinds[:, None] == kinds).sum(-1), (0, 1))
    size = np.where(sound, people / (1 + np.nansum(people, 1, keepdims=True)), -np.inf)
    target = np.column_stack([(shared[kind] + size).argmax(1) for kind in range(width)])
    merged = np.zeros(people.shape)
    np.add.at(merged, (np.arange(sample.areas)[:, None], target), people)
    merged[~sound.any(1)] = np.nan
    collapsed = sound.any(1) & ((people > 0) != (weight > 0)).any(1)
    return PostStrata(target[sample.area, person_kind], merged), collapsed
