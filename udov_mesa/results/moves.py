"""The straight pieces of the vehicles' paths, from each frame to the next."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from udov_mesa.results.history import History
from udov_mesa.results.tracks import Flags, Tracks
from udov_mesa.scenario.parameters import Parameters


class Moves(NamedTuple):
    """Each goes from position `x0` at time `t0` to `x1` at `t1`, and ends at `speed`."""

    t0: NDArray[Any]
    x0: NDArray[Any]
    t1: NDArray[Any]
    x1: NDArray[Any]
    speed: NDArray[Any]

    def where(self, keep: Flags) -> Moves:
        return self if keep.all() else Moves(*(column[keep] for column in self))


def road_span(history: History) -> tuple[float, float] | None:
    """Where a ring or a highway begins and ends. Any other road has no ends."""
    length = getattr(history, "length", None) or history.tracks(slice(1)).lap
    return (0, length) if length else None


def moves_of(tracks: Tracks, history: History, lane: int | None = None) -> Moves:
    """The moves between these frames of a history, in one lane or with None in all.

    A vehicle changes lane before it moves. One that enters or leaves a highway between two frames
    is taken from the entrance, or to the exit, at the speed at which it was seen.
    """
    time, position, speed = tracks.times[tracks.frame], tracks.position, tracks.speed
    after = tracks.later(np.arange(len(time)))
    before = np.flatnonzero(after >= 0)
    parts = [(time[before], position[before], time[after[before]], position[after[before]])]
    rows = [after[before]]

    p = getattr(history, "parameters", None)
    if isinstance(p, Parameters) and p.road == "highway":
        is_new = tracks.frame > 0
        is_new[rows[0]] = False
        new = np.flatnonzero(is_new & (speed > 0))
        entrances = np.sort([0, *(ramp.position for ramp in p.on_ramps)])
        gate = entrances[np.searchsorted(entrances, position[new], side="right") - 1]
        taken = (position[new] - gate) / speed[new]
        near = (taken > 0) & (taken <= 1)
        new = new[near]
        parts.append((time[new] - taken[near], gate[near], time[new], position[new]))

        gone = np.flatnonzero((after < 0) & (tracks.frame < len(tracks.times) - 1))
        exits = np.sort([p.length, *(ramp.position for ramp in p.off_ramps)])
        gate = exits[np.searchsorted(exits, position[gone], side="right")]
        near = gate - position[gone] <= np.maximum(speed[gone], p.max_speed)
        gone, gate = gone[near], gate[near]
        taken = (gate - position[gone]) / np.maximum(speed[gone], gate - position[gone])
        parts.append((time[gone], position[gone], time[gone] + taken, gate))
        rows += [new, gone]
    ends = np.concatenate(rows)
    moves = Moves(*map(np.concatenate, zip(*parts, strict=True)), speed[ends])  # type: ignore[call-arg]
    return moves if lane is None else moves.where(tracks.lane[ends] == lane)
