"""The one loop that runs any model. It is compiled anew for what a model uses."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.basics import copy, fill, has_arrived, last_slot, slots_of
from udov_mesa.engine.compiled.gates import exchange
from udov_mesa.engine.compiled.lane_changes import change_lanes, drop_back, give_way, wish_lanes
from udov_mesa.engine.compiled.memory import Observer, Setting, State, Work
from udov_mesa.engine.compiled.queueing import lead_on, link
from udov_mesa.engine.compiled.roadside import block_of, brake_at_random, restrain, visit
from udov_mesa.engine.vectors import WORD
from udov_mesa.engine.views import view
from udov_mesa.results import metrics as tally
from udov_mesa.support.arrays import Integers
from udov_mesa.support.limits import MAX_SPEED

# Set for each specialisation, and constant to the compiler.
choose: Any = None  # the rule, of (headway, speed, leader_speed, traits, driver, own)
VARIES = False  # whether vehicles enter, leave or change lane
HAS_LANES = False  # whether it is a highway, or a ring of several lanes
IS_MIXED = False  # whether the drivers differ
IS_NARROW = False  # whether `Work` holds narrow copies, with traits by slot and not by driver
IS_MAX_PLUS = False  # see `Rule`
IS_CHECKED = False  # whether the rule is a user's
CELL: Any = np.int64  # the type of a speed
WIDE: Any = np.int64  # of a headway
FASTEST = WIDEST = 2**63 - 1  # the most that those two can hold
SUM: Any = np.int64  # of sums over `CHUNK` vehicles
CHUNK = 2048  # so many vehicles fit the fastest cache


def advance(
    given_state: State,
    given_setting: Setting,
    given_work: Work,
    given_tallies: Integers,
    given_observer: Observer,
    parts: int,
) -> None:
    """Some `parts` of a step, for each row of `tallies`. It stops early when it needs Python."""
    state, setting, work = view(given_state), view(given_setting), view(given_work)
    tallies, observer = view(given_tallies), view(given_observer)
    clock, strips, numbers = state.clock, state.strips, setting.numbers
    clock[m.FRAMES] = clock[m.ROWS] = since_renewal = 0
    for step in range(len(tallies)):
        row = tallies[step]
        if IS_NARROW and not since_renewal:
            _renew(state, setting, work)
        if HAS_LANES and len(strips) > 1:
            if parts & m.WISH_LANES:
                wish_lanes(state, setting, work)
            if parts & m.CHANGE_LANES and change_lanes(state, setting):
                link(state, setting)
        if not IS_NARROW and parts & m.FIND_LIMITS:
            limits, unbraked = state.cars[m.LIMIT], state.cars[m.UNBRAKED]
            fill(limits[: last_slot(strips)], MAX_SPEED)
            fill(unbraked[: last_slot(strips)], 1)
            _lower(state, setting, work, limits, unbraked)
        if parts & m.PLAN:
            if not _plan(state, work):
                break
            _lower(state, setting, work, work.next_speeds, work.next_speeds)
        if parts & m.COUNT:
            lead_on(state, setting, work)
            fill(row, 0)
            if len(setting.detectors):
                visit(state, setting, work, setting.detectors, work.next_speeds, row)
        if parts & m.MOVE and (VARIES or not parts & m.CLOSE):
            _move(work, np.int64(0), last_slot(strips))
        if not parts & m.CLOSE:
            break

        clock[m.TIME] += 1
        lead = last_slot(strips)
        work.speeds[lead] = work.next_speeds[lead]
        work.moved[lead] += work.next_speeds[lead]
        if VARIES:
            exchange(state, setting, work, row)
            link(state, setting)
        _tally(state, setting, work, row, not VARIES and parts & m.MOVE != 0)
        since_renewal += 1
        if IS_NARROW:
            # A spacing that was cut off may have shrunk to this, and hide the true smallest.
            if row[tally.MIN_SPACING] >= numbers[m.CAP] - since_renewal * numbers[m.TOP]:
                row[tally.MIN_SPACING] = _tightest(work.origins, work.moved)
            since_renewal = 0 if since_renewal == numbers[m.BURST] else since_renewal
        clock[m.TIGHTEST], clock[m.TALLIED] = row[tally.MIN_SPACING], strips[0, m.END]

        if observer.every and clock[m.TIME] % observer.every == 0:
            _record(state, work, observer)
        if has_arrived(observer.awaited, row, work.speeds[: last_slot(strips)]):
            break
        if VARIES and not has_room(state):
            break
    if IS_NARROW:
        _renew(state, setting, work)


def has_room(state: State) -> bool:
    """Whether the arrays can take a new vehicle on every strip, and `below` can read past it."""
    slots = last_slot(state.strips) + 1 + len(state.strips) + WORD
    vehicles = state.clock[m.NUMBERED] + len(state.strips)
    return slots <= state.cars.shape[1] and vehicles <= len(state.trips)


def _renew(state: State, setting: Setting, work: Work) -> None:
    """Add the narrow moves to the positions, and take the headways afresh from those."""
    positions, moved, headways, speeds = work.origins, work.moved, work.headways, work.speeds
    cap = setting.numbers[m.CAP]
    for n in range(len(moved) - 1):
        here = positions[n] + moved[n]
        headways[n] = min(positions[n + 1] + moved[n + 1] - here, cap) + speeds[n]
        positions[n] = here
    positions[len(moved) - 1] += moved[len(moved) - 1]
    fill(moved, 0)


def _tightest(origins: Integers, moved: NDArray[Any]) -> int:
    tightest = m.FAR
    for n in range(len(moved) - 1):
        tightest = min(tightest, origins[n + 1] + moved[n + 1] - origins[n] - moved[n])
    return tightest


def _plan(state: State, work: Work) -> bool:
    """Every driver's choice. Returns whether all are speeds."""
    strips, traits, own = state.strips, work.traits, work.own
    if HAS_LANES and IS_MAX_PLUS and len(traits[0]) <= 4:
        _plan_for_few(state, work)
        return True
    bits, is_too_fast = 0, False
    for strip in range(len(strips)):
        first, end = slots_of(strips, strip)
        H, v = work.headways[first:end], work.speeds[first:end]
        ahead = work.speeds[first + 1 : end + 1]  # v[n + 1] would keep the loop from vectorising
        chosen, drivers = work.next_speeds[first:end], state.cars[m.DRIVER, first:end]
        for n in range(len(chosen)):
            speed = choose(H[n], v[n], ahead[n], traits, _driver(drivers, n), own)
            chosen[n] = speed
            bits |= np.int64(speed) if IS_CHECKED else 0
        for n in range(len(chosen) if IS_CHECKED else 0):  # apart, to run on the narrow integers
            is_too_fast |= chosen[n] > max(traits[1][_driver(drivers, n)], v[n])
    # The bits show a speed that is negative, or that did not fit.
    state.clock[m.FAULT] = is_too_fast or not 0 <= bits <= FASTEST
    return not state.clock[m.FAULT]


