"""Empty workbooks that show what an input table needs."""

import io

import pandas as pd

from sae_core.data.areas.data import AreaData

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
    buffer, options = (
        io.BytesIO(),
        {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True},
    )
    with pd.ExcelWriter(buffer, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        table.to_excel(writer, sheet_name="Data", index=False)
        sheet = writer.sheets["Data"]
        sheet.set_column(0, 0, 16, writer.book.add_format({"num_format": "@"}))  # codes keep their zeros
        sheet.set_column(1, table.shape[1] - 1, 16)
    return buffer.getvalue()
