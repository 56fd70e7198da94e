"""Give back the leading zeros that a table lost by storing its area codes as numbers."""

import numpy as np

from sae_core.base.arrays import Mask, Texts
from sae_core.base.problems import Notes, count, listing
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.table import Table


def with_leading_zeros(table: Table, matched: Texts, is_new: Mask, known: Texts, notes: Notes) -> Texts:
    """The table's codes that are not among the `known`, padded as those are.

    `matched` has the known spelling of each of its other codes. A way of padding must give those back.
    """
    spellings = table.key_spellings()
    codes, numbers = spellings[0][is_new], [code for code in known if code.isdigit()]
    widths = set(map(len, numbers))
    if len(widths) != 1 or not any(code.startswith("0") for code in numbers):
        return codes
    if len(table.area) == 1 and any(code.isdigit() and code != fold(code) for code in spellings[0]):
        return codes  # it has kept its zeros, so a shorter code is meant
    (width,) = widths
    for spelling in spellings:
        padded = np.array([fold(c).zfill(width) if fold(c).isdigit() else c for c in spelling], object)
        new = padded[is_new]
        is_distinct = len({*new, *known}) == len(new) + len(known)
        if is_distinct and 2 * (padded[~is_new] == matched).sum() > len(matched):
            if changed := [f"'{old}' as '{code}'" for old, code in zip(codes, new) if old != code]:
                notes.info(
                    f"{table.name}: gave {count(len(changed), 'area code')} the leading zeros that the "
                    f"others have: {listing(changed, most=3)}."
                )
            return new
    return codes
