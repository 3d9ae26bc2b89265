"""Find the runs of stopped vehicles in each frame, and follow them from frame to frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from udov_mesa.support.arrays import Integers

Flags = NDArray[np.bool_]


class Queues(NamedTuple):
    """One entry for each run of stopped vehicles in each frame, by jam and then by frame.

    Attributes:
        jam: Which jam it belongs to, numbered in order of appearance.
        frame: Its frame.
        tail: Its rearmost vehicle. On a ring it counts on below 0 as the jam goes round.
        size: Its vehicles.
        regrouped: Whether it came out of a merger or a split.
    """

    jam: Integers
    frame: Integers
    tail: Integers
    size: Integers
    regrouped: Flags


def follow_queues(stopped: Flags, *, ring: bool) -> Queues:
    """The queues of a frames × vehicles array."""
    n_vehicles = stopped.shape[1]
    labels, frame, tail = _label(stopped, ring=ring)
    size = np.bincount(labels[stopped], minlength=len(frame))
    parent, regrouped = _link(labels, frame, tail, ring=ring)

    root = np.where(parent < 0, np.arange(len(parent)), parent)
    while not np.array_equal(root, higher := root[root]):
        root = higher
    order = np.argsort(root, kind="stable")
    is_first = parent[order] < 0
    jam, tail, size = np.cumsum(is_first) - 1, tail[order], size[order]
    if ring:
        shift = (np.diff(tail, prepend=0) + size) % n_vehicles - size
        travelled = np.cumsum(shift)
        tail = travelled + (tail - travelled)[is_first][jam]
    return Queues(jam, frame[order], tail, size, regrouped[order])


def _label(stopped: Flags, *, ring: bool) -> tuple[Integers, Integers, Integers]:
    """Each stopped vehicle's queue (−1 if it moves), and each queue's frame and tail."""
    is_tail = stopped & ~np.roll(stopped, 1, axis=1)
    is_tail[:, 0] |= stopped.all(axis=1) if ring else stopped[:, 0]
    labels = np.cumsum(is_tail).reshape(stopped.shape) - 1
    if ring:
        before_first_tail = ~np.logical_or.accumulate(is_tail, axis=1)
        np.copyto(labels, labels[:, -1:].copy(), where=before_first_tail)
    labels[~stopped] = -1
    frame, tail = np.nonzero(is_tail)
    return labels, frame, tail


def _link(
    labels: Integers, frame: Integers, tail: Integers, *, ring: bool
) -> tuple[Integers, Flags]:
    """Each queue's predecessor (−1 for a new jam), and whether it merged or split."""
    count = len(frame)
    parent, has_child = np.full(count, -1), np.zeros(count, bool)

    def adopt(old: Integers, new: Integers) -> None:
        """Link one to one; of several candidates the first wins."""
        free = ~has_child[old] & (parent[new] < 0)
        old, new = old[free], new[free]
        first = np.sort(np.unique(old, return_index=True)[1])
        first = first[np.unique(new[first], return_index=True)[1]]
        parent[new[first]], has_child[old[first]] = old[first], True

    in_both = (labels[:-1] >= 0) & (labels[1:] >= 0)
    pairs, shared = np.unique(
        labels[:-1][in_both] * count + labels[1:][in_both], return_counts=True
    )
    old, new = np.divmod(pairs[np.argsort(-shared, kind="stable")], max(count, 1))
    adopt(old, new)
    regrouped = np.bincount(new, minlength=count) > 1
    regrouped[new[np.bincount(old, minlength=count)[old] > 1]] = True

    # A jam of one vehicle passes to the follower, which may stop a frame after it has left.
    for delay in (1, 2):
        old = np.flatnonzero((frame + delay < len(labels)) & (ring | (tail > 0)))
        new = labels[frame[old] + delay, tail[old] - 1]
        adopt(old[new >= 0], new[new >= 0])
    return parent, regrouped