def _plan_for_few(state: State, work: Work) -> None:
    """Up to four kinds of driver fit the registers, where a look-up would not run on vectors."""
    C, T = _four(work.traits[0]), _four(work.traits[1])
    H, v, chosen, drivers = work.headways, work.speeds, work.next_speeds, state.cars[m.DRIVER]
    ahead = v[1:]
    for n in range(last_slot(state.strips)):
        traits = (_pick(C, drivers[n]),), (_pick(T, drivers[n]),)
        chosen[n] = choose(H[n], v[n], ahead[n], traits, 0, work.own)


def _four(values: Integers) -> tuple[Any, ...]:
    n = len(values)
    return CELL(values[0]), CELL(values[1 % n]), CELL(values[2 % n]), CELL(values[3 % n])


def _pick(four: tuple[Any, ...], index: int) -> Any:
    a, b, c, d = four
    low, high = b if CELL(index) > 0 else a, d if CELL(index) > 2 else c
    return high if CELL(index) > 1 else low


def _driver(drivers: Integers, n: int) -> Any:
    """Where the traits are of the vehicle in a strip's slot n."""
    return np.uint64((n if IS_NARROW else drivers[n]) if IS_MIXED else 0)


def _lower(
    state: State, setting: Setting, work: Work, speeds: NDArray[Any], by_chance: NDArray[Any]
) -> None:
    restrain(state, setting, work, speeds)
    if HAS_LANES:
        give_way(state, setting, speeds)
        if setting.exits.shape[1]:
            drop_back(state, setting, speeds)
    if setting.numbers[m.BRAKING_CHANCE]:
        brake_at_random(state, setting, by_chance)


