"""Whatever the analysis, each figure of the release is that of the result tables, or is withheld."""

import html
import io
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import sae_core
from tests.present.release.reading import numbers_in
from tests.support import read, released

AREAS, FIGURES = 12, ["estimate", "se", "lower", "upper"]
HEADINGS = {"estimate": "estimate", "se": "standard error"} | {
    end: f"{end} limit of the 95% interval" for end in ("lower", "upper")
}
OVER_TIME = {"estimate": "(?<!errors )over time", "se": "errors( over time)?"}
HIDDEN_BANDS = {"none": [], "unreliable": ["unreliable"], "caution": ["unreliable", "use with caution"]}


def survey(rng, periods):
    """Areas of very different samples, so that all bands occur. The last has none."""
    sizes = np.r_[rng.integers(12, 40, 4), rng.integers(150, 900, AREAS - 5), 0]
    x = rng.uniform(-1, 1, AREAS)
    area = np.tile(np.repeat(np.arange(AREAS), sizes), periods)
    rate = 1 / (1 + np.exp(1.8 - 0.5 * x - rng.normal(0, 0.5, AREAS)))
    persons = {
        "area": [f"{number:03d}" for number in area],
        "year": np.repeat(2020 + np.arange(periods), sizes.sum()),
        "sex": rng.choice(["f", "m"], len(area)),
        "jobless": (rng.random(len(area)) < rate[area]).astype(int),
        "income": rng.lognormal(7 + 0.2 * x[area], 0.9),
        "weight": rng.uniform(0.8, 1.2, len(area)) * 9000 / sizes[area],
    }
    register = {"area": [f"{number:03d}" for number in range(AREAS)], "x": x, "persons": 9000}
    return pd.DataFrame(persons), pd.DataFrame(register).assign(region=np.arange(AREAS) % 3)


