"""The car-following model: each driver takes the speed that the headway asked for a while ago."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.scenario.units import Scale
from udov_mesa.support.checks import refuse
from udov_mesa.theory.inputs import Array, Edge, as_positive, as_row, as_row_like, as_steps
from udov_mesa.theory.integrate import Frames, Integrator, frame_times
from udov_mesa.theory.traffic.boundary import BYTES_PER_VEHICLE, Road
from udov_mesa.theory.traffic.solution import TrafficHistory
from udov_mesa.theory.traffic.velocity import TANH, Velocity, checked_velocity, jam_threshold_of

MAX_DELAYS = 10**6


def car_following(
    headways: ArrayLike,
    previous: ArrayLike | Callable[[float], ArrayLike] | None,
    steps: int,
    *,
    dt: float = 1.0,
    delay: float = 0.6,
    velocity: Velocity = TANH,
    road: str = "open",
    lead_headway: Edge = None,
    tolerance: float = 1e-9,
    max_step: float | None = None,
) -> TrafficHistory:
    """Solve ẋ[n](t + τ) = F(h[n](t)). With the default F this is the delay OV model.

    It goes one delay at a time (the method of steps) with SciPy's DOP853, so no step straddles
    the jumps that a start leaves in the derivatives at multiples of τ.

    Args:
        headways: h at t = 0, from the rearmost vehicle to the front one.
        previous: h for −τ ≤ t < 0: one number, one for each vehicle, a function of time that
            returns either, or None for `headways`.
        steps: Frames to return after the first.
        dt: The time between frames. It has no effect on accuracy.
        delay: τ.
        velocity: F, any function from an array of headways to an array of speeds.
        road: "open" or "ring". A ring's length is the sum of the headways.
        lead_headway: On the open road, the headway of the vehicle ahead of the front one: a
            number, or a function of time from −τ on. By default, the front vehicle's at −τ.
        tolerance: The integrator's relative and absolute error for each of its steps.
        max_step: The longest step that the integrator may take.

    Raises:
        ParameterError: If a value is outside the model's domain.
        IntegrationError: If the solution blows up or the integrator cannot follow it.

    Example:
        >>> car_following([2.1, 1.9, 2.0, 2.0], 2, 50, delay=0.6, road="ring").length
        8.0
    """
    start = as_row("headways", headways)
    size = len(start)
    times = frame_times(as_steps(steps, size, BYTES_PER_VEHICLE), dt)
    tau = as_positive("delay", delay)
    end = float(times[-1])
    if end > tau * MAX_DELAYS:
        allowed = f"at least {end / MAX_DELAYS:g}, a millionth of the run"
        raise refuse("delay", delay, allowed, " For a very short delay, use ov.")
    past = _past_headways(start if previous is None else previous, size)
    optimal = checked_velocity(velocity, np.concatenate((start, past(-tau))))
    lane = Road(road, lead_headway, past(-tau)[-1])
    lane.check_length(start)

    def rate(t: float, state: Array) -> Array:
        v = optimal(past(t - tau)[:size])
        return np.concatenate((lane.leaders_speeds(v, optimal, t - tau) - v, v[:1]))

    from scipy.integrate import OdeSolution

    state = np.append(start, 0.0)  # The headways, then the rearmost vehicle's position.
    integrator = Integrator("The car-following model", state, end, tolerance, max_step)
    frames = Frames(times, state)
    speeds = np.empty((len(times), size))
    speeds[0] = optimal(past(-tau))
    for stretch in range(1, math.ceil(end / tau) + 2):
        knots, curves = [integrator.time], []
        for piece in integrator.advance(rate, min(stretch * tau, end)):
            knots.append(piece.end)
            curves.append(piece.interpolant())
            due = frames.record(piece.end, lambda: curves[-1])  # noqa: B023
            for frame in range(due.start, due.stop):
                speeds[frame] = optimal(past(times[frame] - tau)[:size])
        if curves:
            past = OdeSolution(knots, curves)

    h, rear = frames.states[:, :size], frames.states[:, -1]
    return lane.history(times, h, speeds, h, rear, jam_threshold_of(optimal, speeds), Scale())


def _past_headways(
    previous: ArrayLike | Callable[[float], ArrayLike], size: int
) -> Callable[[float], Array]:
    if callable(previous):
        return lambda t: as_row_like(f"previous({t:g})", previous(t), size)
    constant = as_row_like("previous", previous, size)
    return lambda t: constant
