"""Follow the queues of each frame into the next, and so string them into jams."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from udov_mesa.results.history import History, pieces
from udov_mesa.results.tracks import Flags, Tracks
from udov_mesa.support.arrays import Integers

TAIL, HEAD = 0, 1
# A jam of one vehicle passes to the follower, which may stop a frame after that one has left.
_LONGEST_PAUSE = 2


class Queues(NamedTuple):
    """One entry for each line of stopped vehicles in each frame, by jam and then by time.

    The last five have two columns, `TAIL` and `HEAD`.

    Attributes:
        jam: Which jam it belongs to, numbered in order of appearance.
        time: When it is seen.
        lane: Where.
        size: Its vehicles.
        vehicle: The one at this end.
        position: Its position. On a ring it runs on across the seam.
        hop: The vehicles by which this end has moved downstream since the jam was last seen.
        leapt: Whether that was by more than one, in a merger or a split.
        is_edge: Whether there is no moving vehicle beyond this end.
    """

    jam: Integers
    time: NDArray[Any]
    lane: Integers
    size: Integers
    vehicle: Integers
    position: NDArray[Any]
    hop: Integers
    leapt: Flags
    is_edge: Flags


class _Links(NamedTuple):
    """The ways in which an `old` queue may go on as a `new` one.

    Attributes:
        claim: The vehicles that they share; or −1 and −2 if the new one holds the old one's
            follower, so many frames later.
        hop: As in `Queues`.
        laps: What the new queue's positions need added, to run on from the old one's.
    """

    old: Integers
    new: Integers
    claim: Integers
    hop: Integers
    laps: Integers


def follow_queues(history: History, frames: range, lane: int | None) -> Queues:
    """The queues in these frames, in one lane or with None in each."""
    found, ways, count, lap = [], [], 0, None
    last_time = history.times[frames[-1]]
    for piece in pieces(history, frames, _LONGEST_PAUSE):
        columns, links = _survey(piece.in_lane(lane))
        # The last frames are the next piece's.
        n_own = len(columns[0])
        if piece.times[-1] < last_time:
            n_own = int(np.searchsorted(columns[0], piece.times[-_LONGEST_PAUSE]))
        own = links.old < n_own
        found.append([column[:n_own] for column in columns])
        links = links._replace(old=links.old + count, new=links.new + count)
        ways.append([column[own] for column in links])
        count, lap = count + n_own, piece.lap
    links = _Links(*map(np.concatenate, zip(*ways, strict=True)))
    taken, regrouped = _choose(links, count)

    root, hop, laps = np.arange(count), np.zeros((count, 2), np.int64), np.zeros(count, np.int64)
    new = links.new[taken]
    root[new], hop[new], laps[new] = links.old[taken], links.hop[taken], links.laps[taken]
    while not np.array_equal(root, higher := root[root]):
        root = higher
    order = np.argsort(root, kind="stable")
    is_first = root[order] == order
    jam = np.cumsum(is_first) - 1
    time, lanes, size, vehicle, position, is_edge = (
        np.concatenate(column)[order] for column in zip(*found, strict=True)
    )
    if lap:
        laps = np.cumsum(laps[order])
        laps -= (laps + position[:, TAIL] // lap)[is_first][jam].astype(np.int64)
        position = position + laps[:, None] * lap
    leapt = regrouped[order, None] & (np.abs(hop[order]) > 1)
    return Queues(jam, time, lanes, size, vehicle, position, hop[order], leapt, is_edge)


def _survey(tracks: Tracks) -> tuple[list[NDArray[Any]], _Links]:
    """One piece's queues, as time, lane, size, vehicle, position and is_edge, and their links."""
    rows, bounds = tracks.queues()
    size, ends = np.diff(bounds), np.column_stack((bounds[:-1], bounds[1:] - 1))
    queue = np.repeat(np.arange(len(size)), size)
    rank = np.arange(len(rows)) - bounds[queue]
    tails, heads = rows[ends].T
    behind = tracks.follower[tails]

    # The laps by which a vehicle's position falls short of its queue's, counted from the tail.
    laps, behind_laps, position = np.zeros_like(rows), np.zeros_like(tails), tracks.position[rows]
    if tracks.lap:
        ahead = np.cumsum(tracks.spacing[rows]) - tracks.spacing[rows]
        along = (position - ahead)[bounds[queue]] + ahead
        laps = np.rint((along - position) / tracks.lap).astype(np.int64)
        along = tracks.position[tails] - tracks.spacing[behind]
        behind_laps = np.rint((along - tracks.position[behind]) / tracks.lap).astype(np.int64)
        position = position + laps * tracks.lap
    is_followed = np.zeros(len(tracks.vehicle) + 1, bool)
    is_followed[tracks.follower] = True
    is_edge = np.column_stack((behind < 0, ~is_followed[heads])) | (behind == heads)[:, None]

    entry = np.full(len(tracks.vehicle) + 1, -1)
    entry[rows] = np.arange(len(rows))

    def still_stopped(now: Integers, frames: int) -> tuple[Integers, Integers]:
        """Those of the rows whose vehicles stand in that lane later, and their entries then."""
        later = tracks.later(now, frames)
        kept = np.flatnonzero(
            (now >= 0) & (entry[later] >= 0) & (tracks.lane[later] == tracks.lane[now])
        )
        return kept, entry[later[kept]]

    before, after = still_stopped(rows, 1)
    shared = np.flatnonzero(
        np.diff(queue[before] * len(size) + queue[after], prepend=-1, append=-1)
    )
    first, last = shared[:-1], shared[1:] - 1
    old, new, moved_up = queue[before[first]], queue[after[first]], rank[before] - rank[after]
    hop = np.column_stack((moved_up[first], moved_up[last] + size[new] - size[old]))
    links = [(old, new, np.diff(shared), hop, (laps[before] - laps[after])[first])]
    for pause in range(1, _LONGEST_PAUSE + 1):
        old, after = still_stopped(behind, pause)
        new, moved_up = queue[after], -1 - rank[after]
        hop = np.column_stack((moved_up, moved_up + size[new] - size[old]))
        links.append((old, new, np.full(len(old), -pause), hop, behind_laps[old] - laps[after]))

    columns = [tracks.times[tracks.frame[tails]], tracks.lane[tails], size]
    columns += [tracks.vehicle[rows[ends]], position[ends], is_edge]
    return columns, _Links(*map(np.concatenate, zip(*links, strict=True)))


def _choose(links: _Links, count: int) -> tuple[Integers, Flags]:
    """The links that hold, one to one, and whether each queue came of a merger or a split."""
    has_parent, has_child = np.zeros((2, count), bool)
    sharing = np.flatnonzero(links.claim > 0)
    rounds = [sharing[np.lexsort((links.new[sharing], -links.claim[sharing]))]]
    rounds += [np.flatnonzero(links.claim == -pause) for pause in range(1, _LONGEST_PAUSE + 1)]
    taken = []
    for best in rounds:
        best = best[~has_child[links.old[best]] & ~has_parent[links.new[best]]]
        for side in (links.old, links.new):
            best = best[np.sort(np.unique(side[best], return_index=True)[1])]
        has_child[links.old[best]] = has_parent[links.new[best]] = True
        taken.append(best)
    old, new = links.old[sharing], links.new[sharing]
    regrouped = np.bincount(new, minlength=count) > 1
    regrouped[new[np.bincount(old, minlength=count)[old] > 1]] = True
    return np.concatenate(taken), regrouped
