"""Read numbers as offices write them: separators, signs, flags and marks for missing."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.arrays import Floats, Mask
from sae_core.base.problems import count, listing

_MARK = re.compile(
    r"[-–—―−ー.…‥·•:!*#~?/×†‡]+(\s*[a-z]{1,3})?|<\s*\d+([.,]\d+)?%?|<na>|\.[a-z]"
    r"|[(\[]?(x|n|c|s|z|u|w|f|d|na|nd|nc|ns|np|nan|null|none|low|n/[adc]|s/[di]|н/д"
    r"|[nkbs]\. ?[adevo]\.?)[)\]]?"
    r"|#(n/a|null!|div/0!|value!|num!|ref!|name\?|spill!|calc!|error!?)|suppressed|missing|confidential"
    r"|secret|withheld|no data|not (available|applicable|published)",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?P<opening>\(|\*+\s*|[pre]\s+)?(?:±|\+/-|\+)?\s*(?P<sign>[-−–△▲])?\s*"
    r"(?P<digits>\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?P<power>[eE][-+−]?\d+)?"
    r"\s*(?P<percent>%)?(?P<flag>\s+[a-zA-Z]{1,3}\)?|\s*[*#!†‡]+|\s*"
    r"(?:[(\[](?:[a-zA-Z][\w .,;]*|\d{1,3}(?:[,;] ?[a-z]| ?[,;] \d{1,3})*)[)\]]\s*)+|\s*\[[\d,]+\]"
    r"|\s*[⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾ᵃᵇᶜᵈᵖʳᵉ][⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾ᵃᵇᶜᵈᵖʳᵉ,]*\)?|\s+\d{1,3}\)|[a-z]\)|(?:(?<=[.,]\d)|(?<=[.,]\d\d))[abepruE]|(?(opening)\)|(?!)))?",
    re.ASCII,
)
# Odd spaces, and the full-width forms of ASCII.
_PLAIN = str.maketrans(dict.fromkeys("\xa0\u202f\u2009\u3000", " ")) | {
    code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)
}
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WITH_DECIMAL = {
    ".": re.compile(r"([1-9]\d{0,2}(,\d{2,3})*,\d{3}|\d*)(\.\d*)?"),
    ",": re.compile(r"([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?"),
}
PRESUMED_POINT = "presumed"  # nothing in the file speaks against a decimal point, and nothing proves it
_TRUTH = {"true": 1.0, "false": 0.0}
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    values: Floats
    unreadable: Mask
    remarks: tuple[str, ...] = ()
    ambiguous: str = ""  # a value whose decimal mark could not be settled
    presumed: str = ""  # a value read with a decimal point, which could be a thousands mark
    enlarged: str = ""  # a value read in thousands, where neither the user nor its column's marks say so
    is_out_of_scale: bool = False  # the `presumed` value would fit its column better in thousands


def _is_plain(text: str) -> bool:
    """Digits, and perhaps a point. Most cells are, and this is far quicker than the patterns."""
    return text.replace(".", "", 1).isdigit() and text.isascii()


def is_mark(text: str) -> bool:
    return not _is_plain(text) and _MARK.fullmatch(text.translate(_PLAIN)) is not None


def is_letter(text: str) -> bool:
    """A mark for missing that could as well be a category, as F, N and S are."""
    return len(text) <= 2 and text.isalpha() and text != "NA"


def is_number(text: str) -> bool:
    if _is_plain(text):
        return True
    digits = _digits(text)
    return digits is not None and any(form.fullmatch(digits) for form in _WITH_DECIMAL.values())


def _digits(text: str) -> str | None:
    if _is_plain(text):
        return text
    match = _NUMBER.fullmatch(text.translate(_PLAIN))
    return re.sub(r"[\s'’]", "", match["digits"]) if match else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these values prove."""
    proven: set[str] = set()
    telling = (t for t in texts if not (t.isdigit() or ("." in proven and _is_plain(t) and t[-4:-3] != ".")))
    for digits in filter(None, map(_digits, telling)):
        fitting = [mark for mark, form in _WITH_DECIMAL.items() if form.fullmatch(digits)]
        if len(fitting) == 1:
            proven.add(fitting[0])
    return proven


def _has_plain_points(cells: pd.Series, mark: str | None) -> bool:
    """Whether any point is surely a decimal one."""
    if mark != PRESUMED_POINT:
        return mark == "."
    return not pc.any(pc.match_substring(pa.array(cells), ".")).as_py() or "." in decimal_marks(
        cells.iloc[:200]
    )


def parse_few(texts: list[str], mark: str | None) -> Numbers | None:
    """For a short column that is all plain. Over thousands of columns, Arrow's set-up would tell."""
    if not all(_is_plain(text) for text in texts if text):
        return None
    if (
        mark != "."
        and any("." in text for text in texts)
        and (mark != PRESUMED_POINT or "." not in decimal_marks(texts))
    ):
        return None
    values = np.array([float(text or "nan") for text in texts])
    return Numbers(values, np.isinf(values))


