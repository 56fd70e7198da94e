"""A model's joint draws, with labels, for figures of the user's own."""

from typing import TYPE_CHECKING

import numpy as np

from sae_core.answers.results import SeriesResults
from sae_core.base.problems import InputError
from sae_core.estimators.posterior.draws import draws_in_blocks, with_stand_in_errors

if TYPE_CHECKING:
    import xarray as xr

_MOST_NUMBERS = 150_000_000  # that are held at once. A table draws all its parts for any one series.


def labelled_draws(results: SeriesResults, model: str, periods: list[int]) -> "xr.DataArray":
    import xarray as xr

    rows, fit = results.data.rows, with_stand_in_errors(results.fits[model], results.data)
    number, parts = results.number_of_draws, 1
    if place := fit.joint.tally:
        number, parts = place.tally.number(len(periods)), len(place.tally.mean)
    if len(periods) > (most := max(1, _MOST_NUMBERS // (number * parts * len(rows.areas)))):
        raise InputError(
            f"The draws of {len(periods)} periods would take too much memory. Name at most {most} of them "
            "in `periods`."
        )
    drawn = draws_in_blocks(fit, rows.shape, results.seed, number, periods).astype(float)
    labels = {"draw": np.arange(number), "area": rows.areas, "period": [rows.periods[p] for p in periods]}
    labelled = xr.DataArray(drawn, labels, list(labels), name=model)
    return labelled if any(rows.periods) else labelled.squeeze("period", drop=True)
