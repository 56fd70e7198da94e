import pickle
import tempfile
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest

from sae_core.base import aside
from sae_core.base.aside import may_be_set_aside, set_aside
from tests.publish.office import Office


@may_be_set_aside("values")
@dataclass(frozen=True)
class Owner:
    values: np.ndarray | None = None


def test_memory_does_not_grow_with_the_owners():
    tracemalloc.start()
    owners = [set_aside(Owner(np.full(250_000, 1.0 * number)), 100) for number in range(100)]
    sums = [owner.values.sum() for owner in owners]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sums == [250_000 * number for number in range(100)]
    assert peak < 100 * 8 * 250_000 / 3


def test_an_owner_is_copied_and_sent_as_any_other():
    owner = set_aside(Owner(np.arange(2e6)), 1)
    assert "values" not in vars(owner) and Owner().values is None
    for copy in (replace(owner), pickle.loads(pickle.dumps(owner))):
        np.testing.assert_array_equal(copy.values, np.arange(2e6))


def test_views_share_one_copy_and_the_file_goes_with_its_owners(monkeypatch):
    files, make = [], tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: files.append(make()) or files[-1])
    monkeypatch.setattr(aside, "_ONE_FILE", 0)
    monkeypatch.setattr(aside, "_AT_HAND", 0)
    owners = [set_aside(Owner(np.arange(2e6)), 1) for _ in range(2)]
    views = [owner.values[::2] for owner in owners]
    assert np.shares_memory(views[0], owners[0].values)
    del owners[0]
    assert [file.closed for file in files] == [True, False]


def test_what_is_small_or_finds_no_room_on_disk_stays(monkeypatch, tmp_path):
    assert "values" in vars(set_aside(Owner(np.ones(1000)), 100))
    monkeypatch.setattr(aside, "_ONE_FILE", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    assert vars(set_aside(Owner(np.ones(2_000_000)), 1))["values"].sum() == 2_000_000


@pytest.mark.slow
def test_releases_are_the_same_with_everything_on_disk(tmp_path, monkeypatch):
    def two_releases(name):
        (folder := tmp_path / name).mkdir()
        office = Office(folder, first=8, round=10, revise=1)
        office.settings["subgroups"], office.benchmark, office.extra = ["sex"], "survey", False
        assert office.release().exit_code == 0
        office.new_period(), office.correct(), office.rename_region()
        assert office.release().exit_code == 0
        files = office.files() | {path.name + "*": path.read_bytes() for path in office.out.glob("*.csv")}
        return {name: content for name, content in files.items() if name != "vintage.zip"}

    in_memory = two_releases("a")
    monkeypatch.setattr(aside, "_WORTH_IT", 1)
    monkeypatch.setattr(aside, "_AT_HAND", 100_000)
    monkeypatch.setattr("sae_core.base.spool._IN_MEMORY", 1000)
    monkeypatch.setattr("sae_core.publish.ledger._AT_ONCE", 1)
    on_disk = two_releases("b")
    assert [name for name in in_memory if in_memory[name] != on_disk[name]] == []
