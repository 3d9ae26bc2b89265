"""The compiled loops.

They share one file because Numba's disk cache notices changes to that file alone.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from udov_mesa.scenario.conditions import Tables
from udov_mesa.support.arrays import Integers

_Function = TypeVar("_Function", bound=Callable[..., Any])
_UDOV, _NASCH = 0, 1
_FAR = 2**62


def compiled(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache on disk where there is a place for it."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


class Observer(NamedTuple):
    """What a loop does after each step besides tallying.

    Attributes:
        first: The t of frame 0.
        every: The steps between frames; 0 for no recording.
        headways: Frames × vehicles.
        speeds: Frames × vehicles.
        rears: Vehicle 0's position in each frame.
        awaited: A state to stop at, as its five tallies, headways and speeds; empty for none.
        extremes: The smallest and largest headway so far; empty for no tracking.
    """

    first: int
    every: int
    headways: Integers
    speeds: Integers
    rears: Integers
    awaited: Integers
    extremes: Integers


@compiled
def record(
    observer: Observer, t: int, headways: NDArray[Any], speeds: NDArray[Any], rear: int
) -> None:
    frame = (t - observer.first) // observer.every
    observer.rears[frame] = rear
    frame_headways, frame_speeds = observer.headways[frame], observer.speeds[frame]
    for n in range(len(speeds)):
        frame_headways[n] = headways[n]
        frame_speeds[n] = speeds[n]


@compiled
def _has_arrived(
    awaited: Integers, row: Integers, headways: NDArray[Any], speeds: NDArray[Any]
) -> bool:
    count = len(speeds)
    for column in range(5):
        if row[column] != awaited[column]:
            return False
    for n in range(count):
        if headways[n] != awaited[5 + n] or speeds[n] != awaited[5 + count + n]:
            return False
    return True


@compiled
def advance_plain(
    headways: NDArray[Any],
    speeds: NDArray[Any],
    counter: NDArray[Any],
    C: int,
    T: int,
    lead_speed: int,
    t: int,
    rear: int,
    total_spacing: int,
    tallies: Integers,
    observer: Observer,
) -> tuple[int, int]:
    """The paper's equation, a step for each row of `tallies`. Returns the new t and rear.

    Every operation is cast back to the arrays' narrow type, or Numba would widen it to 64 bits
    and an eighth as many vehicles would fit in a vector register. The sums use the type of
    `counter`, in blocks too short to overflow it. `headways` has one more entry at the end, for
    the front vehicle's leader. `lead_speed` is -1 on a ring.
    """
    cell, count = headways.dtype.type, counter.dtype.type
    n_vehicles, ring = len(speeds), lead_speed < 0
    stop, free = cell(C), cell(C + T)
    block = min(np.iinfo(counter.dtype).max // T, 2**14) // 256 * 256
    for step in range(len(tallies)):
        headways[n_vehicles] = headways[0] if ring else C + lead_speed
        total_speed = jam_size = n_jams = 0
        tightest = cell(np.iinfo(headways.dtype).max)
        for first in range(0, n_vehicles, block):
            H, v = headways[first : first + block + 1], speeds[first : first + block]
            moved, stopped, heads = count(0), count(0), count(0)
            for n in range(len(v)):
                speed = cell(min(max(H[n], stop), free) - stop)
                leader_speed = cell(min(max(H[n + 1], stop), free) - stop)
                headway = cell(H[n] + leader_speed - v[n])
                H[n], v[n] = headway, speed
                tightest = min(tightest, cell(headway - speed))
                moved = count(moved + speed)
                stopped = count(stopped + (speed == 0))
                heads = count(heads + ((speed == 0) & (leader_speed != 0)))
            total_speed += moved
            jam_size += stopped
            n_jams += heads
        if ring:
            n_jams += jam_size == n_vehicles
        else:
            n_jams += speeds[-1] == 0 and lead_speed == 0
            total_spacing += lead_speed - speeds[0]
        t += 1
        rear += speeds[0]
        tallies[step, 0], tallies[step, 1] = total_speed, total_spacing
        tallies[step, 2], tallies[step, 3], tallies[step, 4] = jam_size, n_jams, tightest

        if observer.every and (t - observer.first) % observer.every == 0:
            record(observer, t, headways, speeds, rear)
        if len(observer.extremes):
            smallest = largest = headways[0]
            for n in range(n_vehicles):
                smallest, largest = min(smallest, headways[n]), max(largest, headways[n])
            observer.extremes[0] = min(observer.extremes[0], smallest)
            observer.extremes[1] = max(observer.extremes[1], largest)
        if len(observer.awaited) and _has_arrived(
            observer.awaited, tallies[step], headways, speeds
        ):
            break
    return t, rear


@compiled
def step_unhindered(
    headways: Integers,
    speeds: Integers,
    positions: Integers,
    C: Integers,
    T: Integers,
    lead_speed: int,
    tallies: Integers,
) -> None:
    """`plan`, `move` and `tally` in one pass, for a Mesa model with nothing on its road."""
    last, ring = len(speeds) - 1, lead_speed < 0
    front_leader = min(max(headways[0] - C[0], 0), T[0]) if ring else lead_speed
    total_speed = total_spacing = jam_size = n_jams = 0
    tightest = _FAR
    for n in range(last + 1):
        speed = min(max(headways[n] - C[n], 0), T[n])
        leader = min(max(headways[n + 1] - C[n + 1], 0), T[n + 1]) if n < last else front_leader
        headway = headways[n] + leader - speeds[n]
        headways[n], speeds[n] = headway, speed
        positions[n] += speed
        total_speed += speed
        total_spacing += headway - speed
        jam_size += speed == 0
        n_jams += (speed == 0) & (leader != 0)
        tightest = min(tightest, headway - speed)
    n_jams += jam_size > last if ring else speeds[last] == 0 and lead_speed == 0
    tallies[0, 0], tallies[0, 1] = total_speed, total_spacing
    tallies[0, 2], tallies[0, 3], tallies[0, 4] = jam_size, n_jams, tightest


@compiled
def _splitmix(seed: Any, index: int) -> Any:
    z = np.uint64(seed) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


@compiled
def _wrap(positions: Integers, length: int, cells: Integers) -> None:
    """Each vehicle's cell. Unless one has overtaken, all are within a lap of vehicle 0."""
    laps = positions[0] - positions[0] % length if length else 0
    strays = False
    for n in range(len(positions)):
        cell = positions[n] - laps
        cell -= length if cell >= length else 0
        cells[n] = cell
        strays |= (cell < 0) | (cell >= length)
    if length and strays:
        for n in range(len(positions)):
            cells[n] %= length


