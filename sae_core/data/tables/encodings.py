"""Turn text in any usual encoding into UTF-8."""

import codecs
import re

import pyarrow as pa

from sae_core.base.problems import InputError, Notes, count

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A code page is plausible when the letters it yields belong to one language.
_ALPHABETS = {
    "cp1252": ["àâçèéêëîïôùûüœ", "áéíñóúü¿¡", "äöüß", "áàâãçéêíóôõú", "åäæöøé", "àèéìòù", "áðéíóúýþæö"],
    "cp1250": ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"],
}
_SIGNS = set("±–—‘’“”„…€°§©®·\xa0†‰")


def to_utf8(name: str, content: bytes, encoding: str | None, notes: Notes) -> bytes:
    encoding = encoding or _marked_encoding(content)
    if encoding is None:
        if b"\0" in content[:100_000]:
            raise InputError(
                f"{name} is not a table in a known format. Use CSV or other text, Excel, "
                "Parquet, SPSS, Stata or SAS.",
                "file",
            )
        if _is_utf8(content):
            return content
        mended = content.decode(errors="replace")
        stray = mended.count("\ufffd")
        if len(mended) - len(mended.encode("ascii", "ignore")) >= 4 * stray:
            row = mended.count("\n", 0, mended.index("\ufffd")) + 1
            notes.warn(
                f"{name} is UTF-8 text with {count(stray, 'damaged character')}, now shown as \ufffd. The "
                f"first is in row {row}."
            )
            return mended.encode()
        encoding = _code_page(content)
        notes.info(f"{name}: read as {encoding} text. If letters look wrong, set 'encoding'.")
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(
            f"'{encoding}' is not an encoding. Try utf-8, cp1250 or cp1252.", "encoding"
        ) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {line}, is not {encoding} text. Set 'encoding', or save the file as UTF-8.",
            "encoding",
        ) from None


def _is_utf8(content: bytes) -> bool:
    try:
        pa.array([content], pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return False
    return True


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4 and head.count(0) < 1.1 * high_bytes.count(0):
            return encoding
    return None


def _code_page(content: bytes) -> str:
    # General detectors are misled by tables, which are nearly all digits, so look at the words alone.
    start = max(0, next(re.finditer(rb"[\x80-\xff]", content)).start() - 40)
    words = re.findall(rb"[A-Za-z\x80-\xff]+", content[start : start + 2_000_000])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    korean = sample.decode("cp949", "replace")
    common = [c for c in korean if "가" <= c <= "힣" and len(c.encode("euc_kr", "ignore")) == 2]
    foreign = sum(not c.isascii() for c in korean)
    if len(common) >= 0.9 * foreign and re.search("[가-힣]{2}|(?<![A-Za-z])[가-힣](?![A-Za-z])", korean):
        return "cp949"
    scores = {}
    for page, alphabets in _ALPHABETS.items():
        letters = [c for c in sample.decode(page, "replace").lower() if not c.isascii()]
        scores[page] = max(sum(c in alphabet or c in _SIGNS for c in letters) for alphabet in alphabets)
    best = max(scores, key=scores.__getitem__)
    high = sum(byte > 127 for byte in sample)
    if scores[best] >= 0.5 * high and high < 0.7 * len(sample):
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(sample).best()
    return guess.encoding if guess and not guess.encoding.startswith("utf") else best
