"""The intelligent driver model of Treiber, Hennecke and Helbing (2000), on fine cells."""

from __future__ import annotations

import math

from udov_mesa.rules.rule import Rule


def idm(
    spacing: int,
    speed: int,
    leader_speed: int,
    stop_headway: int,
    max_speed: int,
    max_acceleration: int,
    time_gap: float = 0.0,
    deceleration: float = 0.0,
    min_gap: float = 0.0,
) -> int:
    """One Euler step, rounded. C is the spacing at rest, so a vehicle is C − `min_gap` long."""
    gap = max(spacing - max(stop_headway - min_gap, 1.0), 0.0)
    closing = speed * (speed - leader_speed) / (2 * math.sqrt(max_acceleration * deceleration))
    crowding = (min_gap + max(0.0, speed * time_gap + closing)) / max(gap, 1e-9)
    haste = (speed / max_speed) * (speed / max_speed)
    wanted = speed + max_acceleration * (1 - haste * haste - crowding * crowding)
    return int(max(0.0, min(wanted + 0.5, gap, max(speed, max_speed))))


RULE = Rule(
    idm,
    jam_spacing=lambda C, T: C,
    defaults={
        "max_acceleration": "1.5 m/s^2",
        "time_gap": "1.2 s",
        "deceleration": "2 m/s^2",
        "min_gap": "2 m",
    },
    creeps=True,
    slack=0.01,
)
