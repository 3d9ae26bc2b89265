"""A measured section as a highway: vehicles come and go as measured, and are held as measured.

Only what the section cannot explain is taken from the data. A vehicle that is slow with nobody
close ahead has a cause that the model lacks: a jam beyond the exit, or a red light. A simulated
vehicle that has fallen behind its measured self meets the causes of the time at which it comes.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np

from udov_mesa.measured.grid import Grid, on_grid
from udov_mesa.measured.lattice import Lattice
from udov_mesa.measured.region import EDGE_SHARE
from udov_mesa.measured.samples import Floats, as_before, track_ends
from udov_mesa.measured.trajectories import Trajectories
from udov_mesa.rules.udov import udov
from udov_mesa.scenario.events import Addition, Brake, Removal

_SLOW = 0.6  # of the free speed
_FAR = 3  # times the spacing at which vehicles leave a jam; a leader further off holds nobody up
_LATE = 4  # steps; about the time from one vehicle to the next


@dataclass
class _Stay:
    """A vehicle's time in one lane, in cells and steps, and then what the model makes of it."""

    lane: int
    t: int
    position: int
    speed: int
    from_upstream: bool
    leaves_at: float  # the cell, if that is before the exit
    held_until: Floats  # at each of these times it is no further than the cell in `held_at`
    held_at: Floats
    time: Floats  # its measured path
    place: Floats
    is_late: bool = False
    added: tuple[int, int, int] | None = None  # time, cell and speed
    removed: int | None = None
    brakes: list[list[int]] = field(default_factory=list)  # time, steps and speed


_Causes = dict[tuple[int, int], list[float]]  # by lane and step, where held vehicles get to


def highway_parameters(
    traffic: Trajectories, lattice: Lattice, start: float, steps: int
) -> tuple[dict[str, Any], float]:
    """The parameters that replay the section from `start`, and where the highway's cell 0 lies."""
    low, C, T = float(traffic.position.min()), lattice.stop_headway, lattice.max_speed
    grid = on_grid(traffic, start, start + steps * lattice.step_duration)
    stays, causes = _stays(traffic, grid, lattice, start)
    # A vehicle must keep its leader until it is past the exit itself.
    length = round(float(np.ptp(traffic.position)) / lattice.cell_length) + C + 2 * T
    for lane in range(len(traffic.lanes)):
        _drive([stay for stay in stays if stay.lane == lane], causes, lattice, length, steps)
    added = sorted(((stay.added, stay) for stay in stays if stay.added), key=lambda one: one[0])
    approach = -min(0, *(cell for (_, cell, _), _ in added))  # room for a queue to get in
    parameters: dict[str, Any] = {"road": "highway", "length": approach + length, "inflow": 0}
    if len(traffic.lanes) > 1:
        parameters |= {"lanes": len(traffic.lanes), "lane_rule": "none"}
    return parameters | {
        "additions": [Addition(t, approach + cell, s.lane, speed) for (t, cell, speed), s in added],
        "removals": [Removal(s.removed, n) for n, (_, s) in enumerate(added) if s.removed],
        "brakes": [Brake(t, n, *rest) for n, (_, s) in enumerate(added) for t, *rest in s.brakes],
    }, low - approach * lattice.cell_length


