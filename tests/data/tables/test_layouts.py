"""Fixed-width records come back as they were written, whatever the language of their layout."""

import io
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sae_core.base.problems import InputError, Notes
from sae_core.data.tables.files import File
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading

LABELS = ["Pupil, age 5-15", "Out of work 1-3 months.", "@3 year 4.", "a; b / 2", "input x 1-2", "Año (2)"]


def read(records, layout, **settings):
    files = [File(n, c if isinstance(c, bytes) else c.encode()) for n, c in (("p", records), ("l", layout))]
    return read_table(files[0], Reading(layout="l", **settings), files[1])


def warnings(table):
    return " ".join(note.message for note in table.notes if note.severity == "warning")


def spss(fields):
    def form(f):
        return " (A)" if f.is_text else f" ({'F,' * (f.width % 2)}{f.decimals})" if f.decimals else ""

    places = "".join(f"  {f.name} {f.first}{f'-{f.last}' * (f.width > 1)}{form(f)}\n" for f in fields)
    labels = "".join(f'  /{f.name} 1 "{f.label}"\n' for f in fields)
    return f"* It's for age 5-15.\nDATA LIST FILE='a/b.txt' RECORDS=1 /\n{places}.\nVALUE LABELS\n{labels}.\n"


def spss_formats(fields):
    forms = [f"T{f.first}, " + (f"A{f.width}" if f.is_text else f"F{f.width}.{f.decimals}") for f in fields]
    return f"data list fixed /1 {' '.join(f.name for f in fields)} ({', '.join(forms)})."


def spss_get_data(fields):
    places = [f"{f.name} {f.first - 1}-{f.last - 1} {'FA'[f.is_text]}{f.width}" for f in fields]
    scaled = "".join(f"COMPUTE {f.name} = {f.name} / {10**f.decimals}.\n" for f in fields if f.decimals)
    return f"GET DATA /TYPE=TXT /FILE='p' /ARRANGEMENT=FIXED\n /VARIABLES=\n /1 {' '.join(places)}.\n{scaled}"


def sas(fields):
    places = "".join(
        f"@{f.first:04d} {f.name} {'$' * f.is_text}{f.width}.{f.decimals or ''} /* {f.label} */\n"
        for f in fields
    )
    return f"* It's 1-4;\ndata p;\ninfile 'p' lrecl=99 missover;\ninput\n{places};\nrun;"


def sas_columns(fields):
    places = [
        f"{f.name} {'$' * f.is_text} {f.first}-{f.last}{f' .{f.decimals}' * bool(f.decimals)}" for f in fields
    ]
    labels = " ".join(f'{f.name} = "{f.label}"' for f in fields)
    return f'proc format; value a 1-3 = "x"; run;\nDATA p; INPUT {" ".join(places)};\nLABEL {labels};'


def stata(fields):
    places = "".join(f" {'str' if f.is_text else 'double'} {f.name} {f.first}-{f.last} ///\n" for f in fields)
    scaled = "".join(f"replace {f.name} = {f.name} / {10**f.decimals}\n" for f in fields if f.decimals)
    labels = "".join(f'label var {f.name} `"{f.label}"\'\n' for f in fields)
    return f'* age 5-15\nclear\nquietly infix ///\n{places} using `"p.dat"\'\n\n{scaled}{labels}'


def stata_dictionary(fields):
    forms = [f"{f.width}s" if f.is_text else f"{f.width}.{f.decimals}f" for f in fields]
    lines = [f'_column({f.first}) {f.name} %{form} "{f.label}"' for f, form in zip(fields, forms)]
    return "infile dictionary using p.dat {\n" + "\n".join(lines) + "\n}\n"


def ddi(fields):
    variables = "".join(
        f'<var name="{f.name}" dcml="{f.decimals}"><location StartPos="{f.first}" width="{f.width}"/>'
        f'<labl>{f.label}</labl><varFormat type="{"character" if f.is_text else "numeric"}"/></var>'
        for f in fields
    )
    return f'<codeBook xmlns="ddi:codebook:2_5"><dataDscr>{variables}</dataDscr></codeBook>'


def listed(fields):
    headings = {"name": "Variable", "first": "Start position", "last": "End position", "width": "Length"}
    headings |= {"decimals": "Decimals", "label": "Variable label", "is_text": "Type"}
    chance = random.Random(repr(fields))
    for left_out in chance.choice([[], ["last"], ["width"]]):
        del headings[left_out]
    table = pd.DataFrame(fields).assign(is_text=lambda t: np.where(t["is_text"], "Char", "Num"))
    return table[chance.sample(list(headings), len(headings))].rename(columns=headings)


