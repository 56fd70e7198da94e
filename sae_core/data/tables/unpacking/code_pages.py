"""Rank code pages by how much their reading of a file looks like words of some language.

General detectors are misled by tables, which are nearly all digits and names. Scores here are rough log
likelihoods of the words that hold more than ASCII.
"""

import math
import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

_V = "aeiouyáéíóúýàâäåæèêëîïôöøùûüěůąęőűăı"
# Each language's own letters, and the places where it does not put them.
_LATIN = {
    "French": ("éèàâçêëîïôùûüœ", rf"è(?![^{_V}])|\bè|[{_V}]ù\w|\Bà\B|[^aeou]ï|ç[^aou]|ê\b|û\b"),
    "Spanish": ("áéíñóúü", rf"ñ(?![{_V}])|[^{_V}]ñ"),
    "Catalan": ("àèéíòóúçïü", rf"\bè|[èò][aeo]|[^aeou]ï|è\b|è[^{_V}]{{2}}\b"),
    "German": ("äöüß", r"\bß"),
    "Portuguese": ("áàâãçéêíóôõú", r"õ(?!e)|ã(?![oe]|s?\b)|ç[^aouãõáóú]|\Bà|ê\b"),
    "Danish": ("åæøé", rf"[{_V}][æø]|[æø][aiouáíéý]|å[aiouy]"),
    "Swedish": ("åäöé", r"å[aiouy]"),
    "Italian": ("àèéìòù", r"[àèéìòù]\w"),
    "Dutch": ("ëéïâû", r"[^aeiou][ëï]|û\b"),
    "Icelandic": ("áðéíóúýþæö", r"\b[ðý]|ý[aeiou]|þ\b|ý\b|ý.*ý|[aeiou]þ[^aeiouáóúö]"),
    "Estonian": ("äöõüšž", r"õ\b"),
    "Polish": ("ąćęłńóśźż", rf"[ćńśź][{_V}]|\b[ąęń]|[^{_V}śźr]ć|ć[lrn]|[^{_V}]ń|[aeouy][ąę]"),
    "Czech": ("áčďéěíňóřšťúůýž", rf"[^bdfmnptv]ě|\b[ěůý]|\Bč[rzc]|[^{_V}]ř(?![{_V}])|\břr|[ďťň][eií]"),
    "Slovak": ("áäčďéíľňóôšťúýž", r"[^bmpv]ä|\bý|\Bč[rzc]|[ďťň][eií]"),
    "Hungarian": ("áéíóöőúüű", r"ő[aeo]"),
    "Croatian": ("čćđšž", rf"ć[lr]|\Bč[rz]|[^{_V}rpšv]ć|đ(?![{_V}])"),
    "Romanian": ("ăâîşţ", r"ă[oe]"),
    "Turkish": ("çğıöşüâ", rf"\bğ|[^{_V}]ğ"),
    "Lithuanian": ("ąčęėįšųūž", r"\b[ąęų]|[ąęų]\w"),
    "Latvian": ("āčēģīķļņšūž", r"[aeiou][āēīū]"),
}
# Letters from the most frequent down.
_SCRIPTS = {
    "Russian": "аоснкеирлвтяйбмдугьпычзхжшцюфщэёъ",
    "Ukrainian": "аонкисвірельтудмпбзячйгцхжшюїєфщґ",
    "Bulgarian": "аоиернвтслкдмпгбъзучяцшжхфйщюьјљњћђџ",
    "Greek": "αοιςρτνλκεημίσάυπόέδγήωθύχφβώζξψϊΐϋ",
    "Hebrew": "יוהרלאתבמנשעדקםחפסכגטןצזףךץ",
    "Arabic": "اليمرونةبدتسعفقحهجكشطصزخأإضغىثذئظءآؤ",
    "Thai": "านรอกงมเยลวดทสบตั่้ิีปคหพุชจขแะไูใโธญศณืึำภ์็ถผฐษซฉฝฟฎฏฬฮฒฑ",
}
_KOREAN = (
    "가간갈감강개거건경계고곡공과관광괴교구국군권귀금기김나남내녀년노논누능다단달담당대덕도동두등라락랑래량"
    "령례로록룡류률릉리림마만망매면명목무문미민밀박반방배백번별보복봉부북분비사산삼상서석선성세소속수순시신"
    "실아악안암야약양업여역연영예오옥온완왕용우운울원월위유율은음읍의이익인일임입자작장재적전정제조종주중증"
    "지직진차창척천철청체초총추춘출충취칠코드태택통파판평포표하학한함합항해행현호홍화활황회횡흥"
)
_JAPANESE = (
    "都道府県市区町村郡北海青森岩手宮城秋田山形福島茨栃木群馬埼玉千葉東京神奈川新潟富石井梨長野岐阜静岡愛知三"
    "重滋賀大阪兵庫良和歌鳥取根広口徳香媛高佐崎熊本分鹿児沖縄札幌仙台横浜名古屋戸西南中央上下小原松沢津谷江港"
    "地域人総数計男女年月率失業完全国就者労働力世帯平均合所得調査番号"
)
_CHINESE = (
    "省市区县州镇乡村北京天津河山西内蒙古辽宁吉林黑龙江上海苏浙安徽福建东南湖广重庆四川贵云藏陕甘肃青夏新疆台"
    "湾香港澳门深圳武汉成都杭沈阳长春哈尔滨济郑沙昌合肥太原石家庄兰昆明自治族城中大平地人口总数计男女年月率失"
    "业全国就代码名称和永德化水丰朝兴华"
    "縣區鎮鄉臺灣桃園竹苗栗彰投雲嘉義高雄屏東宜蘭花蓮澎基隆金門連總數計業國碼稱廣龍華興豐里板橋"
)
# For ideographs and Hangul: the usual signs, and the code page and range of those in general use.
_EAST = {
    "Korean": (_KOREAN, "euc_kr", b"\xb0\xa1", b"\xc8\xfe"),
    "Japanese": (_JAPANESE, "euc_jp", b"\xb0\xa1", b"\xcf\xd3"),
    "Simplified": (_CHINESE, "gb2312", b"\xb0\xa1", b"\xd7\xf9"),
    "Traditional": (_CHINESE, "big5", b"\xa4\x40", b"\xc6\x7e"),
}
_WESTERN = "French Spanish Catalan German Portuguese Danish Swedish Italian Dutch Icelandic Estonian"
_CENTRAL = "Polish Czech Slovak Hungarian Croatian Romanian German"
# Each code page, how unusual it is, and its languages.
_PAGES = {
    "cp1252": (0, _WESTERN),
    "cp1250": (1, _CENTRAL),
    "cp1254": (3, "Turkish"),
    "cp1257": (4, "Lithuanian Latvian Estonian"),
    "iso8859-2": (4.5, _CENTRAL),
    "cp850": (6, _WESTERN),
    "mac-roman": (6, _WESTERN),
    "cp852": (7, _CENTRAL),
    "cp1251": (1, "Russian Ukrainian Bulgarian"),
    "koi8-r": (3, "Russian"),
    "cp866": (5, "Russian"),
    "cp1253": (2, "Greek"),
    "iso8859-7": (5.5, "Greek"),
    "cp1255": (5, "Hebrew"),
    "cp1256": (4, "Arabic"),
    "cp874": (5, "Thai"),
    "cp949": (1, "Korean"),
    "cp932": (1, "Japanese"),
    "euc_jp": (3, "Japanese"),
    "gb18030": (1, "Simplified"),
    "cp950": (2, "Traditional"),
}
_SIGNS = set("±–—‘’“”„…€°§©®·\xa0†‰«»ºª²³µ£×№¿¡´")
_ASCII, _SIGN, _FOREIGN, _MISPLACED, _OTHER_LANGUAGE = -2.8, -7.0, -14.0, -5.0, -2.5
_MOST_WORDS = 200


