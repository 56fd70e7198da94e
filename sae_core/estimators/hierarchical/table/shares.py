"""One division of a table's people in two, such as the labour force into unemployed and employed.

The area's share, at the nation's mix of cells, comes from the model of one series, under the division's
terms. A second model says how the cells differ. Their logits are then shifted until they give that share.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.aside import set_aside
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import covariate_values
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL
from sae_core.data.areas.per_head import with_counts_per_head
from sae_core.data.areas.tabulation import Tabulation
from sae_core.estimators.hierarchical.series import fit_series
from sae_core.estimators.hierarchical.table.contrasts import Contrasts, fit_contrasts
from sae_core.estimators.hierarchical.table.divisions import Division, DivisionSurvey
from sae_core.estimators.hierarchical.table.shifts import EDGE, shift_for, shifted_to
from sae_core.estimators.hierarchical.time.model import lasting_errors, redesigns
from sae_core.estimators.hierarchical.time.paths import Paths
from sae_core.estimators.hierarchical.time.terms import on_steps
from sae_core.estimators.hierarchical.time.trend_season import Regressors, TimeSeriesData, fit_paths
from sae_core.estimators.hierarchical.unknowns import constants_of, of_paths
from sae_core.estimators.method import Context
from sae_core.estimators.posterior.draws import draw
from sae_core.estimators.posterior.fit import Fit, Joint, Parameter
from sae_core.estimators.posterior.request import Component, Request
from sae_core.estimators.posterior.submodel import Law, Submodel, Unknown
from sae_core.estimators.posterior.tally import few_periods
from sae_core.estimators.specification import Specification

_FLATTENING = 0.346  # E expit(η) is close to expit(mean/√(1 + this × variance))


@dataclass(frozen=True, eq=False)
class Share:
    """Of each cell's people. Results are cells × areas × periods, and perhaps × draws."""

    division: Division
    areas: Fit
    shape: tuple[int, int]
    steps: tuple[int, ...]
    settled: Floats  # by cell: 0 or 1 where nobody or everybody is in the part, and else missing
    mix: Floats  # the nation's share in each of the other cells
    information: Floats  # those cells × areas × periods: what each one's sample tells of a logit
    shrinkage: Floats  # the same shape: how far each one's difference from its area follows its sample
    by_period: Sequence[Contrasts] = ()
    over_time: Sequence[Paths] = ()  # one for each of those cells
    panels: Sequence[TimeSeriesData] = ()  # what each of those was fitted to
    of_cells: Sequence[Submodel] = ()

    @property
    def submodels(self) -> list[Submodel]:
        return [
            replace(each, division=self.division.name, states=self.division.states)
            for each in (*self.areas.submodels, *self.of_cells)
        ]

    @property
    def parameters(self) -> list[Parameter]:
        of_cells = (
            [Parameter("sd between an area's subgroups", *self.by_period[-1].sd)] if self.by_period else []
        )
        return [
            replace(p, name=f"{self.division.name}: {p.name}") for p in (*self.areas.parameters, *of_cells)
        ]

    def mean(self, component: Component) -> Floats:
        if self.over_time:
            eta = np.array([course.mean(component)[:, self.steps] for course in self.over_time])
            variance = np.array(
                [course.lag_covariances(component)[:, self.steps, 0] for course in self.over_time]
            )
        elif self.by_period:
            eta, variance = np.stack([(each.mean, each.variance) for each in self.by_period], -1)
        else:
            eta = variance = np.zeros((len(self.mix), *self.shape))
        share = self.areas.components[component]
        flattening = 1 / np.sqrt(1 + _FLATTENING * variance)
        return self._with_settled(shifted_to(share.reshape(self.shape), eta, self.mix, 12, flattening))

    def at_the_time(self, is_first: bool) -> Floats:
        """As it was first estimated, or else as it is now. The two differ only by the later data."""
        share, eta = self.areas.estimate, np.zeros((len(self.mix), *self.shape))
        if is_first and self.areas.course.revision is not None:
            share = (share - self.areas.course.revision).clip(EDGE, 1 - EDGE)
        if self.over_time:
            eta = np.array([course.mean(at_the_time=is_first)[:, self.steps] for course in self.over_time])
        elif self.by_period:
            eta = np.stack([each.mean for each in self.by_period], -1)
        return self._with_settled(shifted_to(share.reshape(self.shape), eta, self.mix, 12))

    def synthetic(self) -> Floats:
        """The regressions alone, without the effect of the area or of its cells."""
        if self.over_time:
            eta = np.array([course.synthetic()[:, self.steps] for course in self.over_time])
        elif self.by_period:
            eta = np.stack([each.regression for each in self.by_period], -1)
        else:
            eta = np.zeros((len(self.mix), *self.shape))
        assert self.areas.synthetic is not None
        return self._with_settled(shifted_to(self.areas.synthetic.reshape(self.shape), eta, self.mix, 12))

    def own_share(self, cells: Mask) -> Floats:
        """By row: the weight of these cells' sample in their figure.

        It is a part of the area's sample, and so has that part of its weight. For the rest, it counts as far
        as the cells' differences from their area follow the sample.
        """
        of_area = self.areas.own_share if self.areas.shrinkage is None else self.areas.shrinkage
        assert of_area is not None
        information, cells = self.information, cells[np.isnan(self.settled)]
        if cells.all():
            return np.nan_to_num(of_area)
        if self.over_time:
            information = information.sum(-1, keepdims=True)
        part = divide(information[cells].sum(0), information.sum(0), 0)
        of_difference = np.tensordot(divide(self.mix * cells, self.mix @ cells, 0), self.shrinkage, 1)
        share = part * np.nan_to_num(of_area).reshape(self.shape) + (1 - part) * of_difference
        return np.where(part > 0, share, 0).ravel()

    def draw(self, request: Request) -> Floats:
        rng, number = request.rng, len(request.normals)
        share = draw(self.areas, replace(request, normals=rng.standard_normal(request.normals.shape)))
        share = np.ascontiguousarray(np.moveaxis(share, 0, -1), np.float32)
        if self.over_time:
            steps = np.array(self.steps)[request.periods].tolist()
            eta = np.empty((len(self.mix), *share.shape), np.float32)
            for of_cell, course in zip(eta, self.over_time):
                normal = rng.standard_normal(request.normals.shape)
                of_cell[:] = np.moveaxis(course.draw(normal, steps, request.component, rng), 0, -1)
        elif self.by_period:
            eta = np.stack([self.by_period[period].draw(number, rng) for period in request.periods], 2)
        else:
            return self._with_settled(np.repeat(share.clip(EDGE, 1 - EDGE)[None], len(self.mix), 0))
        for few in few_periods(eta):
            eta[:, :, few] = shifted_to(share[:, few], eta[:, :, few], self.mix, 3)
        return self._with_settled(eta)

    def _with_settled(self, shares: Floats) -> Floats:
        if np.isnan(self.settled).all():
            return shares
        every = self.settled.astype(shares.dtype).reshape(-1, *[1] * (shares.ndim - 1)) + 0 * shares[:1]
        every[np.isnan(self.settled)] = shares
        return every


