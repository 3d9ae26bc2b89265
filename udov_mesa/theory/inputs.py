"""Checks on the arrays and boundary values that every solver takes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from udov_mesa.support.checks import ParameterError, as_integer, as_real, refuse
from udov_mesa.support.limits import check_memory

Array: TypeAlias = NDArray[Any]
Kind: TypeAlias = Literal["integer", "real", "complex"]
# What lies just outside the simulated row: a number, or a function of time.
Edge: TypeAlias = float | Callable[[Any], Any] | None

MAX_STEPS = 10**8
# Small enough that MAX_STEPS moves of this size fit in 64 bits.
MAX_INTEGER = 10**9
MAX_REAL = 1e100


def as_positive(name: str, value: object) -> float:
    """A real number above 0 whose reciprocal and square are still finite."""
    as_real(name, value, 0, above_low=True)
    return as_real(name, value, 1 / MAX_REAL, MAX_REAL)


def as_bounded(name: str, value: object) -> float:
    """A real number whose square is still finite."""
    as_real(name, value)
    return as_real(name, value, -MAX_REAL, MAX_REAL)


def as_nonzero(name: str, value: object) -> float:
    """A real number of either sign that can be divided by."""
    number = as_bounded(name, value)
    if abs(number) < 1 / MAX_REAL:
        raise refuse(name, value, "a number other than 0")
    return number


def as_sign(value: object) -> int:
    """1 or -1."""
    if isinstance(value, bool) or np.ndim(value) or value not in (1, -1):  # type: ignore[arg-type]
        raise refuse("sign", value, "1 or -1")
    return 1 if value == 1 else -1


def as_steps(steps: object, width: int, bytes_per_site: int) -> int:
    """A number of steps whose frames, `width` sites each, fit in memory."""
    count = as_integer("steps", steps, 0, MAX_STEPS)
    check_memory(
        (count + 1) * width * bytes_per_site,
        f"Keeping {count + 1:,} frames of {width:,} sites",
        "Take fewer steps or fewer sites.",
    )
    return count


def check_table(rows: int, columns: int) -> None:
    """Refuse a DataFrame that, with the copy pandas makes, would not fit in memory."""
    check_memory(16 * rows * columns, f"A table of {rows:,} rows", "Use the arrays")


def as_array(name: str, value: object, kind: Kind = "real") -> Array:
    """A fresh array of finite numbers, of any shape. With "complex", real input stays real."""
    wanted = {"integer": "whole numbers", "real": "real numbers", "complex": "numbers"}[kind]
    try:
        array = np.asarray(value)
    except ValueError:
        raise refuse(name, value, f"{wanted} in rows of one length") from None
    if array.dtype.kind not in ("iufc" if kind == "complex" else "iuf"):
        raise refuse(name, value, wanted)
    array = array.astype(complex if array.dtype.kind == "c" else float)
    limit = MAX_INTEGER if kind == "integer" else MAX_REAL
    good = np.abs(array) <= limit
    if kind == "integer":
        good &= array == np.round(array)
    if not good.all():
        first = int(np.argmin(good))
        place = f" at index {first % array.shape[-1]}" if array.ndim else ""
        raise ParameterError(
            f"{name} must be {wanted} no larger than {limit:g} in size, "
            f"not {array.flat[first]}{place}.",
            name,
        )
    return array.astype(np.int64) if kind == "integer" else array


def as_row(name: str, value: object, kind: Kind = "real") -> Array:
    """One number for each of one or more sites."""
    row = as_array(name, value, kind)
    if row.ndim != 1 or not row.size:
        raise ParameterError(
            f"{name} must be a flat sequence of one or more numbers, not of shape {row.shape}.",
            name,
        )
    return row


def as_row_like(name: str, value: object, size: int, kind: Kind = "real") -> Array:
    """`size` numbers; a single number stands for all of them."""
    row = as_array(name, value, kind)
    if row.shape not in ((), (size,)):
        raise ParameterError(
            f"{name} must be one number or {size:,}, one for each vehicle, "
            f"not of shape {row.shape}.",
            name,
        )
    return np.full(size, row)


def as_edge(name: str, edge: Edge, default: Any, kind: Kind = "real") -> Callable[[Any], Any]:
    """A boundary value as a function of time that checks what it returns."""

    def checked(label: str, value: object) -> Any:
        number = as_array(label, value, kind)
        if number.ndim:
            raise refuse(label, value, "one number")
        return number[()]

    if callable(edge):
        return lambda t: checked(f"{name}({t:g})", edge(t))
    constant = default if edge is None else checked(name, edge)
    return lambda t: constant


def as_pair(
    name: str, value: ArrayLike, other_name: str, other: ArrayLike, kind: Kind = "real"
) -> tuple[Array, Array]:
    """Two arrays that broadcast against each other."""
    first, second = as_array(name, value, kind), as_array(other_name, other, kind)
    try:
        shape = np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise ParameterError(
            f"{name} of shape {first.shape} and {other_name} of shape {second.shape} do not "
            f"broadcast. For a table of every pair, pass {name}[:, None].",
            name,
        ) from None
    check_memory(64 * math.prod(shape), f"A table of shape {shape}", "Ask for fewer points.")
    return first, second


def as_grid(t: ArrayLike, name: str, sites: ArrayLike, kind: Kind = "real") -> tuple[Array, Array]:
    """The times and sites at which a kink is wanted."""
    return as_pair("t", t, name, sites, kind)
