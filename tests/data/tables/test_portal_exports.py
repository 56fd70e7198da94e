"""Files as statistical offices export them. The expected cells were read from the raw files."""

import io
import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

from sae_core.cli import main
from tests.support import real

NOMIS = "T01:22 (Aged 16-64 - All : All People )"
# For each file: its number of rows, and cells as (row, column, value).
EXPORTS = {
    "ACSST5Y2018.S2301_data_with_overlays.csv": (
        1,
        [({"GEO_ID": "0500000US12073"}, "S2301_C04_001E", "7.8")],
    ),
    "bls_laucnty15.txt": (
        3219,
        [
            ({"LAUS Code": "CN0100100000000"}, "Labor Force", "25541"),
            ({"LAUS Code": "CN0100100000000"}, "County FIPS Code", "001"),
            ({"County Name/State Abbreviation": "Yauco Municipio, PR"}, "Rate", "18.9"),
        ],
    ),
    "bls_laucnty16.xlsx": (
        3219,
        [({"state_fips_Code": "01", "county_fips_code": "005"}, "Unemployment_Rate", "8.3")],
    ),
    "eurostat_tgs00010.tsv": (
        1014 * 12,
        [
            ({"sex": "F", "geo": "AT11", "period": "2006"}, "value", "6.4"),
            ({"sex": "F", "geo": "AT11", "period": "2007"}, "value", ""),
            ({"sex": "F", "geo": "AT34", "period": "2017"}, "value", "3.5"),
        ],
    ),
    "genesis_12411-0010.csv": (
        16 * 61,
        [({"column 1": "Bayern", "period": "31.12.1958"}, "value", "9278029")],
    ),
    "ine_EPA_es_1.px": (3 * 5 * 6 * 26, []),
    "insee_chomage_zones.xlsx": (
        302 * 83,
        [({"Code de la zone d'emploi 2020": "0052", "period": "2e trimestre 2003"}, "value", "11.2")],
    ),
    "regionalstatistik_13211-02-05-4.csv": (
        539,
        [({"column 2": "01001"}, "Arbeitslosenquote bez. auf alle zivile Erwerbsp. Prozent", "7.9")],
    ),
    "sidra_tabela4099.csv": (27, [({"period": "1º trimestre 2019"}, "value", "12.8")]),
    "sidra_tabela6579.csv": (
        27 * 8,
        [({"Unidade da Federação": "Acre", "period": "2014"}, "value", "790101")],
    ),
    "statcan_1410028701-eng.csv": (
        18 * 5,
        [
            (
                {
                    "Labour force characteristics": "Employment 9",
                    "Data type": "Trend-cycle (x 1,000)7",
                    "period": "May 2018",
                },
                "value",
                "18618.3",
            )
        ],
    ),
    "gus_RYNE_2392_CTAB_20260321172526.csv": (
        380,
        [
            ({"Kod": "0202000"}, "ogółem;2022;[%]", "5.2"),
            ({"Kod": "0202000"}, "Nazwa", "Powiat dzierżoniowski"),
        ],
    ),
    "kosis_unemployment_rate_cp949.csv": (
        30 * 111,
        [
            ({"성별": "계", "연령계층별": "15 - 29세", "period": "2017.10"}, "value", "8.6"),
            ({"성별": "계", "연령계층별": "계", "period": "2017.01"}, "value", "3.7"),
        ],
    ),
    "nomis_2023_04_24_143523.xlsx": (
        2250,
        [({"Area": "country:England", "table": "date Jan 2018-Dec 2018"}, f"{NOMIS} conf", "189900")],
    ),
    "nomis_census2011_KS601EW.csv": (
        631,
        [({"mnemonic": "E00014303"}, "Economically active: Unemployed", "7.5")],
    ),
    "statcan_1410028701_databaseLoadingData.csv": (
        50,
        [({"REF_DATE": "2018-05", "Labour force characteristics": "Population"}, "VALUE", "30233.8")],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPORTS)
def test_export_is_read_whatever_its_name(name, tmp_path):
    copy = shutil.copyfile(real("portal_exports", name), tmp_path / "upload")
    outcome = CliRunner().invoke(main, ["read", str(copy)], catch_exceptions=False)
    table = pd.read_csv(io.StringIO(outcome.stdout), dtype=str, keep_default_na=False)
    rows, cells = EXPORTS[name]
    assert len(table) == rows
    for where, column, value in cells:
        assert table.loc[(table[list(where)] == pd.Series(where)).all(axis=1), column].tolist() == [value]