def fit_share(survey: DivisionSurvey, table: Tabulation, model: Specification, context: Context) -> Share:
    shares, division, y, size = survey.data, survey.division, survey.share, survey.size
    rows, mix, usual = shares.rows, survey.mix, survey.usual
    notes, alone = Notes(), replace(context.scope, every_series=())  # one fit serves all the series
    areas = fit_series(shares, survey.sampling, model, replace(context, notes=notes, scope=alone))
    context.notes.extend(note for note in notes if note not in context.notes)
    areas = _with_every_period(areas, shares, context.notes)
    information = (size * BINOMIAL.variance(expit(usual))[:, None]).reshape(-1, *rows.shape)
    share = Share(division, areas, rows.shape, rows.steps, survey.settled, mix, information, 0 * information)
    if len(mix) == 1:
        return share
    offset = np.nan_to_num(shift_for(areas.estimate, usual[:, None] + 0 * y, mix, 6))
    names, covariates = _cell_covariates(
        shares, table, survey.free, [*model.covariates, *model.shrunk_covariates]
    )
    cells = tuple(cell for cell, is_free in zip(table.cells, survey.free) if is_free)
    if model.time != "trend":
        periods = map(rows.of_period, range(len(rows.periods)))
        fitted = [
            fit_contrasts(y[:, p], size[:, p], offset[p], covariates[:, p], model.priors.table)
            for p in periods
        ]
        of_cells = [
            _in_one_period(each, period, cells, names, model) for each, period in zip(fitted, rows.periods)
        ]
        shrinkage = np.stack([each.shrinkage for each in fitted], -1)
        return replace(share, shrinkage=shrinkage, by_period=fitted, of_cells=of_cells)
    (errors, knows_overlap), in_year = lasting_errors(shares, model), max(1, rows.calendar.in_year)
    courses: list[Paths] = []
    panels: list[TimeSeriesData] = []
    for cell in range(len(mix)):
        context.progress(cell / len(mix), f"subgroups of the {division.name}")
        figures = on_steps(rows, y[cell].clip(EDGE, 1 - EDGE)), on_steps(rows, size[cell] + 1e-6)
        matrix = on_steps(rows, np.column_stack([np.ones(len(rows)), covariates[cell]]))
        priors = model.priors.trend
        regressors = Regressors.plain(matrix, priors), Regressors.plain(matrix[:1, :, :0], priors)
        panel = TimeSeriesData(
            BINOMIAL, *figures, *regressors, in_year, redesigns(rows), errors, knows_overlap, priors
        )
        panel = replace(panel, offset=on_steps(rows, offset), contrast=model.priors.table.cell_course)
        panels.append(panel)
        paths = fit_paths(panel, context.rough)
        share.shrinkage[cell] = paths.own_share()[:, rows.steps]
        courses.append(set_aside(paths.compact(), len(mix)))
    return replace(
        share, over_time=courses, panels=panels, of_cells=[_over_time(courses, cells, names, model)]
    )


