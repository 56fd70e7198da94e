"""How the work grows with the data."""

import io
import tempfile
from functools import partial

import numpy as np
import pandas as pd

import sae_core
from sae_core.analysis.fitting import Fitter
from sae_core.answers.workspace import Workspace
from sae_core.base.problems import Notes, count
from sae_core.data.tables.files import File, Folder, Uploads
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading
from sae_core.estimators.published.gls.kernel import Measurement, combine, fit_link
from tests.benchmarks.measure import Row, alone, beside, duration, growth, megabytes, seconds
from tests.support import area_figures, fit, real, run
from tests.validation.cases import CASES


def own_model(case, areas):
    made = CASES[case](areas)
    return partial(sae_core.run, made.analysis, tables=made.population.draw(np.random.default_rng(1)).tables)


def fay_herriot():
    sizes = [
        partial(fit, "fay_herriot", area_figures(areas=areas), covariates="x") for areas in (3000, 30_000)
    ]
    yield growth("`fay_herriot`, 3,000 to 30,000 areas", *sizes)


def time_series():
    for method, case in {"rao_yu": "AR(1) panel", "time_series_hb": "random-walk panel"}.items():
        yield growth(
            f"`{method}`, 300 to 3,000 areas, 5 periods",
            own_model(case, 300),
            own_model(case, 3000),
            rounds=1,
        )


