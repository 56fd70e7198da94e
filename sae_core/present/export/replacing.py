"""Replace one set of files in a folder by another, so that the two are never there together.

No system can replace several files in one step. So all earlier files leave before the first new one comes,
a request to stop waits until that is done, and a failure is undone. Only a forced kill in those few
milliseconds leaves part of a set, and `UNFINISHED` then says so.
"""

import errno
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from sae_core.base.problems import InputError
from sae_core.base.spool import Content, write

UNFINISHED = "SAVE-UNFINISHED.txt"
_WARNING = "A save to this folder was cut short, so some of its files may be missing. Save again.\n"
_LOCK, _PATIENCE = ".sae.lock", 60  # seconds
_SPARE = re.compile(r"\.(.+)\.[0-9a-f]{8}\.(?:new|old)")
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # each system has only some


@contextmanager
def undisturbed(folder: Path) -> Iterator[None]:
    """Other saves to this folder wait for the block, and so do requests to stop."""
    lock = FileLock(folder / _LOCK, timeout=_PATIENCE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is saving to '{folder}'. Try again when it has finished.") from None
    except OSError as error:
        raise _cannot_write(folder, error) from None
    with _stops_put_off():
        try:
            yield
        finally:
            remove([folder / _LOCK])  # Windows refuses, and there the release removes it
            lock.release()


@contextmanager
def _stops_put_off() -> Iterator[None]:
    received: list[int] = []
    try:
        with ExitStack() as handlers:
            if threading.current_thread() is threading.main_thread():  # no other may set a handler
                for stop in (getattr(signal, name) for name in _STOPS if hasattr(signal, name)):
                    if (usual := signal.getsignal(stop)) is not None:
                        handlers.callback(signal.signal, stop, usual)
                        signal.signal(stop, lambda number, frame: received.append(number))
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


def spare_copies(folder: Path, names: Collection[str]) -> dict[Path, str]:
    """The hidden copies that a save left when it was cut short, each with the name of its original."""
    matches = ((path, _SPARE.fullmatch(path.name)) for path in folder.glob(".*"))
    return {path: match[1] for path, match in matches if match and match[1] in names}


def refuse_open_files(paths: Iterable[Path]) -> None:
    """Windows does not rename a file that a program holds open, not even to the name that it has."""
    for path in paths:
        try:
            path.replace(path)
        except PermissionError as error:
            raise _cannot_write(path, error) from None
        except OSError:
            continue  # not there yet, or a fault that the save will explain


def replace_files(folder: Path, leaving: Sequence[Path], coming: Mapping[Path, Content]) -> None:
    """Both move in the order given. `leaving` includes the paths that the new files take."""
    token, warning = secrets.token_hex(4), folder / UNFINISHED
    # New files are made in place, for its permissions. Old ones wait at the top, which is not published.
    new = {path: path.with_name(f".{path.name}.{token}.new") for path in coming}
    old = {path: folder / f".{path.name}.{secrets.token_hex(4)}.old" for path in leaving}
    was_whole, path = not warning.exists(), folder
    moves: list[tuple[Path, Path]] = []
    try:
        for path, content in coming.items():
            path.parent.mkdir(exist_ok=True)
            if path.is_dir():
                raise IsADirectoryError(0, "a folder has that name")
            write(content, new[path])
        warning.write_text(_WARNING, encoding="utf-8")
        for path in leaving:
            if path.exists() or path.is_symlink():
                _move(path, old[path])
                moves.append((path, old[path]))
        for path in coming:
            _move(new[path], path)
            moves.append((new[path], path))
    except BaseException as error:
        for origin, target in reversed(moves):
            _move(target, origin)
        if was_whole:
            remove([warning])
        if isinstance(error, OSError):
            raise _cannot_write(path, error) from None
        raise
    else:
        remove([warning, *old.values()])
    finally:
        remove(new.values())


def _move(origin: Path, target: Path) -> None:
    try:
        origin.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(origin, target)  # a subfolder may be a link to another disk


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write to '{path}': {error.strerror}. Close it if it is open, or choose another folder. "
        "Nothing was changed."
    )


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
