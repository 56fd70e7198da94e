"""Crosswalks over several periods, lists of neighbours as offices hold them, and NA among areas."""

import pytest

import sae_core
from sae_core.analysis.outline import file_names
from sae_core.base.problems import InputError
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.loader import Loader
from sae_core.data.tables.files import File, Uploads
from sae_core.workbench.project import Project

DIRECT = {"file": "s", "area": "area", "estimate": "y", "se": "se"}
BY_YEAR = {"file": "w", "from": "old", "to": "new", "period": "year"}
ZONES = "year,old,new\n2021,A,North\n2021,B,South\n2022,A,South\n2022,B,North\n,C,North\n"
QUARTERS = "area,when,y,se\n" + "".join(
    f"{area},{quarter},{y},1\n" for quarter in ("2021Q4", "2022Q1") for area, y in zip("ABC", (1, 10, 100))
)


def uploads(texts):
    return {name: File(name, text.encode()) for name, text in texts.items()}


def load(texts, **settings):
    return Loader(Uploads(uploads(texts))).data(Inputs.parse({"kind": "total", **settings}))


def figures(data):
    rows = data.rows
    return {(rows.areas[a], rows.periods[p]): y for a, p, y in zip(rows.area, rows.period, data.direct)}


def warnings(data):
    return " ".join(note.message for note in data.notes if note.severity == "warning")


@pytest.mark.parametrize(
    "survey",
    [
        {"direct": DIRECT | {"period": "when", "crosswalk": BY_YEAR}},
        {
            "microdata": {
                "file": "s",
                "area": "area",
                "outcome": "y",
                "weight": "se",
                "period": "when",
                "crosswalk": BY_YEAR,
            }
        },
    ],
)
def test_a_quarter_moves_by_the_rows_of_its_year(survey):
    assert figures(load({"s": QUARTERS, "w": ZONES}, **survey)) == {
        ("North", "2021Q4"): 101,
        ("South", "2021Q4"): 10,
        ("North", "2022Q1"): 110,
        ("South", "2022Q1"): 1,
    }


def test_a_period_that_the_crosswalk_lacks_is_named():
    texts = {"s": QUARTERS.replace("2022Q1", "2023Q1"), "w": ZONES}
    data = load(texts, direct=DIRECT | {"period": "when", "crosswalk": BY_YEAR})
    assert "no rows for 2023Q1" in warnings(data) and figures(data)["B", "2023Q1"] == 10


def test_a_table_without_periods_takes_one_year_of_the_crosswalk():
    texts = {"s": "area,y,se\nA,1,1\nB,10,1\n", "w": ZONES}
    with pytest.raises(InputError, match="'where'") as refusal:
        load(texts, direct=DIRECT | {"crosswalk": BY_YEAR})
    assert refusal.value.field == "direct.crosswalk.period"
    one_year = {"file": "w", "from": "old", "to": "new", "where": {"year": 2022}}
    data = load(texts, direct=DIRECT | {"crosswalk": one_year})
    assert dict(zip(data.rows.areas, data.direct)) == {"North": 10, "South": 1}


def test_codes_in_parts_join_despite_their_zeros():
    texts = {
        "s": "st,zone,y,se\n01,01,1,1\n01,11,10,1\n11,01,100,1\n",
        "w": "a;b;c;d\n1;1;X;1\n1;11;X;2\n11;1;X;2\n",
    }
    crosswalk = {"file": "w", "from": ["a", "b"], "to": ["c", "d"]}
    data = load(texts, direct=DIRECT | {"area": ["st", "zone"], "crosswalk": crosswalk})
    assert dict(zip(data.rows.areas, data.direct)) == {"X1": 1, "X2": 110}


def test_an_area_that_gives_up_a_part_is_no_chain():
    texts = {"s": "area,y,se\nA,1,1\nB,10,1\nC,100,1\n", "w": "old,new,p\nA,B,1\nB,B,0.5\nB,C,0.5\nC,C,1\n"}
    data = load(
        texts, direct=DIRECT | {"crosswalk": {"file": "w", "from": "old", "to": "new", "weight": "p"}}
    )
    assert data.direct.tolist() == [6, 105] and "one step" not in warnings(data)