@compiled
def _obey_road(t: int, cells: Integers, next_speeds: Integers, tables: Tables) -> None:
    lap = tables.length if tables.length else _FAR
    for zone in tables.zones:
        start, end, limit = zone[0], zone[1], zone[2]
        for n in range(len(cells)):
            room = start - cells[n] - 1
            room += lap if cells[n] >= end else 0
            next_speeds[n] = min(next_speeds[n], max(limit, room))
    for signal in tables.signals:
        line, green, red, offset = signal[0], signal[1], signal[2], signal[3]
        if (t - offset) % (green + red) >= green:
            for n in range(len(cells)):
                room = line - cells[n] - 1
                room += lap if room < 0 else 0
                next_speeds[n] = min(next_speeds[n], room)


@compiled
def plan(
    t: int,
    headways: Integers,
    speeds: Integers,
    positions: Integers,
    next_speeds: Integers,
    cells: Integers,
    tables: Tables,
) -> None:
    """Fill `next_speeds` from the state at t. `cells` is scratch space of the same size."""
    count, C, T = len(speeds), tables.stop_headways, tables.max_speeds
    if tables.rule == _UDOV:
        for n in range(count):
            next_speeds[n] = min(max(headways[n] - C[n], 0), T[n])
    else:
        acceleration = 1 if tables.rule == _NASCH else _FAR
        for n in range(count):
            gap = max(headways[n] - speeds[n] - 1, 0)
            next_speeds[n] = min(speeds[n] + acceleration, T[n], gap)
    piece = np.searchsorted(tables.lead_times, t % tables.lead_period, side="right") - 1
    next_speeds[count] = tables.lead_speeds[piece]

    if len(tables.zones) or len(tables.signals):
        _wrap(positions, tables.length, cells)
        cells[count] = positions[-1] + headways[-1] - speeds[-1]
        _obey_road(t, cells, next_speeds, tables)
    for brake in tables.brakes:
        next_speeds[brake[0]] = min(next_speeds[brake[0]], brake[1])
    if tables.braking_threshold:
        key, threshold = _splitmix(tables.braking_key, t), np.uint64(tables.braking_threshold)
        for n in range(count):
            brakes = _splitmix(key, n) >> np.uint64(11) < threshold
            next_speeds[n] = max(next_speeds[n] - brakes, 0)


