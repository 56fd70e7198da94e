"""A specification written down, in symbols and in words. It needs no fit."""

from collections.abc import Iterator, Sequence

from sae_core.estimators.specification import Specification
from sae_core.publish.language import spoken
from sae_core.publish.statement import Item, Statement, few, say

# In symbols, where `_i` and `_{it}` are subscripts, and then in words.
Line = tuple[str, Statement]
_LINKS = {"binomial": "logit ", "gamma": "log ", "poisson": "log ", "normal": ""}
_VARIANCES = {"binomial": "θ(1 − θ)", "gamma": "θ²", "poisson": "θ", "normal": "1"}


def equation(model: Specification) -> list[Line]:
    """The sum of its terms first, then the likelihood, and then each term."""
    rows, has_trend = "_i" if model.time == "none" else "_{it}", model.time == "trend"
    wide = tuple(dict.fromkeys(model.covariates + model.calendar * has_trend))
    terms, true_value = list(_terms(model, wide)), f"{_LINKS.get(model.likelihood or '', 'link ')}θ{rows}"
    area_part = " + ".join(["μ_t" if model.time == "fading" else "μ", *(term for term, _ in terms)])
    variance = _VARIANCES.get(model.likelihood or "", "V(θ)").replace("θ", f"θ{rows}")
    sampling = f"E y{rows} = θ{rows},  Var y{rows} = {'φ²' * has_trend}{variance}/n{rows}"
    likelihood = say("sampling_model", likelihood=say(model.likelihood or "chosen for the figures"))
    lines = [(sampling, likelihood), *_persons(model)]
    if model.time != "none":
        lags = model.lag_correlations
        given = "" if isinstance(lags, str) else " = " + ", ".join(f"{lag:g}" for lag in lags)
        lines.append((f"Corr(y_{{it}}, y_{{i,t−h}} | θ){given}", say("errors_last")))
    if not has_trend:
        return [(f"{true_value} = {area_part}", say("sum_of_terms")), *lines, *(line for _, line in terms)]
    moving = " + x_{it}′β_x" * bool(wide or model.shrunk_covariates)
    lines = [(f"{true_value} = a_t{moving} + d_{{it}}", say("nation_and_departure")), *lines, *_COURSE]
    if model.level_at == "first":
        lines.append(("ℓ_{i1} ~ N(μ, σ_1²)", say("first_level")))
        return lines + [("x_{it}′β_x", say("term_covariates", names=few(_labelled(wide))))] * bool(wide)
    level = f"ℓ_{{iT}}{moving.replace('{it}', '{iT}')} = {area_part}"
    return [*lines, (level, say("middle_level")), *(line for _, line in terms)]


_COURSE = (
    ("d_{it} = ℓ_{it} + w_{it} + c_{it} + ε_{it}", say("course")),
    ("ℓ_{it} = ℓ_{i,t−1} + b_{i,t−1}/P + η_{it}", say("course_of_level")),
)


def _labelled(columns: Sequence[str]) -> list[Item]:
    return list(map(spoken().labels.of_column, columns))


def _persons(model: Specification) -> list[Line]:
    names = model.person_covariates
    return [("y ← y + (M − m)′δ", say("term_persons", names=few(_labelled(names))))] if names else []


def _terms(model: Specification, wide: Sequence[str]) -> Iterator[tuple[str, Line]]:
    """Each as it stands in the sum, and then on its own line."""
    rows, size = "_{it}" if model.time == "fading" else "_i", "N_i^{−λ}" * model.by_size
    if model.person_covariates:
        yield f"kM{rows}′δ", (f"kM{rows}′δ", say("term_known_means"))
    if wide:
        yield f"x{rows}′β", (f"x{rows}′β", say("term_covariates", names=few(_labelled(wide))))
    shrunk: list[Item] = _labelled(model.shrunk_covariates)
    if model.by_size and (shrunk or not wide):
        shrunk.insert(0, say("the population"))
    if shrunk:
        yield f"z{rows}′γ", ("γ_j ~ N(0, σ_γ²/p)", say("term_shrunk", names=few(shrunk)))
    if model.regions:
        term = "Σr_{g(i)}" if len(model.regions) > 1 else "r_{g(i)}"
        yield term, ("r_g ~ N(0, σ_r²)", say("term_regions", names=_labelled(model.regions)))
    if model.spatial:
        yield "s_i", ("s ~ ICAR(σ_s²)", say("term_neighbours"))
    yield "u_i", (f"u_i ~ N(0, σ_u²{size})", say("term_area_by_size" if size else "term_area"))
    if model.time == "fading":
        yield "v_{it}", (f"v_i ~ AR_1(ρ, σ_v²{size})", say("term_fading"))


def of_cells(model: Specification) -> list[Line]:
    """How an area's cells differ, in one of a table's divisions."""
    if model.time == "trend":
        lines = [("logit p_{ikt} = o_{it} + a_{kt} + x_{ikt}′ζ_k + d_{ikt}", say("cells_over_time"))]
        return [*lines, ("Σ_k π_kp_{ikt} = θ_{it}", say("cells_shifted"))]
    return [
        ("logit p_{ik} = o_i + α_k + x_{ik}′ζ + a_i + q_{ik},  q ~ N(0, σ_q²)", say("cells")),
        ("Σ_k π_kp_{ik} = θ_i", say("cells_shifted")),
    ]