@dataclass(frozen=True)
class Decoding:
    encoding: str
    sample: list[bytes]
    words: list[str]
    score: float

    @property
    def is_latin(self) -> bool:
        return _PAGES[self.encoding][1].split()[0] in _LATIN

    @property
    def is_poor(self) -> bool:
        """Whether it is hardly more like language than random bytes are, or is in some other language."""
        rarity, languages = _PAGES[self.encoding]
        known = {c for language in languages.split() if language not in _EAST for c in _letter_odds(language)}
        letters = [{c for c in word.lower() if c.isalpha() and not c.isascii()} for word in self.words]
        strange = sum(bool(of_word - known - _SIGNS) for of_word in letters) if known else 0
        return self.score + rarity < -5.2 * sum(map(len, self.sample)) - 8 or strange > len(letters) / 4


def readings(content: bytes) -> list[Decoding]:
    """The code pages that can read the text, the likeliest first."""
    first = re.search(rb"[\x80-\xff]", content)
    start = max(0, first.start() - 40) if first else 0
    # The second byte of an East Asian sign may be any from @ up.
    words = re.findall(rb"[@-~\x80-\xff]+", content[start : start + 2_000_000])
    words = words[:-1] if len(words) > 1 and len(content) > start + 2_000_000 else words
    distinct = [word for word in dict.fromkeys(words) if not word.isascii()]
    sample = distinct[:: 1 + len(distinct) // _MOST_WORDS]
    decodings = []
    for page, (rarity, languages) in _PAGES.items():
        texts = [word.decode(page, "replace")[:100] for word in sample]
        scores = [[_score(text, language) for language in languages.split()] for text in texts]
        # One language leads, but a table of Europe's regions has names from many.
        total = max(
            sum(max(by_language[main], max(by_language) + _OTHER_LANGUAGE) for by_language in scores)
            for main in range(len(languages.split()))
        )
        unread = sum(text.count("\ufffd") for text in texts)
        decodings.append(Decoding(page, sample, texts, total - rarity + 3 * _FOREIGN * unread))
    return sorted(decodings, key=lambda decoding: -decoding.score)


def _score(word: str, language: str) -> float:
    if language in _EAST:
        beside_latin = len(re.findall(r"[A-Za-z](?=[^ -~])|[^ -~](?=[A-Za-z])", word))
        return sum(_eastern(sign, language) for sign in word) + _MISPLACED * beside_latin
    lower = word.replace("İ", "ı").lower()
    odds = _letter_odds(language)
    score = sum(_ASCII if c.isascii() else odds.get(c, _SIGN if c in _SIGNS else _FOREIGN) for c in lower)
    misplaced: float
    if language in _LATIN:
        misplaced = len(re.findall(_LATIN[language][1], lower)) + len(re.findall("[^ -~]{4}", lower))
    else:
        misplaced = len(re.findall(r"[a-z](?=[^ -~])|[^ -~](?=[a-z])|ς\w|σ\b|\b[ьыъ]|[ךםןףץ]\w", lower))
        misplaced += word.isupper() / 2 + word.islower() / 5
    return score + _MISPLACED * (misplaced + _capitals_inside(word) + _signs_inside(word))


def _capitals_inside(word: str) -> int:
    changes = sum(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(word))
    return changes + (word[:2].isupper() and word[:2].isalpha() and not word.isupper())


def _signs_inside(word: str) -> int:
    return sum(b in _SIGNS and b not in "’´–—·\xa0" and c.isalpha() for b, c in pairwise(word[1:]))


@cache
def _letter_odds(language: str) -> dict[str, float]:
    if language in _LATIN:
        letters = _LATIN[language][0]
        return dict.fromkeys(letters, -3 - math.log(len(letters)) / 2)
    return {letter: -2.2 - rank / 9 for rank, letter in enumerate(_SCRIPTS[language])}


def _eastern(sign: str, language: str) -> float:
    usual, page, first, last = _EAST[language]
    if sign.isascii():
        return _ASCII
    if sign in usual or (language == "Japanese" and "ぁ" <= sign <= "ー"):
        return -5.5
    if (
        first <= sign.encode(page, "ignore") <= last
        or sign in "\u3000、。（）％・：，～"
        or "０" <= sign <= "９"
    ):
        return -9.0
    return -7.0 if "ｦ" <= sign <= "ﾟ" else _FOREIGN  # half-width kana take one byte
