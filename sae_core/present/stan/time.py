"""The model of trend and season, in Stan.

Each component of a structural time series is a fixed linear map of standard normal news, times its standard
deviation. So the maps are made once, in the transformed data, and the sampler runs no recursion.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import toeplitz

from sae_core.base.arrays import Mask
from sae_core.estimators.hierarchical.time.model import PreparedTime
from sae_core.estimators.hierarchical.time.paths import Paths
from sae_core.estimators.hierarchical.time.state_space import WHITE_SHARE
from sae_core.estimators.hierarchical.time.trend_season import Regressors, TimeSeriesData, moments
from sae_core.present.stan.areas import in_units
from sae_core.present.stan.effects import random_effects, standard_normal, sum_of, wide_covariates
from sae_core.present.stan.likelihoods import LINKS, inverse_link, linked_errors
from sae_core.present.stan.program import Program, listed

_NO_SAMPLE = 1e-5  # an effective size that only stands in for none
_MAPS = """
    // Each of these maps gives a path over time from standard normal news: a row for each step.

    // Running sums of news with these sds. The first step is the start, and has none.
    matrix walk(vector news_sd) {
      int n = rows(news_sd);
      matrix[n, n] map = rep_matrix(0, n, n);
      for (t in 2:n) map[t:n, t] = rep_vector(news_sd[t], n - t + 1);
      return map;
    }

    // News with these sds, of which a share stays from each step to the next.
    matrix decaying(vector news_sd, real stays) {
      int n = rows(news_sd);
      matrix[n, n] map = rep_matrix(0, n, n);
      for (t in 1:n) for (s in 1:t) map[t, s] = stays ^ (t - s) * news_sd[s];
      return map;
    }

    // A stationary AR(1) with sd 1.
    matrix stationary(int n, real stays) {
      return decaying(append_row(1, rep_vector(sqrt(1 - square(stays)), n - 1)), stays);
    }

    // The level that a yearly slope builds up, when the slope is a stationary AR(1).
    matrix climb(int n, real stays, int in_year) {
      matrix[n, n] slope_before = append_row(zeros_row_vector(n), stationary(n, stays)[:n - 1]);
      return walk(rep_vector(inv(in_year), n)) * slope_before;
    }

    // Paths with the same distribution, from principal components, which the sampler finds far easier.
    matrix rotated(matrix map) {
      return diag_post_multiply(svd_U(map), singular_values(map));
    }"""
_SEASON = """
    // A season with sd 1. Harmonic h has a share of the variance in step with 1 / h^2, and drifts slowly.
    matrix season(int n, int in_year, int harmonics, real drift) {
      int last = min(harmonics, in_year %/% 2);
      vector[last] share = inv_square(linspaced_vector(last, 1, last));
      matrix[n, n] amplitude = walk(rep_vector(sqrt(drift / in_year), n));
      matrix[n, 2 * last * n] map;
      amplitude[:, 1] = ones_vector(n);
      for (h in 1:last) {
        vector[n] angle = 2 * pi() * h / in_year * linspaced_vector(n, 0, n - 1);
        map[:, (2 * h - 2) * n + 1:2 * h * n] = sqrt(share[h] / sum(share))
            * append_col(diag_pre_multiply(cos(angle), amplitude), diag_pre_multiply(sin(angle), amplitude));
      }
      return map;
    }"""
_ANCHORED = """
    // The same paths, less their value at one step.
    matrix anchored(matrix map, int at) {
      return map - rep_matrix(map[at], rows(map));
    }"""
_OVERLAP = """
    // The correlations of sampling errors: an AR(1), averaged over a rolling period's window, plus a part
    // that lasts and a part that is new each time. They are 0 across a redesign.
    matrix overlapping(real rho, int window, real lasting, real fresh, array[] int design) {
      int n = size(design);
      vector[n] at_lag = zeros_vector(n);
      matrix[n, n] correlation = identity_matrix(n);
      for (lag in 0:n - 1) for (k in 1 - window:window - 1)
        at_lag[lag + 1] += (window - abs(k)) * rho ^ abs(lag + k);
      at_lag = (1 - fresh) * (lasting + (1 - lasting) / at_lag[1] * at_lag);
      for (t in 1:n) for (s in 1:n) if (s != t && design[s] == design[t])
        correlation[t, s] = at_lag[abs(t - s) + 1];
      return correlation;
    }"""
_MEANINGS = {
    "step": "drift in a year",
    "slope": "yearly slope",
    "swing": "passing swings",
    "irregular": "single periods",
    "season": "season",
}


def write_time(program: Program, prepared: PreparedTime) -> Mask:
    """It generates `value$`, by row. Returns the rows for which that is the model's figure."""
    design = prepared.design
    names = [column.name or "drift that like areas share" for column in design.of_areas]
    write_course(program, prepared.panel, prepared.paths, names, [column.name for column in design.of_nation])
    program.data("int periods$", len(design.rows.steps), "the steps that are not gaps")
    program.data("array[periods$] int step$", np.array(design.rows.steps) + 1)
    theta = inverse_link(prepared.panel.family, "to_vector(eta$[:, step$]')")
    in_units(program, theta, prepared.unit, prepared.origin, "areas$ * periods$")
    return design.complete & np.isfinite(prepared.unit)


