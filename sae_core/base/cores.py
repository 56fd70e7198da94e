"""Share independent pieces of work among the processor's cores.

Threads gain little, since the arrays are small. So forked copies of this process work from the last piece
back, while it works from the first on. It never waits for them, so one that fails or hangs does no harm.
"""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

import cloudpickle

T = TypeVar("T")
_WORTH_A_FORK = 0.2  # seconds of work left
_MOST_CORES = 4
_sharing = threading.Lock()  # work within work, and other users' work, stays on one core
_limiting = threading.Lock()


def cores() -> int:
    """Only Linux forks safely."""
    return min(len(os.sched_getaffinity(0)), _MOST_CORES) if sys.platform == "linux" else 1


def on_all_cores(work: Callable[[int], T], pieces: int, shared: Iterable[object] = ()) -> Iterator[T]:
    """`work(0)`, `work(1)` and so on. Each must depend on its number alone, and be fit to pickle.

    A result that refers to one of the `shared` objects comes back with that object, and not a copy of it.
    """
    done: dict[int, T] = {}
    known = {id(item): item for item in shared}
    with ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_libraries().limit(limits=1))  # their own threads would fight for the cores
        for piece in range(pieces):
            began = time.perf_counter()
            result = done.pop(piece) if piece in done else work(piece)
            left = (time.perf_counter() - began) * (pieces - piece - 2)
            if left > _WORTH_A_FORK and _sharing.acquire(blocking=False):
                stack.callback(_sharing.release)
                for copy in range(copies := cores() - 1):
                    own = range(pieces - 1 - copy, piece + 1, -copies)
                    with suppress(OSError):  # no memory or processes to spare
                        stack.enter_context(_forked(work, own, done, known))
            yield result


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _forked(
    work: Callable[[int], T], pieces: range, done: dict[int, T], known: dict[int, object]
) -> Iterator[None]:
    """The results arrive in `done`."""

    class Sender(cloudpickle.Pickler):  # which can also send the closures of a fit
        def persistent_id(self, item: object) -> int | None:
            return id(item) if id(item) in known else None

    class Receiver(pickle.Unpickler):
        def persistent_load(self, address: int) -> object:
            return known[address]

    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as results:
        with os.fdopen(writing, "wb") as pipe:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                copy = os.fork()
            if not copy:
                try:
                    results.close()
                    for piece in pieces:
                        Sender(pipe).dump((piece, work(piece)))
                        pipe.flush()
                finally:
                    os._exit(0)

        def collect() -> None:
            with suppress(Exception):  # the end of the pipe, perhaps within a result
                while True:
                    piece, result = Receiver(results).load()
                    done[piece] = result

        collector = threading.Thread(target=collect, daemon=True)
        collector.start()
        try:
            yield
        finally:
            os.kill(copy, signal.SIGKILL)
            os.waitpid(copy, 0)
            collector.join()
