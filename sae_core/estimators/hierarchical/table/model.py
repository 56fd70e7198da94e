"""Fit a table as one. Each cell's people are divided in two until every state has its count."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.memory import check_memory
from sae_core.base.problems import Notes, count, suggestion
from sae_core.data.areas.series import Series
from sae_core.data.areas.tabulation import Tabulation
from sae_core.estimators.hierarchical.table.divisions import TableSurvey
from sae_core.estimators.hierarchical.table.explaining import TableExplainer
from sae_core.estimators.hierarchical.table.populations import Populations, populations
from sae_core.estimators.hierarchical.table.shares import Share, fit_share
from sae_core.estimators.method import Context, part_of
from sae_core.estimators.posterior.dependence import lags_needed, windows
from sae_core.estimators.posterior.fit import Fit, Review, standardised_effects
from sae_core.estimators.posterior.request import Component, Request
from sae_core.estimators.posterior.submodel import Submodel
from sae_core.estimators.posterior.sums import fits_from
from sae_core.estimators.posterior.tally import FEWEST_DRAWS, Tally
from sae_core.estimators.specification import EVERYONE, Specification


@dataclass(frozen=True, eq=False)
class PreparedTable:
    """All that a fit took as given, so that another program can repeat it."""

    survey: TableSurvey
    shares: list[Share]
    people: Populations
    model: Specification


def fit_as_table(
    survey: TableSurvey, wanted: Sequence[Series], model: Specification, context: Context
) -> dict[Series, Fit]:
    data, table, steps = survey.data, survey.table, len(survey.divisions) + 1
    _check_divisions(survey, model, context.notes)
    _check_room(survey, model)
    with np.errstate(all="ignore"):
        shares = [
            fit_share(
                surveyed,
                table,
                model.of_division(surveyed.division.name),
                replace(context, progress=progress),
            )
            for number, surveyed in enumerate(survey.divisions)
            for progress in [part_of(context.progress, number, steps, "")]
        ]
        people = populations(survey, model, context)
        counts = np.moveaxis(survey.counts.by_cell.reshape(*data.rows.shape, -1), -1, 0)
        exact = data.exact.reshape(data.rows.shape) & np.isfinite(counts).all(0)
        fitted = _TableModel(table, shares, people, counts, exact, context.seed())
        context.progress(1 - 1 / steps, "drawing the table")
        formulas = {series: table.formulas[series] for series in wanted}
        is_rough = context.rough or context.few_draws
        fits = fits_from(fitted.tally(), formulas, data, is_rough, settled=context.settled)
        synthetic, revisions = fitted.synthetic(), fitted.revisions(wanted)
    explainer = fitted.explainer()
    for series, fit in fits.items():
        dividing = [shares[place] for place in survey.dividing(series)]
        fit = _described(fit, series, fitted, synthetic, dividing)
        fit = fit.explained_by(None if context.rough else partial(explainer.of, table.formulas[series]))
        fit = replace(fit, prepared=(PreparedTable(survey, shares, people, model),))
        fits[series] = fit.revised_by(revisions[series]) if series in revisions else fit
    return fits


def _check_room(survey: TableSurvey, model: Specification) -> None:
    """For the draws of one block of periods."""
    rows, cells = survey.data.rows, len(survey.table.cells)
    periods = max(len(window) for _, window in windows(rows, lags_needed(rows) * (model.time == "trend")))
    arrays = cells * (len(survey.table.states) + len(survey.divisions))
    check_memory(
        4 * FEWEST_DRAWS * arrays * len(rows.areas) * periods,
        f"The draws of {count(cells, 'subgroup')} in {count(len(rows.areas), 'area')}",
    )


def _check_divisions(survey: TableSurvey, model: Specification, notes: Notes) -> None:
    names = [surveyed.division.name for surveyed in survey.divisions]
    for listed in model.division:
        if listed.name not in (*names, EVERYONE):
            notes.warn(
                f"The terms for '{listed.name}' go unused: this table has no such division. "
                + suggestion(listed.name, names)
            )


@dataclass(frozen=True, eq=False)
class _TableModel:
    table: Tabulation
    shares: list[Share]
    people: Populations
    survey: Floats  # parts × areas × periods
    exact: Mask  # areas × periods: where everyone was surveyed
    seed: int

    @cached_property
    def submodels(self) -> tuple[Submodel, ...]:
        """Those of each division, and then that of the populations, as far as they are estimated."""
        total, divided = self.people.total_fit, [each for share in self.shares for each in share.submodels]
        constants = ["table.precise_population"] * bool(total and self.table.has_counts)
        constants += ["table.least_likeness", "table.most_likeness"] * (self.people.evidence is not None)
        of_people = (total.submodels if total else ()) or (Submodel(()),) * bool(total or constants)
        return *divided, *(
            replace(each, division=EVERYONE, constants=(*each.constants, *constants)) for each in of_people
        )

    def tally(self) -> Tally:
        table, fits = self.table, [share.areas for share in self.shares]
        fixed = None if table.population is None else np.kron(np.eye(len(table.cells)), table.counted)
        has_season = all(fit.course.adjusted is not None for fit in fits)
        seasonal = (Component.ADJUSTED, Component.TREND) if has_season else ()
        return Tally(
            mean=self._mean(Component.FIGURE),
            make_draws=self._draws,
            sized=self.people.sized,
            seasonal={name: self._mean(name) for name in seasonal},
            is_joint_in_time=all(fit.joint.over_time for fit in fits),
            fixed=fixed,
            survey=self.survey,
        )

    def _mean(self, component: Component) -> Floats:
        parts = self._parts(self.people.mean, [share.mean(component) for share in self.shares])
        return np.where(self.exact, self.survey, parts) if component is Component.FIGURE else parts

    def explainer(self) -> TableExplainer:
        return TableExplainer(self.shares, self.people, self._parts)

    def synthetic(self) -> Floats:
        """The parts that the regressions alone give."""
        return self._parts(self.people.mean, [share.synthetic() for share in self.shares])

    def revisions(self, wanted: Iterable[Series]) -> dict[Series, Floats]:
        """By row, in each series' own units: how far later data moved its first figure."""
        of_shares = [share.areas.course.revision for share in self.shares]
        if not (known := [revision for revision in of_shares if revision is not None]):
            return {}
        people, total = self.people, self.people.total_fit
        if total and total.course.revision is not None:
            moved = np.nan_to_num(total.course.revision).reshape(people.total.shape)
            people = replace(people, total=people.total - moved)
        first = self._parts(people.mean, [share.at_the_time(True) for share in self.shares])
        final = self._parts(self.people.mean, [share.at_the_time(False) for share in self.shares])
        unsettled = 0 * known[0]
        formulas = {series: self.table.formulas[series] for series in wanted}
        return {series: (f.of(final) - f.of(first)).ravel() + unsettled for series, f in formulas.items()}

    def _draws(self, periods: list[int], number: int, component: Component) -> Floats:
        areas, all_periods = self.exact.shape
        rng, unused = (
            np.random.default_rng([self.seed, *periods]),
            np.broadcast_to(0.0, (number, areas, len(periods))),
        )
        request = Request(rng, unused, all_periods, periods, component)
        with np.errstate(all="ignore"):
            # One division's draws at a time, since they are the largest thing in a run.
            states = self._states(share.draw(request) for share in self.shares)
            people = self.people.draw(replace(request, normals=rng.standard_normal(unused.shape)))
            parts = self._of_people(people, states)
        if component is Component.FIGURE and (exact := self.exact[:, periods]).any():
            parts[:, exact] = self.survey[..., periods][:, exact, None]
        return parts

    def _parts(self, people: Floats, shares: list[Floats]) -> Floats:
        """From the cells' people and each division's shares to parts × areas × periods, perhaps × draws."""
        return self._of_people(people, self._states(iter(shares)))

    def _states(self, shares: Iterator[Floats]) -> Floats:
        """Cells × states × the rest: the share of each cell's people."""
        states = np.empty(0)
        for share in self.shares:
            values = next(shares)
            if not states.size:
                states = np.ones((len(values), len(self.table.states), *values.shape[1:]), values.dtype)
            for cell, state in product(range(len(values)), np.flatnonzero(share.division.whole)):
                states[cell, state] *= values[cell] if share.division.part[state] else 1 - values[cell]
            del values
        return states

    def _of_people(self, people: Floats, states: Floats) -> Floats:
        """In place."""
        counted = self.table.counted
        for of_cell, size in zip(states, people):
            of_cell *= size if counted.all() else divide(size, of_cell[counted].sum(0), 0)
        return states.reshape(-1, *states.shape[2:])