def write_course(
    program: Program, panel: TimeSeriesData, paths: Paths, of_areas: Sequence[str], of_nation: Sequence[str]
) -> None:
    """As far as `eta$`, which is areas × steps and lacks the offset. The last two name the regressors."""
    priors, structure = panel.priors, paths.structure
    program.function(_MAPS)
    program.data("int areas$", len(panel.y))
    program.data("int steps$", panel.y.shape[1], "from the first period to the last")
    program.data("int in_year$", panel.in_year, "steps in a year")
    program.data("real prior_spread$", priors.spread, "sd of the log of each sd that has a median below")
    program.priors(priors, "slope_lasts", "swing_lasts")
    if panel.contrast:
        program.data("real prior_cell_course$", panel.contrast, "a factor on all the medians, for a subgroup")
    if structure.shocks.any():
        program.priors(priors, "shock_parting", "shock_lasting")
        program.data(
            "vector[steps$] upheaval$",
            np.sqrt(structure.upheaval),
            "the size of each national shock that we detected, and of its aftershocks",
        )
    if panel.redesigns.any():
        program.data("vector[steps$] redesigned$", panel.redesigns, "1 where the survey has a new design")
    program.add("transformed data", "// A path is its sd, times its map, times standard normal news.")
    program.add("model", "// Priors. Every z is a standard normal, which its sd then scales.")
    _nation(program, panel, paths, of_nation)
    _departures(program, panel, paths, of_areas)
    program.data("vector[areas$] area_weight$", paths.weight, "each area's share of the survey's precision")
    program.add(
        "transformed parameters",
        f"""
        // The true values, on the {LINKS[panel.family.name]} scale. The departures are centred in every step.
        matrix[areas$, steps$] eta$ = rep_matrix(nation$', areas$)
            + departure$ - rep_matrix(area_weight$' * departure$, areas$);""",
    )
    _survey(program, panel, paths)


def _components(
    program: Program, panel: TimeSeriesData, paths: Paths, whose: str
) -> dict[str, tuple[str, str]]:
    """Each one's standard deviation and its map, in Stan."""
    priors, is_area = panel.priors, whose == "area"
    stays = "prior_{}_lasts$ ^ inv(in_year$)".format
    maps = {
        "step": "walk(rep_vector(inv_sqrt(in_year$), steps$))",
        "slope": f"climb(steps$, {stays('slope')}, in_year$)",
        "swing": f"stationary(steps$, {stays('swing')})",
        "irregular": "",
    }
    if panel.in_year > 1 and (priors.area_harmonics or not is_area):
        program.function(_SEASON)
        program.priors(priors, "season_drift", *["area_harmonics"] * is_area)
        harmonics = "prior_area_harmonics$" if is_area else "in_year$"
        maps["season"] = f"season(steps$, in_year$, {harmonics}, prior_season_drift$)"
    components = {
        name: (_lognormal_sd(program, panel, f"{whose}_{name}"), each) for name, each in maps.items()
    }
    if paths.structure.shocks.any():
        if is_area:
            program.add("parameters", "real<lower=0> sd_parting$;  // of the areas, as a share of a shock")
            program.add("model", "sd_parting$ ~ lognormal(log(prior_shock_parting$), prior_spread$);")
        passing = f"decaying(sqrt(1 - prior_shock_lasting$) * upheaval$, {stays('swing')})"
        shock = f"append_col(\n    walk(sqrt(prior_shock_lasting$) * upheaval$),\n    {passing})"
        components["shock"] = "sd_parting$" if is_area else "", shock
    if panel.redesigns.any():
        level_sd = np.exp(paths.variances["level"]) if is_area else 1
        program.data(
            f"real {whose}_redesign_sd$", min(level_sd / 2, priors.redesign), "of the jump at a redesign"
        )
        components["redesign"] = f"{whose}_redesign_sd$", "walk(redesigned$)"
    return components


