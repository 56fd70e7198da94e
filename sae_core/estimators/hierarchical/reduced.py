"""A figure for every area: one that lacks a covariate is predicted from the same model without it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Mask
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.covariates import covariate_values, is_missing
from sae_core.data.areas.data import AreaData
from sae_core.estimators.posterior.draws import with_rows
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.specification import Specification


def with_gaps(
    data: AreaData,
    model: Specification,
    observed: Mask,
    fit: Callable[[Sequence[str], Notes], Fit],
    notes: Notes,
) -> Fit:
    if not model.fill_gaps:
        return fit(model.covariates, notes)
    values = covariate_values(data, model.covariates, notes)
    lacks = {name: is_missing(column) for name, column in values.items()}
    wanted, result = np.ones(len(observed), bool), None
    kept, flag = list(values), np.full(len(observed), "", object)
    while wanted.any():
        reduced, kept = _fit_what_is_possible(fit, kept, lacks, notes if result is None else Notes())
        served = wanted & ~np.any([lacks[name] for name in kept], axis=0)
        if unseen := [name for name in kept if values[name].dtype == object]:
            fitted = observed & ~np.any([lacks[name] for name in kept], axis=0)
            for name in unseen:
                new = served & ~np.isin(values[name], list(set(values[name][fitted])))
                lacks[name], served = lacks[name] | new, served & ~new
        if left_out := listing([f"'{name}'" for name in values if name not in kept]):
            flag[served & np.isfinite(reduced.estimate)] = f"Estimated without {left_out}"
            message = f"The model without {left_out} gives the figure, with a larger error, for {{areas}}."
            data.rows.note(notes, "info", served & data.listed & np.isfinite(reduced.estimate), message)
        result, wanted = reduced if result is None else with_rows(result, served, reduced), wanted & ~served
        kept = [name for name in values if not lacks[name][wanted.argmax()]]
    assert result
    return replace(result, flag=flag)


def _fit_what_is_possible(
    fit: Callable[[Sequence[str], Notes], Fit], names: list[str], lacks: dict[str, Mask], notes: Notes
) -> tuple[Fit, list[str]]:
    """Where too few areas have them all, the covariate with most gaps goes first, and then the last."""
    while True:
        of_attempt = Notes()
        try:
            fitted = fit(names, of_attempt)
        except InputError:
            if not names:
                raise
            gappiest = max(names[::-1], key=lambda name: lacks[name].sum())
            names = [name for name in names if name != gappiest]
        else:
            notes.extend(note for note in of_attempt if not note.reason and note not in notes)
            return fitted, names
