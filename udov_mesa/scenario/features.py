"""What can stand on the road, drive on it, and happen during a run."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Self

from udov_mesa.support.arrays import as_row
from udov_mesa.support.checks import ParameterError, as_real, refuse
from udov_mesa.support.limits import (
    MAX_DISTANCE,
    MAX_EVENTS,
    MAX_FIXTURES,
    MAX_SPEED,
    MAX_STEPS,
    MAX_VEHICLES,
)
from udov_mesa.support.records import Record, parse_text, read_records


@dataclass(frozen=True)
class Zone(Record):
    """A speed limit on the cells from `start` up to, but not including, `end`.

    No move that begins in the zone, ends in it or crosses it is faster than `speed_limit`.

    Example:
        >>> Zone(start=100, end=130, speed_limit=1)
        Zone(start=100, end=130, speed_limit=1)
    """

    start: int
    end: int
    speed_limit: int

    def __post_init__(self) -> None:
        self._integer("start", -MAX_DISTANCE, MAX_DISTANCE)
        self._integer("end", self.start + 1, MAX_DISTANCE)
        self._integer("speed_limit", 0, MAX_SPEED)


@dataclass(frozen=True)
class Signal(Record):
    """A fixed-time signal. While it is red, no vehicle enters or passes cell `position`.

    It turns green at t = `offset`, stays so for `green` steps, and is red for `red` steps. Its
    colour at t governs the move from t to t + 1.

    Example:
        >>> Signal(position=150, green=30, red=20).is_red(30)
        True
    """

    position: int
    green: int
    red: int
    offset: int = 0

    def __post_init__(self) -> None:
        self._integer("position", -MAX_DISTANCE, MAX_DISTANCE)
        self._integer("green", 0, MAX_STEPS)
        self._integer("red", 0, MAX_STEPS)
        self._integer("offset", -MAX_STEPS, MAX_STEPS)
        if self.green + self.red == 0:
            raise ParameterError("A Signal has no cycle: green + red must be at least 1, not 0.")

    def is_red(self, t: int) -> bool:
        """Whether the move from t to t + 1 must stop short of the signal."""
        return (t - self.offset) % (self.green + self.red) >= self.green


@dataclass(frozen=True)
class Detector(Record):
    """Counts the vehicles that enter or pass cell `position`, in windows of `window` steps."""

    position: int
    window: int = 120

    def __post_init__(self) -> None:
        self._integer("position", -MAX_DISTANCE, MAX_DISTANCE)
        self._integer("window", 1, MAX_STEPS)


@dataclass(frozen=True)
class LeadProfile(Record):
    """The speeds of the open road's lead vehicle.

    Attributes:
        speeds: Each holds from its time until the next; the last holds for ever.
        times: When each begins, rising from 0. By default one a step.
        period: If given, the profile starts over after this many steps.

    Example:
        >>> LeadProfile(speeds=[3, 0], times=[0, 40], period=50).speed_at(95)
        0
    """

    speeds: Sequence[int]
    times: Sequence[int] | None = None
    period: int | None = None

    def __post_init__(self) -> None:
        speeds = as_row("LeadProfile.speeds", self.speeds, 0, MAX_SPEED)
        if len(speeds) > MAX_EVENTS:
            raise ParameterError(f"LeadProfile.speeds may hold at most {MAX_EVENTS:,} entries.")
        self._set("speeds", tuple(speeds.tolist()))
        if self.times is not None:
            times = as_row("LeadProfile.times", self.times, 0, MAX_STEPS)
            if len(times) != len(speeds) or times[0] != 0 or (times[1:] <= times[:-1]).any():
                allowed = f"{len(speeds)} times, one for each speed, that rise from 0"
                raise refuse("LeadProfile.times", self.times, allowed)
            self._set("times", tuple(times.tolist()))
        if self.period is not None:
            self._integer("period", self.beginnings[-1] + 1, MAX_STEPS)

    @classmethod
    def read(cls, name: str, value: object) -> Self:
        """As for any record; a bare list is the speeds."""
        given = parse_text(name, value) if isinstance(value, str) else value
        is_list = isinstance(given, Sequence) or hasattr(given, "__array__")
        return super().read(name, {"speeds": given} if is_list else given)

    @property
    def beginnings(self) -> Sequence[int]:
        """`times`, with the default filled in."""
        return self.times or range(len(self.speeds))

    def speed_at(self, t: int) -> int:
        """The speed of the move from t to t + 1."""
        return self.speeds[bisect_right(self.beginnings, t % self.period if self.period else t) - 1]


@dataclass(frozen=True, kw_only=True)
class VehicleType(Record):
    """Vehicles with a C or T of their own. All others keep the model's.

    Attributes:
        share: The fraction of all vehicles, chosen at random.
        vehicles: Instead of a share, their indices.
        stop_headway: Their C.
        max_speed: Their T.

    Example:
        >>> lorries = VehicleType(share=0.2, stop_headway=6, max_speed=2)
    """

    share: float | None = None
    vehicles: Sequence[int] | None = None
    stop_headway: int | None = None
    max_speed: int | None = None

    def __post_init__(self) -> None:
        if (self.share is None) == (self.vehicles is None):
            raise ParameterError("A VehicleType needs either 'share' or 'vehicles'.")
        if self.share is not None:
            self._set("share", as_real("VehicleType.share", self.share, 0, 1))
        else:
            listed = [self.vehicles] if isinstance(self.vehicles, Real) else self.vehicles
            indices = as_row("VehicleType.vehicles", listed, 0, MAX_VEHICLES)
            self._set("vehicles", tuple(indices.tolist()))
        for field in ("stop_headway", "max_speed"):
            if getattr(self, field) is not None:
                self._integer(field, 1, MAX_SPEED)


@dataclass(frozen=True)
class Brake(Record):
    """From time `t`, the next `steps` moves of one vehicle are no faster than `speed`."""

    t: int
    vehicle: int
    steps: int = 5
    speed: int = 0

    def __post_init__(self) -> None:
        self._integer("t", 0, MAX_STEPS)
        self._integer("vehicle", 0, MAX_VEHICLES)
        self._integer("steps", 1, MAX_STEPS)
        self._integer("speed", 0, MAX_SPEED)


CHANGEABLE = (
    "stop_headway",
    "max_speed",
    "headway",
    "slowdown_probability",
    "zones",
    "signals",
    "lead_profile",
)


@dataclass(frozen=True)
class Change(Record):
    """New values for some parameters, in force from the move that begins at time `t`.

    With `vehicle`, `stop_headway` and `max_speed` become that vehicle's own. Without it, they
    change for every vehicle that has none of its own. A new `headway` ends a lead profile.

    Example:
        >>> fog = Change(t=100, max_speed=2)
    """

    t: int
    stop_headway: int | None = None
    max_speed: int | None = None
    headway: int | None = None
    slowdown_probability: float | None = None
    zones: Sequence[Zone] | None = None
    signals: Sequence[Signal] | None = None
    lead_profile: LeadProfile | None = None
    vehicle: int | None = None

    def __post_init__(self) -> None:
        self._integer("t", 0, MAX_STEPS)
        values = self.values()
        if not values:
            raise ParameterError(f"A Change needs one of {', '.join(CHANGEABLE)}.")
        for field in values.keys() & {"stop_headway", "max_speed", "headway"}:
            self._integer(field, 1, MAX_SPEED)
        if "slowdown_probability" in values:
            name = "slowdown_probability"
            self._set(name, as_real(name, self.slowdown_probability, 0, 1))
        if "zones" in values:
            self._set("zones", read_records("zones", self.zones, Zone, MAX_FIXTURES))
        if "signals" in values:
            self._set("signals", read_records("signals", self.signals, Signal, MAX_FIXTURES))
        if "lead_profile" in values:
            self._set("lead_profile", LeadProfile.read("lead_profile", self.lead_profile))
        if self.vehicle is not None:
            self._integer("vehicle", 0, MAX_VEHICLES)
            if values.keys() - {"stop_headway", "max_speed"}:
                raise ParameterError("One vehicle can change only its stop_headway and max_speed.")

    def values(self) -> dict[str, object]:
        """The parameters that change, by name."""
        return {name: getattr(self, name) for name in CHANGEABLE if getattr(self, name) is not None}
