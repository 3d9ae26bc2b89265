"""One state of a model, packed small for the browser."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from udov_mesa.components.scene import describe_scene
from udov_mesa.results.metrics import METRICS, metrics_row, tally
from udov_mesa.rules.udov import NASCH, UDOV, optimal_velocity
from udov_mesa.scenario.conditions import Conditions, Tables
from udov_mesa.scenario.features import Detector
from udov_mesa.scenario.state import RoadState, set_up
from udov_mesa.support.arrays import Integers

if TYPE_CHECKING:
    from udov_mesa.agents.model import TrafficModel
    from udov_mesa.results.run import Run


@dataclass(frozen=True)
class Frame:
    """The road at one t. The positions follow from `facts["rear"]` and the spacings.

    Attributes:
        facts: The metrics, the signals' colours and the detectors' readings.
        slowed: The vehicles that braked at random in the move that ended at t.
        scene: Shared by all frames for as long as it does not change.
    """

    facts: dict[str, Any]
    headways: NDArray[Any]
    speeds: NDArray[Any]
    slowed: NDArray[Any]
    scene: dict[str, Any]

    @property
    def t(self) -> int:
        return int(self.facts["t"])


class Camera:
    """Takes frames of one model, in the order of time."""

    def __init__(self, model: TrafficModel) -> None:
        self._model = model
        self._meters: list[_Meter] = []
        if model.detectors:
            at_start = RoadState.at_start(set_up(model.parameters)).positions
            self._meters = [_Meter(item, model.length, at_start) for item in model.detectors]
        self._scene: dict[str, Any] = {}
        self._described: tuple[Tables | None, int] = (None, 0)
        self._foreseen: tuple[int, Integers] | None = None

    def take(self) -> Frame:
        """The model as it is now."""
        road, lead = self._model._road, self._model.lead
        return self._frame(road.state, road.conditions, lead.speed if lead else None)

    def replay(self, run: Run, first: int) -> Iterator[Frame]:
        """The frames from t = `first` up to, but without, the last of the model's run."""
        conditions = Conditions(run.parameters, set_up(run.parameters))
        for t in range(first, run.steps):
            conditions.update(t)
            headways, speeds = run.headways[t], run.speeds[t]
            lead_speed = None if run.length else conditions.lead_profile.speed_at(0)
            if t and not run.length:
                lead_speed = int(headways[-1] - run.headways[t - 1, -1] + run.speeds[t - 1, -1])
            state = RoadState(t, headways, speeds, run.positions[t], speeds)
            yield self._frame(state, conditions, lead_speed)

    def _frame(self, state: RoadState, conditions: Conditions, lead_speed: int | None) -> Frame:
        tallies = tally(state.headways, state.speeds, ring=lead_speed is None)
        values = (state.t, *metrics_row(tallies, len(state.speeds)))
        facts: dict[str, Any] = {
            name: None if math.isnan(value) else value  # JSON has no NaN
            for name, value in zip(METRICS, values, strict=True)
        }
        facts["rear"] = int(state.positions[0])
        facts["leadSpeed"] = lead_speed
        facts["red"] = [signal.is_red(state.t) for signal in conditions.now.signals]
        facts["detected"] = [meter.read(state) for meter in self._meters]
        slowed, scene = self._slowed(state, conditions), self._scene_of(conditions)
        return Frame(facts, narrow(state.headways), narrow(state.speeds), narrow(slowed), scene)

    def _scene_of(self, conditions: Conditions) -> dict[str, Any]:
        # The conditions make new tables whenever anything about them changes.
        (tables, n_custom), custom = self._described, self._model._road.custom
        if tables is not conditions.tables or n_custom != len(custom):
            self._scene = describe_scene(self._model, conditions)
            self._described = (conditions.tables, len(custom))
        return self._scene

    def _slowed(self, state: RoadState, conditions: Conditions) -> Integers:
        """Who fell short of the speed foreseen a step ago. Foresees the next speeds too."""
        slowed = np.empty(0, np.int64)
        if self._foreseen and self._foreseen[0] == state.t:
            slowed = np.flatnonzero(state.speeds < self._foreseen[1])
        self._foreseen = None
        if conditions.now.slowdown_probability:
            speeds = _speeds_without_chance(state, conditions)
            speeds[list(self._model._road.custom)] = 0  # what they will choose is not known
            self._foreseen = (state.t + 1, speeds)
        return slowed


class _Meter:
    """A detector's count since t = 0, and its flow over the last whole window that was seen."""

    def __init__(self, detector: Detector, length: int | None, at_start: Integers) -> None:
        self._detector, self._length = detector, length
        self._zero = self._laps(at_start)
        self._counts = {0: 0}

    def _laps(self, positions: Integers) -> int:
        past = positions - self._detector.position
        return int((past // self._length if self._length else past >= 0).sum())

    def read(self, state: RoadState) -> dict[str, float | None]:
        count, window = self._laps(state.positions) - self._zero, self._detector.window
        end = state.t - state.t % window
        if state.t == end:
            self._counts = {t: n for t, n in self._counts.items() if t == end - window}
            self._counts[end] = count
        is_known = end in self._counts and end - window in self._counts
        flow = (self._counts[end] - self._counts[end - window]) / window if is_known else None
        return {"count": count, "flow": flow}


def _speeds_without_chance(state: RoadState, conditions: Conditions) -> Integers:
    """The next speeds of standard vehicles, if none of them brakes at random."""
    now, T = conditions.now, conditions.max_speeds
    if now.rule == UDOV:
        speeds = optimal_velocity(state.headways, conditions.stop_headways, T)
    else:
        speeds = np.clip(state.headways - state.speeds - 1, 0, T)
        if now.rule == NASCH:
            speeds = np.minimum(speeds, state.speeds + 1)
    near = np.zeros(len(speeds), bool)
    near[list(conditions.brake_speeds)] = True
    stretches = [(zone.start, zone.end) for zone in now.zones]
    for start, end in stretches + [(signal.position,) * 2 for signal in now.signals]:
        reach = state.positions + speeds - start
        reach = reach % conditions.length if conditions.length else reach
        near |= (reach >= 0) & (reach <= end - start + speeds)
    for n in np.flatnonzero(near).tolist():
        position, speed = int(state.positions[n]), int(speeds[n])
        speeds[n] = conditions.restrict(state.t, n, position, speed, at_random=False)
    return speeds


def narrow(values: Integers) -> NDArray[Any]:
    """A copy in the smallest type that JavaScript has an array for."""
    largest = int(np.abs(values).max(initial=0))
    for dtype, limit in (("<i1", 2**7), ("<i2", 2**15), ("<i4", 2**31)):
        if largest < limit:
            return values.astype(dtype)
    return values.astype("<f8")
