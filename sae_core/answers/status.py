"""Whether a figure is published, and with what reservation. Suppression is decided here and nowhere else."""

from enum import StrEnum

import numpy as np

from sae_core.analysis import check_settings
from sae_core.analysis.description import Analysis
from sae_core.base.arrays import Texts
from sae_core.checks.precision import band_numbers
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.regions import Regions
from sae_core.estimators.posterior.fit import Fit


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


def region_statuses(fit: Fit, regions: Regions, of_areas: Texts, data: AreaData, analysis: Analysis) -> Texts:
    """For the regions' `fit`. Each is judged by its own CV."""
    statuses = area_statuses(fit, analysis)
    if data.errors_in_doubt:
        is_hidden = Status.UNRELIABLE in analysis.publish.suppressed_bands
        worst = Status.SUPPRESSED if is_hidden else Status.UNRELIABLE
        statuses[statuses != Status.NO_FIGURE] = worst.value
    # A region whose only area is suppressed would give that area away.
    is_alone = regions.count(of_areas != Status.NO_FIGURE) == 1
    statuses[is_alone & (regions.count(of_areas == Status.SUPPRESSED) > 0)] = Status.SUPPRESSED.value
    return statuses
