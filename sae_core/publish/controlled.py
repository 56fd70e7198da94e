"""Whole numbers near a table's figures, with all its sums kept (Cox and Ernst 1982).

That each figure goes to one of its two nearest is an integer programme, which may have no solution, or take
hours to solve. So the search is bounded by its size and its nodes, which are the same on every run. Where it
finds nothing, the areas are rounded one by one, each so as to undo what the others did to its regions.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from typing import Any

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Mask

_SAME = 1e-9  # as a share
_WHOLE = 1e-6  # a figure so near a whole number is one
_EXACT = 2.0**52  # floating point cannot add larger whole numbers
_SHORT_SUM = 12  # terms
_MOST_FIGURES, _MOST_IF_CROSSED = 100_000, 1500  # of a table whose two nearest are searched for
_MOST_FREE, _MOST_NODES = 3200, 50  # in one search. With twice as many figures, one node can take a minute
_FURTHEST, _COST_OF_STRAYING = 1000, 20


def controlled(figures: Floats, members: Mask, sums: Floats) -> Floats | None:
    """None if no whole numbers were found that keep the sums.

    `figures` are (areas and then regions) × series, and missing where suppressed. `members` are regions ×
    areas. `sums` are any × series: 1 for each part and −1 for their whole. Only sums that hold are kept.
    """
    (regions, areas), values = members.shape, np.nan_to_num(figures).ravel()
    of_regions = sparse.hstack([sparse.csr_array(1.0 * members), -sparse.eye_array(regions)])
    by_region = _holding(sparse.kron(of_regions, sparse.eye_array(figures.shape[1]), "csr"), values)
    by_series = _holding(sparse.kron(sparse.eye_array(len(figures)), sparse.csr_array(sums), "csr"), values)
    equations, whole = sparse.vstack([by_region, by_series], "csr"), None
    if not by_series.shape[0] or figures.size <= (_MOST_IF_CROSSED if _cross(members) else _MOST_FIGURES):
        whole = _two_nearest(values, equations)
    if whole is None:
        whole = _area_by_area(values.reshape(figures.shape), areas, by_region, by_series)
    return None if whole is None else whole.reshape(figures.shape) + 0 * figures


def _holding(equations: sparse.csr_array, values: Floats) -> sparse.csr_array:
    equations.eliminate_zeros()
    size = abs(equations) @ np.abs(values)
    holds = (np.abs(equations @ values) <= _SAME * size) & (size > 0) & (size < _EXACT)
    return equations[np.flatnonzero(holds)]


def _cross(members: Mask) -> bool:
    """Whether two regions share areas, though neither lies within the other."""
    held, sizes = sparse.csr_array(1.0 * members), members.sum(1)
    shared = (held @ held.T).tocoo()
    return bool((shared.data < np.minimum(sizes[shared.row], sizes[shared.col])).any())


def _split(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The whole number below each, the rest, and 1 if it may go up."""
    floor = np.floor(values + _WHOLE)
    fraction = (values - floor).clip(0)
    return floor, fraction, 1.0 * (fraction > _WHOLE)


def _two_nearest(values: Floats, equations: sparse.csr_array) -> Floats | None:
    floor, fraction, highest = _split(values)
    cost, wanted = 1 - 2 * fraction, -(equations @ floor)
    relaxed = _solved(cost, 0, highest, equations, wanted, is_whole=False)
    if relaxed is None:
        return None
    # Without the demand for whole numbers, most are whole already. So search near the others first.
    settled, is_open = relaxed.round(), np.abs(relaxed - relaxed.round()) > _WHOLE
    if not is_open.any():
        return floor + settled
    for is_free in _ever_wider(is_open, equations):
        if is_free.sum() > _MOST_FREE:
            break
        lowest, top = np.where(is_free, 0, settled), np.where(is_free, highest, settled)
        if (ups := _solved(cost, lowest, top, equations, wanted)) is not None:
            return floor + ups
    return None


