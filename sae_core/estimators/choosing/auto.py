"""The method `auto`. It writes a specification from what the data are, and `hierarchical` fits that."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sae_core.base.problems import InputError, Note, Notes
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import Sampling
from sae_core.data.areas.series import Series
from sae_core.estimators.census import suits_census_model
from sae_core.estimators.choosing import words
from sae_core.estimators.choosing.areas import choose_terms
from sae_core.estimators.choosing.census import fit_with_census, tell_of_unused_census
from sae_core.estimators.choosing.kept import options_of, terms_of
from sae_core.estimators.hierarchical import each_table, is_refit_of_table
from sae_core.estimators.hierarchical.area.model import observed_sampling
from sae_core.estimators.hierarchical.series import fit_series, sampling_under
from sae_core.estimators.hierarchical.table.divisions import TableSurvey
from sae_core.estimators.hierarchical.table.model import fit_as_table
from sae_core.estimators.method import Context, Member, Method, TableFit
from sae_core.estimators.posterior.fit import Fit, Picked
from sae_core.estimators.specification import EVERYONE, DivisionTerms, Specification, Terms, calendar_setting

T = TypeVar("T")
Some = TypeVar("Some", bound=Terms)


class Options(Settings):
    covariates: Names | None = setting(
        None,
        "Covariates",
        "It keeps all that you name. Use registers and censuses, never a figure from the same survey.",
        picks="covariates",
        unset="All that there are",
    )
    calendar: Names = calendar_setting()


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    if suits_census_model(data):
        return fit_with_census(data, options.covariates, context)
    tell_of_unused_census(data, context.notes)
    if is_refit_of_table(data):
        return _fit_whole(options, data, [data.series], context)[data.series]
    sampling, kept = observed_sampling(data, None, context.notes), _kept(context)
    choice = choose_terms(data, sampling, options.covariates, options.calendar, kept, context.notes)
    model = _with_calendar(kept or Specification(), options).with_terms(choice.terms)
    if model.person_covariates and model.likelihood == "normal":
        sampling = sampling_under(model, data, Notes())
    model, fitted = _or_simpler(partial(fit_series, data, sampling), model, context)
    picked = Picked(model.as_entry(), words.of_series(data, model), choice.left_out)
    _tell(picked, options, context.notes)
    return replace(fitted, picked=picked)


def _with_calendar(model: Specification, options: Options) -> Specification:
    return model.model_copy(update={"calendar": options.calendar})


def _tell(picked: Picked, options: Options, notes: Notes) -> None:
    notes.insert(0, Note("info", picked.explanation))
    for reason in dict.fromkeys(picked.left_out.values()):
        names = [name for name, why in picked.left_out.items() if why == reason]
        is_named = bool(set(names) & set(options.covariates or ()))
        notes.add("warning" if is_named else "info", words.of_left_out(names, reason))


def _or_simpler(
    fit_model: Callable[[Specification, Context], T], model: Specification, context: Context
) -> tuple[Specification, T]:
    """Every area must get a figure, so a model that cannot be fitted gives way to one that borrows less."""
    notes = Notes()
    try:
        fitted = fit_model(model, replace(context, notes=notes))
    except InputError:
        if (simpler := _without_borrowing(model)) == model:
            raise
        context.notes.info(
            "A model that borrows over time, from regions or from neighbours did not converge."
        )
        return simpler, fit_model(simpler, context)
    context.notes.extend(note for note in notes if note not in context.notes)
    return model, fitted


def _without_borrowing(terms: Some) -> Some:
    less: dict[str, Any] = {"spatial": False, "regions": (), "by_size": False}
    less["time"] = "none" if terms.time == "fading" else terms.time
    if isinstance(terms, Specification):
        less["division"] = tuple(map(_without_borrowing, terms.division))
    return terms.model_copy(update=less)


def _fit_whole(
    options: Options, data: AreaData, wanted: Sequence[Series], context: Context
) -> dict[Series, Fit]:
    kept = _kept(context)
    start, left_out = _with_calendar(kept or Specification(), options), {}
    survey = TableSurvey.of(data, start.priors.table, context.notes)

    def terms_for(name: str, data: AreaData, sampling: Sampling, context: Context) -> Terms:
        with np.errstate(all="ignore"):
            of_division = kept and kept.of_division(name)
            choice = choose_terms(
                data, sampling, options.covariates, options.calendar, of_division, context.notes
            )
        left_out.update(choice.left_out)
        return Terms.parse(terms_of(choice.terms) | {"likelihood": None})

    chosen = {
        each.division.name: terms_for(each.division.name, each.data, each.sampling, context)
        for each in survey.divisions
    }
    main = list(chosen.values())[survey.dividing(survey.table.lead)[-1]]
    if survey.totals:
        with suppress(InputError):  # the fit then falls back on the sums of the weights, and says so
            quiet = replace(context, notes=Notes())
            sampling = observed_sampling(survey.totals, None, quiet.notes)
            chosen[EVERYONE] = terms_for(EVERYONE, survey.totals, sampling, quiet)
    listed = tuple(
        DivisionTerms(name=name, **terms_of(terms)) for name, terms in chosen.items() if terms != main
    )
    model = start.with_terms(main).model_copy(update={"division": listed})
    model, fits = _or_simpler(partial(fit_as_table, survey, wanted), model, context)
    explanation = words.of_table(survey.table, model)
    picked = Picked(model.as_entry(is_table=True), explanation, left_out)
    _tell(picked, options, context.notes)
    return {series: replace(fit, picked=picked) for series, fit in fits.items()}


def _kept(context: Context) -> Specification | None:
    is_kept = context.kept.get("method") == "hierarchical"
    return Specification.parse(options_of(context.kept), "The last release") if is_kept else None


def fit_table(members: Sequence[Member], options: Options) -> TableFit:
    fits = each_table(members, partial(_fit_whole, options))
    for member in members:
        if member.series in fits:
            tell_of_unused_census(member.data, member.context.notes)
    return fits


METHOD = Method(
    name="auto",
    title="Automatic",
    summary="Uses all that your data offer, weighs each part by the evidence, and gives every area a figure.",
    source="",
    options=Options,
    fit=fit,
    family="Automatic",
    over_time=True,
    fit_table=fit_table,
)
