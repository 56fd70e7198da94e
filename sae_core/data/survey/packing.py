"""A table's series each have a 0 or a 1 for every person, which as numbers would fill the memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from sae_core.base.arrays import Floats

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Bits:
    packed: np.ndarray
    length: int


def packed(values: Floats) -> Any:
    """`Bits` if all are 0 or 1, and else as they are."""
    ones = values == 1
    return Bits(np.packbits(ones), len(values)) if (ones | (values == 0)).all() else values


def may_be_packed(*names: str) -> Callable[[type[T]], type[T]]:
    """These fields of a dataclass may be given as `Bits`, and are always read as numbers."""

    def unpacking(name: str) -> property:
        def read(instance: object) -> Floats:
            held: Floats | Bits = vars(instance)[name]
            return 1.0 * np.unpackbits(held.packed, count=held.length) if isinstance(held, Bits) else held

        return property(read, lambda instance, values: vars(instance).update({name: values}))

    def decorate(owner: type[T]) -> type[T]:
        for name in names:
            setattr(owner, name, unpacking(name))
        return owner

    return decorate
