"""The exact travelling shock of the udOV equation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.support.arrays import Integers, as_integers
from udov_mesa.support.checks import as_integer
from udov_mesa.support.limits import MAX_DISTANCE, MAX_SPEED, MAX_STEPS


def shock(
    t: ArrayLike, n: ArrayLike, stop_headway: int = 4, max_speed: int = 3, shift: int = 0
) -> Integers:
    """The headway H = C + T + max(T, φ) − max(0, φ + 2T), where φ = (2n + t)T + shift.

    Behind the front H is C + 2T, and ahead of it C − T. The front is at n = −t/2.
    `start="kink"` begins on this solution, with vehicle `n_vehicles // 2` as n = 0.

    Args:
        t: Steps; broadcast against `n`.
        n: Vehicle numbers, which may be negative.
        stop_headway: The paper's C.
        max_speed: The paper's T.
        shift: Added to φ. Any integer gives a solution.

    Example:
        >>> shock(0, [-2, -1, 0, 1])
        array([10, 10,  4,  1])
    """
    times = as_integers("t", t, -MAX_STEPS, MAX_STEPS)
    vehicles = as_integers("n", n, -MAX_STEPS, MAX_STEPS)
    C = as_integer("stop_headway", stop_headway, 1, MAX_SPEED)
    T = as_integer("max_speed", max_speed, 1, MAX_SPEED)
    phase = (2 * vehicles + times) * T + as_integer("shift", shift, -MAX_DISTANCE, MAX_DISTANCE)
    headways: Integers = C + T + np.maximum(T, phase) - np.maximum(0, phase + 2 * T)
    return headways
