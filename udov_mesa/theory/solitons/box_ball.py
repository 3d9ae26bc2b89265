"""The box-ball system with a carrier, its solitons, and its map to udmKdV."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.support.checks import ParameterError, as_integer, refuse
from udov_mesa.theory.inputs import MAX_INTEGER, Array, as_row, as_steps
from udov_mesa.theory.solitons.field import Field


@dataclass(frozen=True, eq=False, repr=False)
class BoxBallField(Field):
    """A run of the box-ball system. Its `values` are the balls in each box.

    Attributes:
        loads: Frames × (boxes + 1): what the carrier holds as it reaches each box on the pass
            that follows each frame. The last column is what it carries off the end of the row.
        box_capacity: D.
        carrier_capacity: A.

    Example:
        >>> box_ball("1101000000", 1).soliton_sizes(1)
        [2, 1]
    """

    loads: Array
    box_capacity: int
    carrier_capacity: int

    def soliton_sizes(self, frame: int = 0) -> list[int]:
        """The sizes of the solitons in a frame, largest first, even in mid-collision.

        They are the same in every frame until a ball is carried off the end of the row.
        """
        count = len(self.times)
        boxes = self.values[as_integer("frame", frame, -count, count - 1)].tolist()
        return _soliton_sizes(boxes, self.box_capacity)

    def to_udmkdv(self) -> Field:
        """The solution of `udmkdv` that this run is part of, with 0 at both boundaries.

        With Z[time, box] the balls in a box and on the carrier as it arrives, V[t, j] is
        Z[t − j, t]. So t counts the boxes, and j goes from 0 to their number. Times outside the
        run come from running it on, or backwards, on a row that is empty beyond its ends.

        Raises:
            ParameterError: If the carrier holds less than a box. udmKdV is then static, and the
                box-ball system is not.
        """
        box, carrier = self.box_capacity, self.carrier_capacity
        if carrier < box:
            allowed = f"at least box_capacity = {box} for the map to udmKdV"
            raise refuse("carrier_capacity", carrier, allowed)
        start = self.values[0]
        size = len(start)
        as_steps(2 * size, size, 40)
        later = _carry(start, size - 1, box, carrier)
        # A pass from the right undoes a pass from the left, and meets the same totals.
        earlier = _carry(start[::-1], size - 1, box, carrier)
        totals = np.vstack((_totals(*earlier)[::-1, ::-1], _totals(*later)))
        t, j = np.arange(size), np.arange(size + 1)
        return Field(t, j, totals[size + t[:, None] - j, t[:, None]])


def box_ball(
    values: ArrayLike | str,
    steps: int,
    *,
    box_capacity: int = 1,
    carrier_capacity: int | None = None,
) -> BoxBallField:
    """Run the box-ball system with a carrier.

    In each step an empty carrier passes from left to right. With load c at a box of u balls it
    drops min(c, D − u) and takes min(u, A − c). What it holds after the last box leaves the row.

    Args:
        values: The balls in each box: numbers, or a string of digits in which "." is 0.
        steps: Steps to run.
        box_capacity: D.
        carrier_capacity: A. By default the carrier never fills.

    Example:
        >>> "".join(map(str, box_ball("110011011000", 1).values[1]))
        '001100100111'
    """
    box = as_integer("box_capacity", box_capacity, 1, MAX_INTEGER)
    start = as_row("values", _digits(values) if isinstance(values, str) else values, "integer")
    misfits = np.flatnonzero((start < 0) | (start > box))
    if misfits.size:
        raise ParameterError(
            f"values must be from 0 to box_capacity = {box}, "
            f"not {start[misfits[0]]} at index {misfits[0]}.",
            "values",
        )
    if carrier_capacity is None:
        carrier = int(start.sum()) + box
    else:
        carrier = as_integer("carrier_capacity", carrier_capacity, 1, MAX_INTEGER)
    last = as_steps(steps, len(start) + 1, 16)
    balls, loads = _carry(start, last, box, carrier)
    return BoxBallField(np.arange(last + 1), np.arange(len(start)), balls, loads, box, carrier)


def _digits(text: str) -> list[int]:
    if not set(text) <= set(".0123456789"):
        raise refuse("values", text, "numbers, or a string of digits and dots")
    return [int(digit) for digit in text.replace(".", "0")]


def _carry(start: Array, steps: int, box: int, carrier: int) -> tuple[Array, Array]:
    """The balls and the carrier's loads at times 0 to `steps`."""
    size = len(start)
    balls = np.zeros((steps + 2, size), np.int64)
    loads = np.zeros((steps + 1, size + 1), np.int64)
    balls[0] = start
    # Each pass follows one box behind the pass before it, so all of them move at once.
    for front in range(steps + size):
        t = np.arange(max(0, front - size + 1), min(steps, front) + 1)
        site = front - t
        held, load = balls[t, site], loads[t, site]
        dropped = np.minimum(load, box - held) - np.minimum(held, carrier - load)
        balls[t + 1, site], loads[t, site + 1] = held + dropped, load - dropped
    return balls[:-1], loads


def _totals(balls: Array, loads: Array) -> Array:
    totals: Array = balls + loads[:, :-1]
    return totals


def _soliton_sizes(boxes: list[int], box: int) -> list[int]:
    """A carrier that holds A takes min(size, A) balls from each soliton, which reveals them."""

    @cache
    def taken(carrier: int) -> int:
        total = load = 0
        for held in boxes:
            picked = min(held, carrier - load)
            total, load = total + picked, load + picked - min(load, box - held)
        return total

    def sizes_between(low: int, high: int) -> list[int]:
        """Those from `low` up to but not including `high`, largest first."""
        count = (taken(low) - taken(low - 1)) - (taken(high) - taken(high - 1))
        if count == 0 or high == low + 1:
            return [low] * count
        middle = (low + high) // 2
        return sizes_between(middle, high) + sizes_between(low, middle)

    return sizes_between(1, sum(boxes) + 1)
