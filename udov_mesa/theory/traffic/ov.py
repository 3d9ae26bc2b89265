"""The optimal velocity model: each driver relaxes towards the speed that the headway asks for."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.scenario.units import Scale
from udov_mesa.theory.inputs import Array, Edge, as_positive, as_row, as_row_like, as_steps
from udov_mesa.theory.integrate import frame_times, integrate
from udov_mesa.theory.traffic.boundary import BYTES_PER_VEHICLE, Road
from udov_mesa.theory.traffic.solution import TrafficHistory
from udov_mesa.theory.traffic.velocity import TANH, Velocity, checked_velocity, jam_threshold_of

# Above this sensitivity an explicit method needs far more steps than accuracy asks for.
_STIFF = 300


def ov(
    headways: ArrayLike,
    speeds: ArrayLike | None,
    steps: int,
    *,
    dt: float = 1.0,
    sensitivity: float = 1.0,
    velocity: Velocity = TANH,
    road: str = "open",
    lead_headway: Edge = None,
    tolerance: float = 1e-9,
    max_step: float | None = None,
) -> TrafficHistory:
    """Solve the OV model, ẍ[n] = α·(F(h[n]) − ẋ[n]), with SciPy's DOP853, or Radau if α > 300.

    Args:
        headways: h at t = 0, from the rearmost vehicle to the front one.
        speeds: The speeds at t = 0: one number, one for each vehicle, or None for F(h).
        steps: Frames to return after the first.
        dt: The time between frames. It has no effect on accuracy.
        sensitivity: α.
        velocity: F, any function from an array of headways to an array of speeds.
        road: "open" or "ring". A ring's length is the sum of the headways.
        lead_headway: On the open road, the vehicle ahead of the front one drives at F of this:
            a number or a function of time. By default, the front vehicle's first headway.
        tolerance: The integrator's relative and absolute error for each of its steps.
        max_step: The longest step that the integrator may take.

    Raises:
        ParameterError: If a value is outside the model's domain.
        IntegrationError: If the solution blows up or the integrator cannot follow it.

    Example:
        >>> ov([2.1, 1.9, 2.0, 2.0], None, 50, sensitivity=1, road="ring").speeds.shape
        (51, 4)
    """
    start = as_row("headways", headways)
    size = len(start)
    times = frame_times(as_steps(steps, size, BYTES_PER_VEHICLE), dt)
    alpha = as_positive("sensitivity", sensitivity)
    optimal = checked_velocity(velocity, start)
    first_speeds = optimal(start) if speeds is None else as_row_like("speeds", speeds, size)
    lane = Road(road, lead_headway, start[-1])
    lane.check_length(start)

    # The state holds headways, not positions, so that precision does not fade along the road.
    def rate(t: float, state: Array) -> Array:
        h, v = state[:size], state[size:-1]
        closing = lane.leaders_speeds(v, optimal, t) - v
        return np.concatenate((closing, alpha * (optimal(h) - v), v[:1]))

    state = np.concatenate((start, first_speeds, [0.0]))
    coupling = stiff_coupling(alpha, size)
    states = integrate("The OV model", rate, state, times, tolerance, max_step, coupling)
    h, v, rear = states[:, :size], states[:, size:-1], states[:, -1]
    return lane.history(times, h, v, h, rear, jam_threshold_of(optimal, v), Scale())


def stiff_coupling(sensitivity: float, size: int) -> Any:
    """`Integrator.coupling` for the headways, the speeds and the rearmost position."""
    if sensitivity <= _STIFF:
        return None
    from scipy.sparse import coo_matrix

    h = np.arange(size)
    v, rear = h + size, [2 * size]
    rates, entries = np.r_[h, h, v, v, rear], np.r_[v, np.roll(v, -1), h, v, v[:1]]
    return coo_matrix((np.ones(len(rates)), (rates, entries)), shape=(2 * size + 1,) * 2).tocsc()
