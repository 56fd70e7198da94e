import signal
import threading
from functools import reduce

import numpy as np
import pytest

from sae_core.publish import controlled as rounding
from sae_core.publish.controlled import controlled


def table(areas, levels, groupings, scale=1.0):
    """The `levels` of each classification have a margin. Area n is in group n modulo each grouping's size."""
    with_margin = [np.vstack([np.eye(size), np.ones(size)]) for size in levels]
    cells = scale * np.random.default_rng(1).lognormal(2, 1, (areas, np.prod(levels)))
    of_areas = cells @ reduce(np.kron, with_margin).T
    sums = [
        reduce(np.kron, [[[1] * n + [-1]] if i == summed else np.eye(n + 1) for i, n in enumerate(levels)])
        for summed in range(len(levels))
    ]
    members = np.vstack([np.arange(areas) % size == np.c_[:size] for size in (1, *groupings)])
    return np.vstack([of_areas, members @ of_areas]), members, np.vstack(sums)


def assert_adds_up(whole, members, sums):
    areas, regions = np.split(whole, [members.shape[1]])
    assert (whole == whole.round()).all()
    assert (members @ areas == regions).all() and not (whole @ sums.T).any()


@pytest.mark.parametrize("scale", [1, 1e11])
def test_nested_groups_take_the_two_nearest_however_large_the_counts(scale):
    figures, members, sums = table(12, (2, 2), (2, 4), scale)
    assert_adds_up(whole := controlled(figures, members, sums), members, sums)
    assert np.abs(whole - figures).max() < 1


@pytest.mark.slow
def test_a_large_table_whose_groups_cross_adds_up_and_only_its_groups_stray():
    figures, members, sums = table(60, (2, 5, 2), (3, 4))
    assert_adds_up(whole := controlled(figures, members, sums), members, sums)
    moves = np.abs(whole - figures)
    assert moves[:60].max() < 1 and moves.max() < 4  # rounded apart, the whole would have an sd of 10
    np.testing.assert_array_equal(whole, controlled(figures, members, sums))


def test_area_by_area_a_suppressed_figure_stays_blank_and_its_regions_add_up(monkeypatch):
    monkeypatch.setattr(rounding, "_MOST_IF_CROSSED", 0)
    figures, members, sums = table(12, (2, 2), (2, 3))
    figures[0, 0] = np.nan
    whole = controlled(figures, members, sums)
    assert np.isnan(whole).sum() == 1 and not (whole[1:] @ sums.T).any()
    assert (members @ whole[:12, 1:] == whole[12:, 1:]).all()


def test_ctrl_c_is_heard_while_the_solver_works(monkeypatch):
    is_heard, has_ended = threading.Event(), threading.Event()

    def deaf(*arguments, **options):
        signal.raise_signal(signal.SIGINT)
        try:
            is_heard.wait(5)
        finally:
            has_ended.set()

    monkeypatch.setattr("scipy.optimize.milp", deaf)
    with pytest.raises(KeyboardInterrupt):
        controlled(*table(200, (2, 2), (2,)))
    assert not has_ended.is_set()
    is_heard.set()
