"""Formats that declare their own columns and types: Parquet, SPSS, Stata, SAS and R."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import pandas as pd

from sae_core.base.problems import InputError, Notes, count
from sae_core.data.tables.formats.isolation import Unreadable, isolated
from sae_core.data.tables.formats.native import read_parquet, read_statistical
from sae_core.data.tables.formats.r_data import read_r
from sae_core.data.tables.formats.stored_dates import as_shown
from sae_core.data.tables.formats.values import ValueLabels
from sae_core.data.tables.unpacking.encodings import checked_encoding, guessed_encoding

_SIGNATURES = {
    rb"PAR1": "parquet",
    rb"\$FL[23]": "sav",
    rb"(?s).{40}ASCII SPSS PORT FILE": "por",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "dta",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"RD[XAB][23]\r?\n|[XB]\n[\0\2\3]\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "r",
}
_PROGRAMS = {"parquet": "Parquet", "sav": "SPSS", "por": "SPSS", "dta": "Stata", "r": "R"}


@dataclass(frozen=True, eq=False)
class Typed:
    frame: pd.DataFrame  # declared missing values are already missing
    labels: ValueLabels = field(default_factory=dict)
    used: frozenset[str] = frozenset()
    objects: Sequence[str] = ()


def typed_format(name: str, content: bytes) -> str | None:
    for signature, form in _SIGNATURES.items():
        if re.match(signature, content):
            return form
    return "por" if PurePath(name).suffix.lower() == ".por" else None


def read_typed(
    name: str, content: bytes, form: str, encoding: str | None, sheet: str | None, notes: Notes
) -> Typed:
    program = _PROGRAMS.get(form, "SAS")
    encoding = checked_encoding(encoding) if encoding and form not in ("parquet", "por") else None
    try:
        if form == "parquet":
            frame = isolated(name, read_parquet, content).to_pandas()
            return Typed(frame.reset_index() if any(frame.index.names) else frame)
        if form == "r":
            frame, labels, objects, undecoded, told = isolated(name, read_r, content, sheet, bool(encoding))
            notes.extend(told)
            used = frozenset({"encoding", "sheet"} if objects else {"encoding"})
            typed = Typed(frame, labels, used, objects)
        else:
            typed, undecoded = _statistical(name, content, form, bool(encoding))
        return _decoded(name, typed, encoding, notes) if undecoded else typed
    except InputError:
        raise
    except Exception:  # a damaged file fails in many ways
        raise InputError(f"{name} cannot be read as a file of {program}. Save it again.", "file") from None


def _statistical(name: str, content: bytes, form: str, undecoded: bool) -> tuple[Typed, bool]:
    # SAS transport files, and Stata's before version 14, do not say how their text is encoded.
    undecoded |= form == "xport" or (form == "dta" and not re.search(rb"<release>1(1[89]|2)", content[:60]))
    try:
        data, displays, labels = isolated(name, read_statistical, content, form, undecoded)
    except Unreadable:
        if undecoded or form == "por":
            raise
        return _statistical(name, content, form, True)  # the text may not be what the file declares
    frame = pd.DataFrame(data)
    for column, display in displays.items():
        if column in frame and column not in labels:
            frame[column] = as_shown(frame[column], str(display), _PROGRAMS.get(form, "SAS"))
    return Typed(frame, labels, frozenset() if form == "por" else frozenset({"encoding"})), undecoded


def _decoded(name: str, typed: Typed, encoding: str | None, notes: Notes) -> Typed:
    """Give their letters to names, cells and labels that were read with a sign for each byte."""
    frame = typed.frame
    cells = {column: frame[column].unique() for column in frame if frame[column].dtype.kind == "O"}
    labelled = [text for labels in typed.labels.values() for pair in labels.items() for text in pair]
    raw = {
        text: text.encode("latin-1")
        for texts in (frame.columns, labelled, *cells.values())
        for text in texts
        if isinstance(text, str) and not text.isascii()
    }
    if encoding is None:
        whole = b"\n".join(raw.values())
        mended = whole.decode(errors="replace")
        # A fixed width can cut the last letter of a text in two.
        encoding = "utf-8" if _is_mostly_utf8(mended) else guessed_encoding(name, whole, notes)
    new: dict[object, str] = {text: stored.decode(encoding, "replace") for text, stored in raw.items()}
    if damaged := [text for text in new.values() if "\ufffd" in text]:
        notes.warn(
            f"{name} has {count(len(damaged), 'text')} with signs that are not {encoding}, such as "
            f"'{damaged[0][:40]}'. Set 'encoding' if the letters are wrong."
        )
    for column, texts in cells.items():
        if any(text in new for text in texts):
            frame[column] = frame[column].map(lambda text: new.get(text, text))
    labels = {
        new.get(column, column): {
            new.get(code, code): new.get(text, text) for code, text in of_column.items()
        }
        for column, of_column in typed.labels.items()
    }
    return replace(typed, frame=frame.rename(columns=new), labels=labels)


def _is_mostly_utf8(mended: str) -> bool:
    return sum(not sign.isascii() for sign in mended) >= 4 * mended.count("\ufffd")