def table_as_text(fields):
    return listed(fields).to_csv(index=False, sep=",;\t|"[len(fields) % 4])


def workbook(fields):
    book, stream, table = openpyxl.Workbook(), io.BytesIO(), listed(fields)
    book.active.append(["Dictionary, 2019-2024"])
    sheet = book.create_sheet("Persons")
    for row in [["Fields 1-9"], list(table), *table.to_numpy().tolist()]:
        sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def random_records(chance):
    """The fields, the lines, and the values that were written."""
    fields, lines, values = [], [b""] * 5, {}
    for number in range(chance.randint(1, 8)):
        gap, width, is_text = chance.choice([0, 0, 2]), chance.randint(1, 9), chance.random() < 0.3
        decimals = 0 if is_text else chance.choice([0, chance.randrange(width)])
        name = f"{chance.choice(['age', 'V', 'end_', 'año', 'input_', 'str_'])}{number}"
        if is_text:
            words = [word for word in ("x", "0b", "Åby", "서울", "El 7") if len(word.encode()) <= width]
            values[name] = ["x", *chance.choices(words, k=4)]
            cells = [word.encode().ljust(width) for word in values[name]]
        else:
            digits = [chance.randrange(-(10 ** (width - 1)) + 1, 10**width) for _ in range(4)]
            form = chance.choice([f"0{width}d", f"{width}d"])
            values[name] = [*(whole / 10**decimals for whole in digits), np.nan]
            cells = [*(format(whole, form).encode() for whole in digits), b" " * width]
        first = len(lines[0]) + gap + 1
        lines = [line + b"9" * gap + cell for line, cell in zip(lines, cells)]
        fields.append((name, first, first + width - 1, width, decimals, is_text, chance.choice(LABELS)))
    columns = ["name", "first", "last", "width", "decimals", "is_text", "label"]
    records = chance.choice([b"\n", b"\r\n"]).join(line + b"9" for line in lines)
    return list(pd.DataFrame(fields, columns=columns).itertuples(index=False)), records, pd.DataFrame(values)


WRITERS = [spss, spss_formats, spss_get_data, sas, sas_columns, stata, stata_dictionary, ddi]


@pytest.mark.slow
@pytest.mark.parametrize("write", [*WRITERS, table_as_text, workbook])
def test_random_layouts_give_the_records_back(write):
    for seed in range(25):
        fields, records, written = random_records(random.Random(f"{write.__name__} {seed}"))
        table = read(records, write(fields))
        understood = table.understood(Notes()).reset_index(drop=True)
        pd.testing.assert_frame_equal(understood, written, check_dtype=False, rtol=1e-12, obj=f"seed {seed}")
        assert not warnings(table)


@pytest.mark.parametrize(
    "layout",
    [
        "DATA LIST SKIP=1 / area 1-2 w1 TO w2 3-8 (1).",
        "DATA LIST SKIP=1\n/ area (F2) w1 w2 (2(F3.1)).",
        "data p; infile p firstobs=2; input area $2. (w1-w2) (3.1);",
        "data p; infile p firstobs=2; input area 1-2 +3 w2 3. +(-6) w1 3.1; w2 = w2 * 0.1;",
        "#delimit ;\ninfix 2 first\n area 1-2 w1 3-5\n w2 6-8 using p;\nreplace w1=w1/10; replace w2=w2/1e1;",
        "dictionary {\n_first(2)\n* two weights\nbyte area %2f\nw1 %3.1f\nw2 %3.1f\n}",
    ],
)
def test_lists_of_names_and_skipped_lines(layout):
    table = read("heading\n11123456\n12007080\n", layout).understood(Notes())
    np.testing.assert_allclose(table[["area", "w1", "w2"]], [[11, 12.3, 45.6], [12, 0.7, 8]])


@pytest.mark.parametrize(
    "layout",
    [
        "Variable;Longitud;Tipo;Decimales;Posición;Orden\narea;2;A;;1;1\nweight;5;N;2;3;2",
        "name,start,width,decimals\narea,1.0,2.0,\nweight,3.0,5.0,2.0",
        "field,width,format\narea,2,A2\nweight,5,F5.2",
        "Name    Columns   Picture\narea    1-2       X(2)\nweight  3-7       9(3)V99",
        "Layout of the file\n@1 area $2.\n@3 weight 5.2",
        "area $ 1-2 weight 3-7 .2",
        "infix area 1-2 weight 3-7 using p\nreplace weight = weight / 10^2",
    ],
)
def test_other_ways_to_write_a_layout(layout):
    table = read("0112050\n021.250\n", layout)
    second = 0.0125 if "replace" in layout else 1.25  # a point overrides implied decimals, but no division
    assert table.text("area").tolist() == ["01", "02"]
    assert table.numbers("weight", Notes()).tolist() == [120.5, second]


