"""How vehicles stand in line: who leads whom, and how one joins or leaves a line."""

from __future__ import annotations

from typing import Any

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.basics import last_slot, slots_of
from udov_mesa.engine.compiled.memory import Setting, State, Work
from udov_mesa.engine.vectors import shift
from udov_mesa.results.metrics import NO_LEADER

choose: Any = None  # see `general`


def link_ends(state: State, setting: Setting) -> None:
    """Give each strip's front vehicle its leader.

    Here and in `lead_on` the roads differ. On a ring the leader is the rear vehicle, a lap on.
    On a highway it is out of sight. The open road's lead vehicle drives by itself.
    """
    cars, strips, lap = state.cars, state.strips, setting.numbers[m.LAP]
    positions, speeds = cars[m.POSITION], cars[m.SPEED]
    for strip in range(0 if setting.numbers[m.IS_OPEN] else len(strips)):
        first, end = slots_of(strips, strip)
        twin = first if lap else end - 1
        positions[end] = positions[twin] + (lap or NO_LEADER) if first < end else 0
        speeds[end] = speeds[twin] if first < end else 0


def link(state: State, setting: Setting) -> None:
    """Give every vehicle its leader and its headway, after a change of order."""
    link_ends(state, setting)
    cars = state.cars
    positions, speeds, headways = cars[m.POSITION], cars[m.SPEED], cars[m.HEADWAY]
    for n in range(last_slot(state.strips)):
        headways[n] = positions[n + 1] - positions[n] + speeds[n]


def lead_on(state: State, setting: Setting, work: Work) -> None:
    """Give whatever leads each strip its next speed."""
    strips, speeds = state.strips, work.next_speeds
    for strip in range(0 if setting.numbers[m.IS_OPEN] else len(strips)):
        first, end = slots_of(strips, strip)
        speeds[end] = speeds[first if setting.numbers[m.LAP] else end - 1] if first < end else 0


def keeps_speed(
    setting: Setting,
    work: Work,
    driver: int,
    spacing: int,
    speed: int,
    leader_speed: int,
    halves: bool,
) -> bool:
    """Whether the rule lets a driver go on at this speed, or with `halves` at half of it."""
    kept = min(speed, setting.drivers[driver, 1]) >> halves
    chosen = choose(spacing + speed, speed, leader_speed, work.traits, driver, work.own)
    slack = work.traits[3][driver] * setting.numbers[m.SLACK] // 1000
    return chosen >= kept - slack


def splice(state: State, n_gone: int, n_come: int) -> None:
    """Take out the slots in GONE, and put in those in SOURCE before those in BEFORE.

    GONE and BEFORE rise. `link` must follow.
    """
    cars, strips, scratch = state.cars, state.strips, state.scratch
    gone, source, before = cars[m.GONE], cars[m.SOURCE], cars[m.BEFORE]
    firsts, ends, shifts = scratch[m.FIRSTS], scratch[m.ENDS], scratch[m.SHIFTS]
    used = last_slot(strips) + 1
    read = left = joined = n_stretches = 0
    while read < used:
        stop = min(
            gone[left] if left < n_gone else used, before[joined] if joined < n_come else used
        )
        firsts[n_stretches], ends[n_stretches], shifts[n_stretches] = read, stop, joined - left
        n_stretches += stop > read and joined != left
        read = stop
        if joined < n_come and before[joined] == read:
            scratch[m.PLACES, joined] = read + joined - left
            for row in range(m.CARRIED):
                scratch[row, joined] = cars[row, source[joined]]
            joined += 1
        else:
            read, left = read + 1, left + 1
    # None may land on one that is yet to move. So those that move back go first, from the rear,
    # and then the others, from the front.
    for turn in range(2 * n_stretches):
        n = min(turn, 2 * n_stretches - 1 - turn)
        if (shifts[n] < 0) == (turn < n_stretches):
            for row in range(m.CARRIED):
                shift(cars[row], firsts[n], ends[n], shifts[n])
    for joined in range(n_come):
        for row in range(m.CARRIED):
            cars[row, scratch[m.PLACES, joined]] = scratch[row, joined]
    left = joined = 0
    for strip in range(len(strips)):
        end = strips[strip, m.END]
        strips[strip, m.FIRST] += joined - left
        while left < n_gone and gone[left] < end:
            left += 1
        while joined < n_come and before[joined] <= end:
            joined += 1
        strips[strip, m.END] += joined - left
