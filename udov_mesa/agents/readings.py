"""A model's metrics, and what its detectors have counted lately."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from udov_mesa.agents.road import Road
from udov_mesa.engine.simulate import overlap_message
from udov_mesa.results.metrics import DELAY, FIRST_DETECTOR, MIN_SPACING, ON_ROAD, WAITING
from udov_mesa.scenario.fleet import may_overlap
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.support.checks import ParameterError, as_integer, warn

if TYPE_CHECKING:
    from udov_mesa.agents.model import TrafficModel


class Reading(NamedTuple):
    """A detector's last window.

    Attributes:
        count: The vehicles that passed in it.
        flow: The same, a step.
        mean_speed: Their plain mean, or NaN if there were none.
        total: The vehicles since t = 0.
    """

    count: int  # type: ignore[assignment]
    flow: float
    mean_speed: float
    total: int


class Readings:
    """Turns each step's tallies into the model's attributes, and keeps what is summed over time."""

    def __init__(self, model: TrafficModel, p: Parameters, road: Road) -> None:
        self._model, self._traffic, self._layout = model, road.loop.traffic, road.loop.layout
        self._detectors, self._names = p.detectors, self._layout.names[1:]
        self.total_delay, self.overlap_is_known = 0, may_overlap(p)
        self._metrics: list[Any] | None = None
        longest = max((detector.window for detector in p.detectors), default=0)
        self._totals = deque([np.zeros(self._layout.width, np.int64)], longest + 1)

    def take(self, tallies: list[int]) -> None:
        model, layout, count = self._model, self._layout, self._traffic.count
        if layout.has_counts:
            count = tallies[layout.block + ON_ROAD]
            self.total_delay += tallies[layout.block + DELAY]
        row = layout.row(tallies, self._metrics, count)
        self._tallies, self._metrics = tallies, row
        model.density, model.mean_speed, model.flux = row[0], row[1], row[2]
        model.jam_size, model.n_jams, model.min_spacing = row[3], row[4], row[5]
        if layout.has_counts:
            model.__dict__.update(zip(self._names, row, strict=True))
        if self._detectors and model.t:
            self._totals.append(self._totals[-1] + tallies)  # only the detectors' sums are read
        if tallies[MIN_SPACING] < 1 and not self.overlap_is_known:
            self.overlap_is_known = True
            behind = model.vehicles[model.spacings.argmin()]
            warn(f"Vehicle {behind.index} has hit its leader. {overlap_message(model.t)}")

    def of_lane(self, lane: int, name: str) -> Any:
        """One lane's metric."""
        layout = self._layout
        block = self._tallies[layout.columns_of(lane)]
        if name == "waiting":
            return block[WAITING]
        count = block[ON_ROAD] if layout.has_counts else self._traffic.count
        return layout.row(block, None, count)[self._names.index(name)]

    def read(self, index: int, lane: int | None) -> Reading:
        if not self._detectors:
            raise ParameterError("This model has no detectors.", "detectors")
        index = as_integer("detector", index, 0, len(self._detectors) - 1)
        steps = min(self._detectors[index].window, len(self._totals) - 1)
        column = self._layout.columns_of(lane).start + FIRST_DETECTOR + 2 * index
        count, speeds = (self._totals[-1] - self._totals[-1 - steps])[column : column + 2].tolist()
        mean_speed = speeds / count if count else np.nan
        return Reading(count, count / max(steps, 1), mean_speed, int(self._totals[-1][column]))
