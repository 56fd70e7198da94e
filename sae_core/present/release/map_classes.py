"""The classes that a release's maps sort the areas into."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from plotly.colors import sample_colorscale

from sae_core.base.arrays import Floats, Integers, Mask
from sae_core.publish.release import PublishedSeries
from sae_core.publish.rounding import in_last_digits
from sae_core.publish.statement import worded, words

HATCH = (
    '<defs><pattern id="hatched" width="20" height="20" patternUnits="userSpaceOnUse" '
    'patternTransform="rotate(45)"><path d="M0 0h20v20h-20z" fill="#fff"/>'
    '<path d="M0 0h7v20h-7z" fill="#8A8F98"/></pattern></defs>'
)


def round_breaks(values: Floats) -> Floats:
    """Up to six round numbers that part the bulk of the values: evenly, or by ratios if those are skewed."""
    if len(values) < 2 or np.ptp(values) == 0:
        return np.array([])
    low, high = np.quantile(values, [0.04, 0.96])
    low, high = (low, high) if low < high else (values.min(), values.max())
    if low > 0 and high > 12 * low:
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        options = [np.outer(powers, steps).ravel() for steps in ((1, 2, 5), (1, 3), (1,))]
        options.append(powers[:: -(-len(powers) // 6)])
    else:
        steps = 10 ** np.floor(np.log10((high - low) / 7)) * np.array([1, 2, 2.5, 5, 10, 20])
        options = [step * np.arange(np.floor(low / step), high / step + 1) for step in steps]
    inner = (np.round(breaks[(breaks > low) & (breaks <= high)], 12) for breaks in options)
    return next(breaks for breaks in inner if len(breaks) <= 6)


def _class_names(published: PublishedSeries, breaks: Floats) -> list[str]:
    decimals = (len(f"{value:.12f}".rstrip("0").partition(".")[2]) for value in breaks)
    texts = [worded(replace(published.figure(value), decimals=n)) for value, n in zip(breaks, decimals)]
    if not texts:
        return [words("With a figure")]
    between = (words("class_between", lower=low, upper=high) for low, high in pairwise(texts))
    return [words("class_under", limit=texts[0]), *between, words("class_from", limit=texts[-1])]


@cache
def fills(classes: int) -> list[str]:
    """For so many classes, and then for the suppressed and for those with no figure."""
    return [*sample_colorscale("YlGnBu", np.linspace(0.08, 0.9, classes)), "url(#hatched)", "#D5D7DB"]


@dataclass(frozen=True, eq=False)
class MapClasses:
    breaks: Floats
    names: list[str]  # one for each of the `fills`
    of_areas: Integers  # positions in the `names`

    @classmethod
    def of(cls, published: PublishedSeries, estimates: Floats, is_suppressed: Mask) -> "MapClasses":
        values = in_last_digits(estimates, published.decimals) / 10**published.decimals  # as the tables have
        breaks = round_breaks(values[np.isfinite(values)])
        names = [*_class_names(published, breaks), words("Suppressed"), words("No figure")]
        blank = len(names) - 1 - is_suppressed
        return cls(breaks, names, np.where(np.isnan(values), blank, np.searchsorted(breaks, values, "right")))
