"""Remember the results that were used most recently."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memory:
    def __init__(self, size: int) -> None:
        self.size = size
        self._values: dict[Hashable, Any] = {}

    def get(self, key: Hashable) -> Any:
        return self._values.get(key)

    def recall(self, key: Hashable, compute: Callable[[], T]) -> T:
        value = self._values.get(key)
        value = self._values.setdefault(key, compute()) if value is None else value
        self._values[key] = self._values.pop(key, value)  # the latest to be used is the last to go
        for oldest in list(self._values)[: -self.size]:
            self._values.pop(oldest, None)
        return value

    def forget(self, stale: Callable[[Any], bool] = lambda key: True) -> bool:
        """Whether anything went."""
        keys = list(filter(stale, list(self._values)))
        for key in keys:
            self._values.pop(key, None)
        return bool(keys)
