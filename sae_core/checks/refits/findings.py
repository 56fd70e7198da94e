"""What the studies that refit the models add to the results."""

from collections import defaultdict
from dataclasses import dataclass, field

from sae_core.base.problems import Note
from sae_core.checks.refits.split import Trials


@dataclass(frozen=True, eq=False)
class Findings:
    statistics: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))  # by model
    trials: dict[str, Trials] = field(default_factory=dict)
    notes: list[tuple[str, Note]] = field(default_factory=list)

    def of(self, model: str, period: int) -> dict[str, float]:
        tested = model in self.trials and self.trials[model].tests
        return self.statistics.get(model, {}) | (self.trials[model].p_values(period) if tested else {})
