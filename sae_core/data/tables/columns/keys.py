"""Match area codes between tables."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.arrays import Integers, Texts
from sae_core.base.problems import Notes, count, listing
from sae_core.data.tables.columns.code_forms import other_forms, split_cells

_KINDS_OF_PLACE = {
    *(
        "city",
        "town",
        "county",
        "district",
        "borough",
        "municipality",
        "province",
        "region",
        "ua",
        "of",
        "the",
    ),
    *("stadt", "kreis", "landkreis", "kreisfreie", "comuna", "municipio", "provincia", "commune", "de"),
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


def _pairs(ours: list[str], theirs: list[str]) -> dict[int, int]:
    """The positions of the codes that are alike, and like no other."""
    folded, other = ([fold(code) for code in codes] for codes in (ours, theirs))
    times, other_times = Counter(folded), Counter(other)
    place = {code: position for position, code in enumerate(other) if other_times[code] == 1}
    return {i: place[code] for i, code in enumerate(folded) if code in place and times[code] == 1}


def pairs_in_another_form(ours: list[str], theirs: list[str]) -> dict[int, int]:
    """Only one side changes its form, or A1 would be B1. And it must explain most of the shorter list."""
    tried = [*(_pairs(form, theirs) for form in other_forms(ours))]
    tried += [_pairs(ours, form) for form in other_forms(theirs)]
    tried += [_pairs(*forms) for forms in zip(list(split_cells(ours))[:1], split_cells(theirs))]
    best = max(tried, key=len, default={})
    return best if 2 * len(best) >= min(len(ours), len(theirs)) else {}


def match_codes(codes: Texts, known: Texts, source: str, notes: Notes) -> Integers:
    """The position of each distinct code in `known`, or -1. No two areas are ever merged."""
    positions = pd.Index(known).get_indexer(pd.Index(codes))

    def join(pairs: dict[int, int], despite: str) -> None:
        new = {place: other for place, other in pairs.items() if positions[place] < 0}
        positions[list(new)] = list(new.values())
        if respelt := [f"'{codes[place]}' as '{known[other]}'" for place, other in new.items()]:
            notes.info(
                f"{source}: {count(len(respelt), 'area code')} matched despite {despite}: "
                f"{listing(respelt, most=3)}."
            )

    if (positions < 0).any():
        join(_pairs(codes.tolist(), known.tolist()), "differences in case, spaces or zeros")
    ours, theirs = np.flatnonzero(positions < 0), np.setdiff1d(np.arange(len(known)), positions)
    # Where most codes match as they stand, the rest are other areas, and not these in another form.
    if len(ours) and len(theirs) and (2 * len(ours) > len(codes) or min(len(ours), len(theirs)) > 9):
        pairs = pairs_in_another_form(codes[ours].tolist(), known[theirs].tolist())
        join({ours[a]: theirs[b] for a, b in pairs.items()}, "a prefix, padding or a name in the same cell")
    return positions


@lru_cache(16_384)
def _simple(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join(re.sub(r"[\W_]", " ", re.sub("[\u0300-\u036f]", "", letters)).split())


def similar_names(ours: Sequence[str], theirs: Sequence[str], least: float) -> dict[int, int]:
    """The positions of names that score at `least` this of 100, the best pairs first and each name once."""
    from rapidfuzz import fuzz, process

    # Codes with digits are all alike, so they get no suggestion.
    simple, other = (
        ["" if re.search(r"\d", n) else _simple(n) for n in names[:4000]] for names in (ours, theirs)
    )
    whole, words = (process.cdist(simple, other, scorer=way) for way in (fuzz.ratio, fuzz.token_set_ratio))
    scores = np.maximum(whole, 0.7 * words + 0.2 * whole)  # 'Kiel' is in 'Kiel, Stadt'
    scores *= np.outer(list(map(bool, simple)), list(map(bool, other)))
    rows, columns = np.nonzero(scores >= least)
    pairs: dict[int, int] = {}
    for place in np.argsort(-scores[rows, columns], kind="stable"):
        if columns[place] not in pairs and rows[place] not in pairs.values():
            pairs[int(columns[place])] = int(rows[place])
    return dict(sorted((row, column) for column, row in pairs.items()))


def is_same_name(ours: str, theirs: str) -> bool:
    """Apart from accents, the order of words, a word such as 'city', or one letter inside a long word."""
    first, second = (set(_simple(name).split()) for name in (ours, theirs))
    added, lacking = sorted((first - second, second - first), key=len, reverse=True)
    if not lacking:
        return added <= _KINDS_OF_PLACE
    if _simple(ours).replace(" ", "") == _simple(theirs).replace(" ", ""):
        return True
    (one, *more), (other, *_) = added, lacking
    has_same_ends = one[0] == other[0] and one[-1] == other[-1]
    if more or not has_same_ends or min(len(one), len(other)) < 5:
        return False
    from rapidfuzz.distance import OSA

    return OSA.distance(one, other) == 1


def near_matches(codes: Texts, candidates: Texts) -> list[str]:
    if not len(candidates) or all(re.search(r"\d", code) for code in codes[:20]):
        return []
    pairs = similar_names(codes[:20].tolist(), candidates.tolist(), 80)
    return [f"'{codes[ours]}' and '{candidates[other]}'" for ours, other in pairs.items()]


def spelt_twice(codes: Texts) -> list[str]:
    listed = codes.tolist()
    if re.fullmatch("[A-Z0-9]*", "".join(listed)) and len(set(map(len, listed))) == 1:
        return []  # official codes, which cannot be alike
    return [
        " and ".join(f"'{code}'" for code in group) for group in _by_fold(codes).values() if len(group) > 1
    ]


def text_order(texts: Texts) -> Integers:
    """Like `np.argsort`, but several times quicker."""
    return pc.sort_indices(pa.array(texts, pa.large_string())).to_numpy().astype(np.intp)


def best_spelling(codes: list[Texts], known: list[Texts]) -> Texts:
    """`codes[0]` in the spelling of `known[0]`, if two of their other spellings match better."""
    if len(codes) == len(known) == 1:
        return codes[0]
    best, most = codes[0], len(set(map(fold, codes[0])) & set(map(fold, known[0])))
    codes, known = (
        spellings + [np.array(form, object) for form in other_forms(spellings[0].tolist())]
        if len(spellings) == 1
        else spellings
        for spellings in (codes, known)
    )
    for ours, theirs in product(codes, known):
        usual = dict(zip(map(fold, theirs), known[0]))
        counterparts = [usual.get(fold(code)) for code in ours]
        spelt, matched = (
            [new or old for new, old in zip(counterparts, codes[0])],
            sum(map(bool, counterparts)),
        )
        if matched > most and len(usual) == len(theirs) and len(set(spelt)) == len(spelt):
            best, most = np.array(spelt, object), matched
    return best
