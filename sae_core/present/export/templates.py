"""Empty workbooks that show what an input table needs."""

import pandas as pd

from sae_core.data.areas.data import AreaData
from sae_core.present.export.sheets import Workbook, columns_of

_COLUMNS = {
    "direct": ["area_code", "area_name", "region", "population", "estimate", "se", "sample_size"],
    "microdata": ["area_code", "stratum", "psu", "weight", "sex", "age", "in_labour_force", "unemployed"],
}


def survey_template(kind: str) -> bytes:
    return _workbook(pd.DataFrame(columns=_COLUMNS[kind]))


def covariate_template(data: AreaData) -> bytes:
    """A row for each of the user's areas and periods."""
    rows = data.rows
    table = pd.DataFrame({"area_code": rows.areas[rows.area], "area_name": rows.labels[rows.area]})
    if data.is_panel:
        table["period"] = [rows.periods[period] for period in rows.period]
    return _workbook(table.assign(covariate_1=None, covariate_2=None))


def _workbook(table: pd.DataFrame) -> bytes:
    book = Workbook()
    book.data("Data", columns_of(table))
    return book.content()
