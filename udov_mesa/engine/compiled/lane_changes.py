"""Who wants to change lane, who may, and who makes room for them."""

from __future__ import annotations

from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.basics import list_bits, seek, slots_of
from udov_mesa.engine.compiled.memory import Setting, State, Work
from udov_mesa.engine.compiled.queueing import keeps_speed, splice
from udov_mesa.engine.vectors import WORD, below
from udov_mesa.results.metrics import NO_LEADER
from udov_mesa.scenario.lanes import LEFT, RAMP, RIGHT
from udov_mesa.support.arrays import Integers

# After standing this long at a lane's end, a vehicle is let in during as many steps again.
PATIENCE = 16


def _notice(C: int, T: int) -> int:
    """How far ahead a driver heeds a lane's end: 40 cells at the paper's C and T."""
    return 4 * (C + 2 * T)


def strip_beside(state: State, setting: Setting, strip: int, side: int) -> int:
    """The strip to the left (+1) or the right (−1) that a vehicle may change to, or −1."""
    lane_0 = setting.numbers[m.LANE_0]
    target = lane_0 + state.strips[strip, m.LANE] + side
    return target if lane_0 <= target < len(state.strips) else -1


def _end_ahead(setting: Setting, strip: int, cell: int) -> tuple[int, int, bool]:
    """The distance to the strip's next end, the ways round it, and whether `cell` is closed."""
    ends, lap = setting.ends, setting.numbers[m.LAP]
    first, last = setting.plans[strip, m.FIRST_END], setting.plans[strip, m.LAST_END]
    row, high = first, last
    while row < high:
        middle = (row + high) >> 1
        row, high = (middle + 1, high) if ends[middle, m.LINE] <= cell else (row, middle)
    is_closed = row > first and cell < ends[row - 1, m.UNTIL]
    if row < last:
        return ends[row, m.LINE] - cell, ends[row, m.WAYS], is_closed
    if lap and first < last:
        return ends[first, m.LINE] + lap - cell, ends[first, m.WAYS], is_closed
    return m.FAR, 0, is_closed


def _alongside(positions: Integers, word: int, end: int, cell: int) -> tuple[int, int]:
    """The first slot from `word` on that reaches `cell`, and the `word` for a later cell."""
    while word + WORD <= end and positions[word + WORD - 1] < cell:
        word += WORD
    return min(word + trailing_zeros(~below(positions, word, cell)), end), word


def _restless(state: State, setting: Setting, strip: int, all_are: bool) -> int:
    """List in SPARE those with a slow leader or an exit ahead. The others keep their lane."""
    cars, numbers, count = state.cars, setting.numbers, 0
    in_sight = numbers[m.FARTHEST] + numbers[m.TOP] + 1
    first, end = slots_of(state.strips, strip)
    for start in range(first, end, WORD):
        bits = below(cars[m.HEADWAY], start, in_sight)
        bits &= below(cars[m.SPEED], start + 1, numbers[m.FASTEST])
        if setting.exits.shape[1]:
            bits |= below(cars[m.GOAL], start, numbers[m.LENGTH])
        count = list_bits(-1 if all_are else bits, start, end, cars[m.SPARE], count)
    return count


def _look_across(state: State, setting: Setting, target: int, count: int, has_ends: bool) -> int:
    """Most in SPARE have no room on the target. List in SOURCE the entries that may have.

    BEFORE gets the slot that would lead each of those.
    """
    cars, numbers = state.cars, setting.numbers
    positions, goals, slots, leaders = cars[m.POSITION], cars[m.GOAL], cars[m.SPARE], cars[m.BEFORE]
    first, end = slots_of(state.strips, target)
    margin, length, word, kept = numbers[m.CLOSEST] - 1, numbers[m.LENGTH], first, 0
    for start in range(0, count, WORD):
        bits = 0
        for index in range(start, min(start + WORD, count)):
            n = slots[index]
            squeezes_in = has_ends | (goals[n] < length)
            cell, clear = positions[n], 0 if squeezes_in else margin
            ahead, word = _alongside(positions, word, end, cell - clear)
            has_room = squeezes_in | (ahead == end) | (positions[ahead] > cell + clear)
            leaders[index] = ahead
            bits |= has_room << (index - start)
        kept = list_bits(bits, start, count, cars[m.SOURCE], kept)
    return kept