@pytest.mark.parametrize("layout", ["a 1 2\nb 3 5", "b,3,3\na,1,2\nc,6,1", "x,y,z,u\na,1,2,2\nb,3,5,3"])
def test_without_headings_the_places_tell_ends_from_widths(layout):
    assert read("123456\n", layout).cells[["a", "b"]].iloc[0].tolist() == ["12", "345"]


@pytest.mark.parametrize(
    ("layout", "named"),
    [
        ("DATA LIST RECORDS=2 /1 a 1-2 /2 b 1-2.", "RECORDS=2"),
        ("DATA LIST / a 1-2 / b 1-2.", "/ b 1-2"),
        ("DATA LIST FREE / a b.", "FREE"),
        ("DATA LIST / a 1-2 (PIB).", "PIB"),
        ("DATA LIST / a b 1-3.", "evenly"),
        ("FILE TYPE MIXED RECORD=1.\nDATA LIST / a 1-2.", "FILE TYPE"),
        ("GET DATA /TYPE=TXT /FIXCASE=2 /VARIABLES= a 0-1 F2.", "FIXCASE=2"),
        ("input a 1-2 #2 b 1-2;", "#2"),
        ("input a $ 1 @; if a = 'H' then input b 2-3;", "@"),
        ("input @1 a PD4.;", "PD4"),
        ("input a b c;", "a b c"),
        ("infix 2 lines 1: a 1-2 2: b 1-2 using p", "2 lines"),
        ("infix using p.dct", "dictionary"),
        ("dictionary {\n a %2f\n _newline\n b %2f\n}", "_newline"),
        ('<codeBook><fileStrc type="hierarchical"/></codeBook>', "hierarchical"),
        ("<html><body/></html>", "XML"),
        ("name,start,end,width\na,1,2,3", "disagree"),
        ("name,start,width,divisor\na,1,2,100", "divisor"),
        ("name,start,width\na,0,2", "count from 1"),
        ("%PDF-1.4", "PDF"),
        ("Nothing of use", "no places"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(layout, named):
    with pytest.raises(InputError, match=named) as refusal:
        read("123456\n", layout)
    assert refusal.value.field == "layout"


@pytest.mark.parametrize(
    ("layout", "said"),
    [
        ("infix w 1-4 using p\nreplace w = w / 10 if w > 5", "w / 10 if"),
        ("infix w 1-4 using p\nforeach v in w {\nreplace `v' = `v' / 10\n}", "/ 10"),
        ("DATA LIST / w 1-4.\nDO IF w > 5.\nCOMPUTE w = w / 10.\nEND IF.", "COMPUTE w"),
        ("DATA LIST / w 1-4.\nMISSING VALUES w (9999).", "MISSING VALUES"),
        ("input w 1-4; if w > 5 then do; w = w / 10; end;", "w = w / 10"),
        ("name,start,width,label\nw,1,4,Weight with 2 implied decimals", "2 implied"),
        ("name,start,width\nw,1,4\nv,4,2", "'w' and 'v' overlap"),
        ("name,start,width\nw,1,4\nv,9,2", "reaches 'v'"),
    ],
)
def test_what_is_not_carried_out_gets_a_warning(layout, said):
    table = read("123456\n", layout)
    assert said in warnings(table) and table.numbers("w", Notes()).tolist() == [1234]


@pytest.mark.parametrize(
    ("records", "encoding"),
    [("Åby  12\nElm  34\n", "utf-8"), ("Åby 12\nElm  34\n", "utf-8"), ("서울 12\nElm  34\n", "cp949")],
)
def test_the_lines_tell_bytes_from_characters(records, encoding):
    table = read(records.encode(encoding), "infix str name 1-5 n 6-7 using p", encoding=encoding)
    assert table.cells.to_numpy().tolist() == [line.split() for line in records.splitlines()]


def test_a_mark_for_missing_does_not_undo_the_decimals():
    np.testing.assert_array_equal(read("1250\n  NA\n   .\n", "@1 w 4.2").cells["w"], [12.5, np.nan, np.nan])
    with pytest.raises(InputError, match="row 2"):
        read("1250\n12x0\n", "@1 w 4.2")
