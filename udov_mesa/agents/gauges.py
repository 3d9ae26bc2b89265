"""What the package's own views read from a model, beyond its public attributes."""

from __future__ import annotations

from typing import Any

import numpy as np

from udov_mesa.agents.model import TrafficModel
from udov_mesa.agents.vehicle import Vehicle
from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.basics import draw, mix
from udov_mesa.results.metrics import WAITING
from udov_mesa.results.trips import EXIT, UNDER_WAY
from udov_mesa.rules.rule import TRAITS
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.support.arrays import Integers


def in_force(model: TrafficModel) -> Parameters:
    """The parameters for the next move. It is the same object until they change."""
    return model._road.loop.traffic.conditions.now


def traits(model: TrafficModel) -> dict[str, Any]:
    """Each driver's value of each of `TRAITS`, in the order of `model.tracks()`."""
    traffic = model._road.loop.traffic
    kinds = traffic.state.cars[m.DRIVER, traffic.slots]
    return {name: one[kinds] for name, one in zip(TRAITS, traffic.conditions.traits, strict=True)}


def custom_vehicles(model: TrafficModel) -> dict[int, Vehicle]:
    """By number, those that run code of the user's."""
    return {n: model._road.vehicles[n] for n in sorted(model._roster.overrides.numbers)}


def queues(model: TrafficModel) -> tuple[list[int], list[int]]:
    """The vehicles that wait to enter each lane, and each on-ramp in the order of `on_ramps`."""
    traffic = model._road.loop.traffic
    entrances = (strip.entrance for strip in traffic.conditions.strips)
    waiting = dict(zip(entrances, traffic.state.strips[:, WAITING].tolist(), strict=True))
    lanes, ramps = sum(n >= 0 for n in waiting), sum(n < 0 for n in waiting)
    return [waiting[lane] for lane in range(lanes)], [waiting[-1 - ramp] for ramp in range(ramps)]


def unlucky(model: TrafficModel, vehicles: Integers) -> Any:
    """Which of these numbers drew a random braking for the move that has just ended."""
    numbers = model._road.loop.traffic.conditions.setting.numbers
    with np.errstate(over="ignore"):
        draws = draw(mix(numbers[m.BRAKING_KEY], max(model.t - 1, 0)), vehicles)
    return (draws < numbers[m.BRAKING_CHANCE]) & (model.t > 0)


def skip(model: TrafficModel, steps: int) -> None:
    """Take many steps in compiled code, collecting nothing. There must be no custom vehicles."""
    loop, road = model._road.loop, model._road
    if model._roster.overrides.vehicles():
        raise RuntimeError("A model with custom vehicles cannot skip steps.")
    first = loop.traffic.state.clock.item(m.NUMBERED)
    model._readings.overlap_is_known = True
    has_sums = loop.layout.n_detectors or model._initial.has_lanes
    for tallies in loop.steps(steps):
        for row in (tallies if has_sums else tallies[-1:]).tolist():
            model._readings.take(row)
    if loop.traffic.varies:
        road.follow()
        log = loop.traffic.state.trips[: loop.traffic.state.clock[m.NUMBERED]]
        gone = [[0, 0, n, 0, 0, 0] for n in road.vehicles if log[n, EXIT] != UNDER_WAY]
        model._roster.update(
            gone, (first + np.flatnonzero(log[first:, EXIT] == UNDER_WAY)).tolist()
        )
    model._passes.settle(moves_vehicles=False)
    road.follow()
