"""The stages that every method goes through: check, fit each period, and keep intervals in range."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sae_core.areas.data import AreaData
from sae_core.arrays import Floats, missing
from sae_core.models.finite_population import widen_for_small_populations
from sae_core.models.fit import ARRAYS, Fit
from sae_core.models.method import Context, Method
from sae_core.problems import InputError, Note, Notes, listing
from sae_core.settings import Settings

# How a measure of each period combines into one for the panel. All others are averaged.
_COMBINED = {"max_rhat": np.max, "max_pareto_k": np.max, "min_ess": np.min} | dict.fromkeys(
    ["log_likelihood", "aic", "bic", "deviance", "dic", "negative_log_cpo", "elpd_loo"], np.sum
)


def apply_method(method: Method[Any], options: Settings, data: AreaData, context: Context) -> Fit:
    if lacking := method.lacks(data):
        raise InputError(f"This method needs {' and '.join(lacking)}.", "method")
    by_period = data.is_panel and not method.over_time
    fit = (_fit_periods if by_period else _fit_once)(method, options, data, context)
    if method.area_level:
        fit = widen_for_small_populations(fit, data, context.notes)
    return keep_in_range(replace(fit, notes=tuple(context.notes)), data)


def _fit_once(method: Method[Any], options: Settings, data: AreaData, context: Context) -> Fit:
    failure = (
        "The fit did not converge to finite numbers. Look for extreme values in the estimates, their errors "
        "and the covariates, or try fewer covariates."
    )
    try:
        with np.errstate(all="ignore"):  # the result is checked instead
            fit = method.fit(data, options, context)
    except np.linalg.LinAlgError:
        raise InputError(failure) from None
    if np.isinf(fit.estimate).any() or np.isinf(fit.se).any() or np.isnan(fit.estimate).all():
        raise InputError(failure)
    return fit


def _fit_periods(method: Method[Any], options: Settings, data: AreaData, context: Context) -> Fit:
    periods, fits, errors = data.rows.periods, {}, []
    noted: dict[Note, list[str]] = {}
    for index, period in enumerate(periods):

        def progress(fraction: float, doing: str, index: int = index) -> None:
            context.progress((index + fraction) / len(periods), f"{periods[index]}: {doing}")

        progress(0, "fitting")
        others = {name: fit.take(data.rows.of_period(index)) for name, fit in context.fits.items()}
        own = replace(context, notes=Notes(), fits=others, progress=progress)
        try:
            fits[index] = _fit_once(method, options, data.in_period(index), own)
        except InputError as error:
            errors.append(error)
            own.notes.warn(f"There are no estimates. {error}")
        for note in own.notes:
            noted.setdefault(note, []).append(period)
    if not fits:
        raise errors[-1]
    for note, when in noted.items():
        prefix = "" if len(when) == len(periods) else f"{listing(when)}: "
        context.notes.add(note.severity, prefix + note.message, note.areas, note.urgent)
    return _stack(fits, data)


def _stack(fits: dict[int, Fit], data: AreaData) -> Fit:
    def stacked(arrays: dict[int, Floats]) -> Floats:
        cells = next(iter(arrays.values())).shape[1:]
        result = missing((*data.rows.shape, *cells))
        for index, values in arrays.items():
            result[:, index] = values
        return result.reshape(-1, *cells)

    periods, all_fits = data.rows.periods, list(fits.values())
    measures = set.intersection(*(set(fit.measures) for fit in all_fits))
    arrays: dict[str, Any] = {
        name: stacked({index: getattr(fit, name) for index, fit in fits.items()}) for name in ARRAYS
    }
    for group in ("by_area", "by_cell"):
        extras = {index: getattr(fit, group) for index, fit in fits.items()}
        arrays[group] = {
            name: stacked({index: own[name] for index, own in extras.items() if name in own})
            for name in dict.fromkeys(name for own in extras.values() for name in own)
        }
    return replace(
        all_fits[-1],
        **arrays,
        basis=all_fits[-1].basis and (all_fits[-1].basis[0], frozenset(_fitted_rows(fits, len(periods)))),
        parameters=tuple(replace(p, period=periods[i]) for i, fit in fits.items() for p in fit.parameters),
        exhibits=tuple(replace(e, period=periods[i]) for i, fit in fits.items() for e in fit.exhibits),
        measures={
            name: float(_COMBINED.get(name, np.mean)([fit.measures[name] for fit in all_fits]))
            for name in all_fits[-1].measures
            if name in measures
        },
    )


def _fitted_rows(fits: dict[int, Fit], periods: int) -> Iterator[int]:
    return (row * periods + period for period, fit in fits.items() if fit.basis for row in fit.basis[1])


def keep_in_range(fit: Fit, data: AreaData) -> Fit:
    low, high = data.bounds
    notes = Notes(fit.notes)
    limits = "0" if np.isinf(high) else f"0 or {high:g}"
    outside = (fit.estimate < low) | (fit.estimate > high)
    message = "The estimate is out of range for {areas}. Do not publish it: a log or logit scale avoids this."
    data.rows.note(notes, "warning", outside, message)
    cut = (fit.lower < low) | (fit.upper > high)
    data.rows.note(notes, "info", cut, f"The 95% interval is cut off at {limits} for {{areas}}.")
    lower, upper = (np.clip(values, low, high) for values in (fit.lower, fit.upper))
    return replace(fit, lower=lower, upper=upper, notes=tuple(notes))
