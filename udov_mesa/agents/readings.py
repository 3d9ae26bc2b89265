"""What a model's detectors have counted lately, for whoever steers by them."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from udov_mesa.results.metrics import FIRST_DETECTOR, Layout
from udov_mesa.scenario.fixtures import Detector
from udov_mesa.support.arrays import Integers
from udov_mesa.support.checks import ParameterError, as_integer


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
    """Running totals of the tallies, as far back as the longest window."""

    def __init__(self, detectors: Sequence[Detector], layout: Layout) -> None:
        self._detectors, self._layout = detectors, layout
        longest = max((detector.window for detector in detectors), default=0)
        self._totals = deque([np.zeros(layout.width, np.int64)], longest + 1)

    def add(self, tallies: Sequence[int] | Integers) -> None:
        if self._detectors:
            self._totals.append(self._totals[-1] + tallies)  # only the detectors' sums are read

    def read(self, index: int, lane: int | None) -> Reading:
        if not self._detectors:
            raise ParameterError("This model has no detectors.", "detectors")
        index = as_integer("detector", index, 0, len(self._detectors) - 1)
        steps = min(self._detectors[index].window, len(self._totals) - 1)
        column = self._layout.columns_of(lane).start + FIRST_DETECTOR + 2 * index
        count, speeds = (self._totals[-1] - self._totals[-1 - steps])[column : column + 2].tolist()
        mean_speed = speeds / count if count else np.nan
        return Reading(count, count / max(steps, 1), mean_speed, int(self._totals[-1][column]))
