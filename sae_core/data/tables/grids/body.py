"""What the rows of data look like, and so which rows are something else."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from sae_core.data.tables.columns.numbers import is_mark, is_number
from sae_core.data.tables.time.periods import is_period

Row = list[str]
RULE = r"[-_=–—─+|*]{4,}"
_PROSE = re.compile(
    r"(?i)[*#©†※¹²³`]|[(\[]\w{1,3}[)\]]|[(\[].*[)\]]$|\d\)|https?://|.*(: |：|。)"
    rf"|(注|备注|資料|资料|数据来源|出典|주|자료|출처)\w{{0,2}}[:)]|{RULE}$"
    r"|(sources?|notes?|footnotes)\b"
    r"|(quelle|stand|źródło|uwaga|fuente|fonte|notas?|bron|источник)\s*($|[:.–—]|- )"
)


def filled(row: Row) -> int:
    return sum(map(bool, row))


def is_prose(text: str) -> bool:
    """Marked as a note, as by 'Source:' or an asterisk."""
    return bool(_PROSE.match(text) or _PROSE.match(unicodedata.normalize("NFKC", text)))


def _is_sentence(text: str) -> bool:
    """Most words of a name have capitals, however long it is."""
    later = [word for word in text.split()[1:] if word[0].isalpha() and len(word) > 3]  # not 'de la' or 'am'
    small = sum(word[0].islower() for word in later)
    return len(later) > 9 or (2 * small > len(later) and small > (0 if text.endswith(".") else 2))


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", text))


def _usual_width(sample: list[Row]) -> int:
    """By rows, or by cells where long footnotes outnumber the rows of data."""
    widths = np.sort([width for width in map(filled, sample) if width] or [0])
    return int(
        max(widths[len(widths) * 3 // 4], widths[np.searchsorted(widths.cumsum(), 0.4 * widths.sum())])
    )


@dataclass(frozen=True)
class Body:
    width: int  # the usual number of filled cells
    numeric: list[int]  # the columns that hold figures
    labels: list[int]  # the other columns that are mostly filled
    longest_first_cell: int
    code_shapes: frozenset[str]  # of the first column, if it holds codes with digits

    @classmethod
    def of(cls, sample: list[Row]) -> "Body":
        width = _usual_width(sample)
        rows = [row for row in sample if filled(row) >= width / 2 and any(map(is_number, row))] or sample
        # The header may be among them, with years or codes of its own.
        rows = rows[1 + len(rows) // 4 :] if len(rows) > 4 else rows[1:] or rows
        numeric, labels = [], []
        for position, cells in enumerate(zip(*rows)):
            stated = [cell for cell in cells if cell and not is_mark(cell)]
            if stated and sum(map(is_number, stated)) >= 0.6 * len(stated):
                numeric.append(position)
            elif len(stated) >= len(rows) / 2:
                labels.append(position)
        first = [row[0] for row in rows if row[0]]
        coded = all(re.search(r"\d", cell) and " " not in cell for cell in first)
        longest = max((len(row[0]) for row in sample if filled(row) >= max(2, width / 2)), default=0)
        return cls(width, numeric, labels, longest, frozenset(map(_shape, first) if coded else ()))

    def has_figures(self, row: Row) -> bool:
        return any(is_number(row[position]) for position in self.numeric)

    def has_code(self, row: Row) -> bool:
        return _shape(row[0]) in self.code_shapes

    def is_data(self, row: Row) -> bool:
        figures = [row[position] for position in self.numeric if row[position]]
        return (
            all(is_number(cell) or is_mark(cell) for cell in figures)
            and self.has_figures(row)
            and not self.is_period_heading(row)
        )

    def is_heading(self, row: Row) -> bool:
        """Words stand where the figures belong."""
        cells = [row[position] for position in self.numeric]
        words = sum(bool(cell) and not is_mark(cell) for cell in cells)
        return not self.has_figures(row) and words >= max(1, len(cells) / 2)

    def is_period_heading(self, row: Row) -> bool:
        cells = [row[position] for position in self.numeric if is_number(row[position])]
        return bool(cells) and all(map(is_period, cells))

    def is_unlabelled(self, row: Row) -> bool:
        return not row[0] and not any(row[position] for position in self.labels)

    def is_unit_row(self, row: Row) -> bool:
        """Such as 'Persons' above a block of rows."""
        words = [cell for cell in row if cell and not is_mark(cell)]
        is_among_figures = any(row[position] in words for position in self.numeric)
        return self.is_unlabelled(row) and is_among_figures and not any(map(is_number, words))

    def is_lone_label(self, row: Row) -> bool:
        """A subheading, or an area without its figures."""
        return bool(self.numeric and row[0]) and filled(row) == 1 and not self.has_code(row)

    def is_like_data(self, row: Row) -> bool:
        """As full as the rows of data, and with cells of the same kinds."""
        figures = (row[position] for position in self.numeric if row[position])
        return (
            filled(row) >= max(2, self.width)
            and all(is_number(cell) or is_mark(cell) for cell in figures)
            and (self.has_code(row) or not self.code_shapes)
            and not is_prose(row[0])
        )

    def is_numbered_note(self, row: Row) -> bool:
        cells = [cell for cell in row if cell]
        if len(cells) != 2 or len(cells[0]) > 2 or self.has_figures(["", *row[1:]]):
            return False
        return not self.is_like_data(row) and _is_sentence(cells[1])

    def is_remark(self, row: Row) -> bool:
        """A title, footnote or line of metadata, and not an area that merely lacks its figures."""
        cells = [cell for cell in row if cell]
        if not cells or (len(cells) <= 2 and cells[0].endswith((":", "："))) or self.is_numbered_note(row):
            return True
        if len(cells) > (2 if self.width > 3 else 1) or (self.width == 1 and len(row) == 1):
            return False
        if (
            self.has_figures(row)
            and not is_prose(cells[0])
            and (len(cells) > 1 or self.has_code(row) or not row[0])
        ):
            return False
        if len(cells) > 1 and row[0] and any(map(is_number, cells)):
            return False
        wordy = len(cells[0]) > self.longest_first_cell and _is_sentence(cells[0])
        uncoded = len(cells) == 1 and bool(self.code_shapes) and not self.has_code(row) and " " in cells[0]
        misplaced = self.is_unlabelled(row) or (0 in self.numeric and not is_number(row[0]) and " " in row[0])
        return is_prose(cells[0]) or wordy or uncoded or misplaced