def _move(work: Work, first: int, end: int) -> None:
    H, v, moved = work.headways[first:end], work.speeds[first:end], work.moved[first:end]
    chosen = work.next_speeds[first : end + 1]
    for n in range(0 if VARIES else len(v)):  # there `link` takes the headways from the positions
        H[n] += CELL(chosen[n + 1] - v[n])
    for n in range(len(v)):
        speed = chosen[n]
        v[n] = speed
        moved[n] += speed


def _tally(state: State, setting: Setting, work: Work, row: Integers, moves: bool) -> None:
    """Fill a row of tallies. With `moves`, each chunk is moved first, while it is in the cache."""
    strips, block, lap = state.strips, setting.numbers[m.BLOCK], setting.numbers[m.LAP]
    speeds = work.speeds if VARIES else work.next_speeds
    row[tally.MIN_SPACING] = m.FAR
    may_overflow = HAS_LANES and setting.numbers[m.TOP] * CHUNK > FASTEST
    chunk = 1 if may_overflow else CHUNK
    for strip in range(len(strips)):
        first, end = slots_of(strips, strip)
        total_speed = jam_size = n_jams = 0
        tightest = WIDE(WIDEST)
        for start in range(first, end, chunk):
            stop = min(start + chunk, end)
            if moves:
                _move(work, start, stop)
            H, v = work.headways[start:stop], speeds[start : stop + 1]
            moved, stopped, heads = SUM(0), SUM(0), SUM(0)
            for n in range(len(H)):  # apart, since the speeds may be narrower
                tightest = min(tightest, WIDE(H[n] - v[n]))
            for n in range(len(H)):
                moved = SUM(moved + v[n])
                stopped = SUM(stopped + (v[n] == 0))
                heads = SUM(heads + ((v[n] == 0) & (v[n + 1] != 0)))
            total_speed += moved
            jam_size += stopped
            n_jams += heads
        if first < end and speeds[end - 1] == 0 == speeds[end]:
            n_jams += not lap or jam_size == end - first
        extent = strips[strip, m.CELLS]
        if not extent:
            extent = work.origins[end] + work.moved[end] - work.origins[first] - work.moved[first]

        lane_block = block_of(state, setting, strip) if VARIES else 0
        if lane_block and (not strip or strips[strip, m.LANE] >= 0):
            row[lane_block + tally.MIN_SPACING] = m.FAR
        for part in range(2 if lane_block else 1):
            base = part * lane_block
            row[base + tally.TOTAL_SPEED] += total_speed
            row[base + tally.TOTAL_SPACING] += extent
            row[base + tally.JAM_SIZE] += jam_size
            row[base + tally.N_JAMS] += n_jams
            if first < end:
                row[base + tally.MIN_SPACING] = min(row[base + tally.MIN_SPACING], tightest)
            if VARIES and setting.numbers[m.HAS_COUNTS]:
                row[base + block + tally.ON_ROAD] += end - first
                for count in range(m.WAITING, m.STRIP_COLUMNS):
                    row[base + block + count - m.STRIP_COLUMNS] += strips[strip, count]
        if VARIES:
            fill(strips[strip, m.ENTERED :], 0)


def _record(state: State, work: Work, observer: Observer) -> None:
    cars, strips, clock = state.cars, state.strips, state.clock
    if VARIES:
        for strip in range(len(strips)):
            for n in range(*slots_of(strips, strip)):
                row, vehicle = observer.numbers[clock[m.ROWS]], cars[m.NUMBER, n]
                row[0], row[1], row[3] = vehicle, strips[strip, m.LANE], cars[m.SPEED, n]
                row[2] = cars[m.POSITION, n] + state.trips[vehicle, m.LAPS]
                row[4] = cars[m.HEADWAY, n] - cars[m.SPEED, n]
                clock[m.ROWS] += 1
    else:
        copy(work.speeds[: strips[0, m.END]], observer.speeds[clock[m.FRAMES]])
        if observer.every > 1:
            positions = observer.numbers[clock[m.FRAMES]]
            for n in range(len(positions)):
                positions[n] = work.origins[n] + work.moved[n]
    clock[m.FRAMES] += 1
