import pandas as pd

from sae_core.data.joins.guessing.column_names import guess_level
from sae_core.data.joins.guessing.keys import guess_keys
from sae_core.data.tables.files import Folder
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading
from tests.support import real


def test_a_code_in_two_columns_is_found():
    counties = pd.read_csv(real("us_counties", "five_year.csv"), dtype=str)["county_fips"].to_numpy()
    table = read_table(Folder(real("portal_exports")).open("bls_laucnty16.xlsx"), Reading())
    assert guess_keys(table, counties) == {"area": ["state_fips_Code", "county_fips_code"]}


def test_the_level_comes_from_the_name_and_not_from_a_year():
    assert [guess_level(name) for name in ("moe90", "ci_99", "moe_1990")] == [0.9, 0.99, 0.95]
