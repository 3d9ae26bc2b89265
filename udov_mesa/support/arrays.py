"""Integer arrays: how a user's are checked, and how ours are handed out."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from udov_mesa.support import lazy_numpy as np
from udov_mesa.support.checks import as_integer, refuse
from udov_mesa.support.limits import MAX_DISTANCE

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Integers = NDArray[np.int64]
else:
    Integers = Any

_Array = TypeVar("_Array", bound="NDArray[Any]")


def as_integers(
    name: str, values: object, low: int = -MAX_DISTANCE, high: int = MAX_DISTANCE
) -> Integers:
    """A fresh int64 array of any shape. An error names the first entry at fault."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise refuse(name, values, "whole numbers in rows of equal length") from None
    hides_flags = isinstance(values, list | tuple) and bool in set(map(type, values))
    if array.dtype.kind in "iuf" and not hides_flags:
        in_range = array.size == 0 or (low <= array.min().item() and array.max().item() <= high)
        if in_range and (array.dtype.kind != "f" or (array == np.floor(array)).all()):
            return array.astype(np.int64)
    checked = np.empty(array.shape, np.int64)
    for index, value in np.ndenumerate(np.asarray(values, dtype=object)):
        checked[index] = as_integer(f"{name}{list(index) or ''}", value, low, high)
    return checked


def as_row(
    name: str, values: object, low: int = -MAX_DISTANCE, high: int = MAX_DISTANCE
) -> Integers:
    """Like `as_integers`, for a list of at least one number."""
    row = as_integers(name, values, low, high)
    if row.ndim != 1 or row.size == 0:
        raise refuse(name, values, "a list of at least one whole number, such as [3, 1]")
    return row


def narrowest(values: NDArray[Any]) -> NDArray[Any]:
    """A copy in the smallest signed type that holds the values."""
    reach = max(int(values.max(initial=0)), -1 - int(values.min(initial=0)))
    return values.astype(np.min_scalar_type(-1 - reach))


def aligned_rows(rows: int, width: int, dtype: Any) -> NDArray[Any]:
    """Zeros, at least so wide. Each row begins a cache line, for the sake of vector code."""
    per_line = 64 // np.dtype(dtype).itemsize
    lines = -(-width // per_line)
    memory = np.zeros(64 * (rows * lines + 1), np.uint8)
    return np.ndarray((rows, lines * per_line), dtype, memory, -memory.ctypes.data % 64)


def read_only(array: _Array) -> _Array:
    """`array`, locked so that a write raises instead of being lost."""
    array.flags.writeable = False
    return array
