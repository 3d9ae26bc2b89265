"""The log of trips: a row for each vehicle that has been on the road."""

from __future__ import annotations

from typing import Any

import numpy as np

from udov_mesa.scenario.lanes import RAMP, strips_of
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.support.arrays import Integers

ORIGIN, EXIT, ARRIVED, ENTERED, EXITED, DELAY, STOPS, MISSED = range(8)
N_COLUMNS = 8
# An origin is the index of a strip, and an exit that of an off-ramp, or else one of these.
ADDED, AT_START = -2, -1
UNDER_WAY, REMOVED, THE_END = -3, -2, -1


def trip_columns(log: Integers, p: Parameters) -> dict[str, Any]:
    """The table of trips. What a vehicle that is still on the road lacks is missing."""
    import pandas as pd

    origins = [
        f"on-ramp {-1 - strip.entrance}" if strip.lane == RAMP else f"lane {strip.lane}"
        for strip in strips_of(p)
    ]
    exits = [f"off-ramp {index}" for index in range(len(p.off_ramps))]
    ended = np.where(log[:, EXIT] == UNDER_WAY, np.nan, 1.0)
    return {
        "vehicle": np.arange(len(log)),
        "origin": pd.Index([*origins, "added", "start"])[log[:, ORIGIN]],
        "exit": pd.Index([*exits, None, "removed", "end"])[log[:, EXIT]],
        "arrived": log[:, ARRIVED],
        "entered": log[:, ENTERED],
        "exited": log[:, EXITED] * ended,
        "travel_time": (log[:, EXITED] - log[:, ENTERED]) * ended,
        "delay": log[:, DELAY] * ended,
        "stops": log[:, STOPS],
        "missed_exits": log[:, MISSED],
    }
