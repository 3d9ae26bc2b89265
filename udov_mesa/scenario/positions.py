"""From headways to positions, and back.

A headway is not a distance at one instant. It is the leader's place now less one's own place a
step ago, H[t, n] = X[t, n + 1] − X[t − 1, n]. So the distance to the leader, the spacing, is
H[t, n] − speed[t, n], and it is spacings, never headways, that add up to positions.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.rules.udov import optimal_velocity
from udov_mesa.support.arrays import Integers, as_integers
from udov_mesa.support.checks import ParameterError, as_integer, refuse
from udov_mesa.support.limits import MAX_DISTANCE, MAX_SPEED

_FAR = 4 * 10**18  # past any run's positions, and the difference of two still fits int64


def line_up(headways: Integers, speeds: Integers, rear: int | Integers) -> Integers:
    """The positions of one state, or of many, given where the rearmost vehicle is."""
    positions = np.empty(headways.shape, np.int64)
    positions[..., 0] = rear
    np.subtract(headways[..., :-1], speeds[..., :-1], out=positions[..., 1:])
    return np.cumsum(positions, axis=-1, out=positions)


def positions_from_headways(
    headways: ArrayLike,
    previous: ArrayLike | None = None,
    *,
    speeds: ArrayLike | None = None,
    stop_headway: ArrayLike = 4,
    max_speed: ArrayLike = 3,
    origin: int = 0,
) -> Integers:
    """Reconstruct positions from a history of headways.

    Args:
        headways: H at t = 0, 1, …, as times × vehicles; index 0 is the rearmost vehicle.
        previous: H at t = −1, for a history that follows the udOV rule. By default the same as
            at t = 0.
        speeds: Instead of `previous`, the speeds at t = 0, or at every t. Speeds at every t
            serve for any rule.
        stop_headway: C; one for all, or one for each vehicle.
        max_speed: T; likewise.
        origin: The rearmost vehicle's position at t = 0.

    Returns:
        Positions in the shape of `headways`, not wrapped round a ring.

    Raises:
        ValueError: No motion at these speeds gives these headways.

    Example:
        >>> positions_from_headways([[7, 7, 6, 8, 5], [7, 6, 6, 6, 5]], previous=7)
        array([[ 0,  4,  8, 11, 16],
               [ 3,  7, 10, 14, 17]])
    """
    given = as_integers("headways", headways, -_FAR, _FAR)
    if given.ndim not in (1, 2) or given.size == 0:
        raise refuse("headways", headways, "one row of headways, or times × vehicles")
    history = np.atleast_2d(given)
    if np.abs(history).sum(axis=1, dtype=float).max() > _FAR:
        raise ParameterError(f"headways must add up to at most {_FAR:.0e} cells.", "headways")
    if previous is not None and speeds is not None:
        raise ParameterError("Give previous or speeds, not both.", "previous")

    row = history.shape[1:]
    C = _fitted("stop_headway", stop_headway, row, 1, MAX_SPEED)
    T = _fitted("max_speed", max_speed, row, 1, MAX_SPEED)
    before = history[0] if previous is None else _fitted("previous", previous, row, -_FAR, _FAR)
    moves = optimal_velocity(np.vstack([before, history[:-1]]), C, T)
    if speeds is not None:
        rows = slice(None) if np.ndim(speeds) == 2 else 0
        moves[rows] = _fitted("speeds", speeds, moves[rows].shape, 0, MAX_SPEED)

    start = as_integer("origin", origin, -MAX_DISTANCE, MAX_DISTANCE)
    positions = line_up(history, moves, start + np.cumsum(moves[:, 0]) - moves[0, 0])
    mismatches = np.argwhere(np.diff(positions, axis=0) != moves[1:])
    if len(mismatches):
        t, vehicle = mismatches[0] + (1, -1)
        raise ParameterError(
            f"The headway of vehicle {vehicle} at t = {t} does not follow from the step before. "
            "Give every step, with the stop_headway, max_speed and previous that made it, or "
            "give the speeds at every step.",
            "headways",
        )
    return positions.reshape(given.shape)


def headways_from_positions(
    positions: ArrayLike,
    speeds: ArrayLike = 0,
    *,
    length: int | None = None,
    lead_positions: ArrayLike | None = None,
) -> Integers:
    """The headways of a history of positions: the inverse of `positions_from_headways`.

    Args:
        positions: X at t = 0, 1, …, as times × vehicles, not wrapped round a ring.
        speeds: The speeds at t = 0, which positions alone cannot tell.
        length: The ring's length.
        lead_positions: On the open road, the lead vehicle's position at each t. With neither
            this nor `length`, the front vehicle is taken as the lead and gets no column.

    Example:
        >>> headways_from_positions([[0, 4, 8, 11, 16], [3, 7, 10, 14, 17]], 3, length=18)
        array([[7, 7, 6, 8, 5],
               [7, 6, 6, 6, 5]])
    """
    given = as_integers("positions", positions, -_FAR, _FAR)
    if given.ndim not in (1, 2) or given.size == 0:
        raise refuse("positions", positions, "one row of positions, or times × vehicles")
    if length is not None and lead_positions is not None:
        raise ParameterError("Give length (a ring) or lead_positions, not both.", "length")
    history = np.atleast_2d(given)
    first_moves = _fitted("speeds", speeds, history.shape[1:], 0, MAX_SPEED)
    before = np.vstack([history[0] - first_moves, history[:-1]])
    backwards = np.argwhere(history < before)
    if len(backwards):
        t, vehicle = backwards[0]
        raise ParameterError(
            f"Vehicle {vehicle} moves backwards at t = {t}. Positions must not be wrapped.",
            "positions",
        )
    leaders = history[:, 1:]
    if length is not None:
        lap = as_integer("length", length, 1, MAX_DISTANCE)
        leaders = np.column_stack([leaders, history[:, 0] + lap])
    elif lead_positions is not None:
        lead = _fitted("lead_positions", lead_positions, history.shape[:1], -_FAR, _FAR)
        leaders = np.column_stack([leaders, lead])
    headways: Integers = leaders - before[:, : leaders.shape[1]]
    return headways if given.ndim == 2 else headways.ravel()


def _fitted(name: str, values: object, shape: tuple[int, ...], low: int, high: int) -> Integers:
    array = as_integers(name, values, low, high)
    if array.shape not in ((), shape):
        raise refuse(name, values, f"one number, or {' × '.join(map(str, shape))} of them")
    return np.broadcast_to(array, shape)
