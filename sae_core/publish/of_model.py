"""The model sheet as the public has it: statements and symbols, and no figure of any area or record."""

from collections.abc import Iterator, Sequence

import numpy as np

from sae_core.analysis.description import Model
from sae_core.base.words import decimals_for
from sae_core.estimators.posterior.fit import Fit, Parameter
from sae_core.estimators.posterior.submodel import Submodel, Unknown
from sae_core.estimators.priors import Priors
from sae_core.estimators.specification import EVERYONE, Specification
from sae_core.publish.equation import equation, of_cells
from sae_core.publish.language import spoken
from sae_core.publish.of_names import cell, joined, named
from sae_core.publish.release import SheetBlock
from sae_core.publish.statement import Figure, Item, as_percent, say

MOST_OPEN = 20  # rows: a longer table is folded
VERDICTS = {
    "data": say("the data"),
    "prior": say("mostly the prior"),
    "conflict": say("the data, against the prior"),
}
# What each term rests on, by a symbol that only it has.
_SOURCES = {
    "μ": "Fay and Herriot (1979), Estimates of income for small places",
    "logit": "Liu, Lahiri and Kalton (2007), Hierarchical Bayes modeling of survey-weighted small area "
    "proportions",
    "δ": "Battese, Harter and Fuller (1988), An error-components model for prediction of county crop areas "
    "using survey and satellite data",
    "ICAR": "Riebler, Sørbye, Simpson and Rue (2016), An intuitive Bayesian spatial model for disease "
    "mapping that accounts for scaling",
    "AR_1": "Rao and Yu (1994), Small-area estimation by combining time-series and cross-sectional data",
    "ℓ": "Harvey (1989), Forecasting, structural time series models and the Kalman filter; van den Brakel "
    "and Krieg (2015), Dealing with small sample sizes, rotation group bias and discontinuities in a "
    "rotating panel design",
}


def submodels_in(fit: Fit, period: str) -> list[Submodel]:
    return [submodel for submodel in fit.submodels if submodel.period in ("", period)]


def public_sheet(models: Sequence[tuple[Model, Fit]], period: str) -> Iterator[SheetBlock]:
    """Of an explicit model, and then of those that it builds on."""
    for model, fit in models:
        submodels = submodels_in(fit, period)
        if len(models) > 1:
            yield SheetBlock(named(model.name), is_heading=True)
        if not any(submodel.specification for submodel in submodels):
            yield from _of_method(model, fit, period)
        yield from table_blocks(submodels)
        for submodel in submodels:
            yield from equation_blocks(submodel)
            if submodel.unknowns:
                yield _priors(submodel)
            if submodel.specification and not submodel.cells:
                terms = submodel.specification
                yield from _slopes(submodel.parameters, terms.covariates + terms.shrunk_covariates)
        if settings := settings_in_use(submodels):
            given = [f"{key} = {value:g}" for key, value in settings.items()]
            yield SheetBlock(
                say("Settings of the priors"), ("; ".join(given),), is_folded=True, is_verbatim=True
            )
        if cited := references(model, submodels):
            yield SheetBlock(say("References"), tuple(map(_cited, cited)), is_verbatim=True)


def table_blocks(submodels: Sequence[Submodel]) -> list[SheetBlock]:
    if not (names := [_division(states) for states in dict.fromkeys(s.states for s in submodels) if states]):
        return []
    return [SheetBlock(say("Divisions"), (say("divided", divisions=joined("and_then", names)),))]


def _division(states: Sequence[Sequence[str]]) -> Item:
    part, *whole = (joined("either", [*map(named, names)]) for names in states)
    return say("among", part=part, whole=whole[0]) if whole else part


def _cited(source: str) -> Item:
    work, _, place = source.partition(", as given in ")
    return say("as_given_in", work=work, place=place) if place else source


def equation_blocks(submodel: Submodel) -> Iterator[SheetBlock]:
    if submodel.division == EVERYONE:
        yield SheetBlock(say("Populations"), (say("populations_estimated"),), is_heading=True)
    elif submodel.cells:
        title, cells = say("cells_of", division=_division(submodel.states)), [*map(cell, submodel.cells)]
        listed = say("column_of", subject="k", column=joined("and_then", cells))
        yield SheetBlock(title, (listed,), is_heading=True)
    elif submodel.division:
        yield SheetBlock(say("share_of", division=_division(submodel.states)), is_heading=True)
    if model := submodel.specification:
        yield SheetBlock(
            say("Equation"), rows=tuple((of_cells if submodel.cells else equation)(model)), symbols=(0,)
        )


