"""The implicit step that fdmKdV and udmKdV share: each site needs its right neighbour's future."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.theory.inputs import Array, Edge, Kind, as_edge, as_row, as_steps
from udov_mesa.theory.solitons.field import Field

# (value[t, j], value[t, j − 1], value[t + 1, j + 1]) -> value[t + 1, j]
Update = Callable[[Array, Array, Array], Array]


def conserving(passed_on: Callable[[Array], Array]) -> Update:
    """A site gains what the one behind passes on, and loses what the one ahead will."""
    return lambda here, behind, ahead: here + (passed_on(behind) - passed_on(ahead))


def sweep_from_right(
    update: Update, kind: Kind, values: ArrayLike, steps: int, left: Edge, right: Edge
) -> Field:
    """Fill in every step from the right-hand boundary leftwards."""
    start = as_row("values", values, kind)
    size = len(start)
    last = as_steps(steps, size + 2, 16)
    before, after = as_edge("left", left, start[0], kind), as_edge("right", right, start[-1], kind)
    width = size + 2
    grid = np.zeros((last + 1, width), start.dtype)
    grid[0, 1:-1] = start
    grid[:-1, 0] = [before(t) for t in range(last)]
    grid[1:, -1] = [after(t) for t in range(1, last + 1)]

    # A step can begin once the step before it is two sites along. So all the steps sweep
    # together, as one slanted front that NumPy moves in a single operation.
    flat, stride = grid.ravel(), width + 2
    for front in range(size + 2 * (last - 1) if last else 0):
        first_step, last_step = max(0, (front - size + 2) // 2), min(last - 1, front // 2)
        begin = size - front + first_step * stride
        end = begin + (last_step - first_step) * stride + 1
        if first_step <= last_step:
            flat[begin + width : end + width : stride] = update(
                flat[begin:end:stride],
                flat[begin - 1 : end - 1 : stride],
                flat[begin + width + 1 : end + width + 1 : stride],
            )
    return Field(np.arange(last + 1), np.arange(size), grid[:, 1:-1].copy())
