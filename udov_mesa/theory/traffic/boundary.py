"""The ring and the open road, as every traffic solver sees them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from udov_mesa.scenario.units import Scale
from udov_mesa.support.checks import ParameterError, as_choice, warn
from udov_mesa.theory.inputs import Array, Edge, Kind, as_edge
from udov_mesa.theory.traffic.solution import TrafficHistory

# Headways, speeds and positions, and the solver's own copy of two of them.
BYTES_PER_VEHICLE = 40


class Road:
    """What is ahead of the front vehicle: the rearmost on a ring, or else a lead vehicle."""

    def __init__(self, road: object, lead_headway: Edge, default: Any, kind: Kind = "real") -> None:
        self.is_ring = as_choice("road", road, ("open", "ring")) == "ring"
        if self.is_ring and lead_headway is not None:
            raise ParameterError(
                "A ring has no lead vehicle: leave out lead_headway, or use road='open'.",
                "lead_headway",
            )
        self._lead_headway = as_edge("lead_headway", lead_headway, default, kind)

    def leaders_speeds(self, speeds: Array, velocity: Callable[[Array], Array], t: float) -> Array:
        """The speed of the vehicle ahead of each. A lead vehicle answers its headway at `t`."""
        front = speeds[:1] if self.is_ring else velocity(np.array([self._lead_headway(t)]))
        return np.concatenate((speeds[1:], front))

    def check_length(self, spacings: Array) -> None:
        """Refuse a start that leaves a ring no length."""
        if self.is_ring and spacings.sum() <= 0:
            raise ParameterError(
                f"These headways make a ring of length {spacings.sum():g}; it must be above 0.",
                "headways",
            )

    def history(
        self,
        times: Array,
        headways: Array,
        speeds: Array,
        spacings: Array,
        rear_positions: Array,
        jam_threshold: float,
        scale: Scale,
    ) -> TrafficHistory:
        """Place the vehicles, and warn if any of them meet."""
        positions = np.zeros_like(spacings)
        np.cumsum(spacings[:, :-1], axis=1, out=positions[:, 1:])
        positions += rear_positions[:, None]
        overlaps = spacings.min(axis=1) <= 0
        if overlaps.any():
            warn_of_overlap(times[overlaps.argmax()], spacings.min())
        length = spacings[0].sum().item() if self.is_ring else None
        return TrafficHistory(
            times, headways, speeds, positions, spacings, length, jam_threshold, scale
        )


def warn_of_overlap(time: float, spacing: float) -> None:
    """Say that vehicles have met."""
    warn(
        f"Vehicles overlap from t = {time:g}: the smallest spacing is {spacing:g}. "
        "The equation allows it, but real traffic does not."
    )
