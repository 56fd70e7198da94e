"""With a census: a model of the survey's households."""

from dataclasses import replace

from sae_core.base.problems import listing
from sae_core.base.settings import Names
from sae_core.data.areas.data import AreaData
from sae_core.estimators.fit import Fit, Picked
from sae_core.estimators.method import Context
from sae_core.estimators.methods import census_eb
from sae_core.estimators.methods.census_eb.search import chosen_covariates
from sae_core.estimators.stages import fit_periods


def fit_with_census(data: AreaData, allowed: Names | None, context: Context) -> Fit:
    chosen = chosen_covariates(data, None if allowed is None else list(allowed), context.notes)
    using = (
        f"It uses {listing(chosen)}, which predicted the survey best."
        if chosen
        else "No covariate clearly helps."
    )
    picked = Picked(
        {"method": "census_eb", "covariates": chosen},
        f"A model of the survey's households predicts every household in the census. {using}",
    )
    context.notes.info(picked.explanation)
    own = census_eb.Options(covariates=tuple(chosen))
    fitted = fit_periods(
        lambda period, within: census_eb.fit(data.in_period(period), own, within), data, context
    )
    return replace(fitted, picked=picked)