def wish_lanes(state: State, setting: Setting, work: Work) -> None:
    """List the slots of those who want to change lane: left on even t, and right on odd t."""
    cars, strips, numbers, drivers = state.cars, state.strips, setting.numbers, setting.drivers
    positions, speeds, kinds, goals = cars[m.POSITION], cars[m.SPEED], cars[m.DRIVER], cars[m.GOAL]
    side, rule, lap = 1 - 2 * (state.clock[m.TIME] & 1), numbers[m.LANE_RULE], numbers[m.LAP]
    returns_right, length = rule == m.KEEP_RIGHT and side < 0, numbers[m.LENGTH]
    wishes, n_wishes = cars[m.WISHES], 0
    for strip in range(len(strips)):
        target, lane = strip_beside(state, setting, strip, side), strips[strip, m.LANE]
        if target < 0:
            continue
        first, end = slots_of(strips, target)
        has_ends = setting.plans[strip, m.LAST_END] > setting.plans[strip, m.FIRST_END]
        count = _restless(state, setting, strip, has_ends or returns_right)
        for kept in range(_look_across(state, setting, target, count, has_ends)):
            index = cars[m.SOURCE, kept]
            n, ahead = cars[m.SPARE, index], cars[m.BEFORE, index]
            cell, speed, driver = positions[n], speeds[n], kinds[n]
            C, T = drivers[driver, 0], drivers[driver, 1]
            sight, notice = C + 3 * T, _notice(C, T)
            to_goal = goals[n] - cell if goals[n] < length else m.FAR
            to_end, ways, _ = _end_ahead(setting, strip, cell) if has_ends else (m.FAR, 0, False)
            pace = min(speeds[n + 1], T) if positions[n + 1] - cell <= sight else T

            is_forced = lane == RAMP or (to_end <= notice and (lane > 0 or to_end < to_goal))
            is_leaving = to_goal <= 3 * notice * (lane + (side > 0))
            if is_forced:
                if not ways & (LEFT if side > 0 else RIGHT):
                    continue
            elif is_leaving:
                if side > 0:
                    continue
            elif rule == m.NO_CHOICE or (pace >= T - T // 10 and not returns_right):
                continue

            front = positions[ahead] - cell if first < end and (lap or ahead < end) else NO_LEADER
            leader_speed = speeds[ahead] if front < NO_LEADER else speed
            if not (is_forced or is_leaving):
                new_pace = min(leader_speed, T) if front <= sight else T
                pays = (new_pace > pace + T // 10) | (returns_right & (new_pace >= T - T // 10))
                if not pays & (front >= C):
                    continue
            behind = ahead - 1 if ahead > first else end - 1
            back = cell - positions[behind] if ahead > first else NO_LEADER
            if lap and ahead == first < end:
                back = cell + lap - positions[behind]

            # A smooth gap also leaves room for two steps of closing in. One who stands at a lane's
            # end, or is about to miss an exit, takes a gap as tight as those in a queue.
            edges_in = to_end == 1 and speed == 0
            cuts_in = is_leaving and not is_forced and 2 * to_goal <= notice * lane
            care = 0 if edges_in or cuts_in else 2
            front -= care * max(speed - leader_speed, 0)
            fits = front >= drivers[driver, 0 if care else 2]
            fits = fits and keeps_speed(setting, work, driver, front, speed, leader_speed, cuts_in)
            if fits and back < NO_LEADER:
                follower, its_speed = cars[m.DRIVER, behind], speeds[behind]
                back -= care * max(its_speed - speed, 0)
                is_tight = cuts_in or (edges_in and its_speed == 0)
                fits = back >= drivers[follower, 2 if is_tight else 0]
                fits = fits and keeps_speed(
                    setting, work, follower, back, its_speed, speed, cuts_in
                )
            if fits:
                other_end, _, is_closed = _end_ahead(setting, target, cell)
                wishes[n_wishes] = n
                n_wishes += not is_closed and (is_forced or other_end > min(notice, to_goal))
    state.clock[m.N_WISHES] = n_wishes


def change_lanes(state: State, setting: Setting) -> bool:
    """Grant each wish whose cell is open and free. Returns whether there was any."""
    cars, strips, side = state.cars, state.strips, 1 - 2 * (state.clock[m.TIME] & 1)
    positions = cars[m.POSITION]
    strip = ahead = count = 0
    for wish in range(state.clock[m.N_WISHES]):
        n = cars[m.WISHES, wish]
        while n > strips[strip, m.END]:
            strip += 1
        target = strip_beside(state, setting, strip, side)
        first, end = slots_of(strips, target)
        # Never back, for `splice`, even where an overlap has put vehicles out of order.
        ahead, _ = _alongside(positions, max(first, ahead), end, positions[n])
        is_taken = ahead < end and positions[ahead] == positions[n]
        _, _, is_closed = _end_ahead(setting, target, positions[n])
        if not (is_taken or is_closed):
            cars[m.GONE, count], cars[m.SOURCE, count], cars[m.BEFORE, count] = n, n, ahead
            strips[strip, m.LANE_CHANGES] += 1
            count += 1
    if count:
        splice(state, count, count)
    return count > 0


def drop_back(state: State, setting: Setting, speeds: NDArray[Any]) -> None:
    """Slow those a little whose exit is near. At one speed, no gap would ever come alongside."""
    cars, strips, drivers = state.cars, state.strips, setting.drivers
    for strip in range(setting.numbers[m.LANE_0] + 1, len(strips)):
        for n in range(*slots_of(strips, strip)):
            if cars[m.GOAL, n] < setting.numbers[m.LENGTH]:
                C, T = drivers[cars[m.DRIVER, n], 0], drivers[cars[m.DRIVER, n], 1]
                if (
                    cars[m.GOAL, n] - cars[m.POSITION, n]
                    <= 2 * _notice(C, T) * strips[strip, m.LANE]
                ):
                    speeds[n] = min(speeds[n], max(T - max(T // 8, 1), 1))


def give_way(state: State, setting: Setting, speeds: NDArray[Any]) -> None:
    """Hold back the next lane for a vehicle that has stood long at its lane's end."""
    cars, strips, ends, drivers = state.cars, state.strips, setting.ends, setting.drivers
    positions, lap = cars[m.POSITION], setting.numbers[m.LAP]
    for row in range(len(ends)):
        strip, line = ends[row, m.STRIP], ends[row, m.LINE] or lap
        first, end = slots_of(strips, strip)
        ends[row, m.CURSOR] = seek(positions, first, end, line, ends[row, m.CURSOR])
        n = ends[row, m.CURSOR] - 1
        if n < first or cars[m.SPEED, n] or not ends[row, m.WAYS]:
            continue
        waited = state.clock[m.TIME] - state.trips[cars[m.NUMBER, n], m.STOOD_FROM]
        if line - positions[n] > 1 or not waited // PATIENCE & 1:
            continue
        target = strip_beside(state, setting, strip, 1 if ends[row, m.WAYS] & LEFT else -1)
        first, end, cell = strips[target, m.FIRST], strips[target, m.END], positions[n]
        follower = seek(positions, first, end, cell, end)
        for _ in range(end - first):
            if follower == first:
                if not lap:
                    break
                follower, cell = end, cell + lap
            follower -= 1
            room = cell - positions[follower] - drivers[cars[m.DRIVER, follower], 2]
            if room >= 0:
                speeds[follower] = min(speeds[follower], room)
                break
