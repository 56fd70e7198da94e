"""A table in Stan: a model for each division's share, one for its cells, and the counts that they give."""

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, divide
from sae_core.data.areas.families import BINOMIAL
from sae_core.estimators.hierarchical.table.contrasts import CellSample
from sae_core.estimators.hierarchical.table.model import PreparedTable
from sae_core.estimators.hierarchical.table.shares import Share
from sae_core.estimators.hierarchical.table.shifts import EDGE
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.priors import TablePriors
from sae_core.present.stan.effects import standard_normal
from sae_core.present.stan.likelihoods import declare_likelihood
from sae_core.present.stan.program import Program, harmless, listed
from sae_core.present.stan.series import is_by_period, prepared_in, write_series
from sae_core.present.stan.time import write_course

_SHIFTED = f"""
    // The cells' shares, with their logits shifted until the nation's mix of cells gives the area's share.
    vector shifted_to(real share, vector logits, vector mix) {{
      real wanted = logit(fmin(fmax(share, {EDGE}), 1 - {EDGE}));
      vector[rows(logits)] shifted = logits + wanted - dot_product(mix, logits);
      for (attempt in 1:12) {{  // Newton's method
        vector[rows(logits)] p = inv_logit(shifted);
        real mixed = dot_product(mix, p);
        real gradient = dot_product(mix, p .* (1 - p)) / (mixed * (1 - mixed));
        shifted += (wanted - logit(mixed)) / fmax(gradient, 0.2);
      }}
      return inv_logit(shifted);
    }}"""
_RAKED = """
    // The cells' people, scaled in turn to each known subgroup's population and to everyone's.
    vector raked(vector start, real everyone, matrix in_subgroup, vector known) {
      vector[rows(start)] people = everyone * start;
      for (attempt in 1:12) {
        for (s in 1:rows(known)) if (known[s] >= 0)
          people .*= 1 + in_subgroup[s]' * (known[s] / fmax(in_subgroup[s] * people, 1e-30) - 1);
        people *= everyone / fmax(sum(people), 1e-30);
      }
      return people;
    }"""


def fits_in(table: PreparedTable) -> list[Fit]:
    """Of one series each: the divisions' shares, and the population if that has a model."""
    total = table.people.total_fit
    return [share.areas for share in table.shares] + ([total] if total and total.prepared else [])


def write_table(program: Program, prepared: PreparedTable, rows: Integers, period: int) -> Mask:
    """It generates `value`, as series × `rows`. Returns those of the `rows` that it has figures for."""
    table, covered = prepared.survey.table, np.ones(len(rows), bool)
    program.tell("cells", table.cells)
    program.tell("states", table.states)
    program.tell("divisions", [share.division.name for share in prepared.shares])
    program.data("int table_rows", len(rows), "each area in each period, area by area")
    program.data("int cells", len(table.cells), f"the finest subgroups: {listed(table.cells)}")
    program.data("int states", len(table.states), f"what a person can be: {listed(table.states)}")
    program.data("int divisions", len(prepared.shares), "each divides some of the states in two")
    program.add("generated quantities", "array[divisions] matrix[cells, table_rows] share;  // in each cell")
    for number, share in enumerate(prepared.shares, 1):
        part = program.part(f"d{number}", f"Division {number}: {harmless(share.division.name)}")
        value, known = _series(part, share.areas, rows, period)
        covered &= known
        _cells(part, prepared, share, rows, value, f"share[{number}]")
    covered &= _people(program.part("all", "The population"), prepared, rows, period)
    _counts(program.under("The table"), prepared)
    return covered


def _series(program: Program, fit: Fit, rows: Integers, period: int) -> tuple[str, Mask]:
    """Its figure in the table's row r, in Stan, and the rows that have one."""
    prepared = prepared_in(fit, period)
    assert prepared
    covered = write_series(program, prepared)
    if is_by_period(fit) or len(covered) == len(rows):
        return "value$[r]", covered
    program.data("array[table_rows] int table_row$", rows + 1, "the table's rows among this model's")
    return "value$[table_row$[r]]", covered[rows]


