"""What a table of persons suggests about its design, so that a setting shows only where it may be needed."""

from dataclasses import dataclass

from sae_core.data.joins.guessing.of_designs import (
    guess_imputation,
    guess_margins,
    has_adjusted_weights,
    other_weights,
)
from sae_core.data.tables.table import Table
from sae_core.workbench.work import Work


@dataclass(frozen=True)
class DesignHints:
    imputation: str | None
    margins: list[str]
    has_adjusted_weights: bool
    other_weights: list[str]

    @classmethod
    def of(cls, work: Work, table: Table) -> "DesignHints":
        survey = work.draft["microdata"]
        spec = {role: survey.get(role) for role in ("area", "period", "stratum", "psu", "weight")}
        return work.memory.recall(
            ("design hints", table, repr(spec)),
            lambda: cls(
                guess_imputation(table, spec),
                guess_margins(table, spec),
                has_adjusted_weights(table, spec),
                other_weights(table, spec),
            ),
        )