def _in_one_period(
    contrasts: Contrasts, period: str, cells: tuple[str, ...], covariates: list[str], model: Specification
) -> Submodel:
    priors, settings = model.priors.table, ("table.cell_effects", "table.cell_effects_power")
    law = Law("scale", priors.cell_effects_power, priors.cell_effects)
    prior_sd = [priors.subgroup] * len(cells) + [priors.cell_slope] * len(covariates)
    return Submodel(
        (Unknown("σ_q", "Sd of a cell's own effect", law, *contrasts.sd, settings),),
        (
            "table.subgroup",
            "table.shared_error",
            "table.surely_none",
            *["table.cell_slope"] * bool(covariates),
        ),
        tuple(
            Parameter(name, mean, se, prior_sd=sd)
            for name, mean, se, sd in zip([*cells, *covariates], *contrasts.slopes, prior_sd)
        ),
        model,
        cells=cells,
        period=period,
    )


def _over_time(
    courses: list[Paths], cells: tuple[str, ...], covariates: list[str], model: Specification
) -> Submodel:
    unknowns: list[Unknown] = []
    slopes, prior_sd = [], model.priors.trend.slope_of_covariate
    for cell, paths in zip(cells, courses):
        unknowns += of_paths(paths, model.priors.table.cell_course, cell)
        means, covariance = paths.areas.coefficients
        for name, mean, variance in zip(covariates, means[1:], covariance.diagonal()[1:]):
            slopes.append(Parameter(f"{name} ({cell})", mean, variance**0.5, prior_sd=prior_sd))
    constants = (
        "table.cell_course",
        "table.surely_none",
        *(key for each in courses for key in constants_of(each)),
    )
    return Submodel(tuple(unknowns), constants, tuple(slopes), model, cells=cells)


def _with_every_period(fit: Fit, shares: AreaData, notes: Notes) -> Fit:
    """A period in which nobody is in a rare state has no model, but must not blank the whole table."""
    rows, size = shares.rows, np.nan_to_num(np.fmax(shares.sample_size, shares.effective_size))
    persons, cases = (
        np.bincount(rows.period, values) for values in (size, size * np.nan_to_num(shares.direct))
    )
    lacking = (np.isnan(fit.estimate).reshape(rows.shape).all(0) & (persons > 0))[rows.period]
    if not lacking.any():
        return fit
    pooled = ((cases + 0.5) / (persons + 1))[rows.period]
    se = np.minimum(pooled, 1 - pooled)
    stand_in = Fit.from_mse(
        pooled, se**2, contains_direct=False, joint=Joint(skewed_within=np.ones(len(rows)))
    )
    rows.note(
        notes, "warning", lacking, "So the period's overall share stands in, with a CV of 100%, for {areas}."
    )
    estimate, se = np.where(lacking, stand_in.summary[:2], fit.summary[:2])
    return replace(fit, estimate=estimate, se=se).drawn_by(
        lambda request: np.where(request.pick(lacking), draw(stand_in, request), draw(fit, request))
    )


def _cell_covariates(
    shares: AreaData, table: Tabulation, cells: Mask, names: Sequence[str]
) -> tuple[list[str], Floats]:
    """The area model's covariates that differ by cell, and as cells × rows × those, centred and scaled."""
    columns = [columns for columns, is_free in zip(table.cell_columns, cells) if is_free]
    people = {int(held.argmax()): size for held, size in table.subgroup_populations if held.sum() == 1}
    varying: dict[str, Floats] = {}
    for name in names:
        try:
            by_cell = []
            for cell, of_cell in zip(np.flatnonzero(cells).tolist(), columns):
                data = replace(shares, columns=of_cell, population=people.get(cell, shares.population))
                by_cell.append(
                    covariate_values(with_counts_per_head(data, [name], Notes()), [name], Notes())[name]
                )
        except InputError:  # such as the log of a cell's 0
            continue
        if (values := np.array(by_cell)).dtype != object:
            values = np.nan_to_num(values - values.mean(0))
            values -= values.mean(1, keepdims=True)
            varying |= {name: values / values.std()} if values.std() > 1e-6 * np.nanstd(by_cell) > 0 else {}
    nothing = np.zeros((len(columns), len(shares.rows), 0))
    return list(varying), np.stack(list(varying.values()), -1) if varying else nothing
