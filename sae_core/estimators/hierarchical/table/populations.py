"""How many people each cell of a table has: as given, or else from the survey, with its error."""

from dataclasses import dataclass, replace

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.tabulation import Counts, Tabulation
from sae_core.estimators.hierarchical.area.model import observed_sampling
from sae_core.estimators.hierarchical.series import fit_series
from sae_core.estimators.hierarchical.table.divisions import TableSurvey
from sae_core.estimators.method import Context
from sae_core.estimators.posterior.draws import correlated, draw
from sae_core.estimators.posterior.fit import Fit, Joint
from sae_core.estimators.posterior.raking import rake, to_population
from sae_core.estimators.posterior.request import Component, Request
from sae_core.estimators.posterior.tally import few_periods
from sae_core.estimators.priors import TablePriors
from sae_core.estimators.specification import EVERYONE, Specification

_RAKING_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Populations:
    """Arrays end in areas × periods."""

    total: Floats
    sized: Mask  # false where `total` is only a stand-in
    total_fit: Fit | None  # if the total is estimated
    margins: list[tuple[Mask, Floats]]  # some cells, and their known population
    evidence: Floats | None  # by cell: the parameters of a Dirichlet posterior of the shares, if not known

    @property
    def mean(self) -> Floats:
        return self._raked(self._start, self.total, slice(None))

    @property
    def _start(self) -> Floats:
        if self.evidence is not None:
            return self.evidence
        cells = len(self.margins[0][0]) if self.margins else 1
        start = np.zeros((cells, *self.total.shape)) if self.margins else np.ones((1, *self.total.shape))
        for held, people in self.margins:
            start[held] += people if held.sum() == 1 else 0
        return start

    def draw(self, request: Request) -> Floats:
        """Cells × areas × periods × draws, or with one draw if all is known."""
        total = self.total[:, request.periods, None]
        if self.total_fit:
            drawn = np.moveaxis(draw(self.total_fit, replace(request, component=Component.FIGURE)), 0, -1)
            total = np.where(np.isfinite(drawn), drawn.clip(1e-6), total)
        shares = self._start[:, :, request.periods, None]
        if self.evidence is not None:
            shares = request.rng.standard_gamma(
                shares.astype("f"), (*shares.shape[:-1], len(request.normals)), np.float32
            )
        people = np.empty(np.broadcast_shapes(shares.shape, total.shape), np.float32)
        for few in few_periods(people):
            rows = slice(None), request.periods[few], None
            people[:, :, few] = self._raked(shares[:, :, few], total[:, few], rows)
        return people

    def _raked(self, start: Floats, total: Floats, rows: slice | tuple[slice, list[int], None]) -> Floats:
        people = start * divide(total, start.sum(0), 0)
        if not self.margins or self.evidence is None:
            return people
        steps = [to_population(cells, known[rows]) for cells, known in self.margins]
        return rake(people, [*steps, to_population(np.ones(len(people), bool), total)], _RAKING_ROUNDS)


def populations(survey: TableSurvey, model: Specification, context: Context) -> Populations:
    data, table, counts = survey.data, survey.table, survey.counts
    shape, notes = data.rows.shape, context.notes
    total_fit = _estimated_totals(survey, model, context) if table.population is None else None
    total = total_fit.estimate if total_fit else table.population
    assert total is not None
    sized = np.isfinite(total)
    if table.has_counts:
        data.rows.blank(notes, data.listed & ~sized, "The population is not known")
    margins = [(cells, people.reshape(shape)) for cells, people in table.subgroup_populations]
    given = {
        int(cells.argmax()) for cells, people in margins if cells.sum() == 1 and np.isfinite(people).all()
    }
    placed = _placed_cells(table, margins, total.reshape(shape))
    evidence = None
    if len(table.cells) > 1 and given != set(np.flatnonzero(placed).tolist()):
        evidence = (_dirichlet(counts, table.counted, model.priors.table) * placed).T.reshape(-1, *shape)
        notes.info(
            "The subgroups' populations are not all given, so they are estimated from the survey. The errors "
            "allow for that. A table of populations by area and subgroup would make them smaller."
        )
    total = np.where(sized, total, np.nanmedian(total)).reshape(shape)
    return Populations(
        total, sized.reshape(shape), total_fit, margins if len(table.cells) > 1 else [], evidence
    )


def _placed_cells(table: Tabulation, margins: list[tuple[Mask, Floats]], total: Floats) -> Mask:
    """All but the cells of persons with a missing level, where the known subgroups leave no room for them."""
    placed = np.ones(len(table.cells), bool)
    covered, people = ~placed, 0.0
    for cells, known in margins:  # those of one column follow each other
        covered, people = (
            (cells, np.nansum(known))
            if (cells & covered).any()
            else (covered | cells, people + np.nansum(known))
        )
        if people > 0.9999 * np.nansum(total):
            placed &= covered
    return placed


def _dirichlet(counts: Counts, states: Mask, priors: TablePriors) -> Floats:
    """Rows × cells. The prior has the overall shares, and is as strong as the areas prove alike."""
    people = np.nan_to_num(counts.by_cell[..., states].sum(2))
    size = divide(people.sum(1) ** 2, np.nansum(counts.size[..., states], (1, 2)), 0)
    shares, overall = divide(people, people.sum(1, keepdims=True), 0), people.sum(0) / people.sum()
    seen, freedom = size > 1, max(1, np.count_nonzero(overall) - 1)
    misfit = size * divide((shares - overall) ** 2, overall, 0).sum(1) / freedom
    likeness = divide(np.sum(misfit[seen] - 1), np.sum(size[seen] - 1), 0)
    concentration = np.clip(1 / max(float(likeness), 1e-9) - 1, priors.least_likeness, priors.most_likeness)
    return concentration * overall + size[:, None] * shares + 1e-3


def _estimated_totals(survey: TableSurvey, model: Specification, context: Context) -> Fit:
    """The sums of the weights, unless counts are wanted and those sums are too rough for them."""
    data, total, cv = survey.data, survey.counts.whole.sum(1), survey.counts.total_cv
    if survey.table.has_counts:
        context.notes.info(
            "The population is not named, so each area's is estimated from the survey. The errors of the "
            "counts allow for that. Name the population for far better counts."
        )
    if survey.totals:
        model, quiet = model.of_division(EVERYONE), replace(context, notes=Notes())
        try:
            return fit_series(
                survey.totals, observed_sampling(survey.totals, None, quiet.notes), model, quiet
            )
        except InputError as error:
            context.notes.info(
                f"The areas' populations are the sums of their weights, since no model fits: {error}"
            )
    spread = np.sqrt(np.log1p(np.minimum(cv, 1) ** 2))
    lasting = float(np.clip(data.lag_correlations[0], 0, 1)) if data.lag_correlations else 0.0

    def drawer(request: Request) -> Floats:
        correlation = lasting + (1 - lasting) * np.eye(len(request.periods))
        normal = correlated(request.rng.standard_normal(request.normals.shape), correlation[None])
        return request.pick(total) * np.exp(request.pick(spread) * normal - request.pick(spread) ** 2 / 2)

    return Fit.from_mse(total, (cv * total) ** 2, contains_direct=True, joint=Joint(drawer=drawer))
