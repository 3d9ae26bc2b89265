"""Samples as a file gives them, and the small tools that work on their columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from udov_mesa.support.checks import shown

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Samples:
    """One entry a sample, in metres and seconds, in any order.

    Attributes:
        source: What to call the data in a message.
        names: The vehicles' names.
        vehicle: Each sample's index into `names`.
        time: Seconds.
        position: Metres along the lane.
        line: Where each sample stands in its file, or None if there is no file.
        ring_length: Metres, or None on an open road.
        lanes: The lanes' names.
        lane: Each sample's index into `lanes`, or None if there is one lane.
        paired: Each lane is a leader and a follower that have nothing to do with the others.
        platoon_size: How many vehicles each one stands for.
        counted_in: "line" or "row", for a message.
        speed: The source's own speeds, in any unit, or None.
        across: A second coordinate, while `position` is not yet along the road.
        links: The links' names.
        link: Each sample's index into `links`, while `position` starts again on each.
        in_lane: Which samples to keep, or None for all.
        teleported: Which samples were not reached by driving, or None for none.
        exact: The samples are an automaton's own, so there is no noise to smooth away.
        is_clean: The samples have been through `into_tracks` once.
        notes: What was assumed or left out so far.
    """

    source: str
    names: Sequence[str]
    vehicle: Indices
    time: Floats
    position: Floats
    line: Indices | None = None
    ring_length: float | None = None
    lanes: Sequence[str] = ("",)
    lane: Indices | None = None
    paired: bool = False
    platoon_size: int = 1
    counted_in: str = "line"
    speed: Floats | None = None
    across: Floats | None = None
    links: Sequence[str] = ()
    link: Indices | None = None
    in_lane: Flags | None = None
    teleported: Flags | None = None
    exact: bool = False
    is_clean: bool = False
    notes: list[str] = field(default_factory=list)

    def take(self, rows: Indices | Flags) -> Samples:
        """The samples at `rows`."""
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        columns = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: column.take(rows) for name, column in columns.items()})  # type: ignore[arg-type]

    def in_order(self) -> Samples:
        """Sorted by vehicle and then by time."""
        order = track_order(self.vehicle, self.time)
        return self if order is None else self.take(order)

    def fault(self, row: int | np.integer[Any], problem: str) -> ValueError:
        """The error for a problem with one sample."""
        where = self.source + self.place(row, ", {}")
        return ValueError(f"{where}: vehicle {shown(self.names[self.vehicle[row]])} {problem}")

    def place(self, row: int | np.integer[Any], form: str) -> str:
        """A sample's line, put into `form`, or nothing if there is no file."""
        return "" if self.line is None else form.format(f"{self.counted_in} {self.line[row]}")


def track_order(vehicle: Indices, time: Floats) -> Indices | None:
    """The order by vehicle and then by time, or None if the rows are in it.

    Most files are sorted by one of the two, and that saves most of the work.
    """

    def is_sorted(vehicle: Indices, time: Floats) -> bool:
        same = vehicle[1:] == vehicle[:-1]
        return bool(((vehicle[1:] > vehicle[:-1]) | (same & (time[1:] >= time[:-1]))).all())

    if is_sorted(vehicle, time):
        return None
    small = vehicle.astype(np.min_scalar_type(vehicle.max()))  # sorted by radix, up to 16 bits
    order = np.argsort(small, kind="stable")
    if is_sorted(small[order], time[order]):
        return order
    order = np.argsort(time)
    return np.asarray(order[np.argsort(small[order], kind="stable")])


def track_ends(track: NDArray[Any]) -> tuple[Indices, Indices]:
    """The first and the last row of each run of equal values."""
    first = np.flatnonzero(np.append(True, track[1:] != track[:-1])[: track.size])
    return first, np.append(first[1:], track.size)[: first.size] - 1


def as_before(values: NDArray[Any]) -> Flags:
    """For each value but the first, whether it equals the one before."""
    return np.asarray(values[1:] == values[:-1])


def typical(values: Floats) -> float:
    """The median, from no more values than it takes."""
    return float(np.median(values[:: values.size // 20_000 + 1]))


def number_names(labels: Any) -> tuple[list[str], Indices]:
    """The distinct labels in natural order (car2 before car10), and each label's place in it."""
    import pandas as pd

    if isinstance(getattr(labels, "dtype", None), pd.CategoricalDtype):
        codes, distinct = labels.cat.codes.to_numpy(), labels.cat.categories
    else:
        codes, distinct = pd.factorize(labels)
    # pandas makes floats of whole numbers that have an empty cell among them.
    names = [
        f"{x:.0f}" if isinstance(x, float) and x.is_integer() else str(x) for x in distinct.tolist()
    ]
    if codes.min(initial=0) < 0:
        names.append("")
    order = sorted(range(len(names)), key=lambda index: _natural(names[index]))
    return [names[index] for index in order], np.argsort(order)[codes]


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name