def drawn_analysis(seed, folder):
    """The seed's bits switch the features, so that each occurs with and without the others."""
    rng = np.random.default_rng(seed)
    has_indicators, has_subgroups, has_periods, is_benchmarked = ((7 * seed >> bit) & 1 for bit in range(4))
    persons, register = survey(rng, 1 + has_periods)
    persons.to_csv(folder / "persons.csv", index=False)
    register.to_csv(folder / "register.csv", index=False)
    boxes = [shapely.box(n % 4, n // 4, n % 4 + 1, n // 4 + 1).__geo_interface__ for n in range(AREAS)]
    features = [{"properties": {"code": code}, "geometry": box} for code, box in zip(register["area"], boxes)]
    (folder / "map.json").write_text(json.dumps({"features": features}))
    settings = {
        "kind": "percent",
        "groups": ["region"],
        "population": "persons",
        "microdata": {"file": "persons.csv", "area": "area", "outcome": "jobless", "weight": "weight"},
        "auxiliary": [{"file": "register.csv", "area": "area"}],
        "boundaries": {"file": "map.json", "area": "code"},
        "model": [{"name": "Model", "method": "fay_herriot", "covariates": ["x"]}],
        "publish": {"model": "Model", "suppress": list(HIDDEN_BANDS)[seed % 3]},
    }
    if has_indicators:
        settings["indicator"] = [{"name": "Rate"}, {"name": "Income", "kind": "mean", "outcome": "income"}]
    if has_subgroups:
        settings["subgroups"] = ["sex"]
    if has_periods:
        settings["microdata"]["period"] = "year"
    if is_benchmarked:
        benchmark = {"method": "benchmark", "model": "Model", "margins": [{"group": "region"}]}
        settings["model"].append({"name": "Adjusted", **benchmark})
        settings["publish"]["model"] = "Adjusted"
    return sae_core.Analysis.from_dict(settings, folder)


def by_series(table):
    keys = [key for key in ("indicator", "subgroup") if key in table]
    return [part for _, part in table.groupby(keys, sort=False)] if keys else [table]


def sheet_figures(sheet):
    head, *body = sheet.iter_rows(min_row=5, values_only=True)
    return pd.DataFrame(body, columns=head)


def numbers(column):
    return pd.to_numeric(column, errors="coerce").to_numpy(float)


def in_workbook(book, series):
    """One series' figures for the whole, the regions and then the areas."""
    if "Areas" in book:
        table = pd.concat([sheet_figures(book["Regions"]), sheet_figures(book["Areas"])])
        return {name: numbers(table[heading.capitalize()]) for name, heading in HEADINGS.items()}
    whom = {"all": 0, "sex=f": 1, "sex=m": 2}[series.get("subgroup", "all")]
    table = sheet_figures(book.worksheets[3 + whom]).filter(regex=f"^{series.get('indicator', '')}")
    errors = {name: numbers(table.filter(regex=f": {HEADINGS[name]}$").iloc[:, 0]) for name in FIGURES[1:]}
    return errors | {"estimate": numbers(table.drop(columns=["Level", "Name"], errors="ignore").iloc[:, 0])}


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 9, 14])
def test_the_release_holds_the_results_and_nothing_suppressed(seed, tmp_path):
    analysis = drawn_analysis(seed, tmp_path)
    results, model = sae_core.run(analysis), analysis.publish.model
    files = released(results)
    areas, groups = (table[table["model"] == model] for table in (results.estimates, results.aggregates))
    hidden = areas["reliability"].isin(HIDDEN_BANDS[analysis.publish.suppress])
    assert hidden.any() == (analysis.publish.suppress != "none") and not hidden.all()
    assert areas.get("suppressed", hidden).equals(hidden)
    secrets = areas.loc[hidden, FIGURES].to_numpy().ravel()
    areas, groups = areas.copy(), groups.copy()
    areas.loc[hidden, FIGURES] = np.nan
    if "suppressed" in groups:
        groups.loc[groups["suppressed"], FIGURES] = np.nan
    latest = areas["period"].max()

    keys = [key for key in ("indicator", "subgroup", "area", "period") if key in areas]
    in_csv = read(io.BytesIO(files["estimates.csv"])).fillna({"period": ""}).set_index(keys)
    assert len(in_csv) == len(areas) and set(in_csv["model"]) == {model}
    np.testing.assert_allclose(in_csv.loc[areas.set_index(keys).index, FIGURES], areas[FIGURES], rtol=1e-12)

    properties = pd.DataFrame(f["properties"] for f in json.loads(files["areas.geojson"])["features"])
    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]))
    in_geojson = {name: properties.filter(regex=f"(^|: ){name}$").astype(float) for name in FIGURES}
    for place, (of_areas, of_groups) in enumerate(zip(by_series(areas), by_series(groups), strict=True)):
        now, groups_now = (table[table["period"] == latest] for table in (of_areas, of_groups))
        for name in FIGURES:
            np.testing.assert_allclose(in_geojson[name].iloc[:, place], now[name], rtol=1e-12)
        # The workbook may round a figure, by less than its error.
        shown, wanted = in_workbook(book, now.iloc[0]), pd.concat([groups_now, now])
        for name in FIGURES:
            gaps = np.abs(shown[name] - wanted[name].to_numpy())
            assert np.isnan(gaps).tolist() == wanted[name].isna().tolist()
            assert np.nanmax(gaps) < 0.5 * wanted["se"].median()
    for name in ("estimate", "se") if latest else ():
        sheets = [sheet for sheet in book if re.search(OVER_TIME[name], sheet.title, re.IGNORECASE)]
        over_time = pd.concat(map(sheet_figures, sheets))
        for period, rows in areas.groupby("period"):
            np.testing.assert_allclose(numbers(over_time[period]), rows[name], rtol=0.02)

    in_csv = read(io.BytesIO(files["aggregates.csv"]), dtype_backend="numpy_nullable").fillna({"period": ""})
    keys = [key for key in ("indicator", "subgroup", "level", "name", "period") if key in groups]
    both = groups.merge(in_csv.astype({"name": str}), on=keys, suffixes=("", " in file"))
    assert len(both) == len(groups) == len(in_csv)
    for name in FIGURES:
        np.testing.assert_allclose(both[f"{name} in file"].astype(float), both[name], rtol=1e-12)

    # The summary rounds, so each figure must be one that a published figure rounds to.
    public = pd.concat([areas, groups]).query("period == @latest")[FIGURES].to_numpy().ravel()
    page = html.unescape(files["summary.html"].decode())
    cells = re.findall(
        r"<b>([\d,.]+)%?[^<]*</b>|>(?:95% interval: )?([\d,.]+)%? to ([\d,.]+)%?</(?:td|small)", page
    )
    printed = [text.replace(",", "") for cell in cells for text in cell if text]
    assert len(printed) > 10
    for text in printed:
        is_in_tens = "." not in text and text.endswith("0")  # an interval's limits then go outward
        assert np.nanmin(np.abs(public - float(text))) <= (
            10 if is_in_tens else 0.5001 * 10 ** -len(text.partition(".")[2])
        )

    secrets = secrets[np.isfinite(secrets) & (secrets != 0)]
    for name, content in files.items():
        assert not np.isclose(numbers_in(name, content)[:, None], secrets, rtol=3e-8, atol=0).any(), name
