"""Run a reader in a process of its own, so that a crash or a runaway takes nothing else with it.

Everything passes through pipes. A process that had a small file waits for the next, which saves its start.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

import psutil

from sae_core.base.problems import InputError
from sae_core.data.tables.limits import MAX_READER_MEMORY, MAX_READER_SECONDS

T = TypeVar("T")
_SMALL, _LEAN = 5_000_000, 300_000_000  # bytes of a file, and of a process that may wait for the next
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_waiting: dict[int, list[subprocess.Popen[bytes]]] = defaultdict(list)  # by owner, as forks inherit it


class Unreadable(Exception):
    """The reader failed or died."""


def isolated(name: str, read: Callable[..., T], content: bytes, *others: object) -> T:
    """The result of `read(name, content, *others)`."""
    child, keep = _child(), False
    assert child.stdin and child.stdout
    answered, memory = threading.Event(), MAX_READER_MEMORY + 10 * len(content)
    threading.Thread(target=_watch, args=(child, memory, answered), daemon=True).start()
    try:
        pickle.dump((read, name, content, others, memory), child.stdin, pickle.HIGHEST_PROTOCOL)
        child.stdin.flush()
        result, error = pickle.load(child.stdout)
        keep = len(content) < _SMALL and _memory_of(child) < _LEAN and not _waiting[os.getpid()]
    except (OSError, EOFError, pickle.UnpicklingError):
        raise InputError(
            f"{name} is damaged, or takes more memory or time to read than the limit. Save it again with "
            "only the rows and columns that the analysis needs, or as CSV.",
            "file",
        ) from None
    finally:
        answered.set()
        if keep:
            _waiting[os.getpid()].append(child)
        else:
            _end(child)
    if error:
        raise error
    return result


def _watch(child: subprocess.Popen[bytes], memory: int, answered: threading.Event) -> None:
    """Only Linux lets a process cap its own memory, so it is measured from here too."""
    deadline = time.monotonic() + MAX_READER_SECONDS
    while not answered.wait(0.1):
        if time.monotonic() > deadline or _memory_of(child) > memory:
            child.kill()


def _memory_of(child: subprocess.Popen[bytes]) -> int:
    """On Windows the child may be a virtual environment's launcher, whose own child does the work."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(child.pid)
        return sum(one.memory_info().rss for one in (process, *process.children()))
    return 0


def _child() -> subprocess.Popen[bytes]:
    with contextlib.suppress(IndexError):
        while (child := _waiting[os.getpid()].pop()).poll() is not None:
            _end(child)
        return child
    return subprocess.Popen(
        [sys.executable, "-c", _START, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves memory
    )


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    with contextlib.suppress(OSError), child:
        pass


@atexit.register
def _end_all() -> None:
    for child in _waiting.pop(os.getpid(), []):
        _end(child)


def serve() -> None:
    """The child's side. It ends when its parent closes the pipe, or memory runs out."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answers
    warnings.simplefilter("ignore")
    while True:
        pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


def _answer(
    read: Callable[..., Any], name: str, content: bytes, others: tuple, memory: int
) -> tuple[Any, Any]:
    _limit_memory(memory)
    try:
        return read(name, content, *others), None
    except InputError as error:
        return None, error
    except MemoryError:
        raise
    except ImportError as error:
        return None, InputError(f"Reading {name} needs the package {error.name}. Install it.", "file")
    except BaseException as error:  # a panic in a Rust library is no Exception
        return None, Unreadable(repr(error))


def _limit_memory(size: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would put the data on disk
        with contextlib.suppress(ValueError, OSError):  # a lower limit is in force, or this is macOS
            resource.setrlimit(resource.RLIMIT_DATA, (size, resource.getrlimit(resource.RLIMIT_DATA)[1]))
