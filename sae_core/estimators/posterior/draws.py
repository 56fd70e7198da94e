"""Joint draws of a fit's true values. Regions, ranks and changes come from these, for any method."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known, root_of
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import filled_variance
from sae_core.estimators.posterior.contributions import by_rows, multiplied
from sae_core.estimators.posterior.dependence import among
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.posterior.request import Component, Drawer, Request

_LARGEST_CV = 1.0  # beyond this a lognormal is nearly all tail
_BLOCK, _FEWEST_IN_BLOCK = 600_000, 100  # numbers, and draws


def joint_draws(
    fit: Fit,
    shape: tuple[int, int],
    seed: int,
    number: int,
    periods: Sequence[int],
    component: Component = Component.FIGURE,
) -> Floats:
    """Draws × areas × these `periods`. `shape` is that of the fit's rows: areas × all periods."""
    rng = np.random.default_rng([seed, *periods])
    normals = rng.standard_normal((number, shape[0], len(periods)))
    return draw(fit, Request(rng, normals, shape[1], list(periods), component))


def draws_in_blocks(
    fit: Fit,
    shape: tuple[int, int],
    seed: int,
    number: int,
    periods: Sequence[int],
    component: Component = Component.FIGURE,
) -> Floats:
    """Like `joint_draws`. Very many are made in blocks and kept in single precision, to spare memory."""
    blocks = -(-number * shape[0] * len(periods) // _BLOCK)
    if blocks == 1 or fit.joint.tally:  # a table's series share their draws
        return joint_draws(fit, shape, seed, number, periods, component)
    drawn = np.empty((number, shape[0], len(periods)), np.float32)
    for place, block in enumerate(np.array_split(drawn, min(blocks, number // _FEWEST_IN_BLOCK))):
        block[:] = joint_draws(fit, shape, seed + place, len(block), periods, component)
    return drawn


def draw(fit: Fit, request: Request) -> Floats:
    """Missing where the fit has no estimate or no error."""
    drawn = (
        fit.joint.drawer(request) if fit.joint.drawer else with_margins(fit, _scores(fit, request), request)
    )
    return drawn + 0 * request.pick(fit.estimate + fit.se)


def without_error(fit: Fit, data: AreaData) -> Mask:
    """The figures that have no error because the survey gives the area no variance."""
    has_no_variance = data.sampled & np.isnan(data.reported_variance)
    return has_no_variance & fit.contains_direct & np.isfinite(fit.estimate) & np.isnan(fit.se)


def with_stand_in_errors(fit: Fit, data: AreaData) -> Fit:
    """For sums of areas: one area with no variance must not leave its region without an error."""
    lacking, drawer = without_error(fit, data), fit.joint.drawer
    if not lacking.any():
        return fit
    filled = replace(fit, se=np.where(lacking, np.sqrt(filled_variance(data)), fit.se))
    if drawer is None:
        return filled

    def filled_drawer(request: Request) -> Floats:
        drawn = drawer(request)
        return np.where(np.isnan(drawn), with_margins(filled, request.normals, request), drawn)

    return filled.drawn_by(filled_drawer)


def _scores(fit: Fit, request: Request) -> Floats:
    """Standard normals that share the error of the coefficients, and an area's errors over time."""
    normals, shared = request.normals, np.zeros((*request.normals.shape[1:], 0))
    if fit.joint.loadings is not None:
        shared = np.nan_to_num(request.pick(fit.joint.loadings))
        shared = shared / np.maximum(1, np.linalg.norm(shared, axis=-1, keepdims=True))
    common = np.tensordot(request.rng.standard_normal((len(normals), shared.shape[-1])), shared, (1, 2))
    if fit.joint.over_time is None or len(request.periods) == 1:
        return common + np.sqrt((1 - (shared**2).sum(-1)).clip(0)) * normals
    known = request.pick(fit.se) > 0
    correlation = np.where(known[..., None] & known[:, None], among(fit.joint.over_time, request.periods), 0)
    return common + correlated(normals, correlation - shared @ shared.mT)


def correlated(normal: Floats, covariance: Floats) -> Floats:
    """Draws × areas × periods, with each area's `covariance` between periods."""
    return mixed(normal, root_of(covariance))


def mixed(normal: Floats, root: Floats) -> Floats:
    return (normal.transpose(1, 0, 2) @ root).transpose(1, 0, 2)


def with_margins(fit: Fit, scores: Floats, request: Request) -> Floats:
    """From standard normal `scores` to values with the fit's own mean and error."""
    estimate, se = request.pick(fit.estimate), request.pick(fit.se)
    if fit.joint.skewed_within is None:
        return estimate + se * scores
    # Lognormal in the distance from the nearer end of the range.
    ceiling = request.pick(fit.joint.skewed_within)
    end = np.where(estimate > ceiling / 2, ceiling, 0)
    cv = divide(se, estimate - end, 0)
    spread = np.sign(cv) * np.sqrt(np.log1p(np.minimum(np.abs(cv), _LARGEST_CV) ** 2))
    return estimate + se * divide(
        np.expm1(spread * scores - spread**2 / 2), np.sign(cv) * np.sqrt(np.expm1(spread**2)), 0
    )


def by_period(fits: Mapping[int, Fit]) -> Drawer:
    """For a panel that was fitted period by period."""

    def drawer(request: Request) -> Floats:
        drawn = np.full(request.normals.shape, np.nan)
        for place, period in enumerate(request.periods):
            if period in fits:
                drawn[..., [place]] = draw(
                    fits[period], Request(request.rng, request.normals[..., [place]], 1, [0])
                )
        return drawn

    return drawer


def from_posterior(kept: Floats) -> Drawer:
    """From a sampler's draws × rows. They repeat if more are asked for than were kept."""

    def drawer(request: Request) -> Floats:
        chosen = np.resize(request.rng.permutation(len(kept)), len(request.normals))
        return np.moveaxis(request.pick(kept.T), -1, 0)[chosen].astype(float)

    return drawer


def with_rows(fit: Fit, rows: Floats, other: Fit) -> Fit:
    """`fit`, with these rows from another fit of the same method."""
    both = fit.map_rows(lambda values, others: np.where(rows, others.T, values.T).T, other)
    if fit.makeup.explainer and other.makeup.explainer and other.makeup.explainer is not fit.makeup.explainer:
        both = both.explained_by(by_rows(rows, other.makeup.explainer, fit.makeup.explainer))

    def over_time(earlier: int, later: int) -> Floats:
        """Two periods take their correlation from a model that covers both."""
        of_fit, of_other = (_where_known(each, earlier, later) for each in (fit, other))
        is_other, se = (values.reshape(len(of_fit), -1).T[[earlier, later]] for values in (rows, both.se))
        correlation = mean_of_known(np.where(is_other, of_other, of_fit), 0)
        # What the weaker model misses, the other does not.
        return correlation * np.where(is_other[0] == is_other[1], 1, divide(se.min(0), se.max(0)))

    return both.linked_by(over_time if other.joint.over_time else fit.joint.over_time).drawn_by(
        lambda request: np.where(request.pick(rows), draw(other, request), draw(fit, request))
    )


def _where_known(fit: Fit, earlier: int, later: int) -> Floats:
    assert fit.joint.over_time
    correlation = fit.joint.over_time(earlier, later)
    return correlation + 0 * fit.se.reshape(len(correlation), -1)[:, [earlier, later]].sum(1)


def scaled(fit: Fit, unit: Floats) -> Fit:
    """Each row's figures times its `unit`."""
    result = fit.times(unit).drawn_by(lambda request: request.pick(unit) * draw(fit, request))
    result = result.explained_by(fit.makeup.explainer and multiplied(fit.makeup.explainer, unit))
    return result if result.course.revision is None else result.revised_by(result.course.revision)
