"""The edits that make a labour table from a column of status."""

from dataclasses import dataclass

from sae_core.answers.period import PeriodResults
from sae_core.base.problems import InputError
from sae_core.data.joins.guessing.labour_status import (
    STATES,
    Codes,
    guess_codes,
    labour_codes,
    labour_indicators,
    shares,
)
from sae_core.data.joins.guessing.of_persons import guess_microdata
from sae_core.data.tables.table import Table
from sae_core.workbench.work import Work

_MOST_SHOWN = 8


def commonest(table: Table, column: str, weight: str | None) -> str:
    """So that a coded column can be recognised."""
    by_value = shares(table, column, weight)
    said = [
        f"{text[:20] or 'blank'} ({100 * share:.0f}%)" for text, share in by_value.head(_MOST_SHOWN).items()
    ]
    return ", ".join(said) + (
        f" and {len(by_value) - _MOST_SHOWN:,} more" if len(by_value) > _MOST_SHOWN else ""
    )


@dataclass(frozen=True)
class LabourEdits:
    work: Work
    states = STATES

    def status(self) -> tuple[str, dict[str, list[str]]] | None:
        return labour_codes(self.work.draft.get("indicator", []))

    def set_status(self, column: str | None, codes: Codes | None = None) -> None:
        """With no column, the table gives way to one figure, which starts as its unemployment rate."""
        draft, spec = self.work.draft, self.work.draft["microdata"]
        table = self.work.table(spec)
        self.work.drop("questions")
        draft.get("benchmark", {}).pop("estimate", None)
        if not column:
            rate = draft.pop("indicator", [{}])[0]
            guessed, draft["kind"] = guess_microdata(table)
            has_codes = bool(rate.get("outcome", {}).get("values"))
            known = rate if has_codes and not isinstance(guessed.get("denominator"), str) else guessed
            spec.update({key: known[key] for key in ("outcome", "denominator") if key in known})
            draft["kind"] = "percent" if known is rate else draft["kind"]
            return
        for key in ("outcome", "denominator", "statistic", "line", "household_size"):
            spec.pop(key, None)
        codes = guess_codes(table, column, spec.get("weight")) if codes is None else codes
        draft["kind"], draft["indicator"] = "percent", labour_indicators(column, codes)

    def set_codes(self, state: str, chosen: list[str]) -> None:
        """A code is in one state only."""
        if status := self.status():
            others = {
                other: [code for code in codes if code not in chosen] for other, codes in status[1].items()
            }
            self.work.draft["indicator"] = labour_indicators(status[0], others | {state: chosen})

    def national_figure(self) -> str:
        """From the survey alone, so that an absurd one is seen before anything is fitted."""
        try:
            view = PeriodResults(results := self.work.first_series(), results.period)
        except InputError:
            return ""
        whole = view.aggregates("direct")["estimate"].iloc[0]
        return f"{view.subject} for all areas{view.when}: {view.text(whole)}." if whole == whole else ""
