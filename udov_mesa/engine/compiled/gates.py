"""Vehicles that enter and leave, and the log of their trips."""

from __future__ import annotations

from typing import Any

import numpy as np

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.basics import (
    CERTAIN,
    draw,
    last_slot,
    list_bits,
    mix,
    seek,
    slots_of,
)
from udov_mesa.engine.compiled.memory import Setting, State, Work
from udov_mesa.engine.compiled.queueing import keeps_speed, splice
from udov_mesa.engine.compiled.roadside import block_of, detect, is_on
from udov_mesa.engine.vectors import WORD, below
from udov_mesa.results import trips as trip
from udov_mesa.results.metrics import NO_LEADER
from udov_mesa.support.arrays import Integers


def exchange(state: State, setting: Setting, work: Work, tallies: Integers) -> None:
    """After a move: count the stops, and let vehicles leave, cross a ring's seam, and enter."""
    cars, strips, trips, clock = state.cars, state.strips, state.trips, state.clock
    positions, speeds, goals = cars[m.POSITION], cars[m.SPEED], cars[m.GOAL]
    t, lap, length = clock[m.TIME], setting.numbers[m.LAP], setting.numbers[m.LENGTH]
    n_gone = n_come = clock[m.DEPARTED] = np.int64(0)
    for strip in range(len(strips)):
        first, end = slots_of(strips, strip)
        rear = first
        noted, n_noted = cars[m.SPARE], 0
        for start in range(first, end, WORD):
            bits = below(speeds, start, 1) | ~below(positions, start, goals)
            n_noted = list_bits(bits, start, end, noted, n_noted)
        for index in range(n_noted):
            n = noted[index]
            vehicle = cars[m.NUMBER, n]
            if not speeds[n]:
                log = trips[vehicle]
                is_new = log[m.STOOD_UNTIL] != t - 1  # as hard to foresee as a coin, so no `if`
                log[trip.STOPS] += is_new
                log[m.STOOD_FROM], log[m.STOOD_UNTIL] = max(log[m.STOOD_FROM], is_new * t), t
                continue
            if lap:
                trips[vehicle, m.LAPS] += positions[n] - positions[n] % lap
                positions[n] %= lap
                cars[m.SOURCE, n_come], cars[m.BEFORE, n_come] = n, first
                n_come += 1
            else:
                while goals[n] <= min(positions[n], length - 1) and strips[strip, m.LANE]:
                    trips[vehicle, trip.MISSED] += 1
                    strips[strip, m.MISSED_EXITS] += 1
                    goals[n] = next_goal(setting, trips[vehicle, m.KEY], goals[n])
                if positions[n] < goals[n]:
                    continue
                exits = setting.exits
                ramp = seek(exits[0], 0, exits.shape[1], goals[n], 0)
                way_out = exits[2, ramp] if goals[n] < length else trip.THE_END
                end_trip(state, strip, n, goals[n], way_out)
                for row in range(m.CARRIED):
                    state.departed[row, clock[m.DEPARTED]] = cars[row, n]
                state.departed[m.CARRIED, clock[m.DEPARTED]] = strips[strip, m.LANE]
                clock[m.DEPARTED] += 1
            cars[m.GONE, n_gone] = n
            n_gone += 1
            rear += n == rear
        if length and not lap:
            strips[strip, m.WAITING] += _arrivals(state, setting, strip, m.NOW_PIECE, t - 1)
            slot = last_slot(strips) + 1 + n_come
            if strips[strip, m.WAITING] and _admit(
                state, setting, work, strip, rear, slot, tallies
            ):
                cars[m.SOURCE, n_come], cars[m.BEFORE, n_come] = slot, first
                n_come += 1
    if n_gone or n_come:
        splice(state, n_gone, n_come)


def next_goal(setting: Setting, key: int, cell: int) -> Any:
    """The first off-ramp past `cell` that a vehicle wants, or else the road's end."""
    exits = setting.exits
    for ramp in range(exits.shape[1]):
        if exits[0, ramp] > cell and draw(key, exits[2, ramp]) < exits[1, ramp]:
            return exits[0, ramp]
    return setting.numbers[m.LENGTH]


def begin_trip(
    state: State, setting: Setting, strip: int, slot: int, origin: int, arrived: int, key: int
) -> None:
    """Number the vehicle in `slot`, whose position, speed and driver are set."""
    cars, t, vehicle = state.cars, state.clock[m.TIME], state.clock[m.NUMBERED]
    log = state.trips[vehicle]
    state.clock[m.NUMBERED] += 1
    state.strips[strip, m.ENTERED] += 1
    cars[m.NUMBER, slot] = vehicle
    log[trip.ORIGIN], log[trip.EXIT], log[m.KEY] = origin, trip.UNDER_WAY, key
    log[trip.ARRIVED], log[trip.ENTERED] = arrived, t
    log[m.STOOD_FROM], log[m.STOOD_UNTIL] = t, -1 if cars[m.SPEED, slot] else t
    log[m.ENTRY] = cars[m.POSITION, slot]
    log[m.TOP_SPEED] = setting.drivers[cars[m.DRIVER, slot], 1]


