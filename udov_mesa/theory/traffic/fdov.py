"""The full-discrete optimal velocity model: discrete time, real headways."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from udov_mesa.support.checks import refuse
from udov_mesa.theory.inputs import Edge, as_positive
from udov_mesa.theory.smooth import as_epsilon
from udov_mesa.theory.traffic.discrete import Previous, as_delay, iterate
from udov_mesa.theory.traffic.solution import TrafficHistory
from udov_mesa.theory.traffic.velocity import RampVelocity


def fdov(
    headways: ArrayLike,
    previous: Previous,
    steps: int,
    *,
    epsilon: float = 0.1,
    stop_headway: float = 4,
    max_speed: float = 3,
    delay: int = 1,
    road: str = "open",
    lead_headway: Edge = None,
) -> TrafficHistory:
    """Run fdOV: H[t+1, n] = H[t, n] + V(H[t−m+1, n+1]) − V(H[t−m, n]).

    V(H) = ε·softplus((H − C)/ε) − ε·softplus((H − C − T)/ε). This is the paper's rational
    equation under u = tanh((H − C)/2ε), in a form that stays finite however small ε is.

    Args:
        headways: H at t = 0, from the rearmost vehicle to the front one.
        previous: H at t = −m, ..., −1: one number, one for each vehicle, m such rows with the
            oldest first, a function of t, or None for `headways`.
        steps: Steps to run.
        epsilon: ε. As it falls to 0 the model becomes `udov`.
        stop_headway: C.
        max_speed: T.
        delay: m, in steps. The paper takes 1.
        road: "open" or "ring".
        lead_headway: On the open road, the headway of the vehicle ahead of the front one: a
            number or a function of t. By default, the front vehicle's at t = −m.

    Raises:
        ParameterError: If a value is outside the model's domain.

    Example:
        >>> fdov([6, 6, 7], [6, 6, 6], 10, epsilon=0.01, lead_headway=6).headways.shape
        (11, 3)
    """
    velocity = RampVelocity(stop_headway, max_speed, as_epsilon(epsilon))
    return iterate(
        velocity,
        "real",
        velocity.jam_threshold,
        headways=headways,
        previous=previous,
        steps=steps,
        delay=delay,
        road=road,
        lead_headway=lead_headway,
    )


def fdov_parameters(delay: float, steps_per_delay: int, c: float = 2.0) -> dict[str, Any]:
    """The keywords with which `fdov` approximates the delay OV model's headways.

    One step then lasts γ = `delay / steps_per_delay`, and the error is proportional to γ.

    Args:
        delay: The delay OV model's τ.
        steps_per_delay: m. It must be above 4τ, because T = −log(1 − 4γ)/2.
        c: The headway at which the delay OV model's F is steepest.

    Example:
        >>> fdov([2.0, 2.1], 2, 100, **fdov_parameters(0.6, 20)).headways.shape
        (101, 2)
    """
    tau, m = as_positive("delay", delay), as_delay(steps_per_delay, "steps_per_delay")
    if m <= 4 * tau:
        raise refuse("steps_per_delay", steps_per_delay, f"above 4 × delay = {4 * tau:g}")
    return {
        "epsilon": 0.5,
        "stop_headway": as_positive("c", c),
        "max_speed": -math.log1p(-4 * tau / m) / 2,
        "delay": m,
    }
