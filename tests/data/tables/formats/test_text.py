"""Code pages, line ends, and the fast path for long files."""

import csv
import io

import pytest

from sae_core import InputError
from sae_core.data.tables.formats import delimited
from tests.data.tables.formats.opening import opened, rows, said

PLACES = [
    ("cp1252", "Liège Cataluña Sjælland Åland"),
    ("cp1252", "Tromsø Bodø Ålesund Bærum"),
    ("cp1252", "Isère Ardèche Lozère Corrèze"),
    ("cp1252", "Forlì Cantù Nardò Cefalù"),
    ("cp1252", "Maranhão Goiânia Camões Paraná"),
    ("cp1252", "München Köln Gießen Düren"),
    ("cp1252", "Þingeyjarsveit Ísafjörður Garðabær Mýrdalur"),
    ("cp1250", "Łódź Poznań Gdańsk Toruń"),
    ("cp1250", "Plzeň Třebíč Děčín Přerov"),
    ("cp1250", "Győr Gödöllő Hódmezővásárhely Pécs"),
    ("cp1250", "Čakovec Poreč Varaždin Đakovo"),
    ("cp1250", "Bacău Călăraşi Iaşi Constanţa"),
    ("iso8859-2", "Śląskie Łódzkie Świętokrzyskie Dolnośląskie"),
    ("cp1254", "İstanbul Muğla Şanlıurfa Aydın"),
    ("cp1254", "Ağrı Eskişehir Balıkesir Çorum"),
    ("cp1257", "Šiauliai Panevėžys Klaipėda Marijampolė"),
    ("cp1251", "Москва Тверь Омск Пермь"),
    ("cp1251", "Київ Львів Одеса Харків"),
    ("cp1251", "МОСКВА КАЗАНЬ САМАРА ВОРОНЕЖ"),
    ("koi8-r", "Москва Тверь Омск Пермь"),
    ("cp1253", "Αττική Κρήτη Ήπειρος Θεσσαλία"),
    ("cp1253", "ΑΤΤΙΚΗ ΚΡΗΤΗ ΗΠΕΙΡΟΣ ΘΕΣΣΑΛΙΑ"),
    ("cp1255", "ירושלים חיפה אשדוד נתניה"),
    ("cp1256", "القاهرة الجيزة أسوان الإسكندرية"),
    ("cp932", "北海道 青森県 東京都 さいたま市"),
    ("cp932", "函館市 旭川市 釧路市 帯広市"),
    ("euc_jp", "北海道 青森県 東京都 大阪府"),
    ("euc_jp", "函館市 旭川市 釧路市 帯広市"),
    ("gbk", "北京 天津 河北 山西"),
    ("gbk", "无锡市 徐州市 常州市 扬州市"),
    ("gb18030", "朝阳区 海淀区 丰台区 亳州市"),
    ("big5", "臺北市 新北市 桃園市 高雄市"),
    ("big5", "萬華區 信義區 士林區 內湖區"),
    ("cp949", "서울 부산 대구 인천"),
    ("cp949", "종로구 용산구 성동구 광진구"),
    ("cp850", "München Köln Gießen Düren"),
]


def table_of(names):
    return "name,rate\n" + "".join(f"{name},5.1\n" for name in names.split())


@pytest.mark.parametrize(("encoding", "names"), PLACES)
def test_four_place_names_tell_the_code_page(encoding, names):
    source, _ = opened(table_of(names).encode(encoding))
    assert [row[0] for row in rows(source.cells)[1:]] == names.split()


def test_a_doubtful_guess_is_a_warning_and_a_clear_one_is_not():
    assert "cp1250" in said(opened(table_of("Pečky Brno").encode("cp1250"))[1], "warning")
    assert not said(opened(table_of("Łódź Śrem Płock").encode("cp1250"))[1], "warning")
    assert said(opened(table_of("Алматы Қостанай Ақтөбе Қызылорда").encode("kz1048"))[1], "warning")


@pytest.mark.parametrize("encoding", ["utf\0-8", "zip", "rot13", "idna", "undefined", "latin 99", "\ud800"])
def test_nonsense_for_an_encoding(encoding):
    from sae_core.data.tables.unpacking.encodings import to_utf8

    with pytest.raises(InputError, match="is not an encoding"):
        to_utf8("t", b"a,b\n1,2\n", encoding, [])


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\nx\r,1,2\ny\r,3,4\n",
        "a\r,b\r,c\r\nx\r,1\r,2\r\ny\r,3\r,4\r\n",
        "a,b,c\nx,\r1,2\ny,3,4\n",
        "a,b,c\r\r\nx,1,2\r\r\ny,3,4\r\r\n",
        "a,b,c\n\rx,1,2\n\ry,3,4\n\r",
        "a,b,c\rx,1,2\ny,3,4\n",
        "a,b,c\rx,1,2\ry,3,4\n",
        'a,b,c\r"x\n",1,2\ry,3,4\r',
    ],
)
def test_stray_carriage_returns(text):
    found = [row for row in rows(opened(text.encode())[0].cells) if any(row)]
    assert found == [["a", "b", "c"], ["x", "1", "2"], ["y", "3", "4"]]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("row", ["{},x,1.5", '{}, y ,"a, b"', '{},"two\nlines",'])
@pytest.mark.parametrize("foot", ["", '\n"Note:\nlong"\nSource: us', "a,b,c,d,e\n"])
def test_a_long_file_with_titles_and_footnotes_takes_the_fast_path(end, row, foot, monkeypatch):
    body = [row.format(number) for number in range(1000)]
    body[500] = ""
    text = "\n".join(["Title", "", "a,b,c", *body, foot])
    content = text.replace("\n", end).encode()
    slow = delimited._ragged("t", content, ",")  # noqa: SLF001
    monkeypatch.delattr(delimited, "_ragged")
    fast = opened(content, delimiter=",")[0].cells
    expected = [[cell.strip() for cell in cells] for cells in csv.reader(io.StringIO(text))]
    assert rows(fast) == rows(slow) == [cells + [""] * (len(fast.columns) - len(cells)) for cells in expected]
    assert fast.widths.tolist() == slow.widths.tolist() == [len(cells) for cells in expected]