def persons(number):
    rng = np.random.default_rng(1)
    psu = rng.integers(number // 25, size=number)
    columns = {"stratum": psu // 10, "psu": psu, "weight": rng.uniform(50, 150, number).round(2)}
    table = pd.DataFrame({"area": (psu * 3 // 40 + rng.integers(2, size=number)), **columns})
    return table.assign(
        outcome=(rng.random(number) < 0.1).astype(int), pay=rng.normal(2000, 500, number).round(1)
    )


def direct_estimates():
    roles = {"file": "p", **{role: role for role in ("area", "outcome", "weight", "stratum", "psu")}}
    tables = persons(100_000), persons(1_000_000)
    for variance in ("linearization", "jackknife", "bootstrap"):
        sizes = [
            partial(run, {"p": table}, kind="proportion", microdata=roles | {"variance": variance})
            for table in tables
        ]
        yield growth(f"Direct estimates by {variance}, 100,000 to 1,000,000 persons", *sizes)


def calibration():
    """Each of 25 regions has 20 classes, and a second margin has 8."""
    roles = {"file": "p", **{role: role for role in ("area", "outcome", "weight", "stratum", "psu")}}
    table, rng = persons(300_000), np.random.default_rng(2)
    table["post"] = table["stratum"] // 48 * 20 + rng.integers(20, size=len(table))
    table["nationality"] = rng.integers(8, size=len(table))
    for source, given in {"a CSV file": table.to_csv(index=False).encode(), "a DataFrame": table}.items():

        def work(margins, given=given):
            analysis = sae_core.Analysis.from_dict(
                {"kind": "total", "microdata": roles | {"calibrated_to": margins}}
            )
            return sae_core.Results(Workspace(Uploads({"p": File("p", given)})).run(analysis)).estimates

        for margins in (["post"], ["post", "nationality"]):
            times = (seconds(partial(work, each)) for each in (margins, []))
            what = (
                f"Direct estimates calibrated to {count(len(margins), 'margin')}, 300,000 persons in {source}"
            )
            yield beside(what, "without", *times, "≤ 2")


def series():
    table = persons(300_000).assign(band=lambda t: t.index % 5)
    roles = {"file": "p", **{role: role for role in ("area", "outcome", "weight", "stratum", "psu")}}
    many = {"subgroups": ["band"], "indicator": [{"name": "rate"}, {"name": "count", "kind": "total"}]}
    content = table.to_csv(index=False).encode()
    for source, given in {"a CSV file": content, "a DataFrame": table}.items():

        def work(given=given, **more):
            analysis = sae_core.Analysis.from_dict({"kind": "percent", "microdata": roles, **more})
            return sae_core.Results(Workspace(Uploads({"p": File("p", given)})).run(analysis)).estimates

        one, twelve = (
            min(times) for times in zip(*((seconds(work), seconds(partial(work, **many))) for _ in range(2)))
        )
        detail = f"{duration(twelve)} against {duration(one)}"
        yield Row(
            f"Direct estimates for 12 series, 300,000 persons in {source}",
            "times as long as one",
            twelve / one,
            "≤ 5",
            detail,
        )


def read_whole(content):
    return read_table(File("t.csv", content), Reading()).understood(Notes())


def peak_of_reading(content):
    """Of a whole process, since Python does not see Arrow's memory."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(content)
        file.flush()
        code = (
            "from tests.benchmarks.scaling import read_whole; import sys; read_whole(open(sys.argv[1], "
            "'rb').read())"
        )
        return alone(code, file.name)[0]


def reader():
    table = persons(1_000_000)
    content = table.assign(area="A" + table["area"].astype(str)).to_csv(index=False).encode()
    own, theirs = seconds(lambda: read_whole(content)), seconds(lambda: pd.read_csv(io.BytesIO(content)))
    yield Row(
        "Reading a CSV of 1,000,000 rows",
        "times as long as `pandas.read_csv`",
        own / theirs,
        "≤ 2",
        f"{duration(own)} against {duration(theirs)}",
    )
    framed = b"Labour force survey\n\n" + content + b"\nSource: invented\n"
    clean, titled = map(
        min, zip(*([seconds(partial(read_whole, c)) for c in (content, framed)] for _ in range(2)))
    )
    sizes = [peak_of_reading(own) for own in (content, framed)]
    yield Row(
        "The same with a title line and a footnote",
        "times the time or memory, whichever is more",
        max(titled / clean, sizes[1] / sizes[0]),
        "≤ 1.5",
        f"{duration(titled)} against {duration(clean)}; {sizes[1]:.0f} against {sizes[0]:.0f} MB in all",
    )
    large = content + content.split(b"\n", 1)[1] * 9
    yield growth(
        "Reading a CSV, 1,000,000 to 10,000,000 rows",
        partial(read_whole, content),
        partial(read_whole, large),
    )


def gls():
    whole = own_model("two surveys", 3000)
    table = whole.keywords["tables"]["d"]
    y, se, large, large_se, overlap = (
        table[c].to_numpy() for c in ("y", "se", "large", "large_se", "overlap")
    )
    direct, source = Measurement(y, se**2, 0 * y), Measurement(large, large_se**2, overlap)

    def single_fit():
        link = fit_link(
            direct, source, np.ones(3000), np.ones((1, 3000)), True, 2, np.array([0, 1, large.var()])
        )
        combine(direct, [source], [link], np.ones(3000))

    own, single = seconds(whole), seconds(single_fit)
    yield Row(
        "`gls` with its jackknife, 3,000 areas",
        "times as long as one bare fit",
        own / single,
        "≤ 100",
        duration(own),
    )


def spatial():
    roles = {"area": "county_fips", "estimate": "unemp_rate", "moe": "unemp_rate_moe90", "moe_level": 0.9}
    analysis = sae_core.Analysis.from_dict(
        {
            "kind": "percent",
            "direct": {"file": "five_year.csv", **roles},
            "boundaries": {"file": "boundaries.geojson.gz", "area": "county_fips"},
            "model": [
                {"name": "m", "method": "spatial_fay_herriot", "covariates": "laus_unemp_rate_2011_2015"}
            ],
        }
    )
    data = Workspace(Folder(real("us_counties"))).data(analysis)
    matrix = np.eye(len(data.rows)) + np.random.default_rng(1).random((len(data.rows),) * 2) / len(data.rows)

    def work():
        assert Fitter(analysis, data).fit("m").se.size

    own, inversion = seconds(work, 0), seconds(lambda: np.linalg.inv(matrix), 1)
    yield Row(
        "`spatial_fay_herriot`, US counties",
        "times as long as one dense inversion",
        own / inversion,
        "≤ 20",
        f"{duration(own)}; {megabytes(work):.0f} MB",
    )


def draws():
    roles = {"area": "county_fips", "period": "year", "estimate": "unemp_rate", "se": "unemp_rate_se"}
    five_years = {
        "area": "county_fips",
        "estimate": "unemp_rate",
        "moe": "unemp_rate_moe90",
        "moe_level": 0.9,
    }
    for file, direct in {"five_year.csv": five_years, "panel.csv": roles}.items():
        results = run(
            None,
            kind="percent",
            direct={"file": str(real("us_counties", file)), **direct},
            questions={"threshold": 8, "ranks": True},
            model=[{"name": method, "method": method} for method in ("auto", "fay_herriot")],
        )
        size = megabytes(lambda results=results: (results.estimates, results.aggregates))
        yield Row(f"Ranks, thresholds and regions, US counties, `{file}`", "MB allocated", size, "≤ 100")