def parse_numbers(cells: pd.Series, decimal: str | None, usual: str | None) -> Numbers:
    """`decimal` is the user's word on the decimal mark, and `usual` what the rest of the file suggests."""
    text = pa.array(cells)
    if _has_plain_points(cells, decimal or usual):
        try:
            blank = pc.equal(text, "")
            known = pc.if_else(blank, None, text) if pc.any(blank).as_py() else text
            values = pc.cast(known, pa.float64()).to_numpy(zero_copy_only=False)
            return Numbers(values, np.isinf(values))
        except pa.ArrowInvalid:
            pass
    codes, distinct = pd.factorize(cells)
    parsed = _parse_distinct(distinct.tolist(), np.bincount(codes, minlength=len(distinct)), decimal, usual)
    return replace(parsed, values=parsed.values[codes], unreadable=parsed.unreadable[codes])


def _settle(digits: list[str], usual: str | None) -> tuple[str | None, str]:
    """The decimal mark for values such as 1,234, and one such value if the column does not tell."""
    doubtful = [text for text in digits if _EITHER.fullmatch(text)]
    proven = decimal_marks(digits)
    if not doubtful or len(proven) == 1:
        return (proven.pop() if len(proven) == 1 else None), ""
    separators = {text[-4] for text in doubtful}
    if proven or len(separators) > 1:
        return None, doubtful[0]
    separator = separators.pop()
    whole = [text for text in digits if text.isdigit() and text != "0"]
    if usual == PRESUMED_POINT:
        usual = None if separator == "," else "," if _points_mark_thousands(doubtful, whole) else "."
    if usual == separator:
        return usual, ""
    # Beside whole numbers under 1,000, and with no shorter decimals, it separates thousands.
    if whole and max(map(len, whole)) <= 3 and (separator == "," or usual == ","):
        return _OTHER[separator], ""
    return (usual, "") if usual and not whole else (None, doubtful[0])


def _points_mark_thousands(doubtful: list[str], whole: list[str]) -> bool:
    """No program writes the decimals 1.120 and 208 side by side. Nor are the whole numbers the large ones."""
    if not whole or max(map(len, whole)) > 3:
        return False
    larger = np.median(list(map(float, whole))) > 10 * np.median(list(map(float, doubtful)))
    return any(text.endswith("0") for text in doubtful) or bool(larger)


def _fit_as_thousands(digits: list[str]) -> bool:
    """Whether values such as 204.750 lie nearer to the column's whole numbers when read in thousands."""
    doubtful = [text for text in digits if _EITHER.fullmatch(text)]
    whole = [float(text) for text in digits if text.isdigit() and text != "0"]
    if len({text[-4] for text in doubtful}) != 1 or len(whole) < 2 or decimal_marks(digits):
        return False
    in_thousands = np.median([float(text[:-4] + text[-3:]) for text in doubtful])
    return bool(np.median(whole) > in_thousands / np.sqrt(1000))


def _parse_distinct(texts: list[str], counts: Floats, decimal: str | None, usual: str | None) -> Numbers:
    matches = [_NUMBER.fullmatch(text.translate(_PLAIN)) for text in texts]
    digits = [re.sub(r"[\s'’]", "", match["digits"]) if match else "" for match in matches]
    mark, ambiguous = (decimal, "") if decimal else _settle(digits, usual)
    doubtful = [
        (figure, match) for figure, match in zip(digits, matches) if match and _EITHER.fullmatch(figure)
    ]
    example = doubtful[0][0] if doubtful else ""
    fits = bool(example) and not decimal and _fit_as_thousands(digits)
    # A spreadsheet keeps a figure with a footnote as it was typed, and the others as bare numbers.
    is_typed = all(match["flag"] or match["opening"] for _, match in doubtful)
    if fits and (is_typed or (usual != example[-4] and any(figure.endswith("0") for figure, _ in doubtful))):
        mark, ambiguous = _OTHER[example[-4]], ""
    values, unreadable = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    marks, flags = [], []
    for index, (text, match, figure) in enumerate(zip(texts, matches, digits)):
        point = next((m for m in mark or ".," if match and _WITH_DECIMAL[m].fullmatch(figure)), None)
        if match and point:
            plain = figure.replace(_OTHER[point], "").replace(point, ".")
            size = float(plain + (match["power"] or "").replace("−", "-"))
            values[index] = -size if match["sign"] else size
            flags += [index] if match["flag"] or match["opening"] else []
        elif text.lower() in _TRUTH:
            values[index] = _TRUTH[text.lower()]
        elif is_mark(text):
            marks.append(index)
        else:
            unreadable[index] = text != ""
    remarks = []
    if marks:
        shown = listing([f"'{texts[index]}'" for index in marks], most=5)
        remarks.append(f"{count(counts[marks].sum(), 'value')} marked {shown} taken as missing")
    if flags:
        remarks.append(f"flags left off {count(counts[flags].sum(), 'value')}, such as '{texts[flags[0]]}'")
    if any(match and match["percent"] for match in matches):
        remarks.append("percent signs left off")
    in_thousands = bool(example and mark and example[-4] != mark)
    is_proven = bool(example) and bool(decimal or decimal_marks(digits))
    is_guess = in_thousands and not is_proven and usual != mark
    if in_thousands and not is_guess:
        remarks.append(f"'{example}' read as {example.replace(example[-4], '')}")
    elif mark == "," and not example:
        remarks.append("read with a decimal comma")
    is_presumed = mark == "." and "." in example and usual == PRESUMED_POINT and not is_proven
    return Numbers(
        values,
        unreadable | np.isinf(values),
        tuple(remarks),
        ambiguous,
        presumed=example if is_presumed else "",
        enlarged=example if is_guess else "",
        is_out_of_scale=fits,
    )
