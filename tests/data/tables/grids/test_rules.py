"""One test for each guess about layout, periods and numbers."""

import numpy as np
import pandas as pd
import pytest

from sae_core.base.problems import Notes
from sae_core.data.joins.guessing.preview import shaped_table
from sae_core.data.joins.loader import Loader
from sae_core.data.tables.columns.numbers import parse_numbers
from sae_core.data.tables.files import File, Uploads
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.time.calendar import calendar_time

ROWS = "".join(f"A{n},Place {n},{n}.5,0.{n}\n" for n in range(1, 7))


def read(text, **settings):
    table = shaped_table(
        {"file": "t", **settings}, lambda name, how: read_table(File(name, text.encode()), how)
    )
    notes = Notes(table.notes)
    return table.understood(notes), " ".join(note.message for note in notes), table


@pytest.mark.parametrize(
    ("months", "part", "texts"),
    [
        (
            12,
            1,
            "2019年|2019년|2019 г.|2019 r.|2019JJ00|2019p|2019*|2019 (p)|2019¹",
        ),
        (12, 1, "Y2019 2019|2019 (provisional)|Ano 2019|2019 [note 2]|令和元年|２０１９"),
        (
            3,
            3,
            "3º trimestre 2019|3e trimestre 2019|3. Quartal 2019|III kwartał 2019|3rd quarter 2019|2019 III",
        ),
        (
            3,
            3,
            "tercer trimestre de 2019|2019年第3四半期|2019年第三季度|2019년 3분기",
        ),
        (3, 3, "III квартал 2019|2019KW03|2019-T3"),
        (6, 2, "2. Halbjahr 2019|2019 하반기|2019H2|2º semestre 2019"),
        (1, 3, "março de 2019|2019年3月|2019MM03|maart 2019|март 2019|M201903 2019.03|Mar 2019 (p)"),
    ],
)
def test_periods_in_words(months, part, texts):
    for text in texts.split("|"):
        assert calendar_time(text) == (months, 2019 * 12 // months + part - 1), text


@pytest.mark.parametrize(
    "text", ["2019 rate", "Q5 2019", "H3 2019", "E06000019", "Y2021 2021 T1", "2019 men"]
)
def test_what_is_no_period(text):
    assert calendar_time(text) is None


@pytest.mark.parametrize(
    "text", ["6.1¹", "6.1 1)", "6.1(2)", "6.1[a]", "(6.1)", "*6.1", "p 6.1", "６．１", "6.1a)"]
)
def test_footnote_marks_and_wide_digits(text):
    assert parse_numbers(pd.Series([text, "7.2"], dtype="str"), None, None).values.tolist() == [6.1, 7.2]


@pytest.mark.parametrize(
    "mark", ["k.A.", "n.d.", "·", "－", "(D)", "[c]", "s/d", "н/д", "confidential", "#NAME?"]
)
def test_other_offices_marks(mark):
    parsed = parse_numbers(pd.Series([mark, "7.2"], dtype="str"), None, None)
    assert np.isnan(parsed.values[0]) and not parsed.unreadable.any() and parsed.remarks


def test_a_column_of_letters_is_no_figure():
    table = read("code,half,rate\nA1,N,1.5\nA2,S,2.5\nA3,N,3.5\n")[0]
    assert table["half"].tolist() == ["N", "S", "N"]


def test_points_that_may_mark_thousands_are_not_passed_over():
    table, said, _ = read("name\tpeople\nAlder\t2.734\nBirch\t57.949\n")
    assert table["people"].tolist() == [2.734, 57.949] and "marks thousands" in said


def test_subheadings_become_a_column():
    table = read(f"code,name,rate,se\nMen\n{ROWS}Women\n{ROWS}")[0]
    assert table["section"].tolist() == ["Men"] * 6 + ["Women"] * 6 and table["rate"].sum() == 48


def test_an_area_without_figures_is_no_subheading():
    assert len(read(f"code,name,rate,se\nA0,,,\n{ROWS}A7,Place 7,,\n")[0]) == 8


def test_rules_and_numbered_notes_are_left_out():
    text = f"code,name,rate,se\n-----,-----,-----,-----\n{ROWS}=====\n1,Figures are rounded to one place.\n"
    assert read(text)[0]["rate"].tolist() == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]


def test_a_few_missing_codes_are_not_filled_in():
    text = f"code,name,rate,se\n{ROWS}".replace("A2,", ",").replace("A5,", ",")
    assert read(text)[0]["code"].tolist() == ["A1", "", "A3", "A4", "", "A6"]
    assert read(text, fill_down=True)[0]["code"].tolist() == ["A1", "A1", "A3", "A4", "A4", "A6"]


def test_a_merged_label_covers_its_own_periods():
    table = read("code,Men,,Women,\n,2019,2020,2020,2021\nA1,1.5,2.5,3.5,4.5\nA2,1.5,2.5,3.5,4.5\n")[0]
    np.testing.assert_array_equal(table[["Men", "Women"]][:3], [[1.5, np.nan], [2.5, 3.5], [np.nan, 4.5]])


def test_the_user_sets_the_last_row_and_the_types():
    table, _, whole = read(f"Title\n\ncode,name,rate,se\n{ROWS}", last_row=7, types={"RATE": "text"})
    assert table["rate"].tolist() == ["1.5", "2.5", "3.5", "4.5"]
    assert whole.excerpt.roles[:9].tolist() == ["Title", "", "Header", *["Data"] * 4, "Footnote", "Footnote"]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"sheet": "A"}, "no effect"),
        ({"periods_across": True}, "no periods"),
        ({"fill_down": True}, "no effect"),
    ],
)
def test_an_option_with_no_effect_says_so(option, words):
    assert words in read(f"code,name,rate,se\n{ROWS}", **option)[1]


@pytest.mark.slow
def test_a_table_of_very_many_columns_is_read_like_any_other():
    """Such a table is held in another way, for speed."""
    months = pd.period_range("1900-01", periods=1200, freq="M").astype(str)
    rates = np.random.default_rng(1).integers(10, 99, (6, len(months))) / 10
    codes = [f"00{area}" for area in range(6)]
    table = pd.DataFrame(rates, pd.Index(codes, name="area"), months).astype(object)
    table.iloc[0, 1], rates[0, 1] = "..", np.nan
    content = f"A title\n\n{table.to_csv(sep=';')}\nSource: invented\n".encode()
    loader = Loader(Uploads({"t.csv": File("t.csv", content)}))
    found = shaped_table({"file": "t.csv"}, loader.table).understood(Notes())
    found = found.pivot(index="area", columns="period", values="value")
    assert list(found.index) == codes and list(found.columns) == list(months)
    np.testing.assert_array_equal(found, rates)
