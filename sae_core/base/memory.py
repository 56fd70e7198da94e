"""Remember the results that were used most recently, and refuse work for which there is no room."""

from collections.abc import Callable, Hashable
from itertools import accumulate
from typing import Any, TypeVar

from sae_core.base.problems import InputError

T = TypeVar("T")
_ON_ANY_COMPUTER = 1e9  # bytes


def check_memory(least: float, what: str) -> None:
    """Against all that the computer has, so that the answer does not depend on what else is open."""
    if least < _ON_ANY_COMPUTER:
        return
    import psutil

    if least > (room := psutil.virtual_memory().total):
        raise InputError(
            f"{what} need at least {least / 1e9:,.1f} GB of memory, and this computer has {room / 1e9:,.1f} "
            "GB. Keep only the latest periods, or have fewer subgroups or indicators."
        )


class Memory:
    """Keeps `size` values, or as many as `weigh` no more than that in all. The latest is always kept."""

    def __init__(self, size: int, weigh: Callable[[Any], int] | None = None) -> None:
        self.size, self._weigh = size, weigh
        self._values: dict[Hashable, Any] = {}

    def get(self, key: Hashable) -> Any:
        return self._values.get(key)

    def recall(self, key: Hashable, compute: Callable[[], T]) -> T:
        value = self._values.get(key)
        value = self._values.setdefault(key, compute()) if value is None else value
        self._values[key] = self._values.pop(key, value)  # the latest to be used is the last to go
        for oldest in list(self._values)[: -self._room()]:
            self._values.pop(oldest, None)
        return value

    def _room(self) -> int:
        """How many of the latest values can stay."""
        if self._weigh is None:
            return self.size
        weights = accumulate(map(self._weigh, list(self._values.values())[::-1]))
        return max(1, sum(total <= self.size for total in weights))

    def forget(self, stale: Callable[[Any], bool] = lambda key: True) -> bool:
        """Whether anything went."""
        keys = list(filter(stale, list(self._values)))
        for key in keys:
            self._values.pop(key, None)
        return bool(keys)