@compiled
def move(headways: Integers, speeds: Integers, positions: Integers, next_speeds: Integers) -> None:
    """Drive every vehicle at its planned speed."""
    for n in range(len(speeds)):
        speed = next_speeds[n]
        headways[n] += next_speeds[n + 1] - speeds[n]
        speeds[n] = speed
        positions[n] += speed


@compiled
def tally(
    headways: Integers,
    speeds: Integers,
    positions: Integers,
    cells: Integers,
    tables: Tables,
    row: Integers,
) -> None:
    """Fill `row` with the tallies of a state."""
    count, length = len(speeds), tables.length
    total_speed = jam_size = n_jams = 0
    tightest = _FAR
    for n in range(count):
        total_speed += speeds[n]
        jam_size += speeds[n] == 0
        tightest = min(tightest, headways[n] - speeds[n])
    for n in range(count - 1 if jam_size else 0):
        n_jams += (speeds[n] == 0) & (speeds[n + 1] != 0)
    n_jams += speeds[-1] == 0 and (length == 0 or speeds[0] != 0 or jam_size == count)
    row[0], row[1] = total_speed, positions[-1] + headways[-1] - speeds[-1] - positions[0]
    row[2], row[3], row[4] = jam_size, n_jams, tightest

    if len(tables.detectors):
        _wrap(positions, length, cells)
    lap = length if length else _FAR
    for index, line in enumerate(tables.detectors):
        passed = speed_sum = 0
        for n in range(count):
            past = cells[n] - line
            past += lap if past < 0 else 0
            if past < speeds[n]:
                times = (speeds[n] - past - 1) // lap + 1  # more than once on a tiny ring
                passed += times
                speed_sum += times * speeds[n]
        row[5 + 2 * index], row[6 + 2 * index] = passed, speed_sum


@compiled
def advance_general(
    t: int,
    headways: Integers,
    speeds: Integers,
    positions: Integers,
    next_speeds: Integers,
    cells: Integers,
    tables: Tables,
    tallies: Integers,
    observer: Observer,
) -> int:
    """Any model, a step for each row of `tallies`, under fixed conditions. Returns the new t."""
    for row in tallies:
        plan(t, headways, speeds, positions, next_speeds, cells, tables)
        if tables.length:
            next_speeds[-1] = next_speeds[0]
        move(headways, speeds, positions, next_speeds)
        tally(headways, speeds, positions, cells, tables, row)
        t += 1
        if observer.every and (t - observer.first) % observer.every == 0:
            record(observer, t, headways, speeds, positions[0])
        if len(observer.awaited) and _has_arrived(observer.awaited, row, headways, speeds):
            break
    return t
