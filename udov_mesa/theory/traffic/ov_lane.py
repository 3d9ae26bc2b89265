"""The state of `OVModel`, which its vehicles read and its integrator moves."""

from __future__ import annotations

import numpy as np

from udov_mesa.theory.inputs import Array
from udov_mesa.theory.traffic.velocity import Velocity


class Lane:
    """Holds the state as lists, which are quicker than arrays to read one entry at a time.

    The integrator sees it as one array: the headways, the speeds, and the rearmost position.
    """

    def __init__(self, velocity: Velocity, state: Array, lead_speed: float | None) -> None:
        self._velocity, self._lead_speed = velocity, lead_speed
        self.load(state)

    def load(self, state: Array) -> None:
        """Show the vehicles this state."""
        size = len(state) // 2
        headways = state[:size]
        self.headways: list[float] = headways.tolist()
        self.speeds: list[float] = state[size:-1].tolist()
        self.optimal_speeds: list[float] = np.asarray(self._velocity(headways)).tolist()
        self.positions: Array = np.cumsum(np.append(state[-1], headways[:-1]))
        self.accelerations: list[float] = [np.nan] * size

    def state(self) -> Array:
        """The state as `load` takes it."""
        return np.concatenate((self.headways, self.speeds, self.positions[:1]))

    def rate(self) -> Array:
        """How the state changes, once every vehicle has planned."""
        speeds = np.array([*self.speeds, self.front_speed()])
        return np.concatenate((np.diff(speeds), self.accelerations, speeds[:1]))

    def front_speed(self) -> float:
        """The speed of what is ahead of the front vehicle: the lead, or on a ring the rearmost."""
        return self.speeds[0] if self._lead_speed is None else self._lead_speed