def _ever_wider(figures: Mask, equations: sparse.csr_array) -> Iterator[Mask]:
    """These figures and those that share a short sum with them, as within an area. Last of all, every one."""
    short = abs(equations[np.flatnonzero(np.diff(equations.indptr) <= _SHORT_SUM)])
    for _ in range(3):
        figures = figures | (short.T @ (short @ figures) > 0)
        yield figures
    yield np.full(len(figures), True)


def _area_by_area(
    values: Floats, areas: int, by_region: sparse.csr_array, by_series: sparse.csr_array
) -> Floats | None:
    """The regions come last, and take what their areas add up to."""
    whole, width = values.ravel().copy(), values.shape[1]
    in_regions, in_series = by_region.tocsc(), by_series.tocsc()
    drift = np.zeros(by_region.shape[0])  # of each region's sum of areas, from its figure

    def involving(columns: sparse.csc_array) -> sparse.csr_array:
        return columns.tocsr()[np.unique(columns.indices)]

    for area in range(areas):
        places = slice(area * width, (area + 1) * width)
        regions, fraction = in_regions[:, places], _split(whole[places])[1]
        # What going up adds to the squared errors of the figure and of its regions.
        cost = (1 + regions.sum(0)) * (1 - 2 * fraction) + 2 * (drift @ regions)
        if (rounded := _keeping(whole[places], cost, involving(in_series[:, places]), 0)) is None:
            return None
        drift += regions @ (rounded - whole[places])
        whole[places] = rounded
    of_areas, of_regions = np.split(whole, [areas * width])
    equations = sparse.vstack([in_regions[:, len(of_areas) :], involving(in_series[:, len(of_areas) :])])
    wanted = np.zeros(equations.shape[0])
    wanted[: len(drift)] = -(in_regions[:, : len(of_areas)] @ of_areas)
    rounded = _keeping(of_regions, 1 - 2 * _split(of_regions)[1], equations.tocsr(), wanted)
    return None if rounded is None else np.append(of_areas, rounded)


def _keeping(
    values: Floats, cost: Floats, equations: sparse.csr_array, totals: Floats | float
) -> Floats | None:
    """The sums win: a figure may go beyond its two nearest, at a cost."""
    floor, _, highest = _split(values)
    if not equations.shape[0]:
        return floor + highest * (cost < 0)
    wanted = totals - equations @ floor
    ups = _solved(cost, 0, highest, equations, wanted, is_whole=False)
    if ups is not None and np.abs(ups - ups.round()).max() < _WHOLE:
        return floor + ups.round()
    further_down = np.where(values >= 0, np.minimum(floor, _FURTHEST), _FURTHEST)
    moves = _solved(
        np.concatenate([cost, np.full(2 * len(cost), _COST_OF_STRAYING * max(1, np.abs(cost).max()))]),
        0,
        np.concatenate([highest, _FURTHEST * (values != 0), further_down]),
        sparse.hstack([equations, equations, -equations], "csr"),
        wanted,
    )
    return None if moves is None else floor + [1, 1, -1] @ moves.reshape(3, -1)


def _solved(
    cost: Floats,
    lowest: Floats | float,
    highest: Floats,
    equations: sparse.csr_array,
    wanted: Floats,
    is_whole: bool = True,
) -> Floats | None:
    from scipy.optimize import Bounds, LinearConstraint, milp

    options = {"mip_rel_gap": 0.2, "node_limit": _MOST_NODES} if is_whole else {"presolve": False}
    bounds, sums = Bounds(lowest, highest), LinearConstraint(equations, wanted, wanted)
    solution: Future[Any] = Future()

    def solve() -> None:
        try:
            solution.set_result(
                milp(cost, integrality=is_whole, bounds=bounds, constraints=sums, options=options)
            )
        except Exception as error:
            solution.set_exception(error)

    if len(cost) < _MOST_IF_CROSSED:
        solve()
    else:  # the solver is deaf to Ctrl-C, so it runs aside
        threading.Thread(target=solve, daemon=True).start()
    while not solution.done():
        wait([solution], 0.1)  # Windows hears nothing during a wait
    values = solution.result().x
    return values.round() if is_whole and values is not None else values