def _stays(
    traffic: Trajectories, grid: Grid, lattice: Lattice, start: float
) -> tuple[list[_Stay], _Causes]:
    C, T = lattice.stop_headway, lattice.max_speed
    cell, step = lattice.cell_length, lattice.step_duration
    time, speed = (grid.time - start) / step, grid.speed * step / cell
    place = (grid.position - traffic.position.min()) / cell
    is_held = (speed < _SLOW * T) & ~(grid.spacing / cell < _FAR * (C + T))
    extent, half_tick = float(np.ptp(traffic.position)) / cell, grid.interval / step / 2
    visit = traffic.visit[track_ends(traffic.track)[0]][grid.track]
    stay = np.cumsum(np.append(True, ~(as_before(visit) & as_before(grid.lane))))
    stays = []
    for first, last in zip(*track_ends(stay), strict=True):
        t = int(time[first] - half_tick + 1e-6)
        held = first + np.flatnonzero(is_held[first : last + 1])
        # It is seen to be gone, and not merely cut off by the end of the record.
        is_gone = grid.tick[last] < grid.tick.max() and place[last] < (1 - EDGE_SHARE) * extent
        stays.append(
            _Stay(
                int(grid.lane[first]),
                t,
                round(place[first] - speed[first] * (time[first] - t)),
                int(np.clip(round(speed[first]), 0, T)),
                t > 0 and place[first] < EDGE_SHARE * extent,
                place[last] if is_gone else np.inf,
                time[held] + half_tick,
                np.minimum.accumulate((place + speed * half_tick)[held][::-1])[::-1],
                time[first : last + 1],
                place[first : last + 1],
            )
        )
    causes: _Causes = {}
    for row in np.flatnonzero(is_held).tolist():
        # Each point stands for the steps whose middle lies in its tick.
        for t in range(*(ceil(time[row] + side - 0.5) for side in (-half_tick, half_tick))):
            cause = place[row] + speed[row] * (t + 1 - time[row])
            causes.setdefault((int(grid.lane[row]), t), []).append(cause)
    return sorted(stays, key=lambda stay: (stay.t, -stay.position)), causes


def _drive(stays: list[_Stay], causes: _Causes, lattice: Lattice, length: int, steps: int) -> None:
    """Step through one lane, to find where there is room for each vehicle and when it is held."""
    C, T = lattice.stop_headway, lattice.max_speed
    coming = stays[::-1]
    waiting: list[_Stay] = []
    road: list[_Stay] = []  # from the rear forward
    for t in range(steps):
        for stay in road:
            if stay.leaves_at <= stay.position < length:
                stay.removed = t
        road = [stay for stay in road if stay.removed is None and stay.position < length]
        while coming and coming[-1].t <= t:
            waiting.append(coming.pop())
        waiting = [stay for stay in waiting if not _join(stay, road, t, lattice)]
        for stay, leader in zip(road, [*road[1:], None], strict=False):
            headway = leader.position - stay.position + stay.speed if leader else C + T
            speed = own = udov(headway, C, T)
            if stay.held_until.size and t + 1 <= stay.held_until[-1] + 1e-6:
                limit = stay.held_at[np.searchsorted(stay.held_until, t + 1 - 1e-6)]
                speed = min(speed, max(0, round(limit) - stay.position))
            for place in causes.get((stay.lane, t), ()):
                # Held to that one's speed, it would keep a spacing of C and choke the exit.
                if -T <= stay.position - place < max(1, (C - T) / 2) and _is_late(stay, t, C):
                    speed = min(speed, max(0, round(place) - stay.position))
            if speed < own:
                _brake(stay, t, speed)
            stay.speed = speed
            stay.position += stay.speed


def _join(stay: _Stay, road: list[_Stay], t: int, lattice: Lattice) -> bool:
    """Put a vehicle as near its measured place as the others leave room for, if they do."""
    C, packed = lattice.stop_headway, lattice.stop_headway - lattice.max_speed
    rank = bisect_left(road, stay.position, key=lambda other: other.position)
    if road and (stay.from_upstream or not rank):
        # Any closer, and it would brake for no reason but that it has just appeared.
        room = min(C, packed + 2 * min(stay.speed, road[0].speed)) if t else 1
        rank, stay.position = 0, min(stay.position, road[0].position - room)
    elif road:
        behind = road[rank - 1].position
        ahead = road[rank].position if rank < len(road) else stay.position + 2 * packed
        if (room := min(packed, (ahead - behind) // 2)) < 1:
            return False
        stay.position = min(max(stay.position, behind + room), ahead - room)
    stay.added = (t, stay.position, stay.speed)
    road.insert(rank, stay)
    return True


def _is_late(stay: _Stay, t: int, slack: int) -> bool:
    """Past the end of its measured path, it is as late as it was."""
    if stay.position <= stay.place[-1]:
        due = np.interp(t - _LATE, stay.time, stay.place, right=np.inf)
        stay.is_late = bool(stay.position + slack < due)
    return stay.is_late


def _brake(stay: _Stay, t: int, speed: int) -> None:
    last = stay.brakes[-1] if stay.brakes else None
    if last and last[0] + last[1] == t and last[2] == speed:
        last[1] += 1
    else:
        stay.brakes.append([t, 1, speed])
