"""Small tools that the compiled loops share."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from udov_mesa.engine.compiled.memory import END, FIRST
from udov_mesa.engine.vectors import WORD, append_bits
from udov_mesa.support.arrays import Integers

# A chance is a 53-bit integer that a draw must fall below.
CERTAIN = 2**53
STRIDE = np.uint64(0x9E3779B97F4A7C15)


def mix(key: Any, index: int) -> Any:
    """Output number `index` of SplitMix64 (Steele, Lea and Flood, 2014).

    It is a function of its arguments, not the next number of a stream, so neither the engine nor
    the order of the agents can change it.
    """
    return scramble(np.uint64(key) + np.uint64(index + 1) * STRIDE)


def scramble(z: Any) -> Any:
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


def draw(key: Any, index: Any) -> Any:
    """A uniform integer below `CERTAIN`."""
    return np.int64(mix(key, index) >> np.uint64(11))


def seek(values: NDArray[Any], first: int, end: int, target: int, guess: int) -> int:
    """The first index whose value reaches `target`, or else `end`. It walks from `guess`."""
    index = max(min(guess, end), first)
    while index > first and values[index - 1] >= target:
        index -= 1
    while index < end and values[index] < target:
        index += 1
    return index


def slots_of(strips: Integers, strip: int) -> tuple[int, int]:
    """A strip's first slot and its end."""
    return strips[strip, FIRST], strips[strip, END]


def last_slot(strips: Integers) -> Any:
    """The last in use, which holds whatever leads the last strip."""
    return strips[len(strips) - 1, END]


def list_bits(bits: int, first: int, end: int, slots: Integers, count: int) -> int:
    """Add the slots before `end` whose bit is set to a list of `count`. Returns its length."""
    bits &= (1 << min(end - first, WORD)) - 1
    for n in range(0, WORD, 8):
        count = append_bits(slots, count, first + n, bits >> n & 255)
    return count


def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """An assignment to a slice would allocate, and takes seconds to compile."""
    for n in range(len(source)):
        target[n] = source[n]


def fill(target: NDArray[Any], value: int) -> None:
    for n in range(len(target)):
        target[n] = value


def has_arrived(awaited: Integers, row: Integers, speeds: NDArray[Any]) -> bool:
    """Whether these are the tallies and the speeds that are awaited."""
    if len(awaited) != 5 + len(speeds):
        return False
    for n in range(len(awaited)):  # noqa: SIM110 - Numba has no generators in `all`
        if awaited[n] != (row[n] if n < 5 else speeds[n - 5]):
            return False
    return True
