import pytest

from dashboard.resources import examples
from tests.walk import walk


@pytest.mark.parametrize("folder", ["districts", "korea_table"])
def test_a_random_walk_breaks_nothing(folder):
    example = next(each for each in examples() if each.folder == folder)
    acts = {entry[1] for entry in walk(example, 50).log if entry}
    assert {"go", "pick", "click", "undo"} <= acts
