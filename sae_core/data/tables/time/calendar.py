"""Recognise a year, half, quarter or month in the words and numerals of the main languages."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Fiscal = Literal["", "two years", "FY"]  # how years are named: 2019, 2019/20 or FY2020


def _numbered(*lines: str) -> dict[str, int]:
    return {word: number for number, words in enumerate(lines, start=1) for word in words.split()}


MONTHS = _numbered(
    "jan january januar janvier janv enero ene janeiro gennaio gen januari styczeń sty leden январь ocak",
    "feb february februar février févr febrero fevereiro fev febbraio februari luty lut únor февраль şubat",
    "mar march märz mär mrz mars marzo março maart mrt marts marzec březen март mart",
    "apr april avril avr abril abr aprile kwiecień kwi duben апрель nisan",
    "may mai mayo maio maggio mag mei maj květen май mayıs",
    "jun june juni juin junio junho giugno giu czerwiec cze červen июнь haziran",
    "jul july juli juillet juil julio julho luglio lug lipiec lip červenec июль temmuz",
    "aug august août agosto ago augustus augusti sierpień sie srpen август ağustos",
    "sep sept september septembre septiembre setembro settembre set wrzesień wrz září сентябрь eylül",
    "oct october oktober okt octobre octubre outubro out ottobre ott październik paź říjen октябрь ekim",
    "nov november novembre noviembre novembro listopad lis ноябрь kasım",
    "dec december dezember dez décembre déc diciembre dic dezembro dicembre desember grudzień gru prosinec "
    "декабрь aralık",
)
_ORDINALS = _numbered(
    "1 i 一 上 상 first primer primero primeiro primo premier erstes eerste",
    "2 ii 二 下 하 second segundo secondo deuxième zweites tweede",
    "3 iii 三 third tercer tercero terceiro terzo troisième drittes derde",
    "4 iv 四 fourth cuarto quarto quatrième viertes vierde",
)
PERIOD_WORDS = (
    "period|year|month|quarter|date|time|stichtag|zeit|jahr|monat|quartal|ano|año|anno|année|mes|mês|"
    "trimestre|periodo|período|période|rok|okres|год|시점"
)
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_GAP = r"(?:[-./_, ]*| del? | of )"
_MONTH = r"(?P<month>[^\W\d_]{3,})\.?"
_NTH = rf"(?:第|제|0)?(?P<nth>{'|'.join(_ORDINALS)})(?:st|nd|rd|th|er|e|ème|o|a|°|\.o|:a)?"
_QUARTER = (
    r"(?:[qtk]|qtr|quart(?:er|al)|trim(?:estre)?|kw(?:arta[lł]|artaal)?|kv(?:artal)?|кв(?:артал)?|čtvrtletí|"
    r"negyedév|çeyrek|四半期|季度?|분기)\.?"
)
_HALF = r"(?:[hs]|half|sem(?:estre|ester)?|halbjahr|półrocze|полугодие|半[年期]|반기)\.?"
_PARTS = [  # months in one period, and its spellings
    (12, rf"{_YEAR}(?:\.0|jj00| ?(?:r|г|год|rok)\.?)? ?"),
    *(
        (months, form)
        for months, word in ((3, _QUARTER), (6, _HALF))
        for part in (rf"{word} ?{_NTH}", rf"{_NTH}[-. ]*{word}")
        for form in (rf"{_YEAR}{_GAP}{part}", rf"{part}{_GAP}{_YEAR}(?: ?(?:r|г|года)\.?)?")
    ),
    *(
        (months, form)
        for months, word in ((3, _QUARTER), (6, _HALF))
        for form in (
            rf"{word} ?(?P<nth>[1-4])[- '/.](?P<year>\d\d)",
            rf"(?P<nth>[1-4])[.o°]? ?{word}[- '/]?(?P<year>\d\d)",
            rf"(?P<year>\d\d)[- /]?{word}(?P<nth>[1-4])",
        )
    ),
    (3, rf"{_YEAR}[. ]+(?P<nth>[1-4])/4"),
    (3, rf"{_YEAR}[-./ ]+(?P<nth>i{{1,3}}|iv)"),
    (1, rf"{_YEAR}(?:{_GAP}mm?|[-./_ ]+)(?P<part>0?[1-9]|1[0-2])[월月]?"),
    (1, rf"{_YEAR}(?P<part>0[1-9]|1[0-2])"),
    (1, rf"m?(?P<part>0?[1-9]|1[0-2])[-./ ]+{_YEAR}"),
    (1, rf"{_MONTH}{_GAP}{_YEAR}"),
    (1, rf"{_YEAR}{_GAP}{_MONTH}"),
    (1, rf"{_MONTH}[- ](?P<year>\d\d)"),
]
_FORMS = [(months, re.compile(form)) for months, form in _PARTS]
_LABEL = re.compile(rf"^(?:{PERIOD_WORDS})[: ]+(?=\d{{4}}|\d\d\.\d)|^(?:date|year|period)[: ]+")
# A code before the period, as in 'Y2019 2019'.
_CODE = re.compile(r"^[a-z]((?:19|20)\d\d)(?: (?=\1\D*$)|\d+ (?=\1))")
_PROVISIONAL = re.compile(
    r"(?:\s*\*+|(?<=\d)\s*[pe]\)?|(?<=\d)r|\s+p\)?|\s+\d{1,3}\)|\s*[(\[](?:[a-z]{1,2}|\d{1,3}|notes? [\d, ]+|"
    r"(?:prov|prel|vorl|estim|revis)\w*\.?)[)\]]|\s+(?:provis|prelim|vorläuf)\w*)+$"
)
# Three months in a row by their initials, in English and in Spanish, each with the first of them.
_INITIALS = {(year * 2)[n : n + 3]: n + 1 for year in ("jfmamjjasond", "efmamjjasond") for n in range(12)}
_TWO_YEARS = re.compile(rf"(?<!\d)(?:fy ?)?{_YEAR} ?[-/–] ?(?:19|20)?(?P<next>\d\d)(?![-/.]?\d)")
_NAMED_FISCAL = re.compile(r"(?<![a-z])fy ?'?(?P<year>\d{4}|\d\d)(?!\d)")
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018}
_ERA = re.compile(rf"({'|'.join(_ERAS)})(\d+|元)")


def bare(text: str) -> str:
    """Without a label before it, or a mark such as 'provisional' after it."""
    text = unicodedata.normalize("NFKC", text.rstrip("⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾")).strip().casefold()
    text = _ERA.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), text)
    text = _PROVISIONAL.sub("", _CODE.sub("", _LABEL.sub("", text)))
    return re.sub(r"(?<=\d{4}) ?(?:年度?|년)", " ", text).strip()


def fiscal_year(text: str) -> tuple[Fiscal, str]:
    """How a bare period names its fiscal year, and the period with a plain year in place of that."""
    if (span := _TWO_YEARS.search(text)) and (int(span["year"]) + 1) % 100 == int(span["next"]):
        return "two years", text.replace(span[0], span["year"])
    if named := _NAMED_FISCAL.search(text):
        year = named["year"]
        century = "" if len(year) == 4 else "20" if int(year) < 70 else "19"
        return "FY", text.replace(named[0], century + year)
    return "", text


@lru_cache(4096)
def calendar_time(text: str) -> tuple[int, int] | None:
    """The months in this period, and its place in time among periods of that length."""
    if len(text) > 60 or not re.search(r"\d\d|[元\d]年", text):
        return None
    text = bare(text)
    fiscal, plain = fiscal_year(text)
    # Not a month: 2011-12 is one by itself, and which April lies in 2019/20 depends on the country.
    if (
        (fiscal == "FY" or (fiscal and not plain.isdigit()))
        and (time := calendar_time(plain))
        and time[0] > 1
    ):
        return time
    for months, form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            part = int(parts.get("part", 1))
            part = (
                MONTHS.get(parts["month"], 0)
                if "month" in parts
                else _ORDINALS.get(parts.get("nth", ""), part)
            )
            year = int(parts["year"])
            year += 0 if year > 99 else 2000 if year < 70 else 1900
            if 0 < part <= 12 // months:
                return months, year * (12 // months) + part - 1
    if span := re.fullmatch(rf"{_YEAR} ?[-/–] ?(?:19|20)?\d\d", text):
        return 12, int(span["year"])
    if months_spanned := month_span(text):
        return 1, months_spanned[1]
    return None


@lru_cache(4096)
def month_span(text: str) -> tuple[int, int] | None:
    """For 'Nov-Jan 2021' and the like: the number of months, and the place in time of the last."""
    text = bare(text)
    if match := re.fullmatch(r"(\S.*?\d)\s*(?:/|–| - | to | a |-(?=[^\W\d_]))\s*(\S.*\d)", text):
        first, last = (calendar_time(part) for part in match.groups())
        if first and last and first[0] == last[0] == 1 and last[1] > first[1]:
            return last[1] - first[1] + 1, last[1]
    years, words = re.findall(r"(?:19|20)\d\d", text), re.findall(r"[^\W\d_]+", text)
    words = [word for word in words if word not in ("to", "a", "à", "bis", "de", "del")]
    if len(years) != 1 or re.search(r"\d", text.replace(years[0], "")):
        return None
    if len(words) == 1 and words[0] in _INITIALS:
        start, length = _INITIALS[words[0]], 3
    elif len(words) > 1 and all(word in MONTHS for word in words):
        start, length = MONTHS[words[0]], (MONTHS[words[-1]] - MONTHS[words[0]]) % 12 + 1
    else:
        return None
    # A year that follows the months is the last one's. Any other is that of the middle month.
    after = 0 if len(words) > 1 and text.endswith(years[0]) else length // 2
    return length, 12 * int(years[0]) + (start + length - 2 - after) % 12 + after
