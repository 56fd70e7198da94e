"""A short version of the study of real places. `python -m tests.validation places` runs the whole of it."""

import pytest

from tests.validation.places import PLACES, scores


@pytest.mark.parametrize("name", ["Unemployment, Pernambuco and Paraíba", "Poverty, Ceará and Piauí"])
def test_auto_is_honest_on_real_places(name):
    score = scores(PLACES[name], runs=6)
    # All of one survey's intervals share its estimates of the variances, so six tell the coverage roughly.
    assert 89 < score["coverage"] < 98.5 and score["unsampled coverage"] > 88, score
    assert score["error"] < 75, score
