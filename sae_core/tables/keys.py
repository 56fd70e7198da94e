"""Match area codes between tables."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sae_core.arrays import Integers, Texts
from sae_core.problems import Notes, count, listing

_TOTAL = re.compile(
    r"(grand |column |sub)?totals?|all( areas| districts| regions)?|sum|national"
    r"|ogółem|razem|insgesamt|합계|전국|계",
    re.IGNORECASE,
)


def fold(code: str) -> str:
    """What is left of a code without case, spacing, Unicode form, and the zeros that Excel changes."""
    plain = "".join(unicodedata.normalize("NFKC", code).casefold().replace("\u200b", "").split())
    number = re.fullmatch(r"'?0*(\d+)(?:[.,]0)?", plain)
    return number[1] if number else plain


def _by_fold(codes: Iterable[str]) -> dict[str, list[str]]:
    spellings = defaultdict(list)
    for code in codes:
        spellings[fold(code)].append(code)
    return spellings


def match_codes(codes: Texts, known: Texts, source: str, notes: Notes) -> Integers:
    """The position of each distinct code in `known`, or -1. No two areas are ever merged."""
    index = pd.Index(known)
    positions = index.get_indexer(pd.Index(codes))
    unmatched = np.flatnonzero(positions < 0)
    if not len(unmatched):
        return positions
    ours, theirs = _by_fold(codes), _by_fold(known)
    respelt = []
    for position in unmatched:
        folded = fold(codes[position])
        if len(ours[folded]) == 1 and len(theirs.get(folded, ())) == 1:
            positions[position] = index.get_loc(theirs[folded][0])
            respelt.append(f"'{codes[position]}' as '{theirs[folded][0]}'")
    if respelt:
        notes.info(
            f"{source}: {count(len(respelt), 'area code')} matched despite differences in case, spaces or "
            f"zeros: {listing(respelt, most=3)}."
        )
    return positions


def near_matches(codes: Texts, candidates: Texts) -> list[str]:
    """Suggestions for names that may be misspelt. Codes with digits are all alike, so they get none."""
    names = [name for name in candidates[:2000] if not re.search(r"\d", name)]
    pairs = ((code, difflib.get_close_matches(code, names, 1, 0.8)) for code in codes[:20])
    return [f"'{code}' and '{near[0]}'" for code, near in pairs if near]


def spelt_twice(codes: Texts) -> list[str]:
    return [
        " and ".join(f"'{code}'" for code in group) for group in _by_fold(codes).values() if len(group) > 1
    ]


def total_rows(names: Iterable[str]) -> list[str]:
    return [name for name in names if _TOTAL.fullmatch(name)]
