import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sae_core
from sae_core import InputError
from sae_core.analysis import project
from sae_core.base.problems import Notes
from sae_core.cli import main
from sae_core.data.tables.columns.numbers import parse_numbers
from sae_core.data.tables.time.period_columns import period_in_name
from sae_core.present.export.report import report
from tests.labour import INDICATORS, labour
from tests.support import area_figures, inner, notes, read, run, whole

SURVEY = labour(areas=6, psus=30, months=3).persons
RATE = {key: INDICATORS[-1][key] for key in ("outcome", "denominator")}
DIALECTS = {
    "plain": lambda t: t.to_csv(index=False).encode(),
    "semicolons": lambda t: t.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "capitals, turned": lambda t: (
        t.rename(columns=str.upper).iloc[:, ::-1].to_csv(index=False, sep="\t").encode("utf-16")
    ),
    "title": lambda t: b"Survey of the quarter\n\n" + t.to_csv(index=False).encode(),
    "parquet": lambda t: t.to_parquet(),
}


def from_files(folder, files, **microdata):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    spec = {"file": list(files), "area": "area", "weight": "weight", "psu": "psu", "period": "month", **RATE}
    return sae_core.run(
        sae_core.Analysis.from_dict({"kind": "percent", "microdata": spec | microdata}, folder)
    )


def by_month(write=lambda n, part: DIALECTS["plain"](part)):
    return {f"lfs_{month}.dat": write(n, part) for n, (month, part) in enumerate(SURVEY.groupby("month"))}


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.estimates, other.estimates)


@pytest.fixture
def expected(tmp_path):
    return from_files(tmp_path, {"all.csv": DIALECTS["plain"](SURVEY)})


@pytest.mark.parametrize("dialect", DIALECTS)
def test_files_of_any_dialect_are_one_table(tmp_path, expected, dialect):
    files = by_month(lambda n, part: DIALECTS[dialect if n == 1 else "plain"](part))
    assert_same(from_files(tmp_path, files, file="lfs_*.dat"), expected)


def test_large_files_are_read_narrowly(tmp_path, expected, monkeypatch):
    monkeypatch.setattr(project, "_LARGE", 0)
    monkeypatch.setattr("sae_core.data.tables.pieces.SMALL", 0)
    found = from_files(tmp_path, by_month())
    assert_same(found, expected)
    assert "sex" not in inner(found).data.columns.sources[0].table.columns


def test_the_period_may_be_in_the_files_name(tmp_path, expected):
    assert_same(
        from_files(tmp_path, by_month(lambda n, part: DIALECTS["plain"](part.drop(columns="month")))),
        expected,
    )


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("usu_individual_t316.txt.gz", "2016Q3"),
        ("lfs_2024Q1_v2.csv", "2024Q1"),
        ("ene 2020-03.sav", "2020-03"),
        ("survey.csv", None),
    ],
)
def test_periods_in_names(name, period):
    assert period_in_name(name) == period


def test_a_file_that_lacks_a_column_or_codes_it_otherwise_is_named(tmp_path):
    lacking = by_month(lambda n, part: DIALECTS["plain"](part.drop(columns="status") if n == 2 else part))
    assert "lfs_2020-03.dat: there is no column 'status'" in notes(from_files(tmp_path, lacking), "warning")
    recoded = by_month(
        lambda n, part: DIALECTS["plain"](part.replace("unemployed", "jobless") if n == 1 else part)
    )
    assert "'jobless' occurs only in lfs_2020-02.dat" in notes(from_files(tmp_path, recoded), "warning")


@pytest.mark.parametrize("rows", ["month == '2020-01'", "month < '2020-03'"])
def test_the_same_rows_twice_are_refused(tmp_path, rows):
    with pytest.raises(InputError, match="hold the same rows"):
        from_files(tmp_path, by_month() | {"again.csv": DIALECTS["semicolons"](SURVEY.query(rows))})


CORRECTIONS = {
    "a few statuses": lambda t: t.assign(status=t["status"].mask(np.arange(len(t)) % 20 == 0, "unemployed")),
    "every weight": lambda t: t.assign(weight=1.02 * t["weight"]),
    "a further column, and the order": lambda t: t.assign(version=2).iloc[::-1],
}


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("columns", [list(SURVEY), ["area", "psu", "weight", "month", "status"]])
def test_a_corrected_file_is_refused_beside_the_old_one(tmp_path, correction, columns):
    files = by_month(lambda n, part: DIALECTS["plain"](part[columns]))
    corrected = CORRECTIONS[correction](SURVEY.query("month == '2020-02'")[columns])
    with pytest.raises(InputError, match="hold the same rows for 2020-02, or nearly"):
        from_files(tmp_path, files | {"corrected.csv": DIALECTS["plain"](corrected)})


@pytest.mark.parametrize("by", ["region", "sex", SURVEY["psu"] % 2], ids=["region", "sex", "psu"])
def test_a_period_may_come_in_parts(tmp_path, by):
    parts = {f"part {name}.csv": DIALECTS["plain"](part) for name, part in SURVEY.groupby(by)}
    assert (
        from_files(tmp_path, parts).estimates["sample_size"].sum() == (SURVEY["status"] != "inactive").sum()
    )


REGISTER = pd.DataFrame(
    {
        "zone": ["p1", "p1", "p2", "p3"],
        "claimants": [10, 20, 60, 5],
        "people": [100, 300, 1000, 50],
        "rent": [1.5, 2.5, 4, 9],
    }
)
CROSSWALK = pd.DataFrame(
    {
        "old": ["p1", "p2", "p2", "p3"],
        "new": ["00000", "00000", "00001", "00001"],
        "share": [1, 0.25, 0.75, 1],
    }
)
MOVED = {
    "file": "r",
    "area": "zone",
    "crosswalk": {"file": "w", "from": "old", "to": "new", "weight": "share"},
}


