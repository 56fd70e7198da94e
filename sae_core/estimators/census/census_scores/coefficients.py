"""The coefficients and the priors of a model of incomes, by name."""

import numpy as np

from sae_core.estimators.census.census_scores.model import IncomeModel
from sae_core.estimators.posterior.fit import Parameter
from sae_core.estimators.posterior.submodel import Law, Submodel, Unknown, mean_and_sd


def submodel_of(model: IncomeModel) -> Submodel:
    """The ridge regressions give no errors. Every covariate is in standard deviations about its mean."""
    scores, terms, names = model.scores, model.scores.terms, model.of_households
    labels = [
        *names,
        *(f"{names[place]}, beyond {knot:z.2f} sd" for place, knot in terms.bends),
        *(f"{names[one]} × {names[other]}" for one, other in terms.products),
    ]
    # The kernel halves the bends and quarters the products, so that the ridge shrinks them more.
    factor = np.repeat([1, 1 / 2, 1 / 4], [len(names), len(terms.bends), len(terms.products)])
    parameters, unknowns = [Parameter("h, constant", float(scores.spread_coefficients[0]))], []
    for letter, slopes in (("f", scores.level_coefficients), ("h", scores.spread_coefficients[1:])):
        parameters += [
            Parameter(f"{letter}, {label}", float(slope), is_shrunk=letter == "h" or place >= len(names))
            for place, (label, slope) in enumerate(zip(labels, factor * slopes))
        ]
    for letter, what, effect in (("u", "levels", scores.level), ("v", "log spreads", scores.spread)):
        law, weights = Law("scale", effect.prior.power, effect.prior.scale), effect.weights
        sd = mean_and_sd(weights, np.sqrt(effect.variance))
        unknowns.append(Unknown(f"σ_{letter}", f"Sd of the areas' {what}", law, *sd))
        if model.of_areas:
            title = f"Sd of what the census means explain of the {what}"
            unknowns.append(Unknown(f"τ_{letter}", title, law, *mean_and_sd(weights, effect.slopes_sd)))
        means = weights @ effect.coefficients
        errors = np.sqrt(weights @ ((effect.roots**2).sum(2) + (effect.coefficients - means) ** 2))
        parameters.append(Parameter(f"{letter}, constant", means[0], errors[0], prior_sd=1.0))
        shared_sd = float(weights @ effect.slopes_sd**2 / max(1, len(model.of_areas))) ** 0.5
        parameters += [
            Parameter(f"{letter}, area's mean of {name}", mean, se, prior_sd=shared_sd, is_shrunk=True)
            for name, mean, se in zip(model.of_areas, means[1:], errors[1:])
        ]
    return Submodel(tuple(unknowns), parameters=tuple(parameters))
