"""Remember the results that were used most recently."""

from collections.abc import Callable, Hashable
from itertools import accumulate
from typing import Any, TypeVar

T = TypeVar("T")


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
