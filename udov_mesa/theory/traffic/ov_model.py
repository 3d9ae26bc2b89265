"""The OV model as a Mesa model, with the same DataCollector columns as the automaton."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from udov_mesa.agents.guard import GuardedModel
from udov_mesa.agents.reporters import make_collector
from udov_mesa.results.tracks import Tracks
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.state import set_up
from udov_mesa.scenario.units import Scale
from udov_mesa.support.checks import ParameterError, as_choice, as_flag, as_integer, as_real, refuse
from udov_mesa.support.limits import MAX_VEHICLES, check_memory
from udov_mesa.support.seeds import as_seed
from udov_mesa.theory.inputs import Array, as_positive, as_steps
from udov_mesa.theory.integrate import Integrator
from udov_mesa.theory.traffic.boundary import BYTES_PER_VEHICLE, Road, warn_of_overlap
from udov_mesa.theory.traffic.ov import stiff_coupling
from udov_mesa.theory.traffic.ov_lane import Lane
from udov_mesa.theory.traffic.ov_vehicle import OVVehicle
from udov_mesa.theory.traffic.solution import TrafficHistory
from udov_mesa.theory.traffic.velocity import TANH, Velocity, checked_velocity, jam_threshold_of

_BYTES_PER_AGENT = 1000


class _Fixed:
    """A parameter as an attribute, so that assigning to it is never silently ignored."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        return self if model is None else model._fixed[self._name]

    def __set__(self, model: Any, value: Any) -> None:
        if hasattr(model, "_fixed") and value != self.__get__(model):
            raise AttributeError(
                f"{self._name} cannot change in a model that exists; pass it to the constructor. "
                "Only sensitivity can."
            )


