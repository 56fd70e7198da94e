"""Whether the survey and the census measure the covariates alike."""

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import Notes, listing
from sae_core.data.areas.data import AreaData
from sae_core.data.tables.columns.keys import fold
from sae_core.estimators.census.census_eb.covariates import Covariate, Households
from sae_core.estimators.posterior.fit import Exhibit

_CLEAR, _LARGE = 3.0, 0.1  # standard errors, and standard deviations
_WIDER = 1.4
_MOST_ROWS = 1_000_000  # of the census; beyond that, evenly spaced ones


def side_by_side(data: AreaData, covariate: Covariate) -> pd.DataFrame:
    """A row for a number, or for each level. The census's areas are weighted as the survey's are."""
    census, sample = data.census, data.samples[0]
    assert census
    rows = np.flatnonzero(census.members)[:: 1 + int(census.members.sum()) // _MOST_ROWS]
    area, theirs, in_survey = (
        census.place[census.records.area[rows]],
        covariate.census[rows],
        covariate.survey,
    )
    if covariate.levels is None:
        pairs = {covariate.text: (in_survey, theirs.astype(float))}
    else:
        texts = covariate.levels
        pairs = {
            f"{covariate.text}: {level} (%)": (
                np.where(in_survey == "", np.nan, 100.0 * (in_survey == level)),
                np.where(texts == "", np.nan, 100.0 * (texts == level))[theirs],
            )
            for level in sorted({*in_survey[sample.counted], *texts} - {""}, key=fold)
        }
    lines = {}
    for name, (ours, others) in pairs.items():
        known = np.isfinite(others)
        size = np.bincount(area[known], minlength=sample.areas)
        mean, square = (
            divide(np.bincount(area[known], others[known] ** k, sample.areas), size, 0) for k in (1, 2)
        )
        weight = sample.weight * (sample.counted & np.isfinite(ours) & (size > 0)[sample.area])
        weight, ours = divide(weight, weight.sum(), 0), np.nan_to_num(ours)
        survey, whole = weight @ ours, weight @ mean[sample.area]
        spreads = _root(weight @ ours**2 - survey**2), _root(weight @ square[sample.area] - whole**2)
        se = np.linalg.norm(
            np.bincount(sample.design.psu, weight * (ours - mean[sample.area] - survey + whole))
        )
        differs = abs(survey - whole) > max(_CLEAR * se, _LARGE * spreads[1])
        differs |= (
            covariate.levels is None and weight @ weight < 0.005 and max(spreads) > _WIDER * min(spreads)
        )
        lines[name] = survey, whole, se, *spreads, "Look" if differs else "Fine"
    titles = [
        "Survey",
        "Census",
        "Error of the difference",
        "Spread in survey",
        "Spread in census",
        "Verdict",
    ]
    return pd.DataFrame.from_dict(lines, orient="index", columns=titles).reset_index(names="Covariate")


def _root(variance: Floats) -> float:
    return float(np.sqrt(max(float(variance), 0)))


def compared(
    data: AreaData, households: Households, measures: dict[str, float], notes: Notes
) -> tuple[Exhibit, ...]:
    tables = {
        covariate.text: side_by_side(data, covariate)
        for covariate in households.covariates
        if not covariate.of_areas
    }
    unlike = [text for text, table in tables.items() if (table["Verdict"] != "Fine").any()]
    measures["covariates_unlike"] = len(unlike)
    if unlike:
        notes.warn(
            f"The survey and the census differ in {listing(unlike)}, which biases every area. Check that "
            "both define it alike, or leave it out."
        )
    reading = "Means and standard deviations in the sampled areas. Both files should measure the same."
    return (
        (Exhibit("Covariates in survey and census", reading, pd.concat(tables.values(), ignore_index=True)),)
        if tables
        else ()
    )