@pytest.mark.parametrize(
    ("text", "period"), [(ZONES, "year"), ("old,new,year\nA,North,2019\nB,North,2021\nC,South,2021\n", None)]
)
def test_the_app_takes_a_period_only_where_areas_are_listed_again(text, period):
    files, spec = uploads({"s": QUARTERS, "w": text}), DIRECT | {"period": "when"}
    Project({"kind": "total", "direct": spec}, files).tables.add_crosswalk(spec, files["w"])
    assert [spec["crosswalk"].get(key) for key in ("from", "to", "period")] == ["old", "new", period]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Alder,Birch\nBirch,Cedar\nBirch,Elm\n", {}),
        ("Birch,Alder\n,Cedar\n,Elm\n", {}),
        ("id,from,to\n7,Alder,Birch\n8,Birch,Cedar\n9,Birch,Elm\n", {}),
        (
            "a,b,kind\nAlder,Birch,land\nBirch,Cedar,land\nBirch,Elm,land\nAlder,Elm,sea\n",
            {"where": {"kind": "land"}},
        ),
        ("Alder Birch\nBirch Cedar\nBirch Elm\n", {"delimiter": " "}),
    ],
)
def test_every_pair_of_neighbours_is_read(text, keys):
    survey = "area,y,se\nAlder,1,1\nBirch,2,1\nCedar,3,1\nElm,4,1\n"
    data = load({"s": survey, "n": text}, direct=DIRECT, neighbours={"file": "n", **keys})
    assert data.neighbours.toarray().tolist() == [[0, 1, 0, 0], [1, 0, 1, 1], [0, 1, 0, 0], [0, 1, 0, 0]]


def test_a_project_holds_the_files_that_side_tables_name():
    settings = {"kind": "total", "neighbours": {"file": "n", "layout": "m"}}
    settings["direct"] = DIRECT | {"crosswalk": BY_YEAR | {"layout": "l"}}
    assert (
        set(file_names(settings)) == set(sae_core.Analysis.from_dict(settings).file_names()) == set("swlnm")
    )


@pytest.mark.parametrize(
    ("cells", "more", "total"),
    [
        ('"DE" "FR" NA', {}, None),
        ("Alder Birch NA", {}, None),
        ('"DE" "FR" "NA"', {}, 3),
        ('"DE" "FR" "NA" NA', {}, 3),
        ("DE FR NA", {}, 3),
        ("Alder Birch NA", {"auxiliary": [{"file": "r", "area": "area"}]}, 3),
        ("Alder Birch NA", {"direct": DIRECT | {"types": {"area": "text"}}}, 3),
    ],
)
def test_na_is_an_area_only_on_evidence(cells, more, total):
    header = '"area","y","se"\n' if '"' in cells else "area,y,se\n"
    survey = header + "".join(f"{cell},{y},1\n" for y, cell in enumerate(cells.split(), start=1))
    data = load({"s": survey, "r": "area,x\nAlder,1\nBirch,2\nNA,5\n"}, **{"direct": DIRECT} | more)
    assert dict(zip(data.rows.areas, data.direct)).get("NA") == total
    assert ("no area" in warnings(data)) == cells.endswith("NA" if total is None else '"NA" NA')


def test_na_is_no_area_of_a_census():
    persons = "area,y,w,x\nAlder,1,1,1\nAlder,2,1,2\nBirch,3,1,3\nBirch,4,1,4\n"
    data = load(
        {"s": persons, "c": '"area","x"\n"Alder",1\n"Birch",2\nNA,3\n'},
        microdata={"file": "s", "area": "area", "outcome": "y", "weight": "w"},
        census={"file": "c", "area": "area"},
    )
    assert data.rows.areas.tolist() == ["Alder", "Birch"] and "no area" in warnings(data)