def joined(register, crosswalk=CROSSWALK, **spec):
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
    tables = {"d": area_figures(areas=2), "r": register, "w": crosswalk}
    return run(tables, kind="percent", population="people", direct=direct, auxiliary=[MOVED | spec])


def column(results, name):
    return list(inner(results).data.columns.numbers(name, Notes()))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_register_is_added_up_and_moved(tmp_path, dialect):
    for name, table in {"d": area_figures(areas=2), "r": REGISTER, "w": CROSSWALK}.items():
        (tmp_path / name).write_bytes(DIALECTS["plain" if name == "d" else dialect](table))
    settings = joined(REGISTER, aggregate="sum").analysis.to_dict()
    results = sae_core.run(sae_core.Analysis.from_dict(settings, tmp_path))
    assert column(results, "claimants") == [45, 50] and column(results, "rows") == [2.25, 1.75]
    assert column(results, "claimants / people") == pytest.approx([45 / 650, 50 / 800])


def test_other_figures_are_averaged_by_population_and_every_step_is_told():
    results = joined(REGISTER[1:])
    assert column(results, "rent") == pytest.approx([(300 * 2.5 + 250 * 4) / 550, (750 * 4 + 50 * 9) / 800])
    assert b"moved to the survey&#x27;s areas by w" in report(whole(results))
    with pytest.raises(InputError, match="'aggregate'"):
        joined(REGISTER)


def test_shares_that_do_not_add_up_are_reported_and_totals_are_kept():
    results = joined(REGISTER, CROSSWALK.replace(0.75, 0.5), aggregate="sum")
    assert "p2 (0.75)" in notes(results, "warning") and sum(column(results, "people")) == pytest.approx(1450)


def test_a_ratio_is_a_covariate_and_is_never_evaluated():
    table = area_figures().assign(ratio=lambda t: t["x"] / t["n"])
    one, other = (
        sae_core.fit("fay_herriot", table, kind="percent", covariates=c) for c in ("log(x / n)", "log(ratio)")
    )
    assert_same(one, other)
    with pytest.raises(InputError, match="no column"):
        sae_core.fit("fay_herriot", table, kind="percent", covariates="x / __import__('os')")


def test_the_surveys_own_figures_can_be_merged():
    table = pd.DataFrame({"area": list("abc"), "estimate": [4, 8, 5], "se": [1, 2, 1], "people": [3, 1, 2]})
    found = sae_core.fit(
        "fay_herriot",
        pd.concat([table, area_figures().assign(people=1)]),
        kind="percent",
        population="people",
        matches={"b": "a"},
    )
    merged = found.estimates.query("model == 'direct' and area == 'a'")
    assert merged[["estimate", "se"]].to_numpy().ravel() == pytest.approx([5, np.hypot(0.75, 0.5)])


def test_persons_move_only_whole(tmp_path):
    spec = {
        "file": "p",
        "area": "area",
        "weight": "weight",
        **RATE,
        "crosswalk": {"file": "w", "from": "old", "to": "new"},
    }
    moves = pd.DataFrame({"old": ["A000", "A001"], "new": "Both"})
    found = run({"p": SURVEY, "w": moves}, kind="percent", microdata=spec).estimates
    assert found.query("area == 'Both'")["sample_size"].item() == len(
        SURVEY.query("area <= 'A001' and status != 'inactive'")
    )
    with pytest.raises(InputError, match="splits A000"):
        run({"p": SURVEY, "w": moves.assign(old="A000", new=["x", "y"])}, kind="percent", microdata=spec)


def shown(folder, text, *options):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read(io.StringIO(CliRunner().invoke(main, ["read", str(folder / "t.csv"), *options]).stdout))


def test_periods_and_areas_across_are_found_after_many_labels(tmp_path):
    rows = "".join(
        f"{name},{name[0]}1,North,rate,all,%,1.{n},2.{n},3.{n}\n"
        for n, name in enumerate(["Ash", "Birch", "Cedar"])
    )
    assert len(shown(tmp_path, "name,code,region,measure,sex,unit,2019,2020,2021\n" + rows)) == 9
    rows = "".join(f"Rate,Both,%,{year},1.1,2.2,3.3,4.4,5.5\n" for year in range(2018, 2022))
    found = shown(tmp_path, "Measure,Sex,Unit,Year,Ash,Birch,Cedar,Elm,Fir\n" + rows)
    assert len(found) == 20 and found.query("area == 'Birch'")["value"].eq(2.2).all()


def test_measures_of_one_place_are_not_taken_for_areas(tmp_path):
    rows = "".join(f"{year},1.1,2.2,3.3\n" for year in range(2018, 2022))
    assert len(shown(tmp_path, "year,claimants,vacancies,rent\n" + rows)) == 4


def test_footnote_marks_of_any_length():
    cells = pd.Series(
        ["5.1 [12]", "5.1 (note 14)", "5.1 [a][b]", "5.1 (provisional)", "5.1 12)", "5.1¹²", "5.1 [1,2]"],
        dtype="str",
    )
    assert list(parse_numbers(cells, ".", None).values) == [5.1] * 7


@pytest.mark.parametrize(
    "layout",
    ["@1 area $2.\n@3 weight 5.2", "name,start,end\narea,1,2\nweight,3,7", "area 1-2 weight 3-7 (2)"],
)
def test_layouts_in_several_styles(tmp_path, layout):
    (tmp_path / "layout").write_text(layout)
    found = shown(tmp_path, "0112050\n0200975\n", "--layout", str(tmp_path / "layout"))
    assert list(found["area"]) == ["01", "02"] and list(found["weight"].astype(float)) in (
        [120.5, 9.75],
        [12050, 975],
    )
