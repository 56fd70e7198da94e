"""Whether a figure is published, and with what reservation. Suppression is decided here and nowhere else."""

from enum import StrEnum

import numpy as np
import pandas as pd

from sae_core.analysis import check_settings
from sae_core.analysis.description import Analysis
from sae_core.base.arrays import Texts
from sae_core.checks.precision import band_numbers
from sae_core.data.areas.data import AreaData
from sae_core.estimators.fit import SUMMARY, Fit


class Status(StrEnum):
    RELIABLE = check_settings.RELIABLE
    CAUTION = check_settings.CAUTION
    UNRELIABLE = check_settings.UNRELIABLE
    NO_FIGURE = "no figure"
    SUPPRESSED = "suppressed"


def area_statuses(fit: Fit, analysis: Analysis, bounds: tuple[float, float] = (-np.inf, np.inf)) -> Texts:
    """By row: the reliability band, unless the analysis suppresses that band or the figure cannot be."""
    by_band = [
        Status.SUPPRESSED if band in analysis.publish.suppressed_bands else band
        for band in (Status.RELIABLE, Status.CAUTION, Status.UNRELIABLE, Status.NO_FIGURE)
    ]
    names = np.array([status.value for status in by_band], object)
    statuses = names[band_numbers(fit, analysis.checks.cv_limits)]
    statuses[(fit.estimate < bounds[0]) | (fit.estimate > bounds[1])] = Status.SUPPRESSED.value
    return statuses


def group_statuses(groups: pd.DataFrame, of_areas: Texts, data: AreaData, analysis: Analysis) -> Texts:
    """For the `groups` of areas in one period. Each is judged by its own CV."""
    figures = Fit.of(
        groups[list(SUMMARY)].to_numpy().T,
        groups["estimate"].notna().to_numpy(),
        contains_direct=True,
    )
    statuses = area_statuses(figures, analysis)
    if data.errors_in_doubt:
        is_hidden = Status.UNRELIABLE in analysis.publish.suppressed_bands
        worst = Status.SUPPRESSED if is_hidden else Status.UNRELIABLE
        statuses[statuses != Status.NO_FIGURE] = worst.value
    # A group whose only area is suppressed would give that area away.
    with_figure = of_areas != Status.NO_FIGURE
    for level, names in data.groups.items():
        sizes = pd.Series(names[with_figure]).value_counts()
        alone = sizes.index[sizes == 1].intersection(pd.unique(names[of_areas == Status.SUPPRESSED]))
        statuses[(groups["level"] == level) & groups["name"].isin(alone)] = Status.SUPPRESSED.value
    return statuses
