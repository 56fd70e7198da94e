"""Array type names, and the few array idioms that every layer uses."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# The element types document intent only: NumPy's stubs cannot follow them through arithmetic.
Floats = NDArray[Any]
Integers = NDArray[Any]
Mask: TypeAlias = Any  # the stubs take `any(axis)` for a possible scalar
Texts = NDArray[Any]


def missing(shape: int | tuple[int, ...]) -> Floats:
    return np.full(shape, np.nan)


def spread(values: Floats | float, rows: Mask) -> Floats:
    """Put `values` at the true `rows` of an otherwise missing array."""
    result = missing(len(rows))
    result[rows] = values
    return result


def divide(numerator: Floats | float, denominator: Floats | float, otherwise: float = np.nan) -> Floats:
    """The quotient, and `otherwise` where the denominator is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    return np.divide(top, bottom, out=np.full(top.shape, otherwise, float), where=bottom != 0)


def root_of(covariance: Floats) -> Floats:
    """The symmetric square root of each matrix. It is unique, so draws are the same on every processor."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.mT


def mean_of_known(values: Floats, axis: int | None = None) -> Floats:
    """Like `np.nanmean`, but silently missing where nothing is known."""
    known = np.isfinite(values)
    return divide(np.where(known, values, 0).sum(axis), known.sum(axis))


def cross_products(left: Floats, right: Floats) -> Floats:
    """The sum over areas of left' right."""
    return left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])


def factorize(values: Any, **options: Any) -> tuple[Integers, Any]:
    """`pd.factorize`, which otherwise sizes its table for all rows and so misses the processor's cache."""
    return pd.factorize(values, size_hint=1024, **options)


def distribution(values: Mapping[str, Floats]) -> pd.DataFrame:
    """The spread over areas of each model's figures, as in Kubacki's Table I."""
    table = pd.DataFrame(values).describe().T
    names = {
        "min": "Least",
        "25%": "First quartile",
        "50%": "Median",
        "75%": "Third quartile",
        "max": "Greatest",
    }
    return table[[*names, "mean"]].rename(columns={**names, "mean": "Mean"})


def number_pairs(outer: Integers, inner: Integers) -> tuple[Integers, Integers, Integers]:
    """Number the distinct pairs in sorted order: each row's number, and each pair's two parts.

    Most often `inner` takes every value from 0 up and settles `outer`, and no hashing is needed.
    """
    size = int(inner.max(initial=-1)) + 1
    owner = np.full(size, -1, np.intp)
    owner[inner] = outer
    if (owner >= 0).all() and np.array_equal(owner[inner], outer):
        order = np.argsort(owner, kind="stable")
        return np.argsort(order)[inner], owner[order], order
    codes, pairs = factorize(outer.astype(np.int64) * size + inner, sort=True)
    return codes, pairs // size, pairs % size
