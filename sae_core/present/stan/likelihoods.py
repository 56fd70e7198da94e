"""How the direct estimates follow from the true values, in Stan."""

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.data.areas.families import Family
from sae_core.present.stan.program import Program

LINKS = {"binomial": "logit", "gamma": "log", "poisson": "log", "normal": "identity"}
_INVERSES = {"logit": "inv_logit({})", "log": "exp({})", "identity": "{}"}
_VARIANCES = {"binomial": "{0} .* (1 - {0})", "gamma": "square({0})", "poisson": "{0}"}
# The slope of theta in eta, and a third of the skewness of the log likelihood, at `centre`.
_SHAPES = {
    "binomial": ("centre .* (1 - centre)", "(1 - 2 * centre) / 3 + 1e-9"),
    "gamma": ("centre", "rep_matrix(-1.0 / 3, rows(eta), cols(eta))"),
    "poisson": ("centre", "rep_matrix(1.0 / 3, rows(eta), cols(eta))"),
}
_KERNELS = {
    "binomial": "y .* eta - log1p_exp(eta)",
    "gamma": "-y .* exp(-eta) - eta",
    "poisson": "y .* eta - exp(eta)",
    "normal": "-square(y - eta) / 2",
}


def inverse_link(family: Family, eta: str) -> str:
    return _INVERSES[LINKS[family.name]].format(eta)


def variance_function(family: Family, theta: str) -> str:
    return _VARIANCES.get(family.name, "ones_vector(rows({0}))").format(theta)


def declare_likelihood(program: Program, family: Family) -> str:
    name = f"{family.name}_estimates"
    program.function(f"""
        // The {family.name} log likelihood of estimates y on effective sizes n. Neither need be whole.
        real {name}_lpdf(vector y, vector n, vector eta) {{
          return dot_product(n, {_KERNELS[family.name]});
        }}""")
    return name


def independent_errors(program: Program, family: Family, y: Floats, size: Floats, fitted: Mask) -> None:
    program.data("int sampled$", fitted.sum(), "rows that have a direct estimate")
    program.data("array[sampled$] int sampled_row$", np.flatnonzero(fitted) + 1)
    program.data("vector[sampled$] direct$", y[fitted], "the direct estimates, on the model's scale")
    program.data("vector<lower=0>[sampled$] effective_size$", size[fitted])
    program.add("model", "// The survey")
    likelihood = declare_likelihood(program, family)
    program.add("model", f"direct$ ~ {likelihood}(effective_size$, eta$[sampled_row$]);")


def _expected(program: Program, family: Family, centre: Floats, shape: str, eta: str) -> str:
    """Normal errors about theta itself, with fixed variances, would put every figure too low."""
    if family.name not in _SHAPES:
        return eta
    name, (slope, bend) = f"{family.name}_expected", _SHAPES[family.name]
    program.data(f"matrix{shape} centre$", centre, "our estimate of theta")
    program.function(f"""
        // Near the centre this is theta. It bends so that normal errors with fixed variances give a
        // likelihood with the {family.name}'s skewness. About theta itself, the figures would be too low.
        matrix {name}(matrix eta, data matrix centre) {{
          matrix[rows(eta), cols(eta)] bend = {bend};
          return centre + {slope} .* expm1(bend .* (eta - {LINKS[family.name]}(centre))) ./ bend;
        }}""")
    return f"{name}({eta}, centre$)"


def linked_errors(
    program: Program, family: Family, survey: tuple[Floats, Floats, Floats], times: str, eta: str, root: str
) -> None:
    """`survey` has the estimates, their sizes and our theta, as areas × `times`. A gap has size 0.

    `eta` is Stan for a matrix of that shape, and `root` for a Cholesky factor.
    """
    y, size, theta = survey
    sd = np.sqrt(divide(family.variance(theta), size))
    is_seen = np.isfinite(sd)
    gaps, shape = np.argwhere(~is_seen) + 1, f"[areas$, {times}]"
    program.data(f"matrix{shape} direct$", y, "the direct estimates, on the model's scale")
    program.data(
        f"matrix<lower=0>{shape} sampling_sd$",
        np.where(is_seen, sd, 1),
        "the root of V(theta) / effective size, with theta at our estimate",
    )
    expected, fill = (
        _expected(program, family, np.where(is_seen, theta, theta[is_seen].mean()), shape, eta),
        "",
    )
    if len(gaps):
        program.data("int gaps$", len(gaps), "where there is no direct estimate")
        program.data("array[gaps$, 2] int gap$", gaps, "the area and the time")
        program.add("parameters", "vector[gaps$] unseen_error$;  // the standardised sampling errors in gaps")
        fill = "\n          for (g in 1:gaps$) errors[gap$[g, 1], gap$[g, 2]] = unseen_error$[g];"
    program.function("""
        // Each row is normal about 0, and root is the Cholesky factor of its covariance.
        real correlated_rows_lpdf(matrix errors, matrix root) {
          return -sum(columns_dot_self(mdivide_left_tri_low(root, errors'))) / 2
                 - rows(errors) * sum(log(diagonal(root)));
        }""")
    program.add(
        "model",
        f"""
        // The survey. An area's sampling errors are normal, and correlated over time.
        {{
          matrix{shape} errors = (direct$ - {expected}) ./ sampling_sd$;{fill}
          target += correlated_rows_lpdf(errors | {root});
        }}""",
    )
