"""How much a Bayesian model's results owe to its prior."""

import numpy as np

from sae_core.analysis.description import Model
from sae_core.analysis.fitting import Fitter
from sae_core.base.arrays import divide, mean_of_known
from sae_core.estimators.posterior.fit import Fit


def prior_sensitivity(fitter: Fitter, model: Model, fit: Fit) -> dict[str, float]:
    """Under each other prior: how far the estimates move, in standard errors, and how the errors change."""
    found = {}
    for title, options in model.definition().other_priors.items():
        other = Model.parse(model.to_dict() | dict(options))
        if other.options() != model.options() and isinstance(again := fitter.fit_after_inputs(other), Fit):
            shift = np.abs(divide(again.estimate - fit.estimate, fit.se))
            found[f"prior_mean_shift:{title}"] = float(mean_of_known(shift))
            found[f"prior_largest_shift:{title}"] = float(np.nanmax(shift))
            found[f"prior_se_ratio:{title}"] = float(mean_of_known(divide(again.se, fit.se)))
    return found
