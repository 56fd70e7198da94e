"""Rows that are no data: titles, subheadings and footnotes. A row is left out only on good evidence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from sae_core.base.arrays import Integers, Mask
from sae_core.base.problems import Notes, Undo, listing
from sae_core.data.tables.grids.body import Body, Row, is_prose
from sae_core.data.tables.grids.grid import Grid

KEEP_SUBHEADINGS = Undo("Keep these rows", "subheadings", False)
_LONGEST_TAIL, _MOST_SUBHEADINGS = 1000, 2000


def row_text(row: Row) -> str:
    return " ".join(" ".join(row).split())


@dataclass(frozen=True, eq=False)
class Remarks:
    name: str
    grid: Grid
    filled: Integers  # the cells of each row that hold something
    is_short: Mask  # the rows of a text file that lack the data's separators
    body: Body

    def _named(self, rows: Sequence[int]) -> str:
        return (
            f"{'rows' if len(rows) > 1 else 'row'} {listing([row + 1 for row in rows])}, such as "
            f"'{row_text(self.grid.row(rows[0]))[:60]}'"
        )

    def data_length(self, rows: Integers, table_follows: bool) -> int:
        """The data end at the first remark among the thin rows at the bottom."""
        last, thin = len(rows), max(2, self.body.width // 3)
        while last and len(rows) - last < _LONGEST_TAIL and self.filled[rows[last - 1]] <= thin:
            last -= 1
        tail = self.grid.rows(rows[last:])
        ends = (
            n for n in range(len(tail)) if self._ends_data(rows[last + n], tail[n : n + 30], table_follows)
        )
        return last + next(ends, len(tail))

    def _ends_data(self, row: int, cells: list[Row], table_follows: bool) -> bool:
        body, first, after_gap = self.body, cells[0], self.filled[row - 1] == 0
        if table_follows and after_gap and not body.has_figures(first) and body.width > 1:
            return True
        if body.is_like_data(first) and not first[0].endswith(":"):
            return False
        is_apart = body.width > 1 and (after_gap or self.is_short[row]) and not body.has_figures(first)
        if not (body.is_remark(first) or (is_apart and " " in row_text(first))):
            return False
        data_follow = any(
            body.has_figures(["", *later[1:]]) and not body.is_remark(later) for later in cells[1:]
        )
        names_follow = any(map(body.is_like_data, cells[1:])) and not is_prose(row_text(first) + " ")
        return bool(table_follows and after_gap) or not (data_follow or (names_follow and not after_gap))

    def tell_titles(self, rows: Sequence[int], header: range, notes: Notes) -> None:
        if not rows:
            return
        message = f"{self.name}: left out titles in {self._named(rows)}."
        above = [row for row in rows if header.start - 10 < row < header.start]
        # Full rows that run into the header may be the true header and its data.
        if (
            len(above) > 1
            and self.filled[header.start - 1]
            and self.body.is_like_data(self.grid.row(above[-1]))
        ):
            undo = Undo("Keep these rows", "header_row", rows[0] + 1)
            notes.guess(f"{message} If they are data, set 'header_row'.", undo)
        else:
            notes.info(message)

    def tell_footnotes(self, rows: Sequence[int], notes: Notes) -> None:
        if rows:
            first = row_text(self.grid.row(rows[0]))
            is_plain = is_prose(first) or not self.filled[rows[0] - 1]
            remedy = "" if is_plain else " If they are data, set 'footnotes' to no."
            undo = Undo("Keep these rows", "footnotes", False)
            notes.guess(f"{self.name}: left out footnotes in {self._named(rows)}.{remedy}", undo, is_plain)

    def between(self, rows: Integers, notes: Notes) -> tuple[list[int], dict[int, str]]:
        """The unit rows and subheadings among the data, and the subheadings' text."""
        unlabelled = pc.equal(self.grid.columns[0], "").to_numpy()[rows]
        odd = rows[:-1][((self.filled[rows] == 1) | unlabelled)[:-1]]
        if self.body.width < 2 or len(odd) > _MOST_SUBHEADINGS:
            return [], {}
        cells = dict(zip(odd.tolist(), self.grid.rows(odd)))
        lone = {row: texts[0] for row, texts in cells.items() if self.body.is_lone_label(texts)}
        sections = lone and self._subheadings(lone, rows)
        left_out = [row for row, texts in cells.items() if row in sections or self.body.is_unit_row(texts)]
        if left_out:
            kept = " The column 'section' keeps the subheadings." if sections else ""
            notes.guess(
                f"{self.name}: left out units and subheadings in {self._named(left_out)}.{kept} If they are "
                "data, set 'subheadings' to no.",
                KEEP_SUBHEADINGS,
            )
        return left_out, sections

    def _subheadings(self, lone: dict[int, str], rows: Integers) -> dict[int, str]:
        """Those of the `lone` labels that cannot be areas without their figures."""
        with_colon = {row: text for row, text in lone.items() if text.endswith((":", "："))}
        if min(lone) > rows[:3][-1]:  # subheadings start at the top, or under a total
            return with_colon
        others = rows[~np.isin(rows, list(lone))]
        labels = self.grid.columns[0].take(others).to_pandas()
        if self.body.code_shapes:
            return {row: text for row, text in lone.items() if " " in text or not any(map(str.isdigit, text))}
        blocks = pd.DataFrame({"block": np.searchsorted(list(lone), others), "label": labels})
        is_repeated = labels.duplicated().mean() > 0.3 and not blocks.duplicated().any()
        is_repeated = is_repeated and not labels.isin(list(lone.values())).any()
        in_capitals = all(text.isupper() for text in lone.values()) and labels.str.isupper().mean() < 0.2
        is_apart = all(self.is_short[row] or not self.filled[row - 1] or row == rows[0] for row in lone)
        return lone if is_repeated or (len(lone) > 1 and (in_capitals or is_apart)) else with_colon
