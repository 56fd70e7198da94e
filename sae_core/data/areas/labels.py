"""Words for codes, wherever people read them. The data and the results tables keep the codes."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from sae_core.data.areas.series import Selection
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.formats.values import cell_text
from sae_core.data.tables.table import Table, plain_name


@dataclass(frozen=True)
class Labels:
    """A column's own name is one more code of it."""

    by_column: dict[str, dict[str, str]] = field(default_factory=dict)  # by plain name and folded code

    @classmethod
    def of(cls, given: Mapping[str, Mapping[str, str]], tables: Iterable[Table] = ()) -> "Labels":
        """Where a file's value labels stand in for its codes, a label may be `given` for either."""
        by_column = {plain_name(column): _told_apart(labels) for column, labels in given.items()}
        for table in tables:
            for column, in_file in table.value_labels.items():
                labels = by_column.get(plain_name(column), {})
                for code, text in in_file.items() if labels else ():
                    if label := labels.get(fold(cell_text(code))):
                        labels.setdefault(fold(text), label)
        return cls(by_column)

    def given(self, column: str, code: str) -> str:
        """Empty if there is none."""
        labels = self.by_column and self.by_column.get(plain_name(column))
        return labels.get(fold(code), "") if labels else ""

    def of_code(self, column: str, code: str) -> str:
        return self.given(column, code) or code

    def of_column(self, column: str) -> str:
        return self.of_code(column, column)

    def stands_alone(self, column: str, code: str) -> bool:
        """Whether its label needs no column's name before it, as "Women" does not and "Yes" may."""
        label = self.given(column, code)
        columns = sum(label in labels.values() for labels in self.by_column.values())
        return columns == 1 and not self.given(column, column)

    def of_subgroup(self, selection: Selection, sign: str = "=") -> str:
        return ", ".join(
            ("" if self.stands_alone(column, code) else self.of_column(column) + sign)
            + self.of_code(column, code)
            for column, code in selection
        )


def _told_apart(labels: Mapping[str, str]) -> dict[str, str]:
    """Codes that share a label are still two things."""
    words = {code: " ".join(label.split()) for code, label in labels.items() if label.strip()}
    uses = Counter(label.casefold() for label in words.values())
    return {
        fold(code): label if uses[label.casefold()] == 1 else f"{label} ({code})"
        for code, label in words.items()
    }
