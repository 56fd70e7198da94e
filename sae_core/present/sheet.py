"""The model sheet as the analyst has it: the public one, with reasons, parameters and sample sizes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sae_core.analysis.description import DIRECT, Model
from sae_core.analysis.lineage import explicit, lineage
from sae_core.base.problems import count, listing
from sae_core.base.settings import presentation
from sae_core.base.words import number
from sae_core.checks.refits.priors import under_other_priors
from sae_core.estimators.posterior.fit import Fit, Parameter
from sae_core.estimators.posterior.submodel import Submodel
from sae_core.estimators.priors import Priors
from sae_core.present.figures.estimates import parameter_title
from sae_core.present.figures.view import View
from sae_core.present.stan import approximations
from sae_core.publish import of_model
from sae_core.publish.of_model import MOST_OPEN
from sae_core.publish.release import SheetBlock
from sae_core.publish.statement import Item

# Under other priors: the mean and the largest shift, in errors, and the change in the errors, that matter.
_MEAN_SHIFT, _LARGEST_SHIFT, _ERROR_CHANGE = 0.2, 0.5, 0.1
_RELATIVE = ", for the figures relative to their overall level"
_SCALES = {"gamma": _RELATIVE, "poisson": _RELATIVE, "normal": ", for the standardised figures"}


def sheet(view: View, name: str, by_area: bool = True) -> list[SheetBlock]:
    """Of a model, and then of those that it builds on. Without `by_area`, no table lists the areas."""
    results, blocks = view.results, []
    if (fitted := results.made_from(name)) == DIRECT:
        return [SheetBlock("", ("These are the survey's own figures. There is no model.",))]
    if fitted != name:
        blocks.append(SheetBlock("", (f"The figures are those of {fitted}, raked to the benchmark.",)))
    for place, model in enumerate({m.name: m for m in lineage(results.analysis, fitted)}.values()):
        blocks += [SheetBlock(f"It builds on {model.name}", is_heading=True)] * bool(place)
        blocks += _of_model(view, model, by_area)
    if differences := approximations(results, name):
        blocks.append(SheetBlock("Where our fit approximates the Stan program", tuple(differences)))
    return blocks


def _of_model(view: View, given: Model, by_area: bool) -> Iterator[SheetBlock]:
    fit, period = view.results.fits[given.name], view.data.rows.periods[0]
    model, submodels = explicit(given, fit), of_model.submodels_in(fit, period)
    method, is_hierarchical = model.definition(), any(submodel.specification for submodel in submodels)
    opening = [f"{method.title}. {fit.picked.explanation if fit.picked else method.summary}"]
    if view.results.data.is_panel and any(parameter.period for parameter in fit.parameters):
        opening.append(f"Each period is fitted alone. The figures here are those of {period}.")
    yield SheetBlock("", (" ".join(opening),))
    if not is_hierarchical:
        if method.equation:
            yield SheetBlock("Equation", rows=tuple(method.equation.items()), symbols=(0,))
        yield from _options(model)
    yield from of_model.table_blocks(submodels)
    for submodel in submodels:
        yield from of_model.equation_blocks(submodel)
        yield from _priors(submodel)
        yield from _of_submodel(submodel) if is_hierarchical else ()
        yield from _sizes(view, submodel, by_area)
    if not is_hierarchical:
        yield from _parameters([p for p in fit.parameters if p.period in ("", period)])
    if any(submodel.division for submodel in submodels):
        yield SheetBlock("The table as a whole", is_heading=True)
    yield from _other_priors(view, given, fit)
    yield from _settings(submodels)
    if fit.picked:
        yield _left_out(fit)
    if np.isfinite(draws := fit.measures.get("min_ess", np.nan)):
        yield SheetBlock("Sampling", (f"The chains' least effective sample size is {draws:,.0f} draws.",))
    if cited := of_model.references(model, submodels):
        yield SheetBlock("References", tuple(cited))


def _options(model: Model) -> Iterator[SheetBlock]:
    fields, said = model.definition().options.model_fields, []
    for key, value in model.options().model_dump(mode="json", exclude_none=True).items():
        words = (presentation(fields[key]).labels or {}).get(str(value)) or _in_words(value)
        said.append(f"{fields[key].title}: {words}.")
    if said:
        yield SheetBlock("Options", (" ".join(said),))


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return "(" + ", ".join(f"{key} {_in_words(item)}" for key, item in value.items() if item != {}) + ")"
    if isinstance(value, list):
        return ", ".join(map(_in_words, value)) or "none"
    return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)


def _priors(submodel: Submodel) -> Iterator[SheetBlock]:
    if not (unknowns := submodel.unknowns):
        return
    rows = tuple(
        (u.symbol, f"{u.title} ({u.of})" if u.of else u.title, *of_model.prior_row(u)) for u in unknowns
    )
    weak, against = (sum(u.verdict == verdict for u in unknowns) for verdict in ("prior", "conflict"))
    said = (
        f"The prior mostly decides {weak} of these {len(rows)}" if weak else "The prior decides none of these"
    )
    said += ". It counts as deciding where the posterior keeps over half of its variance."
    said += f" The data put {against} clearly outside the prior's range." * bool(against)
    said += " Under a lognormal prior, the posterior's mode is given." * any(
        u.prior.family == "lognormal" for u in unknowns
    )
    headings: tuple[Item, ...] = "", "Parameter", *of_model.prior_headings()
    yield SheetBlock(
        "Priors and posteriors", (said,), headings, rows, (0, 2), is_folded=len(rows) > MOST_OPEN
    )


def _of_submodel(submodel: Submodel) -> Iterator[SheetBlock]:
    """The variances have been shown beside their priors, and so are folded."""
    if submodel.specification is None:  # populations that have no model of their own
        return
    scale = _SCALES.get(submodel.specification.likelihood or "", "")
    yield from _parameters([p for p in submodel.parameters if p.prior_sd >= 0], scale)
    if variances := [p for p in submodel.parameters if np.isnan(p.prior_sd)]:
        reading = "As the results table “parameters” has them."
        yield replace(
            _table(f"Variances and correlations ({len(variances)})", reading, variances), is_folded=True
        )


def _parameters(parameters: Sequence[Parameter], scale: str = "") -> Iterator[SheetBlock]:
    """Many shrunk slopes, or many levels of factors, are folded away, so that the rest stay in view."""
    shrunk = sorted((p for p in parameters if p.is_shrunk), key=lambda p: -abs(p.estimate))
    others = [p for p in parameters if not p.is_shrunk]
    levels = [p for p in others if ": " in p.name] if len(others) > MOST_OPEN else []
    if main := [p for p in others if not (levels and ": " in p.name)]:
        reading = (
            f"On the model's own scale{scale}. A coefficient within two standard errors of 0 adds little."
        )
        yield _table("Parameters", reading, main)
    if levels:
        yield _table(
            f"Levels and groups ({len(levels)})", "A factor's levels are compared with its commonest.", levels
        )
    if shrunk:
        reading = "The largest come first. Each is for one sd of its covariate, and is drawn toward 0."
        yield replace(_table(f"Shrunk slopes ({len(shrunk)})", reading, shrunk), is_folded=len(shrunk) > 5)


def _table(title: str, reading: str, parameters: Sequence[Parameter]) -> SheetBlock:
    has_priors = any(np.isfinite(p.prior_sd) for p in parameters)
    headings = "Parameter", "Estimate", "Standard error", *["Sd of the prior"] * has_priors
    rows = tuple(
        (parameter_title(p.name), number(p.estimate), number(p.se, 2), *[number(p.prior_sd, 2)] * has_priors)
        for p in parameters
    )
    if weak := [p.name for p in parameters if not p.is_shrunk and p.se**2 > p.prior_sd**2 / 2]:
        reading += f" The prior mostly decides {listing(weak)}."
    return SheetBlock(title, (reading,), headings, rows, is_folded=len(rows) > MOST_OPEN)


def _sizes(view: View, submodel: Submodel, by_area: bool) -> Iterator[SheetBlock]:
    if submodel.sizes is None or submodel.specification is None:
        return
    data, sizes = view.data, submodel.sizes[view.results.data.rows.of_period(view.period)]
    is_count = submodel.specification.likelihood == "binomial"
    said = [f"The model uses {submodel.source}."]
    if len(known := sizes[np.isfinite(sizes)]):
        least, median, most = (number(size) for size in np.quantile(known, [0, 0.5, 1]))
        said.append(f"In the {count(len(known), 'sampled area')}{view.when}, n runs from {least} to {most}.")
        said.append(f"Its median is {median}.")
    said += [] if is_count else ["For amounts, n is a precision, and counts no persons."]
    yield SheetBlock("Effective sample sizes", (" ".join(said),))
    if by_area and len(known):
        has_records = not submodel.division and bool((data.sample_size > 0).any())
        rows = tuple(
            (
                str(data.rows.labels[area]),
                *[number(data.sample_size[area], 1)] * has_records,
                number(sizes[area]),
            )
            for area in np.flatnonzero(np.isfinite(sizes))
        )
        headings = "Area", *["Sample size"] * has_records, "n"
        yield SheetBlock(f"n in each area ({len(rows):,})", (), headings, rows, is_folded=True)


def has_other_priors(view: View, name: str) -> bool:
    fitted = view.results.made_from(name)
    return any(
        any(under_other_priors(m, view.results.fits[m.name])) for m in lineage(view.results.analysis, fitted)
    )


def _other_priors(view: View, model: Model, fit: Fit) -> Iterator[SheetBlock]:
    statistics, title = view.results.findings.statistics.get(model.name, {}), "Sensitivity to the prior"
    names = [key.partition(":")[2] for key in statistics if key.startswith("prior_mean_shift:")]
    if not names:
        if any(under_other_priors(model, fit)):
            yield SheetBlock(
                title, ("Not tested. “Refit under other priors” shows how far they move the figures.",)
            )
        return
    columns = {"mean_shift": "Mean shift", "largest_shift": "Largest shift", "se_ratio": "Ratio of errors"}
    columns |= {"table_shift": "Mean shift of the series that moves most"} if fit.joint.tally else {}
    rows: list[tuple[Item, ...]] = []
    for name in names:
        values = [statistics.get(f"prior_{key}:{name}", np.nan) for key in columns]
        mean, most, ratio, *in_table = values
        matters = (
            max([mean, *in_table]) > _MEAN_SHIFT or most > _LARGEST_SHIFT or abs(ratio - 1) > _ERROR_CHANGE
        )
        verdict = "The refit failed" if np.isnan(mean) else "Yes" if matters else "No"
        rows.append((name, *(f"{value:.2f}" if np.isfinite(value) else "" for value in values), verdict))
    deciding = sum(row[-1] == "Yes" for row in rows)
    said = (
        f"The priors matter to the result in {deciding or 'none'} of {count(len(rows), 'refit')}. Shifts of "
        f"the estimates are in standard errors. Priors matter if those pass {_MEAN_SHIFT} on average or "
        f"{_LARGEST_SHIFT} anywhere, or if the errors change by over {_ERROR_CHANGE:.0%}."
    )
    yield SheetBlock(title, (said,), ("Other priors", *columns.values(), "Matters"), tuple(rows))


def _settings(submodels: Sequence[Submodel]) -> Iterator[SheetBlock]:
    rows = []
    for key, value in of_model.settings_in_use(submodels).items():
        group, name = key.split(".")
        field = type(getattr(Priors(), group)).model_fields[name]
        reason = (
            field.description if value == field.default else f"In place of the default. {field.description}"
        )
        rows.append((f"{field.title} ({key})", f"{value:g}", reason))
    if rows:
        reading = "On the link's scale, where 0.1 is about a tenth of a small rate or of an amount."
        title, headings = f"The priors' settings, and why ({len(rows)})", ("Setting", "Value", "Reason")
        yield SheetBlock(title, (reading,), headings, tuple(rows), is_folded=True)


def _left_out(fit: Fit) -> SheetBlock:
    assert fit.picked
    by_reason: dict[str, list[str]] = {}
    for name, reason in fit.picked.left_out.items():
        by_reason.setdefault(reason[0].upper() + reason[1:].rstrip(".") + ".", []).append(name)
    if not by_reason:
        return SheetBlock(
            "Left out",
            ("Every term that was considered is in the model. The notes name any column that was unfit.",),
        )
    rows = tuple((", ".join(names), reason) for reason, names in by_reason.items())
    return SheetBlock("Left out", (), ("What", "Why"), rows)
