"""Empirical best prediction by svy-sae. Usage: python svy_ebp.py TABLE REPLICATES

The table has the survey's rows, and then the census's, which have no income.
"""

import json
import sys
import timeit

import polars as pl
from svy_sae.core.enumerations import Indicator
from svy_sae.models import UnitLevel

table = pl.read_csv(sys.argv[1], schema_overrides={"area": pl.String, "income": pl.Float64})
survey, census = table.drop_nulls("income"), table.filter(pl.col("income").is_null()).drop("income")


def fit():
    return UnitLevel(survey).ebp(
        "income",
        x=["household_size", "schooling", "urban"],
        area="area",
        pop_data=census,
        transformation="log",
        transform_shift=500,
        indicators=[Indicator.MEAN, Indicator.POVERTY_HEADCOUNT, Indicator.POVERTY_GAP],
        threshold=4000,
        n_reps=int(sys.argv[2]),
        rstate=1,
    )


found = sorted(
    (row.area, row.pred, row.mse**0.5) for row in fit().prediction if "Head" in str(row.indicator).title()
)
print(json.dumps({"seconds": timeit.timeit(fit, number=1), "answers": [row[1:] for row in found]}))