def _cells(
    program: Program, prepared: PreparedTable, share: Share, rows: Integers, value: str, target: str
) -> None:
    free, layout = np.isnan(share.settled), prepared.survey.data.rows
    program.data("int modelled$", free.sum(), "cells whose share is modelled")
    program.data("vector[modelled$] mix$", share.mix, "the nation's share in each")
    cells = ":"
    if not free.all():
        cells = "modelled_cell$"
        program.data("array[modelled$] int modelled_cell$", np.flatnonzero(free) + 1)
        program.data(
            "vector[cells] settled$", share.settled, "1 in another cell whose people are all in the part"
        )
        program.add("generated quantities", f"{target} = rep_matrix(settled$, table_rows);")
    logits = "[0]'"
    if share.by_period:
        periods = np.unique(layout.period[rows])
        samples = [sample for each in periods if (sample := share.by_period[each].sample)]
        _contrasts(program, prepared.model.priors.table, samples)
        logits = "cell_logit$[:, r]"
    elif share.over_time:
        program.data("array[table_rows] int row_area$", layout.area[rows] + 1)
        program.data("array[table_rows] int row_step$", np.array(layout.steps)[layout.period[rows]] + 1)
        program.add("generated quantities", "matrix[modelled$, table_rows] cell_logit$;")
        names = [name for name, is_free in zip(prepared.survey.table.cells, free) if is_free]
        for number, (name, panel, paths) in enumerate(zip(names, share.panels, share.over_time), 1):
            part = program.part(f"c{number}", f"{program.title}. Its cell {number}: {harmless(name)}")
            write_course(part, panel, paths, ["covariate of the cell"] * panel.of_areas.values.shape[2], [])
            logit = f"{part.named('eta$')}[row_area$[r], row_step$[r]]"
            program.add(
                "generated quantities", f"for (r in 1:table_rows) cell_logit$[{number}, r] = {logit};"
            )
        logits = "cell_logit$[:, r]"
    program.function(_SHIFTED)
    program.add(
        "generated quantities",
        f"for (r in 1:table_rows) {target}[{cells}, r] = shifted_to({value}, {logits}, mix$);",
    )


def _contrasts(program: Program, priors: TablePriors, samples: list[CellSample]) -> None:
    """Each period has parameters of its own."""

    def by_row(name: str) -> Floats:
        stacked = np.stack([getattr(sample, name) for sample in samples], 2)
        return stacked.reshape(len(stacked), stacked.shape[1] * len(samples), *stacked.shape[3:])

    offset, covariates = np.stack([sample.offset for sample in samples], 1).ravel(), by_row("covariates")
    program.data("int fits$", len(samples), "periods, each with its own differences between cells")
    program.data("array[table_rows] int fit_of$", np.arange(len(offset)) % len(samples) + 1)
    program.data("matrix[modelled$, table_rows] cell_direct$", by_row("y"), "each cell's share in the sample")
    program.data("matrix[modelled$, table_rows] cell_size$", by_row("size"), "its effective size, or 0")
    program.data("row_vector[table_rows] area_offset$", offset, "from our estimate of the area's share")
    program.data("row_vector[fits$] overall_logit$", [sample.overall for sample in samples])
    program.priors(priors, "subgroup", "cell_effects", "cell_effects_power", "shared_error")
    program.add("parameters", "matrix[modelled$, fits$] subgroup_level$;")
    program.add("parameters", "row_vector<lower=0>[fits$] sd_cell$;")
    program.add(
        "model",
        """
        // How an area's cells differ.
        for (c in 1:modelled$) subgroup_level$[c] ~ normal(overall_logit$, prior_subgroup$);
        for (t in 1:fits$)
          sd_cell$[t] ~ powered_half_normal(prior_cell_effects_power$, prior_cell_effects$);""",
    )
    standard_normal(program, "matrix[modelled$, table_rows]", "z_cell$")
    standard_normal(program, "row_vector[table_rows]", "z_shared$")
    program.add(
        "transformed parameters",
        """
        // How an area's cells differ: a level for each subgroup, and an effect for each cell.
        matrix[modelled$, table_rows] cell_logit$ = subgroup_level$[:, fit_of$]
            + diag_post_multiply(z_cell$, sd_cell$[fit_of$]);""",
    )
    if covariates.shape[2]:
        program.data("int cell_covariates$", covariates.shape[2], "those that differ by cell, standardised")
        program.data(
            "array[cell_covariates$] matrix[modelled$, table_rows] cell_covariate$",
            np.moveaxis(covariates, 2, 0),
        )
        program.priors(priors, "cell_slope")
        program.add("parameters", "matrix[cell_covariates$, fits$] cell_slope$;")
        program.add("model", "to_vector(cell_slope$) ~ normal(0, prior_cell_slope$);")
        program.add(
            "transformed parameters",
            "for (k in 1:cell_covariates$)\n"
            "  cell_logit$ += diag_post_multiply(cell_covariate$[k], cell_slope$[k, fit_of$]);",
        )
    program.add(
        "model",
        f"""
        // The cells' samples. Only their differences count: a shared effect takes up their PSUs' error.
        to_vector(cell_direct$) ~ {declare_likelihood(program, BINOMIAL)}(
            to_vector(cell_size$),
            to_vector(cell_logit$
                      + rep_matrix(area_offset$ + prior_shared_error$ * z_shared$, modelled$)));""",
    )