def end_trip(state: State, strip: int, slot: int, reached: int, way_out: int) -> None:
    """Its delay is the time since it arrived, less what the distance takes at its top speed."""
    log, t = state.trips[state.cars[m.NUMBER, slot]], state.clock[m.TIME]
    unhindered = -((log[m.ENTRY] - log[m.LAPS] - reached) // log[m.TOP_SPEED])
    log[trip.EXIT], log[trip.EXITED] = way_out, t
    log[trip.DELAY] = max(t - log[trip.ARRIVED] - unhindered, 0)
    state.strips[strip, m.EXITED] += 1
    state.strips[strip, m.DELAY] += log[trip.DELAY]


def _arrivals(state: State, setting: Setting, strip: int, cursor: int, t: int) -> Any:
    """How many arrive during the move from t. It can be asked again later, so no queue is kept."""
    demand, strips = setting.demand, state.strips
    first, last = setting.plans[strip, m.FIRST_PIECE], setting.plans[strip, m.LAST_PIECE]
    strips[strip, cursor] = seek(demand[0], first, last, t + 1, strips[strip, cursor])
    piece = strips[strip, cursor] - 1
    count, per = demand[1, piece], demand[2, piece]
    if setting.numbers[m.IS_REGULAR]:
        return ((demand[3, piece] + (t - demand[0, piece]) * count) % per + count) // per
    return count // per + (draw(strips[strip, m.STREAM], t) < count % per / per * CERTAIN)


def _admit(
    state: State, setting: Setting, work: Work, strip: int, rear: int, slot: int, tallies: Integers
) -> bool:
    """Put the head of a queue into `slot`, if the meter and the road let it in behind `rear`."""
    cars, strips, t = state.cars, state.strips, state.clock[m.TIME]
    count, per = setting.plans[strip, m.METER_COUNT], setting.plans[strip, m.METER_PER]
    if (t - 1) * count % per + count < per:
        return False
    # Its kind and its exits follow from its place in the stream, whenever it gets in.
    key = np.int64(mix(strips[strip, m.STREAM], -2 - strips[strip, m.ADMITTED]))
    driver = seek(setting.kinds, 0, len(setting.kinds), draw(key, -2) + 1, 0) + 1
    driver = driver if driver <= len(setting.kinds) else 0
    listed, vehicle = setting.listed, state.clock[m.NUMBERED]
    listed[2, 0] = seek(listed[0], 0, listed.shape[1], vehicle, listed[2, 0])
    if listed[0, listed[2, 0]] == vehicle:
        driver = listed[1, listed[2, 0]]

    # It comes from the cell before the first, at the speed that the fixtures allow.
    start, fixtures = strips[strip, m.START], setting.fixtures
    speed = setting.drivers[driver, 1]
    for row in range(len(fixtures)):
        line = fixtures[row, m.LINE]
        if fixtures[row, m.STRIP] == strip and line >= start and is_on(fixtures, row, t - 1):
            room = line - fixtures[row, m.WIDTH] - start
            if line > start or not fixtures[row, m.WIDTH]:
                speed = min(speed, max(fixtures[row, m.SPEED_LIMIT], room))
    is_alone = rear == strips[strip, m.END]
    ahead = start + NO_LEADER if is_alone else cars[m.POSITION, rear]
    leader_speed = speed if is_alone else cars[m.SPEED, rear]
    cell = start - 1
    for attempt in range(2):  # at its own speed, or else at its leader's
        if attempt:
            speed = min(speed, leader_speed)
        too_far = min(start + min(speed, strips[strip, m.CELLS]), ahead)
        while too_far - cell > 1:
            middle = (cell + too_far) >> 1
            fits = is_alone or keeps_speed(
                setting, work, driver, ahead - middle, speed, leader_speed, np.False_
            )
            cell, too_far = (middle, too_far) if fits else (cell, middle)
        if cell >= start:
            break
    if cell < start:
        return False

    while not strips[strip, m.HEAD_COUNT]:
        head_time = strips[strip, m.HEAD_TIME]
        strips[strip, m.HEAD_COUNT] = _arrivals(state, setting, strip, m.HEAD_PIECE, head_time)
        strips[strip, m.HEAD_TIME] += 1
    strips[strip, m.HEAD_COUNT] -= 1
    strips[strip, m.ADMITTED] += 1
    strips[strip, m.WAITING] -= 1
    cars[m.POSITION, slot], cars[m.SPEED, slot], cars[m.DRIVER, slot] = cell, speed, driver
    cars[m.GOAL, slot] = next_goal(setting, key, cell if strips[strip, m.LANE] >= 0 else start)
    begin_trip(state, setting, strip, slot, strip, strips[strip, m.HEAD_TIME], key)
    detectors = setting.detectors
    for row in range(len(detectors)):
        if detectors[row, m.STRIP] == strip and start <= detectors[row, m.LINE] <= cell:
            lane_block = block_of(state, setting, strip)
            detect(tallies, detectors[row, m.TALLY], lane_block, np.int64(1), speed)
    return True
