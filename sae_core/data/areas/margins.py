"""The survey's own figure for groups of areas, and the weights that make a model's figure comparable."""

from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import by_row
from sae_core.data.areas.sampling import filled_variance
from sae_core.data.survey.sample import Sample


def has_plain_weights(data: AreaData) -> bool:
    return bool(data.samples) and data.samples[0].post_strata is None


def covers_unsampled(sample: Sample) -> bool:
    """Plain weights stand for the missed areas of their strata too, unless each area is a stratum."""
    return sample.post_strata is None and len(sample.crossing.layer_area) > len(sample.design.size)


def weights_cover_unsampled(data: AreaData) -> bool:
    return any(map(covers_unsampled, data.samples))


@dataclass(frozen=True, eq=False)
class Margins:
    """`direct` and `se` have an entry for each group, which is missing if the group has no sample."""

    group: Integers  # of each row; -1 for none
    weight: Floats  # of each row, in a model's figure for its group
    survey_weight: Floats  # the same, in the survey's
    direct: Floats
    se: Floats

    @classmethod
    def of(
        cls, data: AreaData, group: Integers, known: Mask, whole: bool | None = None, by_weights: bool = True
    ) -> "Margins":
        """Over the `known` rows, or only the sampled ones unless the survey stands for the `whole`.

        The survey's rate weighs the areas `by_weights` if they are plain ones, and else by population.
        """
        whole = weights_cover_unsampled(data) if whole is None else whole
        counted, is_total = known & data.listed & (group >= 0), data.kind == "total"
        heads = np.ones(len(group)) if is_total or np.isnan(data.population).all() else data.population
        survey_weight = (
            by_row([s.sum(s.weight * s.denominator) for s in data.samples])
            if by_weights and has_plain_weights(data) and not is_total
            else heads
        )
        survey_weight, weight = (
            np.nan_to_num(survey_weight) * (counted & data.sampled),
            np.nan_to_num(heads) * (counted & (data.sampled | whole)),
        )

        def total(values: Floats) -> Floats:
            return np.bincount(group + 1, np.nan_to_num(values), group.max() + 2)[1:]

        base = np.where(total(weight) > 0, total(survey_weight) > 0 if is_total else total(survey_weight), 0)
        if not is_total:
            weight = divide(weight, np.append(total(weight), 0)[group], 0)
        survey_weight = divide(survey_weight, np.append(base, 0)[group], 0)
        direct, variance = (
            np.where(base > 0, total(v), np.nan)
            for v in (survey_weight * data.direct, survey_weight**2 * filled_variance(data))
        )
        return cls(group, weight, survey_weight, direct, np.sqrt(variance))

    @classmethod
    def of_model(cls, data: AreaData, group: Integers, known: Mask) -> "Margins":
        """The weights of a model's figure for each group, wherever one is stated: all its areas count."""
        return cls.of(data, group, known, whole=True)

    def sum(self, values: Floats) -> Floats:
        """A model's figure for each group."""
        return np.bincount(self.group + 1, self.weight * np.nan_to_num(values), len(self.direct) + 1)[1:]

    @property
    def areas(self) -> Integers:
        """How many rows count in each group."""
        return np.bincount(self.group[self.weight > 0], minlength=len(self.direct))
