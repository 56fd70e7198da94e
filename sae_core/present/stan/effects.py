"""The terms by which areas differ, in Stan. Each function returns its terms, as vectors by row."""

from collections.abc import Sequence

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.hierarchical.area.effects import SHRUNK, Effects, Pool
from sae_core.estimators.hierarchical.area.icar import Graph
from sae_core.estimators.priors import AreaPriors
from sae_core.present.stan.program import Program, harmless, listed

Sds = dict[str, str]  # each effect's standard deviation, and the name of its prior's power


def wide_covariates(
    program: Program, priors: AreaPriors, names: Sequence[str], matrix: Floats, is_level: Mask, rows: str
) -> list[str]:
    """A column that `is_level` is a centred indicator. Any other is standardised."""
    terms = []
    for chosen, name, coefficient, meaning in (
        (~is_level, "covariate", "slope", "standardised"),
        (is_level, "factor_level", "contrast", "0 or 1, less their means"),
    ):
        if chosen.any():
            labels = [label for label, is_chosen in zip(names, chosen) if is_chosen]
            program.tell(f"{name}$", labels)
            program.data(f"int {name}s$", len(labels), listed(labels))
            program.data(f"matrix[{rows}, {name}s$] {name}$", matrix[:, chosen], meaning)
            program.priors(priors, coefficient)
            program.add("parameters", f"vector[{name}s$] {coefficient}$;")
            program.add("model", f"{coefficient}$ ~ normal(0, prior_{coefficient}$);")
            terms.append(f"{name}$ * {coefficient}$")
    return terms


def random_effects(program: Program, effects: Effects, rows: str) -> list[str]:
    """With an effect that fades, the rows are areas × periods, and `area$` is each one's area."""
    by_row, pools = "[area$]" if effects.fades else "", dict(effects.pools)
    sds = {"sd_area$": "area_power"} | ({"sd_fading$": "fading_power"} if effects.fades else {})
    shrunk = pools.pop(SHRUNK, None)
    labels = [""] if len(pools) == 1 else [f"{number + 1}" for number in range(len(pools))]
    sds |= {"sd_shrunk$": "shrunk_power"} if shrunk else {}
    sds |= {f"sd_region{label}$": "region_power" for label in labels}
    sds |= {"sd_spatial$": "spatial_power"} if effects.graph else {}
    _standard_deviations(program, effects.priors, sds)
    terms = _shrunk(program, shrunk, effects.unknown, rows, by_row) if shrunk else []
    terms += [
        _regions(program, name, pool, label, rows) for label, (name, pool) in zip(labels, pools.items())
    ]
    terms += [_neighbours(program, effects.graph) + by_row] if effects.graph else []
    return terms + _of_area(program, effects, by_row)


def _standard_deviations(program: Program, priors: AreaPriors, sds: Sds) -> None:
    program.function("""
        // A half-normal times a power of the sd itself, which keeps it away from 0.
        real powered_half_normal_lpdf(real sigma, real power, real scale) {
          return power * log(sigma) - square(sigma / scale) / 2;
        }""")
    program.priors(priors, "effects")
    if priors.total_power is None or len(sds) == 1:
        for sd, power in sds.items():
            power = power if priors.total_power is None else "total_power"
            program.priors(priors, power)
            program.add("parameters", f"real<lower=0> {sd};")
            program.add("model", f"{sd} ~ powered_half_normal(prior_{power}$, prior_effects$);")
        return
    program.priors(priors, "total_power", *sds.values())
    program.add("parameters", "real<lower=0> sd_total$;  // of all the effects together")
    program.add("parameters", f"simplex[{len(sds)}] variance_share$;")
    for number, sd in enumerate(sds, 1):
        program.add("transformed parameters", f"real {sd} = sd_total$ * sqrt(variance_share$[{number}]);")
    powers = ", ".join(f"prior_{power}$" for power in sds.values())
    program.add("model", "sd_total$ ~ powered_half_normal(prior_total_power$, prior_effects$);")
    program.add("model", f"variance_share$ ~ dirichlet(([{powers}]' + 1) / 2);")


def standard_normal(program: Program, kind: str, name: str) -> None:
    program.add("parameters", f"{kind} {name};")
    program.add("model", f"{f'to_vector({name})' if kind.startswith('matrix') else name} ~ std_normal();")


def _shrunk(program: Program, pool: Pool, unknown: Floats | None, rows: str, by_row: str) -> list[str]:
    program.tell("shrunk_covariate$", pool.names)
    program.data("int shrunk_covariates$", len(pool.names), listed(pool.names))
    program.data(
        f"matrix[{rows}, shrunk_covariates$] shrunk_covariate$",
        pool.matrix,
        "normal scores of their ranks, divided by the root of the number of covariates",
    )
    standard_normal(program, "vector[shrunk_covariates$]", "z_shrunk$")
    program.add(
        "transformed parameters",
        """
        // Covariates that each say a little: one sd draws all their slopes toward 0.
        vector[shrunk_covariates$] shrunk_slope$ = sd_shrunk$ * z_shrunk$;""",
    )
    if unknown is None:
        return ["shrunk_covariate$ * shrunk_slope$"]
    program.data("vector[areas$] share_lacking$", unknown, "of the shrunk covariates, in each area")
    standard_normal(program, "vector[areas$]", "z_lacking$")
    program.add(
        "transformed parameters",
        """
        // What the covariates that an area lacks would have said.
        vector[areas$] lacking_effect$ = sd_shrunk$ * sqrt(share_lacking$) .* z_lacking$;""",
    )
    return ["shrunk_covariate$ * shrunk_slope$", f"lacking_effect${by_row}"]


