import re

import pytest

from sae_core.present.figures.demo import Survey


@pytest.mark.slow
@pytest.mark.parametrize("interviews", [1000, 4000])
def test_a_districts_figure_lies_between_its_interviews_and_its_prediction(interviews):
    survey, moved = Survey.drawn("none", interviews, 0), 0
    for area in range(0, 60, 3):
        direct, predicted, *outcome, _ = map(float, re.findall(r"(-?[\d.]+)%", survey.of_area(area)))
        if len(outcome) == 2:
            share, figure = outcome
            assert 0 < share <= 100
            assert figure == pytest.approx(predicted + share / 100 * (direct - predicted), abs=0.15)
            moved += 1
    assert moved > 10
