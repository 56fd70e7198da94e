"""With a census: a model of the survey's households."""

from contextlib import suppress
from dataclasses import replace

from sae_core.base.arrays import Floats, Mask, Texts
from sae_core.base.problems import InputError, Notes, listing
from sae_core.base.settings import Names
from sae_core.data.areas.census import MEAN
from sae_core.data.areas.covariates import build_design
from sae_core.data.areas.data import AreaData
from sae_core.data.joins.census import HOUSEHOLDS
from sae_core.estimators.census import census_scores, has_amounts
from sae_core.estimators.census.census_eb.covariates import Covariate
from sae_core.estimators.census.census_eb.search import usable_covariates
from sae_core.estimators.method import Context
from sae_core.estimators.posterior.fit import Fit, Picked
from sae_core.estimators.stages.applying import fit_periods


def fit_with_census(data: AreaData, allowed: Names | None, context: Context) -> Fit:
    offered = context.kept["covariates"] if context.kept else allowed
    usable = usable_covariates(data.in_period(-1), None if offered is None else list(offered), context.notes)
    chosen = _without_repeats(usable, data.samples[-1].counted)
    using = (
        f"It uses {listing(chosen)}, and the areas' means of them."
        if chosen
        else "It has no covariate to use."
    )
    settings = {"method": "census_scores", "covariates": chosen}
    explanation = (
        "A model of the ranks of the survey's incomes predicts every household in the census, with no "
        f"assumption on their shape. {using}"
    )
    context.notes.info(explanation)
    repeats = (c.text for c in usable if c.text not in chosen and not _is_census_mean(c))
    left_out = dict.fromkeys(repeats, "it adds nothing to the other covariates")
    options = census_scores.Options(covariates=tuple(chosen))
    fitted = fit_periods(
        lambda period, within: census_scores.fit(data.in_period(period), options, within), data, context
    )
    return replace(fitted, picked=Picked(settings, explanation, left_out))


def tell_of_unused_census(data: AreaData, notes: Notes) -> None:
    """Where the other series have a model of households, and this subgroup cannot."""
    if data.census is None or not has_amounts(data):
        return
    try:
        lack = "" if data.census.members.any() else "The census has nobody in this subgroup."
    except InputError as error:
        lack = f"The census cannot tell who is in this subgroup. {error}"
    if data.imputations > 1:
        lack = "A model of households cannot allow for this series' imputed copies."
    if lack:
        notes.warn(
            f"{lack} So its figures come from a model of the areas' direct estimates, and not of the "
            "census's households. They may be less precise, and need not agree with those for everyone."
        )


def _is_census_mean(covariate: Covariate) -> bool:
    return bool(covariate.of_areas) and covariate.text.endswith((MEAN.format(""), HOUSEHOLDS))


def _without_repeats(covariates: list[Covariate], counted: Mask) -> list[str]:
    """The model shrinks what does not help, so only those go that add nothing to the others."""
    kept: dict[str, Floats | Texts] = {}
    for covariate in covariates:
        if not _is_census_mean(covariate):
            with suppress(InputError):
                build_design(kept | {covariate.text: covariate.survey}, counted, lambda rows, reason: None)
                kept[covariate.text] = covariate.survey
    return list(kept)
