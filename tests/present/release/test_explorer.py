"""What the summary holds for its area pages. `tests/browser/test_explorer.py` reads those pages."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from sae_core.present.release.explorer.data import explorer_data
from sae_core.present.release.geography import Geography
from sae_core.present.release.summary import summary
from sae_core.publish import of_figures
from sae_core.publish.publishing import publish
from sae_core.publish.rounding import for_reading, in_last_digits
from tests.present.release.large import large_release, ragged_geography
from tests.support import real, run, whole


def data_of(page):
    return json.loads(re.search(rb'<script type="application/json" id="figures">(.*?)</script>', page)[1])


def test_figures_are_rounded_as_they_are_printed():
    values = np.arange(-2000, 2000) / 200
    for decimals in (0, 1, 2):
        printed = [int(f"{value:.{decimals}f}".replace(".", "")) for value in values]
        assert in_last_digits(values, decimals).tolist() == printed


@pytest.mark.slow
def test_rounding_for_reading_makes_no_change_look_clear():
    release = large_release(3, 2)
    (published,) = release.series
    rows = published.rows.assign(
        change=[np.nan, 51, np.nan, 149, np.nan, 49], change_se=[40.0, 40, *[60] * 4]
    )
    published = replace(published, rows=rows, nearest=100, decimals=0, is_percent=False)
    shown = for_reading(replace(release, series=(published,)))
    verdicts = of_figures.verdicts_on_areas(shown, shown.series[0])["change_verdict"][1::2]
    assert shown.series[0].rows["change"][1::2].tolist() == [100, 100, 0]
    assert [of_figures.VERDICTS[n] for n in verdicts] == ["unclear_rise", "clear_rise", "level"]


@pytest.mark.slow
def test_a_page_that_lacks_room_keeps_the_period_of_the_release_and_says_what_it_leaves_out():
    release = replace(large_release(30, 10), period="2020-03")
    everything = explorer_data(release, False, 10**9)
    assert len(json.loads(everything)["details"]) == 10 and not json.loads(everything)["leftOut"]

    data = json.loads(explorer_data(release, False, len(everything) - 2000))
    assert len(data["figures"]) == 10 and list(data["details"]) == ["2"]
    assert data["leftOut"].startswith("This page has changes and standard errors only for 2020-03.")

    data = json.loads(explorer_data(release, False, 0))
    assert list(data["figures"]) == list(data["details"]) == ["2"]
    assert "from 2020-03 to 2020-03. The others are in the CSV files." in data["leftOut"]


@pytest.mark.slow
def test_400_areas_with_15_series_and_60_months_take_under_5_mb():
    release = large_release(400, 60, indicators="VWXYZ", sexes="fm")
    page = summary(release, ragged_geography(400, 40), {})
    data = data_of(page)
    first = data["periods"][min(map(int, data["figures"]))]
    assert len(page) < 5e6 and len(data["series"]) == 15 and first <= "2023-01"
    assert f"the periods from {first} to 2024-12. The others are in the CSV files." in data["leftOut"]


@pytest.mark.slow
def test_the_us_counties_with_their_map_take_under_3_mb():
    figures = {"area": "county_fips", "estimate": "unemp_rate", "se": "unemp_rate_se"}
    results = run(
        None,
        kind="percent",
        label="county_name",
        direct={"file": str(real("us_counties", "five_year.csv")), **figures},
        boundaries={"file": str(real("us_counties", "boundaries.geojson.gz")), "area": "county_fips"},
    )
    page = summary(publish(whole(results)).release, Geography.of(whole(results)), {})
    assert len(page) < 3e6 and page.count(b"<path") > 3100 and len(data_of(page)["codes"]) > 3100
