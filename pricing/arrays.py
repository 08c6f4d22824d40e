"""Checks for arrays of floats. None of them changes its input."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricing.errors import PricingError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Squares and sums of anything smaller cannot overflow.
LARGEST = 1e100
_LARGEST_BITS = np.float64(LARGEST).view(np.uint64)
# Work on this many floats at a time stays in the processor's cache.
CACHE_CELLS = 1 << 15


def floats(value: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cmMV" or np.ma.is_masked(value):
            raise TypeError
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise PricingError(name, "must be an array of real numbers, with rows of equal length") from None


def column(value: ArrayLike, name: str, rows: int) -> Floats:
    array = floats(value, name)
    if array.shape != (rows,):
        raise PricingError(
            name, f"must have shape ({rows},), one value for each row of usage, not {array.shape}"
        )
    return array


def finite(array: Floats, name: str) -> Floats:
    if array.size and not (array.min() >= -LARGEST and array.max() <= LARGEST):
        where = np.argwhere(~(np.abs(array) <= LARGEST))[0]
        value = array[tuple(where)]
        fault = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else "too large"
        raise PricingError(name, f"must be finite, but row {where[0]} is {fault}")
    return array


def non_negative(array: Floats, name: str) -> Floats:
    """Check, and turn -0.0 into 0.0 so that equal numbers have equal bits."""
    # Read as integers, NaN, infinity and all that has a sign lie above LARGEST: one pass finds them all.
    if not array.size or array.view(np.uint64).max() <= _LARGEST_BITS:
        return array
    if finite(array, name).min() < 0:
        where = np.argwhere(array < 0)[0]
        raise PricingError(name, f"must not be negative, but row {where[0]} has {array[tuple(where)]:g}")
    return array + 0.0


def usage_table(resources: Sequence[str], usage: ArrayLike) -> Floats:
    array = floats(usage, "usage")
    if array.ndim == 1 and len(resources) == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] != len(resources):
        raise PricingError("usage", f"must have shape (days, {len(resources)}), not {array.shape}")
    return non_negative(array, "usage")


def select(wanted: Sequence[str], resources: Sequence[str], usage: Floats) -> Floats:
    """The columns of `usage` for the wanted resources, with zeros for one that it lacks."""
    if wanted == resources:
        return usage
    position = {code: j for j, code in enumerate(resources)}
    if all(code in position for code in wanted):
        return usage.take([position[code] for code in wanted], axis=1)
    chosen = np.zeros((len(usage), len(wanted)))
    for j, code in enumerate(wanted):
        if code in position:
            chosen[:, j] = usage[:, position[code]]
    return chosen


def mean(values: Floats) -> float:
    """What numpy's `mean` gives, in a third of the time on a window of days."""
    return float(values.sum()) / len(values)


def least(values: Floats) -> float:
    """What numpy's `min` gives, in a quarter of the time on a window of days."""
    return values.item(values.argmin())


def most(values: Floats) -> float:
    return values.item(values.argmax())


def row_chunks(rows: int, width: int, cells: int = 1 << 20) -> list[slice]:
    """Slices of rows that bound the memory of a rows × width table."""
    step = max(1, cells // max(1, width))
    return [slice(start, start + step) for start in range(0, rows, step)]
