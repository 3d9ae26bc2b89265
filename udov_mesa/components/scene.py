"""What the views draw that does not change from step to step."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from udov_mesa.rules.udov import NASCH, UDOV
from udov_mesa.scenario.conditions import Conditions
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.support.records import to_plain

if TYPE_CHECKING:
    from udov_mesa.agents.model import TrafficModel


def describe_scene(model: TrafficModel, conditions: Conditions) -> dict[str, Any]:
    """The road, the drivers and the rule that govern the next move, as JSON can hold them."""
    now = conditions.now
    return {
        "nVehicles": now.n_vehicles,
        "length": conditions.length,
        "rule": now.rule,
        "C": now.stop_headway,
        "T": now.max_speed,
        "topSpeed": int(conditions.max_speeds.max()),
        "slowdownProbability": now.slowdown_probability,
        "metres": now.cell_length,
        "seconds": now.step_duration,
        "zones": to_plain(now.zones),
        "signals": to_plain(now.signals),
        "detectors": to_plain(now.detectors),
        "hasLeadProfile": now.lead_profile is not None,
        "braking": sorted(conditions.brake_speeds),
        "groups": _groups(model, conditions),
        "branches": branches(now),
    }


def _groups(model: TrafficModel, conditions: Conditions) -> list[dict[str, Any]]:
    """The vehicles that differ from the rest: by a C or T of their own, or by their class."""
    road = model._road
    C, T, now = conditions.stop_headways, conditions.max_speeds, conditions.now
    unusual = np.flatnonzero((now.stop_headway != C) | (now.max_speed != T)).tolist()
    members: dict[tuple[bool, str], list[int]] = {}
    for n in sorted({*unusual, *road.custom}):
        is_custom = n in road.custom
        name = type(road.vehicles[n]).__name__ if is_custom else f"C = {C[n]}, T = {T[n]}"
        members.setdefault((is_custom, name), []).append(n)
    return [
        {"name": name, "custom": is_custom, "vehicles": vehicles}
        for (is_custom, name), vehicles in members.items()
    ]


def branches(p: Parameters) -> list[dict[str, Any]]:
    """The lines of the fundamental diagram for this rule on a ring with nothing else on it.

    Each has a `name`, and `points` of density and flux.
    """
    C, T = p.stop_headway, p.max_speed
    if p.rule == UDOV:
        capacity = (1 / (C + T), T / (C + T))
        packed = 1 / max(C - T, 1)
        lines = [
            ("free", [(0, 0), capacity]),
            ("metastable", [capacity, (1 / C, T / C)]),
            ("frozen", [(1 / C, 0), (packed, 0)]),
        ]
        if C > T:  # otherwise vehicles overlap, and no jam branch is known
            lines.insert(2, ("jam", [capacity, (packed, 0)]))
    elif p.rule == NASCH and T == 1 and p.slowdown_probability:
        density = np.linspace(0, 1, 101)
        flux = (1 - np.sqrt(1 - 4 * (1 - p.slowdown_probability) * density * (1 - density))) / 2
        lines = [("exact", list(zip(density.tolist(), flux.tolist(), strict=True)))]
    else:
        capacity = (1 / (T + 1), T / (T + 1))
        lines = [("free", [(0, 0), capacity]), ("jam", [capacity, (1, 0)])]
    return [{"name": name, "points": points} for name, points in lines]
