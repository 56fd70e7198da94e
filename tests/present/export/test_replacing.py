"""Saves that are stopped, killed, or made at the same time."""

import hashlib
import itertools
import os
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from sae_core.answers.tables import TABLES
from sae_core.present.export import folder
from sae_core.present.release import files
from sae_core.publish import publishing

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="kills a forked process")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
MINE = {"mine.txt": b"mine", "release/logo.svg": b"mine", "release/.logo.svg.0123abcd.old": b"mine"}
WARNING = "SAVE-UNFINISHED.txt"


def tables_of(run):
    return {f"{name}.csv": run.encode() for name in TABLES}


def release_of(run):
    made = {name: f"{name} of {run}".encode() for name in ("estimates.csv", "map.svg")}
    digests = " ".join(hashlib.sha256(content).hexdigest() for content in made.values())
    return {"summary.html": folder._PAGE_MARK + digests.encode(), **made}  # noqa: SLF001


def in_folder(run):
    return {f"release/{name}": content for name, content in release_of(run).items()}


def whole(run):
    return tables_of(run) | in_folder(run) | MINE


def save(run, out, with_release=True):
    folder.write_results(run, [], out, False, with_release)


def held(out):
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in out.rglob("*") if path.is_file()}


@pytest.fixture
def out(tmp_path, monkeypatch):
    """A run is a word here, which all its files hold."""
    monkeypatch.setattr(folder, "csv_files", tables_of)
    monkeypatch.setattr(folder, "refuse_open_files", lambda paths: None)  # its probes are no steps of a save
    monkeypatch.setattr(publishing, "publish", lambda run: SimpleNamespace(release=run))
    monkeypatch.setattr(files, "release_folder", lambda publication, is_held: in_folder(publication.release))
    save("first", tmp_path / "out")
    for name, content in MINE.items():
        (tmp_path / "out" / name).write_bytes(content)
    return tmp_path / "out"


def save_until(stop, step, out):
    """In another process, which gets the signal before that step. Whether it ended by the signal."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -stop
    steps = itertools.count()

    def counted(usual):
        def act(*arguments):
            if next(steps) == step:
                os.kill(os.getpid(), stop)
            return usual(*arguments)

        return act

    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        Path.replace, Path.write_bytes, Path.unlink = map(
            counted, (Path.replace, Path.write_bytes, Path.unlink)
        )
        save("second", out)
    finally:
        os._exit(0)


@needs_fork
@pytest.mark.parametrize("step", [2, 11, 19, 27])
def test_a_request_to_stop_waits_for_the_save(step, out):
    assert save_until(signal.SIGTERM, step, out) and held(out) == whole("second")


@pytest.mark.slow
@needs_fork
def test_a_kill_never_mixes_runs_and_the_next_save_tidies_up(out):
    for step in range(1, 32):
        copy = shutil.copytree(out, out.with_name(str(step)))
        assert save_until(signal.SIGKILL, step, copy)
        left = held(copy)
        shown = {name: left[name] for name in whole("first") if name in left}
        (run,) = [own for own in map(whole, ("first", "second")) if shown.items() <= own.items()][:1]
        assert shown == run or WARNING in left
        assert not any(name.startswith("release/") and name.endswith(".old") for name in left.keys() - MINE)
        save("third", copy, with_release=False)
        assert held(copy) == tables_of("third") | MINE


@pytest.mark.parametrize("with_release", [True, False])
def test_what_an_earlier_version_left_is_removed(with_release, out):
    (out / "release/summary.html").rename(out / "release/.summary.html.9f3c01de.old")
    for name in (
        "release/.estimates.csv.9f3c01de.old",
        "release/.map.svg.9f3c01de.new",
        ".notes.csv.9f3c01de.old",
    ):
        (out / name).write_text("left")
    save("second", out, with_release)
    assert held(out) == (whole("second") if with_release else tables_of("second") | MINE)


def test_saves_at_the_same_time_take_turns(out, monkeypatch):
    move, movers, runs = Path.replace, [], ["second", "third", "fourth", "fifth"]

    def slow(path, target):
        movers.append(threading.get_ident())
        time.sleep(0.005)
        return move(path, target)

    monkeypatch.setattr(Path, "replace", slow)
    with ThreadPoolExecutor(len(runs)) as pool:
        list(pool.map(save, runs, [out] * len(runs)))
    assert len(list(itertools.groupby(movers))) <= len(runs) and held(out) in map(whole, runs)