class OVModel(GuardedModel):
    """`OVVehicle` agents on one lane, moved together by SciPy's DOP853.

    It starts as a uniform flow at speed F(h) in which each front vehicle's headway is changed by
    −1, 0 or +1 times `amplitude`. A seed gives the same pattern as it does in `TrafficModel`.
    The present metrics are attributes, and `t` is the time: the steps taken times `dt`.

    Args:
        n_vehicles: N.
        sensitivity: α. It can be set between steps.
        velocity: F, any function from an array of headways to an array of speeds.
        road: "open" or "ring".
        headway: The uniform flow's headway, and the lead vehicle's. The default is 2.
        length: A ring's length, in place of `headway`. The disturbance then keeps the length.
        n_disturbed: How many front vehicles are disturbed. The default is 10, or all if fewer.
        amplitude: By how much.
        dt: The time that one step covers.
        tolerance: The integrator's relative and absolute error for each of its own steps.
        jam_threshold: The speed at or below which a vehicle is in a jam. By default, the
            velocity function's own, or else half the uniform flow's speed.
        rng: The seed. With None one is drawn, and kept in `parameters["rng"]`.
        vehicle_class: A subclass of `OVVehicle`.
        record: Whether to keep every frame for `to_history`.
        track_vehicles: Whether to collect each vehicle's headway, speed and position.
        model_reporters: Reporters of your own, as `mesa.DataCollector` takes them.
        agent_reporters: Likewise.

    Example:
        >>> model = OVModel(road="ring", length=40, n_vehicles=20, rng=1)
        >>> model.run(50)
        >>> model.datacollector.get_model_vars_dataframe().shape
        (51, 7)
    """

    n_vehicles = _Fixed()
    velocity = _Fixed()
    road = _Fixed()
    headway = _Fixed()
    length = _Fixed()
    dt = _Fixed()
    tolerance = _Fixed()
    jam_threshold = _Fixed()

    t: float
    density: float
    mean_speed: float
    flux: float
    jam_size: int
    n_jams: int
    min_spacing: float

    def __init__(
        self,
        *,
        n_vehicles: int = 100,
        sensitivity: float = 1.0,
        velocity: Velocity = TANH,
        road: str = "open",
        headway: float | None = None,
        length: float | None = None,
        n_disturbed: int | None = None,
        amplitude: float = 0.1,
        dt: float = 1.0,
        tolerance: float = 1e-7,
        jam_threshold: float | None = None,
        rng: Any = None,
        vehicle_class: type[OVVehicle] = OVVehicle,
        record: bool = False,
        track_vehicles: bool = False,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
    ) -> None:
        size = as_integer("n_vehicles", n_vehicles, 1, MAX_VEHICLES)
        check_memory(_BYTES_PER_AGENT * size, f"A model of {size:,} agents", "Use theory.ov")
        if not (isinstance(vehicle_class, type) and issubclass(vehicle_class, OVVehicle)):
            raise refuse("vehicle_class", vehicle_class, "a subclass of OVVehicle")
        road = as_choice("road", road, ("open", "ring"))
        uniform = _uniform_headway(size, road, headway, length)
        disturbed = min(10, size) if n_disturbed is None else n_disturbed
        self._parameters: dict[str, Any] = {
            "n_vehicles": size,
            "sensitivity": as_positive("sensitivity", sensitivity),
            "velocity": velocity,
            "road": road,
            **({"headway": uniform} if length is None else {"length": as_real("length", length)}),
            "n_disturbed": as_integer("n_disturbed", disturbed, 0, size),
            "amplitude": as_real("amplitude", amplitude, 0),
            "dt": as_positive("dt", dt),
            "tolerance": tolerance,
            "rng": as_seed(rng),
        }
        super().__init__(rng=self._parameters["rng"])
        self.sensitivity = sensitivity

        headways = _disturbed_headways(self._parameters, uniform, self.rng)
        checked_velocity(velocity, np.append(headways, uniform))
        speeds = np.asarray(velocity(np.full(size, uniform)), float)
        threshold = jam_threshold_of(velocity, speeds) if jam_threshold is None else jam_threshold
        self._parameters["jam_threshold"] = as_real("jam_threshold", threshold)
        ring_length = float(headways.sum()) if road == "ring" else None
        self._fixed = {"headway": uniform, "length": ring_length, **self._parameters}
        state = np.concatenate((headways, speeds, [0.0]))
        self._lane = Lane(velocity, state, None if road == "ring" else float(speeds[0]))
        self._integrator = Integrator("The OV model", state, 0, tolerance, None)
        self._frames: list[Array] | None = [] if as_flag("record", record) else None
        self._steps_taken, self._overlap_is_known = 0, False

        tracked = as_flag("track_vehicles", track_vehicles)
        self.datacollector = make_collector(
            model_reporters, agent_reporters, track_vehicles=tracked
        )
        self.vehicles = tuple(vehicle_class(self, index) for index in range(size))
        self._collect()

    @property
    def sensitivity(self) -> float:
        """α."""
        return self._sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._sensitivity = as_positive("sensitivity", value)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The values that the model began with: `OVModel(**model.parameters)` repeats it."""
        return MappingProxyType(self._parameters)

    def step(self) -> None:
        """Move every vehicle on by `dt`, and collect the data."""
        drivers, lane = self.agents.select(agent_type=OVVehicle), self._lane
        if len(drivers) != len(self.vehicles):
            raise RuntimeError("A vehicle was added or removed. The model has a fixed set of them.")
        if self._frames is not None:
            as_steps(len(self._frames), len(drivers), BYTES_PER_VEHICLE)

        def rate(_t: float, trial: Array) -> Array:
            lane.load(trial)
            drivers.do("plan")
            return lane.rate()

        state = lane.state()
        self._integrator.coupling = stiff_coupling(self.sensitivity, len(drivers))
        try:
            end = (self._steps_taken + 1) * self._parameters["dt"]
            state = self._integrator.carry_on(rate, state, end)
        finally:
            lane.load(state)
        self._steps_taken += 1
        self._collect()

    def to_history(self) -> TrafficHistory:
        """The run so far, for `udov_mesa.figures` and `udov_mesa.find_jams`."""
        if self._frames is None:
            raise ParameterError("to_history needs a model made with record=True.", "record")
        states, p = np.array(self._frames), self._parameters
        h, v, rear = states[:, : p["n_vehicles"]], states[:, p["n_vehicles"] : -1], states[:, -1]
        times = np.arange(len(states)) * p["dt"]
        return Road(p["road"], None, 0).history(times, h, v, h, rear, p["jam_threshold"], Scale())

    def _collect(self) -> None:
        lane, p = self._lane, self._parameters
        self.t = self._steps_taken * p["dt"]
        speeds, headways = np.array(lane.speeds), np.array(lane.headways)
        lap = headways.sum() if p["road"] == "ring" else None
        x, v, h = np.array([[headways.cumsum() - headways], [speeds], [headways]])
        now = Tracks.of_platoon(np.zeros(1), x, v, h, lap, Scale(), p["jam_threshold"])
        for name, value in now.metrics().items():
            setattr(self, name, value.item())
        if self._frames is not None:
            self._frames.append(lane.state())
        self.datacollector.collect(self)
        if self.min_spacing <= 0 and not self._overlap_is_known:
            self._overlap_is_known = True
            warn_of_overlap(self.t, self.min_spacing)


def _uniform_headway(size: int, road: str, headway: object, length: object) -> float:
    if length is None:
        return as_positive("headway", 2.0 if headway is None else headway)
    if road != "ring":
        raise ParameterError("length is for a ring: add road='ring'.", "length")
    if headway is not None:
        raise ParameterError("Give length or headway, not both: each implies the other.", "length")
    return as_positive("length", length) / size


def _disturbed_headways(p: Mapping[str, Any], uniform: float, rng: np.random.Generator) -> Array:
    automaton = Parameters(**{name: p[name] for name in ("n_vehicles", "n_disturbed", "rng")})
    change = (set_up(automaton, rng).columns[0].headways - automaton.headway).astype(float)
    if "length" in p:
        change -= change.mean()
    headways: Array = uniform + p["amplitude"] * change
    if headways.min() <= 0:
        allowed = f"small enough to leave every headway above 0 (the uniform one is {uniform:g})"
        raise refuse("amplitude", p["amplitude"], allowed)
    return headways