def _regions(program: Program, grouping: str, pool: Pool, label: str, rows: str) -> str:
    region, regions, is_placed = f"region{label}$", f"regions{label}$", pool.matrix.any(1)
    program.tell(region, pool.names)
    program.data(f"int {regions}", len(pool.names), f"of the grouping {harmless(grouping)}")
    program.data(
        f"array[{rows}] int {region}",
        np.where(is_placed, pool.matrix.argmax(1), len(pool.names)) + 1,
        "" if is_placed.all() else "one past the last for an area that is in none",
    )
    standard_normal(program, f"vector[{regions}]", f"z_{region}")
    effect = f"region{label}_effect$"
    program.add(
        "transformed parameters",
        f"""
        // The areas of a region share an effect.
        vector[{regions}] {effect} = sd_{region} * z_{region};""",
    )
    return f"{effect if is_placed.all() else f'append_row({effect}, 0)'}[{region}]"


def _neighbours(program: Program, graph: Graph) -> str:
    (pairs, weights), groups = graph.links(), graph.groups.shape[0]
    program.data("int links$", len(pairs), "pairs of neighbours")
    program.data("array[2, links$] int neighbour$", pairs.T + 1)
    program.data(
        "vector[links$] link_weight$",
        weights,
        "scaled so that the spatial effect's variances have a geometric mean of 1 in each connected group",
    )
    program.data("int map_groups$", groups, "connected groups of areas")
    group = np.rint(graph.members @ np.arange(1, groups + 1)).astype(int)
    program.data("array[areas$] int map_group$", group, "0 for an island")
    program.function("""
        // Each area's group's mean of z, and 0 for an island.
        vector group_means(vector z, array[] int group, int groups) {
          vector[groups] total = zeros_vector(groups);
          vector[groups] members = zeros_vector(groups);
          vector[rows(z)] means = zeros_vector(rows(z));
          for (i in 1:rows(z)) if (group[i] > 0) {
            total[group[i]] += z[i];
            members[group[i]] += 1;
          }
          for (i in 1:rows(z)) if (group[i] > 0) means[i] = total[group[i]] / members[group[i]];
          return means;
        }""")
    program.add("parameters", "vector[areas$] z_spatial$;")
    program.add(
        "transformed parameters",
        """
        // Neighbours are alike (BYM2). The effect sums to 0 in each connected group.
        vector[areas$] map_level$ = group_means(z_spatial$, map_group$, map_groups$);
        vector[areas$] spatial_effect$ = sd_spatial$ * (z_spatial$ - map_level$);""",
    )
    program.add(
        "model",
        """
        // The intrinsic autoregression. A group's level has a prior only to keep it finite.
        target += -link_weight$' * square(z_spatial$[neighbour$[1]] - z_spatial$[neighbour$[2]]) / 2;
        target += -dot_self(map_level$) / 2;""",
    )
    if (group == 0).any():
        program.add("model", "for (i in 1:areas$) if (map_group$[i] == 0) z_spatial$[i] ~ std_normal();")
    return "spatial_effect$"


def _of_area(program: Program, effects: Effects, by_row: str) -> list[str]:
    by_size = ""
    if effects.log_size is not None:
        program.data("vector[areas$] log_population$", effects.log_size, "less its mean")
        program.priors(effects.priors, "size_power", "size_power_sd")
        program.add("parameters", "real size_power$;")
        program.add("model", "size_power$ ~ normal(prior_size_power$, prior_size_power_sd$);")
        program.add(
            "transformed parameters",
            """
            // Small places differ more: an area's own variance falls as a power of its population.
            vector[areas$] size_factor$ = exp(-size_power$ * log_population$ / 2);""",
        )
        by_size = "size_factor$ .* "
    standard_normal(program, "vector[areas$]", "z_area$")
    program.add(
        "transformed parameters",
        f"""
        // Each area's own effect.
        vector[areas$] area_effect$ = sd_area$ * {by_size}z_area$;""",
    )
    if not effects.fades:
        return ["area_effect$"]
    program.data(
        "array[periods$] int step$", np.array(effects.steps) + 1, "each period's time; a gap skips one"
    )
    program.priors(effects.priors, "fading_speed")
    program.add("parameters", "real<lower=0, upper=1> rho$;  // the share of the fading effect that stays")
    program.add("model", "rho$ ~ beta(1, prior_fading_speed$);")
    standard_normal(program, "matrix[periods$, areas$]", "z_fading$")
    program.function("""
        // A stationary AR(1) with sd 1 in each column, from standard normal news.
        matrix fading(matrix news, real rho, array[] int step) {
          matrix[rows(news), cols(news)] path = news;
          for (t in 2:rows(news)) {
            real stays = rho ^ (step[t] - step[t - 1]);
            path[t] = stays * path[t - 1] + sqrt(1 - square(stays)) * news[t];
          }
          return path;
        }""")
    by_size = by_size.replace("$", "$[area$]")
    program.add(
        "transformed parameters",
        f"""
        // And an effect of its own that fades.
        vector[n_rows$] fading_effect$ = sd_fading$ * {by_size}to_vector(fading(z_fading$, rho$, step$));""",
    )
    return [f"area_effect${by_row}", "fading_effect$"]


def sum_of(declaration: str, terms: Sequence[str]) -> str:
    return f"{declaration} = " + "\n    + ".join(terms) + ";"
