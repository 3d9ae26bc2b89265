"""The Mesa model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from udov_mesa.agents.attributes import ParameterAttributes, check_shadowing
from udov_mesa.agents.engines import choose_engine, count_custom
from udov_mesa.agents.guard import GuardedModel
from udov_mesa.agents.reporters import make_collector
from udov_mesa.agents.road import LeadVehicle, Road
from udov_mesa.agents.stepping import Stepper
from udov_mesa.agents.vehicle import Vehicle
from udov_mesa.engine.loops import GeneralLoop, start_loop
from udov_mesa.engine.replay import ReplayLoop
from udov_mesa.engine.simulate import frame_interval, overlap_message, run_loop
from udov_mesa.results import metrics
from udov_mesa.results.run import Run
from udov_mesa.scenario import consistency
from udov_mesa.scenario.features import CHANGEABLE, Brake, Change
from udov_mesa.scenario.fleet import may_overlap
from udov_mesa.scenario.parameters import MODEL_OPTIONS, NAMES, Parameters, read_parameters
from udov_mesa.scenario.state import set_up
from udov_mesa.support.arrays import Integers, read_only
from udov_mesa.support.checks import as_flag, check_names, warn
from udov_mesa.support.limits import BYTES_PER_AGENT, MAX_STEPS, check_memory


class TrafficModel(ParameterAttributes, GuardedModel):
    """Vehicles on one lane, all stepping at once.

    The parameters are attributes too, and assigning to one is `change`. The present metrics are
    the attributes `density`, `mean_speed`, `flux`, `jam_size`, `n_jams` and `min_spacing`.

    Args:
        rng: The seed. With None one is drawn, and kept in `parameters.rng`.
        engine: "agents" calls every vehicle; "compiled" takes the same step over the arrays, and
            calls only the custom vehicles; "auto" is "agents" up to 1,000 vehicles.
        vehicle_class: A subclass of `Vehicle`.
        vehicle_share: The fraction of the vehicles, chosen at random, that are of that class.
        track_vehicles: Whether to collect each vehicle's headway, speed and position.
        model_reporters: Reporters of your own, as `mesa.DataCollector` takes them.
        agent_reporters: Likewise.
        scenario: What Mesa 3.5's `SolaraViz` passes on Reset. It may hold a seed, and no more.
        **kwargs: The parameters; see `Parameters`.

    Example:
        >>> model = TrafficModel(road="ring", length=300, n_vehicles=60, start="jam")
        >>> model.run(200)
        >>> model.datacollector.get_model_vars_dataframe().shape
        (201, 7)
    """

    density: float
    mean_speed: float
    flux: float
    jam_size: int
    n_jams: int
    min_spacing: int

    def __init__(
        self,
        *,
        rng: Any = None,
        engine: str = "auto",
        vehicle_class: type[Vehicle] | None = None,
        vehicle_share: float = 1.0,
        track_vehicles: bool = False,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        scenario: Any = None,
        **kwargs: Any,  # Mesa 3.3's SolaraViz refuses any other name
    ) -> None:
        check_names(kwargs, (*NAMES, *MODEL_OPTIONS))
        if scenario is not None:
            values = [name for name in vars(scenario) if not name.startswith("_")]
            check_names(values, ("rng", "model"), "scenario value")
            rng = scenario.rng if rng is None else rng
        self._initial = p = read_parameters({**kwargs, "rng": rng})
        self._engine = choose_engine(engine, p.n_vehicles)
        n_custom = count_custom(vehicle_class, vehicle_share, p.n_vehicles)
        check_memory(
            BYTES_PER_AGENT * p.n_vehicles,
            f"A model of n_vehicles={p.n_vehicles:,} agents",
            "Use simulate, which needs no agents",
        )
        super().__init__(rng=p.rng)
        self.datacollector = make_collector(
            model_reporters,
            agent_reporters,
            track_vehicles=as_flag("track_vehicles", track_vehicles),
        )
        loop = GeneralLoop(p, set_up(p, self.rng))
        self._road = road = Road(loop.state, loop.conditions)
        self._stepper = Stepper(road, loop)
        self._events: list[Brake | Change] = []
        self._is_moving = self._deferred_changes = False
        self._overlap_is_known = may_overlap(p)
        check_shadowing(self)

        self.lead = None if p.ring else LeadVehicle(road)
        if n_custom:
            road.custom.update(self.rng.permutation(p.n_vehicles)[:n_custom].tolist())
        classes: dict[bool, type[Vehicle]] = {False: Vehicle, True: vehicle_class or Vehicle}
        road.vehicles = tuple(classes[n in road.custom](self, n) for n in range(p.n_vehicles))
        self._take_metrics(loop.tally())
        self.datacollector.collect(self)

    def step(self) -> None:
        """Move every vehicle once, and collect the data."""
        road = self._road
        self._check_can_step()
        self._is_moving = road.model_is_stepping = True
        if self._engine == "compiled":
            tallies = self._stepper.compiled()
        else:
            agents = list(self.agents)
            if len(agents) > len(road.vehicles):
                agents = [agent for agent in agents if isinstance(agent, Vehicle)]
            tallies = self._stepper.by_agents(agents)
        self._close_step(tallies)
        self.datacollector.collect(self)

    def _move_by_hand(self, index: int) -> None:
        """A subclass may call `agents.do("plan")` and `agents.do("step")` itself."""
        tallies = self._stepper.by_hand(index)
        self._is_moving = True
        if tallies:
            self._close_step(tallies)

    def _close_step(self, tallies: list[int]) -> None:
        self._road.close_step()
        self._is_moving = self._deferred_changes = False
        self._take_metrics(tallies)

    def _check_can_step(self) -> None:
        if self._road.removed is not None:
            raise RuntimeError(
                f"Vehicle {self._road.removed} was removed. The model has a fixed set of vehicles."
            )
        if self._is_moving:
            raise RuntimeError(f"The step from t = {self.t} is half done, and cannot resume.")
        if self._road.state.t >= MAX_STEPS:
            raise RuntimeError(f"A model takes at most {MAX_STEPS:,} steps.")

    def _take_metrics(self, tallies: list[int]) -> None:
        row = metrics.metrics_row(tallies, len(self._road.vehicles))
        self.density, self.mean_speed, self.flux, self.jam_size, self.n_jams, self.min_spacing = row
        if self.min_spacing < 1 and not self._overlap_is_known:
            self._overlap_is_known = True
            warn(f"Vehicle {self.spacings.argmin()} has hit its leader. {overlap_message(self.t)}")

    def brake(self, vehicle: int | Vehicle, steps: int = 5, speed: int = 0) -> None:
        """Hold a vehicle, or the one with this index, to `speed` for its next `steps` moves."""
        self._schedule(Brake(self._next_t, _index_of(vehicle), steps, speed))

    def change(self, *, vehicle: int | Vehicle | None = None, **parameters: Any) -> None:
        """Change parameters from the next step on. See `Change` for which, and for `vehicle`.

        Example:
            >>> model = TrafficModel(rng=1)
            >>> model.change(max_speed=2, slowdown_probability=0.1)
        """
        check_names(parameters, CHANGEABLE, "changeable parameter")
        for name in ("zones", "signals"):
            if parameters.get(name, ()) is None:
                parameters[name] = ()
        if parameters.get("lead_profile", ()) is None:
            parameters.setdefault("headway", self.headway)
        index = None if vehicle is None else _index_of(vehicle)
        change = Change(self._next_t, vehicle=index, **parameters)
        consistency.check_places(
            self._initial, self.length, zones=change.zones, signals=change.signals
        )
        self._schedule(change)
        self._deferred_changes = self._is_moving

    @property
    def _next_t(self) -> int:
        """What is asked for in the middle of a step waits for the next one."""
        return self.t + self._is_moving

    def _schedule(self, event: Brake | Change) -> None:
        consistency.check_event(self._initial, event)
        self._events.append(event)
        self._road.conditions.schedule(event)
        if not self._is_moving:
            self._road.conditions.update(self.t)

    @property
    def parameters(self) -> Parameters:
        """What repeats this run: the parameters, the seed, and each brake and change so far."""
        p = self._initial
        return replace(
            p,
            brakes=(*p.brakes, *(event for event in self._events if isinstance(event, Brake))),
            changes=(*p.changes, *(event for event in self._events if isinstance(event, Change))),
        )

    def to_run(self, *, record: bool = True, record_every: int = 1) -> Run:
        """The run so far, from t = 0, as `simulate` would give it.

        The model stores no trajectories. It replays its steps in compiled code, with the speeds
        that its custom vehicles chose.
        """
        stepper = self._stepper
        replay = partial(ReplayLoop, stepper.choices, stepper.first_choice)
        every = frame_interval(record, record_every)
        run = run_loop(
            self.parameters, self.t, every, start=replay if stepper.choices else start_loop
        )
        return replace(run, custom_vehicles=tuple(sorted(stepper.custom_names)))

    @property
    def t(self) -> int:
        """Steps taken."""
        return self._road.state.t

    @property
    def engine(self) -> str:
        """Which engine takes the steps: "agents" or "compiled"."""
        return self._engine

    @property
    def vehicles(self) -> tuple[Vehicle, ...]:
        """The agents by index, from the rearmost."""
        return self._road.vehicles

    @property
    def headways(self) -> Integers:
        """A read-only snapshot, like `speeds`, `positions` and `spacings`."""
        return read_only(self._road.state.headways.copy())

    @property
    def speeds(self) -> Integers:
        return read_only(self._road.state.speeds.copy())

    @property
    def positions(self) -> Integers:
        return read_only(self._road.state.positions.copy())

    @property
    def spacings(self) -> Integers:
        return read_only(np.subtract(self._road.state.headways, self._road.state.speeds))


def _index_of(vehicle: int | Vehicle) -> int:
    return vehicle.index if isinstance(vehicle, Vehicle) else vehicle
