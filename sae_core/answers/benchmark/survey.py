"""The survey's own figures as a benchmark, with draws of their sampling errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sae_core.analysis.description import DIRECT
from sae_core.answers.benchmark.raking import Raking
from sae_core.answers.benchmark.targets import Target
from sae_core.answers.questions.change import Changes
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, divide, root_of
from sae_core.base.problems import Notes
from sae_core.data.areas.series import Series
from sae_core.data.areas.tabulation import Formula, Records
from sae_core.data.survey.covariance import PsuTotals, RegionEstimates, lasting_psus
from sae_core.data.survey.regions import by_region
from sae_core.data.survey.sample import Sample
from sae_core.estimators.posterior.dependence import among
from sae_core.estimators.posterior.fit import Correlation
from sae_core.estimators.posterior.tally import Tally

_JOINT_FIGURES = 1200  # beyond so many, regions are drawn in batches that are independent of each other
_NOTICEABLE, _SAME = 0.005, 1e-9


def survey_targets(
    family: Sequence[SeriesResults],
    formulas: Mapping[Series, Formula],
    tally: Tally,
    raking: Raking,
    chosen: list[int],
    notes: Notes,
) -> dict[Series, Target]:
    """In a table, subgroups have them only if that is asked for, since their samples may be small."""
    targets, wanted = {}, [frozenset(), *family[0].analysis.benchmarked_subgroups()]
    for results in (results for results in family if len(family) == 1 or results.series.columns in wanted):
        formula = formulas[results.series]
        figure = _in_regions(results, region_figures(results, DIRECT).fit.estimate, chosen)
        target = Target(formula, figure)
        if tally.survey is not None and tally.fixed is not None and formula.denominator is None:
            # The populations are known, so the survey gives only the shares.
            table = results.data.table
            assert table
            people = tally.fixed[formula.numerator.reshape(len(table.cells), -1).any(1)].sum(0)
            share = raking.figure(Formula(formula.numerator, people), np.nan_to_num(tally.survey)[..., None])
            count = (share * raking.total(people, np.nan_to_num(tally.mean)[..., None]))[..., 0]
            gap = target.gaps(count).max()
            if gap > _NOTICEABLE:
                notes.info("The survey's regional counts are first scaled to the regions' populations.")
            target = Target(formula, count, people, bool(gap > _SAME))
        if (np.isnan(target.figure) | (target.figure == 0)).any():
            notes.warn("Where a region has no sample or no cases, its areas stay as modelled.")
        targets[results.series] = replace(target, figure=np.where(target.figure == 0, np.nan, target.figure))
    return targets


def _in_regions(results: SeriesResults, values: Floats, chosen: list[int]) -> Floats:
    return values.reshape(-1, len(results.data.rows.periods))[chosen]


@dataclass(frozen=True, eq=False)
class SurveyErrors:
    """Of some targets. They go together between series and regions, and over time, as the design says."""

    estimates: RegionEstimates
    se: Floats  # regions × periods × targets
    overlap: Correlation | None  # where no PSUs tell how the errors last
    last: bool  # whether anything is known of that
    seed: int

    @classmethod
    def of(
        cls,
        members: Sequence[SeriesResults],
        targets: Sequence[Target],
        grouping: int,
        chosen: list[int],
        counts: Floats | None,
    ) -> "SurveyErrors":
        """`counts` are the survey's, if the series form a table: parts × regions × periods."""
        first, figure = members[0], np.stack([target.figure for target in targets], -1)
        if first.data.samples:
            region = first.regions.of_rows[grouping]
            region = np.where(region >= 0, region - chosen[0], len(chosen))
            samples = (
                [by_region(_sample(r, t, period), places, len(chosen) + 1) for r, t in zip(members, targets)]
                for period, places in enumerate(region.T)
            )
            estimates = RegionEstimates.of(samples, lasting_psus(first.data.samples), first.analysis.seed)
        else:
            estimates = _of_figures(members, targets, chosen, counts)
        # A target is the survey's figure times a known number, which is 1 unless it is a share.
        se = estimates.se[: len(chosen)] * divide(figure, estimates.estimate[: len(chosen)])
        overlap = _assumed_overlap(first)
        return cls(estimates, se, overlap, overlap is not None or first.data.overlap_is_known, first.seed)

    def normals(self, periods: list[int], number: int) -> Floats:
        """Standard normals with the errors' correlations, as regions × periods × targets × draws."""
        rng, shape = np.random.default_rng([self.seed, 1, *periods]), (len(periods), self.se.shape[-1])
        size, drawn = shape[0] * shape[1], []
        every, batch = range(len(self.se)), max(1, _JOINT_FIGURES // size)
        for regions in (every[start : start + batch] for start in every[::batch]):
            normal = _orthogonal_normals(rng, len(regions) * size, size, number)
            if self.overlap and len(periods) > 1:
                root = root_of(among(self.overlap, periods))[0]
                root /= np.linalg.norm(root, axis=1, keepdims=True)
                normal = (root @ normal.reshape(len(regions), len(periods), -1)).reshape(-1, number)
            correlation = self.estimates.correlation(regions, periods)
            drawn.append(np.linalg.cholesky(correlation + 1e-6 * np.eye(len(correlation))) @ normal)
        return np.concatenate(drawn).reshape(-1, *shape, number)

    def drawn(
        self, centres: Sequence[Floats], modelled: Sequence[Floats], periods: list[int]
    ) -> list[Floats]:
        """Each target about its centre, as regions × periods × draws.

        Where the survey gives no error, that of the `modelled` draws stands in.
        """
        normals, drawn = self.normals(periods, modelled[0].shape[-1]), []
        for place, (centre, model) in enumerate(zip(centres, modelled)):
            se, normal = self.se[:, periods, place, None], normals[:, :, place]
            se = np.where(np.isnan(se), model.std(-1, keepdims=True), se)
            spread = np.sqrt(np.log1p(divide(se, centre, 0) ** 2))
            symmetric = (centre + se * normal).clip(np.where(model.min(-1, keepdims=True) < 0, -np.inf, 0))
            drawn.append(np.where(centre > se, centre * np.exp(spread * normal - spread**2 / 2), symmetric))
        return drawn


def _sample(results: SeriesResults, target: Target, period: int) -> Sample:
    sample, table = results.data.samples[period], results.data.table
    if target.people is None:
        return sample
    assert table and isinstance(table.source, Records)
    state, cell = table.source.state[sample.record], table.source.cell[sample.record]
    outcome, denominator = (
        weights[cell * len(table.states) + state] * (state >= 0)
        for weights in (target.formula.numerator, target.people)
    )
    return replace(sample, outcome=outcome, denominator=denominator, unit=1.0)


def _of_figures(
    members: Sequence[SeriesResults], targets: Sequence[Target], chosen: list[int], counts: Floats | None
) -> RegionEstimates:
    """With no records, the errors are those given, and a table's go together as in a random sample."""
    fits = [region_figures(results, DIRECT).fit for results in members]
    estimate, se = np.stack(
        [[_in_regions(members[0], v, chosen) for v in fit.summary[:2]] for fit in fits], -1
    )
    scores = np.zeros((1, *estimate.shape))
    if counts is not None:
        scores = np.stack([_gradient(target, counts) * np.sqrt(counts.clip(0)) for target in targets], -1)
    blocks = scores.transpose(2, 1, 0, 3).reshape(-1, len(scores), len(targets))
    errors = PsuTotals.uncentred(sparse.block_diag([sparse.coo_array(block) for block in blocks], "csc"))
    return RegionEstimates(estimate, se, np.full(se.shape, np.inf), [errors])


def _gradient(target: Target, counts: Floats) -> Floats:
    """Of the figure in each of the parts, up to a factor."""
    numerator = target.formula.numerator
    base = target.formula.denominator if target.people is None else target.people
    if base is None:
        return numerator[:, None, None] + 0 * counts
    return numerator[:, None, None] - base[:, None, None] * np.nan_to_num(Formula(numerator, base).of(counts))


def _assumed_overlap(results: SeriesResults) -> Correlation | None:
    if results.data.samples and results.data.overlap_is_known:
        return None
    return Changes(results, DIRECT).overlap


def _orthogonal_normals(rng: np.random.Generator, rows: int, together: int, number: int) -> Floats:
    """Rows × draws. Rows that belong `together` are exactly uncorrelated, which spares the errors noise."""
    normal = rng.standard_normal((rows, number))
    normal -= normal.mean(1, keepdims=True)
    room = 3 * number // 4
    step = room // together * together or room
    for start in range(0, rows, step):
        block = normal[start : start + step]
        block[:] = np.linalg.solve(np.linalg.cholesky(block @ block.T / number), block)
    return normal