def _lognormal_sd(program: Program, panel: TimeSeriesData, name: str) -> str:
    program.priors(panel.priors, name)
    meaning = _MEANINGS.get(name.split("_")[1], "first levels")
    median = ("prior_cell_course$ * " if panel.contrast else "") + f"prior_{name}$"
    program.add("parameters", f"real<lower=0> sd_{name}$;  // {meaning}")
    program.add("model", f"sd_{name}$ ~ lognormal(log({median}), prior_spread$);")
    return f"sd_{name}$"


def _paths(program: Program, panel: TimeSeriesData, paths: Paths, whose: str) -> list[str]:
    terms, is_area = [], whose == "area"
    for name, (sd, made) in _components(program, panel, paths, whose).items():
        news, path_map = f"z_{whose}_{name}$", f"{whose}_{name}_map$"
        standard_normal(program, "matrix[areas$, steps$]" if is_area else "vector[steps$]", news)
        if made:
            if is_area and panel.area_part and name != "season":
                program.function(_ANCHORED)
                made = f"anchored({made}, middle$)"
            program.add("transformed data", f"matrix[steps$, steps$] {path_map} = rotated(\n    {made});")
            news = f"({news} * {path_map}')" if is_area else f"({path_map} * {news})"
        terms.append(f"{sd} * {news}" if sd else news)
    return terms


def _slopes(
    program: Program,
    regressors: Regressors,
    names: Sequence[str],
    whose: str,
    kept: Mask,
    is_anchored: bool = False,
) -> None:
    labels, number = [name for name, is_kept in zip(names, kept) if is_kept], f"{whose}_regressors$"
    program.tell(f"{whose}_regressor$", labels)
    program.data(f"int {number}", len(labels), listed(labels))
    values = regressors.values[..., kept]
    program.data(
        f"matrix[{'areas$ * ' * (whose == 'area')}steps$, {number}] {whose}_regressor$",
        values.reshape(-1, len(labels)),
        "standardised" + ", and less their values in the middle period" * is_anchored,
    )
    program.data(
        f"vector[{number}] prior_{whose}_coefficient$",
        regressors.prior_sd[kept],
        "sds, from the priors slope_of_covariate, shrunk_slopes and shared_drift",
    )
    program.add("parameters", f"vector[{number}] {whose}_coefficient$;")
    program.add("model", f"{whose}_coefficient$ ~ normal(0, prior_{whose}_coefficient$);")


def _nation(program: Program, panel: TimeSeriesData, paths: Paths, names: Sequence[str]) -> None:
    terms = _paths(program, panel, paths, "nation")
    if names:
        _slopes(program, panel.of_nation, names, "nation", np.ones(len(names), bool))
        terms.append("nation_regressor$ * nation_coefficient$")
    program.data("real overall_level$", paths.origin, "the survey's, about which the nation starts")
    program.add("parameters", "real nation_mean$;  // over all steps")
    program.add("transformed parameters", "// The nation's course.")
    program.add("transformed parameters", sum_of("vector[steps$] nation_moves$", terms))
    program.add(
        "transformed parameters",
        "vector[steps$] nation$ = nation_mean$ + nation_moves$ - mean(nation_moves$);",
    )
    program.add(
        "model", "nation_mean$ ~ normal(overall_level$ + mean(nation_moves$), 1);  // a first level with sd 1"
    )


