"""How far the figures move when a model is refitted under other priors."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from sae_core.analysis.description import Model
from sae_core.analysis.fitting import Fitter, Outcome, fit_together
from sae_core.analysis.lineage import explicit
from sae_core.base.arrays import divide, mean_of_known
from sae_core.data.areas.series import Series
from sae_core.estimators.method import Progress, part_of
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.priors import Priors
from sae_core.estimators.specification import Specification


def under_other_priors(model: Model, fit: Fit) -> Iterator[tuple[str, Model]]:
    """A hierarchical model has too many priors to vary one by one, so each group in use is varied whole."""
    model = explicit(model, fit)
    for title, options in model.definition().other_priors.items():
        if (other := Model.parse(model.to_dict() | dict(options))).options() != model.options():
            yield title, other
    if not (used := {key.partition(".")[0] for submodel in fit.submodels for key in submodel.settings}):
        return
    given = model.options()
    specification = given if isinstance(given, Specification) else given.specification()  # type: ignore[attr-defined]
    for group in (group for group in Priors.model_fields if group in used):
        for how, factor in (("halved", 0.5), ("doubled", 2.0)):
            varied = specification.model_copy(update={"priors": specification.priors.varied(group, factor)})
            entry = {
                "name": model.name,
                "method": "hierarchical",
                **varied.model_dump(mode="json", exclude_none=True),
            }
            yield f"{Priors.model_fields[group].title}, {how}", Model.parse(entry)


def prior_sensitivity(
    fitters: Mapping[Series, Fitter], studied: Collection[Series], model: Model, progress: Progress
) -> dict[Series, dict[str, float]]:
    """Under each other prior: how far the estimates move, in standard errors, and how the errors change."""
    shifts: dict[Series, dict[str, float]] = {series: {} for series in studied}
    fits = {s: fit for s in studied if isinstance(fit := fitters[s].fit(model.name), Fit)}
    # A table is refitted once for all its series.
    families: dict[object, list[Series]] = {}
    for series, fit in fits.items():
        families.setdefault(fit.joint.tally.tally if fit.joint.tally else series, []).append(series)
    for place, family in enumerate(families.values()):
        first, others = fits[family[0]], list(under_other_priors(model, fits[family[0]]))
        for number, (title, other) in enumerate(others):
            of_refit = part_of(part_of(progress, place, len(families), ""), number, len(others), title)
            of_refit(0, "fitting")
            refits = _refits(fitters, family[0], other, bool(first.joint.tally), of_refit)
            moves = {
                series: _moves(fit, again)
                for series, again in refits.items()
                if isinstance(again, Fit) and isinstance(fit := fitters[series].fit(model.name), Fit)
            }
            for series in family:
                of_series = moves.get(series, {"mean_shift": np.nan})
                if first.joint.tally and moves:
                    of_series = of_series | {
                        "table_shift": np.nanmax([each["mean_shift"] for each in moves.values()])
                    }
                shifts[series] |= {f"prior_{name}:{title}": float(value) for name, value in of_series.items()}
    return shifts


def _moves(fit: Fit, again: Fit) -> dict[str, float]:
    shift = np.abs(divide(again.estimate - fit.estimate, fit.se))
    return {
        "mean_shift": float(mean_of_known(shift)),
        "largest_shift": float(np.fmax.reduce(shift)),
        "se_ratio": float(mean_of_known(divide(again.se, fit.se))),
    }


def _refits(
    fitters: Mapping[Series, Fitter], series: Series, model: Model, is_table: bool, progress: Progress
) -> Mapping[Series, Outcome]:
    fitter = replace(fitters[series], progress=progress)
    if is_table:
        return fit_together(
            model, [f for f in fitters.values() if f.data.table is fitter.data.table], progress
        )
    if model.method == "hierarchical" and fitter.data.table:  # a short form fitted this series alone
        fitter.data = replace(fitter.data, table=None)
    return {series: fitter.fit_after_inputs(model)}
