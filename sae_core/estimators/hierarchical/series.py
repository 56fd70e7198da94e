"""Fit a specification to one figure by area."""

from dataclasses import replace

from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL, FAMILIES
from sae_core.data.areas.sampling import Sampling
from sae_core.estimators.hierarchical.area.model import (
    can_be_per_head,
    fit_generalised,
    observed_sampling,
    per_head_if_known,
)
from sae_core.estimators.hierarchical.persons import corrected
from sae_core.estimators.hierarchical.time.model import fit_over_time
from sae_core.estimators.method import ORDER, Context
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.specification import Specification, Terms


def sampling_under(terms: Terms, data: AreaData, notes: Notes) -> Sampling:
    """The direct estimates and their effective sizes, if the likelihood allows them."""
    if terms.likelihood in (None, "binomial"):
        sampling = observed_sampling(data, None, notes)
        if terms.likelihood and sampling.family is not BINOMIAL:
            raise InputError(
                "These figures are not rates, and do not count persons in the population: some exceed it, or "
                "the outcome is not 0 or 1. Choose another likelihood, in the hierarchical model.",
                "likelihood",
            )
        return sampling
    refused = {"gamma": data.direct <= 0, "poisson": data.direct < 0}.get(terms.likelihood)
    if refused is not None and refused.any():
        remedy = "normal" if (data.direct < 0).any() else "Poisson"
        raise InputError(
            f"The direct estimate is not above 0 for {data.rows.describe(refused)}. Choose the {remedy} "
            "likelihood.",
            "likelihood",
        )
    return observed_sampling(data, FAMILIES[terms.likelihood], notes)


def fit_series(data: AreaData, sampling: Sampling, model: Specification, context: Context) -> Fit:
    _check_time(data, model, context.notes)
    if model.time == "trend":
        model = model.model_copy(
            update={"covariates": tuple(dict.fromkeys(model.covariates + model.calendar))}
        )
    survey = corrected(data, sampling, model, context.notes, context.rough)
    data, sampling = survey.data, survey.sampling
    given = model
    model = model.model_copy(update={"covariates": (*model.covariates, *survey.covariates)})
    context.notes.info(f"This model pools the sampling errors itself. It uses {sampling.source}.")
    data = per_head_if_known(data, [*model.covariates, *model.shrunk_covariates], context.notes)
    fit = (fit_over_time if model.time == "trend" else fit_generalised)(data, sampling, model, context)
    fit = _with_its_terms(survey.restored(fit), sampling, given)
    return replace(fit, review=replace(fit.review, counts_per_head=can_be_per_head(data)))


def _with_its_terms(fit: Fit, sampling: Sampling, model: Specification) -> Fit:
    submodels = []
    for submodel in fit.submodels:
        as_fitted = {"likelihood": sampling.family.name, "by_size": "areas.size_power" in submodel.settings}
        submodels.append(
            replace(
                submodel,
                parameters=tuple(p for p in fit.parameters if p.period in ("", submodel.period)),
                specification=model.model_copy(update=as_fitted),
                sizes=sampling.size,
                source=sampling.source,
            )
        )
    return replace(fit, submodels=tuple(submodels))


def _check_time(data: AreaData, model: Specification, notes: Notes) -> None:
    if model.calendar and model.time != "trend":
        notes.warn("The calendar effects go unused: only a model of trend and season adjusts its figures.")
    if model.time == "none":
        if model.lag_correlations != "survey":
            notes.warn("The lag correlations go unused: the model does not borrow from other periods.")
    elif not data.is_panel:
        raise InputError(
            "Borrowing from other periods needs at least two. Name the period column, or turn this off.",
            "time",
        )
    elif not ORDER.met_by(data):
        raise InputError(f"Borrowing from other periods needs {ORDER.description}.", "time")
