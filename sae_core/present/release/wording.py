"""How the figures were made and how far to trust them, for a reader who is no statistician."""

import numpy as np

from sae_core.analysis.description import DIRECT
from sae_core.answers.checklist import checklist
from sae_core.base.problems import count, listing
from sae_core.data.areas.covariates import Term
from sae_core.present.release.edition import Edition

INTERVALS = (
    "Every figure is an estimate. Its 95% interval is the range in which the true figure is likely to lie. "
    "Where two areas' intervals overlap much, their order could be the other way round."
)


def method(edition: Edition) -> list[str]:
    view, model = edition.view, edition.model
    if model == DIRECT:
        return ["Each figure comes from the survey's own sample in that area. No model was used."]
    described = next(own for own in view.results.analysis.model if own.name == model)
    fit, definition = view.results.fits[model], described.definition()
    covariates = (fit.picked.settings if fit.picked else described.to_dict()).get("covariates") or []
    terms = [covariates] if isinstance(covariates, str) else covariates
    names = list(dict.fromkeys(Term.parse(t, view.data.columns.has).column.replace("_", " ") for t in terms))
    said = [
        "The survey's sample in a single area is often too small to stand alone. So a statistical model also "
        "draws on the other areas"
        + (f", and on what else is known of each area ({listing(names)})." if names else ".")
    ]
    if fit.contains_direct and (share := view.statistics(model).get("mean_own_share", 0)) > 0:
        said.append(
            f"The larger an area's sample, the more it counts: on average, {share:.0f}% of a figure is the "
            "area's own sample."
        )
    title = fit.picked.explanation if fit.picked else f"{definition.title}. {definition.summary}"
    return [" ".join(said), f"In technical terms: {title}"]


def trust(edition: Edition) -> list[str]:
    view, marks = edition.view, edition.areas["marks"]
    sizes = {
        mark: int(marks.str.contains(mark, regex=False).sum()) for mark in ("[c]", "[u]", "[s]", "[x]", "[m]")
    }
    reliable = len(marks) - sum(sizes.values()) + sizes["[m]"]
    words = {
        "[c]": "to be used with caution",
        "[u]": "unreliable",
        "[s]": "suppressed",
        "[x]": "with no figure",
    }
    others = [f"{sizes[mark]:,} {text}" for mark, text in words.items() if sizes[mark]]
    said = (
        f"Of {count(len(marks), 'area')}, {reliable:,} {'has' if reliable == 1 else 'have'} a reliable "
        f"figure, with a standard error of at most {view.limits[0]:g}% of the figure itself."
    )
    said += (
        f" That leaves {', '.join(others[:-1])}{' and ' * (len(others) > 1)}{others[-1]}." if others else ""
    )
    said += f" For {count(sizes['[m]'], 'area')} the figure comes from the model alone." * bool(sizes["[m]"])
    return [INTERVALS, said, *_checks(edition)]


def _checks(edition: Edition) -> list[str]:
    if edition.model == DIRECT:
        return []
    checks = checklist(edition.view.whole, edition.model)
    named = {
        verdict: listing([check.name.lower() for check in checks if check.verdict == verdict])
        for verdict in ("Problem", "Look", "Not tested")
    }
    passed = int(np.sum([check.verdict == "Fine" for check in checks]))
    said = f"The model passed {passed} of {len(checks)} checks."
    said += f" It failed on: {named['Problem']}. Treat all figures with care." * bool(named["Problem"])
    said += f" There is some doubt on: {named['Look']}." * bool(named["Look"])
    said += f" Not tested: {named['Not tested']}." * bool(named["Not tested"])
    warnings = len(edition.view.cautions(edition.model))
    more = f", and {count(warnings, 'warning')}" * bool(warnings)
    return [f"{said} The technical annex has the details{more}."]
