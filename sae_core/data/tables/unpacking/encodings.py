"""Turn text in any usual encoding into UTF-8."""

import codecs

import pyarrow as pa

from sae_core.base.problems import InputError, Notes, count
from sae_core.data.tables.unpacking.code_pages import readings

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CLEAR_LEAD = 3  # in log likelihood: twenty times as likely as the next


def to_utf8(name: str, content: bytes, encoding: str | None, notes: Notes) -> bytes:
    encoding = checked_encoding(encoding) if encoding else marked_encoding(content)
    if encoding in ("utf-8", "utf-8-sig") and _is_utf8(content):
        return content.removeprefix(codecs.BOM_UTF8)
    if encoding is None:
        if b"\0" in content[:100_000]:
            raise InputError(
                f"{name} is not a table in a known format. Use CSV or other text, Excel, "
                "Parquet, SPSS, Stata, SAS or R.",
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
        encoding = guessed_encoding(name, content, notes)
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {line}, is not {encoding} text. Set 'encoding', or save the file as UTF-8.",
            "encoding",
        ) from None


def checked_encoding(encoding: str) -> str:
    """Python's name for an encoding that the user gave."""
    try:
        "a".encode(encoding)  # refuses codecs that are not for text, such as zip
        known = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        known = ""
    if known in ("", "idna", "punycode", "unicode-escape", "raw-unicode-escape"):
        raise InputError(f"{encoding[:40]!r} is not an encoding. Try utf-8, cp1250 or cp1252.", "encoding")
    return known


def _is_utf8(content: bytes) -> bool:
    try:
        pa.array([content], pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return False
    return True


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4 and head.count(0) < 1.1 * high_bytes.count(0):
            return encoding
    return None


def guessed_encoding(name: str, content: bytes, notes: Notes) -> str:
    """The code page of text that is not UTF-8. A doubtful guess is a warning."""
    best, *others = readings(content)
    rival = next((other for other in others if other.words != best.words), None)
    if best.is_poor:
        from charset_normalizer import from_bytes

        guess = from_bytes(b" ".join(best.sample)).best()
        encoding = guess.encoding if guess and not guess.encoding.startswith("utf") else best.encoding
        if encoding == best.encoding or best.is_latin or content.decode(encoding, "replace").count("\ufffd"):
            encoding = best.encoding
        notes.warn(
            f"{name}: read as {encoding} text, which is a guess. Check that "
            f"'{best.sample[0].decode(encoding, 'replace')[:40]}' is spelt right, and if not set 'encoding'."
        )
        return encoding
    if rival and best.score - rival.score < _CLEAR_LEAD:
        ours, theirs = next(pair for pair in zip(best.words, rival.words) if pair[0] != pair[1])
        notes.warn(
            f"{name}: read as {best.encoding} text, which is a guess. If '{ours[:40]}' should be "
            f"'{theirs[:40]}', set 'encoding' to {rival.encoding}."
        )
    else:
        notes.info(f"{name}: read as {best.encoding} text. If letters look wrong, set 'encoding'.")
    return best.encoding
