"""What the road does to a planned move, and what it sees of it.

Vehicles are in order, so a fixture keeps a cursor on the next one to reach it and visits only
those within one move.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.basics import STRIDE, last_slot, mix, scramble, seek
from udov_mesa.engine.compiled.memory import Setting, State, Work
from udov_mesa.support.arrays import Integers

VARIES = False  # see `general`


def is_on(fixtures: Integers, row: int, t: int) -> bool:
    """A signal holds while it is red. A zone or a lane's end has no green."""
    green = fixtures[row, m.GREEN]
    return not green or (t - fixtures[row, m.OFFSET]) % fixtures[row, m.CYCLE] >= green


def visit(
    state: State,
    setting: Setting,
    work: Work,
    rows: Integers,
    speeds: NDArray[Any],
    tallies: Integers,
) -> None:
    """Let fixtures cap `speeds`, or with a row of `tallies` let detectors count those moves."""
    numbers, strips, origins, moved = setting.numbers, state.strips, work.origins, work.moved
    lap, t, in_order = numbers[m.LAP], state.clock[m.TIME], state.clock[m.TIGHTEST] >= 0
    counts, strip = len(tallies) > 0, -1
    first = end = rear = seam = lane_block = 0
    for row in range(len(rows)):
        if not (counts or is_on(rows, row, t)):
            continue
        if rows[row, m.STRIP] != strip:
            strip = rows[row, m.STRIP]
            first, end = strips[strip, m.FIRST], strips[strip, m.END]
            end += 0 if counts else numbers[m.IS_OPEN]  # the lead vehicle obeys the road too
            rear = origins[first] + moved[first]
            seam = rear - rear % lap if lap else 0
            lane_block = block_of(state, setting, strip)
        line = seam + rows[row, m.LINE]
        line += lap if line <= rear else 0
        width = 0 if counts else rows[row, m.WIDTH]

        n = min(max(rows[row, m.CURSOR], first), end)
        while n > first and origins[n - 1] + moved[n - 1] >= line:
            n -= 1
        while n < end and origins[n] + moved[n] < line:
            n += 1
        rows[row, m.CURSOR] = n
        for _ in range(end - first):
            if n == first:
                n, line = end, line + lap
            n -= 1
            distance = line - origins[n] - moved[n]
            if not in_order:  # after an overlap any vehicle may be anywhere
                distance = (distance - 1) % lap + 1 if lap else distance
                if distance < 1:
                    continue
            elif distance < 1 or distance > width + numbers[m.TOP]:
                break
            if not counts:
                speeds[n] = min(speeds[n], max(rows[row, m.SPEED_LIMIT], distance - width - 1))
            elif distance <= speeds[n]:
                laps = (speeds[n] - distance) // lap if 0 < lap < speeds[n] else 0
                detect(tallies, rows[row, m.TALLY], lane_block, 1 + laps, np.int64(speeds[n]))


def block_of(state: State, setting: Setting, strip: int) -> int:
    """Where a strip's lane has its block in a row of tallies, or 0 if it is the only one."""
    strips = state.strips
    lane = strips[strip, m.LANE] - strips[0, m.LANE]
    return (1 + lane) * setting.numbers[m.BLOCK] if len(strips) > 1 else 0


def detect(tallies: Integers, column: int, lane_block: int, count: int, speed: int) -> None:
    tallies[column] += count
    tallies[column + 1] += count * speed
    if lane_block:
        tallies[lane_block + column] += count
        tallies[lane_block + column + 1] += count * speed


def restrain(state: State, setting: Setting, work: Work, speeds: NDArray[Any]) -> None:
    """Set the lead vehicle's speed, and lower `speeds` for the fixtures and the brakes."""
    numbers, lead, used = setting.numbers, setting.lead, last_slot(state.strips)
    if numbers[m.IS_OPEN]:
        phase = state.clock[m.TIME] % numbers[m.LEAD_PERIOD]
        lead[2, 0] = seek(lead[0], 0, lead.shape[1], phase + 1, lead[2, 0])
        speeds[used] = lead[1, lead[2, 0] - 1]
    if len(setting.fixtures):
        visit(state, setting, work, setting.fixtures, speeds, state.clock[:0])
    brakes, vehicles = setting.brakes, state.cars[m.NUMBER]
    for brake in range(len(brakes)):
        n = brakes[brake, 0]
        if VARIES:
            n = min(brakes[brake, 2], used)
            if vehicles[n] != brakes[brake, 0]:
                n = 0
                while n < used and vehicles[n] != brakes[brake, 0]:
                    n += 1
                brakes[brake, 2] = n
        if n < used:
            speeds[n] = min(speeds[n], brakes[brake, 1])


def brake_at_random(state: State, setting: Setting, speeds: NDArray[Any]) -> None:
    """Take 1 off each speed by chance, not below 0."""
    key = mix(setting.numbers[m.BRAKING_KEY], state.clock[m.TIME])
    # The same as draw(key, vehicle) < chance, less a shift and a product for each vehicle.
    highest = (np.uint64(setting.numbers[m.BRAKING_CHANCE]) << np.uint64(11)) - np.uint64(1)
    counter, vehicles = key, state.cars[m.NUMBER]
    for n in range(last_slot(state.strips)):
        counter += STRIDE
        drawn = mix(key, vehicles[n]) if VARIES else scramble(counter)
        speeds[n] -= (drawn <= highest) & (speeds[n] > 0)