def _described(fit: Fit, series: Series, model: _TableModel, synthetic: Floats, dividing: list[Share]) -> Fit:
    """With what the models behind it say."""
    table, shares, formula = model.table, model.shares, model.table.formulas[series]
    cells, share = table.cells_of(formula.numerator), dividing[-1]
    main, blank = share.areas, 0 * fit.estimate
    own_share, area_share = (
        np.where(model.exact.ravel(), 1, share.own_share(chosen)) + blank
        for chosen in (cells, np.ones_like(cells))
    )
    regression = formula.of(synthetic).ravel() + blank
    area_effect = standardised_effects(fit.estimate - regression, fit.se, own_share)
    # A rate owes nothing to the divisions that only set its denominator apart.
    base = True if formula.denominator is None else table.states_of(formula.denominator)
    behind = [s for s in dividing if (s.division.whole <= base).all()] or [share]
    mean_share = np.min([m for each in behind if (m := each.areas.review.mean_share) is not None], 0)
    return replace(
        fit,
        parameters=tuple(parameter for each in shares for parameter in each.parameters),
        submodels=model.submodels,
        measures=main.measures,
        flag=np.where(fit.flags == "", main.flags, fit.flags),
        own_share=own_share,
        synthetic=regression,
        residual=None if series.selection else main.residual,
        area_effect=area_effect if series.selection else main.area_effect,
        review=Review(counts_per_head=True, mean_share=mean_share, area_share=area_share),
        course=replace(fit.course, shocks=main.course.shocks, sampling_lags=main.course.sampling_lags),
    )
