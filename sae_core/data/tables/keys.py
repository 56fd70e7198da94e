"""Match area codes between tables."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.arrays import Integers, Texts
from sae_core.base.problems import Notes, count, listing

_TOTALS = {
    *(f"{kind}total{s}" for kind in ("", "grand ", "column ", "sub") for s in ("", "s")),
    *("all", "all areas", "all districts", "all regions", "sum", "national"),
    *("ogółem", "razem", "insgesamt", "합계", "전국", "계"),
}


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
    listed = codes.tolist()
    if re.fullmatch("[A-Z0-9]*", "".join(listed)) and len(set(map(len, listed))) == 1:
        return []  # official codes, which cannot be alike
    return [
        " and ".join(f"'{code}'" for code in group) for group in _by_fold(codes).values() if len(group) > 1
    ]


def total_rows(names: Iterable[str]) -> list[str]:
    return [name for name in names if name.lower() in _TOTALS]


def text_order(texts: Texts) -> Integers:
    """Like `np.argsort`, but several times quicker."""
    return pc.sort_indices(pa.array(texts, pa.large_string())).to_numpy().astype(np.intp)


def best_spelling(codes: list[Texts], known: list[Texts]) -> Texts:
    """`codes[0]` in the spelling of `known[0]`, if two of their other spellings match better."""
    if len(codes) == len(known) == 1:
        return codes[0]
    best, most = codes[0], len(set(map(fold, codes[0])) & set(map(fold, known[0])))
    for ours, theirs in product(codes, known):
        usual = dict(zip(map(fold, theirs), known[0]))
        found = [usual.get(fold(code)) for code in ours]
        spelt, matched = [new or old for new, old in zip(found, codes[0])], sum(map(bool, found))
        if matched > most and len(usual) == len(theirs) and len(set(spelt)) == len(spelt):
            best, most = np.array(spelt, object), matched
    return best
