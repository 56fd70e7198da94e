"""Write the simulated examples' data, and the picture on the Start page: python -m assets.make_examples"""

import gzip
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import sae_core
from sae_core.checks.simulation import places
from tests.simulated import designs, households, incomes, populations

ASSETS = Path(__file__).parent
SEED = 2026
EXAMPLES = {
    "districts": populations.labour_force_survey,
    "persons": households.household_survey,
    "months": partial(designs.monthly_panel, number=36, months=36, season=0.15),
    "sources": designs.two_surveys_and_a_census,
    "poverty": None,
    "office": None,  # only files, for the guide to a monthly table
}


def drawn(name: str) -> tuple[dict, dict | None]:
    """The tables and the boundaries."""
    rng = np.random.default_rng(SEED)
    if simulate := EXAMPLES[name]:
        population = simulate(SEED)
        return population.draw(rng).tables, population.boundaries
    whole = incomes.income_census(rng, households=30_000, village_sd=0.05)
    codes = whole.census["area"].cat.categories.tolist()
    centres, outlines = places.island(len(codes), rng)
    names = {"area": codes, "name": places.district_names(len(codes), rng)}
    areas = pd.DataFrame(names).assign(region=np.where(centres[:, 1] > 0, "North", "South"))
    tables = {
        "survey.csv": incomes.as_reported(whole.survey(rng, 200, 8), rng),
        "census.csv.gz": whole.census,
        "areas.csv": areas,
    }
    return tables, places.geojson(codes, outlines)


def office_files() -> dict[str, pd.DataFrame]:
    """The survey of "persons" as an office holds it: a coded file each month, and a register by postcode."""
    rng, tables = np.random.default_rng(SEED), drawn("persons")[0]
    persons, areas = tables["persons.csv.gz"], tables["register.csv"]
    coded = pd.DataFrame(
        {
            "YEAR": 2025,
            "MONTH": persons["month"].str[-2:].astype(int),
            "DISTRICT": persons["area"],
            **{name.upper(): persons[name] for name in ("stratum", "psu", "sex")},
            "STATUS": persons["status"].map({"employed": 1, "unemployed": 2, "inactive": 3}),
            "WEIGHT": persons["weight"],
        }
    )
    people = tables["population.csv"].groupby(["code", "sex"], as_index=False)["persons"].sum()
    postcodes = areas.loc[areas.index.repeat(5), ["code", "claimant_rate"]].rename(
        columns={"code": "district"}
    )
    postcodes.insert(0, "postcode", [f"P{number:03d}" for number in range(len(postcodes))])
    size = postcodes["district"].map(people.groupby("code")["persons"].sum()) * rng.uniform(0.1, 0.2, 100)
    claimants = rng.poisson(size * postcodes.pop("claimant_rate") / 100)
    names = "lfs_2025_01.csv.gz", "lfs_2025_02.csv.gz", "next_month/lfs_2025_03.csv.gz"
    return {name: coded[coded["MONTH"] == month] for month, name in enumerate(names, 1)} | {
        "districts.csv": areas[["code", "name", "region"]],
        "population.csv": people,
        "claimants.csv": postcodes.assign(claimants=claimants, working_age=size.round().astype(int)),
    }


def example_files(name: str) -> dict[str, str]:
    tables, boundaries = (office_files(), None) if name == "office" else drawn(name)
    files = {
        file: table.to_csv(index=False, lineterminator="\n", float_format="%.8g")
        for file, table in tables.items()
    }
    if boundaries:
        files["boundaries.geojson"] = json.dumps(boundaries, separators=(",", ":")) + "\n"
    return files


def start_picture() -> str:
    """Plain SVG, so that the Start page needs no plotting library."""
    estimates = sae_core.run(ASSETS / "examples" / "districts" / "analysis.toml").estimates
    direct, model = (
        estimates[estimates["model"] == name].set_index("area") for name in ("direct", "Fay-Herriot")
    )
    areas = direct.dropna(subset="se").sort_values("sample_size").index[::2]
    top = 5 * np.ceil(direct.loc[areas, "upper"].max() / 5)

    def height(rate: float) -> str:
        return f"{222 - 185 * rate / top:.1f}"

    parts = []
    for rate in np.arange(0, top + 1, 5):
        parts.append(f'<path d="M40 {height(rate)}H560" stroke="#8A8F98" opacity=".25"/>')
        parts.append(f'<text x="34" y="{height(rate)}" dy="4" text-anchor="end">{rate:.0f}%</text>')
    for table, colour, offset, legend, left in (
        (direct, "#8A8F98", 0, "Survey alone", 44),
        (model, "#1F8AD0", 6, "With the register", 160),
    ):
        parts.append(
            f'<circle cx="{left}" cy="14" r="4" fill="{colour}"/><text x="{left + 10}" y="19">{legend}</text>'
        )
        for position, row in enumerate(table.loc[areas].itertuples()):
            x = f"{50 + position * 510 / len(areas) + offset:.1f}"
            parts.append(
                f'<path d="M{x} {height(row.lower)}V{height(row.upper)}" stroke="{colour}" stroke-width="2"/>'
            )
            parts.append(f'<circle cx="{x}" cy="{height(row.estimate)}" r="3.2" fill="{colour}"/>')
    parts.append('<text x="560" y="19" text-anchor="end">Simulated data</text>')
    caption = "Unemployment rate with 95% interval, smallest districts first"
    parts.append(f'<text x="300" y="244" text-anchor="middle">{caption}</text>')
    style = 'viewBox="0 0 564 252" font-family="sans-serif" font-size="13" fill="#7D838C"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {style}>', *parts, "</svg>\n"])


if __name__ == "__main__":
    for example in EXAMPLES:
        for file_name, text in example_files(example).items():
            content = gzip.compress(text.encode(), mtime=0) if file_name.endswith(".gz") else text.encode()
            (ASSETS / "examples" / example / file_name).write_bytes(content)
    (ASSETS / "brand" / "result.svg").write_text(start_picture(), encoding="utf-8")
