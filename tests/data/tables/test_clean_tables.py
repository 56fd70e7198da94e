"""A clean table is read whole. A guess that drops a row or changes a magnitude can be taken back."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from sae_core.base.problems import Notes
from sae_core.data.joins.guessing.preview import shaped_table
from sae_core.data.tables.files import File
from sae_core.data.tables.reader import read_table
from tests.support import real

STEMS = ["Alder", "Birch", "Élm", "Fir", "O'Rowan", "Sorrel", "Teasel", "Fuente", "Bron", "Stand"]
FORMS = [
    "{}ton",
    "{}bury",
    "San {} - Villa Const.",
    "Ciudad de Bs. {}",
    "{} upon the Long River",
    "{}, Stadt",
]
FORMS += ["{} de la Sierra y Carmen de Pat.", "{} (North and East)", "{} CITY", "{} 2"]


def read(text, **settings):
    table = shaped_table(
        {"file": "t", **settings}, lambda name, how: read_table(File(name, text.encode()), how)
    )
    notes = Notes(table.notes)
    return table.understood(notes).reset_index(drop=True), notes


def random_table(chance):
    size, blanks = chance.choice([4, 8, 15, 40, 150]), chance.choice([0, 0.15, 0.4])
    forms = chance.choice([FORMS, FORMS[:2]])
    names = [
        chance.choice(forms if row < size - 3 else FORMS).format(chance.choice(STEMS)) for row in range(size)
    ]
    codes = chance.choice(["{}", "{:04d}", "E{:05d}"])
    keys = {"code": [codes.format(code) for code in chance.sample(range(1, 900), size)], "name": names}
    columns = {
        key: keys[key] for key in chance.choice([["code"], ["name"], ["code", "name"], ["name", "code"]])
    }
    kinds = {
        "rate": lambda: round(chance.uniform(0, 30), 2),
        "people": lambda: chance.randrange(10 ** chance.randint(1, 6)),
        "change": lambda: round(chance.gauss(0, 3), 1),
        "region": lambda: chance.choice(["North", "South and the Isles"]),
    }
    has_none = [chance.random() < blanks for _ in range(size)]
    known = chance.sample(range(size), 2)
    for column in chance.sample(list(kinds), chance.randint(2 - len(columns), 4)):
        is_blank = [
            (none or chance.random() < blanks / 2) and row not in known for row, none in enumerate(has_none)
        ]
        columns[column] = ["" if blank else kinds[column]() for blank in is_blank]
    return pd.DataFrame(columns, dtype=object)


def written(table, chance):
    separator, decimal = chance.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    stream, quoting = io.StringIO(), chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    rows = [
        [str(c).replace(".", decimal) if isinstance(c, float) else c for c in row] for row in table.to_numpy()
    ]
    csv.writer(stream, delimiter=separator, quoting=quoting).writerows([list(table), *rows])
    return stream.getvalue()


@pytest.mark.slow
def test_random_clean_tables_come_back_whole():
    for seed in range(200):
        chance = random.Random(seed)
        table = random_table(chance)
        text = written(table, chance)
        understood = read(text)[0]
        assert list(understood) == list(table) and len(understood) == len(table), text
        for column in table:
            if understood[column].dtype == float:
                np.testing.assert_array_equal(understood[column], pd.to_numeric(table[column]), text)
            else:
                assert understood[column].tolist() == table[column].tolist(), text


def test_the_names_of_argentinas_agglomerations():
    assert len(read(real("argentina_eph", "aglomerados.csv").read_text(encoding="utf-8"))[0]) == 32


ROWS = "Alder;1.5;North\nBirch;2.5;South\nCedar;3.5;North\n"
HEADER = "name;rate;region\n"


@pytest.mark.parametrize(
    ("text", "guessed", "undone"),
    [
        (f"{HEADER}{ROWS}These figures are provisional.;;\n", 3, 4),
        (f"{HEADER}Men;;\n{ROWS}Women;;\n{ROWS}", 6, 8),
        (f"{HEADER}NORTH;;\nElm;1.5;North\nFir;2.5;North\nSOUTH;;\n{ROWS}", 5, 7),
        (f"{HEADER}{ROWS}Islands:;;\nElm;1.5;North\n", 4, 5),
        (f"{HEADER}{ROWS};Persons;\nElm;1.5;North\n", 4, 5),
    ],
)
def test_rows_that_are_left_out_get_a_warning_that_undoes_it(text, guessed, undone):
    table, notes = read(text)
    (undo,) = [note.undo for note in notes if note.severity == "warning"]
    assert len(table) == guessed and len(read(text, **{undo.setting: undo.value})[0]) == undone


def test_a_plain_footnote_is_no_warning_but_can_be_undone():
    table, notes = read(f"{HEADER}{ROWS}Source: invented;;\n")
    assert len(table) == 3 and [(note.severity, note.undo.setting) for note in notes if note.undo] == [
        ("info", "footnotes")
    ]


def test_an_empty_line_does_not_end_a_list_of_names():
    assert len(read("code,name\n1,Alder\n2,Birch\n3,Cedar\n\n4,New Elm\n5,Old Fir\n")[0]) == 5


@pytest.mark.parametrize(
    ("cell", "guessed", "undone"),
    [
        ("204.751 (3)", 204751, 204.751),
        ("204,751*", 204751, 204.751),
        ("204.750", 204750, 204.75),
        ("204.751", 204.751, 204751),
    ],
)
def test_a_doubtful_magnitude_gets_a_warning_that_undoes_it(cell, guessed, undone):
    text = f'name,people\nAlder,"{cell}"\nBirch,31200\nCedar,8800\nElm,45120\n'
    table, notes = read(text)
    (undo,) = [note.undo for note in notes if note.severity == "warning"]
    assert (
        table["people"][0] == guessed and read(text, **{undo.setting: undo.value})[0]["people"][0] == undone
    )


def test_a_footnote_does_not_make_thousands_of_a_rate():
    assert read("name,rate\nAlder,6.125 (3)\nBirch,5\nCedar,7\n")[0]["rate"][0] == 6.125


@pytest.mark.parametrize(
    "header",
    ["Name,Code 2010,Code 2015,Code 2020", "Name,Kreis 2010,Name 2010,Kreis 2020,Name 2020,Kreis 2021"],
)
def test_dated_codes_are_no_periods(header):
    cells = ["Alder" if name.startswith("Name") else "1001" for name in header.split(",")]
    assert read("\n".join([header, *[",".join(cells)] * 3]))[0].shape == (3, len(cells))
