"""Fay-Herriot by svy-sae. Usage: python svy_fay_herriot.py TABLE"""

import json
import sys
import timeit

import polars as pl
from svy_sae.models import AreaLevel

table = pl.read_csv(sys.argv[1], schema_overrides={"area": pl.String})


def fit():
    return AreaLevel(table).fh(y="estimate", x="x", variance="variance", area="area", method="reml")


found = sorted(fit().prediction, key=lambda row: row.area)
answers = [[row.pred, row.mse**0.5] for row in found]
print(json.dumps({"seconds": min(timeit.repeat(fit, number=1, repeat=3)), "answers": answers}))