def _people(program: Program, prepared: PreparedTable, rows: Integers, period: int) -> Mask:
    people, covered = prepared.people, np.ones(len(rows), bool)
    if people.total_fit and people.total_fit.prepared:
        value, covered = _series(program, people.total_fit, rows, period)
        everyone = f"fmax({value}, 1e-6)"
    else:
        program.data("vector[table_rows] population", people.total.ravel()[rows])
        everyone = "population[r]"
        if people.total_fit:
            log_sd = np.sqrt(np.log1p(np.minimum(prepared.survey.counts.total_cv, 1) ** 2))
            program.data(
                "vector[table_rows] population_log_sd", log_sd[rows], "since it is the survey's estimate"
            )
            everyone += " * exp(population_log_sd[r] * (std_normal_rng() - population_log_sd[r] / 2))"
    if people.evidence is None:
        mean = people.mean.reshape(len(people.mean), -1)[:, rows]
        program.data(
            "matrix[cells, table_rows] make_up", divide(mean, mean.sum(0), 0), "each cell's share of it"
        )
        drawn = f"make_up[:, r] * {everyone}"
    else:
        evidence = people.evidence.reshape(len(people.evidence), -1)[:, rows].clip(1e-9)
        program.data(
            "matrix[cells, table_rows] make_up", evidence, "the Dirichlet posterior of the cells' shares"
        )
        drawn = f"dirichlet_rng(make_up[:, r]) * {everyone}"
        if people.margins:
            known = np.array([population.ravel()[rows] for _, population in people.margins])
            program.data("int known_subgroups", len(known), "whose populations are given")
            program.data("matrix[known_subgroups, cells] in_subgroup", [cells for cells, _ in people.margins])
            program.data(
                "matrix[known_subgroups, table_rows] subgroup_population",
                np.nan_to_num(known, nan=-1),
                "or -1",
            )
            program.function(_RAKED)
            drawn = f"raked(\n    dirichlet_rng(make_up[:, r]),\n    {everyone},\n"
            drawn += "    in_subgroup, subgroup_population[:, r])"
    program.add("generated quantities", "matrix[cells, table_rows] people;")
    program.add("generated quantities", f"for (r in 1:table_rows) people[:, r] = {drawn};")
    return covered


def _counts(program: Program, prepared: PreparedTable) -> None:
    table, divisions = prepared.survey.table, [share.division for share in prepared.shares]
    formulas = list(table.formulas.values())
    program.data(
        "array[divisions, states] int side",
        [np.where(division.whole, np.where(division.part, 1, -1), 0) for division in divisions],
        "1 for a state in the division's part, -1 for one in the rest, and 0 for one that it does not divide",
    )
    program.data("vector[states] counted", table.counted, "1 for a state that the population counts")
    program.data("int series", len(formulas), "each is a sum of counts, or a ratio of two")
    program.data("matrix[series, cells * states] numerator", [formula.numerator for formula in formulas])
    below = [0 * f.numerator if f.denominator is None else f.denominator / f.scale for f in formulas]
    program.data(
        "matrix[series, cells * states] denominator", below, "0 for a count, and 0.01 for a percentage"
    )
    program.add(
        "generated quantities",
        """
        // Each cell's people are divided until every state has its count.
        matrix[series, table_rows] value;
        for (r in 1:table_rows) {
          matrix[states, cells] persons = rep_matrix(1, states, cells);
          for (d in 1:divisions) for (s in 1:states) if (side[d, s] != 0)
            persons[s] .*= side[d, s] == 1 ? share[d][:, r]' : 1 - share[d][:, r]';
          persons = diag_post_multiply(persons, people[:, r]' ./ fmax(counted' * persons, 1e-30));
          value[:, r] = numerator * to_vector(persons);
          for (k in 1:series) if (sum(denominator[k]) > 0) value[k, r] /= denominator[k] * to_vector(persons);
        }""",
    )
