"""The ultra-discrete optimal velocity model with any delay: the last rung, in exact integers."""

from __future__ import annotations

from numpy.typing import ArrayLike

from udov_mesa.rules.udov import optimal_velocity
from udov_mesa.support.checks import as_integer
from udov_mesa.theory.inputs import MAX_INTEGER, Edge
from udov_mesa.theory.traffic.discrete import Previous, iterate
from udov_mesa.theory.traffic.solution import TrafficHistory


def udov(
    headways: ArrayLike,
    previous: Previous,
    steps: int,
    *,
    stop_headway: int = 4,
    max_speed: int = 3,
    delay: int = 1,
    road: str = "open",
    lead_headway: Edge = None,
) -> TrafficHistory:
    """Run udOV: H[t+1, n] = H[t, n] + V(H[t−m+1, n+1]) − V(H[t−m, n]).

    V(H) = max(0, H − C) − max(0, H − C − T). With a delay of 1 this is the automaton of
    `udov_mesa.simulate`, which is faster. Vehicles can overlap unless C > mT.

    Args:
        headways: H at t = 0, from the rearmost vehicle to the front one.
        previous: H at t = −m, ..., −1: one number, one for each vehicle, m such rows with the
            oldest first, a function of t, or None for `headways`.
        steps: Steps to run.
        stop_headway: C.
        max_speed: T.
        delay: m, in steps.
        road: "open" or "ring".
        lead_headway: On the open road, the headway of the vehicle ahead of the front one: a
            number or a function of t. By default, the front vehicle's at t = −m.

    Raises:
        ParameterError: If a value is outside the model's domain, or is not a whole number.

    Example:
        >>> udov([7, 7, 6, 8, 5], 7, 2, road="ring").headways[2].tolist()
        [6, 5, 6, 4, 7]
    """
    stop = as_integer("stop_headway", stop_headway, 1, MAX_INTEGER)
    top = as_integer("max_speed", max_speed, 1, MAX_INTEGER)

    return iterate(
        lambda h: optimal_velocity(h, stop, top),
        "integer",
        0,
        headways=headways,
        previous=previous,
        steps=steps,
        delay=delay,
        road=road,
        lead_headway=lead_headway,
    )
