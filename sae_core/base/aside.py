"""Large values wait in a temporary file, so that memory does not grow with the series times the periods.

Their owner reads as before: a value comes back when it is asked for, and stays while it is in use.
It must not be changed in place afterwards.
"""

import pickle
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from typing import IO, Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

T = TypeVar("T")
_WORTH_IT = 8_000_000  # bytes of one field, in all owners of a kind
_AT_HAND, _ONE_FILE = 40_000_000, 250_000_000  # bytes
_PROTOCOL = 4  # under which an array owns its numbers, so that a view of it counts as a use
_turn = threading.RLock()


def may_be_set_aside(*names: str) -> Callable[[type[T]], type[T]]:
    """Marks the fields of a class that `set_aside` moves."""

    def decorate(owner: type[T]) -> type[T]:
        for name in names:
            setattr(owner, name, _Field(name))
        return owner

    return decorate


def set_aside(owner: T, among: int) -> T:
    """The run holds the owner `among` so many like it. With no room on disk, it stays as it is."""
    held = vars(owner)
    for name, value in list(held.items()):
        if isinstance(getattr(type(owner), name, None), _Field) and among * _bytes(value) >= _WORTH_IT:
            with _turn, suppress(OSError):
                held.setdefault("_aside", {})[name] = _Place.of(value)
                del held[name]
    return owner


def _bytes(value: object) -> int:
    if isinstance(value, np.ndarray | pd.DataFrame):
        return 8 * value.size
    return sum(map(_bytes, vars(value).values())) if is_dataclass(value) else 0


class _Field:
    """Python turns to this only if the owner lacks the attribute, so other owners lose no time."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, owner: object, kind: type) -> Any:
        return self if owner is None else vars(owner)["_aside"][self._name].value()


class _Store:
    """One file for many values, since a system allows few open files. It goes with the last of them."""

    latest: Callable[[], "_Store | None"] = staticmethod(lambda: None)

    def __init__(self) -> None:
        self.file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives this call)
        weakref.finalize(self, _close, self.file)

    @classmethod
    def with_room(cls) -> "_Store":
        store = cls.latest()
        if store is None or store.file.seek(0, 2) > _ONE_FILE:
            cls.latest = weakref.ref(store := cls())
        return store


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # the disk was full
        file.close()


class _Place:
    # So that a loop does not read the same value each time.
    recent: ClassVar[deque[tuple[object, int]]] = deque()

    by_id: ClassVar["weakref.WeakValueDictionary[int, _Place]"] = weakref.WeakValueDictionary()

    def __init__(self, value: object) -> None:
        with _turn:
            self._store = _Store.with_room()
            self._start = self._store.file.seek(0, 2)
            pickle.dump(value, self._store.file, _PROTOCOL)
            self._store.file.flush()
            self._use(value)

    @classmethod
    def of(cls, value: object) -> "_Place":
        """A value that several owners share is written once."""
        known = cls.by_id.get(id(value))
        return known if known and known.in_use() is value else cls(value)

    def _use(self, value: object) -> None:
        self.in_use, self.by_id[id(value)] = weakref.ref(value), self

    def value(self) -> Any:
        with _turn:
            if (value := self.in_use()) is None:
                self._store.file.seek(self._start)
                self._use(value := pickle.load(self._store.file))
                self.recent.append((value, _bytes(value)))
                while len(self.recent) > 1 and sum(size for _, size in self.recent) > _AT_HAND:
                    self.recent.popleft()
            return value

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return _Place, (self.value(),)
