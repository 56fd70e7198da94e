"""Which of the survey's areas each of a table's areas goes to, and with what share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Texts
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.tables.columns.keys import match_codes
from sae_core.data.tables.spec import Crosswalk, Read, Reading

_ROUNDING = 0.005


@dataclass(frozen=True, eq=False)
class Moves:
    source: Integers  # among the table's distinct codes
    target: Texts
    share: Floats

    def whole(self, codes: Texts, name: str) -> dict[str, str]:
        """For persons, who cannot be shared out."""
        if (split := np.bincount(self.source) > 1).any():
            raise InputError(
                f"The crosswalk splits {listing(codes[split].tolist())}, but the persons of {name} can only "
                "move where an area goes whole. Send each to one area, or use a finer code.",
                "crosswalk",
            )
        return dict(zip(codes[self.source], self.target))


def read_crosswalk(spec: Crosswalk, codes: Texts, name: str, read: Read, notes: Notes) -> Moves:
    """For these `codes` of the table `name`. One that the crosswalk lacks stays as it is."""
    table = read(spec.file, Reading())
    old, new = table.text(spec.source, "crosswalk.from"), table.text(spec.to, "crosswalk.to")
    share = table.numbers(spec.weight, notes, "crosswalk.weight") if spec.weight else np.ones(len(table))
    table.reject(
        (old != "") & (new == ""), spec.to, "no code", "Fill it in, or remove the row.", "crosswalk.to"
    )
    table.reject(~(share >= 0), spec.weight or "", "no share of 0 or more", "Correct it.", "crosswalk.weight")
    pairs = pd.DataFrame({"old": old, "new": new, "share": share}).query("old != '' and share > 0")
    pairs = (
        pairs.drop_duplicates() if not spec.weight else pairs.groupby(["old", "new"], as_index=False).sum()
    )
    place, listed = pd.factorize(pairs["old"].to_numpy(object))
    source = match_codes(listed, codes, table.name, notes)[place]
    if (source < 0).all():
        raise InputError(
            f"'{spec.source}' in {table.name} has none of the codes of {name}, such as "
            f"{listing(codes.tolist(), most=3)}. Choose another column, or swap 'from' and 'to'.",
            "crosswalk.from",
        )
    source, target, share = (
        source[source >= 0],
        pairs["new"].to_numpy(object)[source >= 0],
        pairs["share"].to_numpy()[source >= 0],
    )
    sums = np.bincount(source, share, len(codes)).astype(float)
    if np.median(sums[sums > 0]) > 90:
        notes.info(f"{table.name}: the shares are taken to be in percent.")
        share, sums = share / 100, sums / 100
    if (off := (sums > 0) & (np.abs(sums - 1) > _ROUNDING)).any():
        examples = [f"{code} ({total:.3g})" for code, total in zip(codes[off], sums[off])]
        message = (
            f"{table.name}: the shares do not add up to 1 for {count(len(examples), 'area')}: "
            f"{listing(examples)}. They are scaled so that they do, which keeps the totals. Check them."
        )
        notes.add("warning", message, codes[off].tolist())
    staying = np.flatnonzero(sums == 0)
    if unknown := [code for code in codes[staying] if code and code not in set(new)]:
        notes.warn(f"{table.name} does not list {listing(unknown)} of {name}, which keep their codes.")
    notes.info(
        f"{name}: {count(len(codes) - len(staying), 'area')} moved to the survey's, as {table.name} says."
    )
    return Moves(
        np.append(source, staying),
        np.append(target, codes[staying]),
        np.append(share / sums[source], np.ones(len(staying))),
    )
