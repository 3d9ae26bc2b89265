"""The one set of parameters that models, runs, sweeps, files and flags share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from udov_mesa.rules.udov import RULES, UDOV
from udov_mesa.scenario import consistency
from udov_mesa.scenario.features import (
    Brake,
    Change,
    Detector,
    LeadProfile,
    Signal,
    VehicleType,
    Zone,
)
from udov_mesa.scenario.start import Start, read_start
from udov_mesa.support import limits
from udov_mesa.support.checks import ParameterError, as_choice, as_integer, as_real, check_names
from udov_mesa.support.records import read_records, to_plain
from udov_mesa.support.seeds import as_seed


@dataclass(frozen=True, kw_only=True)
class Parameters(Mapping[str, Any]):
    """Checked parameters, with the defaults filled in and the seed fixed.

    Read them as attributes or as a mapping; `simulate(steps, **parameters)` repeats a run.

    Attributes:
        n_vehicles: N. An explicit start implies it.
        stop_headway: The paper's C: at this headway or less a vehicle stands still.
        max_speed: The paper's T, in cells a step.
        road: "open" or "ring".
        headway: The paper's h: the uniform flow's headway, and the lead vehicle's.
        length: A ring's length in cells. A start from headways implies it.
        start: "disturbed", "random" (the default if `length` is given), "even", "jam", "kink",
            or a `Start`.
        start_speed: Every vehicle's speed in an "even" or "random" start.
        n_disturbed: How many front vehicles a "disturbed" start changes.
        amplitude: By how much, at most.
        rule: "udov", "nasch" or "fukui-ishibashi".
        slowdown_probability: The chance that a vehicle drives one cell slower in a step.
        fleet: `VehicleType`s with a C or T of their own.
        zones: Speed-limit `Zone`s.
        signals: Fixed-time `Signal`s.
        detectors: `Detector`s.
        lead_profile: A `LeadProfile` for the open road's lead vehicle.
        brakes: `Brake`s at given times.
        changes: `Change`s of parameters at given times.
        cell_length: Metres in a cell. It changes units, never the motion.
        step_duration: Seconds in a step. Likewise.
        rng: The seed.
    """

    n_vehicles: int = 100
    stop_headway: int = 4
    max_speed: int = 3
    road: str = "open"
    headway: int = 6
    length: int | None = None
    start: str | Start = "disturbed"
    start_speed: int = 0
    n_disturbed: int = 10
    amplitude: int = 1
    rule: str = UDOV
    slowdown_probability: float = 0.0
    fleet: tuple[VehicleType, ...] = ()
    zones: tuple[Zone, ...] = ()
    signals: tuple[Signal, ...] = ()
    detectors: tuple[Detector, ...] = ()
    lead_profile: LeadProfile | None = None
    brakes: tuple[Brake, ...] = ()
    changes: tuple[Change, ...] = ()
    cell_length: float = 5.0
    step_duration: float = 0.5
    rng: int

    @property
    def ring(self) -> bool:
        return self.road == "ring"

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's equation with nothing added; detectors only watch."""
        added = (self.fleet, self.zones, self.signals, self.lead_profile, self.brakes, self.changes)
        return self.rule == UDOV and not self.slowdown_probability and not any(added)

    @property
    def uses_seed(self) -> bool:
        """Whether another seed can give another run."""
        sources: list[Parameters | Change] = [self, *self.changes]
        brakes_at_random = any(source.slowdown_probability for source in sources)
        drawn_fleet = any(kind.share for kind in self.fleet)
        return self.start in ("disturbed", "random") or brakes_at_random or drawn_fleet

    def to_table(self) -> dict[str, Any]:
        """The parameters as TOML and JSON can hold them."""
        return {name: to_plain(value) for name, value in self.items()}

    def __getitem__(self, name: str) -> Any:
        if name not in NAMES:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        # What is absent stays out, because batch_run refuses an empty tuple.
        return (name for name in NAMES if getattr(self, name) not in (None, ()))

    def __len__(self) -> int:
        return sum(1 for _ in self)


NAMES = tuple(field.name for field in fields(Parameters))
MODEL_OPTIONS = (
    "engine",
    "vehicle_class",
    "vehicle_share",
    "track_vehicles",
    "model_reporters",
    "agent_reporters",
)

_READERS: dict[str, Callable[[str, Any], Any]] = {
    "n_vehicles": partial(as_integer, low=1, high=limits.MAX_VEHICLES),
    "stop_headway": partial(as_integer, low=1, high=limits.MAX_SPEED),
    "max_speed": partial(as_integer, low=1, high=limits.MAX_SPEED),
    "road": partial(as_choice, choices=("open", "ring")),
    "headway": partial(as_integer, low=1, high=limits.MAX_SPEED),
    "length": partial(as_integer, low=1, high=limits.MAX_DISTANCE),
    "start": lambda _, value: read_start(value),
    "start_speed": partial(as_integer, low=0, high=limits.MAX_SPEED),
    "n_disturbed": partial(as_integer, low=0, high=limits.MAX_VEHICLES),
    "amplitude": partial(as_integer, low=0, high=limits.MAX_SPEED),
    "rule": partial(as_choice, choices=RULES),
    "slowdown_probability": partial(as_real, low=0, high=1),
    "fleet": partial(read_records, kind=VehicleType, limit=limits.MAX_FIXTURES),
    "zones": partial(read_records, kind=Zone, limit=limits.MAX_FIXTURES),
    "signals": partial(read_records, kind=Signal, limit=limits.MAX_FIXTURES),
    "detectors": partial(read_records, kind=Detector, limit=limits.MAX_FIXTURES),
    "lead_profile": LeadProfile.read,
    "brakes": partial(read_records, kind=Brake, limit=limits.MAX_EVENTS),
    "changes": partial(read_records, kind=Change, limit=limits.MAX_EVENTS),
    "cell_length": partial(as_real, low=1e-9, high=1e9),
    "step_duration": partial(as_real, low=1e-9, high=1e9),
    "rng": lambda _, value: as_seed(value),
}


def read_value(name: str, value: object) -> Any:
    """One parameter's value, checked by itself."""
    check_names([name], NAMES)
    return _READERS[name](name, value)


def read_parameters(given: Mapping[str, Any]) -> Parameters:
    """Check each parameter and all together. None stands for a parameter's default."""
    for name in MODEL_OPTIONS:
        if name in given:
            raise ParameterError(f"{name} needs agents: give it to TrafficModel.", name)
    check_names(given, NAMES)
    values = {
        name: _READERS[name](name, value) for name, value in given.items() if value is not None
    }
    if "rng" not in values:
        values["rng"] = as_seed(None)
    start = values.setdefault("start", "random" if "length" in values else "disturbed")
    if isinstance(start, Start) and start.n_vehicles is not None:
        values.setdefault("n_vehicles", start.n_vehicles)
    values.setdefault(
        "n_disturbed", min(Parameters.n_disturbed, values.get("n_vehicles", Parameters.n_vehicles))
    )
    if start == "kink":
        C = values.get("stop_headway", Parameters.stop_headway)
        T = values.get("max_speed", Parameters.max_speed)
        values.setdefault("headway", max(1, C - T))
    parameters = Parameters(**values)
    consistency.check(parameters)
    return parameters
