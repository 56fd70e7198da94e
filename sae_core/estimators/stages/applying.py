"""The stages that every method goes through: check, fit each period, and review the result."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, missing
from sae_core.base.problems import InputError, Note, Notes, listing
from sae_core.base.settings import Settings, presentation
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.per_head import as_means, with_counts_per_head
from sae_core.data.areas.sampling import has_plain_totals, heads, is_per_head
from sae_core.estimators.method import Context, Method, part_of
from sae_core.estimators.posterior.contributions import of_each_period
from sae_core.estimators.posterior.draws import by_period, scaled, with_rows
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.stages.finite_population import widen_for_small_populations
from sae_core.estimators.stages.noisy_variances import warn_of_given_variances
from sae_core.estimators.stages.review import reviewed
from sae_core.estimators.stages.soundness import keep_in_range, mark_extrapolations
from sae_core.estimators.stages.survey_columns import warn_of_survey_columns

_FEW_SHRUNK = 4
# How a measure of each period combines into one for the panel. All others are averaged.
_COMBINED = {"max_rhat": np.max, "max_pareto_k": np.max, "min_ess": np.min} | dict.fromkeys(
    ["log_likelihood", "aic", "bic", "deviance", "dic", "negative_log_cpo", "elpd_loo"], np.sum
)


def apply_method(method: Method[Any], options: Settings, data: AreaData, context: Context) -> Fit:
    if lacking := method.lacks(data):
        raise InputError(f"This method needs {' and '.join(lacking)}.", "method")
    plain = has_plain_totals(data) and (method.area_level or method.weighs_by_variance(options))
    if plain and is_per_head(data) and method.per_head:
        fit = _fit_per_head(method, options, data, context)
        fit = replace(fit, review=replace(fit.review, counts_per_head=True))
    else:
        if plain:
            _warn_of_plain_totals(data, context.notes)
        fit = _fit(method, options, data, context)
    return finished(fit, method, options, data, context)


def finished(fit: Fit, method: Method[Any], options: Settings, data: AreaData, context: Context) -> Fit:
    """With exact figures kept, the others in range, and the notes and the review added."""
    if data.exact.any() and method.refittable(options) and not fit.joint.tally:  # a table has kept its own
        exact = fit.with_summary([data.direct, np.zeros(len(data.rows)), data.direct, data.direct])
        joint, weight = replace(fit.joint, drawer=None, over_time=None), np.ones(len(data.rows))
        fit = with_rows(fit, data.exact, replace(exact, shrinkage=weight, joint=joint))
    if context.rough:
        return keep_in_range(replace(fit, notes=tuple(context.notes)), data)
    warn_of_survey_columns(data, _covariates(options, fit), context.notes)
    fit = keep_in_range(replace(fit, notes=tuple(context.notes)), data, method.may_leave_range)
    return reviewed(mark_extrapolations(fit, data, _weighty(options, fit)), data, context.fits.values())


def _covariates(options: Settings, fit: Fit) -> list[str]:
    if fit.picked:
        return fit.picked.covariates
    settings = type(options).model_fields
    lists = (name for name in settings if presentation(settings[name]).picks.endswith("covariates"))
    return [covariate for name in lists for covariate in getattr(options, name) or ()]


def _weighty(options: Settings, fit: Fit) -> list[str]:
    """Among many shrunk covariates, a far value of one hardly moves a figure."""
    shrunk = (
        fit.picked.listed("shrunk_covariates") if fit.picked else getattr(options, "shrunk_covariates", ())
    )
    return [name for name in _covariates(options, fit) if name not in shrunk or len(shrunk) <= _FEW_SHRUNK]


def _fit(method: Method[Any], options: Settings, data: AreaData, context: Context) -> Fit:
    if method.weighs_by_variance(options) and not context.rough:
        warn_of_given_variances(data, context.notes)
    if method.over_time:
        fit = _checked(lambda: method.fit(data, options, context), data, context.notes)
    else:
        fit = fit_periods(
            lambda period, of_period: method.fit(data.in_period(period), options, of_period), data, context
        )
    return widen_for_small_populations(fit, data, context.notes) if method.area_level else fit


def _fit_per_head(method: Method[Any], options: Settings, data: AreaData, context: Context) -> Fit:
    notes = context.notes
    notes.info(
        "A total from plain weights mostly shows how many PSUs fell in the area. The model is therefore for "
        "the figure per head, which is then multiplied by the population."
    )
    unit = heads(data, notes)
    data.rows.blank(notes, data.listed & np.isnan(unit), "The population is not known")
    means = with_counts_per_head(as_means(data), getattr(options, "covariates", ()), notes)
    others = {name: scaled(fit, 1 / unit) for name, fit in context.fits.items()}
    return _with_reasons(
        scaled(_fit(method, options, means, replace(context, fits=others)), unit), data, notes
    )


def _warn_of_plain_totals(data: AreaData, notes: Notes) -> None:
    message = (
        "The weights of the sampled areas may stand for {areas} too, which makes every total too high. Name "
        "the population and post-stratify, or use the automatic model."
    )
    data.rows.note(notes, "warning", data.listed & ~data.sampled, message)


def _checked(compute: Callable[[], Fit], data: AreaData, notes: Notes) -> Fit:
    failure = (
        "The fit did not converge to finite numbers. Look for extreme values in the estimates, their errors "
        "and the covariates, or try fewer covariates."
    )
    try:
        with np.errstate(all="ignore"):  # the result is checked instead
            fit = compute()
    except np.linalg.LinAlgError:
        raise InputError(failure) from None
    if np.isinf(fit.estimate).any() or np.isinf(fit.se).any() or np.isnan(fit.estimate).all():
        raise InputError(failure)
    return _with_reasons(fit, data, notes)


def _with_reasons(fit: Fit, data: AreaData, notes: Notes) -> Fit:
    for note in notes:
        if note.reason:
            concerned = pd.Index(data.rows.areas).isin(note.areas)[data.rows.area]
            fit = fit.flagged(concerned & np.isnan(fit.estimate), note.reason)
    return fit


def fit_periods(fit_period: Callable[[int, Context], Fit], data: AreaData, context: Context) -> Fit:
    """A period that fails leaves the others."""
    if not data.is_panel:
        return _checked(partial(fit_period, 0, context), data, context.notes)
    periods, fits, errors = data.rows.periods, {}, {}
    noted: dict[Note, list[str]] = {}
    for index, period in enumerate(periods):
        progress = part_of(context.progress, index, len(periods), period)
        progress(0, "fitting")
        others = {name: fit.take(data.rows.of_period(index)) for name, fit in context.fits.items()}
        of_period = replace(context, notes=Notes(), fits=others, progress=progress)
        try:
            fits[index] = _checked(
                partial(fit_period, index, of_period), data.in_period(index), of_period.notes
            )
        except InputError as error:
            errors[index] = error
            of_period.notes.warn(f"There are no estimates. {error}")
        for note in of_period.notes:
            noted.setdefault(note, []).append(period)
    if not fits:
        raise errors[len(periods) - 1]
    for note, when in noted.items():
        prefix = "" if len(when) == len(periods) else f"{listing(when)}: "
        brief = note.brief and prefix + note.brief
        context.notes.add(
            note.severity, prefix + note.message, note.areas, note.urgent, topic=note.topic, brief=brief
        )
    flag = np.full(data.rows.shape, "The model could not be fitted in this period", object)
    for index, fit in fits.items():
        flag[:, index] = fit.flags
    return replace(_stack(fits, data), flag=flag.ravel())


def _stack(fits: dict[int, Fit], data: AreaData) -> Fit:
    def stacked(last: Floats, *of_periods: Floats | None) -> Floats:
        result = missing((*data.rows.shape, *last.shape[1:]))
        for index, values in zip(fits, of_periods):
            if values is not None:
                result[:, index] = values
        return result.reshape(-1, *last.shape[1:])

    periods, all_fits = data.rows.periods, list(fits.values())
    measures, last = set.intersection(*(set(fit.measures) for fit in all_fits)), all_fits[-1]
    panel = replace(last, joint=replace(last.joint, loadings=None)).map_rows(stacked, *all_fits)
    if explainers := {index: fit.makeup.explainer for index, fit in fits.items() if fit.makeup.explainer}:
        panel = panel.explained_by(of_each_period(explainers, len(data.rows.areas)))
    basis = last.evidence.basis and (last.evidence.basis[0], frozenset(_fitted_rows(fits, len(periods))))
    return replace(
        panel.drawn_by(by_period(fits)),
        evidence=replace(panel.evidence, basis=basis),
        parameters=tuple(replace(p, period=periods[i]) for i, fit in fits.items() for p in fit.parameters),
        prepared=tuple(
            next(iter(fits[i].prepared), None) if i in fits else None for i in range(len(periods))
        ),
        submodels=tuple(replace(s, period=periods[i]) for i, fit in fits.items() for s in fit.submodels),
        exhibits=tuple(replace(e, period=periods[i]) for i, fit in fits.items() for e in fit.exhibits),
        measures={
            name: float(_COMBINED.get(name, np.mean)([fit.measures[name] for fit in all_fits]))
            for name in last.measures
            if name in measures
        },
    )


def _fitted_rows(fits: dict[int, Fit], periods: int) -> Iterator[int]:
    return (
        row * periods + period
        for period, fit in fits.items()
        if fit.evidence.basis
        for row in fit.evidence.basis[1]
    )
