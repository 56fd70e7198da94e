"""The groups of areas that figures are given for: all areas first, and then each grouping's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, Mask
from sae_core.data.areas.data import AreaData

ALL = "all"


@dataclass(frozen=True, eq=False)
class Regions:
    keys: list[tuple[str, str]]  # each one's grouping and name
    of_rows: Integers  # groupings × areas × periods: the region's place among the `keys`, or -1

    @classmethod
    def of(cls, data: AreaData) -> "Regions":
        keys: list[tuple[str, str]] = []
        places = []
        for level, names in {ALL: np.full(len(data.rows), ALL, object), **data.groups}.items():
            codes, distinct = pd.factorize(
                np.where((names == "") | ~data.listed, np.array(None), names), sort=True
            )
            places.append(np.where(codes < 0, -1, codes + len(keys)).reshape(data.rows.shape))
            keys += [(level, name) for name in distinct]
        return cls(keys, np.array(places, np.int32))

    def count(self, rows: Mask) -> Integers:
        """How many of these rows each region has in each period, region by region."""
        periods = self.of_rows.shape[-1]
        kept = (self.of_rows >= 0) & np.reshape(rows, self.of_rows.shape[1:])
        return np.bincount(
            (self.of_rows * periods + np.arange(periods))[kept], minlength=len(self.keys) * periods
        )

    def sums(self, parts: Floats, periods: list[int], counted: Mask) -> Floats:
        """Of parts × areas × `periods` × anything, by region. `counted` is areas × all periods."""
        of_rows, width = self.of_rows[..., periods], len(periods)
        grouping, area, period = np.nonzero((of_rows >= 0) & counted[:, periods])
        places = of_rows[grouping, area, period] * width + period, area * width + period
        members = sparse.csr_array(
            (np.ones(len(area), parts.dtype), places), (len(self.keys) * width, of_rows[0].size)
        )
        sums = np.array([members @ part.reshape(members.shape[1], -1) for part in parts])
        return sums.reshape(len(parts), len(self.keys), *parts.shape[2:])