def _of_method(model: Model, fit: Fit, period: str) -> Iterator[SheetBlock]:
    """Options that hold tables of figures, such as margins, stay with the analyst."""
    if not (lines := model.definition().equation):
        return
    notation = (
        "notation_of_scores"
        if fit.submodels
        else "notation_of_units"
        if "{ij}" in "".join(lines)
        else "notation"
    )
    yield SheetBlock(say("Equation"), (say(notation),), rows=tuple((line,) for line in lines), symbols=(0,))
    options = model.options().model_dump(mode="json", exclude_none=True)
    given = [
        f"{key} = {value}".replace("'", "")
        for key, value in options.items()
        if not (isinstance(value, list) and any(isinstance(item, dict) for item in value))
    ]
    if given:
        yield SheetBlock(say("Options"), ("; ".join(given),), is_verbatim=True)
    yield from _slopes([p for p in fit.parameters if p.period in ("", period)], options.get("covariates", ()))


def figure(value: float, beside: float) -> Item:
    """With the decimals that give the figure `beside` it two digits."""
    return Figure(float(value), decimals_for(np.array([beside]), 2)) if np.isfinite(value) else ""


def prior_row(unknown: Unknown) -> tuple[Item, ...]:
    """The prior, its central range, the posterior, and which of the two decides."""
    (lower, upper), se = unknown.prior.interval(spoken().level), unknown.se or unknown.estimate
    return (
        unknown.prior.written,
        say("range", lower=figure(lower, lower), upper=figure(upper, upper)),
        say("with_detail", name=figure(unknown.estimate, se), detail=figure(unknown.se, se)),
        VERDICTS[unknown.verdict],
    )


def prior_headings() -> tuple[Item, ...]:
    central = say("range_of_prior", share=as_percent(spoken().level))
    return say("Prior"), central, say("Posterior (sd)"), say("Decided by")


def _priors(submodel: Submodel) -> SheetBlock:
    has_names = any(unknown.of for unknown in submodel.unknowns)
    names = {name: cell(name) for name in submodel.cells}
    rows = tuple(
        (u.symbol, *[names.get(u.of) or spoken().labels.of_column(u.of)] * has_names, *prior_row(u))
        for u in submodel.unknowns
    )
    headings: tuple[Item, ...] = say("Parameter"), *[""] * has_names, *prior_headings()
    text, is_long = (say("prior_decides"),), len(rows) > MOST_OPEN
    return SheetBlock(
        say("Priors and posteriors"), text, headings, rows, (0, 1 + has_names), is_folded=is_long
    )


def _slopes(parameters: Sequence[Parameter], covariates: Sequence[str]) -> Iterator[SheetBlock]:
    """Only those of quantities: the coefficient of a level may stand for a single area."""
    rows = tuple(
        (
            spoken().labels.of_column(p.name),
            figure(p.estimate, p.se if p.se > 0 else p.estimate),
            figure(p.se, p.se),
        )
        for p in parameters
        if p.name in covariates
    )
    if rows:
        headings = tuple(map(say, ("Name", "Estimate", "Standard error")))
        yield SheetBlock(say("Slopes"), (), headings, rows, is_folded=len(rows) > MOST_OPEN / 2)


def settings_in_use(submodels: Sequence[Submodel]) -> dict[str, float]:
    """By keys such as "areas.effects", in the order of `Priors`."""
    models: list[Specification] = [s.specification for s in submodels if s.specification]
    used = {key for submodel in submodels for key in submodel.settings}
    priors: Priors | tuple[()] = models[0].priors if models else ()
    return {
        key: value
        for group, of_group in priors
        for name, value in of_group
        if (key := f"{group}.{name}") in used
    }


def references(model: Model, submodels: Sequence[Submodel]) -> list[str]:
    written = "".join(line for s in submodels if s.specification for line, _ in equation(s.specification))
    cited = [source for symbol, source in _SOURCES.items() if symbol in written]
    return list(filter(None, "; ".join([model.definition().source, *cited]).split("; ")))
