"""The road at t = 0, and the arrays that the engines step from there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from udov_mesa.scenario import consistency
from udov_mesa.scenario.fleet import draw_fleet
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.placement import PerVehicle, place
from udov_mesa.scenario.positions import line_up
from udov_mesa.support.arrays import Integers


@dataclass(frozen=True)
class Setup:
    """Everything that the seed decides.

    Attributes:
        headways: At t = 0.
        speeds: At t = 0.
        rear: The position of vehicle 0.
        length: The ring's, or None on the open road.
        own_stop_headways: Each vehicle's own C, or 0 where it takes the model's.
        own_max_speeds: Likewise for T.
        braking_key: The key of the random braking.
    """

    headways: Integers
    speeds: Integers
    rear: int
    length: int | None
    own_stop_headways: PerVehicle
    own_max_speeds: PerVehicle
    braking_key: int


def set_up(p: Parameters, rng: np.random.Generator | None = None) -> Setup:
    """Draw a run's set-up, from a generator that is fresh from `p.rng`."""
    rng = rng or np.random.default_rng(p.rng)
    # A stream for each purpose: adding lorries to a run leaves its start and its braking alone.
    fleet_seed, braking_key = rng.integers(2**63, size=2).tolist()
    own_C: PerVehicle = 0
    own_T: PerVehicle = 0
    C: PerVehicle = p.stop_headway
    T: PerVehicle = p.max_speed
    if p.fleet:
        own_C, own_T = draw_fleet(p, np.random.default_rng(fleet_seed))
        C, T = np.where(own_C, own_C, C), np.where(own_T, own_T, T)
    headways, speeds, rear = place(p, C, T, rng)
    length = p.length or (int(headways.sum() - speeds.sum()) if p.ring else None)
    consistency.check_all_places(p, length)
    return Setup(headways, speeds, rear, length, own_C, own_T, braking_key)


@dataclass
class RoadState:
    """The road at time `t`. Index 0 is the rearmost vehicle.

    Attributes:
        next_speeds: The speeds planned for the next move. One more entry at the end is for the
            front vehicle's leader: the lead vehicle, or on a ring vehicle 0 again.
    """

    t: int
    headways: Integers
    speeds: Integers
    positions: Integers
    next_speeds: Integers

    @classmethod
    def at_start(cls, setup: Setup) -> RoadState:
        """The state at t = 0. It takes over the set-up's arrays."""
        positions = line_up(setup.headways, setup.speeds, setup.rear)
        return cls(0, setup.headways, setup.speeds, positions, np.append(setup.speeds, 0))

    @property
    def lead_position(self) -> int:
        """Where the front vehicle's leader is."""
        return int(self.positions[-1] + self.headways[-1] - self.speeds[-1])
