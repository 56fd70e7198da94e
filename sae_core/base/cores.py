"""Share independent pieces of work among the processor's cores, on any system.

Threads gain little, since the arrays are small. So joblib's worker processes work from the last piece back,
while this one works from the first on. It never waits for them, so their start costs nothing here, and one
that fails or hangs does no harm.
"""

import atexit
import os
import pickle
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from itertools import islice
from typing import Any, Generic, TypeVar

import cloudpickle

T = TypeVar("T")
_WORTH_SHARING, _WORTH_STARTING = 0.15, 2.5  # seconds of work left, with workers at hand and without
_BATCH_SECONDS = 0.03  # quicker pieces are handed out several at a time
_MOST_CORES, _IDLE_SECONDS = 4, 600
_MOST_BYTES = 150_000_000  # each worker would hold a copy
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_sharing = threading.Lock()  # work within work, and other users' work, stays on one core
_limiting = threading.Lock()
_started = threading.Event()
_in_hand: dict[str, Callable[[int], Any]] = {}  # in a worker: the latest work, unpacked


@cache
def cores() -> int:
    from joblib import cpu_count

    return min(cpu_count(), _MOST_CORES)


@contextmanager
def one_thread() -> Iterator[None]:
    """NumPy and SciPy each have threads for linear algebra. They fight each other, and our workers."""
    with ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_libraries().limit(limits=1))
        yield


def on_all_cores(work: Callable[[int], T], pieces: int, seconds: float = 0) -> Iterator[T]:
    """`work(0)`, `work(1)` and so on. Each must depend on its number alone, and be fit to pickle.

    If it is known how many `seconds` a piece takes, the sharing need not wait until one has been timed.
    """
    shared = _SharedWork(work, pieces)
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        for piece in range(pieces):
            shared.reached, left = piece, seconds * (pieces - piece - 1)
            is_worth_it = left > (_WORTH_SHARING if _started.is_set() else _WORTH_STARTING)
            if is_worth_it and cores() > 1 and _sharing.acquire(blocking=False):
                stack.callback(_sharing.release)
                stack.callback(shared.stop)
                shared.start(max(1, int(_BATCH_SECONDS / seconds)))
            began = time.perf_counter()
            result = shared.done.pop(piece) if piece in shared.done else work(piece)
            seconds = time.perf_counter() - began
            yield result


def start_workers(load: Callable[[], T]) -> Future[T] | None:
    """Ahead of need, since they take some seconds to `load` what their work will use."""
    if cores() == 1:
        return None
    try:
        return _submit(load)
    except (OSError, RuntimeError):  # no processes to spare
        return None


class _SharedWork(Generic[T]):
    def __init__(self, work: Callable[[int], T], pieces: int) -> None:
        self.done: dict[int, T] = {}
        self.reached = 0  # the piece that this process is at
        self._work, self._pieces, self._name = work, pieces, uuid.uuid4().hex
        self._untaken = iter(range(pieces)[::-1])

    def start(self, batch: int) -> None:
        self._batch = batch
        arrays: list[pickle.PickleBuffer] = []
        with suppress(pickle.PicklingError, TypeError):  # such work stays here
            size = len(cloudpickle.dumps(self._work, 5, arrays.append))  # measured without a copy
            if size + sum(memoryview(array).nbytes for array in arrays) <= _MOST_BYTES:
                self._packed = cloudpickle.dumps(self._work)
                for turn in range(2 * (cores() - 1)):  # so that each has its next piece waiting
                    self._hand_out(self._next_batch(), with_work=turn < cores() - 1)

    def stop(self) -> None:
        self.reached = self._pieces

    def _next_batch(self) -> list[int]:
        return list(islice(self._untaken, self._batch))

    def _hand_out(self, batch: list[int], with_work: bool = False) -> None:
        """The work itself, which may be large, goes only to a worker that lacks it."""
        if batch := [piece for piece in batch if piece > self.reached + 1]:
            with suppress(OSError, RuntimeError):  # no processes to spare, or the program is ending
                task = _submit(_do, self._name, self._packed if with_work else b"", batch)
                task.add_done_callback(partial(self._receive, batch))

    def _receive(self, batch: list[int], task: Future[dict[int, T]]) -> None:
        if not task.cancelled() and task.exception() is None:
            self.done.update(results := task.result())
            self._hand_out(self._next_batch() if results else batch, with_work=not results)


def _submit(task: Callable[..., T], *arguments: Any) -> Future[T]:
    try:
        return _workers().submit(task, *arguments)
    except BrokenExecutor:  # a worker has died, and the others were ended with it
        _workers.cache_clear()
        return _workers().submit(task, *arguments)


@cache
def _workers() -> Any:
    """Not joblib's shared executor, which the user's own `joblib.Parallel` expects to have made itself."""
    from joblib.externals.loky import ProcessPoolExecutor

    _started.set()
    # This starts a process that tidies up if the program is killed. It would warn of that, to no purpose.
    sys.warnoptions.append(quiet := "ignore:resource_tracker:UserWarning")
    try:
        workers = ProcessPoolExecutor(
            cores() - 1,
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
            initializer=_end_with,
            initargs=(os.getpid(),),
        )
    finally:
        sys.warnoptions.remove(quiet)
    atexit.register(workers.shutdown)  # left to the interpreter's last moments, it may print a traceback
    return workers


def _end_with(program: int) -> None:
    """A program that is killed cannot dismiss its workers, which would keep its data and its output open."""
    import psutil

    def watch() -> None:
        # Not `os.getppid`, which on Windows goes on naming a parent that has ended.
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(program)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, with no traceback
    threading.Thread(target=watch, daemon=True).start()


def _do(name: str, packed: bytes, batch: list[int]) -> dict[int, Any]:
    _sharing.acquire(blocking=False)  # a worker has no workers
    if name not in _in_hand:
        if not packed:
            return {}
        _in_hand.clear()
        _in_hand[name] = pickle.loads(packed)
    return {piece: _in_hand[name](piece) for piece in batch}


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