def _departures(program: Program, panel: TimeSeriesData, paths: Paths, names: Sequence[str]) -> None:
    values, part = panel.of_areas.values, panel.area_part
    kept = np.arange(values.shape[2]) > 0  # centring removes the constant
    if part and paths.levels:
        program.data("int middle$", part.period + 1, "the step in which the area part describes the levels")
        matrix = paths.levels.posterior.data.matrix[:, 1 : len(part.columns)]
        wide, priors = [names[column] for column in part.columns[1:]], part.effects.priors
        level = wide_covariates(program, priors, wide, matrix, np.zeros(len(wide), bool), "areas$")
        level += random_effects(program, part.effects, "areas$")
        meaning = "The area part: each area's level in the middle period, where its paths are anchored."
        moves = values - values[np.arange(len(values)), part.known_in][:, None]
        regressors = Regressors(moves, panel.of_areas.prior_sd, panel.of_areas.is_calendar)
        kept = kept & (np.abs(moves).max((0, 1)) > 1e-9)
    else:
        standard_normal(program, "vector[areas$]", "z_level$")
        level, regressors = [f"{_lognormal_sd(program, panel, 'area_level')} * z_level$"], panel.of_areas
        meaning = "Each area's first level."
    program.add("transformed parameters", f"// {meaning}\n{sum_of('vector[areas$] level$', level)}")
    terms = ["rep_matrix(level$, steps$)", *_paths(program, panel, paths, "area")]
    if kept.any():
        _slopes(program, regressors, names, "area", kept, bool(part))
        terms.append("to_matrix(area_regressor$ * area_coefficient$, steps$, areas$)'")
    program.add("transformed parameters", "// Each area's departure from the nation.")
    program.add("transformed parameters", sum_of("matrix[areas$, steps$] departure$", terms))
    _jumps(program, panel, paths)


def _jumps(program: Program, panel: TimeSeriesData, paths: Paths) -> None:
    if (jumps := paths.structure.jumps) is None or not jumps.any():
        return
    program.data(
        "int jumps$", np.count_nonzero(jumps), "where we detected that one area's level may have jumped"
    )
    program.data("array[jumps$, 2] int jump$", np.argwhere(jumps) + 1, "the area and the step")
    program.data(
        "vector[jumps$] jump_sd$", np.sqrt(jumps[jumps > 0]), "the prior jump, shared among its likely dates"
    )
    standard_normal(program, "vector[jumps$]", "z_jump$")
    after = "(t >= jump$[j, 2])"
    after = f"({after} - (middle$ >= jump$[j, 2]))" if panel.area_part else after
    program.add(
        "transformed parameters",
        f"""
        for (j in 1:jumps$) for (t in 1:steps$)
          departure$[jump$[j, 1], t] += jump_sd$[j] * z_jump$[j] * {after};""",
    )


def _survey(program: Program, panel: TimeSeriesData, paths: Paths) -> None:
    family, design, eta = panel.family, np.cumsum(panel.redesigns), "eta$"
    expected = moments(family, paths.mean() + panel.offset, paths.lag_covariances()[..., 0])[0]
    survey = panel.y, panel.size * (panel.size > _NO_SAMPLE), expected
    if panel.contrast:
        program.data(
            "matrix[areas$, steps$] area_offset$", panel.offset, "from our estimate of the area's share"
        )
        eta = "area_offset$ + eta$"
    program.priors(panel.priors, "sampling_factor")
    program.add("parameters", "real<lower=0> error_factor$;  // on the sampling errors")
    program.add("model", "error_factor$ ~ lognormal(0, prior_sampling_factor$);")
    if panel.knows_overlap:
        correlation = toeplitz([1, *panel.errors.correlations(len(design) - 1)]) * (design == design[:, None])
        program.data("matrix[steps$, steps$] error_correlation$", correlation, "of an area's sampling errors")
        program.add(
            "transformed data", "matrix[steps$, steps$] error_root$ = cholesky_decompose(error_correlation$);"
        )
        root = "error_root$"
    else:
        program.function(_OVERLAP)
        program.priors(panel.priors, "overlap", "overlap_sd", "lasting_error")
        program.data("int window$", panel.errors.window, "steps in a rolling period")
        program.data(
            "real fresh_error$", WHITE_SHARE, "the share of the sampling variance that is always new"
        )
        program.data("array[steps$] int design$", design + 1, "the survey's designs, numbered")
        program.add(
            "parameters", "real overlap$;  // the errors' AR(1) has the coefficient 0.95 tanh(overlap)"
        )
        program.add("model", "overlap$ ~ normal(prior_overlap$, prior_overlap_sd$);")
        root = (
            "cholesky_decompose(\n              "
            "overlapping(0.95 * tanh(overlap$), window$, prior_lasting_error$, fresh_error$, design$))"
        )
    linked_errors(program, family, survey, "steps$", eta, f"error_factor$ * {root}")
