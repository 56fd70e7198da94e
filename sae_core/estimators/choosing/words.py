"""What was chosen, in plain words."""

from sae_core.base.problems import count, listing
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import is_per_head
from sae_core.data.areas.tabulation import Tabulation
from sae_core.estimators.specification import EVERYONE, Specification

_WHY = {
    "binomial": "a binomial model, which stays unbiased with small samples and zero counts",
    "gamma": "a gamma model, because the error of an amount grows with its size",
    "poisson": "a Poisson model, which accepts zeros and lets the error grow with the figure",
    "normal": "a normal model, because the errors do not grow with the figures, or some are negative",
}


def of_series(data: AreaData, model: Specification) -> str:
    what = {"total": "totals", "mean": "means"}.get(data.kind, "rates")
    how = ", per head of population," if is_per_head(data) else ""
    when = ""
    if data.is_panel:
        when = " in each period" if model.time == "none" else " over all periods together"
    if model.time == "trend":
        season = " and season" if data.rows.calendar.in_year > 1 else ""
        when += f", with a shared trend{season} from which each area departs slowly,"
    why = _WHY[model.likelihood or "binomial"]
    if model.person_covariates and model.likelihood == "normal":
        why = "a normal model of what the persons' own covariates leave unexplained"
    return f"These {what} are fitted{how}{when} by {why}. {_sources(model)}"


def of_table(table: Tabulation, model: Specification) -> str:
    said = [
        f"The {len(table.formulas)} series are fitted as one table, so they add up.",
        "Binomial models share out each area's people between the states.",
        _sources(model),
    ]
    if len(table.cells) > 1:
        said.append(f"Another model says how an area's {count(len(table.cells), 'subgroup')} differ.")
    return " ".join(said)


def _sources(model: Specification) -> str:
    parts = [model, *(listed for listed in model.division if listed.name != EVERYONE)]
    wide, shrunk, of_persons, regions = (
        list(dict.fromkeys(name for terms in parts for name in getattr(terms, kind)))
        for kind in ("covariates", "shrunk_covariates", "person_covariates", "regions")
    )
    sources = [f"from {listing(wide)}"] if wide else []
    if shrunk:
        named = (
            listing(shrunk) if len(shrunk) <= 3 else count(len(shrunk), f"{'more ' * bool(wide)}covariate")
        )
        sources.append(f"a little from {named}" if wide else f"from {named}")
    if of_persons:
        sources.insert(0, f"from each person's {listing(of_persons)}")
    if regions:
        sources.append(f"from areas of the same {' or '.join(regions)}")
    if any(terms.spatial for terms in parts):
        sources.append("from neighbours")
    if any(terms.time != "none" for terms in parts):
        sources.append("from each area's other periods, allowing for the samples' overlap")
    joined = ", and ".join(filter(None, [", ".join(sources[:-1]), *sources[-1:]]))
    if wide or shrunk or of_persons:
        return f"It borrows strength {joined}."
    opening = f"It borrows strength {joined}, but" if sources else "It"
    return f"{opening} uses no covariate: figures from a register or census would help most."


def of_left_out(names: list[str], reason: str) -> str:
    reason = f"For each, {reason}" if len(names) > 1 else reason[0].upper() + reason[1:]
    return f"The model leaves out {listing(names)}. {reason.rstrip('.')}."
