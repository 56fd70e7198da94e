"""What the studies that refit the models add to the results."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from sae_core.analysis.description import Model
from sae_core.analysis.fitting import Fitter
from sae_core.base.arrays import divide, mean_of_known
from sae_core.base.problems import Note
from sae_core.checks.refits.split import Trials
from sae_core.estimators.posterior.fit import Fit


@dataclass(frozen=True, eq=False)
class Findings:
    statistics: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))  # by model
    trials: dict[str, Trials] = field(default_factory=dict)
    notes: list[tuple[str, Note]] = field(default_factory=list)

    def of(self, model: str, period: int) -> dict[str, float]:
        tested = model in self.trials and self.trials[model].tests
        return self.statistics.get(model, {}) | (self.trials[model].p_values(period) if tested else {})


def prior_sensitivity(fitter: Fitter, model: Model, fit: Fit) -> dict[str, float]:
    """Under each other prior: how far the estimates move, in standard errors, and how the errors change."""
    shifts = {}
    for title, options in model.definition().other_priors.items():
        other = Model.parse(model.to_dict() | dict(options))
        if other.options() != model.options() and isinstance(again := fitter.fit_after_inputs(other), Fit):
            shift = np.abs(divide(again.estimate - fit.estimate, fit.se))
            shifts[f"prior_mean_shift:{title}"] = float(mean_of_known(shift))
            shifts[f"prior_largest_shift:{title}"] = float(np.nanmax(shift))
            shifts[f"prior_se_ratio:{title}"] = float(mean_of_known(divide(again.se, fit.se)))
    return shifts
